"""The picture of a run's sites as the front end draws it: a grid as pixels, a graph as dots.

Positions are across and down, in a square of side 1.
"""

import base64
import json
import weakref
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from PIL import Image
from scipy.spatial import ConvexHull, KDTree

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.layers import Layer
from pgg_abm.dashboard.menus import CAPS, MAX_DRAWN_LINKS
from pgg_abm.dashboard.moving_layout import MovingLayout
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.structure import Structure, are_empty
from pgg_abm.game.space.topologies import Adjacency, Graph, Mixed, edges_in, weights_in_rows
from pgg_abm.players.link_usage import may_change_links
from pgg_abm.plots import graphs
from pgg_abm.plots.images import encoded, image_of

_MARGIN = 0.03
_INK = 0.11  # The dots cover at most this share of a graph's picture.
_MAX_RADIUS = 0.022
_THIN, _WIDEST, _WIDTHS = 0.0016, 0.007, 12
_PIXELS_OF_TWO_LAYERS = 600


class Picture(ABC):
    """Draws layers of one run. The `columns` of a frame hold its links, if those can change."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @abstractmethod
    def outline(self, columns: Columns) -> str:
        """Return all that does not depend on the layers, as JSON."""

    @abstractmethod
    def positions(self, columns: Columns) -> Floats:
        """Return the centre of each site."""

    def drawing(self, layer: Layer, under: Layer | None = None) -> Drawing:
        """Return the colours of a layer and of any layer under it, with their keys."""
        keys = [layer._replace(has_gaps=False).key(), under.key()] if under else [layer.key()]
        bars = [key["bar"] for key in keys if key["bar"]]
        texts = {"label": layer.label, "legend": keys[0]["legend"], "bars": bars}
        return texts | self._colours(layer, under)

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


class GridPicture(Picture):
    """Each site is a pixel. With a layer under the players, it is a block around its player."""

    def outline(self, columns: Columns) -> str:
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


class GraphPicture(Picture):
    """Each site is a dot that grows with its degree. Each frame keeps the layout that it had."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        playing = structure.playing
        self._first_links = self._links_in(playing.adjacency(), weights_in_rows(playing))
        self._layouts = weakref.WeakKeyDictionary[Columns, MovingLayout]()
        self._last: tuple[object, str] = (None, "")

    def outline(self, columns: Columns) -> str:
        """It has each dot's position and radius, and the links or a hypergraph's groups."""
        if self._last[0] is not (version := columns.links or self):
            self._last = (version, json.dumps(self._outline(columns), separators=(",", ":")))
        return self._last[1]

    def positions(self, columns: Columns) -> Floats:
        """A frame that is new moves on from the one that was drawn last."""
        if columns.links:
            known = self._layouts.get(columns) or self._layout.following(self._links(columns)[0])
            self._layout = self._layouts[columns] = known
        positions = self._layout.positions if columns.links else self._first_positions
        return 0.5 + positions * (0.5 - _MARGIN)

    def _colours(self, layer: Layer, under: Layer | None) -> Drawing:
        return {"colours": _css_of(layer), "halos": under and _css_of(under)}

    def _outline(self, columns: Columns) -> Drawing:
        positions, (edges, weights) = self.positions(columns), self._links(columns)
        playing = self.structure.playing
        sizes = np.sqrt(np.bincount(edges.ravel(), minlength=len(positions)) + 1)
        radii = np.minimum(np.sqrt(_INK / np.pi * sizes / sizes.sum()), _MAX_RADIUS)
        dots = np.column_stack([positions, radii]).round(4).tolist()
        if isinstance(playing, BaseHypergraph):
            groups = np.split(playing.members.table, playing.members.first[1:-1])
            hulls = [_hull(positions, members) for members in groups]
            return {"dots": dots, "lines": [], "groups": hulls, "opacity": _opacity(len(hulls)) / 3}
        shown = graphs.sample(len(edges), MAX_DRAWN_LINKS)
        lines = _lines(edges[shown], None if weights is None else weights[shown])
        outline = {"dots": dots, "lines": lines, "groups": [], "opacity": _opacity(len(shown))}
        return outline | {"note": _note_on(len(edges), weights)}

    @cached_property
    def _first_positions(self) -> Floats:
        return _layout_of(self.structure.space.sites, self._first_links[0].tobytes())

    @cached_property
    def _layout(self) -> MovingLayout:
        return MovingLayout(self._first_positions, self._first_positions, self._first_links[0])

    def _links(self, columns: Columns) -> tuple[Array, Floats | None]:
        """Return each link as a pair of sites, and the weights unless all are 1."""
        if not (links := columns.links):
            return self._first_links
        return self._links_in(links.adjacency(), links.weights_in_rows())

    def _links_in(self, rows: Adjacency, weights: Floats | None) -> tuple[Array, Floats | None]:
        once = (
            None if weights is None or (weights == 1).all() else weights[rows.owners < rows.table]
        )
        sites, edges = self.structure.sites, edges_in(rows)
        return (edges if sites is None else sites[edges]).astype(np.int64), once


