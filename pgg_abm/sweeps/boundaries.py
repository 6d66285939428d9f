"""Where a measure starts or ceases to survive along one parameter, for each point of a study."""

import hashlib
import json
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pgg_abm.engines.data.measures import measure_names
from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.component import label
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Binary, Stripes
from pgg_abm.game.strategies import contributions_of
from pgg_abm.model.model_files import spellings
from pgg_abm.parameters import Parameter, fold
from pgg_abm.progress import progress_bar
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
    stored_batches,
)
from pgg_abm.sweeps.search import CELLS, Search
from pgg_abm.sweeps.store import Store
from pgg_abm.sweeps.study import Study, axes_of, variations_of
from pgg_abm.sweeps.worker import Run

MAX_SEARCHES = 10_000

_LEAST_ROUND = 4
_LEAST_ROUNDS = 8  # with fewer, the search would be little better than a grid
_MAX_RUNS = Parameter("max_runs", int, 100, low=8, high=10_000)
_FINEST = 2  # in cells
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
) -> pd.DataFrame:
    """Return a row for each point of the study: the `value` of the parameter `along` at which the
    measure `of` survives in half of the runs, and a 95% interval from `low` to `high`.

    They are NaN, and `note` says why, if the range holds no boundary. A search ends when its
    interval reaches `precision` either way (a hundredth of the range), or after `max_runs`.
    docs/boundaries.md says what surviving is; `above` sets its level. The other arguments are those
    of `run_sweep`.
    """
    pool = Pool(workers, scheduler, executor)
    question = _Question.checked(along, low, high, of, above, precision, max_runs)
    study = question.ends_of(study if isinstance(study, Study) else Study.from_file(study))
    with Plan(study) as plan:
        lines = _lines(plan, question)
        with stores.writing(out) as store:
            description = admit(plan, store, executor)
            refuse_gaps(store, description, 0)
            remaking = Remake(plan, store, [], is_asked=remake)
            size = pool.size_for(max(len(lines) * question.per_round(study), remaking.runs), plan)
            remaking.prepare(searched={line.key for line in lines})
            store.begin(description, ())
            procedure = procedure_of(description)._replace(ends_at_fixation=True)
            with open_backend(size, executor, scheduler) as backend:
                remake_runs(remaking, procedure, backend, progress)
                remaking.warn_of_the_rest()
                dispatcher = Dispatcher(plan, procedure, backend)
                _search(lines, dispatcher, store, description["seed"], progress)
            return boundary_table([it.finding() for it in lines])


