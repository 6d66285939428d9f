"""Values over time, in bounded memory."""

import numpy as np

from pgg_abm.game.numerics import Floats

MAX_ROWS = 50_000


class Series:
    """Rows of a step and its values. At the limit every other goes, so all stays covered."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((MAX_ROWS, 1 + width))
        self._count, self._offered, self._stride = 0, 0, 1

    def extend(self, rows: Floats) -> None:
        numbers = self._offered + np.arange(len(rows))
        self._offered += len(rows)
        while self._count + len(due := rows[numbers % self._stride == 0]) > MAX_ROWS:
            self._stride *= 2
            kept = self._rows[: self._count : 2].copy()
            self._count = len(kept)
            self._rows[: self._count] = kept
        self._rows[self._count : self._count + len(due)] = due
        self._count += len(due)

    def before(self, step: int) -> Floats:
        rows = self._rows[: self._count]
        return rows[: rows[:, 0].searchsorted(step)]
