"""Values over two parameters as the front end draws them, with the boundaries among them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pgg_abm.dashboard.charts import Drawing, Limits, shade, ticks_between

Point = tuple[float, float]  # across, then up
Finding = dict[str, Any]

_MAX_TICKS = 6
_LONE_WIDTH = 0.02


class Axis:
    """Gives each value of a grid the same room. One that a search has tried keeps its scale."""

    def __init__(self, name: str, values: Iterable[float], *, is_searched: bool = False) -> None:
        self.name, self.values = name, sorted(set(values))
        count = len(self.values)
        self.is_searched = is_searched and count > 1
        self._knots: Any = (self.values, (np.arange(count) + 0.5) / count)
        if self.is_searched:
            self._knots = ([self.values[0], self.values[-1]], [0, 1])

    def place(self, value: float) -> float:
        return float(np.interp(value, *self._knots))

    def spans(self, line: Sequence[float]) -> dict[float, Limits]:
        """Return where the cells of one line of points begin and end."""
        line = sorted(line)
        places = np.array([self.place(it) for it in line])
        if self.is_searched and len(line) > 1:
            edges = [places[0], *(places[1:] + places[:-1]) / 2, places[-1]]
            return dict(zip(line, pairwise(edges), strict=True))
        half = (_LONE_WIDTH if self.is_searched else 1 / len(self.values)) / 2
        return dict(zip(line, zip(places - half, places + half, strict=True), strict=True))

    def ticks(self) -> list[tuple[float, str]]:
        if self.is_searched:
            return ticks_between(self.values[0], self.values[-1])
        every = math.ceil(len(self.values) / _MAX_TICKS)
        return [(self.place(it), f"{it:.4g}") for it in self.values[::every]]


def heat_map(
    title: str,
    axes: Sequence[Axis],
    values: Mapping[Point, float],
    limits: Limits,
    findings: Sequence[Finding] = (),
) -> Drawing:
    """NaN marks a cell without a value. The cells come in the order of `values`."""
    spans = [_spans(axes[way], values, way) for way in (0, 1)]
    cells, (low, high) = [], limits
    for point, value in values.items():
        (left, right), (bottom, top) = (spans[it][point[1 - it]][point[it]] for it in (0, 1))
        box = [round(it, 5) for it in (left, 1 - top, right - left, top - bottom)]
        where = ", ".join(f"{it.name} {at:.6g}" for it, at in zip(axes, point, strict=True))
        is_known = math.isfinite(value)
        level = [shade((value - low) / (high - low)), f"{value:.4g}"] if is_known else [None, None]
        cells.append([*box, where, *level])
    names = [it.name.replace("_", " ") for it in axes]
    drawing = {"title": title, "cells": cells, "names": names, "curves": _curves(axes, findings)}
    return drawing | {"ticks": [it.ticks() for it in axes]}


def _spans(axis: Axis, points: Iterable[Point], way: int) -> dict[float, dict[float, Limits]]:
    lines = defaultdict(list)
    for point in points:
        lines[point[1 - way]].append(point[way])
    return {level: axis.spans(line) for level, line in lines.items()}


def _curves(axes: Sequence[Axis], findings: Sequence[Finding]) -> list[Drawing]:
    """Each point is its place, then the two ends of its interval."""
    curves = defaultdict(list)
    for it in findings:
        way = int(it["along"] != axes[0].name)
        if (level := (it["parameters"] | it["axes"]).get(axes[1 - way].name)) is None:
            continue
        other, point = axes[1 - way].place(level), []
        for name in ("value", "low", "high"):
            place = axes[way].place(it[name])
            point += [other, 1 - place] if way else [place, 1 - other]
        told = f"{it['along']} {it['value']:.4g} ({it['low']:.4g} to {it['high']:.4g})"
        side = "higher" if it["survives"] == "above" else "lower"
        label = f"{it['of']} is above {it['above']:g} at {side} {it['along']}"
        curves[label].append((other, [*point, told]))
    return [
        {"label": label, "points": [point for _, point in sorted(points)]}
        for label, points in curves.items()
    ]
