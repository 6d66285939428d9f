"""Values over time, in bounded memory."""

import numpy as np

from pgg_abm.game.numerics import Floats

MAX_ROWS = 50_000


class BoundedSeries:
    """Rows of a step and its values. When it is full, it drops every second row."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((MAX_ROWS, 1 + width))
        self._count, self._offered, self._stride = 0, 0, 1

    def extend(self, rows: Floats) -> None:
        """Append rows in the order of their steps, thinned as the earlier ones have been."""
        numbers = self._offered + np.arange(len(rows))
        self._offered += len(rows)
        while self._count + len(due := rows[numbers % self._stride == 0]) > MAX_ROWS:
            self._stride *= 2
            thinned = self._rows[: self._count : 2].copy()
            self._count = len(thinned)
            self._rows[: self._count] = thinned
        self._rows[self._count : self._count + len(due)] = due
        self._count += len(due)

    def before(self, step: int) -> Floats:
        """Return a view of the rows whose step is less than `step`."""
        rows = self._rows[: self._count]
        return rows[: rows[:, 0].searchsorted(step)]

    def drop_from(self, step: int) -> None:
        """Drop the rows from a step onwards."""
        self._count = len(self.before(step))
        self._offered = self._count * self._stride
