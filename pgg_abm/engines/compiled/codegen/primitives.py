"""What compiled code does with a player that is not written in Python: loads, stores and calls."""

import functools
import math

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.np.arrayobj import populate_array

from pgg_abm.compiler import linking
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.packing import NUMBA_TYPES, Kind, load_attribute, type_of
from pgg_abm.compiler.references import TEXT, Primitive, primitive
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import BYTE, FLOAT64, INT64, KernelContext
from pgg_abm.engines.compiled.codegen.reference_types import (
    PLAYER,
    SEAT,
    KernelReference,
    new_reference,
    on_reference,
    read,
    unpacked,
)
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.player_specs import StateField

_HELD = {float: FLOAT64, int: INT64, bool: BYTE}


def seen_as(kind: KernelReference) -> property:
    """Return a property that gives its owner under another type, as `player.model` does."""
    return property(primitive(kind, KernelReference, effects=("same",))(lambda _, __, owner: owner))


@functools.cache
def mode(name: str) -> Primitive:
    """Return the function that says whether a mode holds, which is fixed at linking."""

    @primitive(types.boolean)
    def is_on(target: BaseContext, builder: ir.IRBuilder) -> ir.Value:
        return kernel_context.is_on(builder, name)

    return is_on


def use_counter(shortcut: Shortcut) -> Primitive:
    """Return the function by which compiled code notes that a shortcut has acted once."""

    @on_reference(types.none)
    def count(context: KernelContext, index: ir.Value) -> None:
        context.count_uses(shortcut, INT64(1))

    return count


def slot(name: str, *effects: str) -> property:
    """Return the property for a field of the kernel context. Reading it has the `effects`."""
    kind = kernel_context.SLOTS[name]

    @on_reference(NUMBA_TYPES[kind], effects=effects)
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        return _read(context.builder, context.get(name), kind)

    @on_reference(types.none, NUMBA_TYPES[kind])
    def put(context: KernelContext, index: ir.Value, value: ir.Value) -> None:
        context.put(name, context.builder.zext(value, INT64) if kind is bool else value)

    return property(get, put)


