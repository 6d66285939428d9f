"""Where a plot is drawn: in a new figure, or in axes that the user has made."""

import io
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation

from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array
from pgg_abm.plots import plain_text, style

AxesLike = Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | Array | None
_Sharing = bool | Literal["row", "col"]
_Side = Literal["right", "below"]
_LEAST_ROOM = 0.3  # A legend leaves its panels at least this share of their room.


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, where Matplotlib would first need pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=style.resolution(110))
        return buffer.getvalue()


@dataclass(frozen=True)
class Layout:
    """The grid of a new figure. `blank` numbers the cells that have no panel, row by row."""

    rows: int
    columns: int
    size: tuple[float, float]
    blank: Collection[int] = ()
    sharex: _Sharing = False
    sharey: _Sharing = False
    heights: Sequence[float] | None = None
    widths: Sequence[float] | None = None

    def new_figure(self) -> tuple[Figure, Array]:
        """Return a figure and a two-dimensional array of its cells' axes."""
        size = None if style.is_set("figure.figsize") else self.size
        figure = _Figure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(
            self.rows, self.columns, height_ratios=self.heights, width_ratios=self.widths
        ).subplots(sharex=self.sharex, sharey=self.sharey, squeeze=False)
        for cell in self.blank:
            grid.flat[cell].remove()
        return figure, grid


class PlotTarget:
    """The panels of a new figure, row by row, and the means to add what they share."""

    def __init__(self, figure: Figure, panels: list[Axes]) -> None:
        self.figure, self.panels = figure, panels

    def note(self, text: str, size: str | None = None) -> None:
        """Put a remark above all panels, in small print unless a size is given or set."""
        points = size or style.legend_font_size()
        self.figure.suptitle(text, **{} if style.is_set("figure.titlesize") else {"size": points})

    def colour_bar(
        self, image: ScalarMappable, panels: Sequence[Axes], label: str = "", shrink: float = 1
    ) -> None:
        """Put a colour bar beside some of the panels."""
        self.figure.colorbar(image, ax=list(panels), label=label, shrink=shrink)

    def legend(
        self,
        handles: Sequence[Artist],
        labels: Sequence[str],
        *,
        title: str | None = None,
        side: _Side = "right",
        fits_in: Axes | None = None,
    ) -> None:
        """Add one legend for all panels. `fits_in` is a panel that could hold it instead."""
        if side == "right":
            self.figure.legend(handles, labels, title=title, loc="outside right center")
        else:
            columns = min(3, len(labels))
            self.figure.legend(
                handles, labels, title=title, loc="outside lower center", ncols=columns
            )

    def finish(self) -> None:
        """Do what has to wait until all text has its final form."""


