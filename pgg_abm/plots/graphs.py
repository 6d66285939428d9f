"""Node positions for drawing a graph, and plots of players' values against their degree."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.sparse import csgraph, csr_array
from scipy.spatial import distance

from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import sparse_matrix
from pgg_abm.game.space.topologies import Graph
from pgg_abm.plots import style

MAX_DOTS = 50_000

_MAX_SPRING_NODES = 2000  # A spring layout takes time quadratic in the nodes.
_ROUNDS = 60
_PIVOTS = 30
_MAX_COMPONENTS = 12  # Only the largest get a layout. The nodes of the others fill a disc.


def layout(graph: Graph) -> Floats:
    """Return each node's x and y. Connected components lie in rows, the largest first."""
    matrix = sparse_matrix(graph)
    labels = csgraph.connected_components(matrix, directed=False)[1]
    sizes = np.bincount(labels)
    parts = np.split(labels.argsort(kind="stable"), sizes.cumsum()[:-1])
    positions, width = np.empty((graph.players, 2)), 1.2 * math.sqrt(graph.players)
    left = top = height = 0.0
    for rank, part in enumerate(sorted(parts, key=len, reverse=True)):
        side = math.sqrt(len(part))
        if left + side > width:
            left, top, height = 0.0, top - height, 0.0
        is_laid_out = rank < _MAX_COMPONENTS and len(part) > 3
        own = _pivot_layout(matrix[part][:, part]) if is_laid_out else _disc(len(part))
        positions[part] = own * (side - 0.9) / 2 + (left + side / 2, top - side / 2)
        left, height = left + side + 0.5, max(height, side + 0.5)
    return positions


def against_degree(axes: Axes, degrees: Array, values: Array, *, dots: bool, **look: Any) -> None:
    """Draw the mean value at each degree, and with `dots` each player's own behind it."""
    if dots:
        shown = sample(len(degrees), MAX_DOTS)
        area, grey = style.marker_size(3) ** 2, style.faded(0.6)
        cloud = axes.scatter(degrees[shown], values[shown], area, color=grey, label="a player")
        cloud.set(alpha=0.4, linewidth=0, rasterized=True)
    counts = np.bincount(degrees)
    present = np.flatnonzero(counts)
    axes.plot(present, np.bincount(degrees, values)[present] / counts[present], marker="o", **look)
    axes.set_xlabel("Degree")
    if len(present) and present[-1] > 20 and present[0] > 0:
        style.log_scale(axes.xaxis)
        axes.locator_params("x", subs=(1, 2, 5))
    else:
        axes.locator_params("x", integer=True, min_n_ticks=1)


def _pivot_layout(matrix: csr_array) -> Floats:
    """Lay out a connected graph by pivot MDS, refined by springs if it is small enough."""
    count = matrix.shape[0]
    distances = [csgraph.dijkstra(matrix, indices=0, unweighted=True)]
    nearest = distances[0]
    for _ in range(min(_PIVOTS, count) - 1):
        distances.append(csgraph.dijkstra(matrix, indices=nearest.argmax(), unweighted=True))
        nearest = np.minimum(nearest, distances[-1])
    squares = np.array(distances).T ** 2
    products = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    positions = np.linalg.svd(products, full_matrices=False)[0][:, :2]
    # Without noise, the leaves of one hub would lie on one spot.
    positions /= np.abs(positions).max()
    positions += np.random.default_rng(0).normal(0, 0.01, (count, 2))
    if count <= _MAX_SPRING_NODES:
        positions = _spring_layout(positions, *matrix.nonzero())
    return centred(positions)


def centred(positions: Floats) -> Floats:
    """Move and scale positions so that they just fit between -1 and 1."""
    positions = positions - (positions.max(axis=0) + positions.min(axis=0)) / 2
    return positions / np.abs(positions).max()


def _spring_layout(positions: Floats, ends: Array, other_ends: Array) -> Floats:
    """Apply Fruchterman and Reingold's method. NetworkX's would make a page wait for seconds."""
    for reach in np.linspace(0.2, 0.005, _ROUNDS):
        positions = positions + limited(spring_forces(positions, ends, other_ends), reach)
    return positions


def spring_forces(positions: Floats, ends: Array, other_ends: Array) -> Floats:
    """Return the force on each node: all repel each other, and each link pulls its first end."""
    rest = 1.5 / math.sqrt(len(positions))
    pushes = distance.cdist(positions, positions, "sqeuclidean")
    np.divide(rest**2, np.maximum(pushes, 1e-6, out=pushes), out=pushes)
    forces = positions * pushes.sum(axis=1, keepdims=True) - pushes @ positions
    links = positions[other_ends] - positions[ends]
    np.add.at(forces, ends, links * np.linalg.norm(links, axis=1, keepdims=True) / rest)
    return forces


def limited(moves: Floats, reach: float) -> Floats:
    """Shorten each of some vectors to at most a length."""
    return moves * reach / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), reach)


def _disc(count: int) -> Floats:
    """Spread points evenly over the unit disc, along a Fermat spiral."""
    angles = np.arange(count) * np.pi * (3 - math.sqrt(5))
    radii = np.sqrt((np.arange(count) + 1) / count)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def sample(count: int, most: int) -> Array:
    """Return all indices below `count`, or a repeatable random choice of `most` of them."""
    if count <= most:
        return np.arange(count)
    return np.random.default_rng(0).choice(count, most, replace=False)
