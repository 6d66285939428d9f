"""How a pass goes over the players and finds a neighbour, in LLVM's instructions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.jit import without_branch
from pgg_abm.compiler.loop_hints import interleave, keep_short
from pgg_abm.compiler.polling import emit_countdown
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import INT32, INT64, KernelContext
from pgg_abm.engines.compiled.codegen.removal_log import present_position
from pgg_abm.engines.compiled.pass_spec import Body, Pass
from pgg_abm.engines.compiled.spans import FIELDS, OFFSETS, PLAYERS_BETWEEN_POLLS
from pgg_abm.engines.data.relations import Growable, Relation, Relations, Stencil, stored_as
from pgg_abm.engines.data.stream import STRIDE
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.schedules import Order
from pgg_abm.game.space.topologies import extent_of

# This writes a turn, given a player's number, the turn's number and a margin.
Visit = Callable[[ir.Value, ir.Value, int], None]
Load = Callable[[ir.Value], ir.Value]  # This writes a load, given a player's number.

_MAX_UNROLLED = 8


class ByRows(NamedTuple):
    """Finds the players of a relation in its compressed rows."""

    relation: Relation  # The rows are those of this relation.
    degree: int = 0  # It is the length of every row, if that is to be a constant in the code.
    # This array lists the rows by their length, so that the processor can predict each sum's end.
    order: str = ""
    is_growable: bool = False

    @property
    def extent(self) -> int:
        """The most rows or columns by which a neighbour is away, or 0 if that is not known."""
        return 0

    def margin_after(self, context: KernelContext, index: ir.Value, margin: ir.Value) -> ir.Value:
        """Return a neighbour's margin: how far it is known to be from a lattice's edge."""
        return INT64(0)

    def count_neighbours(self, context: KernelContext, index: ir.Value) -> ir.Value:
        """Return the length of a player's list."""
        builder = context.builder
        if self.degree:
            return INT64(self.degree)
        if self.is_growable:
            return _link(context, "degrees", index)
        ends = (builder.add(index, INT64(1)), index)
        degree = builder.sub(
            *(_link(context, kernel_context.ROWS[self.relation][0], end) for end in ends)
        )
        builder.assume(builder.icmp_signed(">=", degree, INT64(0)))
        return degree

    def find_neighbour(
        self,
        context: KernelContext,
        index: ir.Value,
        margin: ir.Value,
        slot: ir.Value,
        logged: ir.Value,
    ) -> ir.Value:
        """Return the player at a position of that list, when the log had `logged` numbers."""
        builder = context.builder
        if self.is_growable:
            slot = present_position(context, index, slot, logged)
        firsts, table = kernel_context.ROWS[self.relation]
        degree = INT64(self.degree)
        first = builder.mul(index, degree) if self.degree else _link(context, firsts, index)
        return _link(context, table, builder.add(first, slot))

    def read(
        self, context: KernelContext, index: ir.Value, load: Load, *route: ir.Value
    ) -> ir.Value:
        """Load a player's entry from an array, given the route by which it was reached."""
        return load(index)

    def is_interior(self, context: KernelContext, index: ir.Value) -> ir.Value:
        """Say whether a player has `INTERIOR_MARGIN`, which only one on a lattice can have."""
        return cgutils.false_bit

    def visit_all(self, context: KernelContext, spans: ir.Value, visit: Visit) -> None:
        """Write the loop over the players of some spans."""
        builder = context.builder
        with (
            _each_span(builder, spans) as span,
            in_vectors(builder, span["first"], span["count"]) as (index, turn),
        ):
            if self.order:
                index = turn = _link(context, self.order, index)
            visit(index, turn, 0)


