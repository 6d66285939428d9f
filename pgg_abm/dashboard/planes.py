"""The cells of the phase page: predicted at once, and simulated one by one in a thread."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from pgg_abm.dashboard.forms import message_of
from pgg_abm.dashboard.heat_maps import Axis, PlanePoint
from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.simulation import Simulation
from pgg_abm.engines.stopping import STOP_RULE
from pgg_abm.errors import FormulaError
from pgg_abm.game.config.settings import Settings
from pgg_abm.plots.phases import Boundaries
from pgg_abm.sweeps.recording import Procedure, RecordedRun
from pgg_abm.theory.prediction import predict_levels

MAX_STEPS = 5000

_LEASE_SECONDS = 2.5
_SettingsAt = Callable[[PlanePoint], Settings]


class Plane:
    """Points over two parameters, with their predictions and the measures of those that are done.

    `settings_at` may refuse a point. `refusal` is the first such message, and `reason` says why a
    prediction is missing.
    """

    def __init__(
        self, axes: Sequence[Axis], points: Sequence[PlanePoint], settings_at: _SettingsAt
    ) -> None:
        self.axes, self.points, self.settings_at = axes, points, settings_at
        self.results: dict[PlanePoint, dict[str, float]] = {}
        self.predicted: dict[PlanePoint, float] = {}
        self.pending: list[PlanePoint] = []
        self.boundaries: Boundaries = []
        self.refusal = self.reason = ""
        self.failures: dict[str, str] = {}  # It has the first error of each measure that raised.
        self.has_extinction = False
        self.notes: list[str] = []

    def values(self, measure: str) -> dict[PlanePoint, float]:
        """Return a measure at each point, or NaN where there is none yet."""
        return {point: self.results.get(point, {}).get(measure, math.nan) for point in self.points}

    def predict(self) -> list[PlanePoint]:
        """Note each point's highest stable level, and return those that can be run."""
        runnable = []
        for point in self.points:
            self.predicted[point] = math.nan
            try:
                settings = self.settings_at(point)
                prediction = None if settings.strategy_space.is_named else predict_levels(settings)
            except Exception as error:
                self.refusal = self.refusal or message_of(error)
                continue
            runnable.append(point)
            if prediction:
                self.predicted[point] = (prediction.stable_levels or [math.nan])[-1]
                self.reason = self.reason or prediction.reason or ""
        return runnable

    def keep_simulating(self) -> None:
        """Go on for a moment longer. The page calls this while it is open, and only then."""

    def stop(self) -> None:
        """Stop simulating soon. The run under way can be resumed."""


class SimulatedPlane(Plane):
    """Simulates its points in a thread, which ends unless the page keeps renewing its lease."""

    def __init__(self, axes: Sequence[Axis], settings_at: _SettingsAt, seed: int) -> None:
        super().__init__(axes, list(itertools.product(axes[0].values, axes[1].values)), settings_at)
        runnable = self.predict()
        # The order is random, so that the outline shows early.
        order = np.random.default_rng(0).permutation(len(runnable))
        self.pending = [runnable[index] for index in order]
        self._seed = seed
        self._current: RecordedRun | None = None
        self._lease = 0.0
        self._thread = threading.Thread()

    def keep_simulating(self) -> None:
        """Renew the lease, and start the thread if it has ended."""
        self._lease = time.monotonic() + _LEASE_SECONDS
        if self.pending and not self._thread.is_alive():
            self._thread = threading.Thread(target=self._work, name="phase plane", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        """End the lease, without waiting for the thread."""
        self._lease = 0.0

    def _leased(self) -> bool:
        return time.monotonic() < self._lease

    def _work(self) -> None:
        procedure = Procedure(None, MAX_STEPS, STOP_RULE)
        while self.pending and self._leased():
            point = self.pending[-1]
            try:
                settings = self.settings_at(point)
                run = self._current or RecordedRun(settings, self._seed, procedure)
                if run.run(self._leased) == "stopped" and not run.has_ended_early:
                    self._current = run
                    return
                self.results[point] = self._measures_of(run.simulation, settings)
            except Exception as error:
                self.refusal = self.refusal or message_of(error)
            self._current = None
            self.pending.pop()

    def _measures_of(self, simulation: Simulation, settings: Settings) -> dict[str, float]:
        """A measure that raises costs only its own value."""
        values = dict(zip(measure_names(settings), simulation.measures, strict=True))
        for name, measure in zip(settings.measure_labels, settings.measures, strict=True):
            try:
                values |= values_of([measure], simulation)
            except FormulaError as error:
                self.failures.setdefault(name, str(error))
        self.has_extinction |= not simulation.living
        return values
