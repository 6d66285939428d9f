"""The model's DataCollector: one row for each recorded step, however the steps were taken."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from types import FunctionType
from typing import Any

import mesa
import numpy as np
import pandas as pd
from mesa import DataCollector

from pgg_abm.engines.data.columns import PLAYER_ID
from pgg_abm.engines.data.frame import values_of
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.data.occupancy import rows_by_id
from pgg_abm.engines.simulation import Simulation
from pgg_abm.errors import InputError, show
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.strategies import Strategy
from pgg_abm.legacy.pickles import restore_recorder
from pgg_abm.memory import require_memory
from pgg_abm.model.fair_lock import FairLock
from pgg_abm.model.mesa_versions import HAS_EVENTS, count_agents, picklable
from pgg_abm.spelling import spelled

_BYTES_PER_ROW = 200
_OUTCOMES = ("public_good", "payoff")


@dataclass
class AgentRows:
    """One step's agent records, kept as columns. Mesa's tuples are made when they are read."""

    step: int
    ids: Sequence[int]
    columns: dict[str, Any]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        columns = (c.tolist() if isinstance(c, np.ndarray) else c for c in self.columns.values())
        return zip(repeat(self.step), self.ids, *columns)


class _UpToDate:
    """An attribute of the collector that first records the present step, if that is missing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, recorder: "Recorder", value: object) -> None:
        recorder.__dict__[self._name] = value

    def __get__(self, recorder: "Recorder | None", owner: type) -> Any:
        if recorder is None:
            return self
        recorder.catch_up()
        return vars(recorder)[self._name]


