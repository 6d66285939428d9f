"""Which charts a run gets: its game's, one for each field of state and one for each measure."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pgg_abm.dashboard.charts import LARGEST, Chart, Drawing, round_limits
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.engines.data.measures import MeasureRow
from pgg_abm.engines.formulas.in_python import InPython
from pgg_abm.errors import FormulaError
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.players.overrides import class_of_players, overrides
from pgg_abm.plots.colourings import COLOURS, ColourScale
from pgg_abm.plots.panels import name_of
from pgg_abm.plots.shares import CORNERS
from pgg_abm.plots.style import Limits
from pgg_abm.theory.prediction import predict_levels

_BINS = 25
_MIN_DEGREE_BARS, _MAX_DEGREE_BARS = 10, 40
_PATH_ROWS = 400


def charts_of(run: LiveRun, frame: LiveFrame, levels: Sequence[float]) -> Iterator[Drawing]:
    """Yield the charts of a run up to a frame. `levels` are those that the theory predicts.

    Few fit on the screen, so those of a changing world come before the game's lesser ones.
    """
    space, rows, row = frame.settings.strategy_space, run.series(frame), MeasureRow(frame.settings)
    steps, columns = rows[:, 0], dict(zip(run.measure_names, rows[:, 1:].T, strict=True))
    shares = rows[:, 1:][:, row.shares]

    def over_time(names: Iterable[str]) -> Iterator[Drawing]:
        return (_series(run, frame, it, np.column_stack([steps, columns[it]])) for it in names)

    if space.is_named:
        yield _shares(run, frame, steps, shares)
    else:
        yield _levels(run, frame, steps, columns, levels)
    yield from over_time([*run.measure_names[row.population], *run.measure_names[row.width :]])
    if frame.structure.links_change:
        yield _degrees(frame)
    if len(space.names) == 3:
        yield _simplex(run, space.names, steps[-_PATH_ROWS:], shares[-_PATH_ROWS:])
    if len(frame.payoffs[frame.living]):
        yield from (
            [_mean_payoffs(frame)] if space.is_named else [_benefit(frame), _histogram(frame)]
        )
    yield from over_time(run.measure_names[row.means])
    for name, series in run.further_series(frame).items():
        yield _series(run, frame, name, series)


def predicted_levels(settings: Settings) -> list[float]:
    """Return the stable levels of cooperation in theory, or none where it has no answer."""
    if settings.strategy_space.is_named:
        return []
    try:
        return predict_levels(settings).stable_levels or []
    except FormulaError:
        return []


def _end(frame: LiveFrame) -> int:
    return max(10, frame.step)


def _over_time(run: LiveRun, frame: LiveFrame, title: str, limits: Limits) -> Chart:
    chart = Chart(title, "step", (0, _end(frame)), limits)
    for mark in run.marks:
        if mark.step <= frame.step:
            chart.mark(*mark)
    return chart


def _shares(run: LiveRun, frame: LiveFrame, steps: Floats, shares: Floats) -> Drawing:
    chart, names = _over_time(run, frame, "Shares", (0, 1)), frame.settings.strategy_space.names
    for name, colour, share in zip(names, COLOURS, shares.T, strict=False):
        chart.line(steps, share, name if np.isnan(share[-1]) else f"{name} {share[-1]:.3f}", colour)
    return chart.drawing


def _levels(
    run: LiveRun,
    frame: LiveFrame,
    steps: Floats,
    columns: dict[str, Floats],
    levels: Sequence[float],
) -> Drawing:
    goods = columns["public_good"]
    known = goods[~np.isnan(goods)]
    chart = _over_time(run, frame, "Time series", (known.min(initial=0), known.max(initial=1)))
    chart.line(steps, columns["cooperation"], "cooperation")
    chart.line(steps, goods, "public good", colour=1)
    for level in levels:
        label = "predicted" * (level == levels[0])
        chart.line(np.array([0, _end(frame)]), np.full(2, level), label, colour=2, dashed=True)
    return chart.drawing | {"note": "" if levels else "no prediction here"}


def _series(run: LiveRun, frame: LiveFrame, name: str, rows: Floats) -> Drawing:
    """Chart rows of a step and a measure's value."""
    values = rows[:, 1]
    is_count = name == POPULATION and frame.structure.is_mobile
    limits = (0, frame.structure.space.sites) if is_count else round_limits(values)
    chart = _over_time(run, frame, name_of(name), limits)
    chart.line(rows[:, 0], values, colour=3)
    is_known = len(values) and not np.isnan(values[-1])
    return chart.drawing | {"note": f"{values[-1]:.6g}" if is_known else ""}


