"""Figures of one run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pgg_abm.model.model import PublicGoodsModel, simulation_of
from pgg_abm.plots import graphs, shares, style
from pgg_abm.plots.images import draw_lattice
from pgg_abm.plots.panels import evenly

_MAX_PANELS = 6


@style.styled()
def plot_series(model: Any) -> Figure:
    """Draw cooperation, public good and variance against the step; or named strategies' shares."""
    series = model.datacollector.get_model_vars_dataframe()
    if names := _names(model):
        return shares.plot_shares(series, names)
    figure, axes = style.new_figure(2, 1, (6.5, 4.5), sharex=True, height_ratios=(2, 1))
    levels, spread = axes.flat
    marker = "o" if len(series) == 1 else ""
    for index, name in enumerate(("cooperation", "public_good")):
        levels.plot(series[name], label=style.LABELS[name], marker=marker, **style.line(index))
    levels.set_ylabel("Population mean")
    levels.legend()
    spread.plot(series["variance"], marker=marker, **style.line(0))
    spread.set(ylabel="Variance", ylim=(0, None))
    style.step_scale(spread)
    return figure


@style.styled()
def plot_measures(model: Any) -> Figure:
    """Draw each of the model's further measures against the step."""
    series, names = model.datacollector.get_model_vars_dataframe(), model.datacollector.further
    figure, axes = style.new_figure(len(names), 1, (6.5, 0.6 + 1.8 * len(names)), sharex=True)
    for panel, name in zip(axes.flat, names, strict=True):
        panel.plot(series[name], marker="o" if len(series) == 1 else "", **style.line(0))
        panel.set_ylabel(name)
    style.step_scale(axes[-1, 0])
    return figure


@style.styled()
def plot_snapshots(model: Any) -> Figure:
    """Draw up to six of the model's snapshots, the first and last among them."""
    snapshots = model.snapshots
    steps = sorted(snapshots)
    chosen = evenly(len(steps), _MAX_PANELS)
    figure, axes = style.new_figure(1, len(chosen), (2.1 * len(chosen) + 1, 2.5))
    names, draw = _names(model), _drawer(model)
    for panel, index in zip(axes.flat, chosen, strict=True):
        image = draw(panel, snapshots[steps[index]], (0, len(names) - 1) if names else (0, 1))
        image.set(**shares.colouring(names) if names else {})
        panel.set_title(f"Step {steps[index]:,}")
    if names:
        shares.add_legend(figure, names)
    else:
        figure.colorbar(image, ax=axes, label="Strategy", shrink=0.85)
    return figure


@style.styled()
def plot_state(model: Any) -> Figure:
    """Draw each state's mean against the step, beside its present values: at most six of each."""
    state, structure = simulation_of(model).columns.state, simulation_of(model).structure
    series = model.datacollector.get_model_vars_dataframe()
    draw = _drawer(model)
    places = {
        name: list(np.ndindex(array.shape[1:]))[:_MAX_PANELS] for name, array in state.items()
    }
    rows, columns = len(places), 1 + max(map(len, places.values()))
    figure, axes = style.new_figure(rows, columns, (2.6 * columns + 1.2, 2.6 * rows))
    for (curve, *panels), (name, array) in zip(axes.reshape(rows, -1), state.items(), strict=True):
        curve.plot(series[f"mean_{name}"], marker="o" if len(series) == 1 else "", **style.line(0))
        curve.set_ylabel(f"Mean {name}")
        style.step_scale(curve)
        finite = array[np.isfinite(array)].astype(float)
        limits = (finite.min(), finite.max()) if finite.size and array.dtype != bool else (0, 1)
        for panel, place in zip(panels, places[name], strict=False):
            values = array[(slice(None), *place)].astype(float)
            image = draw(panel, structure.spread(values), limits)
            panel.set_title(f"{name}{list(place) if place else ''} at step {model.steps:,}")
        figure.colorbar(image, ax=panels[: len(places[name])], shrink=0.85)
        for spare in panels[len(places[name]) :]:
            spare.remove()
    return figure


@style.styled()
def plot_degrees(model: Any) -> Figure:
    """Draw the present strategies, or their shares, and the payoffs against the degree."""
    simulation = simulation_of(model)
    degrees, names = simulation.structure.playing.degrees, _names(model)  # type: ignore[attr-defined]
    figure, ((left, right),) = style.new_figure(1, 2, (8, 3.2))
    mean = {"color": "black", "label": "mean"}
    for position, colour in zip(range(len(names)), shares.COLOURS, strict=False):
        holds, edge = simulation.strategies == position, {"markeredgecolor": "0.3", "mew": 0.5}
        graphs.against_degree(left, degrees, holds, dots=False, color=colour, **edge)
    if names:
        shares.add_legend(figure, names)
    else:
        graphs.against_degree(left, degrees, simulation.strategies, dots=True, **mean)
    left.set(ylabel="Share" if names else "Strategy", ylim=(-0.03, 1.03))
    graphs.against_degree(right, degrees, simulation.outcomes()[1], dots=True, **mean)
    right.set_ylabel("Payoff")
    right.legend()
    figure.suptitle(f"Step {model.steps:,}")
    return figure


def _names(model: Any) -> tuple[str, ...]:
    return (
        simulation_of(model).settings.strategy_space.names
        if isinstance(model, PublicGoodsModel)
        else ()
    )


def _drawer(model: Any) -> Any:
    if model.topology.space.is_grid:
        return draw_lattice
    is_ours = isinstance(model, PublicGoodsModel)
    graph: Any = simulation_of(model).structure.playing if is_ours else model.topology
    return graphs.drawer(graph)
