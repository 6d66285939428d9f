"""A run that somebody is watching: its frames and its series, in bounded memory."""

import copy
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self, cast

import numpy as np

from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.series import BoundedSeries
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.stopping import Stationarity
from pgg_abm.errors import InputError
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.measures import Measure
from pgg_abm.game.numerics import Floats
from pgg_abm.model.model import PublicGoodsModel, take_one_step
from pgg_abm.model.starting import NEVER, simulation_for, unrecorded
from pgg_abm.model.state_copies import StateCopy, steps_through_model

HISTORY_BYTES = 48 * 2**20
MAX_FRAMES = 300
MAX_MARKS = 100


class Mark(NamedTuple):
    """An event that the charts point out, such as a change of parameters."""

    step: int
    text: str


class LiveRun:
    """A simulation with a history, from which every second frame is dropped when it is full.

    The engine's measures are recorded at each step, and the further ones once a frame.
    """

    latest: LiveFrame

    def __init__(self, settings: Settings, seed: int) -> None:
        # A Mesa model's collector would grow without end.
        first = unrecorded(settings)
        self._first_settings = (
            first if settings.has_model_class else replace(first, record_every=NEVER)
        )
        self.simulation, self._seed = simulation_for(self._first_settings, seed), seed
        self.measure_names = measure_names(settings)
        self.marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self.previous: LiveFrame | None = None  # The browser may still show this frame.
        self._entered = self._settings = settings
        self._last_running = (
            self.simulation.settings
        )  # A new object there shows a change by a step.
        self._changed_at: int | None = None
        self._painted_at: int | None = None
        self._history: list[LiveFrame] = []
        self._steps_apart = 1
        self._series = BoundedSeries(len(self.measure_names))
        self._further: dict[str, tuple[Measure, BoundedSeries]] = {}
        self._steps_per_second = 0.0
        self._capture()

    @property
    def frames(self) -> list[LiveFrame]:
        """The frames that can still be shown, from the oldest to the latest."""
        return [*self._history, self.latest]

    def steps_in(self, seconds: float) -> int:
        """Estimate how many steps fit in some seconds, at the speed of the last advance."""
        return max(1, int(seconds * self._steps_per_second))

    def back_to(self, frame: LiveFrame) -> Self:
        """Return a run whose latest frame is one of this run's, which itself stays as it is."""
        if frame is self.latest:
            return self
        if frame.state.losses:
            raise InputError(
                "The run cannot go on from this earlier frame, so move the slider to its right "
                f"end. {frame.state.losses[0]}"
            )
        run = copy.copy(self)
        run._rewind(frame)  # noqa: SLF001
        return run

    def advance(self, steps: int) -> None:
        """Take steps and capture one frame. If a step raises, the frame has those before it."""
        simulation, rows, is_stopped = self.simulation, list[list[float]](), False
        if self.latest.ending:
            return
        # The stop rule is not used here, and its samples would grow without end.
        simulation.stationarity, clock = Stationarity(simulation.step), time.perf_counter()
        try:
            if not steps_through_model(simulation):
                rows = simulation.advance(steps).tolist()
                return
            while len(rows) < steps and simulation.living and not is_stopped:
                is_stopped = take_one_step(cast(PublicGoodsModel, simulation.model))
                rows.append(simulation.measures)
        finally:
            if rows:
                self._steps_per_second = len(rows) / (time.perf_counter() - clock + 1e-9)
                self._record(rows)
                self._capture(is_stopped)

    def reconfigure(self, entered: Settings, settings: Settings, change: str) -> None:
        """Go on with new settings, or keep the old ones if a formula or a measure raises.

        `change` is the text of the mark in the charts. It is empty if only the measures change.
        """
        simulation, before = self.simulation, self.simulation.settings
        simulation.reconfigure(_recording_as(before, settings))
        try:
            simulation.measures  # noqa: B018  # A faulty formula raises here.
            values_of(settings.measures, simulation)
        except Exception:
            simulation.reconfigure(before)
            raise
        self._entered, self._settings, self._last_running = entered, settings, simulation.settings
        self._steps_per_second = 0.0  # The new rule may be far slower.
        if change and simulation.step:
            self._changed_at = self._changed_at or simulation.step
            self._mark(change)
        self._capture(self.latest.is_stopped)

    def paint(self, edit: Callable[[Columns], bool], *, is_new_stroke: bool) -> None:
        """`edit` says whether it has changed the columns. It is undone if a formula then fails."""
        simulation = self.simulation
        try:
            if not edit(simulation.columns):
                return
            simulation.update_agents()
            simulation.edited()
            simulation.measures  # noqa: B018  # A formula may fail at the new totals.
        except Exception:
            simulation.columns.restore(self.latest.columns)
            simulation.update_agents()
            simulation.edited()
            raise
        if is_new_stroke or self._painted_at is None:
            self._mark("painted")
        if self._painted_at is None:
            self._painted_at = simulation.step
        self._capture(self.latest.is_stopped)

    def series(self, until: LiveFrame) -> Floats:
        """Return rows of the step and the measures in `measure_names`, up to a frame."""
        last = [until.step, *(until.measures[name] for name in self.measure_names)]
        return np.vstack([self._series.before(until.step), last])

    def further_series(self, until: LiveFrame) -> dict[str, Floats]:
        """Return rows of the step and the value for each of a frame's further measures."""
        found = {}
        for name, measure in _named_measures(until.entered).items():
            is_known = name in self._further and _is_same(self._further[name][0], measure)
            earlier = self._further[name][1].before(until.step) if is_known else np.empty((0, 2))
            last = [[until.step, until.measures[name]]] if name in until.measures else []
            found[name] = np.vstack([earlier, *last])
        return found

    def _rewind(self, frame: LiveFrame) -> None:
        """Drop all that came after a frame, and edit nothing that the original run shares."""
        self.simulation, self.latest, self.previous = frame.state.new_simulation(), frame, None
        self.marks = deque((mark for mark in self.marks if mark.step <= frame.step), MAX_MARKS)
        self._entered, self._settings = frame.entered, frame.settings
        self._last_running = self.simulation.settings
        self._changed_at, self._painted_at = frame.changed_at, frame.painted_at
        self._history = [earlier for earlier in self._history if earlier.step < frame.step]
        self._steps_apart, self._steps_per_second = frame.step // MAX_FRAMES + 1, 0.0
        self._series = copy.deepcopy(self._series)
        self._further = {
            name: (it, copy.deepcopy(rows)) for name, (it, rows) in self._further.items()
        }
        for series in (self._series, *(rows for _, rows in self._further.values())):
            series.drop_from(frame.step)
        self._follow_measures()

    def _record(self, rows: list[list[float]]) -> None:
        """Add the latest frame to the history and the series, and all new rows but the last."""
        previous = self.previous = self.latest
        self._add_to_history(previous)
        passed = [[previous.measures[name] for name in self.measure_names], *rows[:-1]]
        self._series.extend(np.column_stack([previous.step + np.arange(len(rows)), passed]))
        for name in _named_measures(previous.entered).keys() & previous.measures.keys():
            self._further[name][1].extend(np.array([[previous.step, previous.measures[name]]]))

    def _capture(self, is_stopped: bool = False) -> None:
        """Make the latest frame. If a further measure raises, the frame stands without those."""
        simulation, entered = self.simulation, self._entered
        goods, payoffs = (array.astype(np.float32) for array in simulation.outcomes())
        measures = dict(zip(self.measure_names, simulation.measures, strict=True))
        if self._last_running is not simulation.settings:
            self._last_running = simulation.settings
            self._settings = _recording_as(entered, simulation.settings)
        self._follow_measures()
        self.latest = LiveFrame(
            state=StateCopy.of(simulation, self._first_settings, self._seed),
            entered=entered,
            settings=self._settings,
            structure=simulation.structure,
            relations=simulation.relations,
            random_key=simulation.key,
            goods=goods,
            payoffs=payoffs,
            measures=measures,
            changed_at=self._changed_at,
            painted_at=self._painted_at,
            is_stopped=is_stopped,
        )
        self.latest.measures.update(values_of(entered.measures, simulation))

    def _follow_measures(self) -> None:
        """Begin a series for each new measure. Earlier frames still show one that was dropped."""
        for name, measure in _named_measures(self._entered).items():
            if name not in self._further or not _is_same(self._further[name][0], measure):
                self._further[name] = (measure, BoundedSeries(1))

    def _mark(self, text: str) -> None:
        """Marks at one step are merged, and a later change of a parameter replaces an earlier."""
        step = self.simulation.step
        if self.marks and self.marks[-1].step == step:
            earlier = self.marks.pop().text.split("; ")
            others = [
                mark for mark in earlier if mark.rpartition(" ")[0] != text.rpartition(" ")[0]
            ]
            text = "; ".join([*others, text])
        self.marks.append(Mark(step, text))

    def _add_to_history(self, frame: LiveFrame) -> None:
        if not self._history or frame.step - self._history[-1].step >= self._steps_apart:
            self._history.append(frame)
        if len(self._history) > min(MAX_FRAMES, HISTORY_BYTES // frame.nbytes):
            self._history = self._history[::2]
            self._steps_apart = frame.step // len(self._history) + 1


def _recording_as(other: Settings, settings: Settings) -> Settings:
    """Return the game of some settings, with what the other ones record."""
    return replace(settings, measures=other.measures, record_every=other.record_every)


def _named_measures(settings: Settings) -> dict[str, Measure]:
    return dict(zip(settings.measure_labels, settings.measures, strict=True))


def _is_same(one: Measure, other: Measure) -> bool:
    return type(one) is type(other) and repr(one) == repr(other)
