"""Versions of functions on arrays, tuples and lists, where Numba's own would give another value."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.exact import numpy_sum
from pgg_abm.compiler.jit import select
from pgg_abm.compiler.versions import helper, require

_INSERTED = 16  # Stretches of this length are sorted by insertion.


@helper
def any_of(values: Any) -> bool:
    found = False
    for value in values:
        found |= value != 0
    return found


@helper
def all_of(values: Any) -> bool:
    missing = False
    for value in values:
        missing |= value == 0
    return not missing


def extreme(replaces: Any) -> dict[str, Any]:
    """Return versions of `min` or `max`, which keep the first of equals and of NaNs."""
    two = helper(lambda kept, other: select(replaces(other, kept), other, kept))

    @helper
    def of_all(values: Any) -> Any:
        require(len(values) > 0)
        kept = values[0]
        for value in values:
            kept = two(kept, value)
        return kept

    return {"nn": two, "s": of_all}


def numpy_extreme(replaces: Any) -> Any:
    """Return a version of `np.min` or `np.max`. Numba's calls C, and leaves its loop at a NaN."""
    return extreme(helper(lambda other, kept: replaces(other, kept) | (other != other)))["s"]


def extreme_place(replaces: Any) -> Any:
    """Return a version of `np.argmin` or `np.argmax`. Numba's takes half a second to compile."""

    @helper
    def place(values: Any) -> int:
        require(len(values) > 0)
        best = 0
        for other in range(1, len(values)):
            kept, value = values[best], values[other]
            if kept == kept and (value != value or replaces(value, kept)):  # the first NaN stays
                best = other
        return best

    return place


@helper
def rounding_loss(total: Any, value: Any) -> float:
    added = 1.0 * total + value
    return select(abs(total) >= abs(value), (total - added) + value, (value - added) + total)


@helper
def with_loss(total: float, lost: float) -> float:
    return select(math.isfinite(lost), total + lost, total)


@helper
def compensated_sum(values: Any, start: Any = 0) -> float:
    """Add floats as `sum` does from Python 3.12 on (Neumaier, 1974)."""
    total, lost = 1.0 * start, 0.0
    for value in values:
        lost += rounding_loss(total, value)
        total += value
    return with_loss(total, lost)


@helper
def sum_either_way(values: Any, start: Any = 0) -> float:
    total = sum(values, 1.0 * start)
    require(total == compensated_sum(values, start))
    return total


@helper
def exact_mean(values: Any) -> float:
    return numpy_sum(values) / len(values)


@helper
def exact_variance(values: Any) -> float:
    offsets = values - exact_mean(1.0 * values)
    return exact_mean(offsets * offsets)


@helper
def weighted_mean(values: Any, axis: None, weights: Any) -> float:
    weight = numpy_sum(1.0 * weights)
    require(len(values) == len(weights) and weight != 0)
    return numpy_sum(1.0 * values * weights) / weight


@helper
def order(values: Any) -> Any:
    """Return the positions from the least value to the greatest; equals keep their order.

    It is a merge sort, since Numba's own takes seconds to compile.
    """
    count = len(values)
    positions = np.arange(count)
    for end in range(count):  # Most rows are so short that these insertions are all it takes.
        require(values[end] == values[end])  # Python leaves a NaN wherever it finds it.
        place = end
        while place % _INSERTED and values[positions[place - 1]] > values[end]:
            positions[place] = positions[place - 1]
            place -= 1
        positions[place] = end
    width = _INSERTED
    while width < count:
        positions = _merged(values, positions, width)
        width *= 2
    return positions


@helper
def _merged(values: Sequence[float], positions: np.ndarray, width: int) -> np.ndarray:
    """Merge each two neighbouring stretches of `width` positions, which are in order."""
    merged = np.empty_like(positions)
    for start in range(0, len(positions), 2 * width):
        middle, end = min(start + width, len(positions)), min(start + 2 * width, len(positions))
        left, right = start, middle
        for place in range(start, end):
            takes_right = left == middle or (
                right < end and values[positions[left]] > values[positions[right]]
            )
            merged[place] = positions[right if takes_right else left]
            left, right = left + (not takes_right), right + takes_right
    return merged


@helper
def ordered(values: Any) -> Any:
    return values[order(values)]


@helper
def median(values: Any) -> float:
    rising = ordered(values)
    require(len(values) > 0)
    return (rising[(len(values) - 1) // 2] + rising[len(values) // 2]) / 2


def search(comes_before: Any) -> Any:
    """Return a version of `np.searchsorted` for one value."""

    @helper
    def count(values: Any, value: Any) -> int:
        require(value == value)
        before = 0
        for place in range(len(values)):
            require(values[max(place - 1, 0)] <= values[place])
            before += comes_before(values[place], value)
        return before

    return count


@helper
def polynomial(coefficients: Any, x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@helper
def interp(x: Any, xs: Any, ys: Any) -> float:
    require(len(xs) == len(ys) and len(xs) > 0)
    return fastmath.interp(x, xs, ys)


@helper
def exact_interp(x: Any, xs: Any, ys: Any) -> float:
    require(len(xs) == len(ys) and len(xs) > 1)
    low = fastmath.interval(x, xs)
    if x >= xs[low + 1] or x <= xs[low]:
        return 1.0 * ys[low + (x >= xs[low + 1])]
    return (ys[low + 1] - ys[low]) / (xs[low + 1] - xs[low]) * (x - xs[low]) + ys[low]
