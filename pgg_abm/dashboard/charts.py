"""Charts as plain data, which the front end draws in SVG. Matplotlib would eat the frame rate."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pgg_abm.game.numerics import Floats
from pgg_abm.plots.images import palette

Drawing = dict[str, Any]
Limits = tuple[float, float]

_MAX_POINTS = 400
_LARGEST = 1e150  # beyond it, sums and ticks overflow


def colour_bar(label: str, low: float = 0, high: float = 1) -> Drawing:
    ticks = [f"{tick:.3g}" for tick in np.linspace(low, high, 3)]
    return {"label": label, "ticks": ticks, "colours": _shades()[::17]}


def shade(level: float) -> str:
    return _shades()[round(255 * min(max(level, 0), 1))]


def round_limits(values: Floats) -> Limits:
    """Round limits hold still from frame to frame."""
    drawable = values[np.abs(values) < _LARGEST]
    low, high = (drawable.min(), drawable.max()) if drawable.size else (0, 0)
    if low >= 0 and (0.1 < high <= 1 or high == 0):
        return 0, 1
    spread = max(high - low, 0.2 * max(abs(low), abs(high)), 1e-150)
    unit = 10.0 ** np.floor(np.log10(spread)) / 2
    low, high = np.floor(low / unit) * unit + 0.0, np.ceil(high / unit) * unit + 0.0
    return float(low), float(max(high, low + unit))


@functools.lru_cache(maxsize=256)
def ticks_between(low: float, high: float) -> list[tuple[float, str]]:
    """Return each tick's share of the way, and its label."""
    ticks = np.array(MaxNLocator(5, steps=(1, 2, 5, 10)).tick_values(low, high))
    shares = (ticks - low) / (high - low)
    return [
        (share, f"{tick:,.10g}" if 1000 <= abs(tick) < 1e10 else f"{round(tick, 14) + 0.0:.4g}")
        for share, tick in zip(shares.tolist(), ticks, strict=True)
        if -1e-9 <= share <= 1 + 1e-9
    ]


class Chart:
    """Collects marks, placed as shares of the plotting area.

    A colour is a number, for one that suits the theme, or a strategy's own.
    """

    def __init__(self, title: str, across: str, x: Limits, y: Limits) -> None:
        self._ranges = [(low, high if high > low else low + 1) for low, high in (x, y)]
        ticks = [ticks_between(*it) for it in self._ranges]
        self.drawing: Drawing = {"title": title, "across": across, "ticks": ticks}
        self.drawing |= {name: [] for name in ("lines", "dots", "bars", "marks", "labels")}

    def line(
        self, x: Any, y: Any, label: str = "", colour: int | str = 0, *, dashed: bool = False
    ) -> None:
        shown = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).astype(int)
        places = self._placed(np.asarray(x)[shown], np.asarray(y)[shown])
        points = " ".join(f"{across},{1 - up:.4f}" for across, up in places)
        line = {"points": points, "label": label, "colour": _css(colour), "dashed": dashed}
        self.drawing["lines"].append(line | {"cased": isinstance(colour, str)})

    def dots(self, x: Any, y: Any, radii: Any, colour: int | str = 1) -> None:
        for place, radius in zip(self._placed(x, y), np.round(radii, 1).tolist(), strict=True):
            self.drawing["dots"].append([*place, radius, _css(colour)])

    def bars(self, heights: Floats, colours: Sequence[str]) -> None:
        """Fill the width with bars that rise or hang from 0."""
        low, high = self._ranges[1]
        ends = (np.stack([np.minimum(heights, 0), np.maximum(heights, 0)]) - low) / (high - low)
        self.drawing["bars"] = list(zip(*ends.clip(0, 1).round(4).tolist(), colours, strict=True))

    def mark(self, x: float, text: str) -> None:
        self.drawing["marks"].append([self._placed([x], [0])[0][0], text])

    def label(self, x: float, y: float, text: str) -> None:
        self.drawing["labels"].append([*self._placed([x], [y])[0], text])

    def _placed(self, *values: Any) -> list[list[float]]:
        shares = np.column_stack(
            [
                (np.asarray(it) - low) / (high - low)
                for it, (low, high) in zip(values, self._ranges, strict=True)
            ]
        )
        return shares[(np.abs(shares) < 1e6).all(axis=1)].round(4).tolist()


def _css(colour: int | str) -> str:
    return colour if isinstance(colour, str) else f"var(--{colour % 5})"


@functools.cache
def _shades() -> list[str]:
    return ["#" + it.tobytes().hex() for it in palette()]
