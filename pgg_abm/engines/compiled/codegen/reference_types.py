"""How compiled code refers to a player, and to a list of its neighbours.

A reference holds the address of the kernel context, the player's number, and its margin: how far
it is known to be from a lattice's edge. A reference to a neighbour also says whose neighbour it is,
by which route, and in which slot. The number of a mobile player is that of its site, so a reference
also says how many changes of sites it has seen (see site_changes.py). References to a player's
context, random numbers, model and cell hold the same values under other types.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import models
from numba.core.imputils import RefType, _IternextResult, iternext_impl
from numba.core.typing import Signature
from numba.extending import lower_builtin, register_model

from pgg_abm.compiler import linking
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.loop_hints import note_short_loop
from pgg_abm.compiler.references import (
    Primitive,
    ReferenceList,
    ReferenceType,
    identity_of,
    is_reference,
    primitive,
)
from pgg_abm.compiler.texts import Implementation
from pgg_abm.compiler.versions import overloading, require
from pgg_abm.engines.compiled.codegen import kernel_context, site_changes
from pgg_abm.engines.compiled.codegen.kernel_context import INT64, KernelContext
from pgg_abm.engines.compiled.pass_spec import Mode
from pgg_abm.engines.data.relations import Relation

Emit = Callable[..., ir.Value | None]


class KernelReference(ReferenceType):
    """The type of a player, or of an object that compiled code reaches from one."""


class UnstoredList(ReferenceList):
    """A list that is only a few numbers, from which each `member` is found when it is needed."""

    def __init__(self, name: str, member: KernelReference) -> None:
        super().__init__(name)
        self.member = member

    @property
    def iterator_type(self) -> types.Type:
        """The type of a loop over the list."""
        return ListIterator(self)


class ListIterator(types.SimpleIteratorType):
    """The state of a loop over such a list."""

    def __init__(self, source: UnstoredList) -> None:
        super().__init__(f"iterator of {source.name}", source.member)
        self.source = source


class RelatedList(UnstoredList):
    """A player's list in a relation: from slot 0, or from slot -1 which is the player itself."""


PLAYER, PLAYER_CONTEXT, RNG, MODEL, CELL, GRID, KERNEL_CONTEXT = map(
    KernelReference, ("player", "player context", "rng", "model", "cell", "grid", "kernel context")
)
NEIGHBOUR_LIST = RelatedList("players", PLAYER)


def register_struct(cls: type, **members: types.Type) -> None:
    """Tell Numba of which values an object of a type consists."""

    @register_model(cls)
    class Model(models.StructModel):
        def __init__(self, manager: object, kind: types.Type) -> None:
            super().__init__(manager, kind, list(members.items()))


_NUMBERS = ("index", "margin", "origin", "route", "slot", "changes")
# These are the positions of three of them in a reference.
ROUTE, SLOT, CHANGES = (1 + _NUMBERS.index(name) for name in ("route", "slot", "changes"))


def register_reference(cls: type[KernelReference]) -> None:
    """Do as `register_struct` for a class of references."""
    register_struct(cls, record=types.voidptr, **dict.fromkeys(_NUMBERS, types.int64))


register_reference(KernelReference)
register_struct(
    RelatedList,
    centre=PLAYER,
    **dict.fromkeys(("relation", "start", "count", "logged"), types.int64),
)


@register_model(ListIterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: object, kind: ListIterator) -> None:
        position = types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [("source", kind.source), ("position", position)])


def new_reference(context: KernelContext, index: ir.Value, margin: ir.Value) -> ir.Value:
    """Refer to a player that was not reached as another's neighbour."""
    route = (index, INT64(0), INT64(0))
    return _struct(context.builder, context.address, index, margin, *route, context.get("changes"))


def up_to_date(builder: ir.IRBuilder, reference: ir.Value) -> ir.Value:
    """Refer to whoever is on the same site now."""
    return builder.insert_value(reference, unpacked(builder, reference)[0].get("changes"), CHANGES)


def followed(builder: ir.IRBuilder, player: ir.Value, may_be_dead: bool = False) -> ir.Value:
    """Refer to a mobile player where it is now. A dead one raises, or gets a negative number."""
    context, index = unpacked(builder, player)
    seen, present = (
        builder.extract_value(player, CHANGES),
        cgutils.alloca_once_value(builder, player),
    )
    with builder.if_then(builder.icmp_signed("!=", seen, context.get("changes")), likely=False):
        site = site_changes.site_now(context, index, seen)
        if not may_be_dead:
            with cgutils.if_unlikely(builder, builder.icmp_signed("<", site, INT64(0))):
                linking.target().call_conv.return_exc(builder)
        builder.store(new_reference(context, site, INT64(0)), present)
    return builder.load(present)


def unpacked(builder: ir.IRBuilder, reference: ir.Value) -> tuple[KernelContext, ir.Value]:
    """Return the kernel context and the player's number that a reference holds."""
    address, index = cgutils.unpack_tuple(builder, reference, 2)
    return KernelContext(builder, address), index


