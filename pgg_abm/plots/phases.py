"""Phase diagrams: regions named by the strategies that survive, and the boundaries between."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.typing import ColorType
from scipy import ndimage, spatial

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.plots import panels, style
from pgg_abm.plots.labels import Labels, is_missing, name_ticks
from pgg_abm.plots.targets import AxesLike, plot_target
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import COLLAPSED_BELOW, load_results

_PIXELS = 400
_ROOM_FOR_A_NAME = (0.05, 0.13)  # A label needs these shares of the height and width.
_RED, _BLUE, *_OTHER_COLOURS = [
    *map(mpl.colormaps["Pastel1"], range(8)),
    *map(mpl.colormaps["Set3"], (0, 2, 5, 6, 9)),
]
_CUSTOMARY = {"cooperator": _BLUE, "cooperation": _BLUE, "defector": _RED, "collapse": _RED}
_CUSTOMARY["extinction"] = (0.85, 0.85, 0.85, 1.0)
_LOOK = {"lines.linewidth": 1, "lines.markersize": 3}
_PHASE = " phase"  # No parameter can have this name.

StoredBoundary = dict[str, Any]  # `Store.boundaries` returns these.
Boundaries = Sequence[StoredBoundary]


def plot_phases(folder: PathLike, *, ax: AxesLike = None) -> Figure:
    """Draw which strategies survive in the plane of two parameters, with the boundaries.

    Each place gets the phase of the nearest runs that lie on its own side of every boundary.

    Args:
        folder: The folder of a sweep, or of some boundary searches.
        ax: Your own axes to draw in. With more than two parameters, give a list with one for each
            panel.

    Returns:
        A new Matplotlib figure, or that of `ax`.
    """
    runs = load_results(folder)
    if runs.empty:
        raise InputError("There are no finished runs to plot yet. Run the sweep first.")
    with stores.reading(folder) as store:
        boundaries = store.boundaries()
    counts = Counter(boundary["along"] for boundary in boundaries)
    searched = [name for name, _ in counts.most_common()]
    others = panels.varying(runs.iloc[:, : runs.columns.get_loc("replicate")])
    across, up, *outer = [*dict.fromkeys([*searched, *others]), "", ""]
    if not across:
        raise InputError("A phase diagram needs a parameter that varies. Add an axis to the study.")
    boundaries = [boundary for boundary in boundaries if boundary["value"] is not None]
    runs = _with_phases(runs, boundaries)
    outer, plane = [name for name in outer if name], [name for name in (across, up) if name]
    groups, labels = panels.split(runs, outer), Labels(runs, plane)
    phases = sorted(runs[_PHASE].dropna().unique())
    shown: set[str] = set()
    with plot_target(ax, panels.layout_for(len(groups)), panels.described(outer), _LOOK) as target:
        colours = _colours_of(phases)
        for axes, (title, rows) in zip(target.panels, groups, strict=True):
            own = boundaries_in(rows, (across, up), boundaries)
            x, y = (_Scale(rows, name, name in searched) for name in (across, up))
            shown |= _draw(axes, rows, own, (x, y), colours)
            x.label(axes.xaxis, labels)
            y.label(axes.yaxis, labels)
            panels.set_title(axes, title, *labels.independence(rows, plane))
        names = [name for name in phases if name in shown]
        patches = [Patch(color=colours[name], label=name) for name in names]
        target.legend(patches, names, side="below")
        if boundaries:
            target.note("Bars: 95% intervals")
    return target.figure


def _colours_of(phases: Sequence[str]) -> dict[str, ColorType]:
    """Give each phase a colour on which `_ink` can be read."""
    if cycle := style.users_colours():
        # Each further round through a short cycle is fainter, so that no two phases look alike.
        shades = (style.faded(1 - 0.5 / turn, it) for turn in itertools.count(1) for it in cycle)
        return dict(zip(phases, shades, strict=False))
    spare = itertools.cycle(_OTHER_COLOURS)
    return {name: _CUSTOMARY.get(name) or next(spare) for name in phases}


def _ink() -> str:
    """Our own colours are pale, even on a dark background."""
    return style.text_colour() if style.users_colours() else "black"


class _Scale:
    """Turns a parameter's values into positions on an axis, and those into shares of its length."""

    def __init__(self, runs: pd.DataFrame, name: str, is_searched: bool) -> None:
        self.name = name
        column = runs[name].dropna() if name else pd.Series([])
        is_numeric = panels.is_numeric(column) and column.nunique() > 1
        self._levels = None if is_numeric else list(dict.fromkeys(column))
        positions = np.unique(self.positions(column)) if len(column) else np.zeros(1)
        self._is_log = is_numeric and not is_searched and panels.is_spread_widely(positions)
        low, high = np.log(positions[[0, -1]]) if self._is_log else positions[[0, -1]]
        margin = 0.5 if not is_numeric else 0 if is_searched else 0.03 * (high - low)
        self._ends = (low - margin, high + margin)

    def positions(self, values: Iterable[Hashable]) -> Floats:
        """Numbers are their own positions, other values are counted from 0, and a gap is NaN."""
        if self._levels is None:
            return np.array(values, dtype=float)
        return np.array(
            [np.nan if is_missing(it) else self._levels.index(it) for it in values], float
        )

    def shares(self, positions: Floats) -> Floats:
        """Return how far along the axis some positions lie, from 0 to 1."""
        low, high = self._ends
        return ((np.log(positions) if self._is_log else positions) - low) / (high - low)

    def at(self, shares: Floats) -> Floats:
        """Return the positions at some shares of the axis."""
        positions = self._ends[0] + shares * (self._ends[1] - self._ends[0])
        return np.exp(positions) if self._is_log else positions

    def of(self, runs: pd.DataFrame) -> Floats:
        """Return the position of each run."""
        return self.positions(runs[self.name] if self.name else [None] * len(runs))

    def label(self, axis: XAxis | YAxis, labels: Labels) -> None:
        """Give a Matplotlib axis this scale, with its ticks, name and limits."""
        if self._is_log:
            style.log_scale(axis)
        if self._levels is not None:
            names = [labels.of(self.name, value) for value in self._levels]
            name_ticks(axis, range(len(names)), names)
        axis.set_label_text(self.name)
        getattr(axis.axes, f"set_{axis.axis_name}lim")(self.at(np.array([0, 1])))