def entry(
    array: str,
    held: ir.Type = FLOAT64,
    *effects: str,
    below: int = 0,
    kind: types.Type | None = None,
) -> property:
    """Return the property for a player's number in one of the engine's arrays.

    Reading it has the `effects`. If it is known to lie `below` a bound, LLVM can drop the checks
    of a number that is only copied.
    """
    kind = kind or (types.float64 if held == FLOAT64 else types.int64)
    as_used = FLOAT64 if kind == types.float64 else INT64

    @primitive(kind, KernelReference, effects=effects)
    def get(target: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> ir.Value:
        context, index = unpacked(builder, player)
        value = read(builder, player, context.element(array, held, INT64(0)), below)
        value = _as(builder, value, as_used)
        return _unless_supposed(context, index, value) if array == "strategies" else value

    @on_reference(types.none, kind)
    def put(context: KernelContext, index: ir.Value, value: ir.Value) -> None:
        context.store(array, index, _as(context.builder, value, held))

    return property(get, put)


def _unless_supposed(context: KernelContext, index: ir.Value, strategy: ir.Value) -> ir.Value:
    """A strategy that is tried out stays in the context, where no other thread sees it."""
    builder = context.builder
    holds = builder.and_(
        builder.and_(
            kernel_context.is_on(builder, "supposes"),
            _read(builder, context.get("supposing"), bool),
        ),
        builder.icmp_signed("==", index, context.get("supposer")),
    )
    supposed = _as(builder, context.get("supposed"), strategy.type)
    return builder.select(holds, supposed, strategy)


def _as(builder: ir.IRBuilder, value: ir.Value, kind: ir.Type) -> ir.Value:
    if value.type == kind:
        return value
    if FLOAT64 in (value.type, kind):
        return (builder.sitofp if kind == FLOAT64 else builder.fptosi)(value, kind)
    return (builder.sext if kind.width > value.type.width else builder.trunc)(value, kind)


def state_number(field: StateField, start: int) -> tuple[Primitive, Primitive]:
    """Return the getter and the setter for state of one number for each player."""

    @primitive(NUMBA_TYPES[field.kind], KernelReference, effects=(f"read {field.name}",))
    def get(target: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> ir.Value:
        context, _ = unpacked(builder, player)
        numbers = _in_state(context, "state", field, start, INT64(0))
        return _read(builder, read(builder, player, numbers, scope=start + 1), field.kind)

    @on_reference(types.none, NUMBA_TYPES[field.kind], effects=(f"write {field.name}",))
    def put(context: KernelContext, index: ir.Value, value: ir.Value) -> None:
        builder = context.builder
        held = builder.zext(value, BYTE) if field.kind is bool else value
        access = builder.store(held, _in_state(context, "state", field, start, index))
        kernel_context.apart(builder, access, start + 1)

    return get, put


def state_array(field: StateField, start: int) -> Primitive:
    """Return the getter for array state, which gives a view of the player's own part."""
    kind = types.Array(NUMBA_TYPES[field.kind], len(field.shape), "C")

    @on_reference(kind, gives=Trait.NUMPY, effects=(f"read {field.name}", f"view {field.name}"))
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        data = _in_state(context, "state", field, start, index)
        return _array(context.builder, kind, data, list(map(INT64, field.shape)))

    return get


def inheritance(fields: list[tuple[StateField, int]]) -> Primitive:
    """Copy the teacher's inherited state: as it was before the step, if all move at once."""

    effects = [f"write {field.name}" for field, _ in fields]
    effects += [f"rebind {field.name}" for field, _ in fields if field.shape]

    @on_reference(types.none, effects=tuple(effects))
    def inherit(context: KernelContext, index: ir.Value) -> None:
        builder = context.builder
        teacher = context.get("teacher")
        is_live = kernel_context.is_on(builder, "one by one")
        for field, start in fields:
            both = (
                _in_state(context, array, field, start, teacher)
                for array in ("state", "state_before")
            )
            source = builder.select(is_live, *both)
            target = _in_state(context, "state", field, start, index)
            with cgutils.for_range(builder, INT64(math.prod(field.shape))) as loop:
                value = builder.load(builder.gep(source, [loop.index]))
                builder.store(value, builder.gep(target, [loop.index]))

    return inherit


def packed_value(position: int, kind: Kind, is_text: bool) -> Primitive:
    """Return the getter for a parameter, whose value is read at run time."""
    gives = Trait.NUMPY if kind.is_numpy else Trait.PLAIN
    gives |= Trait.SEQUENCE | Trait.PLAIN if kind.holder is tuple else gives

    @on_reference(TEXT if is_text else type_of(kind), gives=gives, effects=("parameter",))
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        values = context.element("values", FLOAT64, INT64(0))
        return load_attribute(linking.target(), context.builder, values, position, kind)

    return get


def measure(name: str, position: int) -> Primitive:
    """Read one of the measures of the state at the start of the step."""

    @on_reference(types.float64, effects=(f"measure {name}",))
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        return context.load("measures", FLOAT64, INT64(position))

    return get


def row(array: str, length: str, element: type = float) -> property:
    """One of the engine's arrays as a whole."""
    kind = NUMBA_TYPES[element][::1]

    @on_reference(kind, gives=Trait.NUMPY)
    def get(context: KernelContext, index: ir.Value) -> ir.Value:
        count = context.get(length)
        data = context.element(array, _HELD[element], INT64(0))
        return _array(context.builder, kind, data, [count])

    return property(get)


@on_reference(types.int64, types.int64, types.int64)
def weighed(context: KernelContext, index: ir.Value, code: ir.Value, place: ir.Value) -> ir.Value:
    """Add a weight to a word of a group's code, which may use all its 64 bits."""
    return context.builder.add(code, context.load("weights", INT64, place))


wrapping_sum = primitive(types.int64, types.int64, types.int64)(
    lambda _, builder, *terms: builder.add(*terms)
)


@on_reference(types.int64, types.int64, types.int64)
def new_row(context: KernelContext, index: ir.Value, *code: ir.Value) -> ir.Value:
    """Ask Python to add a group to the table of payoffs. Return its row, or 0 if that failed."""
    builder = context.builder
    kind = ir.FunctionType(INT64, [INT64, INT64]).as_pointer()
    return builder.call(builder.inttoptr(context.get("fill_code"), kind), code)


def table_entry(kinds: int) -> Primitive:
    """Return the function that reads a number from the table of payoffs, by row and column."""

    @on_reference(types.float64, types.int64, types.int64)
    def get(context: KernelContext, index: ir.Value, row: ir.Value, strategy: ir.Value) -> ir.Value:
        builder = context.builder
        start = builder.mul(row, INT64(kinds + 2))
        return context.load("table", FLOAT64, builder.add(start, strategy))

    return get


@on_reference(types.boolean)
def is_interior(context: KernelContext, index: ir.Value) -> ir.Value:
    return context.call("is_interior", index)


@on_reference(SEAT)
def known_interior(context: KernelContext, index: ir.Value) -> ir.Value:
    return new_reference(context, index, INT64(kernel_context.INTERIOR_MARGIN))


def formula(name: str) -> Primitive:
    """Return the function that calls the benefit function or the pairwise rule."""

    @on_reference(types.float64, types.float64, types.float64, effects=(f"call {name}",))
    def call(context: KernelContext, index: ir.Value, *values: ir.Value) -> ir.Value:
        return context.call(name, *values)

    return call


@on_reference(types.boolean, types.int64, effects=("call rule",))
def call_revise(context: KernelContext, index: ir.Value, count: ir.Value) -> ir.Value:
    """Call the rule on the three rows of `seen`, and say whether it ended."""
    return context.call("revise", count)


@on_reference(types.none, types.boolean)
def expect_of_rule(context: KernelContext, index: ir.Value, holds: ir.Value) -> None:
    context.blame(context.builder.not_(holds), kernel_context.RULE_FAULT)


@on_reference(types.none, types.boolean)
def expect_of_player(context: KernelContext, index: ir.Value, holds: ir.Value) -> None:
    """Fail the pass, but go on with it: a branch would cost a vector loop more than the rest."""
    context.blame(context.builder.not_(holds), kernel_context.PLAYER_FAULT)


@on_reference(types.boolean)
def has_failed(context: KernelContext, index: ir.Value) -> ir.Value:
    """Say whether the pass has met a fault."""
    return cgutils.is_not_null(context.builder, context.faults())


@on_reference(SEAT, types.int64)
def seat_numbered(context: KernelContext, index: ir.Value, other: ir.Value) -> ir.Value:
    return new_reference(context, other, INT64(0))


@primitive(SEAT, KernelReference, PLAYER)
def seat_of(
    target: BaseContext, builder: ir.IRBuilder, seat: ir.Value, player: ir.Value
) -> ir.Value:
    return player


def _read(builder: ir.IRBuilder, value: ir.Value, kind: type) -> ir.Value:
    return builder.icmp_signed("!=", value, value.type(0)) if kind is bool else value


def _in_state(
    context: KernelContext, memory: str, field: StateField, start: int, index: ir.Value
) -> ir.Value:
    builder = context.builder
    first = builder.mul(context.get("players"), INT64(start))
    numbers = builder.bitcast(
        context.element(memory, FLOAT64, first), _HELD[field.kind].as_pointer()
    )
    return builder.gep(numbers, [builder.mul(index, INT64(math.prod(field.shape)))], inbounds=True)


def _array(
    builder: ir.IRBuilder, kind: types.Array, data: ir.Value, shape: list[ir.Value]
) -> ir.Value:
    target = linking.target()
    array = target.make_array(kind)(target, builder)
    strides = [INT64(target.get_abi_sizeof(target.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], None)
    return array._getvalue()
