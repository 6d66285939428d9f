"""The test that says when cooperation has stopped moving."""

from array import array
from collections.abc import Iterable

import numpy as np

from pgg_abm.game.numerics import Floats

_SAMPLE_EVERY = 10
_FIRST_CHECK = 500
_PARTS = 4
_TOLERANCE = 0.002


class Stationarity:
    """Watches cooperation from step `origin` on.

    The window is the later half of all that it has seen, so a slow climb out of a dip is given
    as long again as it has taken so far. Checks fall on fixed steps, so the verdict does not
    depend on how the run was cut up.
    """

    def __init__(self, origin: int = 0, samples: Iterable[float] = ()) -> None:
        self.origin = origin
        self.samples = array("d", samples)

    def watch(self, step: int, cooperation: Floats) -> None:
        """Take in the levels at the steps that follow `step`."""
        first = (self.origin - step - 1) % _SAMPLE_EVERY
        self.samples.extend(cooperation[first::_SAMPLE_EVERY].tolist())

    def next_check(self, step: int) -> int:
        """Return the first step after `step` at which a check falls: about a fifth apart."""
        age = _FIRST_CHECK
        while self.origin + age <= step:
            age += -(-age // 500) * 100
        return self.origin + age

    def reached(self, step: int) -> bool:
        """Say whether the window's parts differ by no more than the noise within them."""
        if self.next_check(step - 1) != step:
            return False
        length = len(self.samples) // (2 * _PARTS)
        parts = np.array(self.samples[-_PARTS * length :]).reshape(_PARTS, length)
        return bool(np.ptp(parts.mean(axis=1)) <= _TOLERANCE + parts.std(axis=1).mean())
