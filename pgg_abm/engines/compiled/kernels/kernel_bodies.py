"""What each pass does at a seat. The compiler reads this."""

from typing import Any

from pgg_abm.engines.compiled.codegen.primitives import (
    is_interior,
    known_interior,
    use_counter,
)
from pgg_abm.engines.compiled.kernels import modes
from pgg_abm.engines.compiled.kernels.player_context import mutated, played, produced
from pgg_abm.engines.data import fitness, stream
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game import protocols

_count_interior = use_counter(Shortcut.INTERIOR)
_count_local_update = use_counter(Shortcut.LOCAL_FITNESS)


def produce(seat: Any) -> None:
    seat.cached_good = produced(seat.player)


def play(seat: Any) -> None:
    seat.cached_payoff = played(seat.player)


def on_start(seat: Any) -> None:
    seat.player.on_start()


def step(seat: Any) -> None:
    seat.player.step()
    seat.following = seat.game.chosen
    if modes.inherits():
        seat.teacher = seat.game.teacher


def mutate(seat: Any) -> None:
    if seat.following >= 0 and _is_due_to_mutate(seat.game):
        seat.following = mutated(seat, seat.following)


def _is_due_to_mutate(context: Any) -> bool:
    return stream.mutates(context.mutation_rate, context.key, context.step, context.turn)


def advance(seat: Any) -> None:
    seat.game.chosen = seat.following
    if modes.inherits():
        seat.game.teacher = seat.teacher
    seat.player.advance()


def after_step(seat: Any) -> None:
    seat.player.after_step()


def line_up(any_seat: Any) -> None:
    """Draw whose turn it will be under the asynchronous schedule, and whom that player meets."""
    context = any_seat.game
    context.player = context.other = stream.draw_player(
        context.key, context.step, context.turn, context.players
    )
    context.word = stream.pairing_word(context.key, context.step, context.turn)
    context.is_due = modes.mutates() and _is_due_to_mutate(context)
    role_models = any_seat.numbered(context.player).role_models
    if len(role_models) > 0:
        context.other = role_models[stream.cut(context.word, len(role_models))[0]].seat_.number


def look_ahead(seat: Any) -> None:
    context = seat.game
    seat.player.step()
    inherits_now = modes.inherits() and context.teacher >= 0
    context.is_due = (
        (context.chosen != seat.strategy)
        | inherits_now
        | (modes.mutates() and _is_due_to_mutate(context))
    )


def turn(seat: Any) -> None:
    if modes.knows_interior() and is_interior(seat):
        # This copy of the update finds neighbours without a look at the edges.
        _count_interior(seat)
        _update(known_interior(seat))
    else:
        _update(seat)


def _update(seat: Any) -> None:
    context = seat.game
    if context.is_ready:
        context.chosen, context.teacher = context.chosen_ahead, context.teacher_ahead
    else:
        seat.player.step()
    _move(seat)


def birth(any_seat: Any) -> None:
    context = any_seat.game
    if context.turn == 0 or not modes.local_fitness() or fitness.has_drifted(context.tree):
        for number in range(context.players):
            play(any_seat.numbered(number))
        context.best = fitness.plant(context.tree, context.all_payoffs, context.selection)
    lot = stream.draw_unit(context.key, context.step, stream.PLAYER, context.turn)
    child = protocols.reproduce(any_seat.numbered(fitness.pick(context.tree, lot)))
    before = child.strategy
    _move(child.seat_)
    if modes.local_fitness() and (modes.changes_state() or child.strategy != before):
        _count_local_update(child)
        _regrow(child)
        for centre in child.neighbours:  # everyone within two links shares a group with the child
            for member in centre.seat_.group:
                if member != child:
                    _regrow(member)


def _regrow(player: Any) -> None:
    context = player.seat_.game
    fitness.regrow(
        context.tree, player.seat_.number, played(player) - context.best, context.selection
    )


def _move(seat: Any) -> None:
    context = seat.game
    context.pairings = context.lots = context.rolls = stream.MOVING * stream.DRAWS_IN_A_PHASE
    seat.player.advance()
