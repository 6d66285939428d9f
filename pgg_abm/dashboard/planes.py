"""A plane of two parameters: predicted at once, and simulated by a thread."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from pgg_abm.dashboard.forms import REFUSALS
from pgg_abm.dashboard.heat_maps import Axis, Finding, Point
from pgg_abm.engines.stopping import STOP_RULE
from pgg_abm.game.config.settings import Settings
from pgg_abm.sweeps.recording import Procedure, Watch
from pgg_abm.theory.prediction import predict_levels

MAX_STEPS = 5000

_LEASE_SECONDS = 2.5


class Plane:
    """`settings_at` may refuse a point. `results` has the measures of those that are done."""

    def __init__(
        self,
        axes: Sequence[Axis],
        points: Sequence[Point],
        settings_at: Callable[[Point], Settings],
    ) -> None:
        self.axes, self.points, self.settings_at = axes, points, settings_at
        self.results: dict[Point, dict[str, float]] = {}
        self.predicted: dict[Point, float] = {}
        self.pending: list[Point] = []
        self.findings: list[Finding] = []
        self.refusal = self.reason = ""

    def values(self, measure: str) -> dict[Point, float]:
        return {it: self.results.get(it, {}).get(measure, math.nan) for it in self.points}

    def predict(self) -> list[Point]:
        """Note each point's highest stable level, and return those that can be run."""
        runnable = []
        for point in self.points:
            self.predicted[point] = math.nan
            try:
                settings = self.settings_at(point)
                prediction = None if settings.strategy_space.is_named else predict_levels(settings)
            except REFUSALS as error:
                self.refusal = self.refusal or str(error)
                continue
            runnable.append(point)
            if prediction:
                self.predicted[point] = (prediction.stable_levels or [math.nan])[-1]
                self.reason = self.reason or prediction.reason or ""
        return runnable

    def keep_simulating(self) -> None:
        """Go on for a moment longer. The page calls this while it is open, and only then."""

    def stop(self) -> None: ...


class SimulatedPlane(Plane):
    def __init__(
        self, axes: Sequence[Axis], settings_at: Callable[[Point], Settings], seed: int
    ) -> None:
        super().__init__(axes, list(itertools.product(axes[0].values, axes[1].values)), settings_at)
        runnable = self.predict()
        # Scattered, so that the outline shows early.
        self.pending = [runnable[it] for it in np.random.default_rng(0).permutation(len(runnable))]
        self._seed = seed
        self._current: Watch | None = None
        self._lease = 0.0
        self._thread = threading.Thread()

    def keep_simulating(self) -> None:
        self._lease = time.monotonic() + _LEASE_SECONDS
        if self.pending and not self._thread.is_alive():
            self._thread = threading.Thread(target=self._work, name="phase plane", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._lease = 0.0

    def _leased(self) -> bool:
        return time.monotonic() < self._lease

    def _work(self) -> None:
        procedure = Procedure(None, MAX_STEPS, STOP_RULE)
        while self.pending and self._leased():
            point = self.pending[-1]
            try:
                run = self._current or Watch(self.settings_at(point), self._seed, procedure)
                if (reason := run.run(self._leased)) == "stopped":
                    self._current = run
                    return
                self.results[point] = run.kept(reason, with_links=False).measures
            except REFUSALS as error:
                self.refusal = self.refusal or str(error)
            self._current = None
            self.pending.pop()
