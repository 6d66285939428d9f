"""Figures of the series and final states that a sweep has stored for its runs."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from pgg_abm.engines.stopping import FINAL
from pgg_abm.errors import InputError, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.spaces import space_of
from pgg_abm.game.space.topologies import Graph
from pgg_abm.game.strategies import EMPTY
from pgg_abm.plots import panels, style
from pgg_abm.plots.canvases import canvas_of
from pgg_abm.plots.colourings import COLOURS, ColourScale, NamedColours
from pgg_abm.plots.labels import Labels, independent_of, is_missing
from pgg_abm.plots.targets import AxesLike, Layout, plot_target
from pgg_abm.spelling import spelled
from pgg_abm.sweeps import series
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import points_of

_MAX_NAMED_CURVES = 7
_MAX_STEPS_DRAWN = 1500
_MAX_COLUMNS, _MAX_ROWS = 8, 10
_DOT_SCALE = 0.6
# A run that ends by fixation or extinction stays there. Any other ends its point's curve.
_HORIZONS = f"""SELECT point, coalesce(min(CASE WHEN stop_reason NOT IN {FINAL} THEN steps END),
    (SELECT max(steps) FROM runs)) FROM runs GROUP BY point"""


def plot_mean_series(
    folder: PathLike, measure: str = "cooperation", *, ax: AxesLike = None
) -> Figure:
    """Draw a measure against time for each point of a sweep, as a mean with its standard error.

    Args:
        folder: The folder of a sweep whose study has `series_every`.
        measure: The name of the measure.
        ax: Your own axes to draw in. With more than one parameter, give a list with one for each
            panel.

    Returns:
        A new Matplotlib figure, or that of `ax`.
    """
    with stores.reading(folder) as store:
        if measure not in (known := series.series_names(store)):
            raise InputError(
                f"{spelled('measure', measure)} has no series. {suggest(measure, known)}"
            )
        points = points_of(store)
        curves = _mean_curves(store, points, measure)
        has_extinct = store.db.execute(
            "SELECT 1 FROM runs WHERE stop_reason = 'extinction'"
        ).fetchone()
    runs = "runs that have not died out" if has_extinct and measure != POPULATION else "runs"
    points = points.loc[list(curves)]
    by, *outer = panels.varying(points) or [""]
    groups = panels.split(points, outer)
    values, labels = _distinct(points, by), Labels(points, [by])
    with plot_target(ax, panels.layout_for(len(groups)), panels.described(outer)) as target:
        lines = {}
        for axes, (title, rows) in zip(target.panels, groups, strict=True):
            indices = _indices(rows, by, values)
            for point, index in zip(rows.index, indices, strict=True):
                steps, mean, error = curves[point]
                look = _look_of(index, values) | style.lone_marker(len(steps))
                lines[index] = axes.plot(steps, mean, **look)[0]
                band = (mean - error, mean + error)
                axes.fill_between(steps, *band, color=look["color"], alpha=0.25, lw=0)
            style.step_scale(axes, steps[1] if len(steps) > 1 else 1)
            axes.set_ylabel(panels.name_of(measure))
            panels.set_title(axes, title, *labels.independence(rows, [by] if by else []))
        if by:
            named = panels.evenly(len(values), _MAX_NAMED_CURVES)
            texts = [labels.of(by, values[index]) for index in named]
            handles = [lines[index] for index in named]
            target.legend(handles, texts, title=by, fits_in=target.panels[-1])
        target.note(f"Mean over the {runs}; bands: one standard error")
    return target.figure


def _look_of(index: int, values: pd.Index) -> dict[str, Any]:
    """Many curves get shades of the colour map, apart from one that has no place on its scale."""
    if len(values) <= _MAX_NAMED_CURVES:
        return style.line(index)
    if is_missing(values[index]):
        return {"color": style.text_colour(), "linestyle": "--"}
    return {"color": ColourScale().colour_map(0.9 * index / (len(values) - 1))}


def plot_states(folder: PathLike, *, ax: AxesLike = None) -> Figure:
    """Draw the final strategies of the first run at each point of a sweep.

    If there are many points, some are left out.

    Args:
        folder: The folder of a sweep whose study has `keep_states`.
        ax: Your own axes to draw in, one for each picture, row by row.

    Returns:
        A new Matplotlib figure, or that of `ax`.
    """
    with stores.reading(folder) as store:
        points = points_of(store)
        points = points.loc[series.first_states(store, points)]
        if points.empty:
            raise InputError("No point's first run has finished yet. Run the sweep further.")
        across, *down = panels.varying(points) or [""]
        values, labels = _distinct(points, across), Labels(points, [across])
        values = values[panels.evenly(len(values), _MAX_COLUMNS)]
        groups = panels.split(points, down)
        groups = [groups[index] for index in panels.evenly(len(groups), _MAX_ROWS)]
        layout = Layout(len(groups), len(values), (1.7 * len(values) + 2, 1.7 * len(groups) + 0.5))
        with plot_target(
            ax, layout, f"a grid of {len(groups)} by {len(values)} pictures"
        ) as target:
            grid = [
                target.panels[at : at + len(values)]
                for at in range(0, len(target.panels), len(values))
            ]
            names: list[str] = []
            image = None
            for row, (title, rows) in zip(grid, groups, strict=True):
                indices = _indices(rows, across, values)
                for index, point in dict(zip(indices, rows.index, strict=True)).items():
                    if index >= 0:
                        state = series.state_of(store, point, 0)
                        image = _draw_state(row[index], state, names) or image
                row[0].annotate(
                    title, (-0.05, 0.5), xycoords="axes fraction", ha="right", va="center"
                )
            for axes in target.panels:
                axes.set_axis_off()
            for axes, value in zip(grid[0], values, strict=True) if across else ():
                lacking = independent_of(across).replace(" on ", "\non ", 1)
                axes.set_title(labels.title({across: value}) or lacking)
            if names:
                NamedColours(names).add_key(target)
            if image:
                ColourScale().add_key(target, image, shrink=min(0.85, 2 / len(groups)))
    return target.figure


def _mean_curves(store: stores.Store, points: pd.DataFrame, measure: str) -> dict[int, Any]:
    """Return each point's steps, and the mean and standard error of a measure at those."""
    every = store.studies(with_runs=True)[-1]["keeps"]["series_every"]
    horizons, curves = dict(store.db.execute(_HORIZONS)), {}
    runs = (run for run in series.each_series(store, points) if measure in run.table)
    for point, replicates in itertools.groupby(runs, lambda run: run.point):
        last = horizons[point] // every
        spread = np.geomspace(1, last + 1, _MAX_STEPS_DRAWN).round() - 1
        steps = every * np.unique(spread if last > _MAX_STEPS_DRAWN else np.arange(last + 1))
        tables = (run.table for run in replicates)
        # Pandas leaves out the NaN of a run in which all players have died.
        values = pd.DataFrame([np.interp(steps, table["step"], table[measure]) for table in tables])
        curves[point] = (steps, values.mean().to_numpy(), values.sem().fillna(0).to_numpy())
    return curves