def _degrees(frame: LiveFrame) -> Drawing:
    """Chart the share of players at each degree, with several degrees to a bar if they are many."""
    degrees = _group_sizes(frame) - 1
    width = degrees.max() // _MAX_DEGREE_BARS + 1
    shares = np.bincount(degrees // width, minlength=_MIN_DEGREE_BARS) / len(degrees)
    across = (-0.5, width * len(shares) - 0.5)
    chart = Chart("Share of players by degree", "degree", across, _up_to_a_tenth(shares))
    chart.bars(shares, [COLOURS[3]] * len(shares))
    return chart.drawing | {"note": f"mean {degrees.mean():.4g}, highest {degrees.max()}"}


def _group_sizes(frame: LiveFrame) -> Array:
    return frame.group_sums(np.ones(frame.structure.players)).astype(int)


def _up_to_a_tenth(shares: Floats) -> Limits:
    return 0, np.ceil(shares.max() * 10) / 10


def _simplex(run: LiveRun, names: Sequence[str], steps: Floats, shares: Floats) -> Drawing:
    title = f"Path since step {steps[0]:,.0f}" if steps[0] else "Path of the shares"
    chart, (x, y) = Chart(title, "", (0, 1), (0, CORNERS[2, 1])), (shares @ CORNERS).T
    chart.line(CORNERS[[0, 1, 2, 0], 0], CORNERS[[0, 1, 2, 0], 1], colour=2, dashed=True)
    chart.line(x, y, colour=3)
    for (across, up), name, colour in zip(CORNERS, names, COLOURS, strict=False):
        chart.dots([across], [up], [6], colour)
        chart.label(across, up, name)
    marked = steps.searchsorted([step for step, _ in run.marks if steps[0] <= step <= steps[-1]])
    chart.dots(x[marked], y[marked], [3] * len(marked), 4)
    chart.dots(x[-1:], y[-1:], [4], 2)
    return chart.drawing | {"ticks": [[], []], "simplex": True}


def _mean_payoffs(frame: LiveFrame) -> Drawing:
    names, strategies = frame.settings.strategy_space.names, frame.columns.strategies[frame.living]
    counts = np.bincount(strategies, minlength=len(names))
    means = np.bincount(strategies, frame.payoffs[frame.living], len(names)) / np.maximum(counts, 1)
    means = np.nan_to_num(means)
    chart = Chart("Mean payoff of each strategy", "", (0, 1), round_limits(np.append(means, 0)))
    chart.bars(means, COLOURS[: len(names)])
    room = 48 // len(names)
    chart.drawing["ticks"][0] = [
        ((index + 0.5) / len(names), name[:room] if count else "–")  # noqa: RUF001
        for index, (name, count) in enumerate(zip(names, counts, strict=True))
    ]
    return chart.drawing


def _benefit(frame: LiveFrame) -> Drawing:
    """Chart the benefit against a group's total, for the commonest size of group."""
    sizes = _group_sizes(frame)
    size = int(np.bincount(sizes).argmax())
    totals = np.linspace(0, size, 8 * _BINS + 1)
    try:
        goods = InPython(frame.settings.benefit_function).over(totals, size)
    except Exception:  # The run itself reports the fault, if it ever reaches such a total.
        goods = np.full_like(totals, np.nan)
    drawable = np.abs(goods) < LARGEST
    span = (goods[drawable].min(initial=0), goods[drawable].max(initial=1))
    has_dots = _gives_its_strategy(frame.settings)
    title = "Benefit" + f" in groups of {size}" * bool((sizes != size).any())
    chart = Chart(title + ", and where the groups are" * has_dots, "group total", (0, size), span)
    if drawable.any():
        chart.line(totals[drawable], goods[drawable])
    if has_dots:
        reached = frame.group_sums(frame.columns.strategies)[sizes == size]
        nearest = np.rint(reached * (2 * _BINS / size)).astype(int) * 4
        shares = np.bincount(nearest, minlength=len(totals)) / len(nearest)
        seen = drawable & (shares > 0)
        chart.dots(totals[seen], goods[seen], 1 + 12 * np.sqrt(shares[seen]))
    return chart.drawing


def _gives_its_strategy(settings: Settings) -> bool:
    """Say whether a group's total is sure to be the sum of its members' strategies."""
    if settings.agent_class.definition.is_default:
        return True
    return not {"contribute", "produce"} & {*overrides(class_of_players(settings.agent_class))}


def _histogram(frame: LiveFrame) -> Drawing:
    counts, edges = np.histogram(frame.columns.strategies[frame.living], _BINS, (0, 1))
    shares = counts / counts.sum()
    chart = Chart("Share of players", "strategy", (0, 1), _up_to_a_tenth(shares))
    chart.bars(shares, [*map(ColourScale().css, (edges[1:] + edges[:-1]) / 2)])
    return chart.drawing
