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
from pgg_abm.engines.compiled.codegen.kernel_context import BYTE, REAL, WHOLE
from pgg_abm.engines.compiled.codegen.reference_types import (
    PLAYER,
    SEAT,
    Place,
    on_place,
    place,
    read,
)
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.breeds import StateField

_HELD = {float: REAL, int: WHOLE, bool: BYTE}


def seen_as(kind: Any) -> property:
    return property(primitive(kind, Place, effects=("same",))(lambda _, __, at: at))


@functools.cache
def mode(name: str) -> Primitive:
    @primitive(types.boolean)
    def is_on(context: Any, builder: Any) -> Any:
        return kernel_context.is_on(builder, name)

    return is_on


def use_counter(shortcut: Shortcut) -> Primitive:
    """Return the function by which compiled code notes that a shortcut has acted once."""

    @on_place(types.none)
    def count(context: BaseContext, builder: ir.IRBuilder, at: ir.Value, index: ir.Value) -> None:
        kernel_context.count_uses(builder, at, shortcut, WHOLE(1))

    return count


def slot(name: str, *effects: str) -> property:
    kind = kernel_context.SLOTS[name]

    @on_place(NUMBA_TYPES[kind], effects=effects)
    def get(context: Any, builder: Any, at: Any, index: Any) -> Any:
        return _read(builder, kernel_context.get(builder, at, name), kind)

    @on_place(types.none, NUMBA_TYPES[kind])
    def put(context: Any, builder: Any, at: Any, index: Any, value: Any) -> None:
        kernel_context.put(builder, at, name, builder.zext(value, WHOLE) if kind is bool else value)

    return property(get, put)


def entry(
    array: str, held: Any = REAL, *effects: str, below: int = 0, kind: Any = None
) -> property:
    """A player's number in one of the engine's arrays. Reading it has the effects.

    That it lies `below` a bound lets the checks of a number that is only copied fall away.
    """
    kind = kind or (types.float64 if held == REAL else types.int64)
    as_used = REAL if kind == types.float64 else WHOLE

    @primitive(kind, Place, effects=effects)
    def get(context: Any, builder: Any, player: Any) -> Any:
        at, index = cgutils.unpack_tuple(builder, player, 2)
        value = read(
            builder, player, kernel_context.element(builder, at, array, held, WHOLE(0)), below
        )
        value = _as(builder, value, as_used)
        return _unless_supposed(builder, at, index, value) if array == "strategies" else value

    @on_place(types.none, kind)
    def put(context: Any, builder: Any, at: Any, index: Any, value: Any) -> None:
        kernel_context.store(builder, at, array, index, _as(builder, value, held))

    return property(get, put)


def _unless_supposed(builder: Any, at: Any, index: Any, strategy: Any) -> Any:
    """A strategy that is tried out stays on the desk, where no other thread sees it."""
    holds = builder.and_(
        builder.and_(
            kernel_context.is_on(builder, "supposes"),
            _read(builder, kernel_context.get(builder, at, "supposing"), bool),
        ),
        builder.icmp_signed("==", index, kernel_context.get(builder, at, "supposer")),
    )
    supposed = _as(builder, kernel_context.get(builder, at, "supposed"), strategy.type)
    return builder.select(holds, supposed, strategy)


