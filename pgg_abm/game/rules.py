"""Update rules: how a player comes by its next strategy."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game import protocols
from pgg_abm.game.component import Component
from pgg_abm.game.numerics import STEEPEST, Floats, either, logistic
from pgg_abm.game.protocols import RevisionProtocol
from pgg_abm.parameters import parameter
from pgg_abm.spelling import spelled

RANDOM_NUMBERS = 4


@dataclass(frozen=True)
class UpdateRule(Component, family="update_rule"):
    """The base class of update rules that look at a player's whole neighbourhood.

    Subclass it as a frozen dataclass with a name, and write `revise`. Each field becomes a keyword
    of the model. The engine applies imitation error and mutation after your rule.

    Attributes:
        copies_only: Set this to True in your class if the rule never changes a population in which
            all strategies are equal. A run can then stop at fixation.

    Example:
        >>> from dataclasses import dataclass
        >>> import pgg_abm as pgg
        >>> @dataclass(frozen=True)
        ... class Highest(pgg.UpdateRule, name="highest"):
        ...     copies_only = True
        ...
        ...     def revise(self, strategies, payoffs, random):
        ...         return strategies.max()
        >>> model = pgg.PublicGoodsModel(update_rule="highest", imitation_error=0, size=10)
        >>> model.run().stop_reason
        'fixation'
    """

    # True if a uniform population stays as it is, so that a run may stop at fixation.
    copies_only: ClassVar[bool] = False
    __protocol__: ClassVar[RevisionProtocol] = protocols.choose_among_all

    imitation_error: float = parameter(
        0.1,
        "Error w in copying, as a share of the gap between the two strategies",
        low=0,
        high=1e9,
        slider=(0, 1),
        kw_only=True,
    )

    def revise(self, strategies: Floats, payoffs: Floats, random: Floats) -> float:
        """Return the strategy that a player adopts.

        Args:
            strategies: The player's own strategy, and then those of its neighbours.
            payoffs: Their payoffs, in the same order.
            random: Four random numbers between 0 and 1, which follow the run's seed.
        """
        raise NotImplementedError(f"{type(self).__name__} must define revise.")


@dataclass(frozen=True)
class PairwiseRule(UpdateRule):
    """The base class of update rules that compare a player with one random neighbour.

    Subclass it as a frozen dataclass with a name, and write `probability`.

    Example:
        >>> from dataclasses import dataclass
        >>> import pgg_abm as pgg
        >>> @dataclass(frozen=True)
        ... class Greedy(pgg.PairwiseRule, name="greedy"):
        ...     def probability(self, own_payoff, other_payoff):
        ...         return 1.0 * (other_payoff > own_payoff)
        >>> pgg.PublicGoodsModel(update_rule="greedy", size=10).run(5).steps
        5
    """

    copies_only = True
    __protocol__ = protocols.compare_pairwise

    def probability(self, own_payoff: Any, other_payoff: Any) -> Any:
        """Return the chance, from 0 to 1, that a player copies its neighbour.

        Args:
            own_payoff: The payoff of the player.
            other_payoff: The payoff of the neighbour.
        """
        raise NotImplementedError(f"{type(self).__name__} must define probability.")


@dataclass(frozen=True)
class _Noisy(UpdateRule):
    noise: float = parameter(
        0.5, "Noise kappa in comparing payoffs", low=0, high=math.inf, slider=(0, 3)
    )

    @property
    def _selection(self) -> float:
        return 1.0 / max(self.noise, 1.0 / STEEPEST)


@dataclass(frozen=True)
class Fermi(_Noisy, PairwiseRule, name="fermi"):
    """Player x copies a random neighbour y with probability 1 / (1 + exp((P(x) - P(y)) / kappa)).

    At kappa = 0, it copies a neighbour who earns more, and on a tie it does so half of the time.
    """

    def probability(self, own_payoff: float | Floats, other_payoff: float | Floats) -> Any:
        return logistic((other_payoff - own_payoff) * self._selection)


@dataclass(frozen=True)
class Proportional(PairwiseRule, name="proportional"):
    """Player x copies a random neighbour y with probability (P(y) - P(x)) / D, cut to [0, 1]."""

    payoff_scale: float = parameter(
        5.0, "Payoff gap D at which imitation is certain", low=1e-12, slider=(0.1, 20)
    )

    def probability(self, own_payoff: float | Floats, other_payoff: float | Floats) -> Any:
        return np.clip((other_payoff - own_payoff) / self.payoff_scale, 0.0, 1.0)


@dataclass(frozen=True)
class BestNeighbour(UpdateRule, name="best-neighbour"):
    """A player copies the neighbour who earns the most, if that is more than it earns itself.

    If several neighbours earn the most, one of them is drawn at random.
    """

    copies_only = True

    def revise(self, strategies: Floats, payoffs: Floats, random: Floats) -> float:
        """The loops take no branch, so that they can be vectorized over the players."""
        best = payoffs.max()
        tied = 0.0
        for payoff in payoffs:
            tied += payoff == best
        remaining, chosen = np.floor(random[0] * tied), strategies[0]
        for candidate in range(len(payoffs)):
            chosen = either(remaining >= 0, strategies[candidate], chosen)
            remaining -= payoffs[candidate] == best
        return either(payoffs[0] == best, strategies[0], chosen)


@dataclass(frozen=True)
class DeathBirth(_Noisy, name="death-birth"):
    """The player is replaced by a neighbour y, drawn in proportion to exp(P(y) / kappa)."""

    copies_only = True

    def revise(self, strategies: Floats, payoffs: Floats, random: Floats) -> float:
        """Fitness is taken relative to the best payoff, so that it cannot overflow."""
        best = payoffs[1:].max()
        fitness = 0.0
        for payoff in payoffs[1:]:
            fitness += np.exp((payoff - best) * self._selection)
        remaining, chosen = random[0] * fitness, strategies[1]
        for parent in range(1, len(payoffs)):
            chosen = either(remaining >= 0, strategies[parent], chosen)
            remaining -= np.exp((payoffs[parent] - best) * self._selection)
        return chosen


@dataclass(frozen=True)
class BirthDeath(_Noisy, name="birth-death"):
    """A player x, drawn from all in proportion to exp(P(x) / kappa), replaces a random neighbour.

    Births happen one at a time, so this needs the asynchronous schedule.
    """

    copies_only = True
    __protocol__ = protocols.reproduce

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise == 0:
            raise InputError(
                f"{spelled('noise', 0)} is not allowed under birth-death, whose fitness is "
                f"exp(payoff / noise). Set {spelled('noise')} above 0."
            )


@dataclass(frozen=True)
class Myopic(Fermi, name="myopic"):
    """A player tries a random strategy near its own, and keeps it by the Fermi rule.

    The trial is s + radius u, with u uniform in [-1, 1]. The player compares its payoff with what
    it would earn with the trial if nobody else changed.
    """

    copies_only = False
    __protocol__ = protocols.try_alternative
    imitation_error: ClassVar[float] = 0.0  # type: ignore[misc]  # nobody is copied
    radius: float = parameter(
        0.1, "Largest distance of a trial strategy from the present one", low=0, high=1
    )


def protocol_of(rule: UpdateRule) -> RevisionProtocol:
    """Return a rule's revision protocol. Birth-death with a `revise` of its own follows that."""
    cls = type(rule)
    revises = cls.__protocol__ is protocols.reproduce and cls.revise is not UpdateRule.revise
    return protocols.choose_among_all if revises else cls.__protocol__


def selection_of(rule: UpdateRule) -> float:
    """Return 1 / noise for birth-death, whose parents the engines draw; 0 for any other rule."""
    return rule._selection if isinstance(rule, BirthDeath) else 0.0
