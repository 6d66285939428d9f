"""How a pass goes over the players and finds a neighbour, in LLVM's instructions."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.jit import interleave, keep_short
from pgg_abm.engines.compiled import desk
from pgg_abm.engines.compiled.desk import LINK, WHOLE
from pgg_abm.game.structure import Structure
from pgg_abm.game.topologies import Graph, Honeycomb, Moore, Square, Topology, Triangular

Visit = Callable[[Any, int], None]  # writes a turn for a player's number and its margin

_MAX_UNROLLED = 8
_SHIFT = 42  # above the cube of the largest size, so that a product finds the row exactly


class Arrays(NamedTuple):
    """The names on the desk of what a layout reads."""

    first: str
    table: str
    distances: str


PLAYING = Arrays("first", "groups", "distances")
LEARNING = Arrays("learning_first", "role_models", "learning_distances")


class Table(NamedTuple):
    """Neighbours are looked up. `degree` is 0 where it is not known beforehand."""

    degree: int
    by_degree: bool = False  # in that order the processor can predict where each sum ends
    arrays: Arrays = PLAYING

    def count_neighbours(self, builder: Any, at: Any, index: Any) -> Any:
        if self.degree:
            return WHOLE(self.degree)
        places = (builder.add(index, WHOLE(1)), index)
        degree = builder.sub(*(_link(builder, at, self.arrays.first, it) for it in places))
        builder.assume(builder.icmp_signed(">=", degree, WHOLE(0)))
        return degree

    def find_neighbour(self, builder: Any, at: Any, index: Any, margin: Any, slot: Any) -> Any:
        first = (
            builder.mul(index, WHOLE(self.degree))
            if self.degree
            else _link(builder, at, self.arrays.first, index)
        )
        return _link(builder, at, self.arrays.table, builder.add(first, slot))

    def is_deep(self, builder: Any, at: Any, index: Any) -> Any:
        return cgutils.false_bit

    def visit_all(self, builder: Any, at: Any, visit: Visit) -> None:
        with cgutils.for_range(builder, desk.get(builder, at, "players")) as loop:
            visit(_link(builder, at, "order", loop.index) if self.by_degree else loop.index, 0)
            latch = builder.block
        interleave(latch)


class Rows(NamedTuple):
    """Neighbours lie at fixed offsets, so away from the seams a row's loop vectorizes."""

    offsets: tuple[tuple[int, int], ...]
    in_order: bool
    is_brick: bool  # then every other player's step down is one up
    arrays: Arrays = PLAYING

    def count_neighbours(self, builder: Any, at: Any, index: Any) -> Any:
        return WHOLE(len(self.offsets))

    def find_neighbour(self, builder: Any, at: Any, index: Any, margin: Any, slot: Any) -> Any:
        size = builder.trunc(desk.get(builder, at, "size"), LINK)
        down, right = (_lookup(builder, it, slot) for it in zip(*self.offsets, strict=True))
        near = builder.add(index, desk.load(builder, at, self.arrays.distances, WHOLE, slot))
        row, column = _coordinate(builder, at, index)
        if self.is_brick:
            is_odd = builder.trunc(builder.add(row, column), cgutils.bool_t)
            down = builder.select(is_odd, builder.neg(down), down)
        else:
            with builder.if_then(builder.icmp_signed(">", margin, WHOLE(0))):
                builder.ret(near)
        row = _wrapped(builder, builder.add(row, down), size)
        column = _wrapped(builder, builder.add(column, right), size)
        return builder.zext(builder.add(builder.mul(row, size), column), WHOLE)

    def is_deep(self, builder: Any, at: Any, index: Any) -> Any:
        inside = builder.sub(
            builder.trunc(desk.get(builder, at, "size"), LINK), LINK(2 * desk.DEEP)
        )
        inside = builder.select(builder.icmp_signed(">", inside, LINK(0)), inside, LINK(0))
        tests = (
            builder.icmp_unsigned("<", builder.sub(it, LINK(desk.DEEP)), inside)
            for it in _coordinate(builder, at, index)
        )
        return cgutils.false_bit if self.is_brick else builder.and_(*tests)

    def visit_all(self, builder: Any, at: Any, visit: Visit) -> None:
        """Go in the players' order: along a seam, and then through the inside of a row."""
        if self.is_brick or not self.in_order:
            Table(len(self.offsets)).visit_all(builder, at, visit)
            return
        size, players = desk.get(builder, at, "size"), desk.get(builder, at, "players")
        last, done = builder.sub(size, WHOLE(1)), cgutils.alloca_once_value(builder, WHOLE(0))
        with cgutils.for_range(builder, size, start=WHOLE(1)) as rows:
            start = builder.mul(rows.index, size)
            is_last = builder.icmp_signed("==", rows.index, last)
            inside = builder.select(is_last, players, builder.add(start, WHOLE(1)))
            with cgutils.for_range(builder, inside, start=builder.load(done)) as seam:
                visit(seam.index, 0)
                latch = builder.block
            keep_short(latch)
            end = builder.add(start, last)
            with cgutils.for_range(builder, end, start=inside) as loop:
                visit(loop.index, 1)
                latch = builder.block
            interleave(latch)
            builder.store(end, done)