@dataclass(frozen=True)
class _Question:
    along: str
    start: float
    stop: float
    of: str
    above: float | None
    precision: float
    max_runs: int

    @classmethod
    def checked(cls, along: str, low: Any, high: Any, of: str, *options: Any) -> "_Question":
        above, precision, max_runs = options
        along = spellings().get(fold(along), along)
        start, stop = sorted(Parameter(along, float, None).check(it) for it in (low, high))
        if start == stop:
            raise InputError(f"Both ends of {along} are {start:g}. Give a range.")
        finest = (stop - start) * _FINEST / CELLS
        precision = (stop - start) / 100 if precision is None else precision
        if Parameter("precision", float, None).check(precision) < finest * (1 - 1e-9):
            raise InputError(
                f"precision={precision:g} is finer than {finest:g}. Raise it, or narrow the range."
            )
        above = None if above is None else Parameter("above", float, None).check(above)
        return cls(along, start, stop, of, above, precision, _MAX_RUNS.check(max_runs))

    def per_round(self, study: Study) -> int:
        return max(_LEAST_ROUND, min(study.replicates, self.max_runs // _LEAST_ROUNDS))

    def value_at(self, place: float) -> float:
        return float(f"{self.start + (self.stop - self.start) * place / CELLS:.12g}")

    def ends_of(self, study: Study) -> Study:
        """The range takes the place of whatever the study says of its parameter."""
        model = {name: it for name, it in study.model.items() if name != self.along}
        sweep = {name: it for name, it in study.sweep.items() if name != self.along}
        return replace(study, model=model, sweep=sweep | {self.along: [self.start, self.stop]})


class _Line:
    """The search at one point of the study."""

    def __init__(self, plan: Plan, own: dict[str, Any], question: _Question) -> None:
        self._plan, self._own, self._question = plan, own, question
        point, settings = plan.point_at(own | {question.along: question.start})
        definition = (point.key, question.along, question.stop, question.of, question.above)
        self.key = hashlib.sha256(json.dumps(definition).encode()).hexdigest()[:32]
        values = plan.unsaid | point.parameters
        self._axes = {name: values.get(name) for name in plan.axes if name != question.along}
        self._parameters = {k: it for k, it in point.parameters.items() if k != question.along}
        self.note = _obstacle(settings, question, plan.study)
        self.error = ""
        self._level, self._ground = _levels(settings, question)
        precision = question.precision / (question.stop - question.start) * CELLS
        self._search = Search(precision + 1e-6, question.per_round(plan.study), question.max_runs)
        self._counts: Counter[int] = Counter()
        self._round: list[tuple[int, Run]] = []

    def next_runs(self, seed: int) -> list[Run]:
        self._round = []
        for place in [] if self.note or self.error else self._search.next_places():
            own = self._own | {self._question.along: self._question.value_at(place)}
            point, replicate = self._plan.point_at(own)[0], self._counts[place]
            self._counts[place] += 1
            self._round.append(
                (place, Run(point, replicate, run_seed(seed, point.game, replicate)))
            )
        return [run for _, run in self._round]

    def take_in(self, store: Store) -> None:
        for place, (point, replicate, _) in self._round:
            value = store.value(point.key, replicate, self._question.of)
            if value is None:
                self.error = store.error_of(point.key, replicate)
            elif store.value(point.key, replicate, "stop_reason") in _UNSETTLED:
                self._search.tried.append((place, value > self._ground))
            else:
                self._search.tried.append((place, value > self._level))

    def finding(self) -> dict[str, Any]:
        question, tried = self._question, self._search.tried
        finding: dict[str, Any] = dict.fromkeys(BOUNDARY_COLUMNS)
        finding |= {"runs": len(tried), "failed": bool(self.error)}
        finding |= {"along": question.along, "of": question.of, "above": self._level}
        finding |= {"axes": self._axes, "parameters": self._parameters}
        finding["range"] = [question.start, question.stop]
        finding["by_ground"] = self._ground != self._level
        if self.note or self.error:
            return finding | {"note": self.note or f"A run failed. {self.error}"}
        found = self._search.estimate()
        if not found.is_inside:
            return finding | {"note": self._why_none(found.ends_are_alike)}
        places = {"value": found.middle, "low": found.low, "high": found.high}
        finding |= {name: question.value_at(it) for name, it in places.items()}
        notes = []
        if finding["high"] - finding["low"] > 2 * question.precision * (1 + 1e-6):
            notes.append("For a shorter interval, raise max_runs or size.")
        if self._ground != self._level:
            notes.append(f"A run that had not settled survived if it rose above {self._ground:g}.")
        return finding | {"survives": "above" if found.rises else "below", "note": " ".join(notes)}

    def _why_none(self, ends_are_alike: bool) -> str:
        question, tallies = self._question, []
        for end in (0, CELLS):
            outcomes = [survives for place, survives in self._search.tried if place == end]
            tallies.append(f"{sum(outcomes)} of {len(outcomes)} runs at {question.value_at(end):g}")
        verdict = "Both ends look alike" if ends_are_alike else "The ends do not differ clearly"
        return f"{verdict}: {question.of} survives in {' and '.join(tallies)}. Try another range."


def _lines(plan: Plan, question: _Question) -> list[_Line]:
    if plan.size > 2 * MAX_SEARCHES:
        raise InputError(f"The study has more than {MAX_SEARCHES:,} points. Split it.")
    if taken := {*axes_of(plan.study)}.intersection(BOUNDARY_COLUMNS) - {question.along}:
        raise InputError(f"The axis {min(taken)} has the name of a boundary's column. Rename it.")
    starts = (it for _, it in variations_of(plan.study) if it[question.along] == question.start)
    lines = list({(it := _Line(plan, own, question)).key: it for own in starts}.values())
    if all(it.note for it in lines):
        raise InputError(lines[0].note)
    return lines


def _search(
    lines: list[_Line], dispatcher: Dispatcher, store: Store, seed: int, show: bool
) -> None:
    """All lines take a round together. Runs that the store holds are looked up, not made."""
    done, going = 0, lines
    with progress_bar("runs", None, show=show) as update:
        while going:
            rounds = [(line, line.next_runs(seed)) for line in going]
            store.add_boundaries({it.key: it.finding() for it, runs in rounds if not runs})
            going = [line for line, runs in rounds if runs]
            wanted = {(it.point.key, it.replicate): it for _, runs in rounds for it in runs}
            missing = [run for it, run in wanted.items() if store.value(*it, "steps") is None]
            with store.db:
                store.add_points((it.point.key, json.dumps(it.point.parameters)) for it in missing)
            note = f"{len(lines) - len(going):,} of {len(lines):,} boundaries"
            update(done := done + len(wanted) - len(missing), note)
            for errors in stored_batches(dispatcher, iter(missing), len(missing), store):
                update(done := done + len(errors), note)
            for line in going:
                line.take_in(store)


def _obstacle(settings: Settings, question: _Question, study: Study) -> str:
    columns = [*measure_names(settings), *(label(type(it)) for it in settings.measures)]
    columns += [it + AVERAGE for it in columns if study.average_last]
    if question.of not in columns:
        return f"of={show(question.of)} is no measure here. {suggest(question.of, columns)}"
    if (value := (settings.parts() | settings.keywords()).get(question.along)) is None:
        return f"{question.along} does not apply here."
    if not isinstance(value, float):
        return f"{question.along} takes no fractions, so nothing lies between its values. Sweep it."
    return ""


def _levels(settings: Settings, question: _Question) -> tuple[float, float]:
    """Return what a run must end above to survive: once it has settled, and if it has not."""
    if question.above is not None:
        return question.above, question.above
    start, rule = settings.initial, settings.update_rule
    is_exact = bool(settings.strategy_space.names) or (
        isinstance(start, Binary | Stripes) and not rule.imitation_error
    )
    level = 0.0 if is_exact and rule.copies_only and not settings.mutation_rate else COLLAPSED_BELOW
    if not (isinstance(start, Stripes) and len(start.stripes) == 2):
        return level, level
    # Between two half-planes the front moves so slowly that its direction must decide.
    row: Any = start.draw((1, settings.topology.shape[1]), np.random.default_rng(0))
    held = {
        f"share_{name}": row == position
        for position, name in enumerate(settings.strategy_space.names)
    }
    held["cooperation"] = np.array(contributions_of(settings.game))[row] if held else row
    values = held.get(question.of.removesuffix(AVERAGE), np.zeros(1))
    return level, max(level, float(values.mean()))
