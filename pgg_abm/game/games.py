"""Games: the paper's, and those whose strategies have names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pgg_abm.game.component import Component
from pgg_abm.parameters import parameter

Others = Mapping[str, int]


@dataclass(frozen=True)
class Game(Component, family="game"):
    """The base class of games with named strategies.

    Subclass it as a frozen dataclass with a name, list its `strategies`, and write `payoff`. Each
    field becomes a keyword of the model.

    Attributes:
        strategies: The names of two to eight strategies.
        contributions: How much each strategy counts in `cooperation`, from 0 to 1. If you leave it
            out, a strategy called "cooperator" counts as 1 and the others as 0.

    Example:
        >>> from dataclasses import dataclass
        >>> import pgg_abm as pgg
        >>> @dataclass(frozen=True)
        ... class Conforming(pgg.Game, name="conforming"):
        ...     strategies = ("left", "right")
        ...
        ...     def payoff(self, own, others, group_size):
        ...         return others[own]
        >>> pgg.PublicGoodsModel(game="conforming", initial="left", size=10).mean_payoff
        20.0
    """

    strategies: ClassVar[tuple[str, ...]] = ()
    contributions: ClassVar[tuple[float, ...]] = ()

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        """Return what a player earns in one group.

        Args:
            own: The name of the player's strategy.
            others: How many of the other members hold each strategy, by its name.
            group_size: The number of members, including the player.
        """
        raise NotImplementedError(f"{type(self).__name__} must define payoff.")


@dataclass(frozen=True)
class Continuous(Game, name="continuous"):
    """The paper's game: a strategy is a contribution from 0 to 1."""

    def _keywords(self) -> dict[str, Any]:
        """Stores and checkpoints from before games had names hold no such keyword."""
        return {}


@dataclass(frozen=True)
class Classic(Game, name="classic"):
    """All but defectors give 1, and the group shares r times that (Szolnoki, Perc, Szabó, 2009)."""

    strategies: ClassVar[tuple[str, ...]] = ("cooperator", "defector")
    contributions: ClassVar[tuple[float, ...]] = (1, 0)
    synergy: float = parameter(4.0, "Multiplication factor r", low=0, high=1e9, slider=(0, 10))

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        gives = own != "defector"
        givers = group_size - 1 - others["defector"] + gives
        return self.synergy * givers / group_size - gives


@dataclass(frozen=True)
class Voluntary(Classic, name="voluntary"):
    """Loners stay out of the game for a sure payoff (Szabó and Hauert, 2002).

    A player whose whole group is otherwise made of loners cannot play, and gets that payoff too.
    """

    strategies = ("cooperator", "defector", "loner")
    contributions = (1, 0, 0)
    loner_payoff: float = parameter(1.0, "What a loner earns in each group", slider=(0, 3))

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        taking_part = group_size - others["loner"]
        if own == "loner" or taking_part == 1:
            return self.loner_payoff
        return super().payoff(own, others, taking_part)


@dataclass(frozen=True)
class _Punishment(Classic):
    strategies = ("cooperator", "defector", "punisher")
    contributions = (1, 0, 1)
    fine: float = parameter(0.2, "What a punished defector loses", low=0, slider=(0, 2))
    punishment_cost: float = parameter(0.1, "What a punisher pays to punish", low=0, slider=(0, 2))


@dataclass(frozen=True)
class PeerPunishment(_Punishment, name="peer-punishment"):
    """Each punisher pays to fine each defector (Helbing, Szolnoki, Perc and Szabó, 2010).

    Fine and cost are for one pair. That paper divides both by the number of other members.
    """

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        fined = self.fine * others["punisher"] if own == "defector" else 0.0
        effort = self.punishment_cost * others["defector"] if own == "punisher" else 0.0
        return super().payoff(own, others, group_size) - fined - effort


@dataclass(frozen=True)
class PoolPunishment(_Punishment, name="pool-punishment"):
    """Punishers always pay, and one is enough to fine all (Szolnoki, Szabó and Perc, 2011)."""

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        fined = self.fine if own == "defector" and others["punisher"] else 0.0
        effort = self.punishment_cost if own == "punisher" else 0.0
        return super().payoff(own, others, group_size) - fined - effort


@dataclass(frozen=True)
class Reward(Classic, name="reward"):
    """Each rewarder pays to reward each other giver (Szolnoki and Perc, 2010).

    Reward and cost are divided by the number of other members.
    """

    strategies = ("cooperator", "defector", "rewarder")
    contributions = (1, 0, 1)
    reward: float = parameter(
        0.2, "What a giver gets if all others in the group reward", low=0, slider=(0, 2)
    )
    reward_cost: float = parameter(0.1, "What rewarding all others costs", low=0, slider=(0, 2))

    def payoff(self, own: str, others: Others, group_size: int) -> float:
        givers = others["cooperator"] + others["rewarder"]
        gained = self.reward * others["rewarder"] if own != "defector" else 0.0
        effort = self.reward_cost * givers if own == "rewarder" else 0.0
        return super().payoff(own, others, group_size) + (gained - effort) / max(group_size - 1, 1)