def _distinct(points: pd.DataFrame, name: str) -> pd.Index:
    """Return a parameter's values, and last a gap if it has one. Without a name there is one."""
    if not name:
        return pd.Index([""])
    levels = panels.levels_of(points[name])
    return levels.insert(len(levels), np.nan) if points[name].hasnans else levels


def _indices(rows: pd.DataFrame, name: str, values: pd.Index) -> Array:
    """Return each row's place among some of `_distinct`'s values, or -1 if it was left out."""
    if not name:
        return np.zeros(len(rows), dtype=int)
    return np.where(rows[name].isna(), len(values) - 1, values.get_indexer(rows[name]))


def _draw_state(axes: Axes, state: dict[str, Any], names: list[str]) -> ScalarMappable | None:
    """Draw a stored state, and return its image if that needs a colour bar.

    Named strategies are added to `names`, so that a name has one colour in all games of a figure.
    """
    strategies = state["strategies"]
    nodes = range(len(strategies))
    canvas = canvas_of(space_of(strategies.shape), lambda: Graph(nodes, state["links"]))
    if not state["names"]:
        return canvas.draw(axes, strategies, ColourScale(), _DOT_SCALE)
    names += [name for name in state["names"] if name not in names]
    if len(names) > len(COLOURS):
        raise InputError(
            f"These games have more than {len(COLOURS)} strategies in all, which is too many "
            "colours. Sweep each game into its own folder."
        )
    positions = np.array([*map(names.index, state["names"]), EMPTY])[strategies]
    canvas.draw(axes, positions, NamedColours(names), _DOT_SCALE)
    return None
