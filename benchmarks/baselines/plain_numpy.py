"""Idiomatic NumPy: whole-lattice operations with roll."""

import numpy as np


def _around(values: np.ndarray) -> list[np.ndarray]:
    return [np.roll(values, shift, axis) for axis in (0, 1) for shift in (1, -1)]


def run_numpy(
    size: int, steps: int, cost: float = 0.1, steepness: float = 1.0, threshold: float = 2.5
) -> float:
    rng = np.random.default_rng(1)
    strategies = rng.random((size, size))
    for _ in range(steps):
        neighbours = _around(strategies)
        goods = 1 / (1 + np.exp(-steepness * (strategies + sum(neighbours) - threshold)))
        payoffs = goods + sum(_around(goods)) - 5 * cost * strategies
        slot = rng.integers(4, size=(size, size))
        other, other_payoff = np.choose(slot, neighbours), np.choose(slot, _around(payoffs))
        adopts = rng.random((size, size)) < 1 / (1 + np.exp((payoffs - other_payoff) / 0.5))
        error = 0.1 * rng.uniform(-1, 1, (size, size)) * np.abs(strategies - other)
        strategies = np.where(adopts, np.clip(other + error, 0, 1), strategies)
    return float(strategies.mean())
