"""`choices`, `sample` and `shuffle` for compiled code. The compiler reads this.

In Python a player gets those of `random.Random`, which use what is not compiled. These take the
same random numbers in the same order, to the same results.
"""

import math
from collections.abc import MutableSequence, Sequence
from random import Random
from typing import TypeVar

from pgg_abm.compiler.versions import require

Item = TypeVar("Item")
ADVICE = (
    "Give choices, sample and shuffle a list, tuple, range or flat array, and weights that are "
    "numbers. Put `1.0 *` before a truth value."
)


def choices(
    rng: Random,
    population: Sequence[Item],
    weights: Sequence[float] | None = None,
    *,
    cum_weights: Sequence[float] | None = None,
    k: int = 1,
) -> list[Item]:
    """Draw `k` items with replacement."""
    items = list(population)
    if cum_weights is not None:
        require(weights is None)
        return _by_weight(rng, items, [1.0 * total for total in list(cum_weights)], k)
    if weights is not None:
        return _by_weight(rng, items, _running_totals(list(weights)), k)
    return [items[math.floor(rng.random() * len(items))] for _ in range(k)]


def sample(rng: Random, population: Sequence[Item], k: int) -> list[Item]:
    """Draw `k` items without replacement."""
    pool = list(population)
    require(0 <= k <= len(pool))
    chosen = pool[:k]
    if len(pool) <= _largest_pool(k):
        for drawn in range(k):
            position = _below(rng, len(pool) - drawn)
            chosen[drawn], pool[position] = pool[position], pool[len(pool) - drawn - 1]
        return chosen
    is_taken = [False] * len(pool)
    for drawn in range(k):
        position = _below(rng, len(pool))
        while is_taken[position]:
            position = _below(rng, len(pool))
        chosen[drawn], is_taken[position] = pool[position], True
    return chosen


def shuffle(rng: Random, x: MutableSequence[Item]) -> None:
    """Put a sequence into a random order, in place."""
    for last in range(len(x) - 1, 0, -1):
        other = _below(rng, last + 1)
        x[last], x[other] = x[other], x[last]


def _running_totals(weights: Sequence[float]) -> list[float]:
    total = weights[0]
    totals = [1.0 * total]
    for position in range(1, len(weights)):
        total = total + weights[position]
        totals.append(1.0 * total)
    return totals


def _by_weight(rng: Random, items: list[Item], totals: list[float], count: int) -> list[Item]:
    require(len(totals) == len(items) and 0.0 < totals[-1] < math.inf)
    return [items[_bisect(totals, rng.random() * totals[-1])] for _ in range(count)]


def _bisect(totals: list[float], point: float) -> int:
    low, high = 0, len(totals) - 1
    while low < high:
        middle = (low + high) // 2
        if point < totals[middle]:
            high = middle
        else:
            low = middle + 1
    return low


def _largest_pool(count: int) -> int:
    """Return the size of population beyond which Python draws again where it meets a repeat.

    The constants are those of CPython's `random.sample`, whose draws we must repeat.
    """
    room = 1
    while room < 3 * count:
        room *= 4
    return 21 + (room if count > 5 else 0)


def _below(rng: Random, bound: int) -> int:
    """Draw as many bits as the bound has, until they make a number below it."""
    require(bound < 2**32)
    span = 1
    while span <= bound:
        span *= 2
    number = bound
    while number >= bound:
        number = int(rng.random() * 2**32) % span
    return number
