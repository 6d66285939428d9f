"""A lock between the thread that steps a model and those that read its history."""

import threading
from typing import Self


class FairLock:
    """It is reentrant, and a thread that waits goes before one that has just let go.

    With a plain lock, a thread that steps in a loop could keep a reader waiting for ever.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._next_in_line = threading.Lock()
        self._holder: int | None = None
        self._depth = 0

    def __enter__(self) -> None:
        if (thread := threading.get_ident()) == self._holder:
            self._lock.acquire()
        else:
            with self._next_in_line:
                self._lock.acquire()
        self._holder = thread
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._holder = None
        self._lock.release()

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        """A copy of a model has a lock of its own."""
        return type(self), ()
