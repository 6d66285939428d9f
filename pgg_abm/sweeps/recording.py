"""What a run keeps beyond its last row: averages, a series, and its final state."""

import io
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.stopping import FINAL
from pgg_abm.files.archive import Refer, can_store, write_archive
from pgg_abm.game.config.changes import changed
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Floats
from pgg_abm.model.save_timer import CannotSave
from pgg_abm.model.saved_simulations import restore_columns, restore_progress, simulation_contents
from pgg_abm.model.starting import start_run, unrecorded
from pgg_abm.players.link_usage import may_change_links

AVERAGE = "_avg"


class Procedure(NamedTuple):
    """How each run of a study ends, and what is kept of it."""

    steps: int | None
    max_steps: int
    stop_rule: int
    average_last: int = 0
    series_every: int = 0
    keep_states: bool = False
    ends_at_fixation: bool = False  # This holds even if the run has a number of steps.


class Series(NamedTuple):
    """A run's measures over time, as the store holds them."""

    names: list[str]
    rows: bytes  # Each is the step and the measures, as little-endian float64.


class RunRecord(NamedTuple):
    """All that is stored of a finished run. `state` is the bytes of an archive."""

    steps: int
    stop_reason: str
    measures: dict[str, float]
    series: Series | None = None
    state: bytes | None = None

    @property
    def size(self) -> int:
        """The bytes of the series and the state."""
        return len(self.series.rows if self.series else b"") + len(self.state or b"")


