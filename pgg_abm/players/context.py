"""What the methods of `Player` ask of their player context, beyond what game/contexts.py lists."""

from collections.abc import Callable
from random import Random
from typing import Protocol

from mesa.discrete_space import Cell

from pgg_abm.game.contexts import PlayerContext, SomePlayer
from pgg_abm.players.group import Group


class GameContext(PlayerContext[SomePlayer], Protocol[SomePlayer]):
    """Compiled code needs none of the members from `chosen` on, but binds those names itself."""

    is_named: bool  # The game has named strategies, which put these amounts into a group.
    contributions: tuple[float, ...]
    averages: bool  # A payoff is the mean over the player's groups.
    gives_by_group: bool  # The class's `contribute` takes a group.
    # These are the centres of the groups that count for its payoff. A hypergraph's group has no
    # centre, so there the group itself is passed wherever this protocol takes a centre.
    counted_groups: list[SomePlayer]
    group_around: Callable[[SomePlayer], Group[SomePlayer]]
    good_around: Callable[[SomePlayer], float]
    benefit: Callable[[float, int], float]
    earned_with: Callable[[SomePlayer], float]
    revised_strategy: Callable[[], float]  # It follows the rule's revision protocol.
    adopt: Callable[[], None]
    link_to: Callable[[SomePlayer, float], None]
    unlink: Callable[[SomePlayer], None]
    weight_to: Callable[[SomePlayer], float]
    set_weight: Callable[[SomePlayer, float], None]
    strategy: float
    chosen: float | None
    public_good: float
    payoff: float
    neighbours: list[SomePlayer]
    members: list[SomePlayer]
    memberships: list[Group[SomePlayer]]
    role_models: list[SomePlayer]
    random: Random


class MobileGameContext(GameContext[SomePlayer], Protocol[SomePlayer]):
    """The members of `MobilePlayer` use these, which have the same names."""

    is_alive: bool
    move_to: Callable[[Cell], None]
    remove: Callable[[], None]
    reproduce: Callable[[Cell], SomePlayer]
    payoff_at: Callable[[Cell], float]
