"""Strategy spaces: how a game's strategies are stored, checked, copied, measured and shown.

`copy` and `alternative` are static, because the compiler reads them as well.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game import formulas
from pgg_abm.game.contexts import PlayerContext, SomePlayer
from pgg_abm.game.games import Continuous, Game
from pgg_abm.game.numerics import Array, Floats, is_within
from pgg_abm.game.strategies import (
    EMPTY,
    POSITION,
    Names,
    Strategy,
    checked_strategies,
    contributions_of,
    names_of,
    position_of,
    positions_of,
)
from pgg_abm.parameters import Parameter
from pgg_abm.spelling import spelled

_strategy_at = functools.lru_cache(1024)(Strategy)  # Players read one many times in each turn.


@dataclass(frozen=True)
class StrategySpace(ABC):
    """The values that a strategy can take. In the checks, `what` names the value in an error."""

    names: Names = ()
    contributions: tuple[float, ...] = ()  # Each discrete strategy adds this to `cooperation`.

    is_named: ClassVar[bool]
    dtype: ClassVar[type[np.number]]  # The engines store a strategy as this.
    kind: ClassVar[type]  # Users' code gets it as this, a float or an int.
    empty: ClassVar[float]  # This stands at an empty site in such an array.

    @property
    def is_discrete(self) -> bool:
        """Whether the strategies are few, so that a table can hold the payoffs of every group."""
        return bool(self.contributions)

    @property
    def share_names(self) -> Names:
        """The measures that say how many players hold each strategy."""
        return tuple(f"share_{name}" for name in self.names)

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest strategy, as for the ends of a colour scale."""
        return 0, max(1, len(self.names) - 1)

    def is_copied_exactly(self, imitation_error: float) -> bool:
        """Say whether imitation makes no new strategies."""
        return self.is_named or not imitation_error

    @abstractmethod
    def checked(self, value: object, what: str) -> float:
        """Return a strategy that a program gives as the number that is stored."""

    def read(self, value: object, what: str) -> float:
        """Do as `checked` for a strategy that may have been typed as text."""
        return self.checked(value, what)

    @abstractmethod
    def checked_array(self, values: object, what: str) -> Array:
        """Return a new array of strategies as they are stored."""

    @abstractmethod
    def as_seen(self, number: float) -> float:
        """Return a stored strategy as a player's code sees it."""

    @abstractmethod
    def text_of(self, number: float, digits: int = 6) -> str:
        """Return a stored strategy as a message shows it."""

    @abstractmethod
    def labels(self, strategies: Array) -> Array:
        """Return stored strategies as a table shows them."""

    @abstractmethod
    def contributions_in(self, strategies: Array) -> Floats:
        """Return what each of some stored strategies adds to `cooperation`."""

    @staticmethod
    @abstractmethod
    def copy(context: PlayerContext[SomePlayer], strategy: float, jitter: float) -> float:
        """Return what a player makes of a strategy that it imitates."""

    @staticmethod
    @abstractmethod
    def alternative(context: PlayerContext[SomePlayer], choice: int, jitter: float) -> float:
        """Return the strategy that a myopic player tries out, given two random numbers."""


class ContinuousSpace(StrategySpace):
    """A strategy is a contribution from 0 to 1."""

    is_named, kind, empty = False, float, math.nan
    dtype: ClassVar[type[np.number]] = np.float64

    def checked(self, value: object, what: str) -> float:
        if not is_within(value, 0, 1):
            raise InputError(f"{spelled(what, value)} is not allowed: give a number from 0 to 1.")
        return value

    def read(self, value: object, what: str) -> float:
        return Parameter(what, float, 0, low=0, high=1).read(value)

    def checked_array(self, values: object, what: str) -> Array:
        return checked_strategies(values, what)

    def as_seen(self, number: float) -> float:
        return number

    def text_of(self, number: float, digits: int = 6) -> str:
        return f"{number:.{digits}g}"

    def labels(self, strategies: Array) -> Array:
        return strategies

    def contributions_in(self, strategies: Array) -> Floats:
        return strategies

    @staticmethod
    def copy(context: PlayerContext[SomePlayer], strategy: float, jitter: float) -> float:
        """The copy misses by a share of the gap between the two strategies."""
        error = context.constants.imitation_error
        return formulas.copy_with_error(context.player.strategy, strategy, error, jitter)

    @staticmethod
    def alternative(context: PlayerContext[SomePlayer], choice: int, jitter: float) -> float:
        """It lies within the rule's radius of the present strategy."""
        return formulas.trial_strategy(context.player.strategy, context.constants.radius, jitter)


class NamedSpace(StrategySpace):
    """A strategy is a position among the game's names."""

    is_named, dtype, kind, empty = True, POSITION, int, EMPTY

    def checked(self, value: object, what: str) -> float:
        return position_of(value, self.names, what)

    def checked_array(self, values: object, what: str) -> Array:
        return positions_of(values, self.names, what)

    def as_seen(self, number: float) -> float:
        """It equals both its position and its name."""
        return _strategy_at(number, self.names)

    def text_of(self, number: float, digits: int = 6) -> str:
        return self.names[int(number)]

    def labels(self, strategies: Array) -> Array:
        return np.array(self.names, dtype=object)[strategies]

    def contributions_in(self, strategies: Array) -> Floats:
        return np.array(self.contributions)[strategies]

    @staticmethod
    def copy(context: PlayerContext[SomePlayer], strategy: float, jitter: float) -> float:
        """The copy is exact."""
        return int(strategy)

    @staticmethod
    def alternative(context: PlayerContext[SomePlayer], choice: int, jitter: float) -> float:
        """It is any of the other strategies."""
        return formulas.another(int(context.player.strategy), context.constants.name_count, choice)


def strategy_space_of(game: Game) -> StrategySpace:
    """Return a game's strategy space, and refuse names or contributions that do not make one."""
    space = ContinuousSpace if type(game) is Continuous else NamedSpace
    return space(names_of(type(game)), contributions_of(game))
