"""Values over two parameters as the front end draws them, with the boundaries among them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pgg_abm.dashboard.charts import Drawing, ticks_between
from pgg_abm.plots.colourings import ColourScale
from pgg_abm.plots.phases import Boundaries, fixed_parameters
from pgg_abm.plots.style import Limits

PlanePoint = tuple[float, float]  # These are the values across and up.

_MAX_TICKS = 6
_LONE_WIDTH = 0.02


class Axis:
    """One side of a heat map. Its values are evenly spaced, unless it was searched along."""

    def __init__(self, name: str, values: Iterable[float], *, is_searched: bool = False) -> None:
        self.name, self.values = name, sorted(set(values))
        count = len(self.values)
        self.is_searched = is_searched and count > 1
        self._knots: Any = (self.values, (np.arange(count) + 0.5) / count)
        if self.is_searched:
            self._knots = ([self.values[0], self.values[-1]], [0, 1])

    def position(self, value: float) -> float:
        """Return how far along the axis a value lies, from 0 to 1."""
        return float(np.interp(value, *self._knots))

    def spans(self, line: Sequence[float]) -> dict[float, Limits]:
        """Return where the cells of one line of points begin and end."""
        line = sorted(line)
        positions = np.interp(line, *self._knots)
        if self.is_searched and len(line) > 1:
            edges = [positions[0], *(positions[1:] + positions[:-1]) / 2, positions[-1]]
            return dict(zip(line, pairwise(edges), strict=True))
        half = (_LONE_WIDTH if self.is_searched else 1 / len(self.values)) / 2
        return dict(zip(line, zip(positions - half, positions + half, strict=True), strict=True))

    def ticks(self) -> list[tuple[float, str]]:
        """Return the position and the label of each tick."""
        if self.is_searched:
            return ticks_between(self.values[0], self.values[-1])
        every = math.ceil(len(self.values) / _MAX_TICKS)
        return [(self.position(value), f"{value:.4g}") for value in self.values[::every]]


def heat_map(
    title: str,
    axes: Sequence[Axis],
    values: Mapping[PlanePoint, float],
    scale: ColourScale,
    boundaries: Boundaries = (),
) -> Drawing:
    """Return a cell for each of `values`, in their order. NaN leaves a cell blank."""
    spans = [_spans(axes[dim], values, dim) for dim in (0, 1)]
    cells = []
    for point, value in values.items():
        (left, right), (bottom, top) = (spans[dim][point[1 - dim]][point[dim]] for dim in (0, 1))
        box = [round(length, 5) for length in (left, 1 - top, right - left, top - bottom)]
        where = ", ".join(f"{axes[dim].name} {point[dim]:.6g}" for dim in (0, 1))
        level = [scale.css(value), f"{value:.4g}"] if math.isfinite(value) else [None, None]
        cells.append([*box, where, *level])
    names = [axis.name.replace("_", " ") for axis in axes]
    drawing = {"title": title, "cells": cells, "names": names, "curves": _curves(axes, boundaries)}
    return drawing | {"ticks": [axis.ticks() for axis in axes]}


def _spans(axis: Axis, points: Iterable[PlanePoint], dim: int) -> dict[float, dict[float, Limits]]:
    lines = defaultdict(list)
    for point in points:
        lines[point[1 - dim]].append(point[dim])
    return {level: axis.spans(line) for level, line in lines.items()}


def _curves(axes: Sequence[Axis], boundaries: Boundaries) -> list[Drawing]:
    """Join boundaries into curves. A point is its position, the ends of its interval and a text."""
    curves = defaultdict(list)
    for boundary in boundaries:
        dim = int(boundary["along"] != axes[0].name)
        if (level := fixed_parameters(boundary).get(axes[1 - dim].name)) is None:
            continue
        other, point = axes[1 - dim].position(level), []
        for name in ("value", "low", "high"):
            position = axes[dim].position(boundary[name])
            point += [other, 1 - position] if dim else [position, 1 - other]
        caption = "{along} {value:.4g} ({low:.4g} to {high:.4g})".format_map(boundary)
        side = "higher" if boundary["survives"] == "above" else "lower"
        label = "{of} is above {above:g} at {side} {along}".format_map(boundary | {"side": side})
        curves[label].append((other, [*point, caption]))
    return [
        {"label": label, "points": [point for _, point in sorted(points)]}
        for label, points in curves.items()
    ]
