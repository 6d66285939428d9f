"""What a sweep has kept of its runs: mean curves over time, and a sheet of final states."""

import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pgg_abm.errors import InputError, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.space.topologies import Graph
from pgg_abm.game.strategies import EMPTY
from pgg_abm.plots import graphs, panels, shares, style
from pgg_abm.plots.images import draw_lattice
from pgg_abm.sweeps import series
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import points_of

_MAX_NAMED_CURVES = 7
_MAX_STEPS_DRAWN = 1500
_MAX_COLUMNS, _MAX_ROWS = 8, 10
# A run that ends by fixation counts as staying there. Any other ends its point's curve.
_HORIZONS = """SELECT point, coalesce(min(CASE WHEN stop_reason != 'fixation' THEN steps END),
    (SELECT max(steps) FROM runs)) FROM runs GROUP BY point"""


@style.styled()
def plot_mean_series(folder: PathLike, measure: str = "cooperation") -> Figure:
    """Draw a measure's mean over the replicates against the step, in a band of a standard error."""
    with stores.reading(folder) as store:
        if measure not in (known := series.series_names(store)):
            raise InputError(f"measure={measure!r} has no series. {suggest(measure, known)}")
        points = points_of(store)
        curves = _mean_curves(store, points, measure)
    points = points.loc[list(curves)]
    by, *outer = panels.varying(points) or [""]
    groups = panels.split(points, outer)
    figure, grid = panels.new_panels(len(groups))
    values = _distinct(points[by]) if by else pd.Index([""])
    named = panels.evenly(len(values), _MAX_NAMED_CURVES)
    legend = {}
    for axes, (title, rows) in zip(grid, groups, strict=True):
        for point, place in zip(
            rows.index, values.get_indexer(rows[by] if by else [""] * len(rows)), strict=True
        ):
            steps, mean, error = curves[point]
            look = style.line(place)
            if len(values) > _MAX_NAMED_CURVES:
                look = {"color": mpl.colormaps[style.COLOUR_MAP](0.9 * place / (len(values) - 1))}
            legend[place] = axes.plot(steps, mean, marker="o" * (len(steps) == 1), **look)[0]
            axes.fill_between(
                steps, mean - error, mean + error, color=look["color"], alpha=0.25, lw=0
            )
        style.step_scale(axes, steps[1] if len(steps) > 1 else 1)
        axes.set(title=title, ylabel=panels.name_of(measure))
    if by:
        labels = [panels.text_of(values[it]) for it in named]
        figure.legend([legend[it] for it in named], labels, title=by, loc="outside right center")
    figure.suptitle("Mean over the runs; bands: one standard error", size=8)
    return figure


@style.styled()
def plot_states(folder: PathLike) -> Figure:
    """Draw the final strategies of each point's first run: of many points, an even choice."""
    with stores.reading(folder) as store:
        points = points_of(store)
        points = points.loc[series.first_states(store, points)]
        if points.empty:
            raise InputError("No point's first run has finished yet.")
        across, *down = panels.varying(points) or [""]
        values = _distinct(points[across]) if across else pd.Index([""])
        values = values[panels.evenly(len(values), _MAX_COLUMNS)]
        groups = panels.split(points, down)
        groups = [groups[it] for it in panels.evenly(len(groups), _MAX_ROWS)]
        size = (1.7 * len(values) + 2, 1.7 * len(groups) + 0.5)
        figure, grid = style.new_figure(len(groups), len(values), size)
        names: list[str] = []
        levels = None
        for row, (title, rows) in zip(grid, groups, strict=True):
            places = values.get_indexer(rows[across]) if across else [0] * len(rows)
            for place, point in dict(zip(places, rows.index, strict=True)).items():
                if place >= 0:
                    levels = (
                        _draw_state(row[place], series.state_of(store, point, 0), names) or levels
                    )
            row[0].annotate(title, (-0.05, 0.5), xycoords="axes fraction", ha="right", va="center")
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, value in zip(grid[0], values, strict=True):
        axes.set_title(panels.title_of({across: value}) if across else "")
    if names:
        shares.add_legend(figure, names)
    if levels:
        figure.colorbar(levels, ax=grid, label="Strategy", shrink=min(0.85, 2 / len(groups)))
    return figure


def _mean_curves(store: stores.Store, points: pd.DataFrame, measure: str) -> dict[int, Any]:
    every = store.studies(with_runs=True)[-1]["keeps"]["series_every"]
    horizons, curves = dict(store.db.execute(_HORIZONS)), {}
    runs = (it for it in series.each_series(store, points) if measure in it.table)
    for point, replicates in itertools.groupby(runs, lambda it: it.point):
        last = horizons[point] // every
        spread = np.geomspace(1, last + 1, _MAX_STEPS_DRAWN).round() - 1
        steps = every * np.unique(spread if last > _MAX_STEPS_DRAWN else np.arange(last + 1))
        values = np.array(
            [np.interp(steps, it.table["step"], it.table[measure]) for it in replicates]
        )
        error = values.std(axis=0, ddof=1) / len(values) ** 0.5 if len(values) > 1 else 0.0
        curves[point] = (steps, values.mean(axis=0), error)
    return curves


def _distinct(column: pd.Series) -> pd.Index:
    values = pd.Index(column.unique(), tupleize_cols=False)
    return values.sort_values() if panels.is_numeric(column) else values


def _draw_state(axes: Any, state: dict[str, Any], names: list[str]) -> Any:
    """Add a game's strategies to the sheet's `names`. Return the image if it is of levels."""
    strategies, links = state["strategies"], state["links"]
    draw = (
        draw_lattice if links is None else graphs.drawer(Graph(range(len(strategies)), links), 0.6)
    )
    if not state["names"]:
        return draw(axes, strategies)
    names += [it for it in state["names"] if it not in names]
    if len(names) > len(shares.COLOURS):
        raise InputError(f"These games have more than {len(shares.COLOURS)} strategies in all.")
    colours = np.array([*map(names.index, state["names"]), EMPTY])[strategies]
    draw(axes, colours).set(**shares.colouring(shares.COLOURS))
    return None
