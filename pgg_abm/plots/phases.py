"""Phase diagrams: regions named by the strategies that survive, and the boundaries between."""

import itertools
from collections import Counter, defaultdict
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import ndimage, spatial

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.plots import panels, style
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import COLLAPSED_BELOW, load_results

_PIXELS = 400
_ROOM_FOR_A_NAME = (0.05, 0.13)  # above it and beside it, as shares of the axes
_RED, _BLUE, *_OTHER_COLOURS = [
    *map(mpl.colormaps["Pastel1"], range(8)),
    *map(mpl.colormaps["Set3"], (0, 2, 5, 6, 9)),
]
_CUSTOMARY = {"cooperator": _BLUE, "cooperation": _BLUE, "defector": _RED, "collapse": _RED}
_PHASE = " phase"  # no parameter has such a name

Finding = dict[str, Any]


@style.styled()
def plot_phases(folder: PathLike) -> Figure:
    """Draw which strategies survive over two parameters, with each boundary and its interval.

    A place has the phase of the nearest runs on its side of all boundaries.
    """
    runs = load_results(folder)
    if runs.empty:
        raise InputError("There are no finished runs to plot yet.")
    with stores.reading(folder) as store:
        findings = store.boundaries()
    searched = [name for name, _ in Counter(it["along"] for it in findings).most_common()]
    others = panels.varying(runs.iloc[:, : runs.columns.get_loc("replicate")])
    across, up, *outer = [*dict.fromkeys([*searched, *others]), "", ""]
    outer = [it for it in outer if it]
    if not across:
        raise InputError("A phase diagram needs a parameter that varies.")
    findings = [it for it in findings if it["value"] is not None]
    runs = _with_phases(runs, findings)
    groups = panels.split(runs, outer)
    figure, grid = panels.new_panels(len(groups))
    phases = sorted(runs[_PHASE].dropna().unique())
    spare = itertools.cycle(_OTHER_COLOURS)
    colours = {name: _CUSTOMARY.get(name) or next(spare) for name in phases}
    shown: set[str] = set()
    for axes, (title, rows) in zip(grid, groups, strict=True):
        own = [it for it in findings if it["along"] in (across, up) and of_line(rows, it).any()]
        x, y = (_Scale(rows, name, name in searched) for name in (across, up))
        shown |= _draw(axes, rows, own, (x, y), colours)
        x.label(axes.xaxis)
        y.label(axes.yaxis)
        axes.set_title(title)
    patches = [Patch(color=it, label=name) for name, it in colours.items() if name in shown]
    figure.legend(handles=patches, loc="outside lower center", ncols=min(3, len(patches)))
    if findings:
        figure.suptitle("Bars: 95% intervals", size=8)
    return figure


class _Scale:
    """Turns a parameter's values into places on an axis, and those into shares of its length."""

    def __init__(self, runs: pd.DataFrame, name: str, is_searched: bool) -> None:
        self.name = name
        column = runs[name] if name else pd.Series([""])
        is_numeric = panels.is_numeric(column) and column.nunique() > 1
        self._texts = None if is_numeric else list(dict.fromkeys(map(panels.text_of, column)))
        places = np.unique(self.places(column.dropna() if is_numeric else column))
        self._is_log = is_numeric and not is_searched and panels.is_spread_widely(places)
        low, high = np.log(places[[0, -1]]) if self._is_log else places[[0, -1]]
        margin = 0.5 if self._texts else 0 if is_searched else 0.03 * (high - low)
        self._ends = (low - margin, high + margin)

    def places(self, values: Any) -> Any:
        if self._texts is None:
            return np.array(values, dtype=float)
        return np.array([self._texts.index(panels.text_of(it)) for it in values], dtype=float)

    def shares(self, places: Any) -> Any:
        low, high = self._ends
        return ((np.log(places) if self._is_log else places) - low) / (high - low)

    def at(self, shares: Any) -> Any:
        places = self._ends[0] + shares * (self._ends[1] - self._ends[0])
        return np.exp(places) if self._is_log else places

    def of(self, runs: Any) -> Any:
        return self.places(runs[self.name] if self.name else [""] * len(runs))

    def label(self, axis: Any) -> None:
        if self._is_log:
            style.log_scale(axis)
        if self._texts:
            axis.set_ticks(range(len(self._texts) * bool(self.name)), self._texts * bool(self.name))
        axis.set_label_text(self.name)
        getattr(axis.axes, f"set_{axis.axis_name}lim")(self.at(np.array([0, 1])))


