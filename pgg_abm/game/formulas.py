"""Scalar formulas that both engines use. The fast engine compiles these very functions."""

import math


def payoff(
    benefit: float, cost: float, averaged: bool, goods: float, groups: int, contribution: float
) -> float:
    """Return the sum over a player's groups of b B - c s, given `goods`, the sum of their B."""
    weight = 1.0 / groups if averaged and groups else 1.0
    return benefit * weight * goods - cost * groups * weight * contribution


def clip(strategy: float) -> float:
    """Return the nearest number in [0, 1]."""
    return 0.0 if strategy < 0.0 else 1.0 if strategy > 1.0 else strategy


def copy_with_error(own: float, other: float, error: float, jitter: float) -> float:
    """Return s(y) + w u |s(x) - s(y)|, clipped; `jitter` is u, uniform in [-1, 1]."""
    return clip(other + error * jitter * abs(own - other))


def trial_strategy(own: float, radius: float, jitter: float) -> float:
    """Return s + radius u, clipped; `jitter` is u, uniform in [-1, 1]."""
    return clip(own + radius * jitter)


def another(own: int, name_count: int, choice: int) -> int:
    """Return one of the other named strategies, by a choice among `name_count - 1`."""
    return (own + 1 + choice) % name_count


def mutant(strategy: float, gaussian: bool, width: float, first: float, second: float) -> float:
    """Return a mutated strategy, given two numbers that are uniform in (0, 1)."""
    return clip(strategy + width * normal(first, second)) if gaussian else first


def normal(first: float, second: float) -> float:
    """Make a standard normal number of two that are uniform in (0, 1), after Box and Muller."""
    return math.sqrt(-2.0 * math.log(first)) * math.cos(2.0 * math.pi * second)
