"""Figures of one run. `plot_series` and `plot_snapshots` also take objects like our model."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pgg_abm.engines.data.columns import Owner
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.numerics import Floats
from pgg_abm.game.strategy_spaces import ContinuousSpace, StrategySpace
from pgg_abm.model.model import PublicGoodsModel, simulation_of
from pgg_abm.plots import graphs, shares, style
from pgg_abm.plots.canvases import canvas_for, canvas_of
from pgg_abm.plots.colourings import ColourScale, NamedColours, colouring_of
from pgg_abm.plots.panels import entries_of, evenly
from pgg_abm.plots.targets import AxesLike, Layout, plot_target

_MAX_PANELS = 6


def plot_series(model: Any, *, ax: AxesLike = None) -> Figure:
    """Draw the course of a run.

    The figure shows cooperation, the public good and the variance against the step. In a game with
    named strategies, it shows their shares. With mobile players, it shows their number too.

    Args:
        model: A `PublicGoodsModel` that has been run.
        ax: Your own axes to draw in. The continuous game needs two, for the means and the
            variance. Named strategies need one, and a second for the simplex if there are three.
            Mobile players need one more.

    Returns:
        A new Matplotlib figure, or that of `ax`.

    Example:
        >>> import pgg_abm as pgg
        >>> pgg.plot_series(pgg.PublicGoodsModel(size=20).run(100)).savefig("series.png")
    """
    series = model.datacollector.get_model_vars_dataframe()
    is_mobile = isinstance(model, PublicGoodsModel) and simulation_of(model).structure.is_mobile
    space = _strategy_space(model)
    has_simplex = shares.has_simplex(space)
    contents = ["the shares"] if space.is_named else ["the means", "the variance"]
    rows = len(contents) + is_mobile
    contents += ["the simplex"] * has_simplex + ["the population"] * is_mobile
    size = (6.5 + 2.5 * has_simplex, (3.6 if space.is_named else 4.5) + 1.3 * is_mobile)
    blank, heights = [3] * (has_simplex and is_mobile), (2, 1, 1)[:rows]
    layout = Layout(rows, 1 + has_simplex, size, blank, sharex="col", heights=heights)
    look = {"lines.linewidth": 1.6} if space.is_named else {}
    with plot_target(ax, layout, " and ".join(contents), look) as target:
        if space.is_named:
            shares.draw_shares(target, series, space)
        else:
            _draw_levels(target.panels[0], target.panels[1], series)
        if is_mobile:
            sites = simulation_of(model).structure.players
            _plot_curve(target.panels[-1], series[POPULATION])
            target.panels[-1].set(ylabel="Population", ylim=(0, 1.03 * sites))
        for panel, content in zip(target.panels, contents, strict=True):
            if content != "the simplex":
                style.step_scale(panel)
    return target.figure


def _draw_levels(levels: Axes, spread: Axes, series: pd.DataFrame) -> None:
    for index, name in enumerate(("cooperation", "public_good")):
        _plot_curve(levels, series[name], index, style.LABELS[name])
    levels.set_ylabel("Population mean")
    levels.legend()
    _plot_curve(spread, series["variance"])
    spread.set(ylabel="Variance", ylim=(0, None))


def plot_measures(model: PublicGoodsModel, *, ax: AxesLike = None) -> Figure:
    """Draw each of the model's further measures against the step."""
    series = model.datacollector.get_model_vars_dataframe()
    names = simulation_of(model).settings.measure_labels
    layout = Layout(len(names), 1, (6.5, 0.6 + 1.8 * len(names)), sharex=True)
    with plot_target(ax, layout, "the measures") as target:
        for panel, name in zip(target.panels, names, strict=True):
            _plot_curve(panel, series[name])
            panel.set_ylabel(name)
        for panel in target.panels:
            style.step_scale(panel)
    return target.figure


def plot_snapshots(model: Any, *, ax: AxesLike = None) -> Figure:
    """Draw up to six snapshots of a run's strategies, including the first and the last.

    Args:
        model: A `PublicGoodsModel`. Without `snapshot_every`, it has only its present strategies.
        ax: Your own axes to draw in, one for each snapshot that is drawn.

    Returns:
        A new Matplotlib figure, or that of `ax`.
    """
    snapshots = model.snapshots
    steps = sorted(snapshots)
    chosen = evenly(len(steps), _MAX_PANELS)
    colouring = colouring_of(_strategy_space(model))
    if isinstance(model, PublicGoodsModel):
        simulation = simulation_of(model)
        canvas = canvas_for(simulation.structure, simulation.present_edges)
        has_lost_links = (
            simulation.structure.links_change and not simulation.structure.space.is_grid
        )
    else:
        canvas = canvas_of(model.topology.space, lambda: model.topology)
        has_lost_links = False
    layout = Layout(1, len(chosen), (2.1 * len(chosen) + 1, 2.5))
    shown = "step " + " and ".join(f"{steps[index]:,}" for index in chosen)
    with plot_target(ax, layout, shown) as target:
        for panel, index in zip(target.panels, chosen, strict=True):
            image = canvas.draw(panel, snapshots[steps[index]], colouring)
            panel.set_title(f"Step {steps[index]:,}")
            if has_lost_links and index != chosen[-1]:  # A snapshot does not hold its step's links.
                [it for it in panel.collections if isinstance(it, LineCollection)][-1].remove()
                target.note(f"The dots' places and sizes follow the links of step {steps[-1]:,}")
        colouring.add_key(target, image)
    return target.figure