class ByStencil(NamedTuple):
    """Finds the players of a relation at fixed offsets, so that a loop along a row vectorizes.

    Its methods do what those of `ByRows` do. A margin counts links, each of up to `extent` sites.
    """

    offsets: tuple[tuple[int, int], ...]
    in_spans: bool  # Otherwise players take their turns at random.
    is_brick: bool  # On a honeycomb, every other player's step down is one up.
    # With `INNER_SPANS`, the inner players have `INTERIOR_MARGIN` and all others no margin.
    has_interior: bool = False

    @property
    def border(self) -> int:
        """The number of rows and columns at each edge that the vector loop leaves out."""
        return self.extent * (kernel_context.INTERIOR_MARGIN if self.has_interior else 1)

    @property
    def degree(self) -> int:
        return len(self.offsets)

    @property
    def extent(self) -> int:
        return extent_of(self.offsets)

    def count_neighbours(self, context: KernelContext, index: ir.Value) -> ir.Value:
        return INT64(self.degree)

    def margin_after(self, context: KernelContext, index: ir.Value, margin: ir.Value) -> ir.Value:
        return context.builder.sub(margin, INT64(1))

    def find_neighbour(
        self,
        context: KernelContext,
        index: ir.Value,
        margin: ir.Value,
        slot: ir.Value,
        logged: ir.Value,
    ) -> ir.Value:
        """A player with a margin needs no test for the edges. Any other wraps round the torus."""
        builder = context.builder
        size = builder.trunc(context.get("size"), INT32)
        down, right = (_lookup(builder, steps, slot) for steps in zip(*self.offsets, strict=True))
        row, column = coordinate(context, index)
        if self.is_brick:
            is_odd = builder.trunc(builder.add(row, column), cgutils.bool_t)
            down = builder.select(is_odd, builder.neg(down), down)
        with builder.if_then(builder.icmp_signed(">", margin, INT64(0))):
            if self.in_spans and self.border == 1:
                builder.ret(self._pick(context, index, slot, lambda other: other))
            elif self.in_spans and not self.has_interior:
                builder.ret(builder.add(index, _away_in_span(context, down, right)))
            else:
                exactly = {"flags": ("nsw",)}
                away = builder.add(builder.mul(down, size, **exactly), right, **exactly)
                builder.ret(builder.add(index, builder.sext(away, INT64)))
        row = _wrapped(builder, builder.add(row, down), size)
        column = _wrapped(builder, builder.add(column, right), size)
        return builder.zext(builder.add(builder.mul(row, size), column), INT64)

    def read(
        self,
        context: KernelContext,
        index: ir.Value,
        load: Load,
        origin: ir.Value,
        route: ir.Value,
        slot: ir.Value,
    ) -> ir.Value:
        """In a vector it is quicker to load from every neighbour and choose, than to gather."""
        builder = context.builder
        if self.in_spans and self.border == 1:
            needed = INT64(
                kernel_context.FROM_INSIDE | (0 if self.is_brick else kernel_context.BY_INDEXING)
            )
            varies = builder.icmp_signed("==", builder.and_(route, needed), needed)
            in_vectors = builder.trunc(context.get("in_vectors"), cgutils.bool_t)
            with builder.if_then(builder.and_(varies, in_vectors)):
                builder.ret(self._pick(context, origin, slot, load))
        return load(index)

    def is_interior(self, context: KernelContext, index: ir.Value) -> ir.Value:
        return has_margin(context, index, kernel_context.INTERIOR_MARGIN * self.extent)

    def visit_all(self, context: KernelContext, spans: ir.Value, visit: Visit) -> None:
        """A span along a row gets a vector loop, and one down an edge a plain loop."""
        builder = context.builder
        with _each_span(builder, spans) as span:
            context.put(**{name: span[name] for name in OFFSETS})
            is_inner = builder.icmp_signed("==", span["stride"], INT64(1))
            inner_margin, outer_margin = 1, 1
            if self.has_interior:
                is_inner = builder.and_(is_inner, _is_inner_row(context, span["row"], self.border))
                inner_margin, outer_margin = kernel_context.INTERIOR_MARGIN, 0
            with builder.if_else(is_inner) as (along_a_row, down_an_edge):
                with along_a_row:
                    context.put(left=INT64(-1), right=INT64(1), in_vectors=INT64(1))
                    with in_vectors(builder, span["first"], span["count"]) as (index, turn):
                        visit(index, turn, inner_margin)
                with down_an_edge:
                    context.put(in_vectors=INT64(0))
                    with cgutils.for_range(builder, span["count"]) as loop:
                        index = builder.add(span["first"], builder.mul(loop.index, span["stride"]))
                        visit(_below_2_32(builder, index), index, outer_margin)
                        latch = builder.block
                    keep_short(latch)

    def _pick(
        self, context: KernelContext, index: ir.Value, slot: ir.Value, load: Load
    ) -> ir.Value:
        """Load from each neighbour of a player in a span, and choose by the bits of a slot."""
        builder = context.builder

        def towards(down: int, right: int) -> ir.Value:
            """Load from the player who is some rows down and some columns to the right."""
            other = index
            for name in ((None, "down", "up")[down], (None, "right", "left")[right]):
                other = builder.add(other, context.get(name)) if name else other
            value = load(other)
            if not (self.is_brick and down > 0):
                return value
            is_odd = builder.trunc(builder.add(index, context.get("row")), cgutils.bool_t)
            return without_branch(builder, is_odd, towards(-1, 0), value)

        values, bit = [towards(*offset) for offset in self.offsets], 1
        while len(values) > 1:
            is_set = builder.icmp_signed("!=", builder.and_(slot, INT64(bit)), INT64(0))
            pairs = (values[start : start + 2] for start in range(0, len(values), 2))
            values = [without_branch(builder, is_set, pair[-1], pair[0]) for pair in pairs]
            bit *= 2
        return values[0]


