"""A population as the front end draws it: pixels or dots, and what their colours mean."""

import base64
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pgg_abm.dashboard.charts import Drawing, colour_bar, round_limits, shade
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Graph
from pgg_abm.game.strategies import EMPTY, Names
from pgg_abm.plots.graphs import layout
from pgg_abm.plots.images import png_bytes
from pgg_abm.plots.shares import COLOURS

_MARGIN = 0.03
_INK = 0.22  # the share of a graph's picture that its dots cover, at most
_MAX_RADIUS = 0.022


class Layer(NamedTuple):
    """Something that each player has. With `names`, the values are positions among them."""

    label: str
    values: Any
    limits: tuple[float, float] = (0, 1)
    names: Names = ()

    @classmethod
    def of_numbers(cls, label: str, values: Any) -> "Layer":
        values = values.astype(float)
        return cls(label, values, round_limits(values))

    def key(self, has_gaps: bool) -> Drawing:
        legend = [*zip(self.names, COLOURS, strict=False), *[("empty", "#fff")] * has_gaps]
        bar = None if self.names else colour_bar(self.label, *self.limits)
        return {"label": self.label, "legend": legend, "bar": bar}


class Ground:
    """Where a run's players stand in its picture, which is a square of side 1."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.is_graph = not structure.space.is_grid
        self.sites = int(np.prod(structure.shape))

    @cached_property
    def graph(self) -> Graph:
        return Graph(range(self.sites), self.structure.edges)

    @cached_property
    def places(self) -> Floats:
        """Across and down, for each site."""
        if not self.is_graph:
            side = self.structure.shape[0]
            return (np.column_stack(np.divmod(np.arange(self.sites), side)[::-1]) + 0.5) / side
        places = layout(self.graph) * (1, -1)
        places -= (places.max(axis=0) + places.min(axis=0)) / 2
        return 0.5 + places * (0.5 - _MARGIN) / np.abs(places).max()

    @cached_property
    def outline(self) -> str:
        """What stays from frame to frame, as JSON."""
        if not self.is_graph:
            return json.dumps({"side": self.structure.shape[0]})
        weights = np.sqrt(self.graph.degrees + 1)
        radii = np.minimum(np.sqrt(_INK / np.pi * weights / weights.sum() / 2), _MAX_RADIUS)
        dots = np.column_stack([self.places, radii]).round(4)
        return json.dumps({"dots": dots.tolist(), "links": self.graph.edges.tolist()})

    @cached_property
    def players_at(self) -> Any:
        return self.structure.spread(np.arange(self.structure.players), EMPTY).ravel()

    def shaped(self, layer: Layer) -> Any:
        return self.structure.spread(layer.values, EMPTY if layer.names else np.nan)

    def picture(self, layer: Layer) -> Drawing:
        key = layer.key(self.structure.sites is not None)
        if not self.is_graph:
            return key | lattice(self.shaped(layer), layer.limits)
        if layer.names:
            return key | {"colours": "".join(COLOURS[it] for it in layer.values.tolist())}
        low, high = layer.limits
        return key | {
            "colours": "".join(map(shade, ((layer.values - low) / (high - low)).tolist()))
        }

    def players_along(self, stroke: Floats, radius: int) -> Any:
        """Return those under a brush that passes through some points. `radius` counts sites."""
        site = self.sites**-0.5
        lengths = np.append(0, np.linalg.norm(np.diff(stroke, axis=0), axis=1).cumsum())
        along = np.linspace(0, lengths[-1], min(int(3 * lengths[-1] / site), 5000) + 1)
        points = np.column_stack([np.interp(along, lengths, it) for it in stroke.T])
        distances, nearest = self._tree.query(points)
        centres = np.unique(nearest[distances <= max(radius, 0.75) * site])
        covered = np.zeros(self.sites, dtype=bool)
        for sites in self._tree.query_ball_point(self.places[centres], (radius + 1e-6) * site):
            covered[sites] = True
        return self.players_at[covered & (self.players_at != EMPTY)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places, balanced_tree=False, compact_nodes=False)


def lattice(values: Any, limits: tuple[float, float] = (0, 1)) -> Drawing:
    encoded = base64.b64encode(png_bytes(values, *limits)).decode()
    return {"source": f"data:image/png;base64,{encoded}"}


def entries_of(arrays: Mapping[str, Any], most: int = 32) -> dict[str, Any]:
    """Return each field of the players' state, or the first entries of one that is an array."""
    return {
        f"{name}{list(index) or ''}": array[(slice(None), *index)]
        for name, array in arrays.items()
        for index, _ in zip(np.ndindex(array.shape[1:]), range(most), strict=False)
    }
