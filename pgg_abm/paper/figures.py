"""The eight figures. Each function returns the figure, its data, and a note of what was run."""

from collections.abc import Callable, Iterable
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pgg_abm.engines.data.measures import BASIC_NAMES, Basic
from pgg_abm.game.benefits import Sigmoid
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.paper import experiments
from pgg_abm.paper.accuracy import POINT
from pgg_abm.paper.data import Data, predicted_levels, snapshots
from pgg_abm.paper.experiments import DUELS, SEED, STRIPES
from pgg_abm.plots import style
from pgg_abm.plots.images import draw_lattice
from pgg_abm.plots.targets import Layout

Drawn = tuple[Figure, pd.DataFrame, str]

_WIDTH = 7.2
_SYMBOLS = {"threshold": "T", "steepness": "β", "cost": "c/b"}
_LABELS = {
    "threshold": "Threshold T",
    "steepness": "Steepness β",
    "cost": "Cost-to-benefit ratio c/b",
}
_GAME = f"L = {experiments.SIZE}, b = 1, κ = 0.5, synchronous"
_THEORY_POINTS = 80
# The experiments whose curves carry the prediction.
PREDICTED = {2: ("by threshold", "by steepness"), 3: ("sigmoid",), 8: ("archetti",)}


def benefit_curves(data: Data) -> Drawn:
    """Figure 1 shows the sigmoid at several steepnesses. It needs no runs."""
    figure, grid = Layout(1, 1, (4.8, 3.6)).new_figure()
    totals, tables = np.linspace(0, 5, 501), []
    for index, steepness in enumerate((0.0, 1.0, 2.0, 10.0, np.inf)):
        goods = Sigmoid(steepness, 2.5)(totals, 5)
        label = f"β = {steepness:g}".replace("inf", "∞")
        grid[0, 0].plot(totals, goods, label=label, **style.line(index))
        tables.append(pd.DataFrame({"steepness": steepness, "total": totals, "public_good": goods}))
    grid[0, 0].set(xlabel="Group total S", ylabel="Public good B(S)")
    grid[0, 0].legend()
    return figure, pd.concat(tables), "The sigmoid benefit function at T = 2.5."


def against_cost(data: Data) -> Drawn:
    """Figure 2 shows cooperation and its variance against cost, by threshold and by steepness."""
    figure, grid = Layout(
        2, 2, (_WIDTH, 5.6), sharex=True, sharey="row", heights=(3, 2)
    ).new_figure()
    tables = [_with_prediction(data, name) for name in PREDICTED[2]]
    cases = (("threshold", "β = 1"), ("steepness", "T = 2.5"))
    for (top, bottom), table, (by, fixed) in zip(grid.T, tables, cases, strict=True):
        handles = _curves(top, table, "cost", by)
        top.legend(handles=handles, loc="upper right")
        top.set_title(fixed)
        for index, (_, curve) in enumerate(table.groupby(by)):
            look = style.line(index) | style.marks(index)
            bottom.errorbar(curve["cost"], curve["variance"], curve["variance_se"], **look)
        style.log_scale(bottom.yaxis)
        bottom.set_xlabel(_LABELS["cost"])
    grid[0, 0].set_ylabel("Cooperation")
    grid[1, 0].set_ylabel("Variance")
    return _lettered(figure, grid), pd.concat(tables), _sweep_note(data.replicates) + _CURVES_NOTE


def against_steepness(data: Data, name: str = "sigmoid") -> Drawn:
    """Figures 3 and 8 show an experiment's cooperation against steepness, in a panel per cost."""
    figure, grid = Layout(2, 2, (_WIDTH, 5.8), sharex=True, sharey=True).new_figure()
    table = _with_prediction(data, name)
    for axes, (cost, points) in zip(grid.flat, table.groupby("cost"), strict=True):
        handles = _curves(axes, points, "steepness", "threshold")
        style.log_scale(axes.xaxis)
        axes.set(title=f"c/b = {cost:g}", xlabel=_LABELS["steepness"], ylabel="Cooperation")
        axes.label_outer()
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), columnspacing=1)
    note = f"{name.capitalize()} benefit. {_sweep_note(data.replicates)}{_CURVES_NOTE}"
    return _lettered(figure, grid), table, note