def _as(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    if REAL in (value.type, kind):
        return (builder.sitofp if kind == REAL else builder.fptosi)(value, kind)
    return (builder.sext if kind.width > value.type.width else builder.trunc)(value, kind)


def state_number(field: StateField, start: int) -> tuple[Primitive, Primitive]:
    @primitive(NUMBA_TYPES[field.kind], Place, effects=(f"read {field.name}",))
    def get(context: Any, builder: Any, player: Any) -> Any:
        at = builder.extract_value(player, 0)
        numbers = _in_state(builder, at, "state", field, start, WHOLE(0))
        return _read(builder, read(builder, player, numbers, scope=start + 1), field.kind)

    @on_place(types.none, NUMBA_TYPES[field.kind], effects=(f"write {field.name}",))
    def put(context: Any, builder: Any, at: Any, index: Any, value: Any) -> None:
        held = builder.zext(value, BYTE) if field.kind is bool else value
        access = builder.store(held, _in_state(builder, at, "state", field, start, index))
        kernel_context.apart(builder, access, start + 1)

    return get, put


def state_array(field: StateField, start: int) -> Primitive:
    kind = types.Array(NUMBA_TYPES[field.kind], len(field.shape), "C")

    @on_place(kind, gives=Trait.NUMPY, effects=(f"read {field.name}", f"view {field.name}"))
    def get(context: Any, builder: Any, at: Any, index: Any) -> Any:
        data = _in_state(builder, at, "state", field, start, index)
        return _array(context, builder, kind, data, list(map(WHOLE, field.shape)))

    return get


def inheritance(fields: list[tuple[StateField, int]]) -> Primitive:
    """Copy the teacher's inherited state: as it was before the step, if all move at once."""

    effects = [f"write {field.name}" for field, _ in fields]
    effects += [f"rebind {field.name}" for field, _ in fields if field.shape]

    @on_place(types.none, effects=tuple(effects))
    def inherit(context: Any, builder: Any, at: Any, index: Any) -> None:
        teacher = kernel_context.get(builder, at, "teacher")
        is_live = kernel_context.is_on(builder, "one by one")
        for field, start in fields:
            both = (
                _in_state(builder, at, it, field, start, teacher)
                for it in ("state", "state_before")
            )
            source = builder.select(is_live, *both)
            target = _in_state(builder, at, "state", field, start, index)
            with cgutils.for_range(builder, WHOLE(math.prod(field.shape))) as loop:
                value = builder.load(builder.gep(source, [loop.index]))
                builder.store(value, builder.gep(target, [loop.index]))

    return inherit


def packed_value(position: int, kind: Kind, is_text: bool) -> Primitive:
    gives = Trait.NUMPY if kind.is_numpy else Trait.PLAIN
    gives |= Trait.SEQUENCE | Trait.PLAIN if kind.holder is tuple else gives

    @on_place(TEXT if is_text else type_of(kind), gives=gives, effects=("parameter",))
    def get(context: Any, builder: Any, at: Any, index: Any) -> Any:
        values = kernel_context.element(builder, at, "values", REAL, WHOLE(0))
        return load_attribute(context, builder, values, position, kind)

    return get


def measure(name: str, position: int) -> Primitive:
    """Read one of the measures of the state at the start of the step."""

    @on_place(types.float64, effects=(f"measure {name}",))
    def get(context: BaseContext, builder: ir.IRBuilder, at: ir.Value, index: ir.Value) -> ir.Value:
        return kernel_context.load(builder, at, "measures", REAL, WHOLE(position))

    return get


def row(array: str, length: str, element: type = float) -> property:
    """One of the engine's arrays as a whole."""
    kind = NUMBA_TYPES[element][::1]

    @on_place(kind, gives=Trait.NUMPY)
    def get(context: Any, builder: Any, at: Any, index: Any) -> Any:
        count = kernel_context.get(builder, at, length)
        data = kernel_context.element(builder, at, array, _HELD[element], WHOLE(0))
        return _array(context, builder, kind, data, [count])

    return property(get)


@on_place(types.int64, types.int64, types.int64)
def weighed(context: Any, builder: Any, at: Any, index: Any, code: Any, place: Any) -> Any:
    """Add a weight to a word of a group's code, which may use all its 64 bits."""
    return builder.add(code, kernel_context.load(builder, at, "weights", WHOLE, place))


wrapping_sum = primitive(types.int64, types.int64, types.int64)(
    lambda _, builder, *terms: builder.add(*terms)
)


@on_place(types.int64, types.int64, types.int64)
def new_row(context: Any, builder: Any, at: Any, index: Any, *code: Any) -> Any:
    kind = ir.FunctionType(WHOLE, [WHOLE, WHOLE]).as_pointer()
    return builder.call(builder.inttoptr(kernel_context.get(builder, at, "fill_code"), kind), code)


def table_entry(kinds: int) -> Primitive:
    @on_place(types.float64, types.int64, types.int64)
    def get(context: Any, builder: Any, at: Any, index: Any, row: Any, strategy: Any) -> Any:
        return kernel_context.load(
            builder, at, "table", REAL, builder.add(builder.mul(row, WHOLE(kinds + 2)), strategy)
        )

    return get


@on_place(types.boolean)
def is_deep(context: Any, builder: Any, at: Any, index: Any) -> Any:
    return builder.call(kernel_context.function(builder.module, "is_deep"), [at, index])


@on_place(SEAT)
def known_deep(context: Any, builder: Any, at: Any, index: Any) -> Any:
    return place(builder, at, index, WHOLE(kernel_context.DEEP))


def formula(name: str) -> Primitive:
    @on_place(types.float64, types.float64, types.float64, effects=(f"call {name}",))
    def call(context: Any, builder: Any, at: Any, index: Any, *values: Any) -> Any:
        return builder.call(kernel_context.function(builder.module, name), [at, *values])

    return call


@on_place(types.boolean, types.int64, effects=("call rule",))
def call_revise(context: Any, builder: Any, at: Any, index: Any, count: Any) -> Any:
    """Call the rule on the three rows of `seen`, and say whether it ended."""
    return builder.call(kernel_context.function(builder.module, "revise"), [at, count])


@on_place(types.none, types.boolean)
def expect_of_rule(context: Any, builder: Any, at: Any, index: Any, holds: Any) -> None:
    kernel_context.blame(builder, at, builder.not_(holds), kernel_context.RULE_FAULT)


@on_place(types.none, types.boolean)
def expect_of_player(context: Any, builder: Any, at: Any, index: Any, holds: Any) -> None:
    """Fail the pass, but go on with it: a branch would cost a vector loop more than the rest."""
    kernel_context.blame(builder, at, builder.not_(holds), kernel_context.PLAYER_FAULT)


@on_place(types.boolean)
def has_failed(
    context: BaseContext, builder: ir.IRBuilder, at: ir.Value, index: ir.Value
) -> ir.Value:
    """Say whether the pass has met a fault."""
    return cgutils.is_not_null(builder, kernel_context.faults(builder, at))


@on_place(SEAT, types.int64)
def seat_numbered(context: Any, builder: Any, at: Any, index: Any, other: Any) -> Any:
    return place(builder, at, other, WHOLE(0))


@primitive(SEAT, Place, PLAYER)
def seat_of(context: Any, builder: Any, at: Any, player: Any) -> Any:
    return player


def _read(builder: Any, value: Any, kind: type) -> Any:
    return builder.icmp_signed("!=", value, value.type(0)) if kind is bool else value


def _in_state(builder: Any, at: Any, memory: str, field: StateField, start: int, index: Any) -> Any:
    first = builder.mul(kernel_context.get(builder, at, "players"), WHOLE(start))
    numbers = builder.bitcast(
        kernel_context.element(builder, at, memory, REAL, first), _HELD[field.kind].as_pointer()
    )
    return builder.gep(numbers, [builder.mul(index, WHOLE(math.prod(field.shape)))], inbounds=True)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [WHOLE(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], None)
    return array._getvalue()
