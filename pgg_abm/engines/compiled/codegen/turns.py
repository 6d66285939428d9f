"""Calling a body for one turn, in LLVM's instructions. Every loop of a pass does it this way."""

from typing import NamedTuple

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.kernel_context import (
    FLOAT64,
    INT32,
    INT64,
    RNG_WORDS,
    KernelContext,
)
from pgg_abm.engines.compiled.pass_spec import Body, Mode, Pass
from pgg_abm.engines.data import stream
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.schedules import Order


class Turns(NamedTuple):
    """Writes the turns of a pass. `index` is a player's number, and `turn` that of the turn."""

    context: KernelContext
    planned: Pass

    def put_shuffled(self, turn: ir.Value) -> None:
        """Put the player who has a turn in the shuffled order into the context."""
        self.context.put(
            player=self.context.builder.zext(self.context.load("shuffled", INT32, turn), INT64)
        )

    def take_listed(self, position: ir.Value) -> None:
        """Take the turn of the mobile player at a position of the driver's list, if it is alive."""
        context, builder = self.context, self.context.builder
        # The number of a turn is that of its player's site at the start. The list has spare
        # entries at its end, so the last turn has a following one too.
        start, following = (
            builder.zext(context.load("shuffled", INT32, place), INT64)
            for place in (position, builder.add(position, INT64(1)))
        )
        self.draw_early(start, following)
        if Mode.TRACKS_PLAYERS not in self.planned.switches:
            self.take(start, start)
            return
        site = builder.sext(context.load("present_sites", INT32, start), INT64)
        with builder.if_then(builder.icmp_signed(">=", site, INT64(0))):
            self.take(site, start)

    def take_numbered(self, index: ir.Value, turn: ir.Value, margin: int = 0) -> None:
        """Do as `take` in a loop whose next turn mostly has the next number."""
        self.draw_early(turn, self.context.builder.add(turn, INT64(1)))
        self.take(index, turn, margin)

    def draw_early(self, turn: ir.Value, following: ir.Value) -> None:
        """Put a turn's first random words into the context, and draw those of the likely next one.

        A branch on a random number is often mispredicted. The sooner that shows, the less is lost.
        """
        if Shortcut.EARLY_DRAWS not in self.planned.switches:
            return
        context, builder = self.context, self.context.builder
        expected, *words = (_lasting_cell(builder) for _ in range(1 + len(RNG_WORDS)))

        def draw(number: ir.Value) -> None:
            """Fill the cells for one turn."""
            self.call(Body.DRAW_NUMBERS, INT64(0), number)
            builder.store(number, expected)
            for cell, name in zip(words, RNG_WORDS, strict=True):
                builder.store(context.get(name), cell)

        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", builder.load(expected), turn)):
            draw(turn)
        present = dict(zip(RNG_WORDS, map(builder.load, words), strict=True))
        draw(following)
        context.put(**present)

    def call(self, body: Body, index: ir.Value, turn: ir.Value, margin: int = 0) -> ir.Value:
        """Reset the values of a turn and call a body. Return whether that has raised."""
        context, first_draw = self.context, INT64(stream.FIRST_DRAW.get(self.planned.body, 0))
        if self.planned.body is Body.CALL:
            context.put(mutation_draws=(first_draw := context.get("first_draw")))
        context.put(turn=turn, supposing=INT64(0), teacher=INT64(-1))
        context.put(changes=INT64(0), found=INT64(0), logged=INT64(0))
        context.put(chosen_level=FLOAT64(-1), chosen_position=INT64(-1))
        context.put(pairing_draws=first_draw, rule_draws=first_draw, rng_draws=first_draw)
        context.put(first_rng_draw=first_draw)
        function = kernel_context.function(
            context.builder.module, f"body.{body}", kernel_context.BODY
        )
        return context.builder.call(function, [context.address, index, INT64(margin)])

    def take(
        self, index: ir.Value, turn: ir.Value, margin: int = 0, body: Body | None = None
    ) -> None:
        """Call the pass's own body, unless another is given, and note any fault."""
        context, planned, builder = self.context, self.planned, self.context.builder
        has_raised = self.call(body or planned.body, index, turn, margin)
        context.note_fault(has_raised, kernel_context.PLAYER_FAULT)
        # An early end would keep a loop from being vectorized, so other passes go on after a fault.
        ends_early = planned.switches & {Mode.ADOPTS_AT_ONCE, Mode.STOPS_AT_FAULT}
        if ends_early or planned.order is not Order.BY_INDEX:
            fault = context.faults()
            with builder.if_then(cgutils.is_not_null(builder, fault), likely=False):
                builder.ret(fault)


def _lasting_cell(builder: ir.IRBuilder) -> ir.Value:
    """Return a variable that starts at -1, and keeps its value from one turn to the next."""
    with builder.goto_entry_block():
        builder.store(INT64(-1), cell := builder.alloca(INT64))
    return cell
