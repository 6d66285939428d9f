"""A run that somebody is watching: its frames and its series, in bounded memory."""

import time
from dataclasses import dataclass

import numpy as np

from pgg_abm.engines.fast import fast_engine
from pgg_abm.engines.measures import MEASURES
from pgg_abm.engines.simulation import Simulation
from pgg_abm.engines.state import State
from pgg_abm.engines.stream import links_at
from pgg_abm.game.numerics import Floats
from pgg_abm.game.settings import Settings

HISTORY_BYTES = 48 * 2**20
MAX_FRAMES = 300
MAX_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Frame:
    step: int
    strategies: Floats
    measures: list[float]
    settings: Settings
    changed_at: int | None  # the first step at which parameters changed midway


class LiveRun:
    """At their limit every other frame or row goes, so the whole run stays covered."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.simulation = Simulation(settings, seed)
        self._changed_at: int | None = None
        self._kept: list[Frame] = []
        self._gap = 1
        self._rows = np.empty((MAX_ROWS, 1 + len(MEASURES)))
        self._count, self._stride = 0, 1
        self._steps_per_second = 0.0
        self._capture()

    @property
    def frames(self) -> list[Frame]:
        return [*self._kept, self.latest]

    def steps_in(self, seconds: float) -> int:
        return max(1, int(seconds * self._steps_per_second))

    def advance(self, steps: int) -> None:
        left, clock = self.latest, time.perf_counter()
        rows = self.simulation.advance(steps)
        steps = len(rows)
        self._steps_per_second = steps / (time.perf_counter() - clock + 1e-9)
        self._capture()
        self._keep(left)
        passed = np.vstack([left.measures, rows[:-1]])
        self._record(np.column_stack([np.arange(left.step, left.step + steps), passed]))

    def reconfigure(self, settings: Settings) -> None:
        simulation, before = self.simulation, self.simulation.settings
        simulation.reconfigure(settings)
        try:
            simulation.measures  # noqa: B018  # a faulty formula shows here
        except Exception:
            simulation.reconfigure(before)
            raise
        self._steps_per_second = 0.0  # the new rule may be far slower
        if simulation.step and self._changed_at is None:
            self._changed_at = simulation.step
        self._capture()

    def series(self, until: Frame) -> Floats:
        """Return rows of the step and its measures."""
        rows = self._rows[: self._count]
        return np.vstack([rows[rows[:, 0] < until.step], [until.step, *until.measures]])

    def layer(self, frame: Frame, name: str) -> Floats:
        if name == "strategy":
            return frame.strategies
        simulation = self.simulation
        present = frame.settings is simulation.settings
        engine = simulation.engine if present else fast_engine(frame.settings, simulation.structure)
        goods, payoffs = engine.outcomes(
            State(frame.strategies.ravel()), simulation.key, frame.step
        )
        return (payoffs if name == "payoff" else goods).reshape(frame.strategies.shape)

    def totals(self, frame: Frame) -> Floats:
        strategies = frame.strategies.ravel()
        table = links_at(frame.settings.topology, self.simulation.key, frame.step).table
        return strategies + sum(strategies[slot] for slot in table.reshape(len(strategies), -1).T)

    def _capture(self) -> None:
        simulation = self.simulation
        settings = simulation.settings
        lattice = simulation.strategies.reshape(settings.topology.shape).copy()
        self.latest = Frame(
            simulation.step, lattice, simulation.measures, settings, self._changed_at
        )

    def _keep(self, frame: Frame) -> None:
        if not self._kept or frame.step - self._kept[-1].step >= self._gap:
            self._kept.append(frame)
        if len(self._kept) > min(MAX_FRAMES, HISTORY_BYTES // frame.strategies.nbytes):
            self._kept = self._kept[::2]
            self._gap = frame.step // len(self._kept) + 1

    def _record(self, rows: Floats) -> None:
        while self._count + len(rows := rows[rows[:, 0] % self._stride == 0]) > MAX_ROWS:
            self._stride *= 2
            kept = self._rows[: self._count : 2].copy()
            self._count = len(kept)
            self._rows[: self._count] = kept
        self._rows[self._count : self._count + len(rows)] = rows
        self._count += len(rows)
