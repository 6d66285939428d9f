"""Checking the strategies that a game names, and reading those that users give."""

import numbers
import re
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.grids import first_invalid
from pgg_abm.game.games import Continuous, Game
from pgg_abm.game.numerics import Floats
from pgg_abm.parameters import declared, fold
from pgg_abm.spelling import spelled

MAX_STRATEGIES = 8
POSITION = np.int8  # A named strategy is stored as its position among the game's names.
EMPTY = -1  # This stands at an empty site in an array of positions.

Names = tuple[str, ...]

_NAME = re.compile(r"[^\W\d][\w -]*")
_STARTS = ("uniform", "stripes")


class Strategy(int):
    """A position among a game's strategies, which also equals its name."""

    names: Names

    def __new__(cls, position: float, names: Names) -> "Strategy":
        strategy = super().__new__(cls, position)
        strategy.names = names
        return strategy

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            other = position_of(other, self.names, "strategy")
        return int(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return int(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Strategy, (int(self), self.names)


_names_checked: weakref.WeakKeyDictionary[type, Names] = weakref.WeakKeyDictionary()


def names_of(cls: type[Game]) -> Names:
    """Return a game's strategies, or nothing for the continuous game."""
    if cls is Continuous:
        return ()
    names, game = cls.strategies, cls.__name__
    example = 'Write strategies = ("cooperator", "defector") in the class, without an annotation.'
    if declared(cls).keys() & {"strategies", "contributions"} or not isinstance(
        names, tuple | list
    ):
        raise InputError(f"{game}'s strategies and contributions must be plain tuples. {example}")
    if not 2 <= len(names) <= MAX_STRATEGIES:
        fix = f"Give it 2 to {MAX_STRATEGIES} strategies." if names else example
        raise InputError(f"{game} has {len(names)} strategies. {fix}")
    if _names_checked.get(cls) == names:  # A step may change the game's fields each time.
        return tuple(names)
    for position, name in enumerate(names):
        if not (isinstance(name, str) and _NAME.fullmatch(name)) or fold(name) in _STARTS:
            raise InputError(
                f"{game} cannot call a strategy {show(name)}. Begin with a letter, go on with "
                f"letters, digits, dashes and spaces, and avoid {' and '.join(_STARTS)}."
            )
        if fold(name) in map(fold, names[:position]):
            raise InputError(f"{game} names the strategy {name!r} twice. Give each its own name.")
    _names_checked[cls] = tuple(names)
    return tuple(names)


def contributions_of(game: Game) -> tuple[float, ...]:
    """Return what each named strategy adds to `cooperation`, and refuse what does not fit."""
    names, given = names_of(type(game)), game.contributions
    if isinstance(given, tuple) and not given:
        return tuple(float(name == "cooperator") for name in names)
    fits = isinstance(given, Sequence | np.ndarray) and len(given) == len(names)
    if not (
        fits and all(isinstance(level, numbers.Real) and 0 <= float(level) <= 1 for level in given)
    ):
        raise InputError(
            f"{type(game).__name__}.contributions={show(given)} is not allowed: give a number "
            f"from 0 to 1 for each of its {len(names)} strategies."
        )
    return tuple(map(float, given))


def position_of(value: Any, names: Names, what: str) -> int:
    """Read one strategy: its name in any letter case, or its position."""
    if isinstance(value, str):
        if fold(value) in (known := [fold(name) for name in names]):
            return known.index(fold(value))
        if not re.fullmatch(r"\d+(\.0*)?", value.strip()):
            raise InputError(
                f"{spelled(what, value)} is not a strategy of this game. {suggest(value, names)}"
            )
        value = float(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and value in range(len(names))):
        raise InputError(
            f"{spelled(what, value)} is not a strategy of this game. {_choices(names)}"
        )
    return int(value)


def full_array(values: object, what: str) -> Any:
    """Return some values as an array, and refuse rows of different lengths."""
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(
            f"{spelled(what)} has rows of different lengths. Give every row the same length."
        ) from None


def checked_strategies(values: object, name: str) -> Floats:
    """Return a float64 copy of `values`, all of which lie in [0, 1]."""
    given = full_array(values, name)
    if given.dtype.kind not in "biuf" or given.size == 0:
        raise InputError(
            f"{name} must be an array of numbers from 0 to 1, but it is {show(values)}."
        )
    strategies = np.array(given, dtype=np.float64, order="C")
    if not (strategies.min() >= 0 and strategies.max() <= 1):
        index = first_invalid(strategies)
        raise InputError(
            f"{name} holds {strategies[index]} at {list(index)}. Strategies must lie in [0, 1]."
        )
    return strategies


def positions_of(values: object, names: Names, what: str) -> Any:
    """Read an array of strategies."""
    given = full_array(values, what)
    # True would be the second strategy, which is seldom what is meant.
    if given.dtype.kind not in "iufUOT" or given.size == 0:
        raise InputError(
            f"{spelled(what, values)} is not an array of strategies. {_choices(names)}"
        )
    if given.dtype.kind in "UOT":
        kinds, inverse = np.unique(
            given.astype(str) if given.dtype.kind != "T" else given, return_inverse=True
        )
        found = [position_of(str(text), names, what) for text in kinds]
        return np.array(found, dtype=POSITION)[inverse].reshape(given.shape)
    with np.errstate(invalid="ignore"):
        positions = given.astype(POSITION, order="C")
    if (wrong := (positions != given) | (positions < 0) | (positions >= len(names))).any():
        index = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
        raise InputError(
            f"{spelled(what)} holds {given[tuple(index)]} at {index}, which is not a strategy of "
            f"this game. {_choices(names)}"
        )
    return positions


def _choices(names: Names) -> str:
    return (
        f"Give a name or its number: {', '.join(f'{name} ({n})' for n, name in enumerate(names))}."
    )


def bits_per_count(strategy_count: int) -> int:
    """Return how many bits may count a strategy in a group, for all counts to fit in two words."""
    return min(32, 64 // max(1, -(-strategy_count // 2)))


def largest_group(strategy_count: int) -> int:
    """Return the most members that a group can have in a game with so many named strategies."""
    return 2 ** bits_per_count(strategy_count) - 1
