"""What the front end draws, as plain data. Charts are SVG: Matplotlib would eat the frame rate."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pgg_abm.game.numerics import Floats
from pgg_abm.plots.images import palette, png_bytes

Drawing = dict[str, Any]

_MAX_POINTS = 400


def lattice(
    values: Floats, label: str, low: float = 0, high: float = 1, marks: Sequence[float] = ()
) -> Drawing:
    """`marks` are columns at which to draw a line."""
    return {
        "source": "data:image/png;base64,"
        + base64.b64encode(png_bytes(values, low, high)).decode(),
        "bar": colour_bar(label, low, high),
        "marks": [100 * mark / values.shape[1] for mark in marks],
    }


def colour_bar(label: str, low: float = 0, high: float = 1) -> Drawing:
    ticks = [f"{tick:.3g}" for tick in np.linspace(low, high, 3)]
    return {"label": label, "ticks": ticks, "colours": [shade(it) for it in np.linspace(0, 1, 16)]}


def shade(level: float) -> str:
    return "#" + palette()[round(255 * min(max(level, 0), 1))].tobytes().hex()


class Chart:
    """Collects marks, placed as shares of the plotting area."""

    def __init__(
        self, title: str, across: str, x: tuple[float, float], y: tuple[float, float]
    ) -> None:
        self._ranges = [(low, high if high > low else low + 1) for low, high in (x, y)]
        ticks = [self._ticks(axis) for axis in (0, 1)]
        self.drawing: Drawing = {"title": title, "across": across, "ticks": ticks}
        self.drawing |= {"lines": [], "dots": [], "bars": []}

    def line(self, x: Any, y: Any, label: str = "", colour: int = 0, dashed: bool = False) -> None:
        shown = np.unique(np.linspace(0, len(x) - 1, _MAX_POINTS).astype(int))
        # As one text: Solara walks through every list that it is given, at every frame.
        places = self._placed(np.asarray(x)[shown], np.asarray(y)[shown])
        points = " ".join(f"{across},{1 - up:.4f}" for across, up in places)
        self.drawing["lines"].append(
            {"points": points, "label": label, "colour": colour, "dashed": dashed}
        )

    def dots(self, x: Floats, y: Floats, sizes: Floats) -> None:
        places = self._placed(x, y)
        self.drawing["dots"] = [
            [*place, size] for place, size in zip(places, sizes.tolist(), strict=True)
        ]

    def bars(self, middles: Floats, heights: Floats) -> None:
        places = self._placed(middles, heights)
        self.drawing["bars"] = [[*place, shade(place[0])] for place in places]

    def _placed(self, *values: Any) -> list[list[float]]:
        shares = [
            (np.asarray(it) - low) / (high - low)
            for it, (low, high) in zip(values, self._ranges, strict=True)
        ]
        return np.column_stack(shares).round(4).tolist()

    def _ticks(self, axis: int) -> list[Any]:
        low, high = self._ranges[axis]
        ticks = np.array(MaxNLocator(5, steps=(1, 2, 5, 10)).tick_values(low, high))
        shares = (ticks - low) / (high - low)
        return [
            (share, f"{tick:,.10g}" if abs(tick) >= 1000 else f"{tick:.4g}")
            for share, tick in zip(shares.tolist(), ticks, strict=True)
            if -1e-9 <= share <= 1 + 1e-9
        ]
