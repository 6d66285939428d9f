"""When a long run saves a checkpoint."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pgg_abm.files.atomic import KeptElsewhereError
from pgg_abm.parameters import Parameter

CHECKPOINT_EVERY = Parameter("checkpoint_every", float, None, low=0.001, high=10**9)
DEFAULT_SECONDS = 600

_MAX_SHARE_OF_TIME = 0.02


class CannotSave(Exception):
    """A checkpoint would lack some of a run's state, or has no place. The message says why."""


class SaveTimer:
    """Says when the next checkpoint is due, given the seconds between two or None for the default.

    By default a slow save lengthens the interval, so that saving takes at most 2% of the time.
    """

    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds
        self._due = time.monotonic() + (seconds or DEFAULT_SECONDS)

    @property
    def is_due(self) -> bool:
        """Whether the interval has passed."""
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self, warning: str) -> Iterator[None]:
        """Start the next interval when the block ends. A failure to save gives only a `warning`."""
        start = time.monotonic()
        try:
            yield
        except (CannotSave, OSError, MemoryError) as error:
            if isinstance(error, KeptElsewhereError):  # Such files would pile up.
                error.kept.unlink()
            warnings.warn(f"{warning} {_cause_of(error)}", stacklevel=1)
        finally:
            end = time.monotonic()
            usual = max(DEFAULT_SECONDS, (end - start) / _MAX_SHARE_OF_TIME)
            self._due = end + (self._seconds or usual)


def checked_interval(seconds: float | None) -> float | None:
    """Check the `checkpoint_every` that a user has given, if any."""
    return None if seconds is None else CHECKPOINT_EVERY.check(seconds)


def _cause_of(error: Exception) -> str:
    """It names no file, so that all runs of a sweep give the same warning."""
    if isinstance(error, KeptElsewhereError):
        return "Another program has the checkpoint open."
    if isinstance(error, MemoryError):
        return "There is too little memory to write one."
    return f"{error.strerror}." if isinstance(error, OSError) and error.strerror else str(error)
