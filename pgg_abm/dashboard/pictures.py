"""The picture of a run's players: what is shown of them, and which of them a brush touches."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from pgg_abm.dashboard.charts import Drawing, round_limits
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.strategies import EMPTY
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.plots.canvases import canvas_for
from pgg_abm.plots.colourings import Colouring, ColourScale, colouring_of


class Layer(NamedTuple):
    """One value for each player, such as its strategy or payoff, and how to colour it."""

    label: str
    values: Array
    colouring: Colouring

    @classmethod
    def of_strategies(cls, strategies: Array, space: StrategySpace) -> Self:
        """Colour strategies as their space asks."""
        return cls("strategy", strategies, colouring_of(space))

    @classmethod
    def of_numbers(cls, label: str, values: Array) -> Self:
        """Colour numbers on a scale with round limits that hold them all."""
        values = values.astype(float)
        return cls(label, values, ColourScale(round_limits(values)))

    def key(self, has_gaps: bool) -> Drawing:
        """Return the legend and the colour bar. With `has_gaps`, white is listed as empty."""
        legend, bar = self.colouring.key(self.label)
        return {"label": self.label, "legend": legend + [("empty", "#fff")] * has_gaps, "bar": bar}


class Display:
    """Puts a run's players on the canvas of its space, which is a square of side 1."""

    def __init__(self, structure: Structure, edges: Callable[[], Array] | None = None) -> None:
        """`edges` gives the links to draw, if those are not the structure's first ones."""
        self.structure = structure
        self.canvas = canvas_for(structure, edges or (lambda: structure.edges))

    @cached_property
    def outline(self) -> str:
        """The part of the picture that stays from frame to frame, as JSON."""
        return json.dumps(self.canvas.outline())

    @cached_property
    def players_at(self) -> Array:
        """The index of the player at each site, or EMPTY."""
        return self.structure.spread(np.arange(self.structure.players), EMPTY).ravel()

    def has_graph_of(self, structure: Structure) -> bool:
        """Say whether another run plays on the same graph, so that the layout can be reused."""
        is_alike = structure.space == self.structure.space and not structure.space.is_grid
        return is_alike and np.array_equal(structure.edges, self.structure.edges)

    def shaped(self, layer: Layer) -> Array:
        """Return a layer's values in the shape of the space, with its empty sites marked."""
        return self.structure.spread(layer.values, layer.colouring.empty)

    def picture(self, layer: Layer) -> Drawing:
        """Return one frame of the picture, with the key to its colours."""
        key = layer.key(self.structure.sites is not None or self.structure.is_mobile)
        return key | self.canvas.encode(self.shaped(layer), layer.colouring)

    def players_along(self, stroke: Floats, radius: int) -> Array:
        """Return the players under a brush that passes some points. `radius` counts sites."""
        spacing = self.structure.space.sites**-0.5
        lengths = np.append(0, np.linalg.norm(np.diff(stroke, axis=0), axis=1).cumsum())
        along = np.linspace(0, lengths[-1], min(int(3 * lengths[-1] / spacing), 5000) + 1)
        points = np.column_stack([np.interp(along, lengths, axis) for axis in stroke.T])
        distances, nearest = self._tree.query(points)
        centres = self.canvas.positions[
            np.unique(nearest[distances <= max(radius, 0.75) * spacing])
        ]
        covered = np.zeros(self.structure.space.sites, dtype=bool)
        for sites in self._tree.query_ball_point(centres, (radius + 1e-6) * spacing):
            covered[sites] = True
        return self.players_at[covered & (self.players_at != EMPTY)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.canvas.positions, balanced_tree=False, compact_nodes=False)
