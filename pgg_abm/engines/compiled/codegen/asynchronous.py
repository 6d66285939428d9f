"""The loop for updates in a random order, shuffled or with replacement, in LLVM's instructions.

Its result is that of one turn after another. To be quick, it takes the turns in windows of 64:

1. It draws who meets whom for the whole window, in vectors.
2. It drops the turns in which nothing can happen: at an empty site, or between equal strategies.
3. It lets the other players choose ahead, in vectors, from the state at the start of the window.
4. It takes, in their order, only the turns that change something or whose choice is not yet made.
5. After each such turn, the later turns that it may affect must be taken and must choose again,
   dropped ones included.

The planner says which of stages 2 and 3 are safe for a class. Without them, stage 4 takes every
turn. Dropping takes no branch, where a test in each turn would often be mispredicted.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.loop_hints import interleave, keep_short
from pgg_abm.engines.compiled.code import Code
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import coordinate, has_margin, in_vectors
from pgg_abm.engines.compiled.codegen.kernel_context import (
    ADDRESS,
    BYTE,
    FLOAT64,
    INT32,
    INT64,
    llvm_type_of,
)
from pgg_abm.engines.compiled.codegen.site_changes import each_site_taken, is_occupied
from pgg_abm.engines.compiled.codegen.turns import Turns
from pgg_abm.engines.compiled.pass_spec import Body, Mode, good_type
from pgg_abm.engines.compiled.spans import PLAYERS_BETWEEN_POLLS
from pgg_abm.engines.shortcuts import Shortcut

WINDOW = INT64.width
_VECTOR_LENGTH = 4
_CACHE_BYTES = 2**19  # the second level of a small core
_PREFETCH = ir.FunctionType(ir.VoidType(), [ADDRESS, INT32, INT32, INT32])
_TO_READ_AND_KEEP = (INT32(0), INT32(3), INT32(1))
# The loop keeps these values for each turn of a window, in arrays on the stack.
_DRAWN = {"player": INT32, "other": INT32, "word": INT64, "will_mutate": BYTE}
_COMPARED = {"may_change": BYTE}
# The last bits of a row or a column are enough to rule out that two players are near.
_LOCATED = {"row": BYTE, "column": BYTE, "is_inside": BYTE}
# Those who choose ahead are put on a list without gaps, and their choices are kept in its order.
_LISTED = {"listed": INT32, "list_index": INT32}
_CHOSEN = {"chosen_level": FLOAT64, "chosen_position": INT64, "teacher": INT64}


class AsynchronousLoop:
    """Writes the loop. A turn's `offset` is its number within its window.

    A set of turns is an integer with a bit for each offset.
    """

    def __init__(self, turns: Turns, code: Code, extent: int) -> None:
        """A link leads across up to `extent` rows or columns."""
        self._turns, self._context, self._builder = turns, turns.context, turns.context.builder
        self._switches, space = turns.planned.switches, code.recipe.strategy_space
        self._is_tabulated = space.is_discrete
        goods = good_type(space, Shortcut.NARROW_ROWS in self._switches)
        self._dtypes = {"strategies": space.dtype, "goods": goods}
        # A choice depends on players up to so many links away. With 0 nobody chooses ahead.
        chooses_ahead = Shortcut.CHOOSE_AHEAD in self._switches
        self._links_away = (
            max(1, int(code.read_distances[Body.CHOOSE_AHEAD])) if chooses_ahead else 0
        )
        self._sites_away = self._links_away * extent
        early = kernel_context.RNG_WORDS if Shortcut.EARLY_DRAWS in self._switches else ()
        self._words, self._drawn = ("word", *early), _DRAWN | dict.fromkeys(early, INT64)
        self._rows = {
            name: cgutils.alloca_once(self._builder, kind, WINDOW + _VECTOR_LENGTH)
            for name, kind in (self._drawn | _COMPARED | _LOCATED | _CHOSEN | _LISTED).items()
        }
        # It is read for every turn, though used only for those that are listed.
        cgutils.memset(self._builder, self._rows["list_index"], INT64(WINDOW * INT32.width // 8), 0)

    def write(self, start: ir.Value) -> None:
        """Take the turns from `start` to the next look for a Ctrl-C."""
        builder, players = self._builder, self._context.get("players")
        # This changes nothing, but tells LLVM that a turn's number is small and not negative.
        start = builder.and_(start, INT64(2**31 - PLAYERS_BETWEEN_POLLS))
        end = builder.add(start, INT64(PLAYERS_BETWEEN_POLLS))
        end = builder.select(builder.icmp_signed("<", end, players), end, players)
        with cgutils.for_range_slice(builder, start, end, INT64(WINDOW)) as (first, _):
            left = builder.sub(players, first)
            is_full = builder.icmp_signed(">=", left, INT64(WINDOW))
            window = builder.select(is_full, INT64(-1), builder.not_(builder.shl(INT64(-1), left)))
            self._draw(first)
            due = self._without_equals(self._without_empty_sites(window))
            changing, undecided = self._choose_ahead(first, due) if self._links_away else (due, due)
            if not self._is_tabulated:  # Then a change adds up the strategies of its groups again.
                self._prefetch(builder.or_(changing, undecided), "strategies")
            self._prefetch(undecided, "goods")
            self._take_in_order(first, window, changing, undecided)

    def _draw(self, first: ir.Value) -> None:
        """This is stage 1."""
        builder, context = self._builder, self._context
        with in_vectors(builder, first, INT64(WINDOW), 2) as (index, turn):
            if Mode.IS_SHUFFLED in self._switches:
                self._turns.put_shuffled(index)
            self._turns.call(Body.DRAW_PLAYER, INT64(0), turn)
            if Shortcut.EARLY_DRAWS in self._switches:
                self._turns.call(Body.DRAW_NUMBERS, INT64(0), turn)
            drawn = {name: context.get(name) for name in self._drawn}
            if self._links_away:
                drawn["row"], drawn["column"] = coordinate(context, drawn["player"])
                drawn["is_inside"] = has_margin(context, drawn["player"], self._sites_away)
            self._set(builder.sub(index, first), **drawn)

    def _without_empty_sites(self, turns: ir.Value) -> ir.Value:
        """This is the first half of stage 2. Return those of some turns that have a player."""
        if Shortcut.DROP_EMPTY not in self._switches:
            return turns
        with cgutils.for_range(self._builder, INT64(WINDOW)) as loop:
            flag = is_occupied(self._context, self._get("player", loop.index))
            self._set(loop.index, may_change=flag)
        return self._dropping(Shortcut.DROP_EMPTY, turns)

    def _without_equals(self, turns: ir.Value) -> ir.Value:
        """This is the second half. Return those of some turns in which a strategy may change."""
        if Shortcut.DROP_EQUALS not in self._switches:
            return turns
        builder, bits = self._builder, ir.IntType(8 * np.dtype(self._dtypes["strategies"]).itemsize)
        with cgutils.for_range(builder, INT64(WINDOW)) as loop:
            pair = (self._get(name, loop.index) for name in ("player", "other"))
            strategies = (self._context.load("strategies", bits, player) for player in pair)
            may_change = builder.zext(builder.icmp_signed("!=", *strategies), INT64)
            if Mode.MUTATES in self._switches:
                may_change = builder.or_(may_change, self._get("will_mutate", loop.index))
            self._set(loop.index, may_change=may_change)
        return self._dropping(Shortcut.DROP_EQUALS, turns)

    def _dropping(self, shortcut: Shortcut, turns: ir.Value) -> ir.Value:
        """Return those of some turns that are marked as `may_change`, and count the others."""
        kept = self._builder.and_(turns, self._equal("may_change", BYTE(1)))
        self._count(shortcut, self._builder.xor(turns, kept))
        return kept

    def _choose_ahead(self, first: ir.Value, due: ir.Value) -> tuple[ir.Value, ir.Value]:
        """This is stage 3. Return the turns that change something, and those that are undecided.

        A turn is undecided if its player is near the lattice's edge, or has met a fault.
        """
        builder, context = self._builder, self._context
        ahead = builder.and_(due, self._equal("is_inside", BYTE(1)))
        self._prefetch(ahead, "goods")
        self._count(Shortcut.CHOOSE_AHEAD, ahead)
        count = self._list(ahead)
        changing = cgutils.alloca_once_value(builder, INT64(0))
        failed = cgutils.alloca_once_value(builder, INT64(0))
        with cgutils.for_range(builder, count) as loop:
            offset = self._get("listed", loop.index)
            context.put(word=self._get("word", offset), is_choosing_ahead=INT64(1))
            player, turn = self._get("player", offset), builder.add(first, offset)
            has_raised = self._turns.call(Body.CHOOSE_AHEAD, player, turn, self._links_away)
            context.note_fault(has_raised, kernel_context.PLAYER_FAULT)
            # The fault is put aside, since the state may have changed by the time of the turn.
            has_failed = builder.zext(cgutils.is_not_null(builder, context.faults()), INT64)
            context.put(
                **dict.fromkeys(("is_choosing_ahead", *kernel_context.FAULT_SLOTS), INT64(0))
            )
            self._set(loop.index, **{name: context.get(name) for name in _CHOSEN})
            for cell, bit in ((changing, context.get("would_change")), (failed, has_failed)):
                builder.store(builder.or_(builder.load(cell), builder.shl(bit, offset)), cell)
            latch = builder.block
        interleave(latch, 1)
        return builder.load(changing), builder.or_(builder.load(failed), builder.xor(due, ahead))

    def _take_in_order(
        self, first: ir.Value, window: ir.Value, changing: ir.Value, undecided: ir.Value
    ) -> None:
        """These are stages 4 and 5."""
        builder, context = self._builder, self._context
        due = builder.or_(changing, undecided)
        must_choose = cgutils.alloca_once_value(builder, undecided)
        with self._each(due) as (offset, pending):
            context.put(**{name: self._get(name, offset) for name in self._words})
            if self._links_away:
                chooses = builder.and_(builder.lshr(builder.load(must_choose), offset), INT64(1))
                listed = self._get("list_index", offset)
                context.put(has_chosen_ahead=builder.xor(chooses, INT64(1)))
                context.put(**{f"{name}_ahead": self._get(name, listed) for name in _CHOSEN})
            self._turns.take(self._get("player", offset), builder.add(first, offset))
            affected = builder.and_(window, builder.shl(INT64(-2), offset))
            affected = builder.and_(affected, self._affected_by(offset))
            for cell in (pending, must_choose):
                builder.store(builder.or_(builder.load(cell), affected), cell)

    def _affected_by(self, offset: ir.Value) -> ir.Value:
        """Return the turns that may go otherwise because one turn has just been taken."""
        builder = self._builder
        if self._links_away:
            return builder.or_(self._within_reach(offset), self._across_edge(offset))
        if Shortcut.DROP_EQUALS in self._switches:  # Then it changes its own strategy at most.
            player = builder.trunc(self._get("player", offset), INT32)
            return builder.or_(self._equal("player", player), self._equal("other", player))
        turns = cgutils.alloca_once_value(builder, INT64(0))
        if Shortcut.DROP_EMPTY in self._switches:
            with each_site_taken(self._context) as site:
                there = self._equal("player", builder.trunc(site, INT32))
                builder.store(builder.or_(builder.load(turns), there), turns)
        return builder.load(turns)

    def _count(self, shortcut: Shortcut, turns: ir.Value) -> None:
        self._context.count_uses(shortcut, self._builder.ctpop(turns))

    def _list(self, turns: ir.Value) -> ir.Value:
        """List a set, and repeat its first to fill the last vector. Return the length."""
        builder = self._builder
        count = cgutils.alloca_once_value(builder, INT64(0))
        with self._each(turns) as (offset, _):
            self._set(builder.load(count), listed=offset)
            self._set(offset, list_index=builder.load(count))
            builder.store(builder.add(builder.load(count), INT64(1)), count)
        length, first = builder.load(count), builder.cttz(turns, cgutils.false_bit)
        for spare in range(_VECTOR_LENGTH - 1):
            self._set(builder.add(length, INT64(spare)), listed=first)
        return builder.and_(builder.add(length, INT64(_VECTOR_LENGTH - 1)), INT64(-_VECTOR_LENGTH))

    def _within_reach(self, offset: ir.Value) -> ir.Value:
        """Return the turns whose players may be within reach of the player of one turn."""
        builder, reach, near = self._builder, self._sites_away, []
        for name in ("row", "column"):
            lowest = builder.trunc(builder.sub(self._get(name, offset), INT64(reach)), BYTE)
            above = builder.sub(self._as_vector(name), self._broadcast(lowest))
            near.append(builder.icmp_unsigned("<=", above, self._broadcast(BYTE(2 * reach))))
        return self._as_set(builder.and_(*near))

    def _across_edge(self, offset: ir.Value) -> ir.Value:
        """Return the turns whose role model is the player of one turn, if that is near the edge.

        `_within_reach` does not wrap round the torus. No turn near the edge chooses ahead, but one
        between equals is dropped there too, and must come back when its role model changes.
        """
        builder = self._builder
        turns = cgutils.alloca_once_value(builder, INT64(0))
        if Shortcut.DROP_EQUALS in self._switches:
            with builder.if_then(cgutils.is_null(builder, self._get("is_inside", offset)), False):
                player = builder.trunc(self._get("player", offset), INT32)
                builder.store(self._equal("other", player), turns)
        return builder.load(turns)

    def _prefetch(self, turns: ir.Value, array: str) -> None:
        """Prefetch what lies around some players. An address beyond an array does no harm."""
        if Shortcut.PREFETCH not in self._switches:
            return
        builder, context, margin = self._builder, self._context, kernel_context.INTERIOR_MARGIN
        held = llvm_type_of(self._dtypes[array])
        fitting = _CACHE_BYTES // sum(np.dtype(dtype).itemsize for dtype in self._dtypes.values())
        is_large = builder.icmp_signed(">", context.get("players"), INT64(fitting))
        prefetch = cgutils.get_or_insert_function(builder.module, _PREFETCH, "llvm.prefetch")
        self._count(Shortcut.PREFETCH, builder.select(is_large, turns, INT64(0)))
        with builder.if_then(is_large), self._each(turns) as (offset, _):
            start = builder.bitcast(context.get(array), held.as_pointer())
            centre = builder.gep(start, [self._get("player", offset)])
            for down in range(-margin, margin + 1):
                row = builder.gep(centre, [builder.mul(context.get("size"), INT64(down))])
                # Wide numbers in one row may lie in two cache lines.
                side = 0 if held == BYTE else margin - abs(down)
                for right in sorted({-side, side}):
                    address = builder.bitcast(builder.gep(row, [INT64(right)]), ADDRESS)
                    builder.call(prefetch, [address, *_TO_READ_AND_KEEP])

    @contextmanager
    def _each(self, turns: ir.Value) -> Iterator[tuple[ir.Value, ir.Value]]:
        """Loop over a set. Give each offset, and the cell with those that are still to come."""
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

    def _get(self, name: str, offset: ir.Value) -> ir.Value:
        value = self._builder.load(self._builder.gep(self._rows[name], [offset], inbounds=True))
        return value if value.type == FLOAT64 else self._builder.zext(value, INT64)

    def _set(self, offset: ir.Value, **values: ir.Value) -> None:
        builder = self._builder
        for name, value in values.items():
            row = self._rows[name]
            if value.type != FLOAT64:
                value = builder.trunc(builder.zext(value, INT64), row.type.pointee)
            builder.store(value, builder.gep(row, [offset], inbounds=True))

    def _as_vector(self, name: str) -> ir.Value:
        kind = ir.VectorType(self._rows[name].type.pointee, WINDOW).as_pointer()
        return self._builder.load(self._builder.bitcast(self._rows[name], kind), align=1)

    def _broadcast(self, value: ir.Value) -> ir.Value:
        one = self._builder.insert_element(ir.VectorType(value.type, WINDOW)(None), value, INT32(0))
        return self._builder.shuffle_vector(one, one, ir.VectorType(INT32, WINDOW)(None))

    def _equal(self, name: str, value: ir.Value) -> ir.Value:
        same = self._builder.icmp_signed("==", self._as_vector(name), self._broadcast(value))
        return self._as_set(same)

    def _as_set(self, truths: ir.Value) -> ir.Value:
        """Left to itself, LLVM would carry the vector of truths about, one byte at a time."""
        bits = self._builder.bitcast(truths, INT64)
        return self._builder.asm(ir.FunctionType(INT64, [INT64]), "", "=r,0", [bits], False)