class _UsersAxes(PlotTarget):
    """Panels in a figure of the user's, of which nothing else may be touched."""

    _outside: tuple[Legend, _Side] | None = None

    def note(self, text: str, size: str | None = None) -> None:
        """The figure's title is the user's."""

    def colour_bar(
        self, image: ScalarMappable, panels: Sequence[Axes], label: str = "", shrink: float = 1
    ) -> None:
        block = self._block(panels)
        parents = block if len(block) > 1 else block[0]  # `tight_layout` cannot handle a list.
        block[0].figure.colorbar(image, ax=parents, label=label, shrink=shrink)

    def legend(
        self,
        handles: Sequence[Artist],
        labels: Sequence[str],
        *,
        title: str | None = None,
        side: _Side = "right",
        fits_in: Axes | None = None,
    ) -> None:
        if fits_in:
            fits_in.legend(handles, labels, title=title)
            return
        axes = max(self._block(self.panels), key=lambda it: (it.bbox.x1, -it.bbox.y0))
        place: Literal["center left", "upper center"]
        place, anchor = ("center left", (1, 0.5)) if side == "right" else ("upper center", (0.5, 0))
        legend = axes.legend(handles, labels, title=title, loc=place, bbox_to_anchor=anchor)
        self._outside = (legend, side)

    def finish(self) -> None:
        """Move a legend clear of the labels, and make room for it if no layout engine will."""
        if self._outside is None:
            return
        legend, side = self._outside
        axes, block = legend.axes, self._block(self.panels)
        depth = 0.0
        if side == "below" and (labels := axes.xaxis.get_tightbbox()):
            depth = axes.bbox.y0 - labels.y0
            lower = ScaledTranslation(0, -depth / self.figure.dpi, self.figure.dpi_scale_trans)
            legend.set_bbox_to_anchor((0.5, 0), axes.transAxes + lower)
        if isinstance(self.figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine):
            return
        boxes = [panel.get_position(original=True) for panel in block]
        room = Bbox.union(boxes)
        pad = legend.borderaxespad * legend.prop.get_size_in_points() * self.figure.dpi / 72
        taken = (
            np.add(legend.get_window_extent().size, pad + depth) / axes.figure.bbox.size / room.size
        )
        scale = np.maximum(1 - taken * (side == "right", side == "below"), _LEAST_ROOM)
        corner = np.array([room.x0, room.y1])
        for panel, box in zip(block, boxes, strict=True):
            panel.set_position(Bbox(corner + (box.get_points() - corner) * scale))
            panel.set_in_layout(True)  # Setting a position hides a panel from a later layout.

    def _block(self, panels: Sequence[Axes]) -> list[Axes]:
        """Return the panels that give up room: all if they fill a rectangle, or else the last."""
        specs = [spec for panel in panels if (spec := panel.get_subplotspec())]
        cells = {(row, column) for it in specs for row in it.rowspan for column in it.colspan}
        is_block = (
            len(specs) == len(panels)
            and len({id(spec.get_gridspec()) for spec in specs}) == 1
            and len(cells) == (np.ptp(list(cells), axis=0) + 1).prod()
            and not isinstance(self.figure.get_layout_engine(), TightLayoutEngine)
        )
        return list(panels if is_block else panels[-1:])


@contextmanager
def plot_target(
    ax: AxesLike, layout: Layout, panels: str, defaults: style.RcParams | None = None
) -> Iterator[PlotTarget]:
    """Provide a plot's target and style. All text that the block writes is shown as it is.

    Args:
        ax: What the user gave as `ax`.
        layout: The figure to make if `ax` is None.
        panels: What the panels show, for the message about a wrong number of axes.
        defaults: What this plot prefers to the shared style.
    """
    with style.styled(defaults, whole_figure=ax is None):
        if ax is None:
            figure, _ = layout.new_figure()
            target = PlotTarget(figure, figure.axes)
        else:
            axes = _checked(ax, layout.rows * layout.columns - len(layout.blank), panels)
            target = _UsersAxes(axes[0].figure.figure, axes)
        with plain_text.escaping_new_text(target.figure):
            yield target
        target.finish()


def _checked(ax: AxesLike, count: int, panels: str) -> list[Axes]:
    given = _flattened(ax)
    if len(given) != count:
        wanted = "one axes" if count == 1 else f"a list of {count} axes"
        raise InputError(
            f"This plot needs {wanted}, for {panels}, but ax has {len(given)}. Give {wanted}, or "
            "leave out ax to get a new figure."
        )
    if len(set(given)) < count:
        raise InputError("ax lists the same axes twice. Give each panel its own.")
    if len({axes.figure.figure for axes in given}) > 1:
        raise InputError("ax has axes of different figures. Take them all from one figure.")
    return given


def _flattened(ax: object) -> list[Axes]:
    if isinstance(ax, Axes):
        return [ax]
    if isinstance(ax, str | Mapping) or not isinstance(ax, Iterable):
        raise InputError(
            f"ax must be Matplotlib axes or a list of them, but it holds a {type(ax).__name__}. "
            "Make them with plt.subplots."
        )
    return [axes for part in ax for axes in _flattened(part)]
