"""The picture of a graph or a hypergraph, as dots with their links or groups."""

import json
import weakref
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import ConvexHull

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.layers import Layer
from pgg_abm.dashboard.limits import MAX_DRAWN_LINKS
from pgg_abm.dashboard.moving_layout import MovingLayout
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.structure import Structure, are_empty
from pgg_abm.game.space.topologies import Adjacency, Graph, edges_in, weights_in_rows
from pgg_abm.plots import graphs

_MARGIN = 0.03
_INK = 0.11  # The dots cover at most this share of a graph's picture.
_MAX_RADIUS = 0.025
_THIN, _WIDEST, _WIDTHS = 0.0016, 0.007, 12


class GraphPicture(Picture):
    """Each site is a dot that grows with its degree. Each frame keeps the layout that it had."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        playing = structure.playing
        self._first_links = self._links_in(playing.adjacency(), weights_in_rows(playing))
        self._layouts = weakref.WeakKeyDictionary[Columns, MovingLayout]()
        self._last: tuple[object, str] = (None, "")

    def geometry(self, columns: Columns) -> str:
        """It has each dot's position and radius, and the links or a hypergraph's groups."""
        if self._last[0] is not (version := columns.links or self):
            self._last = (version, json.dumps(self._geometry(columns), separators=(",", ":")))
        return self._last[1]

    def positions(self, columns: Columns) -> Floats:
        """A frame that is new moves on from the one that was drawn last."""
        if columns.links:
            known = self._layouts.get(columns) or self._layout.following(self._links(columns)[0])
            self._layout = self._layouts[columns] = known
        positions = self._layout.positions if columns.links else self._first_positions
        return 0.5 + positions * (0.5 - _MARGIN)

    def _colours(self, layer: Layer, under: Layer | None) -> Drawing:
        """As on a grid, an empty site shows the layer under it, and is white without one."""
        beneath = _css_of(under) if under else ["#ffffff"] * len(layer.values)
        colours = (own or other for own, other in zip(_css_of(layer), beneath, strict=True))
        return {"colours": "".join(colours), "halos": under and "".join(beneath)}

    def _geometry(self, columns: Columns) -> Drawing:
        positions, (edges, weights) = self.positions(columns), self._links(columns)
        playing = self.structure.playing
        sizes = np.sqrt(np.bincount(edges.ravel(), minlength=len(positions)) + 1)
        radii = np.sqrt(_INK / np.pi * sizes / sizes.sum())
        radii *= min(1, _MAX_RADIUS / radii.max())
        dots = np.column_stack([positions, radii]).round(4).tolist()
        if isinstance(playing, BaseHypergraph):
            groups = np.split(playing.members.table, playing.members.first[1:-1])
            hulls = [_hull(positions, members) for members in groups]
            return {"dots": dots, "lines": [], "groups": hulls, "opacity": _opacity(len(hulls)) / 3}
        shown = graphs.sample(len(edges), MAX_DRAWN_LINKS)
        lines = _lines(edges[shown], None if weights is None else weights[shown])
        geometry = {"dots": dots, "lines": lines, "groups": [], "opacity": _opacity(len(shown))}
        return geometry | {"note": _note_on(len(edges), weights)}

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
        edge_weights = (
            None if weights is None or (weights == 1).all() else weights[rows.owners < rows.table]
        )
        sites, edges = self.structure.sites, edges_in(rows)
        return (edges if sites is None else sites[edges]).astype(np.int64), edge_weights


@lru_cache(maxsize=4)
def _layout_of(nodes: int, edges: bytes) -> Floats:
    """It may take seconds, and each Reset asks for it again."""
    graph = Graph(range(nodes), np.frombuffer(edges, np.int64).reshape(-1, 2))
    return graphs.centred(graphs.layout(graph) * (1, -1))


def _css_of(layer: Layer) -> list[str]:
    """Return each site's colour as #rrggbb, or an empty text if the site is empty."""
    pairs = zip(layer.values.tolist(), are_empty(layer.values).tolist(), strict=True)
    return ["" if is_empty else layer.colouring.css(value) for value, is_empty in pairs]


def _lines(edges: Array, weights: Floats | None) -> list[Drawing]:
    """Sort links into a few looks, which keeps the JSON of a frame short."""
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
