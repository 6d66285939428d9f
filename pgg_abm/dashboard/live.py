"""A run that somebody is watching: its frames and its series, in bounded memory."""

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pgg_abm.dashboard.pictures import Layer
from pgg_abm.dashboard.series import BoundedSeries
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.data.relations import Relation
from pgg_abm.errors import FormulaError, InputError
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.measures import Measure
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.topologies import Adjacency
from pgg_abm.model.starting import start_run

HISTORY_BYTES = 48 * 2**20
MAX_FRAMES = 300
MAX_MARKS = 100


class Mark(NamedTuple):
    """An event that the charts point out, such as a change of parameters."""

    step: int
    text: str


@dataclass(frozen=True, eq=False)
class LiveFrame:
    """A copy of a run at one step, for showing. Its arrays have an entry for each player."""

    step: int
    columns: Columns
    goods: Array  # These and the payoffs are in single precision, which is enough to show.
    payoffs: Array
    measures: dict[str, float]
    settings: Settings
    changed_at: int | None  # This is the first step at which parameters changed midway.
    painted_at: int | None

    @property
    def size(self) -> int:
        """The bytes that its arrays take."""
        return self.columns.memory.nbytes + self.goods.nbytes + self.payoffs.nbytes

    @property
    def strategy_layer(self) -> Layer:
        """The strategies, coloured as their space asks."""
        return Layer.of_strategies(self.columns.strategies, self.settings.strategy_space)