def _struct(builder: ir.IRBuilder, *parts: ir.Value) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, parts)


def read(
    builder: ir.IRBuilder, player: ir.Value, array: ir.Value, below: int = 0, scope: int = 0
) -> ir.Value:
    """Return a player's number in an array, in the way that suits the addressing."""
    record, index, _, *route = cgutils.unpack_tuple(builder, player, CHANGES)
    held = array.type.pointee
    reader = kernel_context.reader(builder.module, getattr(held, "width", 64), below, scope)
    value = builder.call(
        reader, [record, builder.bitcast(array, reader.args[1].type), index, *route]
    )
    return builder.bitcast(value, held)


def on_reference(
    result: types.Type,
    *more: types.Type,
    gives: Trait = Trait.PLAIN,
    effects: Iterable[Effect] = (),
    follows: bool = False,
) -> Callable[[Emit], Primitive]:
    """Decorate `emit(context, index, *more)` as a primitive whose first argument is a reference.

    If it `follows`, the index is that of a mobile player's present site.
    """

    def decorate(emit: Emit) -> Primitive:
        @primitive(result, KernelReference, *more, gives=gives, effects=effects)
        def lower(target: BaseContext, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
            reference = followed(builder, values[0]) if follows else values[0]
            return emit(*unpacked(builder, reference), *values[1:])

        return lower

    return decorate


@functools.cache
def index_of(is_mobile: bool) -> Primitive:
    """Return the primitive that gives a player's number."""
    return on_reference(types.int64, follows=is_mobile)(lambda context, index: index)


def list_of(
    builder: ir.IRBuilder, centre: ir.Value, relation: Relation, start: ir.Value, count: ir.Value
) -> ir.Value:
    """Return the values of a `RelatedList`."""
    logged = unpacked(builder, centre)[0].get("logged")
    return _struct(builder, centre, INT64(relation.value), start, count, logged)


def neighbour_list(
    builder: ir.IRBuilder, centre: ir.Value, relation: Relation, with_self: bool = False
) -> ir.Value:
    """Return the list that a relation has for a player or a site, if need be after itself."""
    context, index = unpacked(builder, centre)
    start = INT64(-with_self)
    if relation.includes_self:
        start = builder.sext(builder.not_(kernel_context.is_on(builder, Mode.IS_HYPERGRAPH)), INT64)
    count = builder.sub(context.call("degree", index, INT64(relation.value)), start, flags=("nsw",))
    return list_of(builder, centre, relation, start, count)


def related(relation: Relation, with_self: bool, kind: UnstoredList, subject: str) -> Primitive:
    """Return the primitive that gives a player's list in a relation, if need be after itself.

    The result has the type `kind`, and taking it has an effect with this `subject`.
    """

    @primitive(kind, KernelReference, effects=[Effect(Verb.FOLLOW, subject)])
    def get(target: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> ir.Value:
        return neighbour_list(builder, player, relation, with_self)

    return get


@primitive(NEIGHBOUR_LIST, NEIGHBOUR_LIST)
def only_first(target: BaseContext, builder: ir.IRBuilder, members: ir.Value) -> ir.Value:
    """Cut a list down to its first player."""
    return builder.insert_value(members, INT64(1), 3)


same_players = primitive(NEIGHBOUR_LIST, NEIGHBOUR_LIST)(lambda _, __, members: members)


def member_at(
    builder: ir.IRBuilder, members: ir.Value, position: ir.Value, route: int = 0
) -> ir.Value:
    """Refer to the player at a position of a list, which has not been checked."""
    centre, relation, start, _, logged = cgutils.unpack_tuple(builder, members, 5)
    record, index, margin = cgutils.unpack_tuple(builder, centre, 3)
    context, slot = KernelContext(builder, record), builder.add(position, start, flags=("nsw",))
    # The test of `start` spares a list without the centre a branch that a random slot would miss.
    is_centre = builder.and_(
        *(builder.icmp_signed("<", place, INT64(0)) for place in (start, slot))
    )
    slot = builder.select(is_centre, INT64(0), slot)
    other = context.call("neighbour", index, relation, margin, slot, logged)
    nearer = context.call("margin_after", index, relation, margin)
    is_inside = builder.icmp_signed(">", margin, INT64(0))
    flags = builder.or_(INT64(route), builder.shl(relation, INT64(kernel_context.RELATION_SHIFT)))
    flags = builder.or_(
        flags, builder.select(is_inside, INT64(kernel_context.FROM_INSIDE), INT64(0))
    )
    alternatives = zip(
        cgutils.unpack_tuple(builder, centre, 1 + len(_NUMBERS))[1:],
        (other, nearer, index, flags, slot, builder.extract_value(centre, CHANGES)),
        strict=True,
    )
    return _struct(builder, record, *(builder.select(is_centre, *pair) for pair in alternatives))


Member = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]
Count = Callable[[ir.IRBuilder, ir.Value], ir.Value]
# It writes one round of a loop over a list, given that list and the address of the position.
Advance = Callable[[ir.IRBuilder, ir.Value, ir.Value, _IternextResult], None]
_advances: dict[UnstoredList, Advance] = {}


@lower_builtin("getiter", UnstoredList)
def _start_iterating(
    target: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
) -> ir.Value:
    return _struct(builder, args[0], cgutils.alloca_once_value(builder, INT64(0)))


@lower_builtin("iternext", ListIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_member(
    target: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    args: list[ir.Value],
    result: _IternextResult,
) -> None:
    members, counter = cgutils.unpack_tuple(builder, args[0], 2)
    _advances[signature.args[0].source](builder, members, counter, result)


def one_by_one(count: Count, member: Member) -> Advance:
    """Return what loops over a list that has a member at each of its positions."""

    def advance(
        builder: ir.IRBuilder, members: ir.Value, counter: ir.Value, result: _IternextResult
    ) -> None:
        note_short_loop(builder)
        position = builder.load(counter)
        goes_on = builder.icmp_signed("<", position, count(builder, members))
        result.set_valid(goes_on)
        with builder.if_then(goes_on):
            result.yield_(member(builder, members, position))
            builder.store(builder.add(position, INT64(1), flags=("nsw",)), counter)

    return advance


def define_list(kind: UnstoredList, count: Count, member: Member, advance: Advance) -> None:
    """Define `len`, `bool`, indexing and loops for a type of list."""
    _advances[kind] = advance
    count_of = primitive(types.int64, kind)(lambda _, *values: count(*values)).function
    member_of = primitive(kind.member, kind, types.int64)(
        lambda _, *values: member(*values)
    ).function

    @overloading(len)
    def _len(members: types.Type) -> Implementation:
        return (lambda members: count_of(members)) if members == kind else None

    @overloading(bool)
    def _truth(members: types.Type) -> Implementation:
        return (lambda members: count_of(members) > 0) if members == kind else None

    @overloading(operator.getitem)
    def _getitem(members: types.Type, index: types.Type) -> Implementation:
        def one(members: Sequence[object], index: int) -> object:
            require(-count_of(members) <= index < count_of(members))
            return member_of(members, index + count_of(members) * (index < 0))

        if members == kind and isinstance(index, types.SliceType):
            return lambda members, index: list(members)[index]
        return one if members == kind and isinstance(index, types.Integer) else None


def length_of(builder: ir.IRBuilder, members: ir.Value) -> ir.Value:
    """Return the length of a `RelatedList`."""
    return builder.extract_value(members, 3)


def define_related_list(kind: RelatedList) -> None:
    """Do as `define_list` for a list in a relation."""
    indexed = functools.partial(member_at, route=kernel_context.BY_INDEXING)
    define_list(kind, length_of, indexed, one_by_one(length_of, member_at))


def define_identity(kind: KernelReference, follows: bool) -> None:
    """Let objects of a type be compared. If it `follows`, one stays with a mobile player."""
    # No two objects have one identity. Each type has its own range, and a dead player's is below 0.
    first = INT64(len(_IDENTITIES) << 33)

    @primitive(types.int64, KernelReference)
    def identity(target: BaseContext, builder: ir.IRBuilder, owner: ir.Value) -> ir.Value:
        _, index = unpacked(builder, followed(builder, owner, True) if follows else owner)
        return builder.add(index, first)

    _IDENTITIES[kind] = identity


_IDENTITIES: dict[types.Type, Primitive] = {}
define_identity(PLAYER, follows=True)
define_identity(CELL, follows=False)
define_related_list(NEIGHBOUR_LIST)


@overloading(bool)
def _is_object(value: types.Type) -> Implementation:
    is_known = getattr(value, "type", value) in _IDENTITIES
    return (lambda value: value is not None) if is_known else None


@overloading(operator.add)
def _joined(one: types.Type, other: types.Type) -> Implementation:
    is_ours = isinstance(one, ReferenceList) or isinstance(other, ReferenceList)
    return (lambda one, other: list(one) + list(other)) if is_ours else None


@overloading(operator.contains)
def _contains(members: types.Type, item: types.Type) -> Implementation:
    def among(members: Sequence[object], item: object) -> bool:
        found = False
        for member in members:
            found |= identity_of(member) == identity_of(item)
        return found

    is_list = isinstance(members, ReferenceList) or members == types.List(item)
    return among if is_list and item in _IDENTITIES else None


@overloading(identity_of)
def _identity_of(item: types.Type) -> Implementation:
    if (identity := _IDENTITIES.get(getattr(item, "type", item))) is None:
        return None
    number = identity.function
    if isinstance(item, types.Optional):
        return lambda item: -1 if item is None else number(item)
    return lambda item: number(item)


@overloading(operator.eq)
def _equal(one: types.Type, other: types.Type) -> Implementation:
    are_objects = is_reference(one) and is_reference(other)
    return (lambda one, other: identity_of(one) == identity_of(other)) if are_objects else None


@overloading(operator.ne)
def _unequal(one: types.Type, other: types.Type) -> Implementation:
    are_objects = is_reference(one) and is_reference(other)
    return (lambda one, other: identity_of(one) != identity_of(other)) if are_objects else None
