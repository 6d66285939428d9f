"""Players, and lists of them, as compiled code holds them.

A player is its desk, its number, and its margin: how far it is known to be from a lattice's edge.
A neighbour also knows whose it is, by which route, and in which slot. A player's seat and dice, the
model and the desk are the same under other types.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, register_model

from pgg_abm.compiler.references import (
    Handle,
    Handles,
    Primitive,
    identity_of,
    is_handle,
    primitive,
)
from pgg_abm.compiler.versions import overloading, require
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import WHOLE

# Numba emits each of the overloads below on its own as well, though nothing calls that copy.
for _symbol in ("pgg.neighbour", "pgg.mode.learns afar"):
    binding.add_symbol(_symbol, id(None))


class Place(Handle):
    pass


class _Crowd(Handles):
    """A player's neighbours or role models, from slot 0, or from slot -1 which is the player."""

    @property
    def iterator_type(self) -> Any:
        return _WALK


class _Walk(types.SimpleIteratorType):
    pass


PLAYER, SEAT, DICE, MODEL, CELL, DESK = map(
    Place, ("player", "seat", "dice", "model", "cell", "desk")
)
CROWD = _Crowd("players")
_WALK = _Walk("walk", PLAYER)


def _register(cls: type, **members: Any) -> None:
    @register_model(cls)
    class Model(models.StructModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, list(members.items()))


_NUMBERS = ("index", "margin", "origin", "route", "slot")
_register(Place, desk=types.voidptr, **dict.fromkeys(_NUMBERS, types.int64))
_register(_Crowd, centre=PLAYER, role_models=types.int64, start=types.int64, count=types.int64)
_register(_Walk, crowd=CROWD, position=types.EphemeralPointer(types.int64))


def place(builder: Any, at: Any, index: Any, margin: Any) -> Any:
    return _struct(builder, at, index, margin, index, WHOLE(0), WHOLE(0))


def _struct(builder: Any, *parts: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, parts)


def read(builder: Any, player: Any, array: Any, below: int = 0, scope: int = 0) -> Any:
    """Return a player's number in an array, in the way that suits the layout."""
    at, index, _, *route = cgutils.unpack_tuple(builder, player, 1 + len(_NUMBERS))
    held = array.type.pointee
    reader = kernel_context.reader(builder.module, getattr(held, "width", 64), below, scope)
    value = builder.call(reader, [at, builder.bitcast(array, reader.args[1].type), index, *route])
    return builder.bitcast(value, held)


def on_place(result: Any, *more: Any, **options: Any) -> Any:
    """Decorate `emit(context, builder, desk, index, *more)`."""

    def decorate(emit: Any) -> Primitive:
        def unpacked(context: Any, builder: Any, at: Any, *values: Any) -> Any:
            return emit(context, builder, *cgutils.unpack_tuple(builder, at, 3)[:2], *values)

        return primitive(result, Place, *more, **options)(unpacked)

    return decorate


@on_place(types.int64)
def number(context: Any, builder: Any, at: Any, index: Any) -> Any:
    return index


def crowd(*, role_models: bool = False, with_centre: bool = False) -> Primitive:
    @primitive(CROWD, Place, effects=("look around", *["look afar"] * role_models))
    def get(context: Any, builder: Any, at: Any) -> Any:
        where = [*cgutils.unpack_tuple(builder, at, 3)[:2], WHOLE(int(role_models))]
        degree = builder.call(kernel_context.function(builder.module, "degree"), where)
        count = builder.add(degree, WHOLE(int(with_centre)), flags=("nsw",))
        return _struct(builder, at, WHOLE(int(role_models)), WHOLE(-with_centre), count)

    return get


@primitive(CROWD, CROWD)
def only_first(context: Any, builder: Any, members: Any) -> Any:
    return builder.insert_value(members, WHOLE(1), 3)


@primitive(PLAYER, CROWD, types.int64)
def _member(context: Any, builder: Any, members: Any, position: Any) -> Any:
    return _member_at(builder, members, position, kernel_context.INDEXED)


