"""Where a measure starts or ceases to survive along one parameter, for each point of a study."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pgg_abm.engines.data.measures import measure_names
from pgg_abm.errors import InputError, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Binary, Stripes
from pgg_abm.model.model_files import spellings
from pgg_abm.model.save_timer import checked_interval
from pgg_abm.parameters import Parameter, fold
from pgg_abm.progress import progress_bar
from pgg_abm.spelling import spelled
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.backends import open_backend
from pgg_abm.sweeps.dispatch import Dispatcher
from pgg_abm.sweeps.plan import Plan, run_seed
from pgg_abm.sweeps.recording import AVERAGE
from pgg_abm.sweeps.remake import Remake
from pgg_abm.sweeps.results import BOUNDARY_COLUMNS, COLLAPSED_BELOW, boundary_table
from pgg_abm.sweeps.runner import (
    Pool,
    admit,
    procedure_of,
    refuse_gaps,
    remake_runs,
    saving_runs,
    store_runs,
)
from pgg_abm.sweeps.search import CELLS, Search
from pgg_abm.sweeps.store import Store
from pgg_abm.sweeps.study import Study, as_study, axes_of, variations_of
from pgg_abm.sweeps.worker import RunSpec

MAX_SEARCHES = 10_000

_LEAST_ROUND = 4
_LEAST_ROUNDS = 8  # With fewer, the search would be little better than a grid.
_MAX_RUNS = Parameter("max_runs", int, 100, low=8, high=10_000)
_FINEST_CELLS = 2
_UNSETTLED = ("steps", "max_steps")


def find_boundary(
    study: Study | PathLike,
    out: PathLike,
    along: str,
    low: float,
    high: float,
    *,
    of: str = "cooperation",
    above: float | None = None,
    precision: float | None = None,
    max_runs: int = _MAX_RUNS.default,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    remake: bool = False,
    checkpoint_every: float | None = None,
) -> pd.DataFrame:
    """Find the value of a parameter at which a measure survives in half of the runs.

    There is one search for each point of the study. Its runs are stored, so calling this again
    continues it.

    Args:
        study: A `Study`, or the path of a study file.
        out: The folder for the runs and the result.
        along: The name of the parameter to search along.
        low: One end of the range to search.
        high: The other end.
        of: The measure whose survival counts. With "population", the search finds where mobile
            players die out.
        above: A run survives if the measure ends above this level. By default it is 0 if a few
            strategies are copied exactly, and otherwise 0.02.
        precision: A search ends when its interval is at most twice this wide. By default it is a
            hundredth of the range.
        max_runs: A search also ends after this many runs.
        workers: The number of workers, as in `run_sweep`.
        scheduler: The address of a Dask scheduler, as in `run_sweep`.
        executor: An executor that makes the runs, as in `run_sweep`.
        progress: Whether to show a progress bar.
        remake: Whether to first correct stored runs, as in `run_sweep`.
        checkpoint_every: The seconds between two saves of a long run, as in `run_sweep`.

    Returns:
        A table with a row for each point. It has the `value`, its 95% interval from `low` to
        `high`, the side on which the measure `survives`, and the number of `runs`. If the range
        holds no boundary, the first three are NaN and `note` says why.

    Example:
        >>> import pgg_abm as pgg
        >>> study = pgg.Study(model={"size": 20}, steps=300, seed=1)
        >>> found = pgg.find_boundary(study, "results/cost", "cost", 0.05, 0.5, workers=1)
        >>> found["survives"].tolist()
        ['below']
    """
    pool, every = Pool(workers, scheduler, executor), checked_interval(checkpoint_every)
    spec = _SearchSpec.checked(along, low, high, of, above, precision, max_runs)
    study = spec.ends_of(as_study(study))
    with Plan(study) as plan:
        lines = _lines(plan, spec)
        with stores.writing(out) as store:
            description = admit(plan, store, executor)
            refuse_gaps(store, description, 0)
            remaking = Remake(plan, store, [], is_asked=remake)
            size = pool.size_for(max(len(lines) * spec.per_round(study), remaking.runs), plan)
            remaking.prepare(searched={line.key for line in lines})
            store.begin(description, (), plan.first_release)
            procedure = procedure_of(description)._replace(ends_at_fixation=True)
            with (
                saving_runs(store, every, description) as unfinished,
                open_backend(size, executor, scheduler) as backend,
            ):
                remake_runs(remaking, procedure, backend, unfinished, progress)
                remaking.warn_of_the_rest()
                dispatcher = Dispatcher(plan, procedure, backend, unfinished)
                _search(lines, dispatcher, store, description["seed"], progress)
            return boundary_table([line.finding() for line in lines])


@dataclass(frozen=True)
class _SearchSpec:
    """The checked arguments of `find_boundary`, which all its searches share."""

    along: str
    start: float
    stop: float
    of: str
    above: float | None
    precision: float
    max_runs: int

    @classmethod
    def checked(cls, along: str, low: float, high: float, of: str, *options: Any) -> Self:
        """Check the arguments. `options` are above, precision and max_runs."""
        above, precision, max_runs = options
        along = spellings().get(fold(along), along)
        start, stop = sorted(Parameter(along, float, None).check(end) for end in (low, high))
        if start == stop:
            raise InputError(f"Both ends of {along} are {start:g}. Give two different values.")
        finest = (stop - start) * _FINEST_CELLS / CELLS
        precision = (stop - start) / 100 if precision is None else precision
        if Parameter("precision", float, None).check(precision) < finest * (1 - 1e-9):
            raise InputError(
                f"{spelled('precision', precision)} is finer than {finest:g}, the finest that this "
                "range allows. Raise it, or narrow the range."
            )
        above = None if above is None else Parameter("above", float, None).check(above)
        return cls(along, start, stop, of, above, precision, _MAX_RUNS.check(max_runs))

    def per_round(self, study: Study) -> int:
        """Return how many runs a search makes before it chooses the next."""
        return max(_LEAST_ROUND, min(study.replicates, self.max_runs // _LEAST_ROUNDS))

    def value_at(self, position: float) -> float:
        """Return the parameter's value at a position in cells, rounded to suit a point's key."""
        return float(f"{self.start + (self.stop - self.start) * position / CELLS:.12g}")

    def without_along(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Return some keywords without the parameter that is searched along."""
        return {name: value for name, value in keywords.items() if name != self.along}

    def ends_of(self, study: Study) -> Study:
        """Return the study at both ends of the range, whatever it says of that parameter."""
        model, sweep = self.without_along(study.model), self.without_along(study.sweep)
        return replace(study, model=model, sweep=sweep | {self.along: [self.start, self.stop]})


