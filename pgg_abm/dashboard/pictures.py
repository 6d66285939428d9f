"""The picture of a run's sites as the front end draws it, and the sites under a brush.

Positions are across and down, in a square of side 1.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.layers import Layer, LayerPair
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure


class Picture(ABC):
    """Draws layers of one run. The `columns` of a frame hold its links, if those can change."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @abstractmethod
    def geometry(self, columns: Columns) -> str:
        """Return all that does not depend on the layers, as JSON."""

    @abstractmethod
    def positions(self, columns: Columns) -> Floats:
        """Return the centre of each site."""

    def drawing(self, layers: LayerPair) -> Drawing:
        """Return the colours of some layers, with their keys."""
        keys = layers.colour_keys()
        bars = [key["bar"] for key in keys if key["bar"]]
        texts = {"label": layers.top.label, "legend": keys[0]["legend"], "bars": bars}
        return texts | self._colours(*layers)

    def describe(self, site: int) -> str:
        """Name a site by its row and column, or a node by the start of its label."""
        if self.structure.space.is_grid:
            return "Row {}, column {}".format(*divmod(site, self.structure.shape[0]))
        labels = getattr(self.structure.playing, "labels", None)
        return f"Node {str(labels[site] if labels else site)[:60]}"

    def sites_along(self, columns: Columns, stroke: Floats, radius: int) -> Array:
        """Return the sites under a brush that passes some points. `radius` counts sites."""
        spacing, tree = self.structure.space.sites**-0.5, self._tree(columns)
        lengths = np.append(0, np.linalg.norm(np.diff(stroke, axis=0), axis=1).cumsum())
        along = np.linspace(0, lengths[-1], min(int(3 * lengths[-1] / spacing), 5000) + 1)
        points = np.column_stack([np.interp(along, lengths, axis) for axis in stroke.T])
        # A pointer that has left the picture paints nothing, though the brush wraps round a torus.
        distances, nearest = tree.query(points[((points >= 0) & (points <= 1)).all(axis=1)])
        centres = tree.data[np.unique(nearest[distances <= max(radius, 0.75) * spacing])]
        covered = np.zeros(self.structure.space.sites, dtype=bool)
        for sites in tree.query_ball_point(centres, (radius + 1e-6) * spacing):
            covered[sites] = True
        return np.flatnonzero(covered)

    @abstractmethod
    def _colours(self, layer: Layer, under: Layer | None) -> Drawing: ...

    def _tree(self, columns: Columns) -> KDTree:
        return KDTree(self.positions(columns))
