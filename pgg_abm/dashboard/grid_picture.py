"""The picture of a lattice, as pixels."""

import base64
import json
from functools import cached_property

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.layers import Layer
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import are_empty
from pgg_abm.plots.images import encoded, image_of

_PIXELS_OF_TWO_LAYERS = 600


class GridPicture(Picture):
    """Each site is a pixel. With a layer under the players, it is a block around its player."""

    def geometry(self, columns: Columns) -> str:
        return json.dumps({"side": self.structure.shape[0]})

    def positions(self, columns: Columns) -> Floats:
        return self._torus.data

    def _colours(self, layer: Layer, under: Layer | None) -> Drawing:
        return grid_drawing(layer, under)

    def _tree(self, columns: Columns) -> KDTree:
        return self._torus

    @cached_property
    def _torus(self) -> KDTree:
        side = self.structure.shape[0]
        rows, columns = np.divmod(np.arange(side**2), side)
        centres = (np.column_stack([columns, rows]) + 0.5) / side
        return KDTree(centres, balanced_tree=False, compact_nodes=False, boxsize=1)


def grid_drawing(layer: Layer, under: Layer | None = None) -> Drawing:
    """Return the image of a square lattice as a data URL."""
    png = encoded(grid_image(layer, under), "PNG", compress_level=1)
    return {
        "source": f"data:image/png;base64,{base64.b64encode(png).decode()}",
        "smooth": bool(under),
    }


def grid_image(layer: Layer, under: Layer | None = None) -> Image.Image:
    """Return the image of a square lattice. Two layers each get half of its 256 colours."""
    side = round(len(layer.values) ** 0.5)
    if not under:
        return image_of(*layer.colouring.indexed(layer.values.reshape(side, side)))
    (players, palette), (sites, greys) = (_in_128_colours(it, side) for it in (layer, under))
    zoom = min(max(_PIXELS_OF_TWO_LAYERS // side, 3), 12)
    inner = slice(start := zoom // 5, start + round(0.6 * zoom))
    blocks = np.empty((side, zoom, side, zoom), np.uint8)
    blocks[:] = (sites + 128)[:, None, :, None]
    is_empty = are_empty(layer.values).reshape(side, side)
    blocks[:, inner, :, inner] = np.where(is_empty, sites + 128, players)[:, None, :, None]
    return image_of(blocks.reshape(side * zoom, -1), palette + greys)


def _in_128_colours(layer: Layer, side: int) -> tuple[Array, bytes]:
    values = np.where(are_empty(layer.values), 0, layer.values).reshape(side, side)
    indices, palette = layer.colouring.indexed(values)
    colours = np.frombuffer(palette, np.uint8).reshape(-1, 3)
    every = 2 if len(colours) > 128 else 1
    return indices.astype(np.uint8) // every, colours[::every].tobytes().ljust(3 * 128, b"\0")