def _with_phases(runs: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """Name each run's phase; none for one that chance has put on the wrong side of a boundary."""
    shares = runs[[it for it in runs.attrs["measures"] if it.startswith("share_")]]
    shares = shares.drop(columns=[it for it in shares if it.endswith("_avg")])
    names = np.array([it.removeprefix("share_") for it in shares], dtype=object)
    is_renewed = (runs["mutation_rate"] > 0) | (runs["update_rule"] == "myopic")
    survive = shares.gt(COLLAPSED_BELOW * is_renewed, axis=0).to_numpy()
    has_collapsed = runs["cooperation"] < COLLAPSED_BELOW
    phases = np.where(has_collapsed, "collapse", "cooperation").astype(object)
    for pattern in np.unique(survive[survive.any(axis=1)], axis=0):
        phases[(survive == pattern).all(axis=1)] = " + ".join(names[pattern])
    is_stray = np.zeros(len(runs), dtype=bool)
    for finding in findings:
        on_line, values = of_line(runs, finding), runs[finding["along"]].to_numpy()
        on_line &= (values >= finding["range"][0]) & (values <= finding["range"][1])
        should = (values > finding["value"]) == (finding["survives"] == "above")
        if finding["by_ground"] and len(names):  # the one that gains will take over
            moving = on_line & runs["stop_reason"].isin(("steps", "max_steps")).to_numpy()
            phases[moving] = names[shares[moving].fillna(0).to_numpy().argmax(axis=1)]
            is_stray |= on_line & (finding["low"] < values) & (values < finding["high"])
        else:
            is_stray |= on_line & ((runs[finding["of"]] > finding["above"]).to_numpy() != should)
    return runs.assign(**{_PHASE: np.where(is_stray, None, phases)})  # type: ignore[call-overload]


def of_line(runs: pd.DataFrame, finding: Finding) -> Any:
    """Tell the runs that differ from a boundary's point in its parameter alone."""
    matches = np.ones(len(runs), dtype=bool)
    for name, value in (finding["parameters"] | finding["axes"]).items():
        if name in runs and value is not None:
            matches &= (
                runs[name].isin([tuple(value) if isinstance(value, list) else value]).to_numpy()
            )
    return matches


def _draw(
    axes: Any, runs: pd.DataFrame, findings: list[Finding], scales: Any, colours: dict[str, Any]
) -> set[str]:
    """Return the phases that have a region."""
    x, y = scales
    named = pd.DataFrame({"x": x.shares(x.of(runs)), "y": y.shares(y.of(runs))})
    named = named.assign(phase=runs[_PHASE].to_numpy()).dropna()
    known = named.value_counts().reset_index().drop_duplicates(["x", "y"])  # the commonest phase
    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    pixels = np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)
    places = np.concatenate([pixels, known[["x", "y"]].to_numpy()])
    curves = defaultdict(list)
    for it in findings:
        curves[it["along"], it["of"], it["above"], it["survives"]].append(it)
    rows = places[len(pixels) :]
    regions = np.zeros(len(places), dtype=np.int64)
    for curve in curves.values():
        regions = pd.factorize(3 * regions + _draw_boundary(axes, curve, scales, places, rows))[0]
    nearest = spatial.KDTree(rows).query(pixels)[1]
    for region in np.unique(regions[len(pixels) :]):
        inside = regions[: len(pixels)] == region
        own = np.flatnonzero(regions[len(pixels) :] == region)
        nearest[inside] = own[spatial.KDTree(rows[own]).query(pixels[inside])[1]]
    codes, phases = pd.factorize(known["phase"].to_numpy()[nearest])
    picture, edges = codes.reshape(_PIXELS, _PIXELS), np.linspace(0, 1, _PIXELS + 1)
    look = {
        "cmap": ListedColormap([colours[it] for it in phases]),
        "clim": (-0.5, len(phases) - 0.5),
    }
    axes.pcolormesh(x.at(edges), y.at(edges), picture, rasterized=True, zorder=0, **look)
    stretch = 1 / _PIXELS / np.array(_ROOM_FOR_A_NAME)
    for code, phase in enumerate(phases):
        depth = ndimage.distance_transform_edt(np.pad(picture == code, 1), stretch)[1:-1, 1:-1]
        if len(roomy := np.argwhere(depth > 1)):
            row, column = roomy[np.abs(roomy - roomy.mean(axis=0)).sum(axis=1).argmin()]
            words = phase.replace(" + ", "\n+ ")
            axes.text(x.at(centres[column]), y.at(centres[row]), words, ha="center", va="center")
    return set(phases)


def _draw_boundary(axes: Any, curve: list[Finding], scales: Any, places: Any, known: Any) -> Any:
    """Return each place's side of it: 1 or 2, or 0 at a level where it was not found."""
    way = int(curve[0]["along"] != scales[0].name)
    along, other = scales[way], scales[1 - way]
    levels = other.places([(it["parameters"] | it["axes"]).get(other.name, "") for it in curve])
    order = levels.argsort()
    value, low, high = (np.array([it[k] for it in curve])[order] for k in ("value", "low", "high"))
    levels, errors = levels[order], {"yerr" if way else "xerr": [value - low, high - value]}
    line = (levels, value) if way else (value, levels)
    axes.errorbar(*line, color="black", marker="o", markersize=3, linewidth=1, **errors)
    heights, found = places[:, 1 - way], other.shares(levels)
    sides = 1 + (places[:, way] > np.interp(heights, found, along.shares(value)))
    # It reaches half way to the next level that has runs.
    all_levels = np.unique([*known[:, 1 - way], *found])
    below = all_levels[all_levels < found[0] - 1e-9]
    above = all_levels[all_levels > found[-1] + 1e-9]
    start = (below[-1] + found[0]) / 2 if len(below) else -np.inf
    end = (above[0] + found[-1]) / 2 if len(above) else np.inf
    return sides * ((start <= heights) & (heights <= end))
