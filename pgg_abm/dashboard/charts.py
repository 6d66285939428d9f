"""Charts as plain data, which the front end draws in SVG. Matplotlib would eat the frame rate."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from pgg_abm.game.numerics import Array, Floats
from pgg_abm.plots.style import Limits

Drawing = dict[str, Any]  # A Vue template gets this as JSON.

_MAX_POINTS = 400
LARGEST = 1e150  # Beyond this, sums and ticks overflow.


def round_limits(values: Floats) -> Limits:
    """Return round limits around some values, so that an axis holds still between frames."""
    drawable = values[np.abs(values) < LARGEST]
    low, high = (drawable.min(), drawable.max()) if drawable.size else (0, 0)
    if low >= 0 and (0.1 < high <= 1 or high == 0):
        return 0, 1
    spread = max(high - low, 0.2 * max(abs(low), abs(high)), 1e-150)
    unit = 10.0 ** np.floor(np.log10(spread)) / 2
    low, high = np.floor(low / unit) * unit + 0.0, np.ceil(high / unit) * unit + 0.0
    return float(low), float(max(high, low + unit))


@functools.lru_cache(maxsize=256)
def ticks_between(low: float, high: float) -> list[tuple[float, str]]:
    """Return how far along the axis each tick lies, from 0 to 1, and its label."""
    ticks = np.array(MaxNLocator(5, steps=(1, 2, 5, 10)).tick_values(low, high))
    shares = (ticks - low) / (high - low)
    return [
        (share, f"{tick:,.10g}" if 1000 <= abs(tick) < 1e10 else f"{round(tick, 14) + 0.0:.4g}")
        for share, tick in zip(shares.tolist(), ticks, strict=True)
        if -1e-9 <= share <= 1 + 1e-9
    ]


class Chart:
    """Collects what is drawn, with positions as shares of the plotting area.

    A colour is either a CSS colour or the number of one of the theme's.
    """

    def __init__(self, title: str, across: str, x: Limits, y: Limits) -> None:
        self._ranges = [(low, high if high > low else low + 1) for low, high in (x, y)]
        ticks = [ticks_between(*limits) for limits in self._ranges]
        self.drawing: Drawing = {"title": title, "across": across, "ticks": ticks}
        self.drawing |= {name: [] for name in ("lines", "dots", "bars", "marks", "labels")}

    def line(
        self, x: Array, y: Array, label: str = "", colour: int | str = 0, *, dashed: bool = False
    ) -> None:
        """Add a line, thinned to at most 400 points."""
        shown = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).astype(int)
        scaled = self._scaled(x[shown], y[shown])
        points = " ".join(f"{across},{1 - up:.4f}" for across, up in scaled)
        line = {"points": points, "label": label, "colour": _css(colour), "dashed": dashed}
        self.drawing["lines"].append(line | {"cased": isinstance(colour, str)})

    def dots(self, x: ArrayLike, y: ArrayLike, radii: ArrayLike, colour: int | str = 1) -> None:
        """Add dots, whose radii are in pixels."""
        rounded = np.asarray(radii).round(1).tolist()
        for across, up, radius in zip(np.ravel(x), np.ravel(y), rounded, strict=True):
            for centre in self._scaled([across], [up]):
                self.drawing["dots"].append([*centre, radius, _css(colour)])

    def bars(self, heights: Floats, colours: Sequence[str]) -> None:
        """Fill the width with bars that rise or hang from 0."""
        low, high = self._ranges[1]
        ends = (np.stack([np.minimum(heights, 0), np.maximum(heights, 0)]) - low) / (high - low)
        self.drawing["bars"] = list(zip(*ends.clip(0, 1).round(4).tolist(), colours, strict=True))

    def mark(self, x: float, text: str) -> None:
        """Mark an event, such as a change of parameters, at a value of x."""
        self.drawing["marks"].append([self._scaled([x], [0])[0][0], text])

    def label(self, x: float, y: float, text: str) -> None:
        """Write a text at a point."""
        self.drawing["labels"].append([*self._scaled([x], [y])[0], text])

    def _scaled(self, x: ArrayLike, y: ArrayLike) -> list[list[float]]:
        """Return points as shares of the plotting area, without those that cannot be drawn."""
        lows, highs = np.array(self._ranges, dtype=float).T
        shares = (np.column_stack([x, y]) - lows) / (highs - lows)
        return shares[(np.abs(shares) < 1e6).all(axis=1)].round(4).tolist()


def _css(colour: int | str) -> str:
    return colour if isinstance(colour, str) else f"var(--{colour % 5})"
