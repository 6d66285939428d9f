"""Python's functions of a generator or a `key`, as the loops that they stand for.

They are written into the caller, so nothing is stored and `any` and `all` stop where Python does.
"""

import sys
from typing import Any

from pgg_abm.compiler.library import is_pythons_float, positions_in_order, rounding_loss, with_loss


def _plain_sum(items: Any, start: Any) -> Any:
    total = start
    for item in items:
        total = total + item
    return total


def _compensated_sum(items: Any, start: Any) -> Any:
    total = start
    lost = 0.0
    counts = is_pythons_float(start)
    for item in items:
        lost = lost + counts * is_pythons_float(item) * rounding_loss(total, item)
        counts = is_pythons_float(start + 0.0)
        total = total + item
    return with_loss(total, lost)


def _any(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def _all(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _list(items: Any) -> list[Any]:
    listed = []
    for item in items:
        listed.append(item)
    return listed


def _sorted(items: Any) -> list[Any]:
    return sorted(_list(items))


def sorted_by(items: Any, key: Any, reverse: bool) -> list[Any]:
    """Equals keep their order, in reverse too."""
    listed = []
    ranks = []
    for item in items:
        listed.append(item)
        ranks.append(key(item))
    way = -1 if reverse else 1
    listed = listed[::way]
    result = []
    for position in positions_in_order(ranks[::way]):
        result.append(listed[position])
    return result[::way]


def extreme(items: Any, key: Any, beats: Any) -> Any:
    found = False
    for item in items:
        rank = key(item)
        if not found:
            best, best_rank, found = item, rank, True
        elif beats(rank, best_rank):
            best, best_rank = item, rank
    return best


def extreme_or(items: Any, key: Any, beats: Any, default: Any) -> Any:
    found = False
    best = default
    for item in items:
        rank = key(item)
        if not found:
            best, best_rank, found = item, rank, True
        elif beats(rank, best_rank):
            best, best_rank = item, rank
    return best


def same(item: Any) -> Any:
    return item


def _less(rank: Any, best: Any) -> Any:
    return rank < best


def _greater(rank: Any, best: Any) -> Any:
    return rank > best


SUM = _compensated_sum if sys.version_info >= (3, 12) else _plain_sum
OF_GENERATORS = {any: _any, all: _all, list: _list, sorted: _sorted}
BEATS = {min: _less, max: _greater}
