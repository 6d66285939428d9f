"""The factor gamma by which a population's structure scales the cost of cooperating."""

import functools
from collections.abc import Callable

import numpy as np

from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.topologies import Honeycomb, Lattice, WellMixed

_MAX_SIDE = 512  # beyond this the sums change by less than 1e-4


@functools.lru_cache(maxsize=64)
def gamma(topology: Lattice | WellMixed, synchronous: bool) -> float:
    """Return N sum(W) / sum(W (1 + k p)^2) over all modes but the uniform one."""
    if isinstance(topology, WellMixed):
        # A role model shares a group with the player by chance only.
        players, group = topology.players, topology.group_size
        return (players - 1) / (players - group) if players > group else np.inf
    p = _neighbour_means(topology).ravel()[1:]
    weights = 1 / (3 + p) if synchronous else np.ones_like(p)
    response = np.sum(weights * (1 + topology.degree * p) ** 2)
    return (
        float(topology.group_sizes()[0] * weights.sum() / response) if response > 1e-9 else np.inf
    )


def sum_over_modes(
    lattice: Lattice, polynomial: Callable[[Floats | float], Floats | float]
) -> float:
    """Sum a polynomial of low degree in p(q) over all modes but the uniform one."""
    # Its mean counts short closed walks, which are the same on all large lattices.
    return float(lattice.players * np.mean(polynomial(_neighbour_means(lattice))) - polynomial(1.0))


def _neighbour_means(lattice: Lattice) -> Floats:
    """Return the eigenvalues p(q) of averaging over neighbours, that of q = 0 first."""
    side = min(lattice.size, _MAX_SIDE)
    waves = 2 * np.pi * np.arange(side) / side
    down, right = waves[:, None], waves[None, :]
    if isinstance(lattice, Honeycomb):
        # Two sites in a cell give two bands, plus and minus; half the waves cover each once.
        band = np.abs(2 * np.cos(right) + np.exp(1j * down[: side // 2])) / 3
        return np.stack([band, -band])
    cosines = (np.cos(rows * down + columns * right) for rows, columns in lattice.offsets)
    return sum(cosines, np.zeros((side, side))) / lattice.degree
