"""How a space is drawn in a figure: a grid as pixels, a graph as dots.

`canvas_of` chooses between them. All `values` have the shape of the space.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.spaces import Space
from pgg_abm.game.space.structure import Structure, are_empty
from pgg_abm.game.space.topologies import Graph
from pgg_abm.plots import graphs, images, style
from pgg_abm.plots.colourings import Colouring

_MAX_LINES = 20_000
_FULL_SIZE_INCHES = 1.1  # In a smaller panel of a figure, the dots shrink.


class GridCanvas:
    """Draws each site of a square grid as a pixel."""

    def __init__(self, side: int) -> None:
        self.side = side

    def draw(
        self, axes: Axes, values: Array, colouring: Colouring, dot_scale: float = 1
    ) -> ScalarMappable:
        """Draw into a figure, and return what a colour bar needs. Only graphs use `dot_scale`."""
        image = images.draw_lattice(axes, values, colouring.limits)
        image.set_cmap(colouring.colour_map)
        if are_empty(values).all():
            axes.text(0.5, 0.5, "No players", ha="center", va="center", transform=axes.transAxes)
        return image


class GraphCanvas:
    """Draws each node as a dot that grows with its degree. It has the methods of `GridCanvas`."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def _layout(self) -> Floats:
        """It may take seconds, so it waits until something is drawn."""
        return graphs.layout(self.graph)

    def draw(
        self, axes: Axes, values: Array, colouring: Colouring, dot_scale: float = 1
    ) -> ScalarMappable:
        """Of a large graph, this draws a sample of the nodes and links."""
        edges, degrees = self.graph.edges, self.graph.degrees
        lines = self._layout[edges[graphs.sample(len(edges), _MAX_LINES)]]
        shown = graphs.sample(len(degrees), graphs.MAX_DOTS)
        shown = shown[degrees[shown].argsort(kind="stable")]  # Hubs come last, to lie on top.
        weights = np.sqrt(degrees[shown] + 1)
        room = min(axes.bbox.size) / axes.figure.dpi / _FULL_SIZE_INCHES
        scale = dot_scale * style.marker_size(min(room, 1)) ** 2
        sizes = scale * np.minimum(3000 * weights / weights.sum(), 70)
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        width, grey = style.line_width(0.6 if len(lines) < 300 else 0.2), style.faded(0.75)
        links = LineCollection(list(lines), colors=grey, zorder=0, lw=width, rasterized=True)
        axes.add_collection(links)
        x, y = self._layout[shown].T
        dots = axes.scatter(x, y, sizes, values[shown], linewidths=0, rasterized=True)
        if (is_empty := are_empty(values[shown])).any():
            rings = axes.scatter(x[is_empty], y[is_empty], sizes[is_empty], rasterized=True)
            rings.set(
                facecolor=style.background_colour(), edgecolor=style.faded(0.6), linewidth=0.4
            )
        dots.set(cmap=colouring.colour_map, clim=colouring.limits)
        return dots


Canvas = GridCanvas | GraphCanvas


def canvas_of(space: Space, make_graph: Callable[[], Graph]) -> Canvas:
    """Return what draws a space. Only a graph's canvas needs the links, and so asks for them."""
    return GridCanvas(space.shape[0]) if space.is_grid else GraphCanvas(make_graph())


def canvas_for(structure: Structure, edges: Callable[[], Array]) -> Canvas:
    """Return what draws a run's population with some links. A graph's nodes keep their labels."""
    labels = getattr(structure.playing, "labels", range(structure.space.sites))
    return canvas_of(structure.space, lambda: Graph(labels, edges()))
