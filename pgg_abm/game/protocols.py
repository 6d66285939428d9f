"""Revision protocols: how a player arrives at its next strategy.

Each update rule names one. The Python engine calls these functions and the compiler reads them, so
each is written once for both engines.
"""

from collections.abc import Callable
from typing import Any

from pgg_abm.game.contexts import PlayerContext, SomePlayer
from pgg_abm.game.numerics import either

# It returns a strategy or, in the case of `reproduce`, a player.
RevisionProtocol = Callable[[PlayerContext[Any]], Any]


def compare_pairwise(context: PlayerContext[SomePlayer]) -> float:
    """Draw one role model, and copy its strategy with the player's `adoption_chance`."""
    role_models = context.role_models
    if len(role_models) == 0:
        return context.player.strategy
    slot, chance, jitter = context.draw(len(role_models))
    other = role_models[slot]
    if context.has_nothing_to_learn(other):
        return context.player.strategy
    adopts = chance < context.adoption_chance(other)
    if adopts and context.inherits:
        context.inherit_from(other)
    return either(adopts, context.copy(other.strategy, jitter), context.player.strategy)


def choose_among_all(context: PlayerContext[SomePlayer]) -> float:
    """Copy the strategy that the rule's `revise` picks among the player and its role models."""
    if len(context.role_models) == 0:
        return context.player.strategy
    key = context.key_for_rule()
    chosen = context.revise(key, False)
    if context.inherits:
        context.inherit_from(_owner_of(context, chosen, context.revise(key, True)))
    return context.copy(chosen, context.draw(1)[2])


def try_alternative(context: PlayerContext[SomePlayer]) -> float:
    """Draw another strategy, and keep it with the rule's probability for what it would earn."""
    player = context.player
    if len(context.role_models) == 0:
        return player.strategy
    choice, chance, jitter = context.draw(max(1, context.constants.name_count - 1))
    trial = context.alternative(choice, jitter)
    would_earn = context.payoff_if(trial)
    return either(chance < context.probability(player.payoff, would_earn), trial, player.strategy)


def reproduce(parent: PlayerContext[SomePlayer]) -> SomePlayer:
    """Make a random role model choose the parent's strategy, and return that child."""
    role_models = parent.role_models
    if len(role_models) == 0:
        parent.choose(parent.player.strategy)
        return parent.player
    slot, _, jitter = parent.draw(len(role_models))
    child = parent.of(role_models[slot])
    if parent.inherits:
        child.inherit_from(parent.player)
    child.choose(child.copy(parent.player.strategy, jitter))
    return child.player


def label_of(position: int) -> float:
    """Return a number in (0, 1) that stands for one of the players whom `revise` sees."""
    return 1.0 / (position + 1.5)


def _owner_of(context: PlayerContext[SomePlayer], chosen: float, label: float) -> SomePlayer:
    """A rule returns a strategy, which several may hold. Asked with labels, it tells whose."""
    owner = context.player
    for slot, other in enumerate(context.role_models):
        if other.strategy == chosen and (label == label_of(slot + 1) or owner.strategy != chosen):
            owner = other
    return owner
