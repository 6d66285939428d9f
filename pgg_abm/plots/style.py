"""The look that all figures share, which is readable in grey and by the colour-blind.

It fills in only those of Matplotlib's settings that the user has left at their defaults.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.typing import ColorType

from pgg_abm.files.atomic import PathLike, atomic_path

Limits = tuple[float, float]
RcParams = Mapping[str, object]

LABELS = {
    "cooperation": "Cooperation",
    "variance": "Variance",
    "public_good": "Public good",
    "mean_payoff": "Mean payoff",
}

# These are Okabe and Ito's colours. Markers and dashes repeat the distinction without colour.
_COLOURS_AFTER_FIRST = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvP<X"
_DASHES = ("--", ":", "-.")
_FONT_SIZE, _SMALL_FONT_SIZE, _LINE_WIDTH, _MARKER_SIZE = 9, 8, 1.2, 4
_IN_ANY_AXES: RcParams = {
    "legend.frameon": False,
    "lines.linewidth": _LINE_WIDTH,
    "lines.markersize": _MARKER_SIZE,
    "errorbar.capsize": 1.5,
    "image.interpolation": "nearest",
}
_IN_OUR_FIGURES: RcParams = {
    "font.size": _FONT_SIZE,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.labelsize": "medium",
    "pdf.fonttype": 42,
}
# A user who has changed one of these wants the frame to which it belongs.
_SPINES = ("axes.spines.top", "axes.spines.right", "xtick.top", "ytick.right")
_RELATED = {
    "axes.spines.top": _SPINES,
    "axes.spines.right": _SPINES,
    "legend.frameon": ("legend.facecolor", "legend.edgecolor", "legend.framealpha"),
}
# Matplotlib's types list every key, and differ between its versions.
_CURRENT: dict[str, Any] = mpl.rcParams  # type: ignore[assignment]
_DEFAULTS: RcParams = mpl.rcParamsDefault  # type: ignore[assignment]


def is_set(*keys: str) -> bool:
    """Say whether any of Matplotlib's settings `keys` differs from its default."""
    return any(_CURRENT[key] != _DEFAULTS[key] for key in keys)


@contextmanager
def styled(defaults: RcParams | None = None, *, whole_figure: bool = True) -> Iterator[None]:
    """Fill in our settings for the length of a `with` block.

    Args:
        defaults: What one kind of figure prefers to the shared settings.
        whole_figure: If false, fonts and spines stay as they are, to match the user's other axes.
    """
    with mpl.rc_context():
        _fill_in({**_IN_ANY_AXES, **(_IN_OUR_FIGURES if whole_figure else {}), **(defaults or {})})
        _fill_in({"legend.fontsize": legend_font_size()})
        yield


@contextmanager
def fixed() -> Iterator[None]:
    """Use our settings alone, for pictures that must look the same for everybody."""
    with matplotlib.style.context("default"), styled():
        yield


def _fill_in(settings: RcParams) -> None:
    unset = [key for key in settings if not is_set(key, *_RELATED.get(key, ()))]
    _CURRENT.update({key: settings[key] for key in unset})


def text_colour() -> str:
    """Return the colour of text, which is black unless the style is dark."""
    return to_hex(_CURRENT["text.color"])


def background_colour() -> str:
    """Return the colour behind the data, which is white unless the style says otherwise."""
    behind = _CURRENT["axes.facecolor"]
    return "#ffffff" if behind == "none" else to_hex(behind)


def faded(share: float, colour: ColorType | None = None) -> str:
    """Return the colour of text, or another colour, mixed with a share of the background."""
    ends = [to_rgb(colour or text_colour()), to_rgb(background_colour())]
    return to_hex(tuple(np.average(ends, axis=0, weights=(1 - share, share)).clip(0, 1)))


def legend_font_size() -> float:
    """Return the size of legends and remarks, which grows with the user's font."""
    return _CURRENT["font.size"] * _SMALL_FONT_SIZE / _FONT_SIZE


def line_width(points: float) -> float:
    """Return a width that is `points` in our own look, and grows with the user's lines."""
    return points * _CURRENT["lines.linewidth"] / _LINE_WIDTH


def marker_size(points: float) -> float:
    """Return a size that is `points` in our own look, and grows with the user's markers."""
    return points * _CURRENT["lines.markersize"] / _MARKER_SIZE


def users_colours() -> list[str]:
    """Return the distinct colours of the user's cycle, or none if that is the default."""
    cycle = _CURRENT["axes.prop_cycle"].by_key() if is_set("axes.prop_cycle") else {}
    return list(dict.fromkeys(map(to_hex, cycle.get("color", ()))))


def _from_cycle(index: int) -> dict[str, Any]:
    ours = cycler(color=(text_colour(), *_COLOURS_AFTER_FIRST))
    entries = list(_CURRENT["axes.prop_cycle"] if is_set("axes.prop_cycle") else ours)
    return {"color": text_colour()} | entries[index % len(entries)]


def colour(index: int) -> ColorType:
    """Return the colour of a figure's curve number `index`. The colours repeat at some point."""
    return _from_cycle(index)["color"]


def marks(index: int) -> dict[str, Any]:
    """Return Matplotlib's options for the markers of curve number `index`."""
    marker = _from_cycle(index).get("marker", _MARKERS[index % len(_MARKERS)])
    return {"color": colour(index), "marker": marker}


def line(index: int) -> dict[str, Any]:
    """Return Matplotlib's options for the line of curve number `index`, without markers."""
    dashes = (_CURRENT["lines.linestyle"], *_DASHES)
    return {"linestyle": dashes[index % len(dashes)]} | _from_cycle(index) | {"marker": ""}


def lone_marker(points: int) -> dict[str, Any]:
    """Return the option that gives a curve of one point a marker, since it makes no line."""
    return {"marker": "o" if points == 1 else ""}


def log_scale(axis: XAxis | YAxis) -> None:
    """Make an x or y axis logarithmic, with plain numbers for labels."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def step_scale(axes: Axes, first: float = 1) -> None:
    """Put steps on a log axis, as most happens early. `first` is the first drawn step after 0."""
    axes.set_xscale("symlog", linthresh=first, linscale=0.3)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlim(0, None)
    if axes.xaxis.majorTicks[0].label1.get_visible():  # Stacked panels share the lowest's labels.
        axes.set_xlabel("Step")


def resolution(dpi: int) -> int | None:
    """Return `dpi` for `savefig`, or None if the user's settings name a resolution."""
    return None if is_set("savefig.dpi", "figure.dpi") else dpi


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False, dpi: int = 150) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    with styled(), atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=resolution(dpi))