class Addressing(tuple[ByRows | ByStencil, ...]):
    """How a pass finds the players of each relation, in the order of `Relation`."""

    @property
    def main(self) -> ByRows | ByStencil:
        """That of the neighbours, which also decides how the pass goes over the players."""
        return self[Relation.NEIGHBOURS]

    def emit(
        self,
        method: str,
        context: KernelContext,
        index: ir.Value,
        relation: ir.Value,
        *more: object,
    ) -> ir.Value:
        """Call a method of the entry for a relation. LLVM drops the branches for the others."""
        builder = context.builder
        for number, entry in enumerate(self):
            if entry != self.main:
                with builder.if_then(builder.icmp_signed("==", relation, INT64(number))):
                    builder.ret(getattr(entry, method)(context, index, *more))
        return getattr(self.main, method)(context, index, *more)


def addressing_of(relations: Relations, planned: Pass) -> Addressing:
    """Return the addressing that suits a pass's order and shortcuts."""
    switches, order = planned.switches, ""
    if Shortcut.DEGREE_ORDER in switches:
        order = "by_size" if planned.body is Body.PRODUCE else "by_degree"

    def entry_for(relation: Relation) -> ByRows | ByStencil:
        links, stored = relations[relation], stored_as(relations, relation)
        if Shortcut.NO_LINKS in switches:
            return ByRows(Relation.NEIGHBOURS)
        if Shortcut.STENCIL not in switches or not links.degree:
            return ByRows(stored, 0, order, isinstance(links, Growable))
        if isinstance(links, Stencil):
            lattice = links.topology
            in_spans = planned.order is Order.BY_INDEX
            has_interior = Shortcut.INNER_SPANS in switches
            return ByStencil(lattice.offsets, in_spans, lattice.is_brick, has_interior)
        return ByRows(stored, links.degree if links.degree <= _MAX_UNROLLED else 0)

    return Addressing(map(entry_for, Relation))


