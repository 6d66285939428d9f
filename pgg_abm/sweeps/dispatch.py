"""Feeding runs to workers, a few tasks at a time, and coping with a worker's death."""

import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from pgg_abm.sweeps.backends import Backend
from pgg_abm.sweeps.plan import Plan
from pgg_abm.sweeps.recording import Procedure
from pgg_abm.sweeps.worker import Outcome, RunSpec, Task, do_task, named_inputs, pack_input

_TASK_SECONDS = 0.3  # Short runs travel together. A task of them takes about this long.
_MAX_RUNS_PER_TASK = 500
_TASK_BYTES = 2**20  # This limits the series and states in one reply.
_TASKS_PER_WORKER = 2
_TRIES_ALONE = 2


class Dispatcher:
    """Sends runs to a backend in tasks whose size follows the time that a run takes.

    When a worker dies, the runs under way are tried singly, to find any that killed it.
    """

    def __init__(self, plan: Plan, procedure: Procedure, backend: Backend) -> None:
        self._procedure, self._measure_keywords = procedure, plan.measure_keywords
        self._inputs = {key: pack_input(item) for key, item in plan.inputs.items()}
        self._backend = backend
        self._runs: Iterator[RunSpec] = iter(())
        self._unsent = 0
        self._running: dict[Future[Any], list[RunSpec]] = {}
        self._suspects: deque[RunSpec] = deque()
        self._runs_per_task = 1
        self._warned: set[tuple[str, type[Warning]]] = set()

    def outcomes(self, runs: Iterator[RunSpec], count: int) -> Generator[list[Outcome], None, None]:
        """Make `count` runs, and yield their outcomes in batches, which may be empty."""
        self._runs, self._unsent = runs, count
        try:
            while self._top_up():
                done, _ = wait(self._running, timeout=1, return_when=FIRST_COMPLETED)
                yield [outcome for future in done for outcome in self._collect(future)]
                if self._suspects and not self._running:
                    self._backend.recover()
                    while self._suspects:
                        yield self._try_alone(self._suspects.popleft())
        finally:
            for future in self._running:
                future.cancel()

    def _top_up(self) -> bool:
        """Submit tasks until each worker has its share, and say whether any is under way."""
        slots = _TASKS_PER_WORKER * self._backend.workers
        while self._unsent and not self._suspects and len(self._running) < slots:
            # Tasks shrink towards the end, so that the workers finish together.
            count = max(1, min(self._runs_per_task, self._unsent // slots))
            runs = list(islice(self._runs, count))
            self._unsent -= count
            self._running[self._submit(runs)] = runs
        return bool(self._running)

    def _submit(self, runs: list[RunSpec]) -> Future[Any]:
        measures = self._measure_keywords
        named = {key for run in runs for key in named_inputs(run.point.parameters | measures)}
        inputs = {key: self._inputs[key] for key in named & self._inputs.keys()}
        try:
            return self._backend.submit(do_task, Task(runs, self._procedure, measures, inputs))
        except RuntimeError as error:  # The pool broke since we last heard from it.
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _collect(self, future: Future[Any]) -> list[Outcome]:
        """Return a finished task's outcomes, pass on its warnings, and size the next tasks."""
        runs = self._running.pop(future)
        if future.cancelled() or future.exception():
            self._suspects.extend(runs)
            return []
        outcomes, warned = future.result()
        for message, category in warned - self._warned:
            warnings.warn(message, category, stacklevel=1)
        self._warned |= warned
        seconds = sum(outcome.seconds for outcome in outcomes) / len(outcomes) + 1e-9
        size = max(outcome.record.size if outcome.record else 0 for outcome in outcomes) + 1
        fitting = min(int(_TASK_SECONDS / seconds), _TASK_BYTES // size)
        self._runs_per_task = min(fitting, 2 * self._runs_per_task + 1, _MAX_RUNS_PER_TASK)
        return outcomes

    def _try_alone(self, run: RunSpec) -> list[Outcome]:
        for _ in range(_TRIES_ALONE):
            future = self._submit([run])
            if not (error := future.exception()):
                self._running[future] = [run]
                return self._collect(future)
            self._backend.recover()
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        return [
            Outcome(run, None, f"Its worker died, perhaps because memory ran out. {cause}", 0.0)
        ]