class RecordedRun:
    """Makes one run, and records what its procedure asks for.

    It takes the run in chunks that end wherever a Measure is due, which changes no trajectory.
    """

    def __init__(self, settings: Settings, seed: int, procedure: Procedure) -> None:
        self._measures, self._procedure = settings.measures, procedure
        self._names, self._interval = measure_names(settings), settings.record_every
        self.simulation, self._own_take = start_run(unrecorded(settings), seed)
        self.simulation.stop_rule = procedure.stop_rule
        self._recent: deque[Floats] = deque()  # These rows cover the averaging window.
        self._rows_held = 0
        self._samples: deque[tuple[int, list[float]]] = deque()  # The Measures' values in it.
        self._series: list[Floats] = []
        self._cached_values: tuple[int, dict[str, float]] = (-1, {})
        self._first_keywords = self.simulation.settings.keywords()

    @property
    def has_ended_early(self) -> bool:
        """Whether fixation or the model's code has ended the run. A resume would step past that."""
        return self._has_fixated() or self.simulation.is_stopped

    def run(self, go_on: Callable[[], bool] = lambda: True) -> str:
        """Run to the end, or until `go_on` says no after a chunk. Return the stop reason."""
        simulation, procedure = self.simulation, self._procedure
        if procedure.series_every and not self._series:
            self._add_to_series()
        steps = None if procedure.steps is None else procedure.steps - simulation.step
        reason = simulation.run(
            steps, procedure.max_steps, self._take, lambda: go_on() and not self._has_fixated()
        )
        return "fixation" if self._has_fixated() else reason

    def contents(self) -> tuple[dict[str, Any], Refer]:
        """Return the run's state for `write_archive`, with what refers to its players."""
        simulation, keywords = self.simulation, self.simulation.settings.keywords()
        changes = {
            name: value
            for name, value in keywords.items()
            if name not in self._first_keywords or value != self._first_keywords[name]
        }
        if not can_store(changes):
            raise CannotSave(f"The model has changed {', '.join(changes)}.")
        own = {
            "changes": changes,
            "seed": simulation.seed,  # A model class may have changed it.
            "recent": [np.concatenate(self._recent)] if self._recent else [],
            "samples": np.array([[step, *values] for step, values in self._samples]),
            "series": [np.concatenate(self._series)] if self._series else [],
        }
        if simulation.model is None:
            return simulation_contents(simulation) | own, lambda _: None
        from pgg_abm.model.model import parts_of
        from pgg_abm.model.saved_models import model_contents, refer_to_player

        contents, losses = model_contents(parts_of(simulation.model))
        if losses:
            raise CannotSave(losses[0])
        return contents | own, refer_to_player

    def restore(self, contents: Mapping[str, Any], source: str) -> None:
        """Put such contents from the file `source` into a run that has not taken a step."""
        simulation = self.simulation
        simulation.reseed(int(contents["seed"]))
        if contents["changes"]:
            simulation.reconfigure(changed(simulation.settings, contents["changes"]))
        if simulation.model is None:
            restore_columns(simulation, contents, source)
            restore_progress(simulation, contents)
        else:
            from pgg_abm.model.model import parts_of
            from pgg_abm.model.saved_models import restore_model

            restore_model(parts_of(simulation.model), contents, source)
        self._recent, self._series = deque(contents["recent"]), contents["series"]
        self._rows_held = sum(map(len, self._recent))
        self._samples = deque((int(step), rest) for step, *rest in contents["samples"].tolist())

    def record(self, reason: str, with_links: bool) -> RunRecord:
        """Return the record of the ended run. `with_links` adds a graph's edges to its state.

        Links that players may have changed are added in any case.
        """
        simulation, procedure = self.simulation, self._procedure
        last = dict(zip(self._names, simulation.measures, strict=True)) | self._values()
        series = state = None
        if procedure.series_every:
            if simulation.step % procedure.series_every:
                self._add_to_series()
            series = Series(list(last), np.concatenate(self._series).astype("<f8").tobytes())
        if procedure.keep_states:
            state = self._state(with_links)
        if procedure.average_last:
            means = self._averages(np.array([*last.values()]), reason)
            last |= {name + AVERAGE: float(mean) for name, mean in zip(last, means, strict=True)}
        return RunRecord(simulation.step, reason, last, series, state)

    def _has_fixated(self) -> bool:
        """Say whether fixation ends the run early."""
        return self._procedure.ends_at_fixation and self.simulation.fixated

    def _take(self, count: int, until_uniform: bool) -> None:
        """Take up to `count` steps, but stop at the next step where a Measure is due."""
        simulation, procedure = self.simulation, self._procedure
        start, every, window = simulation.step, procedure.series_every, procedure.average_last
        sampled = self._next_sample(start) if self._measures and window else 0
        if sampled:
            count = min(count, sampled - start)
        if self._measures and every:
            count = min(count, every - start % every)
        until_uniform |= procedure.ends_at_fixation and simulation.can_fixate
        if self._own_take:
            self._own_take(count, until_uniform)
            rows = np.array([simulation.measures])
        else:
            rows = simulation.advance(count, until_uniform)
        if window:
            self._keep_for_average(rows, is_sampled=0 < sampled == simulation.step)
        if every and not self._measures:
            steps, skipped = np.arange(start + 1, simulation.step + 1), -(start + 1) % every
            self._series.append(np.column_stack([steps[skipped::every], rows[skipped::every]]))
        elif every and len(rows) and simulation.step % every == 0:
            self._add_to_series()

    def _next_sample(self, step: int) -> int:
        """Return the next recorded step that may come to lie in the window."""
        procedure, end = self._procedure, self._procedure.steps
        if end is None:
            end = min(procedure.max_steps, self.simulation.stationarity.next_check(step))
        return (max(step, end - procedure.average_last) // self._interval + 1) * self._interval

    def _keep_for_average(self, rows: Floats, is_sampled: bool) -> None:
        step, window = self.simulation.step, self._procedure.average_last
        self._recent.append(rows)
        self._rows_held += len(rows)
        while self._rows_held - len(self._recent[0]) >= window:
            self._rows_held -= len(self._recent.popleft())
        if is_sampled:
            self._samples.append((step, [*self._values().values()]))
        while self._samples and self._samples[0][0] <= step - window:
            self._samples.popleft()

    def _averages(self, last: Floats, reason: str) -> Floats:
        """Return the means over the window. A run that has fixated or died out stays there."""
        step, steps = self.simulation.step, self._procedure.steps
        window = self._procedure.average_last
        if reason in FINAL and steps is None:
            return last
        end = step if steps is None or reason == "stopped" else steps
        if end < window:
            ending, fix = ("stopped", "") if reason == "stopped" else ("settled", ", or give steps")
            warnings.warn(
                f"Some runs {ending} before step {window:,}, so their averages include their "
                f"start. Lower average_last{fix}.",
                stacklevel=1,
            )
        first, width = max(0, end - window), len(self._names)
        rows = np.concatenate([np.empty((0, width)), *self._recent])
        rows = rows[len(rows) - max(0, step - first) :]
        samples = np.array([values for sampled, values in self._samples if sampled > first])
        recorded = end // self._interval - first // self._interval
        # As offsets from the last values, the steps that were not taken add nothing.
        built_in = (rows - last[:width]).sum(axis=0) / max(1, end - first)
        further = (samples.reshape(len(samples), len(last) - width) - last[width:]).sum(axis=0)
        return last + np.concatenate([built_in, further / max(1, recorded)])

    def _values(self) -> dict[str, float]:
        """Return the Measures' values, which are computed once for each step."""
        if self._cached_values[0] != self.simulation.step:
            self._cached_values = (self.simulation.step, values_of(self._measures, self.simulation))
        return self._cached_values[1]

    def _add_to_series(self) -> None:
        simulation = self.simulation
        row = [simulation.step, *simulation.measures, *self._values().values()]
        self._series.append(np.array([row]))

    def _state(self, with_links: bool) -> bytes:
        simulation, structure = self.simulation, self.simulation.structure
        space, state = simulation.settings.strategy_space, simulation.columns.state
        contents = {
            "strategies": simulation.shaped_strategies().astype(space.dtype, copy=False),
            "state": {name: simulation.spread(values) for name, values in state.items()}
            | simulation.copy_of_model_state(),
            "names": space.names,
            "links": structure.edges if with_links and not structure.space.is_grid else None,
        }
        if structure.links_change or may_change_links(simulation.settings):
            edges, sites = simulation.present_edges(), structure.sites
            contents["links"] = edges if sites is None else sites[edges].astype(np.int64)
            contents["weights"] = simulation.present_weights()
        write_archive(file := io.BytesIO(), contents)
        return file.getvalue()
