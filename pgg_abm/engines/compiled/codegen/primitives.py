"""Primitives: the functions that kernels call which are written in LLVM's instructions."""

import functools

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from pgg_abm.compiler import linking
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.loop_hints import keep_for_vectors
from pgg_abm.compiler.packing import NUMBA_TYPES, Kind, load_attribute, type_of
from pgg_abm.compiler.references import TEXT, Primitive, primitive
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.entries import array_at, converted
from pgg_abm.engines.compiled.codegen.kernel_context import (
    FLOAT64,
    INT32,
    INT64,
    KernelContext,
    llvm_type_of,
)
from pgg_abm.engines.compiled.codegen.reference_types import (
    PLAYER,
    PLAYER_CONTEXT,
    KernelReference,
    new_reference,
    on_reference,
)
from pgg_abm.engines.compiled.pass_spec import Switch
from pgg_abm.engines.shortcuts import Shortcut


def seen_as(kind: KernelReference) -> property:
    """Return a property that gives its owner under another type, as `player.model` does."""
    same = [Effect(Verb.SAME_OBJECT)]
    return property(primitive(kind, KernelReference, effects=same)(lambda _, __, owner: owner))


@functools.cache
def switch(which: Switch) -> Primitive:
    """Return the function that says whether a mode or a shortcut is on in the present pass."""
    return primitive(types.boolean)(lambda _, builder: kernel_context.is_on(builder, which))


def use_counter(shortcut: Shortcut) -> Primitive:
    """Return the function by which compiled code notes that a shortcut has acted once."""

    @on_reference(types.none)
    def count(context: KernelContext, index: ir.Value) -> None:
        context.count_uses(shortcut, INT64(1))

    return count


def slot(name: str, *effects: Effect) -> property:
    """Return the property for a field of the kernel context. Reading it has the `effects`."""
    kind = kernel_context.SLOTS[name]

    @on_reference(NUMBA_TYPES[kind], effects=effects)
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        return converted(context.builder, context.get(name), kind)

    @on_reference(types.none, NUMBA_TYPES[kind])
    def put(context: KernelContext, index: ir.Value, value: ir.Value) -> None:
        context.put(**{name: context.builder.zext(value, INT64) if kind is bool else value})

    return property(get, put)


def packed_value(array: str, position: int, kind: Kind, is_text: bool) -> Primitive:
    """Return the getter for a parameter or an argument, whose value is read at run time."""
    gives = Trait.NUMPY if kind.is_numpy else Trait.PLAIN
    gives |= Trait.SEQUENCE | Trait.PLAIN if kind.holder is tuple else gives

    @on_reference(TEXT if is_text else type_of(kind), gives=gives, effects=[Effect(Verb.PARAMETER)])
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        values = context.element(array, FLOAT64, INT64(0))
        return load_attribute(linking.target(), context.builder, values, position, kind)

    return get


def measure(name: str, position: int) -> Primitive:
    """Read one of the measures of the state at the start of the step."""

    @on_reference(types.float64, effects=[Effect(Verb.MEASURE, name)])
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        return context.load("measures", FLOAT64, INT64(position))

    return get


def whole_array(array: str, length: str, element: type = float) -> property:
    """Return the property for one of the engine's arrays, whose length is in another field."""
    kind = NUMBA_TYPES[element][::1]

    @on_reference(kind, gives=Trait.NUMPY)
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        count = context.get(length)
        data = context.element(array, llvm_type_of(np.dtype(element).type), INT64(0))
        return array_at(context.builder, kind, data, [count])

    return property(get)


@on_reference(types.int64, types.int64, types.int64)
def add_weight(
    context: KernelContext, index: ir.Value, code: ir.Value, position: ir.Value
) -> ir.Value:
    """Add a weight to a word of a group's code, which may use all its 64 bits."""
    return context.builder.add(code, context.load("weights", INT64, position))


@primitive(types.int64, types.int64, types.float64, types.int64)
def scaled_down(
    target: BaseContext, builder: ir.IRBuilder, word: ir.Value, share: ir.Value, count: ir.Value
) -> ir.Value:
    """Return `int(share * count)` for the share that a word gives, and tell LLVM its range.

    The word's upper half gives that far sooner, unless the product is close to a whole number.
    """
    scaled = builder.mul(builder.lshr(word, INT64(32)), count)
    result = cgutils.alloca_once_value(builder, builder.lshr(scaled, INT64(32)))
    # The lower half adds less than one count to the fraction, and rounding less than another.
    highest = builder.add(builder.and_(scaled, INT64(2**32 - 1)), builder.shl(count, INT64(1)))
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", highest, INT64(2**32))):
        product = builder.fmul(share, builder.sitofp(count, FLOAT64))
        builder.store(builder.fptosi(product, INT64), result)
    position = builder.load(result)
    builder.assume(builder.icmp_unsigned("<", position, count))
    return position


