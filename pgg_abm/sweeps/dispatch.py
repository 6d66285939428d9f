"""Feeding runs to workers, a few tasks at a time, and coping with a worker's death."""

import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice

from pgg_abm.sweeps.backends import Backend
from pgg_abm.sweeps.plan import Plan
from pgg_abm.sweeps.recording import Procedure
from pgg_abm.sweeps.unfinished import CheckpointFolder
from pgg_abm.sweeps.worker import (
    Outcome,
    RunSpec,
    Task,
    TaskResult,
    digest_of_input,
    do_task,
    named_inputs,
    pack_input,
)

_TASK_SECONDS = 0.3  # Short runs travel together. A task of them takes about this long.
_MAX_RUNS_PER_TASK = 500
_TASK_BYTES = 2**20  # This limits the series and states in one reply.
_TASKS_PER_WORKER = 2
_MAX_DEATHS = 3  # A run has failed once so many workers have died while they had it.
_SECONDS_OF_SILENCE, _SECONDS_TO_SAVE = 5, 100


class Dispatcher:
    """Sends runs to a backend in tasks whose size follows the time that a run takes.

    When a worker dies, the runs under way are tried singly, to find any that killed it.
    """

    def __init__(
        self, plan: Plan, procedure: Procedure, backend: Backend, unfinished: CheckpointFolder
    ) -> None:
        self._procedure, self._measure_keywords = procedure, plan.measure_keywords
        self._digests = {key: digest_of_input(item) for key, item in plan.inputs.items()}
        self._inputs = {key: backend.share(pack_input(item)) for key, item in plan.inputs.items()}
        self._backend, self.unfinished = backend, unfinished
        self._runs: Iterator[RunSpec] = iter(())
        self._unsent = 0
        # Each task has its runs, and the number of workers that have died while they had those.
        self._running: dict[Future[TaskResult], tuple[list[RunSpec], int]] = {}
        self._suspects: deque[tuple[RunSpec, int]] = deque()
        self._runs_per_task, self._needs_recovery = 1, False
        self._warned: set[tuple[str, type[Warning]]] = set()

    def outcomes(self, runs: Iterator[RunSpec], count: int) -> Generator[list[Outcome], None, None]:
        """Make `count` runs, and yield their outcomes in batches, which may be empty."""
        self._runs, self._unsent = runs, count
        while self._top_up():
            done, _ = wait(self._running, timeout=1, return_when=FIRST_COMPLETED)
            yield [outcome for future in done for outcome in self._collect(future)]

    def save_and_stop(self) -> Iterator[list[Outcome]]:
        """Have the workers save the runs under way. Yield the outcomes of any that end."""
        self.unfinished.stop_file.touch()
        start, has_told = time.monotonic(), False
        while self._running and (waited := time.monotonic() - start) < _SECONDS_TO_SAVE:
            if waited > _SECONDS_OF_SILENCE and not has_told:
                has_told = True
                warnings.warn(
                    "Waiting for the workers to save their runs. To skip that, press Ctrl-C.",
                    stacklevel=1,
                )
            for future in wait(self._running, timeout=0.1).done:
                if future.cancelled() or future.exception():
                    del self._running[future]
                else:
                    yield self._collect(future)
        if self._running:
            warnings.warn(
                f"Some workers have not answered in {_SECONDS_TO_SAVE} seconds, so their runs will "
                "go on from an earlier checkpoint, or start again.",
                stacklevel=1,
            )
        else:
            self.unfinished.stop_file.unlink()

    def cancel(self) -> None:
        """Withdraw the tasks that have not begun."""
        for future in self._running:
            future.cancel()

    def _top_up(self) -> bool:
        """Submit tasks until each worker has its share, and say whether any is under way."""
        slots = _TASKS_PER_WORKER * self._backend.workers
        if self._suspects and not self._running:
            if self._needs_recovery:
                self._backend.recover()
                self._needs_recovery = False
            run, deaths = self._suspects[0]
            self._submit([run], deaths)
        while self._unsent and not self._suspects and len(self._running) < slots:
            # Tasks shrink towards the end, so that the workers finish together.
            count = max(1, min(self._runs_per_task, self._unsent // slots))
            self._unsent -= count
            self._submit(list(islice(self._runs, count)), 0)
        return bool(self._running)

    def _submit(self, runs: list[RunSpec], deaths: int) -> None:
        measures = self._measure_keywords
        named = {key for run in runs for key in named_inputs(run.point.parameters | measures)}
        digests = {key: self._digests[key] for key in sorted(named & self._inputs.keys())}
        task = Task(runs, self._procedure, measures, digests, self.unfinished)
        try:
            future = self._backend.submit(do_task, task, *map(self._inputs.get, digests))
        except RuntimeError as error:  # The pool broke since we last heard from it.
            future = Future()
            future.set_exception(error)
        self._running[future] = runs, deaths

    def _collect(self, future: Future[TaskResult]) -> list[Outcome]:
        """Return a finished task's outcomes, pass on its warnings, and size the next tasks."""
        runs, deaths = self._running.pop(future)
        was_alone = bool(self._suspects) and self._suspects[0] == (runs[0], deaths)
        if was_alone:
            self._suspects.popleft()
        if future.cancelled() or future.exception():
            return self._after_death(future, runs, deaths + 1)
        outcomes, warned = future.result()
        for message, category in warned - self._warned:
            warnings.warn(message, category, stacklevel=1)
        self._warned |= warned
        if outcomes:
            seconds = sum(outcome.seconds for outcome in outcomes) / len(outcomes) + 1e-9
            size = max(outcome.record.size if outcome.record else 0 for outcome in outcomes) + 1
            fitting = min(int(_TASK_SECONDS / seconds), _TASK_BYTES // size)
            self._runs_per_task = min(fitting, 2 * self._runs_per_task + 1, _MAX_RUNS_PER_TASK)
        return outcomes

    def _after_death(
        self, future: Future[TaskResult], runs: list[RunSpec], deaths: int
    ) -> list[Outcome]:
        """Have the runs of a dead worker tried again, or return their failure."""
        if deaths == _MAX_DEATHS:
            self._backend.recover()
            error = "It was cancelled." if future.cancelled() else _first_line(future.exception())
            cause = f"Its worker died, perhaps because memory ran out. {error}"
            return [Outcome(run, None, cause, 0.0) for run in runs]
        if deaths == 1 and self._backend.survives_deaths:
            # A cluster loses workers for many reasons, so the others need not wait for these runs.
            for run in runs:
                self._submit([run], deaths)
        else:
            self._suspects.extend((run, deaths) for run in runs)
            self._needs_recovery = True
        return []


def _first_line(error: BaseException | None) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
