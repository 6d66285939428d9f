"""Calls rewiring.c."""

import ctypes

import numpy as np

from baselines.plain_c import library


def rewiring_means(
    synergy: float, chance: float, players: int, steps: int, seed: int
) -> np.ndarray:
    """Return the share of cooperators and the degrees' variance, over the later half of a run."""
    start, means = np.random.default_rng(seed).integers(2, size=players, dtype=np.int8), np.zeros(2)
    numbers = map(ctypes.c_double, (synergy, chance))
    library("rewiring").rewire(
        start.ctypes, players, steps, ctypes.c_uint64(seed), means.ctypes, *numbers
    )
    return means