class Recorder(DataCollector):
    """Holds step 0, every multiple of the interval, and the present step.

    The present step is recorded only when somebody reads, so a subclass may finish setting up
    after the model's own __init__, and reporters do not run between recorded steps.

    The model holds `lock` during a step, so another thread gets its tables between two steps.
    """

    model_vars = _UpToDate()
    _collection_steps = _UpToDate()
    _agent_records = _UpToDate()
    _agenttype_records = _UpToDate()

    __setstate__ = restore_recorder

    def __init__(
        self,
        model: mesa.Model,
        simulation: Simulation,
        model_reporters: Mapping[str, object] | None,
        agent_reporters: Mapping[str, object] | None,
    ) -> None:
        self.lock = FairLock()
        self._model = model
        self._simulation = simulation
        self._measures = measure_names(simulation.settings)
        self.further = list(simulation.settings.measure_labels)
        self._values: tuple[int, dict[str, float]] = (-1, {})
        self._busy = True
        self._version = -1
        self._agent_attributes: dict[str, str] = {}
        for name, given in (
            ("model_reporters", model_reporters),
            ("agent_reporters", agent_reporters),
        ):
            if not isinstance(given, Mapping | None):
                raise InputError(
                    f"{name}={show(given)} must be a dict of reporters. For mesa.batch_run, which "
                    "sweeps over anything iterable, put the dict in a list."
                )
        measures: dict[str, Any] = {name: name for name in self._measures}
        measures |= {name: partial(_further, name) for name in self.further}
        super().__init__({**measures, **(model_reporters or {})}, agent_reporters)
        self._steps: list[int] = []
        self._collection_steps = self._steps
        self._columns: dict[str, list[Any]] = self.model_vars
        self._busy = False

    def adopt(self, collector: DataCollector) -> None:
        """Take on the reporters and tables of a collector that a subclass assigns to the model."""
        self._busy = True
        for name, reporter in collector.model_reporters.items():
            self._new_model_reporter(name, reporter)
            self._columns[name].extend(repeat(math.nan, len(self._steps)))
        for name, reporter in collector.agent_reporters.items():
            self._new_agent_reporter(name, reporter)
        for kind, reporters in collector.agenttype_reporters.items():
            self.agenttype_reporters[kind] = {
                name: picklable(reporter) for name, reporter in reporters.items()
            }
        self.tables.update(collector.tables)
        self._align_agent_records()
        for shared in ("model_vars", "_agent_records", "_agenttype_records"):
            setattr(collector, shared, getattr(self, shared))
        self._busy, self._version = False, -1

    @property
    def needs_model(self) -> bool:
        """True if a row takes more than the measures that the engine returns."""
        own = self.model_reporters != {name: name for name in self._measures}
        return own or bool(self.agent_reporters or self.agenttype_reporters)

    @property
    def is_behind(self) -> bool:
        """Whether the present state is yet to be recorded."""
        if self._busy or self._simulation.is_in_step:
            return False
        self._simulation.notice_array_edits()
        return self._version != self._simulation.version

    def value_of(self, measure: str) -> float:
        """Return one of the further measures. All are taken together, once for each state."""
        simulation = self._simulation
        simulation.notice_array_edits()
        if self._values[0] != simulation.version:
            values = values_of(simulation.settings.measures, simulation)
            self._values = (simulation.version, values)
        return self._values[1][measure]

    def check_room(self, steps: int) -> None:
        """Refuse a run whose records or snapshots would not fit in memory."""
        settings, size = self._simulation.settings, 8 * math.prod(self._simulation.structure.shape)
        row = _BYTES_PER_ROW + size * len(self.agent_reporters)
        need = steps // settings.record_every * row
        require_memory(need, f"Recording {steps:,} steps", f"Raise {spelled('record_every')}.")
        if settings.snapshot_every:
            need = steps // settings.snapshot_every * size
            require_memory(
                need, f"Keeping snapshots of {steps:,} steps", f"Raise {spelled('snapshot_every')}."
            )

    def catch_up(self) -> None:
        """Record the present state, unless that has been done."""
        with self.lock:
            if self.is_behind:
                self.collect(self._model)

    def collect(self, model: mesa.Model) -> None:
        """Record the present step, in place of any earlier record of it.

        The step of a model class is recorded when it ends, so a call within one does nothing.
        """
        with self.lock:
            if not self._simulation.is_in_step:
                self._record(dense=not HAS_EVENTS and self._simulation.stepping)

    def after_step(self) -> None:
        """Record a single step, as far as this version of Mesa needs it at once."""
        if not HAS_EVENTS:
            self._record(dense=True)
        elif self._simulation.step % self._interval == 0:
            self._record(dense=False)

    def extend(self, rows: Floats) -> None:
        """Record those of the steps just taken in bulk that fall on the interval."""
        end = self._simulation.step
        if self.needs_model:
            if end % self._interval == 0:
                self._record(dense=False)
            return
        first = end - len(rows) + 1
        skipped = -first % self._interval
        self._drop_provisional(first)
        self._steps.extend(range(first + skipped, end + 1, self._interval))
        for name, values in zip(self._measures, rows[skipped :: self._interval].T, strict=True):
            self._columns[name].extend(values.tolist())

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        """Return the recorded rows, indexed by step."""
        with self.lock:
            steps, columns = self._kept_rows()
            return pd.DataFrame(columns, index=pd.Index(steps, name="step"))

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """Return the agents' records, indexed by step and agent."""
        with self.lock:
            self.catch_up()
            self._drop_agent_records(before=self._steps[-1])
            return super().get_agent_vars_dataframe()

    def get_agenttype_vars_dataframe(self, agent_type: type) -> pd.DataFrame:
        with self.lock:
            return super().get_agenttype_vars_dataframe(agent_type)

    def get_table_dataframe(self, table_name: str) -> pd.DataFrame:
        with self.lock:
            return super().get_table_dataframe(table_name)

    def state(self) -> dict[str, Any]:
        """Return the history as plain data."""
        steps, columns = self._kept_rows()
        reporters = self.model_reporters.items()
        return {
            "steps": steps,
            "columns": columns,
            "model_attributes": {
                name: reporter for name, reporter in reporters if isinstance(reporter, str)
            },
            "agent_attributes": {
                name: self._agent_attributes.get(name) for name in self.agent_reporters
            },
            "agents": {
                step: (list(rows.ids), rows.columns) for step, rows in self._agent_records.items()
            },
            "tables": self.tables,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take back a history. A reporter that was code and is not given again reports NaN."""
        self._busy = True
        self._steps[:] = state["steps"]
        for name in state["columns"]:
            if name not in self.model_reporters:
                self._new_model_reporter(name, state["model_attributes"].get(name, _missing))
        for name, column in self._columns.items():
            column[:] = state["columns"].get(name, [math.nan] * len(self._steps))
            if len(column) != len(self._steps):
                raise ValueError(f"the column {name!r} does not match its steps")
        for name, attribute in state["agent_attributes"].items():
            if name not in self.agent_reporters:
                self._new_agent_reporter(name, attribute or _missing)
        self._agent_records.clear()
        self._agenttype_records.clear()
        for step, (ids, columns) in state["agents"].items():
            self._agent_records[step] = AgentRows(step, ids, columns)
        self._align_agent_records()
        self.tables.update(state["tables"])
        self._busy, self._version = False, self._simulation.version

    @property
    def _interval(self) -> int:
        return self._simulation.settings.record_every

    def _new_agent_reporter(self, name: str, reporter: object) -> None:
        self._agent_attributes.pop(name, None)
        if isinstance(reporter, str):
            self._agent_attributes[name] = reporter
        super()._new_agent_reporter(name, reporter)
        self.agent_reporters[name] = picklable(self.agent_reporters[name])

    def _record(self, dense: bool) -> None:
        """Mesa 3.3's batch_run needs a row for every step, and the agents of the last but one."""
        model, simulation = self._model, self._simulation
        step, self._busy = simulation.step, True
        is_between = dense and step % self._interval != 0
        reporters = self.model_reporters.items()
        put_off = [
            name
            for name, reporter in reporters
            if is_between and getattr(reporter, "func", 0) is _further
        ]
        try:
            row = {
                name: math.nan if name in put_off else self._copied(_report(reporter, model))
                for name, reporter in reporters
            }
            if self.agent_reporters or self.agenttype_reporters:
                self._collect_agents(step)
                self._drop_agent_records(before=step - 1 if dense else step)
        finally:
            self._busy = False
        self._drop_provisional(step, keep_earlier=dense)
        if dense and len(self._steps) < step:
            self._fill_gaps(step)
        self._steps.append(step)
        for name, value in row.items():
            self._columns[name].append(value)
        self._version = -1 if put_off else simulation.version

    def _drop_provisional(self, step: int, keep_earlier: bool = False) -> None:
        """Remove the last row if it is `step`'s own, or was there only for being the last."""
        last = self._steps[-1] if self._steps else None
        if last is not None and (last >= step or (last % self._interval and not keep_earlier)):
            for column in (self._steps, *self._columns.values()):
                column.pop()

    def _fill_gaps(self, step: int) -> None:
        for column in self._columns.values():
            known = dict(zip(self._steps, column, strict=True))
            column[:] = [known.get(earlier, math.nan) for earlier in range(step)]
        self._steps[:] = range(step)

    def _kept_rows(self) -> tuple[list[int], dict[str, list[Any]]]:
        self.catch_up()
        last, interval = self._steps[-1], self._interval
        if interval == 1:
            return self._steps, self._columns
        kept = [i for i, step in enumerate(self._steps) if step % interval == 0 or step == last]
        columns = {name: [column[i] for i in kept] for name, column in self._columns.items()}
        return [self._steps[i] for i in kept], columns

    def _collect_agents(self, step: int) -> None:
        model, simulation = self._model, self._simulation
        attributes = [self._agent_attributes.get(name) for name in self.agent_reporters]
        arrays: Any = {"strategy": None, **simulation.columns.state}
        has_only_players = count_agents(model) == simulation.population.made
        of_players = _OUTCOMES if simulation.structure.playing.has_centres else ["payoff"]
        if (
            {*attributes} <= {*arrays, *of_players}
            and has_only_players
            and not self.agenttype_reporters
        ):
            if "strategy" in attributes:
                arrays["strategy"] = simulation.copy_of_strategies()
            if {*attributes} & {*_OUTCOMES}:
                arrays |= zip(_OUTCOMES, simulation.outcomes(), strict=True)
            rows, ids = _in_order_of_ids(simulation)
            columns = {}
            for name, column in zip(self.agent_reporters, attributes, strict=True):
                values = arrays[column][rows].copy()
                columns[name] = values if values.ndim == 1 else list(values)
            self._agent_records[step] = AgentRows(step, ids, columns)
            return
        agents = list(model.agents)
        with simulation.population.memo.frozen():
            if self.agent_reporters:
                reporters = self.agent_reporters.items()
                columns = {
                    name: [self._copied(reporter(agent)) for agent in agents]
                    for name, reporter in reporters
                }
                self._agent_records[step] = AgentRows(step, [a.unique_id for a in agents], columns)
            self._agenttype_records[step] = {
                kind: [(step, *row[1:]) for row in self._record_agenttype(model, kind)]
                for kind in self.agenttype_reporters
            }

    def _copied(self, value: object) -> Any:
        """Return a reporter's value in a form that later steps cannot change."""
        if isinstance(value, Strategy):
            return int(value)
        if isinstance(value, float | int | str):
            return value
        # A player refers to the model and so to these records. Copying them too would double
        # their size with each value.
        return deepcopy(value, {id(self): self})

    def _drop_agent_records(self, before: int) -> None:
        for records in (self._agent_records, self._agenttype_records):
            # Only the last few can be off the interval.
            for _, step in list(zip(range(4), reversed(records), strict=False)):
                if step < before and step % self._interval:
                    del records[step]

    def _align_agent_records(self) -> None:
        for rows in self._agent_records.values():
            blank = [math.nan] * len(rows)
            rows.columns = {name: rows.columns.get(name, blank) for name in self.agent_reporters}


def _in_order_of_ids(simulation: Simulation) -> tuple[Array | slice, Sequence[int]]:
    """Return the players' rows in Mesa's order of agents, and their ids."""
    if not simulation.structure.is_mobile:
        return slice(None), range(1, simulation.living + 1)
    rows = rows_by_id(simulation.columns)
    return rows, array("q", simulation.columns.arrays[PLAYER_ID][rows].tobytes())


def _report(reporter: Any, model: mesa.Model) -> Any:
    """Call a model reporter in any of Mesa's four forms."""
    if isinstance(reporter, str):
        return getattr(model, reporter)
    if isinstance(reporter, list):
        return reporter[0](*reporter[1])
    return reporter(model) if isinstance(reporter, FunctionType | partial) else reporter()


def _further(measure: str, model: mesa.Model) -> float:
    return model.datacollector.value_of(measure)


def _missing(_: object) -> float:
    return math.nan
