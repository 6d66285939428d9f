"""The look that all figures share, which is readable in grey and by the colour-blind."""

import io
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure

from pgg_abm.files.atomic import PathLike, atomic_path
from pgg_abm.game.numerics import Array

Limits = tuple[float, float]

COLOUR_MAP = "viridis"
LABELS = {
    "cooperation": "Cooperation",
    "variance": "Variance",
    "public_good": "Public good",
    "mean_payoff": "Mean payoff",
}

# These are Okabe and Ito's colours. Markers and dashes repeat the distinction without colour.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvP<X"
_DASHES = ("-", "--", ":", "-.")
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.labelsize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "errorbar.capsize": 1.5,
    "image.cmap": COLOUR_MAP,
    "image.interpolation": "nearest",
    "text.parse_math": False,  # A dollar sign in a user's name is text.
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, where Matplotlib would first need pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def styled() -> Any:
    """Return the shared settings, as a decorator or a `with` block around a figure's drawing."""
    return mpl.rc_context(_SETTINGS)


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Array]:
    """Return a figure and a two-dimensional array of its axes."""
    figure = _Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colour(index: int) -> str:
    """Return the colour of a figure's curve number `index`. The colours repeat after seven."""
    return _COLOURS[index % len(_COLOURS)]


def marks(index: int) -> dict[str, Any]:
    """Return Matplotlib's options for the markers of curve number `index`."""
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)]}


def line(index: int) -> dict[str, Any]:
    """Return Matplotlib's options for the line of curve number `index`."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def log_scale(axis: XAxis | YAxis) -> None:
    """Make an x or y axis logarithmic, with plain numbers for labels."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def step_scale(axes: Axes, first: float = 1) -> None:
    """Put steps on a log axis, as most happens early. `first` is the first drawn step after 0."""
    axes.set_xscale("symlog", linthresh=first, linscale=0.3)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Step", xlim=(0, None))


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False, dpi: int = 150) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    with styled(), atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=dpi)