def planes(data: Data) -> Drawn:
    """Figure 4 shows cooperation on the plane of steepness and threshold, in a panel per cost."""
    figure, grid = Layout(2, 2, (_WIDTH, 6), sharex=True, sharey=True).new_figure()
    steepnesses, thresholds = experiments.STEEPNESSES, experiments.PLANE_THRESHOLDS
    # Cells meet halfway between the simulated values, in the logarithm of the steepness.
    logs = np.pad(np.log(steepnesses), 1, "reflect", reflect_type="odd")
    edges = np.exp((logs[1:] + logs[:-1]) / 2), np.append(thresholds, 5.25) - 0.125
    means = data.values("plane").mean(axis=0)
    for axes, cost, plane in zip(grid.flat, experiments.COSTS, means, strict=True):
        mesh = axes.pcolormesh(*edges, plane, vmin=0, vmax=1, rasterized=True)
        row, column = np.unravel_index(plane.argmax(), plane.shape)
        best = steepnesses[column], thresholds[row]
        axes.plot(*best, "*", color="white", markeredgecolor="black", markersize=11)
        style.log_scale(axes.xaxis)
        axes.set(title=f"c/b = {cost:g}", xlabel=_LABELS["steepness"], ylabel=_LABELS["threshold"])
        axes.label_outer()
    figure.colorbar(mesh, ax=grid, label="Cooperation", shrink=0.7)
    note = _sweep_note(data.plane_replicates) + " The star marks the highest mean."
    return _lettered(figure, grid), data.summary("plane"), note


def evolution(data: Data) -> Drawn:
    """Figure 5 shows snapshots of one run at each of three steepnesses."""
    steps = (0, 10, 100, 2000)
    figure, grid = Layout(3, 4, (_WIDTH, 5.6)).new_figure()
    rows = []
    for panels, steepness in zip(grid, experiments.SNAPSHOT_STEEPNESSES, strict=True):
        lattices = _snapshot_row(panels, steps, steepness)
        for step, lattice in zip(steps, lattices, strict=True):
            shares = np.histogram(lattice, 10, (0, 1))[0] / lattice.size
            moments = {"cooperation": lattice.mean(), "variance": lattice.var()}
            bins = {f"share_from_{tenth / 10:.1f}": share for tenth, share in enumerate(shares)}
            rows.append({"steepness": steepness, "step": step, **moments, **bins})
    figure.colorbar(grid[0, 0].images[0], ax=grid, label="Strategy", shrink=0.7)
    note = f"{_GAME}, w = 0.1, c/b = 0.1, T = 2.5. One run for each β, all from seed {SEED}."
    return _lettered(figure, grid), pd.DataFrame(rows), note


def fronts(data: Data) -> Drawn:
    """Figure 6 shows stripes of three strategies invading each other, and their fronts' speeds."""
    steps = (0, 25, 50, 100, 300)
    figure, grid = Layout(2, 6, (10.5, 3.7), widths=(*[1] * 5, 0.9)).new_figure()
    for (*panels, bars), steepness in zip(grid, experiments.FRONT_STEEPNESSES, strict=True):
        _snapshot_row(
            panels, steps, steepness, initial="stripes", stripes=STRIPES, imitation_error=0
        )
        speeds, errors, *_ = zip(*(data.fronts[steepness, duel] for duel in DUELS), strict=True)
        names = ["{:g} into {:g}".format(*duel) for duel in DUELS]
        bars.barh(names, speeds, xerr=errors, color="#7FB8D8")
        bars.axvline(0, color="black", linewidth=0.8)
        bars.set(xlim=(-0.2, 0.32), title="Sites per step")
        bars.invert_yaxis()
    layout: dict[str, Any] = {"shrink": 0.8, "pad": 0.02, "location": "left"}
    figure.colorbar(grid[0, 0].images[0], ax=grid[:, :5], label="Strategy", ticks=STRIPES, **layout)
    rows = [
        {"steepness": steepness, "invader": invader, "resident": resident, **speed._asdict()}
        for (steepness, (invader, resident)), speed in data.fronts.items()
    ]
    note = (
        f"{_GAME}, w = 0, c/b = 0.1, T = 2.5. Speeds: two stripes at L = 200 over 200 steps, mean "
        f"and standard error of {data.front_replicates} runs."
    )
    return _lettered(figure, grid), pd.DataFrame(rows), note


