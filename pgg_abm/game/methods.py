"""The method that holds a component's formula: what it may return, and arguments to try it on."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.component import Component
from pgg_abm.game.protocols import reproduce
from pgg_abm.game.rules import RANDOM_NUMBERS, PairwiseRule, UpdateRule, protocol_of

PROMISES = {
    "__call__": "A public good must be a finite number.",
    "probability": "A probability must lie in [0, 1].",
    "revise": "A strategy must lie in [0, 1].",
    "position": (
        "In a game with named strategies, a strategy must be a position in the game's list of "
        "strategies, counted from 0."
    ),
}


def method_of(component: Component) -> str:
    """Name the method that holds a component's formula, and refuse one that has none or two."""
    cls: Any = type(component)
    base: type
    if isinstance(component, BenefitFunction):
        base, method = BenefitFunction, "__call__"
    elif isinstance(component, PairwiseRule):
        base, method = PairwiseRule, "probability"
    else:
        base, method = UpdateRule, "revise"
    if getattr(cls, method) is getattr(base, method):
        raise InputError(f"{cls.__name__} has no formula. Give it a {method} method.")
    if base is PairwiseRule and cls.revise is not UpdateRule.revise:
        raise InputError(
            f"{cls.__name__} is a PairwiseRule, so its revise method would be ignored. Derive it "
            "from UpdateRule instead."
        )
    return method


def has_formula(component: Component) -> bool:
    """Birth-death alone has none."""
    return not isinstance(component, UpdateRule) or protocol_of(component) is not reproduce


def allows(method: str, value: Any, highest: int = 1) -> Any:
    """Say whether a method may return a value, or each of an array."""
    return abs(value) < math.inf if method == "__call__" else (value >= 0) & (value <= highest)


@functools.cache
def samples(method: str) -> list[tuple[Any, ...]]:
    """Return arguments, round and not. Stores hold the results, so these stay as they are."""
    # Multiples of the golden ratio spread evenly, and no release of NumPy changes them.
    spread = (number * 0.6180339887498949 % 1 for number in itertools.count(1))

    def draw(count: int) -> list[float]:
        return list(itertools.islice(spread, count))

    if method == "__call__":
        return [
            (total, size)
            for size, parts in ((5, 10), (4, 4), (9, 9))
            for total in (
                *(size * part / parts for part in range(parts + 1)),
                *(size * share for share in draw(parts)),
            )
        ]
    if method == "probability":
        rounds = itertools.product((-1.0, 0.0, 0.5, 1.0, 3.0), repeat=2)
        return [*rounds, *((6 * own - 1, 6 * draw(2)[1] ** 2 - 1) for own in draw(20))]
    cases = []
    for seen in (5, 5, 3, 9) * 4:
        strategies, payoffs = np.array(draw(seen)), 6 * np.array(draw(seen)) ** 2 - 1
        cases.append((strategies, payoffs, np.array(draw(RANDOM_NUMBERS))))
        cases.append((strategies.round(), payoffs.round(), np.array(draw(RANDOM_NUMBERS))))
    return cases
