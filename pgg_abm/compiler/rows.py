"""Versions of functions on arrays, tuples and lists, where Numba's own would give another value."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.exact import numpy_sum
from pgg_abm.compiler.jit import select
from pgg_abm.compiler.versions import helper, require
from pgg_abm.game.numerics import Array, Floats

_INSERTED = 16  # Stretches of this length are sorted by insertion.


@helper
def any_of(values: Sequence[float]) -> bool:
    """Do what `any` does, without a branch."""
    found = False
    for value in values:
        found |= value != 0
    return found


@helper
def all_of(values: Sequence[float]) -> bool:
    """Do what `all` does, without a branch."""
    missing = False
    for value in values:
        missing |= value == 0
    return not missing


def extreme(replaces: Callable[[float, float], bool]) -> dict[str, Any]:
    """Return versions of `min` or `max`, which keep the first of equals and of NaNs."""
    two = helper(lambda best, other: select(replaces(other, best), other, best))

    @helper
    def of_all(values: Sequence[float]) -> float:
        require(len(values) > 0)
        best = values[0]
        for value in values:
            best = two(best, value)
        return best

    return {"nn": two, "s": of_all}


def numpy_extreme(replaces: Callable[[float, float], bool]) -> Any:
    """Return a version of `np.min` or `np.max`. Numba's calls C, and leaves its loop at a NaN."""
    return extreme(helper(lambda other, best: replaces(other, best) | (other != other)))["s"]


def extreme_position(replaces: Callable[[float, float], bool]) -> Any:
    """Return a version of `np.argmin` or `np.argmax`. Numba's takes half a second to compile."""

    @helper
    def position(values: Sequence[float]) -> int:
        require(len(values) > 0)
        best = 0
        for other in range(1, len(values)):
            leader, value = values[best], values[other]
            # The first NaN stays.
            if leader == leader and (value != value or replaces(value, leader)):
                best = other
        return best

    return position


@helper
def rounding_loss(total: float, value: float) -> float:
    """Return what rounding takes from `total + value`."""
    added = 1.0 * total + value
    return select(abs(total) >= abs(value), (total - added) + value, (value - added) + total)


@helper
def with_loss(total: float, lost: float) -> float:
    """Add the summed rounding losses to a total, unless they are not finite."""
    return select(math.isfinite(lost), total + lost, total)


@helper
def compensated_sum(values: Sequence[float], start: float = 0) -> float:
    """Add floats as `sum` does from Python 3.12 on (Neumaier, 1974)."""
    total, lost = 1.0 * start, 0.0
    for value in values:
        lost += rounding_loss(total, value)
        total += value
    return with_loss(total, lost)


@helper
def sum_either_way(values: Sequence[float], start: float = 0) -> float:
    """Return the sum if it is the same with and without compensation, or leave it to Python."""
    total = sum(values, 1.0 * start)
    require(total == compensated_sum(values, start))
    return total


@helper
def exact_mean(values: Floats) -> float:
    """Return `np.mean` of floats to the last bit."""
    return numpy_sum(values) / len(values)


@helper
def exact_variance(values: Floats) -> float:
    """Return `np.var` to the last bit."""
    offsets = values - exact_mean(1.0 * values)
    return exact_mean(offsets * offsets)


@helper
def weighted_mean(values: Floats, axis: None, weights: Floats) -> float:
    """Return `np.average` with weights to the last bit."""
    weight = numpy_sum(1.0 * weights)
    require(len(values) == len(weights) and weight != 0)
    return numpy_sum(1.0 * values * weights) / weight


@helper
def order(values: Floats) -> Array:
    """Return the positions from the least value to the greatest; equals keep their order.

    It is a merge sort, since Numba's own takes seconds to compile.
    """
    count = len(values)
    positions = np.arange(count)
    for end in range(count):  # Most rows are so short that these insertions are all it takes.
        require(values[end] == values[end])  # Python leaves a NaN wherever it finds it.
        index = end
        while index % _INSERTED and values[positions[index - 1]] > values[end]:
            positions[index] = positions[index - 1]
            index -= 1
        positions[index] = end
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
        for index in range(start, end):
            takes_right = left == middle or (
                right < end and values[positions[left]] > values[positions[right]]
            )
            merged[index] = positions[right if takes_right else left]
            left, right = left + (not takes_right), right + takes_right
    return merged


@helper
def ordered(values: Floats) -> Floats:
    """Return a sorted copy of an array. One with a NaN is left to Python."""
    return values[order(values)]


@helper
def median(values: Floats) -> float:
    """Do what `np.median` does. An empty array, or one with a NaN, is left to Python."""
    rising = ordered(values)
    require(len(values) > 0)
    return (rising[(len(values) - 1) // 2] + rising[len(values) // 2]) / 2


def search(comes_before: Callable[[float, float], bool]) -> Any:
    """Return a version of `np.searchsorted` for one value."""

    @helper
    def count(values: Sequence[float], value: float) -> int:
        """Count the values that come before one. Unsorted values are left to Python."""
        require(value == value)
        before = 0
        for index in range(len(values)):
            require(values[max(index - 1, 0)] <= values[index])
            before += comes_before(values[index], value)
        return before

    return count


@helper
def polynomial(coefficients: Sequence[float], x: float) -> float:
    """Do what `np.polyval` does, by Horner's rule."""
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@helper
def interp(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Do what `np.interp` does for one number, but perhaps not to the last bit."""
    require(len(xs) == len(ys) and len(xs) > 0)
    return fastmath.interp(x, xs, ys)


@helper
def exact_interp(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Do what `np.interp` does for one number, in NumPy's order of operations."""
    require(len(xs) == len(ys) and len(xs) > 1)
    low = fastmath.interval(x, xs)
    if x >= xs[low + 1] or x <= xs[low]:
        return 1.0 * ys[low + (x >= xs[low + 1])]
    return (ys[low + 1] - ys[low]) / (xs[low + 1] - xs[low]) * (x - xs[low]) + ys[low]