def plot_state(model: PublicGoodsModel, *, ax: AxesLike = None) -> Figure:
    """Draw each state's mean against the step, beside its present values: at most six of each."""
    simulation, series = simulation_of(model), model.datacollector.get_model_vars_dataframe()
    state = simulation.columns.state | simulation.columns.model_state
    means = simulation.measure_row.names[simulation.measure_row.means.start :]
    canvas, maps = (
        canvas_for(simulation.structure, simulation.present_edges),
        {name: _maps_of(simulation, name) for name in state},
    )
    rows, columns = len(state), 1 + max(map(len, maps.values()))
    is_blank = [column > len(own) for own in maps.values() for column in range(columns)]
    size = (max(6.4, 2.6 * columns + 1.2), 2.6 * rows)
    layout = Layout(rows, columns, size, np.flatnonzero(is_blank).tolist())
    with plot_target(ax, layout, "each state's mean and values") as target:
        unused = iter(target.panels)
        for name, mean in zip(state, means, strict=True):
            curve, *panels = itertools.islice(unused, 1 + len(maps[name]))
            _plot_curve(curve, series[mean].astype(float))
            curve.set_ylabel(name if mean == name else f"Mean {name}")
            style.step_scale(curve)
            is_of_players = name in simulation.columns.state
            array = state[name][simulation.rows_of_living if is_of_players else slice(None)]
            finite = array[np.isfinite(array)].astype(float)
            limits = (finite.min(), finite.max()) if finite.size and array.dtype != bool else (0, 1)
            for panel, (title, values) in zip(panels, maps[name].items(), strict=True):
                image = canvas.draw(panel, values, ColourScale(limits))
                panel.set_title(f"{title} at step {model.steps:,}")
            if panels:
                target.colour_bar(image, panels, shrink=0.85)
    return target.figure


def _maps_of(simulation: Simulation, name: str) -> dict[str, Floats]:
    """Return the entries of a state as arrays over the sites. That of the whole model has none."""
    owner, structure = simulation.columns.declared[name].owner, simulation.structure
    entries = entries_of(name, simulation.columns.arrays[name].astype(float), _MAX_PANELS)
    if owner is Owner.PLAYER:
        return {title: simulation.spread(values) for title, values in entries.items()}
    is_of_sites = owner is Owner.SITE
    return {
        title: values.reshape(structure.shape) for title, values in entries.items() if is_of_sites
    }


def plot_degrees(model: PublicGoodsModel, *, ax: AxesLike = None) -> Figure:
    """Draw the present strategies, or their shares, and the payoffs against the degree."""
    simulation, space = simulation_of(model), _strategy_space(model)
    degrees = simulation.degrees()
    strategies, payoffs = (
        values[simulation.rows_of_living]
        for values in (simulation.strategies, simulation.outcomes()[1])
    )
    with plot_target(ax, Layout(1, 2, (8, 3.2)), "the strategies and the payoffs") as target:
        left, right = target.panels
        mean = {"color": style.colour(0), "label": "mean"}
        if space.is_named:
            colouring = NamedColours(space.names)
            edge = {"markeredgecolor": style.faded(0.3), "mew": 0.5}
            for position, colour in enumerate(colouring.colours):
                holds = strategies == position
                graphs.against_degree(left, degrees, holds, dots=False, color=colour, **edge)
            colouring.add_key(target, fits_in=left)
        else:
            graphs.against_degree(left, degrees, strategies, dots=True, **mean)
        left.set(ylabel="Share" if space.is_named else "Strategy", ylim=(-0.03, 1.03))
        graphs.against_degree(right, degrees, payoffs, dots=True, **mean)
        right.set_ylabel("Payoff")
        right.legend()
        target.note(f"Step {model.steps:,}", size="large")
    return target.figure


def _strategy_space(model: object) -> StrategySpace:
    """Any other object than our model is taken to play the continuous game."""
    if isinstance(model, PublicGoodsModel):
        return simulation_of(model).settings.strategy_space
    return ContinuousSpace()


def _plot_curve(axes: Axes, values: pd.Series, index: int = 0, label: str | None = None) -> None:
    axes.plot(values, label=label, **style.line(index) | style.lone_marker(len(values)))
