"""Figures of one run. `plot_series` and `plot_snapshots` also take objects like our model."""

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

_MAX_PANELS = 6


@style.styled()
def plot_series(model: Any) -> Figure:
    """Draw the course of a run.

    The figure shows cooperation, the public good and the variance against the step. In a game with
    named strategies, it shows their shares. With mobile players, it shows their number too.

    Args:
        model: A `PublicGoodsModel` that has been run.

    Returns:
        A Matplotlib figure.

    Example:
        >>> import pgg_abm as pgg
        >>> pgg.plot_series(pgg.PublicGoodsModel(size=20).run(100)).savefig("series.png")
    """
    series = model.datacollector.get_model_vars_dataframe()
    is_mobile = isinstance(model, PublicGoodsModel) and simulation_of(model).structure.is_mobile
    if (space := _strategy_space(model)).is_named:
        figure, axes = shares.plot_shares(series, space, further_panels=is_mobile)
    else:
        figure, axes = _plot_levels(series, further_panels=is_mobile)
    if is_mobile:
        _plot_curve(axes[-1], series[POPULATION])
        axes[-1].set(ylabel="Population", ylim=(0, 1.03 * simulation_of(model).structure.players))
    style.step_scale(axes[-1])
    return figure


def _plot_levels(series: pd.DataFrame, further_panels: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with its panels against the step, of which the further ones are blank."""
    heights, size = (2, 1, *[1] * further_panels), (6.5, 4.5 + 1.3 * further_panels)
    figure, axes = style.new_figure(len(heights), 1, size, sharex=True, height_ratios=heights)
    levels, spread, *_ = axes.flat
    for index, name in enumerate(("cooperation", "public_good")):
        _plot_curve(levels, series[name], index, style.LABELS[name])
    levels.set_ylabel("Population mean")
    levels.legend()
    _plot_curve(spread, series["variance"])
    spread.set(ylabel="Variance", ylim=(0, None))
    return figure, list(axes.flat)


@style.styled()
def plot_measures(model: PublicGoodsModel) -> Figure:
    """Draw each of the model's further measures against the step."""
    series = model.datacollector.get_model_vars_dataframe()
    names = simulation_of(model).settings.measure_labels
    figure, axes = style.new_figure(len(names), 1, (6.5, 0.6 + 1.8 * len(names)), sharex=True)
    for panel, name in zip(axes.flat, names, strict=True):
        _plot_curve(panel, series[name])
        panel.set_ylabel(name)
    style.step_scale(axes[-1, 0])
    return figure


@style.styled()
def plot_snapshots(model: Any) -> Figure:
    """Draw up to six snapshots of a run's strategies, including the first and the last.

    Args:
        model: A `PublicGoodsModel`. Without `snapshot_every`, it has only its present strategies.

    Returns:
        A Matplotlib figure.
    """
    snapshots = model.snapshots
    steps = sorted(snapshots)
    chosen = evenly(len(steps), _MAX_PANELS)
    figure, axes = style.new_figure(1, len(chosen), (2.1 * len(chosen) + 1, 2.5))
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
    for panel, index in zip(axes.flat, chosen, strict=True):
        image = canvas.draw(panel, snapshots[steps[index]], colouring)
        panel.set_title(f"Step {steps[index]:,}")
        if has_lost_links and index != chosen[-1]:  # A snapshot does not hold its step's links.
            panel.findobj(LineCollection)[0].remove()
            figure.suptitle(
                f"The dots' places and sizes follow the links of step {steps[-1]:,}", size=8
            )
    colouring.add_key(figure, image, axes)
    return figure


@style.styled()
def plot_state(model: PublicGoodsModel) -> Figure:
    """Draw each state's mean against the step, beside its present values: at most six of each."""
    simulation, series = simulation_of(model), model.datacollector.get_model_vars_dataframe()
    state = simulation.columns.state | simulation.columns.model_state
    means = simulation.measure_row.names[simulation.measure_row.means.start :]
    canvas, maps = (
        canvas_for(simulation.structure, simulation.present_edges),
        {name: _maps_of(simulation, name) for name in state},
    )
    rows, columns = len(state), 1 + max(map(len, maps.values()))
    figure, axes = style.new_figure(rows, columns, (max(6.4, 2.6 * columns + 1.2), 2.6 * rows))
    for (curve, *panels), name, mean in zip(axes.reshape(rows, -1), state, means, strict=True):
        _plot_curve(curve, series[mean].astype(float))
        curve.set_ylabel(name if mean == name else f"Mean {name}")
        style.step_scale(curve)
        is_of_players = name in simulation.columns.state
        array = state[name][simulation.rows_of_living if is_of_players else slice(None)]
        finite = array[np.isfinite(array)].astype(float)
        limits = (finite.min(), finite.max()) if finite.size and array.dtype != bool else (0, 1)
        for panel, (title, values) in zip(panels, maps[name].items(), strict=False):
            image = canvas.draw(panel, values, ColourScale(limits))
            panel.set_title(f"{title} at step {model.steps:,}")
        if maps[name]:
            figure.colorbar(image, ax=panels[: len(maps[name])], shrink=0.85)
        for spare in panels[len(maps[name]) :]:
            spare.remove()
    return figure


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


@style.styled()
def plot_degrees(model: PublicGoodsModel) -> Figure:
    """Draw the present strategies, or their shares, and the payoffs against the degree."""
    simulation, space = simulation_of(model), _strategy_space(model)
    degrees = simulation.degrees()
    strategies, payoffs = (
        values[simulation.rows_of_living]
        for values in (simulation.strategies, simulation.outcomes()[1])
    )
    figure, ((left, right),) = style.new_figure(1, 2, (8, 3.2))
    mean = {"color": "black", "label": "mean"}
    if space.is_named:
        colouring, edge = NamedColours(space.names), {"markeredgecolor": "0.3", "mew": 0.5}
        for position, colour in enumerate(colouring.colours):
            holds = strategies == position
            graphs.against_degree(left, degrees, holds, dots=False, color=colour, **edge)
        colouring.add_key(figure)
    else:
        graphs.against_degree(left, degrees, strategies, dots=True, **mean)
    left.set(ylabel="Share" if space.is_named else "Strategy", ylim=(-0.03, 1.03))
    graphs.against_degree(right, degrees, payoffs, dots=True, **mean)
    right.set_ylabel("Payoff")
    right.legend()
    figure.suptitle(f"Step {model.steps:,}")
    return figure


def _strategy_space(model: object) -> StrategySpace:
    """Any other object than our model is taken to play the continuous game."""
    if isinstance(model, PublicGoodsModel):
        return simulation_of(model).settings.strategy_space
    return ContinuousSpace()


def _plot_curve(axes: Axes, values: pd.Series, index: int = 0, label: str | None = None) -> None:
    """A single step gets a marker, since it makes no line."""
    axes.plot(values, label=label, marker="o" if len(values) == 1 else "", **style.line(index))