def picture_for(settings: Settings, structure: Structure) -> Picture:
    """A small lattice whose links may change is drawn as a graph, so that those show."""
    is_small = structure.space.sites <= CAPS["players"]
    can_rewire = not (structure.is_mobile or isinstance(structure.playing, Mixed))
    if not structure.space.is_grid or (is_small and can_rewire and may_change_links(settings)):
        return GraphPicture(structure)
    return GridPicture(structure)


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


@lru_cache(maxsize=4)
def _layout_of(nodes: int, edges: bytes) -> Floats:
    """It may take seconds, and each Reset asks for it again."""
    graph = Graph(range(nodes), np.frombuffer(edges, np.int64).reshape(-1, 2))
    return graphs.centred(graphs.layout(graph) * (1, -1))


def _in_128_colours(layer: Layer, side: int) -> tuple[Array, bytes]:
    values = np.where(are_empty(layer.values), 0, layer.values).reshape(side, side)
    indices, palette = layer.colouring.indexed(values)
    colours = np.frombuffer(palette, np.uint8).reshape(-1, 3)
    every = 2 if len(colours) > 128 else 1
    return indices.astype(np.uint8) // every, colours[::every].tobytes().ljust(3 * 128, b"\0")


def _css_of(layer: Layer) -> str:
    """Return the colours of all sites as one text, with seven characters for each."""
    pairs = zip(layer.values.tolist(), are_empty(layer.values).tolist(), strict=True)
    return "".join("#ffffff" if is_empty else layer.colouring.css(it) for it, is_empty in pairs)


def _lines(edges: Array, weights: Floats | None) -> list[Drawing]:
    """Sort links by their look, since a canvas draws many lines of one width much faster."""
    if weights is None:
        return [{"width": _THIN, "dashed": False, "ends": edges.ravel().tolist()}]
    shares = np.abs(weights) / (np.abs(weights).max() or 1)
    grades = np.maximum(1, np.rint(shares * _WIDTHS)) * np.where(weights < 0, -1, 1)
    return [
        {
            "width": abs(grade) * _WIDEST / _WIDTHS,
            "dashed": grade < 0,
            "ends": edges[grades == grade].ravel().tolist(),
        }
        for grade in np.unique(grades).tolist()
    ]


def _note_on(links: int, weights: Floats | None) -> str:
    notes = [f"{MAX_DRAWN_LINKS:,} of {links:,} links are drawn."] * (links > MAX_DRAWN_LINKS)
    if weights is not None:
        notes.append(f"The widest link has a weight of {weights[np.abs(weights).argmax()]:.4g}.")
        notes += ["Dashed links are negative."] * bool((weights < 0).any())
    return " ".join(notes)


def _opacity(count: int) -> float:
    return min(0.8, 14 / max(count, 1) ** 0.5)


def _hull(positions: Floats, members: Array) -> list[int]:
    """Return those of a group's members that span its outline, in their order around it."""
    if len(members) > 3:  # With QJ, members on one line are no error.
        members = members[ConvexHull(positions[members], qhull_options="QJ").vertices]
    return members.tolist()