class _Line:
    """The line search at one point of the study. `note` or `error` says why it cannot go on."""

    def __init__(self, plan: Plan, own: dict[str, Any], spec: _SearchSpec) -> None:
        self._plan, self._own, self._spec = plan, own, spec
        point, settings = plan.point_at(own | {spec.along: spec.start})
        definition = (point.key, spec.along, spec.stop, spec.of, spec.above)
        self.key = hashlib.sha256(json.dumps(definition).encode()).hexdigest()[:32]
        values = plan.omitted_defaults | point.parameters
        self._axes = {name: values.get(name) for name in plan.axes if name != spec.along}
        self._parameters = spec.without_along(point.parameters)
        self.note = _why_unsearchable(settings, spec, plan.study)
        self.error = ""
        self._level, self._cutoff_level = _levels(settings, spec)
        precision = spec.precision / (spec.stop - spec.start) * CELLS
        self._search = Search(precision + 1e-6, spec.per_round(plan.study), spec.max_runs)
        self._counts: Counter[int] = Counter()
        self._round: list[tuple[int, RunSpec]] = []

    def next_runs(self, seed: int) -> list[RunSpec]:
        """Begin a round and return its runs, or none once the search has ended."""
        self._round = []
        for position in [] if self.note or self.error else self._search.next_positions():
            own = self._own | {self._spec.along: self._spec.value_at(position)}
            point, replicate = self._plan.point_at(own)[0], self._counts[position]
            self._counts[position] += 1
            run = RunSpec(point, replicate, run_seed(seed, point.game, replicate))
            self._round.append((position, run))
        return [run for _, run in self._round]

    def read_outcomes(self, store: Store) -> None:
        """Tell the search which runs of the round have survived, or note that one failed."""
        for position, (point, replicate, _) in self._round:
            value = store.value(point.key, replicate, self._spec.of)
            if value is None:
                self.error = store.error_of(point.key, replicate)
            elif store.value(point.key, replicate, "stop_reason") in _UNSETTLED:
                self._search.tried.append((position, value > self._cutoff_level))
            else:
                self._search.tried.append((position, value > self._level))

    def finding(self) -> dict[str, Any]:
        """Return the result as the store holds it: BOUNDARY_COLUMNS, and what was searched."""
        spec, tried = self._spec, self._search.tried
        finding: dict[str, Any] = dict.fromkeys(BOUNDARY_COLUMNS)
        finding |= {"runs": len(tried), "failed": bool(self.error)}
        finding |= {"along": spec.along, "of": spec.of, "above": self._level}
        finding |= {"axes": self._axes, "parameters": self._parameters}
        finding["range"] = [spec.start, spec.stop]
        finding["by_ground"] = self._cutoff_level != self._level
        if self.note or self.error:
            return finding | {"note": self.note or f"A run failed. {self.error}"}
        found = self._search.estimate()
        if not found.is_inside:
            return finding | {"note": self._why_none(found.ends_are_alike)}
        positions = {"value": found.middle, "low": found.low, "high": found.high}
        finding |= {name: spec.value_at(position) for name, position in positions.items()}
        notes = []
        if finding["high"] - finding["low"] > 2 * spec.precision * (1 + 1e-6):
            notes.append(f"For a shorter interval, raise {spelled('max_runs')} or size.")
        if self._cutoff_level != self._level:
            level = self._cutoff_level
            notes.append(f"An unsettled run counts as surviving if it rose above {level:g}.")
        return finding | {"survives": "above" if found.rises else "below", "note": " ".join(notes)}

    def _why_none(self, ends_are_alike: bool) -> str:
        spec, tallies = self._spec, []
        for end in (0, CELLS):
            outcomes = [survives for position, survives in self._search.tried if position == end]
            tallies.append(f"{sum(outcomes)} of {len(outcomes)} runs at {spec.value_at(end):g}")
        verdict = "Both ends look alike" if ends_are_alike else "The ends do not differ clearly"
        fix = "" if ends_are_alike else f", or raise {spelled('max_runs')}"
        return f"{verdict}: {spec.of} survives in {' and '.join(tallies)}. Try another range{fix}."


