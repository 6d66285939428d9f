"""What each pass does at a seat. The compiler reads this."""

from typing import Any

from pgg_abm.engines.compiled.codegen.primitives import (
    is_deep,
    known_deep,
    use_counter,
)
from pgg_abm.engines.compiled.kernels import modes
from pgg_abm.engines.compiled.kernels.seats import mutated, played, produced
from pgg_abm.engines.data import fitness, stream
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game import ways

_count_interior = use_counter(Shortcut.INTERIOR)
_count_local_update = use_counter(Shortcut.LOCAL_FITNESS)


def produce(seat: Any) -> None:
    seat.kept_good = produced(seat.player)


def play(seat: Any) -> None:
    seat.kept_payoff = played(seat.player)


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


def _is_due_to_mutate(desk: Any) -> bool:
    return stream.mutates(desk.mutation_rate, desk.key, desk.step, desk.turn)


def advance(seat: Any) -> None:
    seat.game.chosen = seat.following
    if modes.inherits():
        seat.game.teacher = seat.teacher
    seat.player.advance()


def after_step(seat: Any) -> None:
    seat.player.after_step()


def line_up(any_seat: Any) -> None:
    """Draw whose turn it will be under the asynchronous schedule, and whom that player meets."""
    desk = any_seat.game
    desk.player = desk.other = stream.draw_player(desk.key, desk.step, desk.turn, desk.players)
    desk.word = stream.pairing_word(desk.key, desk.step, desk.turn)
    desk.is_due = modes.mutates() and _is_due_to_mutate(desk)
    role_models = any_seat.numbered(desk.player).role_models
    if len(role_models) > 0:
        desk.other = role_models[stream.cut(desk.word, len(role_models))[0]].seat_.number


def look_ahead(seat: Any) -> None:
    desk = seat.game
    seat.player.step()
    inherits_now = modes.inherits() and desk.teacher >= 0
    desk.is_due = (
        (desk.chosen != seat.strategy)
        | inherits_now
        | (modes.mutates() and _is_due_to_mutate(desk))
    )


def turn(seat: Any) -> None:
    if modes.knows_interior() and is_deep(seat):
        # This copy of the update finds neighbours without a look at the edges.
        _count_interior(seat)
        _update(known_deep(seat))
    else:
        _update(seat)


def _update(seat: Any) -> None:
    desk = seat.game
    if desk.is_ready:
        desk.chosen, desk.teacher = desk.chosen_ahead, desk.teacher_ahead
    else:
        seat.player.step()
    _move(seat)


def birth(any_seat: Any) -> None:
    desk = any_seat.game
    if desk.turn == 0 or not modes.local_fitness() or fitness.has_drifted(desk.tree):
        for number in range(desk.players):
            play(any_seat.numbered(number))
        desk.best = fitness.plant(desk.tree, desk.all_payoffs, desk.selection)
    lot = stream.draw_unit(desk.key, desk.step, stream.PLAYER, desk.turn)
    child = ways.reproduce(any_seat.numbered(fitness.pick(desk.tree, lot)))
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
    desk = player.seat_.game
    fitness.regrow(desk.tree, player.seat_.number, played(player) - desk.best, desk.selection)


def _move(seat: Any) -> None:
    desk = seat.game
    desk.pairings = desk.lots = desk.rolls = stream.MOVING * stream.DRAWS_IN_A_PHASE
    seat.player.advance()