_Scales = tuple[_Scale, _Scale]


def _with_phases(runs: pd.DataFrame, boundaries: Boundaries) -> pd.DataFrame:
    """Add each run's phase. A run that chance has put on the wrong side of a boundary gets none."""
    finals = [name for name in runs.attrs["measures"] if not name.endswith("_avg")]
    shares = runs[[name for name in finals if name.startswith("share_")]]
    names = np.array([name.removeprefix("share_") for name in shares], dtype=object)
    is_renewed = (runs["mutation_rate"] > 0) | (runs["update_rule"] == "myopic")
    survive = shares.gt(COLLAPSED_BELOW * is_renewed, axis=0).to_numpy()
    has_collapsed = runs["cooperation"] < COLLAPSED_BELOW
    phases = np.where(has_collapsed, "collapse", "cooperation").astype(object)
    for pattern in np.unique(survive[survive.any(axis=1)], axis=0):
        phases[(survive == pattern).all(axis=1)] = " + ".join(names[pattern])
    phases[(runs["stop_reason"] == "extinction").to_numpy()] = "extinction"
    is_stray = np.zeros(len(runs), dtype=bool)
    for boundary in boundaries:
        on_line, values = _on_line(runs, boundary), runs[boundary["along"]].to_numpy()
        on_line &= (values >= boundary["range"][0]) & (values <= boundary["range"][1])
        should = (values > boundary["value"]) == (boundary["survives"] == "above")
        if boundary["by_ground"] and len(names):  # The strategy that gains will take over.
            moving = on_line & runs["stop_reason"].isin(("steps", "max_steps")).to_numpy()
            phases[moving] = names[shares[moving].fillna(0).to_numpy().argmax(axis=1)]
            is_stray |= on_line & (boundary["low"] < values) & (values < boundary["high"])
        else:
            is_stray |= on_line & ((runs[boundary["of"]] > boundary["above"]).to_numpy() != should)
    return runs.assign(**{_PHASE: np.where(is_stray, None, phases)})  # type: ignore[call-overload]


def boundaries_in(runs: pd.DataFrame, names: Sequence[str], boundaries: Boundaries) -> Boundaries:
    """Return the boundaries that were searched for along one of `names`, among these runs."""
    along = (boundary for boundary in boundaries if boundary["along"] in names)
    return [boundary for boundary in along if _on_line(runs, boundary).any()]


def fixed_parameters(boundary: StoredBoundary) -> dict[str, Any]:
    """Return the parameters that a boundary's search held fixed."""
    return boundary["parameters"] | boundary["axes"]


def _on_line(runs: pd.DataFrame, boundary: StoredBoundary) -> Array:
    """Mark the runs that agree with a boundary in every parameter that its search held fixed."""
    matches = np.ones(len(runs), dtype=bool)
    for name, value in fixed_parameters(boundary).items():
        if name in runs and value is not None:
            matches &= runs[name].isin([_as_cell(value)]).to_numpy()
    return matches