def _lines(plan: Plan, spec: _SearchSpec) -> list[_Line]:
    if plan.size > 2 * MAX_SEARCHES:
        raise InputError(
            f"The study has more than {MAX_SEARCHES:,} points, which is the limit for a boundary "
            "search. Split it into several studies."
        )
    if taken := {*axes_of(plan.study)}.intersection(BOUNDARY_COLUMNS) - {spec.along}:
        raise InputError(
            f"The axis {min(taken)} has the same name as a column of the search's result. Rename "
            "that parameter in your class."
        )
    starts = (own for _, own in variations_of(plan.study) if own[spec.along] == spec.start)
    lines = list({(line := _Line(plan, own, spec)).key: line for own in starts}.values())
    if all(line.note for line in lines):
        raise InputError(lines[0].note)
    return lines


def _search(
    lines: list[_Line], dispatcher: Dispatcher, store: Store, seed: int, show: bool
) -> None:
    """Take all lines through their rounds together. Stored runs are looked up, not made."""
    done, active, note = 0, lines, ""
    with progress_bar("runs", None, show=show) as update:

        def report(batch: list[str]) -> None:
            nonlocal done
            update(done := done + len(batch), note)

        while active:
            rounds = [(line, line.next_runs(seed)) for line in active]
            store.add_boundaries({line.key: line.finding() for line, runs in rounds if not runs})
            active = [line for line, runs in rounds if runs]
            wanted = {(run.point.key, run.replicate): run for _, runs in rounds for run in runs}
            missing = [run for which, run in wanted.items() if store.value(*which, "steps") is None]
            points = (run.point for run in missing)
            with store.db:
                store.add_points((point.key, json.dumps(point.parameters)) for point in points)
            note = f"{len(lines) - len(active):,} of {len(lines):,} boundaries"
            update(done := done + len(wanted) - len(missing), note)
            store_runs(dispatcher, iter(missing), len(missing), store, report)
            for line in active:
                line.read_outcomes(store)


def _why_unsearchable(settings: Settings, spec: _SearchSpec, study: Study) -> str:
    """Say why no search is possible at a point. The text is empty if one is."""
    columns = [*measure_names(settings), *settings.measure_labels]
    columns += [column + AVERAGE for column in columns if study.average_last]
    if spec.of not in columns:
        return f"{spelled('of', spec.of)} is not a measure here. {suggest(spec.of, columns)}"
    if (value := (settings.parts() | settings.keywords()).get(spec.along)) is None:
        return f"{spec.along} does not apply here. Search along a parameter that this model uses."
    if not isinstance(value, float):
        return (
            f"{spec.along} takes no fractions, so nothing lies between its values. Make it an axis "
            "of a sweep instead."
        )
    return ""


def _levels(settings: Settings, spec: _SearchSpec) -> tuple[float, float]:
    """Return what a run must end above to survive: once it has settled, and if it has not."""
    if spec.above is not None:
        return spec.above, spec.above
    if settings.is_mobile and spec.of.removesuffix(AVERAGE) == POPULATION:
        return 0.0, 0.0
    start, rule, space = settings.initial, settings.update_rule, settings.strategy_space
    is_exact = space.is_named or (isinstance(start, Binary | Stripes) and not rule.imitation_error)
    level = 0.0 if is_exact and rule.copies_only and not settings.mutation_rate else COLLAPSED_BELOW
    if not (isinstance(start, Stripes) and len(start.stripes) == 2):
        return level, level
    # Between two half-planes the front moves so slowly that its direction must decide.
    row = start.draw((1, settings.topology.shape[1]), np.random.default_rng(0))
    held = {name: row == position for position, name in enumerate(space.share_names)}
    held["cooperation"] = space.contributions_in(row)
    values = held.get(spec.of.removesuffix(AVERAGE), np.zeros(1))
    return level, max(level, float(values.mean()))
