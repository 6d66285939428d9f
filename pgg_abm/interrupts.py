"""Delivery of Ctrl-C at moments when it is safe to stop, in Python and in compiled code."""

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType

# Schedulers send these before they kill a job, and a terminal sends SIGHUP when it closes.
_ENDING = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
ENDING_SIGNALS = [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]


class Polling(ctypes.Structure):
    """What compiled code shares with Python about signals: see compiler/polling.py."""

    _fields_ = (
        ("countdown", ctypes.c_int64),  # Users' loops iterate this often until the next poll.
        ("main_thread", ctypes.c_int64),
        ("last_poll", ctypes.c_int64),
        ("last_second", ctypes.c_int64),
        # These hold what a handler has raised, in the three parts of PyErr_Fetch.
        ("error_type", ctypes.c_void_p),
        ("error", ctypes.c_void_p),
        ("traceback", ctypes.c_void_p),
    )


POLLING = Polling()
_put_aside = threading.local()

_restore_error = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(
    ("PyErr_Restore", ctypes.pythonapi)
)


def put_aside(error: BaseException | None) -> None:
    """Keep a Ctrl-C or an exit that a callback has caught, for `raise_if_interrupted`."""
    if error is not None and not isinstance(error, Exception):
        _put_aside.error = error


def raise_if_interrupted() -> None:
    """Raise what a signal handler raised while compiled code ran."""
    if error := vars(_put_aside).pop("error", None):
        raise error
    if POLLING.error_type and threading.current_thread() is threading.main_thread():
        parts = POLLING.error_type, POLLING.error, POLLING.traceback
        POLLING.error_type = POLLING.error = POLLING.traceback = None
        _restore_error(*parts)


class _Delay:
    """A signal handler that holds one signal back, and passes the next one on."""

    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self._handler = handler
        self._held: list[Callable[[], object]] = []

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.hold(partial(self._handler, signal.SIGINT, frame))

    def hold(self, deliver: Callable[[], object]) -> None:
        """Keep a signal's delivery for later, unless one is kept already."""
        if self._held:
            self.release()
        else:
            self._held.append(deliver)

    def release(self) -> None:
        """Pass on the signal that is held back, if there is one."""
        if self._held:
            self._held.pop()()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a Ctrl-C back until the outermost such block ends. A second one gets through at once."""
    previous = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or not callable(previous) or isinstance(previous, _Delay):
        yield
        raise_if_interrupted()
        return
    signal.signal(signal.SIGINT, delay := _Delay(previous))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        raise_if_interrupted()
        delay.release()


@contextmanager
def ending_signals_as_ctrl_c() -> Iterator[list[int]]:
    """Treat a scheduler's signals as a Ctrl-C, so that a job can save before it is killed.

    It leaves alone those that have a handler or are ignored, as `nohup` ignores SIGHUP. It yields
    a list of those that have come. Once one has stopped the job, the others cannot disturb a save.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    numbers = [number for number in ENDING_SIGNALS if signal.getsignal(number) is signal.SIG_DFL]
    has_stopped = False

    def as_ctrl_c(number: int, _: FrameType | None) -> None:
        received.append(number)
        if has_stopped:
            return
        if isinstance(delay := signal.getsignal(signal.SIGINT), _Delay):
            delay.hold(stop)
        else:
            stop()

    def stop() -> None:
        nonlocal has_stopped
        has_stopped = True
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, as_ctrl_c)
    try:
        yield received
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _note_main_thread() -> None:
    POLLING.main_thread = threading.main_thread().ident or 0


_note_main_thread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_main_thread)
