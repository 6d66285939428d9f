"""What compiled code does with a player that is not written in Python: loads, stores and calls."""

import functools
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.np.arrayobj import populate_array

from pgg_abm.compiler.attributes import NUMBA_TYPES, Kind, load_attribute, type_of
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.references import (
    TEXT,
    Primitive,
    primitive,
)
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import BYTE, FLOAT64, INT64
from pgg_abm.engines.compiled.codegen.reference_types import (
    PLAYER,
    SEAT,
    KernelReference,
    new_reference,
    on_reference,
    read,
)
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.breeds import StateField

_HELD = {float: FLOAT64, int: INT64, bool: BYTE}


def seen_as(kind: Any) -> property:
    return property(primitive(kind, KernelReference, effects=("same",))(lambda _, __, owner: owner))


@functools.cache
def mode(name: str) -> Primitive:
    @primitive(types.boolean)
    def is_on(context: BaseContext, builder: ir.IRBuilder) -> Any:
        return kernel_context.is_on(builder, name)

    return is_on


def use_counter(shortcut: Shortcut) -> Primitive:
    """Return the function by which compiled code notes that a shortcut has acted once."""

    @on_reference(types.none)
    def count(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
    ) -> None:
        kernel_context.count_uses(builder, record, shortcut, INT64(1))

    return count


def slot(name: str, *effects: str) -> property:
    kind = kernel_context.SLOTS[name]

    @on_reference(NUMBA_TYPES[kind], effects=effects)
    def get(context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value) -> Any:
        return _read(builder, kernel_context.get(builder, record, name), kind)

    @on_reference(types.none, NUMBA_TYPES[kind])
    def put(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, value: Any
    ) -> None:
        kernel_context.put(
            builder, record, name, builder.zext(value, INT64) if kind is bool else value
        )

    return property(get, put)