class Layout(NamedTuple):
    """A pass goes over the players as the first does. The two are one where the links are."""

    playing: Table | Rows
    learning: Table | Rows

    def emit(self, method: str, builder: Any, at: Any, index: Any, learns: Any, *more: Any) -> Any:
        """Call a method of the second if `learns` holds, and otherwise of the first."""
        if self.learning != self.playing:
            with builder.if_then(builder.trunc(learns, cgutils.bool_t)):
                builder.ret(getattr(self.learning, method)(builder, at, index, *more))
        return getattr(self.playing, method)(builder, at, index, *more)


def layout_of(structure: Structure, *, in_order: bool, is_pure: bool, is_lean: bool) -> Layout:
    """`is_pure` says that the players' order does not matter, and `is_lean` that memory does."""
    playing, learning = (
        _for_topology(it, in_order, is_pure, is_lean)
        for it in (structure.playing, structure.learning)
    )
    return Layout(
        playing, learning._replace(arrays=LEARNING) if structure.learns_apart else playing
    )


def _for_topology(topology: Topology, in_order: bool, is_pure: bool, is_lean: bool) -> Table | Rows:
    if isinstance(topology, Graph):
        return Table(0, is_pure)
    is_brick = isinstance(topology, Honeycomb) and is_lean
    if is_brick or isinstance(topology, Square | Moore | Triangular):
        return Rows(topology.offsets, in_order, is_brick)  # type: ignore[attr-defined]
    degree = topology.links // topology.players
    return Table(degree if degree <= _MAX_UNROLLED else 0)


def distances(topology: Topology) -> list[int]:
    """Return how far each neighbour's number is from a player's own, away from the seams."""
    return [down * topology.shape[0] + right for down, right in getattr(topology, "offsets", ())]


def reciprocal(size: int) -> int:
    return -(-(1 << _SHIFT) // size)


def _coordinate(builder: Any, at: Any, index: Any) -> tuple[Any, Any]:
    scaled = builder.mul(index, desk.get(builder, at, "reciprocal"))
    row = builder.lshr(scaled, WHOLE(_SHIFT))
    column = builder.sub(index, builder.mul(row, desk.get(builder, at, "size")))
    return builder.trunc(row, LINK), builder.trunc(column, LINK)


def _link(builder: Any, at: Any, array: str, index: Any) -> Any:
    return builder.zext(desk.load(builder, at, array, LINK, index), WHOLE)


def _lookup(builder: Any, steps: tuple[int, ...], slot: Any) -> Any:
    """Return one of some steps of -1, 0 or 1, which a constant holds in two bits each."""
    bits = LINK(sum(step + 1 << 2 * place for place, step in enumerate(steps)))
    shifted = builder.lshr(bits, builder.shl(builder.trunc(slot, LINK), LINK(1)))
    return builder.sub(builder.and_(shifted, LINK(3)), LINK(1))


def _wrapped(builder: Any, position: ir.Value, size: ir.Value) -> Any:
    below = builder.select(
        builder.icmp_signed("<", position, LINK(0)), builder.sub(size, LINK(1)), position
    )
    return builder.select(builder.icmp_signed("==", position, size), LINK(0), below)
