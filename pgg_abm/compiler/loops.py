"""Python's functions of a generator or a `key`, as the loops that they stand for.

They are written into the caller, so nothing is stored and `any` and `all` stop where Python does.
"""

import sys
from collections.abc import Callable, Iterable
from typing import Any

from pgg_abm.compiler.library import is_pythons_float, positions_in_order, rounding_loss, with_loss

_Key = Callable[[Any], float]
_Beats = Callable[[float, float], bool]


def _plain_sum(items: Iterable[Any], start: float) -> Any:
    total = start
    for item in items:
        total = total + item
    return total


def _compensated_sum(items: Iterable[Any], start: float) -> Any:
    """Add as `sum` does from Python 3.12 on, which makes up for rounding in Python's floats."""
    total = start
    lost = 0.0
    counts = is_pythons_float(start)
    for item in items:
        lost = lost + counts * is_pythons_float(item) * rounding_loss(total, item)
        counts = is_pythons_float(start + 0.0)
        total = total + item
    return with_loss(total, lost)


def _any(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def _all(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _list(items: Iterable[Any]) -> list[Any]:
    listed = []
    for item in items:
        listed.append(item)
    return listed


def _sorted(items: Iterable[Any]) -> list[Any]:
    return sorted(_list(items))


def sorted_by(items: Iterable[Any], key: _Key, reverse: bool) -> list[Any]:
    """Do what `sorted` does with a key. Equal items keep their order, in reverse too."""
    listed = []
    ranks = []
    for item in items:
        listed.append(item)
        ranks.append(key(item))
    direction = -1 if reverse else 1
    listed = listed[::direction]
    result = []
    for position in positions_in_order(ranks[::direction]):
        result.append(listed[position])
    return result[::direction]


def extreme(items: Iterable[Any], key: _Key, beats: _Beats) -> Any:
    """Return the first item whose key no other beats, as `min` and `max` do."""
    found = False
    for item in items:
        rank = key(item)
        if not found:
            best, best_rank, found = item, rank, True
        elif beats(rank, best_rank):
            best, best_rank = item, rank
    return best


def extreme_or(items: Iterable[Any], key: _Key, beats: _Beats, default: object) -> Any:
    """Do as `extreme`, but return `default` if there are no items."""
    found = False
    best = default
    for item in items:
        rank = key(item)
        if not found:
            best, best_rank, found = item, rank, True
        elif beats(rank, best_rank):
            best, best_rank = item, rank
    return best


def same(item: object) -> object:
    """Return the item itself, which is the key where none is given."""
    return item


def _less(rank: float, best: float) -> bool:
    return rank < best


def _greater(rank: float, best: float) -> bool:
    return rank > best


SUM = _compensated_sum if sys.version_info >= (3, 12) else _plain_sum
OF_GENERATORS = {any: _any, all: _all, list: _list, sorted: _sorted}
BEATS = {min: _less, max: _greater}
