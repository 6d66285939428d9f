"""Feeding runs to workers, a few jobs at a time, and coping with a worker's death."""

import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from pgg_abm.sweeps.backends import Backend
from pgg_abm.sweeps.plan import Plan
from pgg_abm.sweeps.recording import Procedure
from pgg_abm.sweeps.worker import Job, Outcome, Run, do_job, named_inputs, pack_input

_JOB_SECONDS = 0.3  # short runs travel together; this is also the most work that a crash undoes
_MAX_RUNS_PER_JOB = 500
_JOB_BYTES = 2**20  # of series and states
_JOBS_PER_WORKER = 2
_DEATHS_ALONE = 2


class Dispatcher:
    """When a worker dies, the runs under way are tried singly, to find any that killed it."""

    def __init__(self, plan: Plan, procedure: Procedure, backend: Backend) -> None:
        self._procedure, self._measuring = procedure, plan.measuring
        self._inputs = {key: pack_input(item) for key, item in plan.inputs.items()}
        self._backend = backend
        self._runs: Iterator[Run] = iter(())
        self._unsent = 0
        self._running: dict[Future[Any], list[Run]] = {}
        self._suspects: deque[Run] = deque()
        self._runs_per_job = 1
        self._warned: set[tuple[str, type[Warning]]] = set()

    def outcomes(self, runs: Iterator[Run], count: int) -> Generator[list[Outcome], None, None]:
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
        slots = _JOBS_PER_WORKER * self._backend.workers
        while self._unsent and not self._suspects and len(self._running) < slots:
            # Jobs shrink towards the end, so that the workers finish together.
            count = max(1, min(self._runs_per_job, self._unsent // slots))
            runs = list(islice(self._runs, count))
            self._unsent -= count
            self._running[self._submit(runs)] = runs
        return bool(self._running)

    def _submit(self, runs: list[Run]) -> Future[Any]:
        named = {
            key for run in runs for key in named_inputs(run.point.parameters | self._measuring)
        }
        inputs = {key: self._inputs[key] for key in named & self._inputs.keys()}
        try:
            return self._backend.submit(do_job, Job(runs, self._procedure, self._measuring, inputs))
        except RuntimeError as error:  # the pool broke since we last heard from it
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _collect(self, future: Future[Any]) -> list[Outcome]:
        runs = self._running.pop(future)
        if future.cancelled() or future.exception():
            self._suspects.extend(runs)
            return []
        outcomes, warned = future.result()
        for message, category in warned - self._warned:
            warnings.warn(message, category, stacklevel=1)
        self._warned |= warned
        seconds = sum(outcome.seconds for outcome in outcomes) / len(outcomes) + 1e-9
        size = max(it.kept.size if it.kept else 0 for it in outcomes) + 1
        fitting = min(int(_JOB_SECONDS / seconds), _JOB_BYTES // size)
        self._runs_per_job = min(fitting, 2 * self._runs_per_job + 1, _MAX_RUNS_PER_JOB)
        return outcomes

    def _try_alone(self, run: Run) -> list[Outcome]:
        for _ in range(_DEATHS_ALONE):
            future = self._submit([run])
            if not (error := future.exception()):
                self._running[future] = [run]
                return self._collect(future)
            self._backend.recover()
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        return [Outcome(run, None, f"Its worker died, perhaps for want of memory. {cause}", 0.0)]