def entry(
    array: str, held: Any = FLOAT64, *effects: str, below: int = 0, kind: Any = None
) -> property:
    """A player's number in one of the engine's arrays. Reading it has the effects.

    That it lies `below` a bound lets the checks of a number that is only copied fall away.
    """
    kind = kind or (types.float64 if held == FLOAT64 else types.int64)
    as_used = FLOAT64 if kind == types.float64 else INT64

    @primitive(kind, KernelReference, effects=effects)
    def get(context: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> Any:
        record, index = cgutils.unpack_tuple(builder, player, 2)
        value = read(
            builder, player, kernel_context.element(builder, record, array, held, INT64(0)), below
        )
        value = _as(builder, value, as_used)
        return _unless_supposed(builder, record, index, value) if array == "strategies" else value

    @on_reference(types.none, kind)
    def put(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, value: Any
    ) -> None:
        kernel_context.store(builder, record, array, index, _as(builder, value, held))

    return property(get, put)


def _unless_supposed(
    builder: ir.IRBuilder, record: ir.Value, index: ir.Value, strategy: Any
) -> Any:
    """A strategy that is tried out stays in the context, where no other thread sees it."""
    holds = builder.and_(
        builder.and_(
            kernel_context.is_on(builder, "supposes"),
            _read(builder, kernel_context.get(builder, record, "supposing"), bool),
        ),
        builder.icmp_signed("==", index, kernel_context.get(builder, record, "supposer")),
    )
    supposed = _as(builder, kernel_context.get(builder, record, "supposed"), strategy.type)
    return builder.select(holds, supposed, strategy)


def _as(builder: ir.IRBuilder, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    if FLOAT64 in (value.type, kind):
        return (builder.sitofp if kind == FLOAT64 else builder.fptosi)(value, kind)
    return (builder.sext if kind.width > value.type.width else builder.trunc)(value, kind)


def state_number(field: StateField, start: int) -> tuple[Primitive, Primitive]:
    @primitive(NUMBA_TYPES[field.kind], KernelReference, effects=(f"read {field.name}",))
    def get(context: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> Any:
        record = builder.extract_value(player, 0)
        numbers = _in_state(builder, record, "state", field, start, INT64(0))
        return _read(builder, read(builder, player, numbers, scope=start + 1), field.kind)

    @on_reference(types.none, NUMBA_TYPES[field.kind], effects=(f"write {field.name}",))
    def put(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, value: Any
    ) -> None:
        held = builder.zext(value, BYTE) if field.kind is bool else value
        access = builder.store(held, _in_state(builder, record, "state", field, start, index))
        kernel_context.apart(builder, access, start + 1)

    return get, put


def state_array(field: StateField, start: int) -> Primitive:
    kind = types.Array(NUMBA_TYPES[field.kind], len(field.shape), "C")

    @on_reference(kind, gives=Trait.NUMPY, effects=(f"read {field.name}", f"view {field.name}"))
    def get(context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value) -> Any:
        data = _in_state(builder, record, "state", field, start, index)
        return _array(context, builder, kind, data, list(map(INT64, field.shape)))

    return get


def inheritance(fields: list[tuple[StateField, int]]) -> Primitive:
    """Copy the teacher's inherited state: as it was before the step, if all move at once."""

    effects = [f"write {field.name}" for field, _ in fields]
    effects += [f"rebind {field.name}" for field, _ in fields if field.shape]

    @on_reference(types.none, effects=tuple(effects))
    def inherit(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
    ) -> None:
        teacher = kernel_context.get(builder, record, "teacher")
        is_live = kernel_context.is_on(builder, "one by one")
        for field, start in fields:
            both = (
                _in_state(builder, record, array, field, start, teacher)
                for array in ("state", "state_before")
            )
            source = builder.select(is_live, *both)
            target = _in_state(builder, record, "state", field, start, index)
            with cgutils.for_range(builder, INT64(math.prod(field.shape))) as loop:
                value = builder.load(builder.gep(source, [loop.index]))
                builder.store(value, builder.gep(target, [loop.index]))

    return inherit


def packed_value(position: int, kind: Kind, is_text: bool) -> Primitive:
    gives = Trait.NUMPY if kind.is_numpy else Trait.PLAIN
    gives |= Trait.SEQUENCE | Trait.PLAIN if kind.holder is tuple else gives

    @on_reference(TEXT if is_text else type_of(kind), gives=gives, effects=("parameter",))
    def get(context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value) -> Any:
        values = kernel_context.element(builder, record, "values", FLOAT64, INT64(0))
        return load_attribute(context, builder, values, position, kind)

    return get


def measure(name: str, position: int) -> Primitive:
    """Read one of the measures of the state at the start of the step."""

    @on_reference(types.float64, effects=(f"measure {name}",))
    def get(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
    ) -> ir.Value:
        return kernel_context.load(builder, record, "measures", FLOAT64, INT64(position))

    return get


def row(array: str, length: str, element: type = float) -> property:
    """One of the engine's arrays as a whole."""
    kind = NUMBA_TYPES[element][::1]

    @on_reference(kind, gives=Trait.NUMPY)
    def get(context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value) -> Any:
        count = kernel_context.get(builder, record, length)
        data = kernel_context.element(builder, record, array, _HELD[element], INT64(0))
        return _array(context, builder, kind, data, [count])

    return property(get)


@on_reference(types.int64, types.int64, types.int64)
def weighed(
    context: BaseContext,
    builder: ir.IRBuilder,
    record: ir.Value,
    index: ir.Value,
    code: Any,
    place: Any,
) -> Any:
    """Add a weight to a word of a group's code, which may use all its 64 bits."""
    return builder.add(code, kernel_context.load(builder, record, "weights", INT64, place))


wrapping_sum = primitive(types.int64, types.int64, types.int64)(
    lambda _, builder, *terms: builder.add(*terms)
)


@on_reference(types.int64, types.int64, types.int64)
def new_row(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, *code: Any
) -> Any:
    kind = ir.FunctionType(INT64, [INT64, INT64]).as_pointer()
    return builder.call(
        builder.inttoptr(kernel_context.get(builder, record, "fill_code"), kind), code
    )


def table_entry(kinds: int) -> Primitive:
    @on_reference(types.float64, types.int64, types.int64)
    def get(
        context: BaseContext,
        builder: ir.IRBuilder,
        record: ir.Value,
        index: ir.Value,
        row: Any,
        strategy: Any,
    ) -> Any:
        return kernel_context.load(
            builder,
            record,
            "table",
            FLOAT64,
            builder.add(builder.mul(row, INT64(kinds + 2)), strategy),
        )

    return get


@on_reference(types.boolean)
def is_interior(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
) -> Any:
    return builder.call(kernel_context.function(builder.module, "is_interior"), [record, index])


@on_reference(SEAT)
def known_interior(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
) -> Any:
    return new_reference(builder, record, index, INT64(kernel_context.INTERIOR_MARGIN))


def formula(name: str) -> Primitive:
    @on_reference(types.float64, types.float64, types.float64, effects=(f"call {name}",))
    def call(
        context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, *values: Any
    ) -> Any:
        return builder.call(kernel_context.function(builder.module, name), [record, *values])

    return call


@on_reference(types.boolean, types.int64, effects=("call rule",))
def call_revise(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, count: ir.Value
) -> Any:
    """Call the rule on the three rows of `seen`, and say whether it ended."""
    return builder.call(kernel_context.function(builder.module, "revise"), [record, count])


@on_reference(types.none, types.boolean)
def expect_of_rule(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, holds: Any
) -> None:
    kernel_context.blame(builder, record, builder.not_(holds), kernel_context.RULE_FAULT)


@on_reference(types.none, types.boolean)
def expect_of_player(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, holds: Any
) -> None:
    """Fail the pass, but go on with it: a branch would cost a vector loop more than the rest."""
    kernel_context.blame(builder, record, builder.not_(holds), kernel_context.PLAYER_FAULT)


@on_reference(types.boolean)
def has_failed(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value
) -> ir.Value:
    """Say whether the pass has met a fault."""
    return cgutils.is_not_null(builder, kernel_context.faults(builder, record))


@on_reference(SEAT, types.int64)
def seat_numbered(
    context: BaseContext, builder: ir.IRBuilder, record: ir.Value, index: ir.Value, other: Any
) -> Any:
    return new_reference(builder, record, other, INT64(0))


@primitive(SEAT, KernelReference, PLAYER)
def seat_of(context: BaseContext, builder: ir.IRBuilder, seat: ir.Value, player: ir.Value) -> Any:
    return player


def _read(builder: ir.IRBuilder, value: Any, kind: type) -> Any:
    return builder.icmp_signed("!=", value, value.type(0)) if kind is bool else value


def _in_state(
    builder: ir.IRBuilder,
    record: ir.Value,
    memory: str,
    field: StateField,
    start: int,
    index: ir.Value,
) -> Any:
    first = builder.mul(kernel_context.get(builder, record, "players"), INT64(start))
    numbers = builder.bitcast(
        kernel_context.element(builder, record, memory, FLOAT64, first),
        _HELD[field.kind].as_pointer(),
    )
    return builder.gep(numbers, [builder.mul(index, INT64(math.prod(field.shape)))], inbounds=True)


def _array(
    context: BaseContext, builder: ir.IRBuilder, kind: Any, data: Any, shape: list[Any]
) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [INT64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], None)
    return array._getvalue()
