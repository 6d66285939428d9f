"""The shares of named strategies, drawn over time and as a path in the simplex."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from pgg_abm.game.numerics import Floats
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.plots import style
from pgg_abm.plots.colourings import COLOURS, NamedColours
from pgg_abm.plots.targets import PlotTarget

CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


def draw_shares(target: PlotTarget, series: pd.DataFrame, space: StrategySpace) -> None:
    """Draw the shares against the step in the first panel, and a simplex in the second."""
    axes, colouring = target.panels[0], NamedColours(space.names)
    shares = series[list(space.share_names)]
    for colour, column in zip(colouring.colours, shares, strict=True):
        (curve,) = axes.plot(shares[column], color=colour, **style.lone_marker(len(series)))
        if colour == COLOURS[2].lower():  # Yellow is too pale to see without an outline.
            outline = withStroke(linewidth=curve.get_linewidth() + 1, foreground="0.3")
            curve.set_path_effects([outline])
    axes.set(ylabel="Share", ylim=(-0.02, 1.02))
    if has_simplex(space):
        _draw_simplex(target.panels[1], shares.dropna().to_numpy(), colouring)
    colouring.add_key(target, fits_in=axes)


def has_simplex(space: StrategySpace) -> bool:
    """Say whether a game's shares fit a triangle."""
    return space.is_named and len(space.names) == len(CORNERS)


def _draw_simplex(axes: Axes, shares: Floats, colouring: NamedColours) -> None:
    path, ink = shares @ CORNERS, style.text_colour()
    axes.fill(*CORNERS.T, facecolor="none", edgecolor=style.faded(0.6))
    axes.plot(*path.T, color=ink, linewidth=style.line_width(0.6), marker="")
    axes.plot(*path[:1].T, "o", color=ink, markerfacecolor=style.background_colour(), label="start")
    axes.plot(*path[-1:].T, "o", color=ink, label="end")
    size, edge = style.marker_size(9), style.faded(0.3)
    for corner, name, colour in zip(CORNERS, colouring.names, colouring.colours, strict=True):
        axes.plot(*corner, "o", color=colour, markersize=size, markeredgecolor=edge, zorder=1)
        shift, side = (size, "baseline") if corner[1] else (-size, "top")
        axes.annotate(name, corner, (0, shift), textcoords="offset points", ha="center", va=side)
    axes.legend(loc="upper left")
    axes.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.1, 0.97))
    axes.set_axis_off()