wrapping_sum = primitive(types.int64, types.int64, types.int64)(
    lambda _, builder, *terms: builder.add(*terms)
)


@on_reference(types.int64, types.int64, types.int64)
def new_row(context: KernelContext, index: ir.Value, *code: ir.Value) -> ir.Value:
    """Ask Python to add a group to the table of payoffs. Return its row, or 0 if that failed."""
    builder = context.builder
    kind = ir.FunctionType(INT64, [INT64, INT64]).as_pointer()
    return builder.call(builder.inttoptr(context.get("fill_code"), kind), code)


def table_entry(strategy_count: int) -> Primitive:
    """Return the function that reads a number from the table of payoffs, by row and column."""

    @on_reference(types.float64, types.int64, types.int64)
    def get(context: KernelContext, index: ir.Value, row: ir.Value, strategy: ir.Value) -> ir.Value:
        builder = context.builder
        start = builder.mul(row, INT64(strategy_count + 2))
        return context.load("payoff_rows", FLOAT64, builder.add(start, strategy))

    return get


@on_reference(types.boolean)
def is_interior(context: KernelContext, index: ir.Value) -> ir.Value:
    """Say whether a player is far enough from the lattice's edge for `known_interior`."""
    return context.call("is_interior", index)


@on_reference(PLAYER_CONTEXT, effects=[Effect(Verb.SAME_OBJECT)])
def known_interior(context: KernelContext, index: ir.Value) -> ir.Value:
    """Return the same context with a margin, so that its neighbours are found with no test."""
    return new_reference(context, index, INT64(kernel_context.INTERIOR_MARGIN))


def formula_call(name: str) -> Primitive:
    """Return the function that calls the benefit function or the pairwise rule."""

    @on_reference(types.float64, types.float64, types.float64, effects=[Effect(Verb.CALL, name)])
    def call(context: KernelContext, index: ir.Value, *values: ir.Value) -> ir.Value:
        return context.call(name, *values)

    return call


@on_reference(types.none, effects=[Effect(Verb.CALL, "benefit")])
def apply_benefit_to_vector(context: KernelContext, index: ir.Value) -> None:
    """Replace each of `vector_totals` by its public good."""
    with cgutils.for_range(context.builder, INT64(kernel_context.VECTOR_GROUPS)) as loop:
        arguments = (context.load(name, FLOAT64, loop.index) for name in kernel_context.IN_VECTOR)
        context.store("vector_totals", loop.index, context.call("benefit", *arguments))
        latch = context.builder.block
    keep_for_vectors(latch)


@on_reference(types.boolean, types.int64, effects=[Effect(Verb.CALL, "rule")])
def call_revise(context: KernelContext, index: ir.Value, count: ir.Value) -> ir.Value:
    """Call the rule on the three rows of `seen`, and say whether it ended."""
    return context.call("revise", count)


@on_reference(types.none, types.boolean)
def expect_of_rule(context: KernelContext, index: ir.Value, holds: ir.Value) -> None:
    """Do as `expect_of_player`, but put the fault down to the rule."""
    context.note_fault(context.builder.not_(holds), kernel_context.RULE_FAULT)


@on_reference(types.none, types.boolean)
def expect_of_player(context: KernelContext, index: ir.Value, holds: ir.Value) -> None:
    """Fail the pass, but go on with it: a branch would cost a vector loop more than the rest."""
    context.note_fault(context.builder.not_(holds), kernel_context.PLAYER_FAULT)


@on_reference(types.boolean)
def has_failed(context: KernelContext, index: ir.Value) -> ir.Value:
    """Say whether the pass has met a fault."""
    return cgutils.is_not_null(context.builder, context.faults())


@on_reference(PLAYER_CONTEXT, types.int64)
def context_numbered(context: KernelContext, index: ir.Value, other: ir.Value) -> ir.Value:
    """Return the context of the player with a number."""
    return new_reference(context, other, INT64(0))


@primitive(PLAYER_CONTEXT, KernelReference, PLAYER)
def context_of_player(
    target: BaseContext, builder: ir.IRBuilder, own: ir.Value, player: ir.Value
) -> ir.Value:
    """Return another player's context."""
    return player


@on_reference(types.int64, types.int64)
def next_row(context: KernelContext, index: ir.Value, position: ir.Value) -> ir.Value:
    """Return an entry of the table's `next_rows`."""
    return context.builder.zext(context.load("next_rows", INT32, position), INT64)


@on_reference(types.none, types.int64, types.int64)
def put_next_row(
    context: KernelContext, index: ir.Value, position: ir.Value, row: ir.Value
) -> None:
    """Store such an entry."""
    context.store("next_rows", position, context.builder.trunc(row, INT32))
