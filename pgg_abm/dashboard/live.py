"""A run that somebody is watching: its frames and its series, in bounded memory."""

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pgg_abm.dashboard.series import Series
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.data.relations import Relation
from pgg_abm.errors import FormulaError
from pgg_abm.game.component import label
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.measures import Measure
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.topologies import Adjacency
from pgg_abm.model.starting import start_run

HISTORY_BYTES = 48 * 2**20
MAX_FRAMES = 300
MAX_MARKS = 100


class Mark(NamedTuple):
    step: int
    text: str


@dataclass(frozen=True, eq=False)
class Frame:
    """Arrays have an entry for each player."""

    step: int
    columns: Columns
    goods: Any  # in single precision, which is enough to show
    payoffs: Any
    measures: dict[str, float]
    settings: Settings
    changed_at: int | None  # the first step at which parameters changed midway
    painted_at: int | None

    @property
    def size(self) -> int:
        arrays = (self.columns.memory, self.goods, self.payoffs)
        return sum(it.nbytes for it in arrays)


class LiveRun:
    """At their limit every other frame goes. A user's measures are taken once a frame."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.simulation, self._take = start_run(_unrecorded(settings), seed)
        self.settings, self.structure = settings, self.simulation.structure
        self.columns = measure_names(settings)
        self.marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self._changed_at: int | None = None
        self._painted_at: int | None = None
        self._kept: list[Frame] = []
        self._gap = 1
        self._series = Series(len(self.columns))
        self._further: dict[str, tuple[Measure, Series]] = {}
        self._links: tuple[tuple[int, ...], Adjacency] | None = None
        self._steps_per_second = 0.0
        self._capture()

    @property
    def frames(self) -> list[Frame]:
        return [*self._kept, self.latest]

    def steps_in(self, seconds: float) -> int:
        return max(1, int(seconds * self._steps_per_second))

    def advance(self, steps: int) -> None:
        left, clock = self.latest, time.perf_counter()
        if self._take:  # Mesa's model takes one step
            self._take(1, False)
            rows = np.array([self.simulation.measures])
        else:
            rows = self.simulation.advance(steps)
        self._steps_per_second = len(rows) / (time.perf_counter() - clock + 1e-9)
        self._keep(left)
        passed = np.vstack([[left.measures[it] for it in self.columns], rows[:-1]])
        self._series.extend(np.column_stack([left.step + np.arange(len(rows)), passed]))
        for name in self._further.keys() & left.measures.keys():
            self._further[name][1].extend(np.array([[left.step, left.measures[name]]]))
        self._capture()

    def reconfigure(self, settings: Settings, change: str) -> None:
        """`change` says what is new to the players; nothing, if only the measures are."""
        simulation, before = self.simulation, self.settings
        simulation.reconfigure(_unrecorded(settings))
        try:
            simulation.measures  # noqa: B018  # a faulty formula shows here
            values_of(settings.measures, simulation)
        except Exception:
            simulation.reconfigure(_unrecorded(before))
            raise
        self.settings, self._steps_per_second = settings, 0.0  # the new rule may be far slower
        if change and simulation.step:
            self._changed_at = self._changed_at or simulation.step
            self._mark(change)
        self._capture()

    def paint(self, players: Any, strategy: float, *, is_new_stroke: bool) -> None:
        simulation = self.simulation
        if (simulation.strategies[players] == strategy).all():
            return
        before = simulation.strategies.copy()
        simulation.strategies[players] = strategy
        simulation.edited()
        try:
            simulation.measures  # noqa: B018  # a formula may fail at the new totals
        except FormulaError:
            simulation.strategies[:] = before
            simulation.edited()
            raise
        if is_new_stroke or self._painted_at is None:
            self._mark("painted")
        if self._painted_at is None:
            self._painted_at = simulation.step
        self._capture()

    def series(self, until: Frame) -> Floats:
        """Return rows of the step and `columns`."""
        last = [until.step, *(until.measures[it] for it in self.columns)]
        return np.vstack([self._series.before(until.step), last])

    def further_series(self, until: Frame) -> dict[str, Floats]:
        """Return rows of the step and the value for each of the present `measures`."""
        found = {}
        for name, (measure, series) in self._further.items():
            is_taken = name in until.measures and any(
                _is_same(measure, it) for it in until.settings.measures
            )
            last = [[until.step, until.measures[name]]] if is_taken else []
            found[name] = np.vstack([series.before(until.step), *last])
        return found

    def links(self, frame: Frame) -> Adjacency:
        links, key = self.simulation.relations[Relation.NEIGHBOURS], self.simulation.key
        moment = links.moment(key, frame.step)
        if self._links is None or self._links[0] != moment:
            self._links = (moment, links.at(key, frame.step))
        return self._links[1]

    def group(self, frame: Frame, player: int) -> list[int]:
        first, table = self.links(frame)
        return [player, *table[first[player] : first[player + 1]].tolist()]

    def totals(self, frame: Frame) -> Floats:
        """Return the sum of the strategies in each player's group."""
        (first, table), strategies = self.links(frame), frame.columns.strategies
        sums = np.add.reduceat(np.append(strategies[table], 0), first[:-1])
        return strategies + np.where(np.diff(first), sums, 0)

    def _capture(self) -> None:
        """If a user's measure raises, the frame stands without it."""
        simulation, further = self.simulation, self._further
        self._further = {}
        for measure in self.settings.measures:
            known = further.get(name := label(type(measure)))
            is_known = known and _is_same(known[0], measure)
            self._further[name] = known if known and is_known else (measure, Series(1))
        goods, payoffs = (it.astype(np.float32) for it in simulation.outcomes())
        measures = dict(zip(self.columns, simulation.measures, strict=True))
        held = (simulation.columns.copy(), goods, payoffs, measures, self.settings)
        self.latest = Frame(simulation.step, *held, self._changed_at, self._painted_at)
        measures |= values_of(self.settings.measures, simulation)

    def _mark(self, text: str) -> None:
        step = self.simulation.step
        if self.marks and self.marks[-1].step == step:
            earlier = self.marks.pop().text.split("; ")
            others = [it for it in earlier if it.split()[0] != text.split()[0]]
            text = "; ".join([*others, text])
        self.marks.append(Mark(step, text))

    def _keep(self, frame: Frame) -> None:
        if not self._kept or frame.step - self._kept[-1].step >= self._gap:
            self._kept.append(frame)
        if len(self._kept) > min(MAX_FRAMES, HISTORY_BYTES // frame.size):
            self._kept = self._kept[::2]
            self._gap = frame.step // len(self._kept) + 1


def _unrecorded(settings: Settings) -> Settings:
    """Players in Python run in a Mesa model, whose collector would grow without end."""
    return replace(settings, measures=(), record_every=10**12)


def _is_same(one: Measure, other: Measure) -> bool:
    return type(one) is type(other) and repr(one) == repr(other)
