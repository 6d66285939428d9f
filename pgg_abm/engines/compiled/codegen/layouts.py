"""How a pass goes over the players and finds a neighbour, in LLVM's instructions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.jit import interleave, keep_short, without_branch
from pgg_abm.compiler.polling import emit_countdown
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import LINK, WHOLE
from pgg_abm.engines.compiled.spans import BEARINGS, FIELDS, PLAYERS_BETWEEN_POLLS
from pgg_abm.engines.data.stream import STRIDE
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.structure import Structure
from pgg_abm.game.topologies import (
    Graph,
    Honeycomb,
    Moore,
    Square,
    Topology,
    Triangular,
    group_sizes,
)

Visit = Callable[[Any, Any, int], None]  # writes a turn for a player, a turn's number and a margin
Load = Callable[[Any], Any]  # writes a load for a player's number

_MAX_UNROLLED = 8


class Arrays(NamedTuple):
    """The names on the desk of what a layout reads."""

    first: str
    table: str


PLAYING = Arrays("first", "groups")
LEARNING = Arrays("learning_first", "role_models")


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

    def read(self, builder: Any, at: Any, index: Any, load: Load, *route: Any) -> Any:
        return load(index)

    def is_deep(self, builder: Any, at: Any, index: Any) -> Any:
        return cgutils.false_bit

    def visit_all(self, builder: Any, at: Any, runs: Any, visit: Visit) -> None:
        with _each_run(builder, runs) as run, in_vectors(builder, run["first"], run["count"]) as it:
            index, turn = [_link(builder, at, "order", it[0])] * 2 if self.by_degree else it
            visit(index, turn, 0)


class Rows(NamedTuple):
    """Neighbours lie at fixed offsets, so a loop along a row vectorizes."""

    offsets: tuple[tuple[int, int], ...]
    in_runs: bool  # if not, players take their turns at random
    is_brick: bool  # then every other player's step down is one up

    @property
    def degree(self) -> int:
        return len(self.offsets)

    def count_neighbours(self, builder: Any, at: Any, index: Any) -> Any:
        return WHOLE(self.degree)

    def find_neighbour(self, builder: Any, at: Any, index: Any, margin: Any, slot: Any) -> Any:
        size = builder.trunc(kernel_context.get(builder, at, "size"), LINK)
        down, right = (_lookup(builder, it, slot) for it in zip(*self.offsets, strict=True))
        row, column = coordinate(builder, at, index)
        if self.is_brick:
            is_odd = builder.trunc(builder.add(row, column), cgutils.bool_t)
            down = builder.select(is_odd, builder.neg(down), down)
        with builder.if_then(builder.icmp_signed(">", margin, WHOLE(0))):
            if self.in_runs:
                builder.ret(self._pick(builder, at, index, slot, lambda it: it))
            else:
                exactly = {"flags": ("nsw",)}
                away = builder.add(builder.mul(down, size, **exactly), right, **exactly)
                builder.ret(builder.add(index, builder.sext(away, WHOLE)))
        row = _wrapped(builder, builder.add(row, down), size)
        column = _wrapped(builder, builder.add(column, right), size)
        return builder.zext(builder.add(builder.mul(row, size), column), WHOLE)

    def read(
        self, builder: Any, at: Any, index: Any, load: Load, origin: Any, route: Any, slot: Any
    ) -> Any:
        """In a vector it is quicker to load from every neighbour and choose, than to gather."""
        if self.in_runs:
            needed = WHOLE(
                kernel_context.NEAR
                if self.is_brick
                else kernel_context.NEAR | kernel_context.INDEXED
            )
            varies = builder.icmp_signed("==", builder.and_(route, needed), needed)
            in_vectors = builder.trunc(
                kernel_context.get(builder, at, "in_vectors"), cgutils.bool_t
            )
            with builder.if_then(builder.and_(varies, in_vectors)):
                builder.ret(self._pick(builder, at, origin, slot, load))
        return load(index)

    def is_deep(self, builder: Any, at: Any, index: Any) -> Any:
        return has_margin(builder, at, index, kernel_context.DEEP)

    def visit_all(self, builder: Any, at: Any, runs: Any, visit: Visit) -> None:
        with _each_run(builder, runs) as run:
            for name in BEARINGS:
                kernel_context.put(builder, at, name, run[name])
            is_inner = builder.icmp_signed("==", run["stride"], WHOLE(1))
            with builder.if_else(is_inner) as (along_a_row, down_an_edge):
                with along_a_row:
                    for name, value in (("left", -1), ("right", 1), ("in_vectors", 1)):
                        kernel_context.put(builder, at, name, WHOLE(value))
                    with in_vectors(builder, run["first"], run["count"]) as (index, turn):
                        visit(index, turn, 1)
                with down_an_edge:
                    kernel_context.put(builder, at, "in_vectors", WHOLE(0))
                    with cgutils.for_range(builder, run["count"]) as loop:
                        index = builder.add(run["first"], builder.mul(loop.index, run["stride"]))
                        visit(_below_2_32(builder, index), index, 1)
                        latch = builder.block
                    keep_short(latch)

    def _pick(self, builder: Any, at: Any, index: Any, slot: Any, load: Load) -> Any:
        """Load from each neighbour of a player in a run, and choose by the bits of a slot."""

        def towards(down: int, right: int) -> Any:
            other = index
            for name in ((None, "down", "up")[down], (None, "right", "left")[right]):
                other = builder.add(other, kernel_context.get(builder, at, name)) if name else other
            value = load(other)
            if not (self.is_brick and down > 0):
                return value
            is_odd = builder.trunc(
                builder.add(index, kernel_context.get(builder, at, "row")), cgutils.bool_t
            )
            return without_branch(builder, is_odd, towards(-1, 0), value)

        values, bit = [towards(*it) for it in self.offsets], 1
        while len(values) > 1:
            is_set = builder.icmp_signed("!=", builder.and_(slot, WHOLE(bit)), WHOLE(0))
            pairs = (values[it : it + 2] for it in range(0, len(values), 2))
            values = [without_branch(builder, is_set, it[-1], it[0]) for it in pairs]
            bit *= 2
        return values[0]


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


ALONE = Layout(Table(0), Table(0))  # for a pass in which nobody looks at anyone else


def layout_of(structure: Structure, shortcuts: Shortcuts, *, in_runs: bool) -> Layout:
    playing = _for_topology(structure.playing, shortcuts, in_runs, PLAYING)
    if not structure.learns_apart:
        return Layout(playing, playing)
    return Layout(playing, _for_topology(structure.learning, shortcuts, in_runs, LEARNING))


def _for_topology(
    topology: Topology, shortcuts: Shortcuts, in_runs: bool, arrays: Arrays
) -> Table | Rows:
    if isinstance(topology, Graph):
        return Table(0, Shortcut.DEGREE_ORDER in shortcuts, arrays)
    if Shortcut.STENCIL not in shortcuts:
        return Table(0, arrays=arrays)
    if isinstance(topology, Square | Moore | Triangular | Honeycomb):
        return Rows(topology.offsets, in_runs, isinstance(topology, Honeycomb))
    degree = group_sizes(topology)[0] - 1
    return Table(degree if degree <= _MAX_UNROLLED else 0, arrays=arrays)


def divider(size: int) -> dict[str, int]:
    """A product of 32 bits by 32, and a shift, find a player's row exactly."""
    shift = 31 + (size - 1).bit_length()
    return {"reciprocal": -(-(1 << shift) // size), "shift": shift}


@contextmanager
def in_vectors(builder: Any, first: Any, count: Any, vectors: int = 4) -> Iterator[tuple[Any, Any]]:
    """Loop over some numbers, and give each twice: the second is for drawing random numbers.

    These multiply it by the stream's stride, which takes AVX2 seven instructions. So the loop
    counts in strides and divides by that, modulo 2**64, and LLVM cancels the two.
    """
    stride, inverse = (WHOLE(pow(int(STRIDE), it, 2**64)) for it in (1, -1))
    strides = cgutils.alloca_once_value(builder, builder.mul(first, stride))
    with cgutils.for_range(builder, builder.add(first, count, flags=("nsw",)), start=first) as loop:
        yield loop.index, builder.mul(builder.load(strides), inverse)
        builder.store(builder.add(builder.load(strides), stride), strides)
        latch = builder.block
    interleave(latch, vectors)


def poll_counter(builder: ir.IRBuilder) -> ir.Value:
    """Return a counter of the players that may be visited before the next look for a Ctrl-C."""
    return cgutils.alloca_once_value(builder, WHOLE(PLAYERS_BETWEEN_POLLS))


def stop_if_interrupted(builder: ir.IRBuilder, counter: ir.Value, players: ir.Value) -> None:
    """Count some players, and end the pass with a fault after a Ctrl-C."""
    with cgutils.if_unlikely(
        builder, emit_countdown(builder, counter, players, PLAYERS_BETWEEN_POLLS)
    ):
        builder.ret(WHOLE(kernel_context.PLAYER_FAULT))


@contextmanager
def _each_run(builder: Any, runs: Any) -> Iterator[dict[str, Any]]:
    cell = cgutils.alloca_once_value(builder, builder.bitcast(runs, WHOLE.as_pointer()))
    until_poll = poll_counter(builder)
    head, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    start = builder.load(cell)
    run = {
        name: builder.load(builder.gep(start, [WHOLE(place)])) for place, name in enumerate(FIELDS)
    }
    for name in ("first", "count"):
        run[name] = _below_2_32(builder, run[name])
    builder.cbranch(builder.icmp_signed(">", run["count"], WHOLE(0)), body, end)
    builder.position_at_end(body)
    stop_if_interrupted(builder, until_poll, run["count"])
    yield run
    builder.store(builder.gep(start, [WHOLE(len(FIELDS))]), cell)
    builder.branch(head)
    builder.position_at_end(end)


def _below_2_32(builder: Any, number: Any) -> Any:
    """This lets LLVM drop the checks for overflow in arithmetic with a player's number."""
    return builder.zext(builder.trunc(number, LINK), WHOLE)


def coordinate(builder: Any, at: Any, index: Any) -> tuple[Any, Any]:
    factors = (
        _below_2_32(builder, it) for it in (index, kernel_context.get(builder, at, "reciprocal"))
    )
    row = builder.trunc(
        builder.lshr(builder.mul(*factors), kernel_context.get(builder, at, "shift")), LINK
    )
    size = builder.trunc(kernel_context.get(builder, at, "size"), LINK)
    return row, builder.sub(builder.trunc(index, LINK), builder.mul(row, size))


def has_margin(builder: Any, at: Any, index: Any, margin: int) -> Any:
    inside = builder.sub(
        builder.trunc(kernel_context.get(builder, at, "size"), LINK), LINK(2 * margin)
    )
    inside = builder.select(builder.icmp_signed(">", inside, LINK(0)), inside, LINK(0))
    tests = (
        builder.icmp_unsigned("<", builder.sub(it, LINK(margin)), inside)
        for it in coordinate(builder, at, index)
    )
    return builder.and_(*tests)


def _link(builder: Any, at: Any, array: str, index: Any) -> Any:
    return builder.zext(kernel_context.load(builder, at, array, LINK, index), WHOLE)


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
