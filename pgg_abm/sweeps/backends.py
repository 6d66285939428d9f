"""Where a sweep's tasks run: local processes, a Dask cluster, or the user's own executor."""

import math
import os
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, closing, contextmanager
from typing import Any

import loky
import psutil

from pgg_abm.errors import InputError, import_extra
from pgg_abm.interrupts import ENDING_SIGNALS
from pgg_abm.parameters import Parameter

WORKERS = Parameter("workers", int, None, "Processes; one for each core if left out", 1, 4096)

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 10
# These may go to all processes of a job. The main one then tells the workers what to do.
_LEFT_TO_MAIN = (signal.SIGINT, *ENDING_SIGNALS)


class Backend:
    """Runs tasks on the user's executor, which it neither restarts nor stops."""

    survives_deaths = (
        False  # If it is true, a worker's death leaves the other workers' tasks alone.
    )

    def __init__(self, executor: Executor, workers: int) -> None:
        self._executor, self._workers = executor, workers

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self._workers

    def share(self, packed: bytes) -> object:
        """Return what stands for some bytes among the arguments of many calls of `submit`."""
        return packed

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """Have a worker call a function. It raises RuntimeError if the pool has broken."""
        return self._executor.submit(function, *arguments)

    def recover(self) -> None:
        """Get ready for more tasks after a worker has died, or raise ConnectionError."""
        try:
            self._executor.submit(int).result()
        except Exception as error:
            raise _lost(error) from error

    def close(self) -> None:
        """Release what this backend has started."""


class _Local(Backend):
    """Starts fresh interpreters that do not import the user's script, so it needs no __main__
    guard."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._start()

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        with _signals_blocked():  # A submission may start workers.
            return super().submit(function, *arguments)

    def recover(self) -> None:
        """Replace all the workers."""
        self.close()
        self._start()
        with _signals_blocked():
            started = self._executor.submit(int)
        if error := started.exception():
            raise _lost(error) from error

    def close(self) -> None:
        """Kill the workers, without waiting for their tasks."""
        self._executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]

    def _start(self) -> None:
        self._executor = loky.ProcessPoolExecutor(
            self._workers,
            initializer=_initialize_worker,
            initargs=(os.getpid(),),
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )


class _Dask(Backend):
    """Sends tasks to the workers of a Dask scheduler."""

    survives_deaths = True

    def __init__(self, address: str) -> None:
        distributed = import_extra("distributed", "dask")
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
                "the scheduler is running."
            ) from None
        self._address, self._executor = address, self._client.get_executor(pure=False)
        self._counted, self._warns_at = -math.inf, time.monotonic() + _SECONDS_WITHOUT_WORKERS

    @property
    def workers(self) -> int:
        """The cluster's threads, which are counted at most every two seconds."""
        if (now := time.monotonic()) - self._counted > 2:  # A cluster grows as its jobs start.
            threads = self._count_threads()
            self._workers, self._counted = max(1, threads), time.monotonic()
            if threads:
                self._warns_at = now + _SECONDS_WITHOUT_WORKERS
            elif now > self._warns_at:
                self._warns_at = math.inf
                warnings.warn(
                    f"At {time.strftime('%H:%M:%S')} the scheduler at {self._address} has no "
                    "worker, so the sweep waits for one. Start a worker, or stop the sweep and "
                    "continue it later.",
                    stacklevel=1,
                )
        return self._workers

    def share(self, packed: bytes) -> object:
        """The scheduler keeps one copy, so it is still there if all workers die."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, packed, pure=False)

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        return super().submit(_only_once, uuid.uuid4().hex, function, *arguments)

    def recover(self) -> None:
        """Only check that the scheduler is there."""
        self._count_threads()

    def close(self) -> None:
        """Disconnect, and leave the cluster running."""
        self._client.close()

    def _count_threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except Exception as error:
            raise _lost(error) from error


def _only_once(token: str, function: Callable[..., Any], *arguments: object) -> Any:
    """Fail when Dask repeats the task of a dead worker, since its tries would multiply ours."""
    from distributed import Event

    has_begun = Event(f"pgg-abm-{token}")
    try:
        if has_begun.is_set():
            raise ChildProcessError("An earlier worker did not finish this task.")
        has_begun.set()
        return function(*arguments)
    finally:
        has_begun.clear()


def worker_count(workers: int | None) -> int:
    """Check the number that the user asked for. None means one for each core."""
    return loky.cpu_count() if workers is None else WORKERS.check(workers)


def open_backend(
    workers: int, executor: Executor | None, scheduler: str | None
) -> AbstractContextManager[Backend]:
    """Use the executor or the scheduler if one is given, and otherwise local processes."""
    if executor:
        return closing(Backend(executor, workers))
    return closing(_Dask(scheduler) if scheduler else _Local(workers))


def _lost(error: BaseException) -> ConnectionError:
    return ConnectionError(
        f"The workers are gone ({error!r}). The runs stored so far are safe: start the sweep again "
        "to continue it."
    )


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """Let new processes inherit blocked signals, so that none ends a worker as it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _LEFT_TO_MAIN)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _initialize_worker(parent: int) -> None:
    """Leave signals to the main process, and end when it does, even if it is killed."""
    for number in _LEFT_TO_MAIN:
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        """End this process once its parent is gone."""
        while os.getppid() == parent if os.name == "posix" else psutil.pid_exists(parent):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