class LiveRun:
    """A simulation with a history, from which every other frame goes when it is full.

    The engine's measures are recorded at each step, and the further ones once a frame.
    """

    def __init__(self, settings: Settings, seed: int) -> None:
        self.simulation, self._take = start_run(_unrecorded(settings), seed)
        self.settings, self.structure = settings, self.simulation.structure
        self.measure_names = measure_names(settings)
        self.marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self._changed_at: int | None = None
        self._painted_at: int | None = None
        self._history: list[LiveFrame] = []
        self._steps_apart = 1
        self._series = BoundedSeries(len(self.measure_names))
        self._further: dict[str, tuple[Measure, BoundedSeries]] = {}
        self._links: tuple[tuple[int, ...], Adjacency] | None = None
        self._steps_per_second = 0.0
        self._capture()

    @property
    def frames(self) -> list[LiveFrame]:
        """The frames that can still be shown, from the oldest to the latest."""
        return [*self._history, self.latest]

    def steps_in(self, seconds: float) -> int:
        """Estimate how many steps fit in some seconds, at the speed of the last advance."""
        return max(1, int(seconds * self._steps_per_second))

    def advance(self, steps: int) -> None:
        """Take steps and capture one frame. Players that run in Python take one step only."""
        previous, clock = self.latest, time.perf_counter()
        if self._take:  # Players in Python run in a Mesa model, one step at a time.
            self._take(1, False)
            rows = np.array([self.simulation.measures])
        else:
            rows = self.simulation.advance(steps)
        self._steps_per_second = len(rows) / (time.perf_counter() - clock + 1e-9)
        self._add_to_history(previous)
        passed = np.vstack([[previous.measures[name] for name in self.measure_names], rows[:-1]])
        self._series.extend(np.column_stack([previous.step + np.arange(len(rows)), passed]))
        for name in self._further.keys() & previous.measures.keys():
            self._further[name][1].extend(np.array([[previous.step, previous.measures[name]]]))
        self._capture()

    def reconfigure(self, settings: Settings, change: str) -> None:
        """Go on with new settings, or keep the old ones if a formula or a measure raises.

        `change` is the text of the mark in the charts. It is empty if only the measures change.
        """
        simulation, before = self.simulation, self.settings
        simulation.reconfigure(_unrecorded(settings))
        try:
            simulation.measures  # noqa: B018  # A faulty formula raises here.
            values_of(settings.measures, simulation)
        except Exception:
            simulation.reconfigure(_unrecorded(before))
            raise
        self.settings, self._steps_per_second = settings, 0.0  # The new rule may be far slower.
        if change and simulation.step:
            self._changed_at = self._changed_at or simulation.step
            self._mark(change)
        self._capture()

    def paint(self, players: Array, strategy: float, *, is_new_stroke: bool) -> None:
        """Give some players a strategy. This is undone if a formula fails for the result."""
        simulation = self.simulation
        if (simulation.strategies[players] == strategy).all():
            return
        before = simulation.strategies.copy()
        simulation.strategies[players] = strategy
        simulation.edited()
        try:
            simulation.measures  # noqa: B018  # A formula may fail at the new totals.
        except FormulaError:
            simulation.strategies[:] = before
            simulation.edited()
            raise
        if is_new_stroke or self._painted_at is None:
            self._mark("painted")
        if self._painted_at is None:
            self._painted_at = simulation.step
        self._capture()

    def series(self, until: LiveFrame) -> Floats:
        """Return rows of the step and the measures in `measure_names`, up to a frame."""
        last = [until.step, *(until.measures[name] for name in self.measure_names)]
        return np.vstack([self._series.before(until.step), last])

    def further_series(self, until: LiveFrame) -> dict[str, Floats]:
        """Return rows of the step and the value for each of the present `measures`."""
        found = {}
        for name, (measure, series) in self._further.items():
            is_listed = any(_is_same(measure, other) for other in until.settings.measures)
            is_taken = is_listed and name in until.measures
            last = [[until.step, until.measures[name]]] if is_taken else []
            found[name] = np.vstack([series.before(until.step), *last])
        return found

    def links(self, frame: LiveFrame) -> Adjacency:
        """Return who plays with whom in a frame, which in a well-mixed population varies."""
        links, key = self.simulation.relations[Relation.NEIGHBOURS], self.simulation.key
        moment = links.moment(key, frame.step)
        if self._links is None or self._links[0] != moment:
            self._links = (moment, links.at(key, frame.step))
        return self._links[1]

    def group(self, frame: LiveFrame, player: int) -> list[int]:
        """Return a player's index, and then those of its neighbours."""
        first, table = self.links(frame)
        return [player, *table[first[player] : first[player + 1]].tolist()]

    def totals(self, frame: LiveFrame) -> Floats:
        """Return the sum of the strategies in each player's group."""
        (first, table), strategies = self.links(frame), frame.columns.strategies
        sums = np.add.reduceat(np.append(strategies[table], 0), first[:-1])
        return strategies + np.where(np.diff(first), sums, 0)

    def _capture(self) -> None:
        """Make the latest frame. If a further measure raises, the frame stands without those."""
        simulation, further = self.simulation, self._further
        if simulation.structure.links_change:
            raise InputError(
                "The dashboard does not show links that change. Draw a run with pgg-abm run --out, "
                "or watch it in Mesa's SolaraViz."
            )
        self._further = {}
        for name, measure in zip(self.settings.measure_labels, self.settings.measures, strict=True):
            is_known = name in further and _is_same(further[name][0], measure)
            self._further[name] = further[name] if is_known else (measure, BoundedSeries(1))
        goods, payoffs = (array.astype(np.float32) for array in simulation.outcomes())
        measures = dict(zip(self.measure_names, simulation.measures, strict=True))
        contents = (simulation.columns.copy(), goods, payoffs, measures, self.settings)
        self.latest = LiveFrame(simulation.step, *contents, self._changed_at, self._painted_at)
        measures |= values_of(self.settings.measures, simulation)

    def _mark(self, text: str) -> None:
        """Marks at one step are merged, and a later change of a parameter replaces an earlier."""
        step = self.simulation.step
        if self.marks and self.marks[-1].step == step:
            earlier = self.marks.pop().text.split("; ")
            others = [mark for mark in earlier if mark.split()[0] != text.split()[0]]
            text = "; ".join([*others, text])
        self.marks.append(Mark(step, text))

    def _add_to_history(self, frame: LiveFrame) -> None:
        if not self._history or frame.step - self._history[-1].step >= self._steps_apart:
            self._history.append(frame)
        if len(self._history) > min(MAX_FRAMES, HISTORY_BYTES // frame.size):
            self._history = self._history[::2]
            self._steps_apart = frame.step // len(self._history) + 1


def _unrecorded(settings: Settings) -> Settings:
    """Players in Python run in a Mesa model, whose collector would grow without end."""
    return replace(settings, measures=(), record_every=10**12)


def _is_same(one: Measure, other: Measure) -> bool:
    return type(one) is type(other) and repr(one) == repr(other)
