"""The lists of cells and of mobile players in compiled code. None of them is allocated.

Such a list has some *candidate* sites: those that a relation lists, those that a search has found,
or all. It holds either every candidate, or those that were occupied, or those that were empty when
the list was made.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import _IternextResult

from pgg_abm.compiler import linking
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.references import Primitive, primitive
from pgg_abm.engines.compiled.codegen import kernel_context, site_changes
from pgg_abm.engines.compiled.codegen.kernel_context import INT64, KernelContext
from pgg_abm.engines.compiled.codegen.reference_types import (
    CELL,
    CHANGES,
    NEIGHBOUR_LIST,
    PLAYER,
    RNG,
    KernelReference,
    UnstoredList,
    define_list,
    followed,
    length_of,
    list_of,
    member_at,
    neighbour_list,
    new_reference,
    register_struct,
    unpacked,
    up_to_date,
)
from pgg_abm.engines.data.columns import COUNTERS, LIVING, OCCUPIED
from pgg_abm.engines.data.relations import ANYWHERE, Relation

# A list's `source` is one of these, or else the position in `found_sites` of its first candidate.
_RELATED, _ALL_SITES = INT64(-1), INT64(-2)
# Its `wanted` is one of these.
_EVERY, _EMPTY, _OCCUPIED = INT64(-1), INT64(0), INT64(1)
_READS_OCCUPANCY = [Effect(Verb.READ, OCCUPIED, on_others) for on_others in (False, True)]


class SiteList(UnstoredList):
    """The type of such a list."""


CELL_LIST, OCCUPANT_LIST = SiteList("cells", CELL), SiteList("mobile players", PLAYER)


class _Parts(NamedTuple):
    """The values of a list. `candidates` has its centre and their number, whatever the source."""

    candidates: ir.Value
    source: ir.Value
    wanted: ir.Value
    length: ir.Value


register_struct(
    SiteList, candidates=NEIGHBOUR_LIST, **dict.fromkeys(_Parts._fields[1:], types.int64)
)


def _parts(builder: ir.IRBuilder, sites: ir.Value) -> _Parts:
    return _Parts(*cgutils.unpack_tuple(builder, sites, len(_Parts._fields)))


def _candidates(builder: ir.IRBuilder, centre: ir.Value, count: ir.Value) -> ir.Value:
    """Return candidates that start with the centre, which needs no look at its relations."""
    return list_of(builder, centre, Relation.NEIGHBOURS, INT64(-1), count)


def _candidate(
    builder: ir.IRBuilder, parts: _Parts, position: ir.Value, route: int = 0
) -> ir.Value:
    centre = builder.extract_value(parts.candidates, 0)
    context, result = unpacked(builder, centre)[0], cgutils.alloca_once(builder, centre.type)
    with builder.if_else(builder.icmp_signed("==", parts.source, _RELATED)) as (related, other):
        with related:
            builder.store(member_at(builder, parts.candidates, position, route), result)
        with other:
            site = cgutils.alloca_once_value(builder, position)
            with builder.if_then(builder.icmp_signed("!=", parts.source, _ALL_SITES)):
                found = context.load("found_sites", INT64, builder.add(parts.source, position))
                builder.store(found, site)
            reference = new_reference(context, builder.load(site), INT64(0))
            seen = builder.extract_value(centre, CHANGES)
            builder.store(builder.insert_value(reference, seen, CHANGES), result)
    return builder.load(result)


def _is_member(builder: ir.IRBuilder, parts: _Parts, candidate: ir.Value) -> ir.Value:
    seen = builder.extract_value(candidate, CHANGES)
    flag = site_changes.was_occupied(*unpacked(builder, candidate), seen)
    tests = (builder.icmp_signed("==", parts.wanted, value) for value in (_EVERY, flag))
    return builder.or_(*tests)


@contextmanager
def _counting(builder: ir.IRBuilder, parts: _Parts) -> Iterator[ir.Value]:
    """Go over the candidates without a branch, and give the number of members up to each."""
    members = cgutils.alloca_once_value(builder, INT64(0))
    with cgutils.for_range(builder, length_of(builder, parts.candidates)) as loop:
        is_member = _is_member(builder, parts, _candidate(builder, parts, loop.index))
        builder.store(builder.add(builder.load(members), builder.zext(is_member, INT64)), members)
        yield builder.load(members)


def _of_cells(builder: ir.IRBuilder, candidates: ir.Value, source: ir.Value) -> ir.Value:
    parts = _Parts(candidates, source, _EVERY, length_of(builder, candidates))
    return cgutils.make_anonymous_struct(builder, parts)


def _of_occupants(builder: ir.IRBuilder, candidates: ir.Value, source: ir.Value) -> ir.Value:
    """LLVM drops the loop that counts them, unless somebody asks for their number."""
    parts = _Parts(candidates, source, _OCCUPIED, INT64(0))
    length = cgutils.alloca_once_value(builder, INT64(0))
    with _counting(builder, parts) as members:
        builder.store(members, length)
    return cgutils.make_anonymous_struct(builder, parts._replace(length=builder.load(length)))


def occupants(
    builder: ir.IRBuilder, player: ir.Value, relation: Relation, with_self: bool = False
) -> ir.Value:
    """Do as `neighbour_list` for a mobile player."""
    candidates = neighbour_list(builder, followed(builder, player), relation, with_self)
    return _of_occupants(builder, candidates, _RELATED)


def related_occupants(
    relation: Relation, with_self: bool, kind: UnstoredList, subject: str
) -> Primitive:
    """Do as `related` for mobile players."""

    @primitive(kind, KernelReference, effects=[Effect(Verb.FOLLOW, subject), *_READS_OCCUPANCY])
    def get(target: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> ir.Value:
        return occupants(builder, player, relation, with_self)

    return get


@primitive(OCCUPANT_LIST, OCCUPANT_LIST)
def only_first(target: BaseContext, builder: ir.IRBuilder, members: ir.Value) -> ir.Value:
    """Cut a list that starts with its centre down to that player."""
    centre = builder.extract_value(members, [0, 0])
    return _of_cells(builder, _candidates(builder, centre, INT64(1)), _RELATED)


@primitive(OCCUPANT_LIST, OCCUPANT_LIST)
def with_empty_sites(target: BaseContext, builder: ir.IRBuilder, members: ir.Value) -> ir.Value:
    """Return all candidates of a list, for code to which an empty site adds nothing."""
    return _of_cells(builder, *_parts(builder, members)[:2])


@primitive(CELL_LIST, KernelReference, effects=[Effect(Verb.FOLLOW, Relation.NEIGHBOURS.name)])
def neighborhood(target: BaseContext, builder: ir.IRBuilder, cell: ir.Value) -> ir.Value:
    """It stands for `cell.neighborhood`."""
    return _of_cells(builder, neighbour_list(builder, cell, Relation.NEIGHBOURS), _RELATED)


@primitive(CELL_LIST, KernelReference, types.int64, types.int64)
def found_cells(
    target: BaseContext, builder: ir.IRBuilder, owner: ir.Value, first: ir.Value, count: ir.Value
) -> ir.Value:
    """Return the cells of a stretch of `found_sites`."""
    return _of_cells(builder, _candidates(builder, owner, count), first)


@primitive(CELL_LIST, KernelReference, effects=[Effect(Verb.FOLLOW, ANYWHERE)])
def all_cells(target: BaseContext, builder: ir.IRBuilder, grid: ir.Value) -> ir.Value:
    """It stands for `grid.all_cells`."""
    sites = unpacked(builder, grid)[0].get("players")
    return _of_cells(builder, _candidates(builder, grid, sites), _ALL_SITES)


@primitive(
    CELL_LIST,
    KernelReference,
    effects=[
        Effect(Verb.FOLLOW, ANYWHERE),
        Effect(Verb.READ, COUNTERS),
        *_READS_OCCUPANCY,
    ],
)
def empties(target: BaseContext, builder: ir.IRBuilder, grid: ir.Value) -> ir.Value:
    """It stands for `grid.empties`, whose length needs no counting."""
    context: KernelContext = unpacked(builder, grid)[0]
    sites, living = context.get("players"), context.load("counters", INT64, INT64(LIVING))
    candidates = _candidates(builder, up_to_date(builder, grid), sites)
    parts = _Parts(candidates, _ALL_SITES, _EMPTY, builder.sub(sites, living))
    return cgutils.make_anonymous_struct(builder, parts)


@primitive(OCCUPANT_LIST, KernelReference, effects=_READS_OCCUPANCY)
def agents_on_cell(target: BaseContext, builder: ir.IRBuilder, cell: ir.Value) -> ir.Value:
    """It stands for `cell.agents`."""
    candidates = _candidates(builder, up_to_date(builder, cell), INT64(1))
    return _of_occupants(builder, candidates, _RELATED)


@primitive(OCCUPANT_LIST, CELL_LIST, effects=_READS_OCCUPANCY)
def agents_on_cells(target: BaseContext, builder: ir.IRBuilder, cells: ir.Value) -> ir.Value:
    """It stands for `neighborhood.agents`. That of `grid.empties` is left to Python."""
    candidates, source, wanted, _ = _parts(builder, cells)
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", wanted, _EVERY)):
        linking.target().call_conv.return_exc(builder)
    centre = up_to_date(builder, builder.extract_value(candidates, 0))
    return _of_occupants(builder, builder.insert_value(candidates, centre, 0), source)


rng_of = primitive(RNG, CELL_LIST)(lambda _, builder, cells: builder.extract_value(cells, [0, 0]))
same_cells = primitive(CELL_LIST, CELL_LIST)(lambda _, __, cells: cells)


def _member(builder: ir.IRBuilder, sites: ir.Value, position: ir.Value) -> ir.Value:
    """Return the member at a position. It counts the earlier candidates without a branch."""
    parts, place = _parts(builder, sites), cgutils.alloca_once_value(builder, position)
    with builder.if_then(builder.icmp_signed("!=", parts.wanted, _EVERY)):
        builder.store(INT64(0), place)
        with _counting(builder, parts) as members:
            is_before = builder.zext(builder.icmp_signed("<=", members, position), INT64)
            builder.store(builder.add(builder.load(place), is_before), place)
    return _candidate(builder, parts, builder.load(place), kernel_context.BY_INDEXING)


def _advance(
    builder: ir.IRBuilder, sites: ir.Value, counter: ir.Value, result: _IternextResult
) -> None:
    parts = _parts(builder, sites)
    head, test, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    position = builder.load(counter)
    goes_on = builder.icmp_signed("<", position, length_of(builder, parts.candidates))
    result.set_valid(goes_on)
    builder.cbranch(goes_on, test, end)
    builder.position_at_end(test)
    builder.store(builder.add(position, INT64(1), flags=("nsw",)), counter)
    result.yield_(candidate := _candidate(builder, parts, position))
    builder.cbranch(_is_member(builder, parts, candidate), end, head)
    builder.position_at_end(end)


def count_members(builder: ir.IRBuilder, sites: ir.Value) -> ir.Value:
    """Return the length of a list."""
    return _parts(builder, sites).length


def define_site_list(kind: SiteList) -> None:
    """Do as `define_list` for a list of this kind."""
    define_list(kind, count_members, _member, _advance)


define_site_list(CELL_LIST)
define_site_list(OCCUPANT_LIST)
