"""Figures of a sweep's results: curves for one parameter, a heat map for two, panels for more."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from pgg_abm.errors import InputError, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.plots import panels, plain_text, style
from pgg_abm.plots.labels import Labels, independent_of, name_ticks
from pgg_abm.plots.panels import LABELS, is_numeric, name_of
from pgg_abm.plots.targets import AxesLike, plot_target
from pgg_abm.spelling import spelled
from pgg_abm.sweeps.results import parameters_of, summarise

_MAX_CURVES = 8
_MAX_TICKS = 6


def plot_results(
    results: pd.DataFrame | PathLike,
    measure: str = "cooperation",
    *,
    curves: bool = False,
    ax: AxesLike = None,
) -> Figure:
    """Draw a measure against the parameters that vary in a sweep.

    One parameter gives a curve, two give a heat map, and more give several panels. Points that do
    not lie on a grid are drawn against one parameter at a time.

    Args:
        results: The folder of a sweep, or a table from `load_results`.
        measure: The column to draw, such as "mean_payoff" or the mean of a state of yours.
        curves: Whether to draw a curve for each value of the second parameter, not a heat map.
        ax: Your own axes to draw in. With more than two parameters, give a list with one for each
            panel.

    Returns:
        A new Matplotlib figure, or that of `ax`.

    Example:
        >>> import pgg_abm as pgg
        >>> study = pgg.Study(model={"size": 20}, sweep={"cost": [0.1, 0.2]}, steps=50, seed=1)
        >>> report = pgg.run_sweep(study, "results/costs", workers=1)
        >>> pgg.plot_results("results/costs", "mean_payoff").savefig("payoff.png")
    """
    summary = summarise(results)
    known = [name for name in summary if name in LABELS or f"{name}_se" in summary]
    if measure not in known:
        raise InputError(f"{spelled('measure', measure)} is unknown. {suggest(measure, {*known})}")
    if summary.empty:
        raise InputError("There are no finished runs to plot yet. Run the sweep first.")
    names = panels.varying(summary[parameters_of(summary)])
    inner, outer = names[:2], names[2:]
    groups = panels.split(summary, outer)
    cells = math.prod(summary[name].nunique(dropna=False) for name in inner)
    is_scattered = len(groups) > panels.MAX_PANELS or cells > max(100, 4 * len(summary))
    labels = Labels(summary, names)
    layout = panels.layout_for(len(names if is_scattered else groups))
    shown = "each parameter that varies" if is_scattered else panels.described(outer)
    with plot_target(ax, layout, shown) as target:
        if is_scattered:
            for panel, name in zip(target.panels, names, strict=True):
                _scatter(panel, summary, name, measure, labels)
        elif len(inner) == 2 and not curves:
            limits = (0, 1) if panels.is_share(measure) else summary[measure].agg(["min", "max"])
            norm = Normalize(*limits)
            for panel, (title, points) in zip(target.panels, groups, strict=True):
                image = _heat_map(panel, points, summary[inner], measure, labels)
                image.set_norm(norm)
                panels.set_title(panel, title, *labels.independence(points, inner))
            target.colour_bar(image, target.panels, name_of(measure))
        else:
            across, *by = inner or ["runs"]
            for panel, (title, points) in zip(target.panels, groups, strict=True):
                _curves(panel, points, summary[across], by, measure, labels)
                _label(panel, summary[across], measure, labels)
                panels.set_title(panel, title, *labels.independence(points, [across]))
        fewest, most = summary["runs"].min(), summary["runs"].max()
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        target.note(f"Runs at each point: {count}")
    return target.figure


def _curves(
    axes: Axes, points: pd.DataFrame, across: pd.Series, by: list[str], measure: str, labels: Labels
) -> None:
    """Draw some points against `across`, which has the values of all panels."""
    groups = list(points.groupby(by[0], dropna=False, sort=False)) if by else [(None, points)]
    if len(groups) > _MAX_CURVES:
        raise InputError(
            f"{by[0]} has {len(groups)} values, too many for curves. Leave out "
            f"{spelled('curves', True)} to get a heat map."
        )
    positions, name = _positions(across), str(across.name)
    # A second plot into the same axes goes on with the next colours.
    for index, (key, curve) in enumerate(groups, len(axes.containers)):
        label, look = labels.of(by[0], key) if by else "", style.line(index)
        places = positions[curve.index].dropna().sort_values()
        if places.empty:
            if points[name].notna().any():  # Otherwise the panel's title says it.
                label += f" ({independent_of(name)})"
            level = curve[measure].mean()
            axes.axhline(level, label=label, **look)
            if len(curve) == 1 and (error := curve.iloc[0].get(f"{measure}_se", 0)) > 0:
                axes.axhspan(level - error, level + error, color=look["color"], alpha=0.25, lw=0)
            continue
        look |= style.marks(index) | ({} if is_numeric(across) else {"linestyle": ""})
        curve = curve.loc[places.index]
        axes.errorbar(places, curve[measure], curve.get(f"{measure}_se"), label=label, **look)
    if by and points[by[0]].notna().any():
        axes.legend(title=by[0])
    elif by:
        axes.legend()


def _scatter(axes: Axes, summary: pd.DataFrame, name: str, measure: str, labels: Labels) -> None:
    """Draw the measure against one parameter, for points that lie on no grid."""
    axes.plot(_positions(summary[name]), summary[measure], ".", color=style.colour(1), alpha=0.6)
    _label(axes, summary[name], measure, labels)
    if summary[name].hasnans:
        axes.set_title(f"Only runs that depend on {name}")


def _positions(column: pd.Series) -> pd.Series:
    """Numbers are their own positions, other values are counted from 0, and a gap has none."""
    if is_numeric(column):
        return column
    counted = pd.Series(panels.levels_of(column).get_indexer(column), column.index)
    return counted.where(counted >= 0)


def _label(axes: Axes, across: pd.Series, measure: str, labels: Labels) -> None:
    has_bars = measure not in LABELS.keys() - style.LABELS and bool(axes.containers)
    error = " (bars: standard error)" * has_bars
    axes.set(xlabel=across.name, ylabel=name_of(measure) + error)
    plain_text.wrap(axes.yaxis.label, axes.bbox.height)
    if measure in panels.SHARES:
        axes.set_ylim(-0.03, 1.03)
    if is_numeric(across):
        values = np.unique(across.dropna())
        axes.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)
        if panels.is_spread_widely(values):
            style.log_scale(axes.xaxis)
        axes.autoscale(axis="x")
    else:
        names = [labels.of(str(across.name), value) for value in panels.levels_of(across)]
        name_ticks(axes.xaxis, range(len(names)), names)


def _heat_map(
    axes: Axes, points: pd.DataFrame, parameters: pd.DataFrame, measure: str, labels: Labels
) -> AxesImage:
    """Give each value of two `parameters` one cell, which suits any scale and names alike."""
    names = list(parameters)
    levels = [panels.levels_of(parameters[name]) for name in names]
    columns, rows = (levels[dim].get_indexer(points[names[dim]]) for dim in (0, 1))
    cells = np.full((len(levels[1]), len(levels[0])), np.nan)
    for row, column, value in zip(rows, columns, points[measure], strict=True):
        # Where an axis does not apply to a point, its one value holds all along that axis.
        cells[row if row >= 0 else slice(None), column if column >= 0 else slice(None)] = value
    for axis, name, values in zip((axes.xaxis, axes.yaxis), names, levels, strict=True):
        every = -(-len(values) // _MAX_TICKS) if values.dtype.kind in "iuf" else 1
        shown = range(len(values))[::-every][::-1]
        name_ticks(axis, shown, [labels.of(name, values[index]) for index in shown])
        axis.set_label_text(name)
    axes.grid(False)  # Its lines would run through the middle of the cells.
    return axes.imshow(cells, origin="lower", aspect="auto")
