"""Which charts a run gets: its game's, one for each field of state and one for each measure."""

from collections.abc import Iterator, Sequence

import numpy as np

from pgg_abm.dashboard.charts import Chart, Drawing, Limits, round_limits, shade
from pgg_abm.dashboard.live import Frame, LiveRun
from pgg_abm.engines.data.measures import Basic
from pgg_abm.engines.formulas.in_python import InPython
from pgg_abm.errors import FormulaError
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Floats
from pgg_abm.plots.panels import name_of
from pgg_abm.plots.shares import COLOURS, CORNERS
from pgg_abm.theory.prediction import predict_levels

_BINS = 25
_PATH_ROWS = 400


def charts_of(run: LiveRun, frame: Frame, levels: Sequence[float]) -> Iterator[Drawing]:
    """`levels` are those that the theory predicts."""
    names, rows = frame.settings.strategy_space.names, run.series(frame)
    steps, columns = rows[:, 0], dict(zip(run.columns, rows[:, 1:].T, strict=True))
    if names:
        shares = rows[:, 1 + len(Basic) :][:, : len(names)]
        chart = _over_time(run, frame, "Shares", (0, 1))
        for name, colour, share in zip(names, COLOURS, shares.T, strict=False):
            chart.line(steps, share, f"{name} {share[-1]:.3f}", colour)
        yield chart.drawing
        if len(names) == 3:
            yield _simplex(run, names, steps[-_PATH_ROWS:], shares[-_PATH_ROWS:])
        yield _earnings(frame)
    else:
        goods = columns["public_good"]
        chart = _over_time(run, frame, "Time series", (min(0, goods.min()), max(1, goods.max())))
        chart.line(steps, columns["cooperation"], "cooperation")
        chart.line(steps, goods, "public good", colour=1)
        for level in levels:
            label = "predicted" * (level == levels[0])
            chart.line([0, _end(frame)], [level] * 2, label, colour=2, dashed=True)
        yield chart.drawing | {"note": "" if levels else "no prediction here"}
        yield _benefit(run, frame)
        yield _histogram(frame)
    means = run.columns[len(Basic) + len(names) :]
    further = {name: np.column_stack([steps, columns[name]]) for name in means}
    for name, series in (further | run.further_series(frame)).items():
        chart = _over_time(run, frame, name_of(name), round_limits(series[:, 1]))
        chart.line(series[:, 0], series[:, 1], colour=3)
        yield chart.drawing | {"note": f"{series[-1, 1]:.6g}" if len(series) else ""}


def predicted_levels(settings: Settings) -> list[float]:
    try:
        return (
            [] if settings.strategy_space.is_named else predict_levels(settings).stable_levels or []
        )
    except FormulaError:
        return []


def _end(frame: Frame) -> int:
    return max(10, frame.step)


def _over_time(run: LiveRun, frame: Frame, title: str, limits: Limits) -> Chart:
    chart = Chart(title, "step", (0, _end(frame)), limits)
    for mark in run.marks:
        if mark.step <= frame.step:
            chart.mark(*mark)
    return chart


def _simplex(run: LiveRun, names: Sequence[str], steps: Floats, shares: Floats) -> Drawing:
    title = f"Path since step {steps[0]:,.0f}" if steps[0] else "Path of the shares"
    chart, (x, y) = Chart(title, "", (0, 1), (0, CORNERS[2, 1])), (shares @ CORNERS).T
    chart.line(CORNERS[[0, 1, 2, 0], 0], CORNERS[[0, 1, 2, 0], 1], colour=2, dashed=True)
    chart.line(x, y, colour=3)
    for (across, up), name, colour in zip(CORNERS, names, COLOURS, strict=False):
        chart.dots([across], [up], [6], colour)
        chart.label(across, up, name)
    marked = steps.searchsorted([it.step for it in run.marks if steps[0] <= it.step <= steps[-1]])
    chart.dots(x[marked], y[marked], [3] * len(marked), 4)
    chart.dots(x[-1:], y[-1:], [4], 2)
    return chart.drawing | {"ticks": [[], []], "simplex": True}


def _earnings(frame: Frame) -> Drawing:
    names, strategies = frame.settings.strategy_space.names, frame.columns.strategies
    counts = np.bincount(strategies, minlength=len(names))
    means = np.bincount(strategies, frame.payoffs, len(names)) / np.maximum(counts, 1)
    means = np.nan_to_num(means)
    chart = Chart("Mean payoff of each strategy", "", (0, 1), round_limits(np.append(means, 0)))
    chart.bars(means, COLOURS[: len(names)])
    room = 48 // len(names)
    chart.drawing["ticks"][0] = [
        ((place + 0.5) / len(names), name[:room] if count else "–")  # noqa: RUF001
        for place, (name, count) in enumerate(zip(names, counts, strict=True))
    ]
    return chart.drawing


def _benefit(run: LiveRun, frame: Frame) -> Drawing:
    """The curve depends on the size of a group, so this is for the commonest."""
    sizes = np.diff(run.links(frame).first) + 1
    size = int(np.bincount(sizes).argmax())
    totals = np.linspace(0, size, 8 * _BINS + 1)
    try:
        goods = InPython(frame.settings.benefit_function).over(totals, size)
    except Exception:  # the run itself names the fault, if it ever gets there
        goods = np.full_like(totals, np.nan)
    drawable = np.abs(goods) < 1e150
    span = (goods[drawable].min(initial=0), goods[drawable].max(initial=1))
    has_dots = _gives_its_strategy(frame.settings)
    title = "Benefit" + f" in groups of {size}" * bool((sizes != size).any())
    chart = Chart(title + ", and where the groups are" * has_dots, "group total", (0, size), span)
    if drawable.any():
        chart.line(totals[drawable], goods[drawable])
    if has_dots:
        nearest = np.rint(run.totals(frame)[sizes == size] * (2 * _BINS / size)).astype(int) * 4
        shares = np.bincount(nearest, minlength=len(totals)) / len(nearest)
        seen = drawable & (shares > 0)
        chart.dots(totals[seen], goods[seen], 1 + 12 * np.sqrt(shares[seen]))
    return chart.drawing


def _gives_its_strategy(settings: Settings) -> bool:
    if settings.agent_class.is_default:
        return True
    from pgg_abm.players.overrides import class_of_players, overrides  # these import Mesa

    return not {"contribute", "produce"} & {*overrides(class_of_players(settings.agent_class))}


def _histogram(frame: Frame) -> Drawing:
    counts, edges = np.histogram(frame.columns.strategies, _BINS, (0, 1))
    shares = counts / counts.sum()
    chart = Chart("Share of players", "strategy", (0, 1), (0, np.ceil(shares.max() * 10) / 10))
    chart.bars(shares, [shade(it) for it in (edges[1:] + edges[:-1]) / 2])
    return chart.drawing
