"""Named strategies in pictures: their colours, their shares over time, and the simplex."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from pgg_abm.plots import style

# Okabe and Ito's eight, with blue and vermilion for cooperators and defectors as is the custom.
COLOURS = ("#0072B2", "#D55E00", "#F0E442", "#009E73", "#CC79A7", "#000000", "#56B4E9", "#E69F00")
CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


def colouring(names: Sequence[str]) -> dict[str, Any]:
    """Return the options with which Matplotlib gives each position its colour."""
    return {"cmap": ListedColormap(COLOURS[: len(names)]), "clim": (-0.5, len(names) - 0.5)}


def add_legend(figure: Figure, names: Sequence[str]) -> None:
    patches = [Patch(facecolor=it, edgecolor="0.3", linewidth=0.5) for it in COLOURS[: len(names)]]
    figure.legend(patches, names, loc="outside right center")


def plot_shares(series: Any, names: Sequence[str]) -> Figure:
    """Draw the shares against the step, and those of three strategies in their simplex too."""
    has_simplex = len(names) == 3
    figure, axes = style.new_figure(1, 1 + has_simplex, (6.5 + 2.5 * has_simplex, 3.6))
    shares = series[[f"share_{name}" for name in names]]
    for colour, column in zip(COLOURS, shares, strict=False):
        outline = [withStroke(linewidth=2.6, foreground="0.3")] * (colour == COLOURS[2])  # yellow
        marker = "o" if len(series) == 1 else ""
        axes[0, 0].plot(shares[column], color=colour, lw=1.6, marker=marker, path_effects=outline)
    axes[0, 0].set(ylabel="Share", ylim=(-0.02, 1.02))
    style.step_scale(axes[0, 0])
    if has_simplex:
        _draw_simplex(axes[0, 1], shares.to_numpy(), names)
    add_legend(figure, names)
    return figure


def _draw_simplex(axes: Any, shares: Any, names: Sequence[str]) -> None:
    path = shares @ CORNERS
    axes.fill(*CORNERS.T, facecolor="none", edgecolor="0.6")
    axes.plot(*path.T, color="black", linewidth=0.8)
    axes.plot(*path[0], "o", color="black", markerfacecolor="white", label="start")
    axes.plot(*path[-1], "o", color="black", label="end")
    for corner, name, colour in zip(CORNERS, names, COLOURS, strict=False):
        axes.plot(*corner, "o", color=colour, markersize=9, markeredgecolor="0.3", zorder=1)
        shift = (0, 9) if corner[1] else (0, -16)
        axes.annotate(name, corner, shift, textcoords="offset points", ha="center")
    axes.legend(loc="upper left")
    axes.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.1, 0.97))
    axes.set_axis_off()
