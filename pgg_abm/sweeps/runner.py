"""Running a study into a store, or estimating what that would take."""

import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.stopping import STOP_RULE
from pgg_abm.errors import InputError, counted
from pgg_abm.files.atomic import PathLike
from pgg_abm.interrupts import ending_signals_as_ctrl_c, uninterrupted
from pgg_abm.legacy.stores import warn_of_earlier_stop_rule
from pgg_abm.memory import shared_headroom, shortfall
from pgg_abm.model.save_timer import checked_interval
from pgg_abm.progress import progress_bar
from pgg_abm.spelling import spelled
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.backends import Backend, open_backend, worker_count
from pgg_abm.sweeps.conflicts import describe_study, refuse_conflicts
from pgg_abm.sweeps.dispatch import Dispatcher
from pgg_abm.sweeps.plan import Plan, Point, run_seed
from pgg_abm.sweeps.recording import Procedure, RecordedRun
from pgg_abm.sweeps.remake import Remake
from pgg_abm.sweeps.sampling import WorkerSampler
from pgg_abm.sweeps.shards import Shard
from pgg_abm.sweeps.sizes import stored_bytes
from pgg_abm.sweeps.store import Store
from pgg_abm.sweeps.study import Study, as_study
from pgg_abm.sweeps.unfinished import CheckpointFolder
from pgg_abm.sweeps.worker import Outcome, RunSpec, settings_of

_REPLICATES_PER_QUERY = 1000
_PROBES = 16
_PROBE_SECONDS = 0.3
_TYPICAL_STEPS = 1200  # A run takes so many to settle, on average over the paper's parameters.


@dataclass(frozen=True)
class SweepReport:
    """What `run_sweep` has done.

    Attributes:
        runs: The number of runs in the study, or in its shard.
        reused: How many of them the folder held already.
        finished: How many were made now.
        failed: How many failed now.
        seed: The study's seed, which was drawn if the study had none.
        remade: How many stored runs `remake=True` has replaced. A run that fails to be remade keeps
            its old result, so it counts as both `reused` and `failed`.
    """

    runs: int
    reused: int
    finished: int
    failed: int
    seed: int
    remade: int = 0


@dataclass(frozen=True)
class SweepEstimate:
    """What `estimate_sweep` expects of a sweep.

    Attributes:
        runs: The number of runs in the study, or in its shard.
        reused: How many of them the folder holds already.
        workers: The number of workers for which the time is estimated.
        seconds: The time for the runs that are still to be made or remade.
        disk_bytes: The disk space for those runs.
        remade: How many stored runs `remake=True` would replace.
    """

    runs: int
    reused: int
    workers: int
    seconds: float
    disk_bytes: int = 0
    remade: int = 0