def time_series(data: Data) -> Drawn:
    """Figure 7 shows the public good and cooperation over time."""
    figure, grid = Layout(2, 1, (5.6, 5.4), sharex=True).new_figure()
    means = data.series.mean(axis=0)
    errors = data.series.std(axis=0, ddof=1) / np.sqrt(data.replicates)
    steps, tables = np.arange(experiments.SERIES_STEPS + 1), []
    for index, (cost, steepness) in enumerate(experiments.SERIES_CASES):
        columns: dict[str, Any] = {"cost": cost, "steepness": steepness, "step": steps}
        for axes, measure in zip(grid.flat, (Basic.PUBLIC_GOOD, Basic.COOPERATION), strict=True):
            name = BASIC_NAMES[measure]
            mean, error = means[index, :, measure], errors[index, :, measure]
            axes.plot(steps, mean, label=f"c/b = {cost:g}, β = {steepness:g}", **style.line(index))
            band = mean - error, mean + error
            axes.fill_between(steps, *band, color=style.colour(index), alpha=0.25, linewidth=0)
            axes.set(ylabel=style.LABELS[name], ylim=(-0.03, 1))
            columns |= {name: mean, f"{name}_se": error}
        tables.append(pd.DataFrame(columns))
    style.step_scale(grid[1, 0])
    grid[1, 0].legend(loc="upper left")
    note = (
        f"{_GAME}, w = 0.1, T = 2. Mean of {data.replicates} runs; the bands, mostly thinner than "
        "the lines, are standard errors."
    )
    return _lettered(figure, grid), pd.concat(tables), note


FIGURES: dict[int, Callable[[Data], Drawn]] = {
    1: benefit_curves,
    2: against_cost,
    3: against_steepness,
    4: planes,
    5: evolution,
    6: fronts,
    7: time_series,
    8: lambda data: against_steepness(data, "archetti"),
}

_CURVES_NOTE = (
    " Bars are standard errors. Solid pale lines: the highest predicted stable level, which a "
    "run may not reach."
)


def _sweep_note(replicates: int) -> str:
    return (
        f"{_GAME}, w = 0.1. Mean of {replicates} runs at each point, each until stationary or "
        f"step {experiments.MAX_STEPS:,}."
    )


def _with_prediction(data: Data, name: str) -> pd.DataFrame:
    table = data.summary(name)
    highest = [predicted_levels(*point)[-1] for point in table[POINT].to_numpy()]
    return table.assign(predicted=highest)


def _curves(axes: Axes, table: pd.DataFrame, across: str, by: str) -> list[Line2D]:
    """Draw cooperation and its prediction for each value of `by`; return the legend's handles."""
    handles = []
    for index, (value, curve) in enumerate(table.groupby(by)):
        look = {**style.marks(index), "linestyle": ":", "linewidth": 0.8}
        axes.errorbar(curve[across], curve["cooperation"], curve["cooperation_se"], **look)
        handles.append(Line2D([], [], label=f"{_SYMBOLS[by]} = {value:g}", **look))
        spread = np.geomspace if across == "steepness" else np.linspace
        xs = spread(curve[across].min(), curve[across].max(), _THEORY_POINTS)
        point = curve[POINT].iloc[0].to_dict()
        levels = np.array([predicted_levels(*(point | {across: x}).values())[-1] for x in xs])
        levels[levels == 0] = np.nan  # the jump to zero is no level
        axes.plot(xs, levels, color=style.colour(index), alpha=0.4, linewidth=1.8, zorder=1)
    axes.set_ylim(-0.03, 1.03)
    return [*handles, Line2D([], [], color="0.6", linewidth=1.8, label="Theory")]


def _snapshot_row(
    panels: Iterable[Axes], steps: tuple[int, ...], steepness: float, **keywords: object
) -> list[Floats]:
    lattices = snapshots(steps, steepness=steepness, **keywords)
    for axes, step, lattice in zip(panels, steps, lattices, strict=True):
        draw_lattice(axes, lattice)
        axes.set_title(f"β = {steepness:g}, step {step:,}", size=8)
    return lattices


def _lettered(figure: Figure, grid: Array) -> Figure:
    for letter, axes in zip(ascii_lowercase, grid.flat, strict=False):
        title, size = axes.get_title(), axes.title.get_fontsize()
        axes.set_title("")
        axes.set_title(f"({letter}) {title}", loc="left", size=size)
    return figure