def divider(size: int) -> dict[str, int]:
    """Return the numbers with which a product and a shift divide a player's number by `size`."""
    shift = 31 + (size - 1).bit_length()
    return {"reciprocal": -(-(1 << shift) // size), "shift": shift}


@contextmanager
def in_vectors(
    builder: ir.IRBuilder, first: ir.Value, count: ir.Value, vectors: int = 4
) -> Iterator[tuple[ir.Value, ir.Value]]:
    """Loop over some numbers, and give each twice: the second is for drawing random numbers.

    These multiply it by the stream's stride, which takes AVX2 seven instructions. So the loop
    counts in strides and divides by that, modulo 2**64, and LLVM cancels the two.
    """
    stride, inverse = (INT64(pow(int(STRIDE), power, 2**64)) for power in (1, -1))
    strides = cgutils.alloca_once_value(builder, builder.mul(first, stride))
    with cgutils.for_range(builder, builder.add(first, count, flags=("nsw",)), start=first) as loop:
        yield loop.index, builder.mul(builder.load(strides), inverse)
        builder.store(builder.add(builder.load(strides), stride), strides)
        latch = builder.block
    interleave(latch, vectors)


def poll_counter(builder: ir.IRBuilder) -> ir.Value:
    """Return a counter of the players that may be visited before the next look for a Ctrl-C."""
    return cgutils.alloca_once_value(builder, INT64(PLAYERS_BETWEEN_POLLS))


def stop_if_interrupted(builder: ir.IRBuilder, counter: ir.Value, players: ir.Value) -> None:
    """Count some players, and end the pass with a fault after a Ctrl-C."""
    with cgutils.if_unlikely(
        builder, emit_countdown(builder, counter, players, PLAYERS_BETWEEN_POLLS)
    ):
        builder.ret(INT64(kernel_context.PLAYER_FAULT))


@contextmanager
def _each_span(builder: ir.IRBuilder, spans: ir.Value) -> Iterator[dict[str, ir.Value]]:
    cell = cgutils.alloca_once_value(builder, builder.bitcast(spans, INT64.as_pointer()))
    until_poll = poll_counter(builder)
    head, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    start = builder.load(cell)
    span = {
        name: builder.load(builder.gep(start, [INT64(position)]))
        for position, name in enumerate(FIELDS)
    }
    for name in ("first", "count"):
        span[name] = _below_2_32(builder, span[name])
    builder.cbranch(builder.icmp_signed(">", span["count"], INT64(0)), body, end)
    builder.position_at_end(body)
    stop_if_interrupted(builder, until_poll, span["count"])
    yield span
    builder.store(builder.gep(start, [INT64(len(FIELDS))]), cell)
    builder.branch(head)
    builder.position_at_end(end)


def _below_2_32(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """This lets LLVM drop the checks for overflow in arithmetic with a player's number."""
    return builder.zext(builder.trunc(number, INT32), INT64)


def coordinate(context: KernelContext, index: ir.Value) -> tuple[ir.Value, ir.Value]:
    """Return a player's row and column on a lattice."""
    builder = context.builder
    factors = (_below_2_32(builder, factor) for factor in (index, context.get("reciprocal")))
    row = builder.trunc(builder.lshr(builder.mul(*factors), context.get("shift")), INT32)
    size = builder.trunc(context.get("size"), INT32)
    return row, builder.sub(builder.trunc(index, INT32), builder.mul(row, size))


def has_margin(context: KernelContext, index: ir.Value, margin: int) -> ir.Value:
    """Return whether at least `margin` sites lie between a player and each edge of the lattice."""
    builder = context.builder
    inside = builder.sub(builder.trunc(context.get("size"), INT32), INT32(2 * margin))
    inside = builder.select(builder.icmp_signed(">", inside, INT32(0)), inside, INT32(0))
    tests = (
        builder.icmp_unsigned("<", builder.sub(position, INT32(margin)), inside)
        for position in coordinate(context, index)
    )
    return builder.and_(*tests)


def _is_inner_row(context: KernelContext, row: ir.Value, border: int) -> ir.Value:
    builder = context.builder
    is_below = builder.icmp_signed(">=", row, INT64(border))
    is_above = builder.icmp_signed("<", row, builder.sub(context.get("size"), INT64(border)))
    return builder.and_(is_below, is_above)


def _link(context: KernelContext, array: str, index: ir.Value) -> ir.Value:
    return context.builder.zext(context.load(array, INT32, index), INT64)


def _lookup(builder: ir.IRBuilder, steps: tuple[int, ...], slot: ir.Value) -> ir.Value:
    """Return one of some steps. If all are -1, 0 or 1, one constant holds them in two bits each."""
    if max(map(abs, steps)) > 1:
        held = ir.ArrayType(INT32, len(steps))(steps)
        table = cgutils.global_constant(builder, "pgg_steps", held)
        return builder.load(builder.gep(table, [INT64(0), slot], inbounds=True))
    bits = INT32(sum(step + 1 << 2 * position for position, step in enumerate(steps)))
    shifted = builder.lshr(bits, builder.shl(builder.trunc(slot, INT32), INT32(1)))
    return builder.sub(builder.and_(shifted, INT32(3)), INT32(1))


def _away_in_span(context: KernelContext, down: ir.Value, right: ir.Value) -> ir.Value:
    """Return how far some rows and columns lead, which is the same for all players of a span."""
    builder = context.builder
    size, row, column = (
        builder.trunc(context.get(name), INT32) for name in ("size", "row", "column")
    )
    rows, columns = (
        builder.sub(_wrapped(builder, builder.add(start, step), size), start)
        for start, step in ((row, down), (column, right))
    )
    columns = builder.select(
        builder.trunc(context.get("in_vectors"), cgutils.bool_t), right, columns
    )
    return builder.add(builder.sext(builder.mul(rows, size), INT64), builder.sext(columns, INT64))


def _wrapped(builder: ir.IRBuilder, position: ir.Value, size: ir.Value) -> ir.Value:
    below = builder.select(
        builder.icmp_signed("<", position, INT32(0)), builder.add(position, size), position
    )
    return builder.select(
        builder.icmp_signed(">=", position, size), builder.sub(position, size), below
    )