def run_sweep(
    study: Study | PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    remake: bool = False,
    shard: tuple[int, int] | str | None = None,
    checkpoint_every: float | None = None,
) -> SweepReport:
    """Make the runs of a study that a folder does not hold yet, and store their results there.

    If a run raises an error, the others go on, and `load_failures` lists it.

    Args:
        study: A `Study`, or the path of a study file.
        out: The folder for the results. It is made if it does not exist.
        workers: The number of worker processes. By default there is one for each core. With an
            `executor`, it is the number of jobs that the executor runs at once.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        executor: A `concurrent.futures` executor that makes the runs.
        progress: Whether to show a progress bar.
        remake: Whether to first replace the stored runs that an earlier pgg-abm may have computed
            wrongly. A copy of the store is kept.
        shard: With `(3, 8)`, only the third of eight fair shares of the runs is made. Give each
            shard its own folder, and join those with `merge_results`.
        checkpoint_every: The seconds between two saves of a long run, from which the next sweep
            goes on. By default it is ten minutes.

    Returns:
        How many runs were made, reused and failed.

    Example:
        >>> import pgg_abm as pgg
        >>> study = pgg.Study(model={"size": 20}, sweep={"cost": [0.1, 0.2]}, steps=50, seed=1)
        >>> pgg.run_sweep(study, "results/costs", workers=1).finished
        2
        >>> pgg.load_results("results/costs")["cost"].tolist()
        [0.1, 0.2]
    """
    pool = Pool(workers, scheduler, executor)
    every = checked_interval(checkpoint_every)
    with Plan(as_study(study), shard) as plan, stores.writing(out) as store:
        description = admit(plan, store, executor)
        count = _count_pending(plan, store, description)
        remaking = Remake(plan, store, store.lacking(description["keeps"]), is_asked=remake)
        size = pool.size_for(count + remaking.runs, plan)
        remaking.prepare()
        store.begin(description, plan.rows(), plan.first_release)
        seed = description["seed"]
        runs = (
            RunSpec(point, replicate, run_seed(seed, point.game, replicate))
            for point, replicates in _pending(plan, store, description)
            for replicate in replicates
        )
        reused, finished, failed, remade = plan.runs - count, 0, 0, 0
        with saving_runs(store, every, description) as unfinished:
            if count or remaking.runs:
                with open_backend(size, executor, scheduler) as backend:
                    procedure = procedure_of(description)
                    remade = remake_runs(remaking, procedure, backend, unfinished, progress)
                    dispatcher = Dispatcher(plan, procedure, backend, unfinished)
                    finished, failed = _make_runs(dispatcher, runs, count, plan, store, progress)
        remaking.warn_of_the_rest()
        failed += remaking.runs - remade
        return SweepReport(plan.runs, reused, finished, failed, seed, remade)


