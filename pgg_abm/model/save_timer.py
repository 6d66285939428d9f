"""When a long run saves a checkpoint."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from pgg_abm.parameters import Parameter

CHECKPOINT_EVERY = Parameter("checkpoint_every", float, None, low=0.001, high=10**9)
DEFAULT_SECONDS = 600

_MAX_SHARE_OF_TIME = 0.02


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
    def saving(self) -> Iterator[None]:
        """Start the next interval when the block ends, even if it has failed to save."""
        start = time.monotonic()
        try:
            yield
        finally:
            end = time.monotonic()
            usual = max(DEFAULT_SECONDS, (end - start) / _MAX_SHARE_OF_TIME)
            self._due = end + (self._seconds or usual)


def checked_interval(seconds: float | None) -> float | None:
    """Check the `checkpoint_every` that a user has given, if any."""
    return None if seconds is None else CHECKPOINT_EVERY.check(seconds)