def _member_at(builder: Any, members: Any, position: Any, route: int = 0) -> Any:
    centre, role_models, start, _ = cgutils.unpack_tuple(builder, members, 4)
    at, index, margin = cgutils.unpack_tuple(builder, centre, 3)
    wanted = builder.add(position, start, flags=("nsw",))
    is_centre = builder.icmp_signed("<", wanted, WHOLE(0))
    slot = builder.select(is_centre, WHOLE(0), wanted)
    arguments = [at, index, role_models, margin, slot]
    other = builder.call(kernel_context.function(builder.module, "neighbour"), arguments)
    learns = builder.trunc(role_models, cgutils.bool_t)
    is_afar = builder.and_(kernel_context.is_on(builder, "learns afar"), learns)
    nearer = builder.select(is_afar, WHOLE(0), builder.sub(margin, WHOLE(1)))
    is_near = builder.icmp_signed(">", margin, WHOLE(0))
    flags = WHOLE(route)
    for holds, flag in ((is_near, kernel_context.NEAR), (learns, kernel_context.LEARNS)):
        flags = builder.or_(flags, builder.select(holds, WHOLE(flag), WHOLE(0)))
    ways = zip(
        cgutils.unpack_tuple(builder, centre, 1 + len(_NUMBERS))[1:],
        (other, nearer, index, flags, slot),
        strict=True,
    )
    return _struct(builder, at, *(builder.select(is_centre, *it) for it in ways))


@lower_builtin("getiter", _Crowd)
def _start_walk(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _struct(builder, args[0], cgutils.alloca_once_value(builder, WHOLE(0)))


@lower_builtin("iternext", _Walk)
@iternext_impl(RefType.UNTRACKED)
def _walk_on(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    members, counter = cgutils.unpack_tuple(builder, args[0], 2)
    position = builder.load(counter)
    goes_on = builder.icmp_signed("<", position, builder.extract_value(members, 3))
    result.set_valid(goes_on)
    with builder.if_then(goes_on):
        result.yield_(_member_at(builder, members, position))
        builder.store(builder.add(position, WHOLE(1), flags=("nsw",)), counter)


_count = primitive(types.int64, CROWD)(lambda _, builder, it: builder.extract_value(it, 3)).function
_member_function, _number = _member.function, number.function


@overloading(len)
def _len(members: Any) -> Any:
    return (lambda members: _count(members)) if members == CROWD else None


@overloading(bool)
def _truth(value: types.Type) -> Callable[..., bool] | None:
    if value == CROWD:
        return lambda value: _count(value) > 0
    is_player = value in (PLAYER, types.Optional(PLAYER))
    return (lambda value: value is not None) if is_player else None


@overloading(operator.getitem)
def _getitem(members: Any, index: Any) -> Any:
    def one(members: Any, index: Any) -> Any:
        require(-_count(members) <= index < _count(members))
        return _member_function(members, index + _count(members) * (index < 0))

    if members == CROWD and isinstance(index, types.SliceType):
        return lambda members, index: list(members)[index]
    return one if members == CROWD and isinstance(index, types.Integer) else None


@overloading(operator.add)
def _joined(one: Any, other: Any) -> Any:
    return (lambda one, other: list(one) + list(other)) if CROWD in (one, other) else None


@overloading(operator.contains)
def _contains(members: Any, player: Any) -> Any:
    def among(members: Any, player: Any) -> bool:
        found = False
        for member in members:
            found |= _number(member) == _number(player)
        return found

    return among if members in (CROWD, types.List(PLAYER)) and player == PLAYER else None


@overloading(identity_of)
def _identity_of(player: Any) -> Any:
    if player == types.Optional(PLAYER):
        return lambda player: -1 if player is None else _number(player)
    return (lambda player: _number(player)) if player == PLAYER else None


@overloading(operator.eq)
def _equal(one: Any, other: Any) -> Any:
    are_objects = is_handle(one) and is_handle(other)
    return (lambda one, other: identity_of(one) == identity_of(other)) if are_objects else None


@overloading(operator.ne)
def _unequal(one: Any, other: Any) -> Any:
    are_objects = is_handle(one) and is_handle(other)
    return (lambda one, other: identity_of(one) != identity_of(other)) if are_objects else None
