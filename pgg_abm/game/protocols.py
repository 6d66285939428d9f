"""The ways of updating. Each says what the player at a seat does, and both engines run it."""

from collections.abc import Sequence
from typing import Any, Protocol

from pgg_abm.game.formulas import another, copy_with_error, trial_strategy
from pgg_abm.game.numerics import either


class Seat(Protocol):
    """What an engine offers at one player's place."""

    @property
    def player(self) -> Any: ...

    @property
    def role_models(self) -> Sequence[Any]:
        """Whom the player learns from. One who has nobody keeps its strategy."""

    @property
    def game(self) -> Any:
        """The settings, as plain numbers."""

    @property
    def is_named(self) -> bool:
        """Whether a strategy is a position among the game's names."""

    @property
    def inherits(self) -> bool:
        """Whether some state is copied along with a strategy."""

    def draw(self, choices: int) -> tuple[int, float, float]:
        """Return one of the choices, a chance in (0, 1) and a jitter in (-1, 1)."""

    def draw_for_rule(self) -> Any:
        """Return what stands for the random numbers of one call of `revise`."""

    def revise(self, lot: Any, labelled: bool) -> float:
        """Ask the rule's `revise`; if `labelled`, with `label_of` each place for its strategy."""

    def probability(self, own_payoff: float, other_payoff: float) -> float: ...

    def adoption_chance(self, other: Any) -> float: ...

    def payoff_if(self, strategy: float) -> float: ...

    def has_nothing_to_learn(self, other: Any) -> bool:
        """An engine may say so if it knows that comparing with the other would change nothing."""

    def inherit_from(self, other: Any) -> None: ...

    def of(self, player: Any) -> "Seat": ...

    def choose(self, strategy: float) -> None: ...


def compare_with_one(seat: Seat) -> float:
    """Copy one role model, drawn at random, with the chance that the player gives that."""
    role_models = seat.role_models
    if len(role_models) == 0:
        return seat.player.strategy
    slot, chance, jitter = seat.draw(len(role_models))
    other = role_models[slot]
    if seat.has_nothing_to_learn(other):
        return seat.player.strategy
    adopts = chance < seat.adoption_chance(other)
    if adopts and seat.inherits:
        seat.inherit_from(other)
    return either(adopts, _copy(seat, other.strategy, jitter), seat.player.strategy)


def survey_all(seat: Seat) -> float:
    """Copy the strategy that the rule picks from the whole neighbourhood."""
    if len(seat.role_models) == 0:
        return seat.player.strategy
    lot = seat.draw_for_rule()
    chosen = seat.revise(lot, False)
    if seat.inherits:
        seat.inherit_from(_owner_of(seat, chosen, seat.revise(lot, True)))
    return _copy(seat, chosen, seat.draw(1)[2])


def try_out(seat: Seat) -> float:
    """Keep a nearby or another strategy, with the rule's probability for what it would earn."""
    player = seat.player
    if len(seat.role_models) == 0:
        return player.strategy
    choice, chance, jitter = seat.draw(seat.game.kinds - 1 if seat.is_named else 1)
    trial: float
    if seat.is_named:
        trial = another(player.strategy, seat.game.kinds, choice)
    else:
        trial = trial_strategy(player.strategy, seat.game.radius, jitter)
    would_earn = seat.payoff_if(trial)
    return either(chance < seat.probability(player.payoff, would_earn), trial, player.strategy)


def reproduce(seat: Seat) -> Any:
    """Choose this player's strategy for a random role model, and return that child."""
    role_models = seat.role_models
    if len(role_models) == 0:
        seat.choose(seat.player.strategy)
        return seat.player
    slot, _, jitter = seat.draw(len(role_models))
    child = seat.of(role_models[slot])
    if seat.inherits:
        child.inherit_from(seat.player)
    child.choose(_copy(child, seat.player.strategy, jitter))
    return child.player


def label_of(place: int) -> float:
    return 1.0 / (place + 1.5)


def _copy(seat: Seat, strategy: float, jitter: float) -> float:
    if seat.is_named:
        return int(strategy)
    return copy_with_error(seat.player.strategy, strategy, seat.game.imitation_error, jitter)


def _owner_of(seat: Seat, chosen: float, label: float) -> Any:
    """A rule returns a strategy, which several may hold. Asked with labels, it tells whose."""
    owner = seat.player
    for slot, other in enumerate(seat.role_models):
        if other.strategy == chosen and (label == label_of(slot + 1) or owner.strategy != chosen):
            owner = other
    return owner
