"""Graphs in pictures: their nodes laid out, and what players have against their degree."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from scipy.sparse import csgraph
from scipy.spatial import distance

from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import sparse_matrix
from pgg_abm.game.space.topologies import Graph
from pgg_abm.plots import style

_MAX_SPRUNG = 2000  # springs take time quadratic in the nodes
_ROUNDS = 60
_PIVOTS = 30
_MAX_LINES = 20_000
_MAX_DOTS = 50_000
_MAX_PARTS = 12  # those that get a layout; smaller ones are heaps


def layout(graph: Graph) -> Floats:
    """Return a place for each node. Parts that no link joins lie apart, the largest on top."""
    matrix = sparse_matrix(graph)
    labels = csgraph.connected_components(matrix, directed=False)[1]
    sizes = np.bincount(labels)
    parts = np.split(labels.argsort(kind="stable"), sizes.cumsum()[:-1])
    places, width = np.empty((graph.players, 2)), 1.2 * math.sqrt(graph.players)
    left = top = height = 0.0
    for rank, part in enumerate(sorted(parts, key=len, reverse=True)):
        side = math.sqrt(len(part))
        if left + side > width:
            left, top, height = 0.0, top - height, 0.0
        is_laid_out = rank < _MAX_PARTS and len(part) > 3
        own = _connected(matrix[part][:, part]) if is_laid_out else _heap(len(part))
        places[part] = own * (side - 0.9) / 2 + (left + side / 2, top - side / 2)
        left, height = left + side + 0.5, max(height, side + 0.5)
    return places


def drawer(graph: Graph, scale: float = 1) -> Any:
    """Return what draws the nodes in the colours of some values, sized by their degree."""
    places = layout(graph)
    lines = places[graph.edges[_sample(len(graph.edges), _MAX_LINES)]]
    shown = _sample(graph.players, _MAX_DOTS)
    shown = shown[graph.degrees[shown].argsort(kind="stable")]  # hubs on top
    weights = np.sqrt(graph.degrees[shown] + 1)
    sizes = scale * np.minimum(3000 * weights / weights.sum(), 70)

    def draw(axes: Any, values: Floats, limits: Any = (0, 1)) -> Any:
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        thin = {"linewidths": 0.6 if len(lines) < 300 else 0.2, "rasterized": True}
        axes.add_collection(LineCollection(lines, colors="0.75", zorder=0, **thin))
        dots = {"s": sizes, "clim": limits, "linewidths": 0, "rasterized": True}
        return axes.scatter(*places[shown].T, c=values[shown], **dots)

    return draw


def against_degree(axes: Any, degrees: Any, values: Floats, *, dots: bool, **look: Any) -> None:
    """Draw the mean at each degree, over a dot for each player."""
    if dots:
        shown = _sample(len(degrees), _MAX_DOTS)
        faint = {"color": "0.6", "alpha": 0.4, "linewidths": 0, "rasterized": True}
        axes.scatter(degrees[shown], values[shown], s=9, label="a player", **faint)
    counts = np.bincount(degrees)
    held = np.flatnonzero(counts)
    axes.plot(held, np.bincount(degrees, values)[held] / counts[held], marker="o", **look)
    axes.set_xlabel("Degree")
    if held[-1] > 20 and held[0] > 0:
        style.log_scale(axes.xaxis)
        axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
    else:
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _connected(matrix: Any) -> Floats:
    """Scale the distances to a few far-flung nodes down to a plane, then let springs settle."""
    count = matrix.shape[0]
    distances = [csgraph.dijkstra(matrix, indices=0, unweighted=True)]
    nearest = distances[0]
    for _ in range(min(_PIVOTS, count) - 1):
        distances.append(csgraph.dijkstra(matrix, indices=nearest.argmax(), unweighted=True))
        nearest = np.minimum(nearest, distances[-1])
    squares = np.array(distances).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    places = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    # Leaves of one hub would lie on one spot.
    places = places / np.abs(places).max() + np.random.default_rng(0).normal(0, 0.01, (count, 2))
    if count <= _MAX_SPRUNG:
        places = _sprung(places, *matrix.nonzero())
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return places / np.abs(places).max()


def _sprung(places: Floats, ends: Any, other_ends: Any) -> Floats:
    """Fruchterman and Reingold's method. NetworkX's takes seconds, for which a page would wait."""
    rest = 1.5 / math.sqrt(len(places))
    for reach in np.linspace(0.2, 0.005, _ROUNDS):
        pushes = distance.cdist(places, places, "sqeuclidean")
        np.divide(rest**2, np.maximum(pushes, 1e-6, out=pushes), out=pushes)
        forces = places * pushes.sum(axis=1, keepdims=True) - pushes @ places
        links = places[other_ends] - places[ends]
        np.add.at(forces, ends, links * np.linalg.norm(links, axis=1, keepdims=True) / rest)
        strengths = np.linalg.norm(forces, axis=1, keepdims=True)
        places = places + forces * reach / np.maximum(strengths, reach)
    return places


def _heap(count: int) -> Floats:
    """Return the places of a sunflower's seeds."""
    turns = np.arange(count) * np.pi * (3 - math.sqrt(5))
    radii = np.sqrt((np.arange(count) + 1) / count)
    return radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])


def _sample(count: int, most: int) -> Any:
    if count <= most:
        return np.arange(count)
    return np.random.default_rng(0).choice(count, most, replace=False)