def _as_cell(value: Hashable | list[Hashable]) -> Hashable:
    """A table of runs has a tuple where a stored boundary has a list."""
    return tuple(value) if isinstance(value, list) else value


def _draw(
    axes: Axes,
    runs: pd.DataFrame,
    boundaries: Boundaries,
    scales: _Scales,
    colours: dict[str, ColorType],
) -> set[str]:
    """Draw one panel's regions and boundaries, and return the phases that have a region."""
    x, y = scales
    named = pd.DataFrame({"x": x.shares(x.of(runs)), "y": y.shares(y.of(runs))})
    named = named.assign(phase=runs[_PHASE].to_numpy())
    for axis in "xy":  # A run to which a parameter does not apply holds all along that axis.
        is_free, places = named[axis].isna(), named[axis].dropna().unique()
        copies = [named[is_free].assign(**{axis: at}) for at in (places if len(places) else [0.5])]
        named = pd.concat([named[~is_free], *copies]) if is_free.any() else named
    # Where replicates disagree, the commonest phase counts.
    known = named.dropna().value_counts().reset_index().drop_duplicates(["x", "y"])
    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    pixels = np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)
    positions = np.concatenate([pixels, known[["x", "y"]].to_numpy()])
    curves = defaultdict(list)
    for boundary in boundaries:
        curves[itemgetter("along", "of", "above", "survives")(boundary)].append(boundary)
    rows = positions[len(pixels) :]
    regions = np.zeros(len(positions), dtype=np.int64)
    for curve in curves.values():
        regions = pd.factorize(3 * regions + _draw_boundary(axes, curve, scales, positions))[0]
    nearest = spatial.KDTree(rows).query(pixels)[1]
    for region in np.unique(regions[len(pixels) :]):
        inside = regions[: len(pixels)] == region
        own = np.flatnonzero(regions[len(pixels) :] == region)
        nearest[inside] = own[spatial.KDTree(rows[own]).query(pixels[inside])[1]]
    codes, phases = pd.factorize(known["phase"].to_numpy()[nearest])
    picture, edges = codes.reshape(_PIXELS, _PIXELS), np.linspace(0, 1, _PIXELS + 1)
    mesh = axes.pcolormesh(x.at(edges), y.at(edges), picture, rasterized=True, zorder=0)
    axes.grid(False)
    mesh.set_cmap(ListedColormap([colours[phase] for phase in phases]))
    mesh.set_clim(-0.5, len(phases) - 0.5)
    stretch = 1 / _PIXELS / np.array(_ROOM_FOR_A_NAME)
    for code, phase in enumerate(phases):
        depth = ndimage.distance_transform_edt(np.pad(picture == code, 1), stretch)[1:-1, 1:-1]
        if len(roomy := np.argwhere(depth > 1)):
            row, column = roomy[np.abs(roomy - roomy.mean(axis=0)).sum(axis=1).argmin()]
            words = phase.replace(" + ", "\n+ ")
            place = x.at(centres)[column], y.at(centres)[row]
            axes.text(*place, words, ha="center", va="center", color=_ink())
    return set(phases)


def _draw_boundary(axes: Axes, curve: Boundaries, scales: _Scales, positions: Floats) -> Array:
    """Draw a curve, and return each position's side of it: 1 or 2, or 0 beyond its ends.

    `positions` are those of all pixels, and then those of the runs.
    """
    dim = int(curve[0]["along"] != scales[0].name)
    along, other = scales[dim], scales[1 - dim]
    held = [_as_cell(fixed_parameters(boundary).get(other.name)) for boundary in curve]
    levels = np.nan_to_num(other.positions(held), nan=other.at(np.array([0.5]))[0])
    order = levels.argsort()
    value, low, high = pd.DataFrame(curve)[["value", "low", "high"]].to_numpy(float)[order].T
    levels, errors = levels[order], [value - low, high - value]
    x, y, xerr, yerr = (levels, value, None, errors) if dim else (value, levels, errors, None)
    axes.errorbar(x, y, yerr, xerr, color=_ink(), marker="o")
    heights, found = positions[:, 1 - dim], other.shares(levels)
    sides = 1 + (positions[:, dim] > np.interp(heights, found, along.shares(value)))
    # The curve reaches half way to the next level that has runs.
    all_levels = np.unique([*heights[_PIXELS**2 :], *found])
    below = all_levels[all_levels < found[0] - 1e-9]
    above = all_levels[all_levels > found[-1] + 1e-9]
    start = (below[-1] + found[0]) / 2 if len(below) else -np.inf
    end = (above[0] + found[-1]) / 2 if len(above) else np.inf
    return sides * ((start <= heights) & (heights <= end))