def estimate_sweep(
    study: Study | PathLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    remake: bool = False,
    shard: tuple[int, int] | str | None = None,
) -> SweepEstimate:
    """Check a study, and estimate its time and disk space from a few runs. Nothing is written.

    Args:
        study: A `Study`, or the path of a study file.
        out: The folder of the results. The runs that it holds already are left out of the estimate.
        workers: The number of worker processes. By default there is one for each core.
        remake: Whether to count the stored runs that `run_sweep` would replace with this option.
        shard: The share of the study to estimate, as in `run_sweep`.

    Returns:
        The numbers of runs, and the time and disk space that they need.
    """
    asked, workers = workers, worker_count(workers)
    exists = out is not None and stores.store_path(out).exists()
    with (
        Plan(as_study(study), shard) as plan,
        stores.reading(out, warns=not remake) if out and exists else nullcontext() as store,
    ):
        description = admit(plan, store, None) if store else describe_study(plan, [], lambda _: [])
        count = _count_pending(plan, store, description)
        # The number asked for may be meant for a larger machine.
        workers = workers if asked else min(workers, _workers_that_fit(plan))
        pending = _pending(plan, store, description)
        counts: Iterator[tuple[Point, int]] = ((point, len(missing)) for point, missing in pending)
        remade = backup_bytes = 0
        if store:
            remaking = Remake(plan, store, store.lacking(description["keeps"]), is_asked=remake)
            remade, backup_bytes = remaking.runs, remaking.backup_bytes()
            counts = chain(counts, remaking.counts())
        sample = list(islice(counts, _PROBES))
        probes = [_probe(plan, description, point, seed) for seed, (point, _) in enumerate(sample)]
        weights = [runs for _, runs in sample]
        seconds, size = np.average(probes, 0, weights).tolist() if sample else (0.0, 0.0)
        seconds *= -(-(count + remade) // workers)
        disk_bytes = round(size * count) + backup_bytes
        return SweepEstimate(plan.runs, plan.runs - count, workers, seconds, disk_bytes, remade)


class Pool:
    """Where the user wants the runs to go."""

    def __init__(
        self, workers: int | None, scheduler: str | None, executor: Executor | None
    ) -> None:
        if scheduler and (executor or workers):
            raise InputError(
                f"With {spelled('scheduler')}, the runs go to that scheduler's own workers. Leave "
                f"out {spelled('workers' if workers else 'executor')}."
            )
        self._asked, self._count = workers, worker_count(workers)
        self._is_local = not (scheduler or executor)

    def size_for(self, runs: int, plan: Plan) -> int:
        """Return how many workers to use. Local ones are limited to those that fit in memory.

        If the user asked for more than fit, it raises InputError.
        """
        workers, room = min(self._count, runs), _workers_that_fit(plan)
        if self._is_local and self._asked and workers > room:
            need = workers * plan.bytes_per_run
            fix = f"Lower {spelled('workers')} to {room}, or lower size."
            raise InputError(shortfall(spelled("workers", workers), need, shared_headroom(), fix))
        return min(workers, room) if self._is_local else workers


def procedure_of(description: dict[str, Any]) -> Procedure:
    """Return how the runs of a study end and what they keep, given its stored form."""
    asked = description["keeps"]
    keeps = {name: asked[name] for name in Procedure._field_defaults if name in asked}
    length = (description["steps"], description["max_steps"] or 0, description["stop_rule"])
    return Procedure(*length, **keeps)


def _make_runs(
    dispatcher: Dispatcher,
    runs: Iterator[RunSpec],
    count: int,
    plan: Plan,
    store: Store,
    show: bool,
) -> tuple[int, int]:
    """Make the `count` runs that a store lacks, and return how many have finished and failed."""
    reused, errors = plan.runs - count, Counter[bool]()
    with progress_bar("runs", plan.runs, reused, show=show and count > 0) as update:

        def report(batch: list[str]) -> None:
            errors.update(map(bool, batch))
            update(reused + errors.total(), f"{errors[True]:,} failed" if errors[True] else "")

        store_runs(dispatcher, runs, count, store, report)
    return errors[False], errors[True]


@contextmanager
def saving_runs(
    store: Store, every: float | None, description: dict[str, Any]
) -> Iterator[CheckpointFolder]:
    """Give a store its folder of unfinished runs, and save those at a scheduler's signal too.

    In a script, that signal then ends the process, as it would have done at once. A command
    has its own handlers already, so nothing is `received` here.
    """
    unfinished, received = CheckpointFolder.create_for(store.path, every), list[int]()
    if not store.replaceable:  # Otherwise a file may belong to a stored run that is being remade.
        unfinished.remove(store.complete_among(unfinished.runs, description["keeps"]))
    try:
        with ending_signals_as_ctrl_c() as received:
            yield unfinished
    finally:
        unfinished.close()
        if received:
            signal.raise_signal(received[0])


def store_runs(
    dispatcher: Dispatcher,
    runs: Iterator[RunSpec],
    count: int,
    store: Store,
    report: Callable[[list[str]], None],
) -> None:
    """Make and store some runs, and `report` the errors of each batch. Ctrl-C saves long runs."""

    def add(outcomes: list[Outcome]) -> list[str]:
        with uninterrupted():
            errors = store.add(outcomes)
            ended = {(run.point.key, run.replicate) for run, record, *_ in outcomes if record}
            if ended:
                dispatcher.unfinished.remove(ended)
        return errors

    try:
        for outcomes in dispatcher.outcomes(runs, count):
            report(add(outcomes))
    except KeyboardInterrupt:
        for outcomes in dispatcher.save_and_stop():
            add(outcomes)
        raise
    finally:
        dispatcher.cancel()


def remake_runs(
    remaking: Remake,
    procedure: Procedure,
    backend: Backend,
    unfinished: CheckpointFolder,
    show: bool,
) -> int:
    """Make the affected runs again, and return how many of them succeeded."""
    errors = Counter[bool]()
    with progress_bar("runs remade", remaking.runs, show=show and remaking.runs > 0) as update:

        def report(batch: list[str]) -> None:
            errors.update(map(bool, batch))
            update(errors.total())

        for ends_at_fixation, runs, count in remaking.batches():
            as_before = procedure._replace(ends_at_fixation=ends_at_fixation)
            dispatcher = Dispatcher(remaking.plan, as_before, backend, unfinished)
            store_runs(dispatcher, runs, count, remaking.store, report)
    return errors[False]


def _workers_that_fit(plan: Plan) -> int:
    return max(1, shared_headroom() // plan.bytes_per_run)


def admit(plan: Plan, store: Store, executor: Executor | None) -> dict[str, Any]:
    """Return the study as the store will hold it, or raise InputError if the two conflict."""
    with open_backend(1, executor, None) as backend:  # Only a plug-in makes it start a process.
        sample = WorkerSampler(backend)
        description = describe_study(plan, store.studies(), sample)
        refuse_conflicts(description, plan, store, sample)
    if description["steps"] is None:
        warn_of_earlier_stop_rule(store.path, description["stop_rule"], STOP_RULE)
    return description


def refuse_gaps(store: Store, description: dict[str, Any], to_be_redone: int) -> None:
    """Raise InputError if more than `to_be_redone` stored runs lack what the study keeps."""
    if left := store.count_runs_of(store.lacking(description["keeps"])) - to_be_redone:
        raise InputError(
            f"{store.path} holds {counted(left, 'run')} that would not be made again, and so would "
            "lack what this study keeps. Sweep a study that names all its points and replicates, "
            "or choose another folder for the results."
        )


def _count_pending(plan: Plan, store: Store | None, description: dict[str, Any]) -> int:
    """Count the runs that `_pending` yields, and refuse a study that would leave gaps."""
    lacking = store.lacking(description["keeps"]) if store else []
    count = redone = 0
    for _, wanted, sweeps in _finished(plan, store):
        again = sum(sweep in lacking for sweep in sweeps.values()) if lacking else 0
        count, redone = count + len(wanted) - len(sweeps) + again, redone + again
    if store:
        refuse_gaps(store, description, redone)
    return count


def _pending(
    plan: Plan, store: Store | None, description: dict[str, Any]
) -> Iterator[tuple[Point, list[int]]]:
    """Yield the runs that are missing, or that lack something which the study keeps."""
    undone = {None, *(store.lacking(description["keeps"]) if store else ())}
    for point, wanted, sweeps in _finished(plan, store):
        if missing := [replicate for replicate in wanted if sweeps.get(replicate) in undone]:
            yield point, missing


def _finished(plan: Plan, store: Store | None) -> Iterator[tuple[Point, range, dict[int, int]]]:
    """Yield each point's replicates in ranges, with the sweep that stored each finished one."""
    for rank, point in enumerate(plan.points()):
        replicates = (plan.shard or Shard()).replicates_at(rank, plan.study.replicates)
        for start in range(0, len(replicates), _REPLICATES_PER_QUERY):
            wanted = replicates[start : start + _REPLICATES_PER_QUERY]
            yield point, wanted, store.sweeps_of(point.key, wanted) if store else {}


def _probe(plan: Plan, description: dict[str, Any], point: Point, seed: int) -> tuple[float, int]:
    """Return the seconds and bytes that one run takes, judged from its start if it is long."""
    study, procedure = plan.study, procedure_of(description)
    settings = settings_of(point.parameters | plan.measure_keywords, plan.inputs)
    RecordedRun(settings, seed, procedure._replace(steps=1)).run()  # Compiling must not be timed.
    clock = time.perf_counter()
    recorded = RecordedRun(settings, seed, procedure)
    reason = recorded.run(lambda: time.perf_counter() - clock < _PROBE_SECONDS)
    seconds, steps = time.perf_counter() - clock, recorded.simulation.step
    if reason == "stopped":
        taken, steps = steps, study.steps or min(study.max_steps, max(_TYPICAL_STEPS, steps))
        seconds *= steps / taken
        if settings.measures and study.average_last and study.steps:  # Their samples come later.
            clock = time.perf_counter()
            values_of(settings.measures, recorded.simulation)
            seconds += (time.perf_counter() - clock) * study.average_last / settings.record_every
    return seconds, stored_bytes(study, settings, steps)
