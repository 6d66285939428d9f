"""The asynchronous schedule's loop, in LLVM's instructions. It takes the turns in blocks.

Who meets whom is drawn for a whole block, in vectors. On a lattice, players whose choosing changes
nothing also choose ahead, from the state at the block's start. Then only those who change take
their turn, in order, and whoever comes later within reach of a change chooses again. So the outcome
is that of one turn after another, without a branch for each that the processor could not predict.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.jit import interleave, keep_short
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import coordinate, has_margin, in_vectors
from pgg_abm.engines.compiled.codegen.kernel_context import (
    ADDRESS,
    BYTE,
    FLOAT64,
    INT64,
    LINK,
    KernelContext,
)
from pgg_abm.engines.compiled.planner import Pass
from pgg_abm.engines.compiled.spans import PLAYERS_BETWEEN_POLLS
from pgg_abm.engines.shortcuts import Shortcut

_BLOCK = INT64.width
_LANES = 4
_CACHE_BYTES = 2**19  # the second level of a small core
_PREFETCH = ir.FunctionType(ir.VoidType(), [ADDRESS, LINK, LINK, LINK])
_TO_READ_AND_KEEP = (LINK(0), LINK(3), LINK(1))
_DRAWN = {"player": LINK, "other": LINK, "word": INT64, "is_due": BYTE}
# A row's or a column's last bits are enough to rule out that two players are near.
_PLACED = {"row": BYTE, "column": BYTE, "is_inside": BYTE}
_CHOSEN = {"chosen": FLOAT64, "picked": INT64, "teacher": INT64}
_LISTED = {"listed": LINK, "position": LINK}

# This writes a call of a kernel body, given a player's number, the turn's number and a margin.
Call = Callable[..., ir.Value | None]


class AsynchronousLoop:
    """Writes the loop. A set of a block's turns is an integer with a bit for each."""

    def __init__(self, context: KernelContext, wanted: Pass) -> None:
        self._context = context
        self._builder = builder = context.builder
        self._modes, self._shortcuts = wanted.modes, wanted.shortcuts
        self._rows = {
            name: cgutils.alloca_once(builder, kind, _BLOCK + _LANES)
            for name, kind in (_DRAWN | _PLACED | _CHOSEN | _LISTED).items()
        }
        # It is read for every turn, though used only for those that are listed.
        cgutils.memset(builder, self._rows["position"], INT64(_BLOCK * LINK.width // 8), 0)

    def take_turns(self, call: Call, take_turn: Call, reach: int, start: ir.Value) -> None:
        """Take the turns from `start` to the next poll.

        A choice depends on players up to `reach` links away. With 0 nobody chooses ahead.
        """
        builder, players = self._builder, self._context.get("players")
        # This changes nothing, but tells LLVM that a turn's number is small and not negative.
        start = builder.and_(start, INT64(2**31 - PLAYERS_BETWEEN_POLLS))
        end = builder.add(start, INT64(PLAYERS_BETWEEN_POLLS))
        end = builder.select(builder.icmp_signed("<", end, players), end, players)
        with cgutils.for_range_slice(builder, start, end, INT64(_BLOCK)) as (first, _):
            left = builder.sub(players, first)
            is_whole = builder.icmp_signed(">=", left, INT64(_BLOCK))
            wanted = builder.select(is_whole, INT64(-1), builder.not_(builder.shl(INT64(-1), left)))
            self._draw(call, first, reach)
            changing, unsure = self._choose_ahead(call, first, reach) if reach else (wanted, wanted)
            if "coded" not in self._modes:  # then a change adds up its groups afresh
                self._ask_for_memory(builder.or_(changing, unsure), "strategies")
            self._ask_for_memory(unsure, "goods")
            unsure = cgutils.alloca_once_value(builder, unsure)
            due = builder.and_(wanted, builder.or_(changing, builder.load(unsure)))
            with self._each(due) as (place, pending):
                self._put(word=self._get("word", place))
                if reach:
                    is_unsure = builder.and_(builder.lshr(builder.load(unsure), place), INT64(1))
                    position = self._get("position", place)
                    self._put(is_ready=builder.xor(is_unsure, INT64(1)))
                    self._put(**{f"{name} ahead": self._get(name, position) for name in _CHOSEN})
                take_turn(self._get("player", place), builder.add(first, place))
                if reach:
                    later = builder.and_(wanted, builder.shl(INT64(-2), place))
                    affected = builder.or_(self._within(reach, place), self._across_edge(place))
                    woken = builder.and_(later, affected)
                    for cell in (pending, unsure):
                        builder.store(builder.or_(builder.load(cell), woken), cell)

    def _draw(self, call: Call, first: ir.Value, reach: int) -> None:
        builder, context = self._builder, self._context
        with in_vectors(builder, first, INT64(_BLOCK), 2) as (index, turn):
            call("line_up", INT64(0), turn)
            drawn = {name: context.get(name) for name in _DRAWN}
            if reach:
                drawn["row"], drawn["column"] = coordinate(context, drawn["player"])
                drawn["is_inside"] = has_margin(context, drawn["player"], reach)
            self._set(builder.sub(index, first), **drawn)

    def _choose_ahead(self, call: Call, first: ir.Value, reach: int) -> tuple[ir.Value, ir.Value]:
        """Return the turns that change something, and those whose choice is yet to be made."""
        builder, context = self._builder, self._context
        due, inside = self._due(), self._equal("is_inside", BYTE(1))
        ahead = builder.and_(due, inside)
        self._ask_for_memory(ahead, "goods")
        self._count(Shortcut.CHOOSE_AHEAD, ahead)
        count = self._list(ahead)
        changing = cgutils.alloca_once_value(builder, INT64(0))
        failed = cgutils.alloca_once_value(builder, INT64(0))
        with cgutils.for_range(builder, count) as loop:
            place = self._get("listed", loop.index)
            self._put(word=self._get("word", place), is_ahead=INT64(1))
            has_raised = call(
                "look_ahead", self._get("player", place), builder.add(first, place), reach
            )
            context.blame(has_raised, kernel_context.PLAYER_FAULT)
            # The fault may be that of a state that will have changed by then.
            has_failed = builder.zext(cgutils.is_not_null(builder, context.faults()), INT64)
            self._put(is_ahead=INT64(0), **dict.fromkeys(kernel_context.FAULT_SLOTS, INT64(0)))
            self._set(loop.index, **{name: context.get(name) for name in _CHOSEN})
            for cell, bit in ((changing, context.get("is_due")), (failed, has_failed)):
                builder.store(builder.or_(builder.load(cell), builder.shl(bit, place)), cell)
            latch = builder.block
        interleave(latch, 1)
        return builder.load(changing), builder.or_(builder.load(failed), builder.xor(due, ahead))

    def _due(self) -> ir.Value:
        """Return the turns in which something may happen."""
        if Shortcut.DROP_EQUALS not in self._shortcuts:
            return INT64(-1)
        builder, held = self._builder, BYTE if "coded" in self._modes else INT64
        with cgutils.for_range(builder, INT64(_BLOCK)) as loop:
            pair = (self._get(name, loop.index) for name in ("player", "other"))
            strategies = (self._context.load("strategies", held, player) for player in pair)
            is_due = builder.zext(builder.icmp_signed("!=", *strategies), INT64)
            if "mutates" in self._modes:
                is_due = builder.or_(is_due, self._get("is_due", loop.index))
            self._set(loop.index, is_due=is_due)
        due = self._equal("is_due", BYTE(1))
        self._count(Shortcut.DROP_EQUALS, builder.not_(due))
        return due

    def _count(self, shortcut: Shortcut, turns: ir.Value) -> None:
        self._context.count_uses(shortcut, self._builder.ctpop(turns))

    def _list(self, turns: ir.Value) -> ir.Value:
        """List a set, and repeat its first to fill the last vector. Return the length."""
        builder = self._builder
        count = cgutils.alloca_once_value(builder, INT64(0))
        with self._each(turns) as (place, _):
            self._set(builder.load(count), listed=place)
            self._set(place, position=builder.load(count))
            builder.store(builder.add(builder.load(count), INT64(1)), count)
        length = builder.load(count)
        for lane in range(_LANES - 1):
            self._set(
                builder.add(length, INT64(lane)), listed=builder.cttz(turns, cgutils.false_bit)
            )
        return builder.and_(builder.add(length, INT64(_LANES - 1)), INT64(-_LANES))

    def _within(self, reach: int, place: ir.Value) -> ir.Value:
        builder, near = self._builder, []
        for name in ("row", "column"):
            lowest = builder.trunc(builder.sub(self._get(name, place), INT64(reach)), BYTE)
            above = builder.sub(self._whole(name), self._spread(lowest))
            near.append(builder.icmp_unsigned("<=", above, self._spread(BYTE(2 * reach))))
        return self._as_set(builder.and_(*near))

    def _across_edge(self, place: ir.Value) -> ir.Value:
        """Return the turns whose role model is the player at a place, if it is near the edge.

        `_within` does not wrap round the torus. No turn near the edge chooses ahead, but one
        between equals is dropped there too, and must come back when its role model changes.
        """
        builder = self._builder
        turns = cgutils.alloca_once_value(builder, INT64(0))
        if Shortcut.DROP_EQUALS in self._shortcuts:
            with builder.if_then(cgutils.is_null(builder, self._get("is_inside", place)), False):
                player = builder.trunc(self._get("player", place), LINK)
                builder.store(self._equal("other", player), turns)
        return builder.load(turns)

    def _ask_for_memory(self, turns: ir.Value, array: str) -> None:
        """Prefetch what lies around some players. An address beyond an array does no harm."""
        if Shortcut.PREFETCH not in self._shortcuts:
            return
        builder, context, is_coded = self._builder, self._context, "coded" in self._modes
        held = {"strategies": BYTE if is_coded else FLOAT64}
        held["goods"] = (
            BYTE if Shortcut.NARROW_ROWS in self._shortcuts else LINK if is_coded else FLOAT64
        )
        fitting = _CACHE_BYTES // sum(getattr(kind, "width", 64) // 8 for kind in held.values())
        is_large = builder.icmp_signed(">", context.get("players"), INT64(fitting))
        prefetch = cgutils.get_or_insert_function(builder.module, _PREFETCH, "llvm.prefetch")
        self._count(Shortcut.PREFETCH, builder.select(is_large, turns, INT64(0)))
        with builder.if_then(is_large), self._each(turns) as (place, _):
            start = builder.bitcast(context.get(array), held[array].as_pointer())
            centre = builder.gep(start, [self._get("player", place)])
            for down in range(-kernel_context.INTERIOR_MARGIN, kernel_context.INTERIOR_MARGIN + 1):
                row = builder.gep(centre, [builder.mul(context.get("size"), INT64(down))])
                side = (kernel_context.INTERIOR_MARGIN - abs(down)) * (
                    held[array] != BYTE
                )  # a row may span two lines
                for right in sorted({-side, side}):
                    address = builder.bitcast(builder.gep(row, [INT64(right)]), ADDRESS)
                    builder.call(prefetch, [address, *_TO_READ_AND_KEEP])

    @contextmanager
    def _each(self, turns: ir.Value) -> Iterator[tuple[ir.Value, ir.Value]]:
        """Loop over a set. Give each place, and the cell with those that are still to come."""
        builder = self._builder
        pending = cgutils.alloca_once_value(builder, turns)
        head, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        held = builder.load(pending)
        builder.cbranch(cgutils.is_not_null(builder, held), body, end)
        builder.position_at_end(body)
        builder.store(builder.and_(held, builder.sub(held, INT64(1))), pending)
        yield builder.cttz(held, cgutils.true_bit), pending
        builder.branch(head)
        keep_short(builder.block)
        builder.position_at_end(end)

    def _get(self, name: str, place: ir.Value) -> ir.Value:
        value = self._builder.load(self._builder.gep(self._rows[name], [place], inbounds=True))
        return value if value.type == FLOAT64 else self._builder.zext(value, INT64)

    def _set(self, place: ir.Value, **values: ir.Value) -> None:
        builder = self._builder
        for name, value in values.items():
            row = self._rows[name]
            if value.type != FLOAT64:
                value = builder.trunc(builder.zext(value, INT64), row.type.pointee)
            builder.store(value, builder.gep(row, [place], inbounds=True))

    def _put(self, **values: ir.Value) -> None:
        for name, value in values.items():
            self._context.put(name, value)

    def _whole(self, name: str) -> ir.Value:
        kind = ir.VectorType(self._rows[name].type.pointee, _BLOCK).as_pointer()
        return self._builder.load(self._builder.bitcast(self._rows[name], kind), align=1)

    def _spread(self, value: ir.Value) -> ir.Value:
        one = self._builder.insert_element(ir.VectorType(value.type, _BLOCK)(None), value, LINK(0))
        return self._builder.shuffle_vector(one, one, ir.VectorType(LINK, _BLOCK)(None))

    def _equal(self, name: str, value: ir.Value) -> ir.Value:
        same = self._builder.icmp_signed("==", self._whole(name), self._spread(value))
        return self._as_set(same)

    def _as_set(self, truths: ir.Value) -> ir.Value:
        """Left to itself, LLVM would carry the vector of truths about, one byte at a time."""
        bits = self._builder.bitcast(truths, INT64)
        return self._builder.asm(ir.FunctionType(INT64, [INT64]), "", "=r,0", [bits], False)
