"""The threshold-steepness plane: predicted at once, and simulated by a thread."""

import itertools
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from pgg_abm import theory
from pgg_abm.dashboard import charts
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.engines.simulation import Simulation
from pgg_abm.errors import FormulaError
from pgg_abm.game.numerics import Floats
from pgg_abm.game.settings import Settings

MAX_STEPS = 5000

_LEASE_SECONDS = 2.5
_MAX_TICKS = 6


class Plane:
    """Rows are thresholds and columns steepnesses; NaN marks a cell without a value."""

    def __init__(
        self,
        settings: Settings,
        thresholds: Sequence[float],
        steepnesses: Sequence[float],
        seed: int,
    ) -> None:
        self.settings = settings
        self.axes = (list(thresholds), list(steepnesses))
        self.seed = seed
        self.error = ""
        self.simulated = np.full((len(thresholds), len(steepnesses)), np.nan)
        self.predicted = self.simulated.copy()
        self.reason = ""
        cells = list(itertools.product(*map(range, self.simulated.shape)))
        for cell in cells:
            prediction = theory.predict(**self.settings_at(*cell).parts())
            self.predicted[cell] = (prediction.stable_levels or [np.nan])[-1]
            self.reason = self.reason or prediction.reason or ""
        # Scattered, so that the outline shows early.
        self.pending = [cells[index] for index in np.random.default_rng(0).permutation(len(cells))]
        self._current: Simulation | None = None
        self._lease = 0.0
        self._thread = threading.Thread()

    def settings_at(self, row: int, column: int) -> Settings:
        return self.settings.changed(
            {"threshold": self.axes[0][row], "steepness": self.axes[1][column]}
        )

    def keep_simulating(self) -> None:
        """Go on for a moment longer. The page calls this while it is open, and only then."""
        self._lease = time.monotonic() + _LEASE_SECONDS
        if self.pending and not self._thread.is_alive():
            self._thread = threading.Thread(target=self._work, name="phase plane", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._lease = 0.0

    def drawing(self, title: str, levels: Floats) -> Drawing:
        cells = [
            [None if np.isnan(it) else (charts.shade(it), round(it, 3)) for it in row]
            for row in levels.tolist()
        ]
        labels = [[f"{value:.3g}" for value in axis] for axis in self.axes]
        every = [-(-len(axis) // _MAX_TICKS) for axis in self.axes]
        return {"title": title, "cells": cells, "labels": labels, "every": every}

    def _leased(self, *_: Any) -> bool:
        return time.monotonic() < self._lease

    def _work(self) -> None:
        try:
            while self.pending and self._leased():
                cell = self.pending[-1]
                run = self._current = self._current or Simulation(
                    self.settings_at(*cell), self.seed
                )
                if run.run(max_steps=MAX_STEPS, go_on=self._leased) != "stopped":
                    self.simulated[cell], self._current = run.measures[0], None
                    self.pending.pop()
        except FormulaError as error:
            self.error, self.pending = str(error), []
