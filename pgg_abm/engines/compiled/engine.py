"""The fast engine for every class of players, topology, schedule and rule."""

import ctypes
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from typing import Any

import numpy as np

from pgg_abm.engines.base import KernelEngine, LeftToPython
from pgg_abm.engines.compiled.cache import code_for
from pgg_abm.engines.compiled.code import own_class
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import (
    ALONE,
    Layout,
    Rows,
    Table,
    layout_of,
)
from pgg_abm.engines.compiled.codegen.passes import FAULTS, address_of
from pgg_abm.engines.compiled.planner import IN_TURNS, Pass, Planner
from pgg_abm.engines.compiled.runtime import driver, work_queue
from pgg_abm.engines.compiled.runtime.payoff_table import PayoffTable, Source
from pgg_abm.engines.compiled.runtime.workspace import allocate
from pgg_abm.engines.compiled.spans import Order, lattice_spans, plain_spans
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts, applicable
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Lattice, group_sizes
from pgg_abm.interrupts import raise_if_interrupted

_PASS = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_PLAYERS_FOR_A_THREAD = 2**15  # with fewer, sharing them out costs more than it saves
_PARTS_FOR_A_THREAD = 8

# These have acted once a pass is built with them. Any other must be counted where it acts.
_ACTING_ALWAYS = {
    *(Shortcut.CACHED_GOODS, Shortcut.CACHED_PAYOFFS, Shortcut.DENSE_TABLE, Shortcut.NARROW_ROWS),
    *(Shortcut.UNCHECKED_PAYOFFS, Shortcut.GROUP_SUMS, Shortcut.UNCHECKED_RULE),
    Shortcut.DRAW_AHEAD,
}
_AHEAD = {Shortcut.CHOOSE_AHEAD, Shortcut.DROP_EQUALS}


class CompiledEngine(KernelEngine):
    def __init__(
        self,
        settings: Settings,
        structure: Structure,
        shortcuts: Shortcuts,
        two_levels: Source | None = None,
    ) -> None:
        """Given the rows for `two_levels`, it takes continuous strategies as bytes of 0 and 1."""
        super().__init__(settings, structure, shortcuts)
        self.code, values = code_for(settings, two_levels is not None)
        self._formulas = {"rule": self.rule} if self.rule else {}
        source = self.payoffs if settings.names else two_levels
        table = PayoffTable(source, structure.playing, shortcuts) if source else None
        self._payoff_table = table
        if table is None:
            self._formulas["benefit"] = self.benefit
        weight = self._weight_of_a_group()
        looping = {name for name, formula in self._formulas.items() if formula.may_not_end}
        common = Pass("", self._common_modes(), self._common_shortcuts(weight))
        self._planner = Planner(self.code, settings, common, shortcuts, looping)
        self._stages = self._planner.stages()
        self._width = len(measure_names(settings)) + (2 if two_levels else 0)
        self._hurries = True  # until a fault, which may be that of a wrong neighbour: see spans.py
        self._held: list[Any] = []  # what jobs point to
        workspace, self._arrays = allocate(self, self.code, values, table, self.threads)
        self._workspace, self._record = (
            workspace._replace(weight=weight),
            workspace.record.view(kernel_context.RECORD),
        )
        self._point_at_formulas()

    @cached_property
    def threads(self) -> int:
        is_choosing_at_once = self._planner.order_of(self._main_body) is not Order.STRICT
        if self._calls_python or not is_choosing_at_once or Shortcut.THREADS not in self.shortcuts:
            return 1
        return max(1, min(self.settings.threads, self.structure.players // _PLAYERS_FOR_A_THREAD))

    def shortcuts_taken(self) -> set[Shortcut]:
        return self._taken | {shortcut for shortcut in Shortcut if self._workspace.uses[shortcut]}

    @cached_property
    def measures_read(self) -> set[str]:
        return self.code.measures_read

    def is_stale(self) -> bool:
        return (
            not self.code.inputs.are_unchanged_for(own_class(self.settings)) or super().is_stale()
        )

    def start(self, state: State, key: int) -> None:
        if not self._stages.starting:
            return
        before, starting = state.copy(), self._jobs(self._stages.starting, hurries=False)
        jobs = np.array([driver.ARRIVE, driver.TALLY_STRATEGIES, *starting])
        self._point_at(state, key)
        _, fault = driver.run(self._workspace, self._chunk(state, 0, 0), jobs, jobs, False)
        if fault or any(np.isnan(array).any() for array in state.arrays.values()):
            state.restore(before)
            raise_if_interrupted()
            self._forget_errors()
            raise LeftToPython

    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        while True:
            raise_if_interrupted()
            jobs, chunk = (
                self._stepping if count else self._measuring,
                self._chunk(state, step, count),
            )
            self._point_at(state, key)
            with self._assisted(chunk) if self.threads > 1 else nullcontext():
                taken, fault = driver.run(self._workspace, chunk, *jobs, until_uniform)
            if taken > 1 and not self._workspace.saves_each_step:
                self._taken.add(Shortcut.SAVE_ONCE)
            if fault and taken and not self._workspace.saves_each_step:
                count = taken  # it is back at the start
            elif taken or not fault:  # the next call meets the fault again, with nothing to lose
                self._forget_errors()
                return chunk.measures[: taken + 1]
            else:
                raise_if_interrupted()
                self._recover(fault)

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        self.measure(state, key, step)
        goods, table = self._workspace.goods, self._payoff_table
        return table.rows[goods, -2] if table else goods.copy(), self._workspace.payoffs.copy()

    def _chunk(self, state: State, step: int, count: int) -> driver.Chunk:
        return driver.Chunk(
            state.strategies, state.memory, np.empty((count + 1, self._width)), step
        )

    @contextmanager
    def _assisted(self, chunk: driver.Chunk) -> Iterator[None]:
        queue = self._workspace.queue
        queue[work_queue.DISMISSED] = 0
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for thread in range(1, self.threads):
                    pool.submit(driver.assist, self._workspace, chunk, thread)
                yield
            finally:
                queue[work_queue.DISMISSED] = 1

    def _recover(self, fault: int) -> None:
        """Prepare a more careful try, or raise."""
        if self._hurries and not self._calls_python:
            self._hurries = False
        elif culprits := [
            suspect for name, suspect in self._suspects().items() if fault & FAULTS[name]
        ]:
            culprits[0].recover()
        else:
            self._forget_errors()
            raise LeftToPython
        for derived in ("_stepping", "_measuring", "_calls_python", "threads"):
            vars(self).pop(derived, None)
        self._point_at_formulas()

    @property
    def _main_body(self) -> str:
        return next(
            planned.body for planned in self._stages.stepping if planned.body in ("step", *IN_TURNS)
        )

    @cached_property
    def _calls_python(self) -> bool:
        is_filled_as_needed = self._payoff_table and not self._payoff_table.is_dense
        return is_filled_as_needed or not all(formula.block for formula in self._formulas.values())

    def _common_modes(self) -> frozenset[str]:
        settings, structure = self.settings, self.structure
        facts = {
            "coded": self._payoff_table,
            "own group": settings.own_group,
            "averages": settings.names and settings.averaged,
            "has gaps": settings.has_gaps,
            "mixed": structure.is_mixed,
            # Then a role model of a player far from the edges may lie on one.
            "learns afar": isinstance(structure.playing, Lattice)
            and not isinstance(structure.learning, Lattice),
        }
        own = {f"own {name}" for name in self.code.overridden}
        return frozenset(name for name, holds in facts.items() if holds) | own

    def _common_shortcuts(self, weight: float) -> Shortcuts:
        table, rule = self._payoff_table, self.settings.update_rule
        has_own_play = "play" in self.code.overridden
        # Without selection an overflowing lead would become NaN.
        is_safe_rule = is_built_in(type(rule)) and getattr(rule, "noise", 0) < math.inf
        conditions = {
            Shortcut.DENSE_TABLE: table and table.is_dense,
            Shortcut.NARROW_ROWS: table and table.is_narrow,
            Shortcut.UNCHECKED_PAYOFFS: table and table.is_bounded and not has_own_play,
            Shortcut.GROUP_SUMS: weight,
            Shortcut.UNCHECKED_RULE: is_safe_rule and self.rule and self.rule.method != "revise",
        }
        return applicable(self.shortcuts, conditions)

    def _weight_of_a_group(self) -> float:
        """Return what each group's sum of payoffs counts for in their mean; 0 if that varies."""
        settings, sizes = self.settings, group_sizes(self.structure.playing)
        # Players who read the mean must get the last digits that Python gives.
        if Shortcut.GROUP_SUMS not in self.shortcuts or "mean_payoff" in self.code.measures_read:
            return 0.0
        if not self._payoff_table or settings.own_group or "play" in self.code.overridden:
            return 0.0
        return (len(sizes) == 1) / sizes[0] if settings.averaged else 1.0

    def _suspects(self) -> dict[str, Any]:
        """The benefit comes first: its fault may cause the rule's."""
        return {"benefit": self._payoff_table, **self._formulas}

    @cached_property
    def _stepping(self) -> tuple[Any, Any]:
        stages = self._stages
        stepping = self._jobs(stages.stepping, self._hurries) + self._observing(stages.closing)
        return np.array(self._observing(stages.opening)), np.array(stepping)

    @cached_property
    def _measuring(self) -> tuple[Any, Any]:
        return (jobs := np.array(self._observing(self._stages.outcomes))), jobs

    def _observing(self, passes: list[Pass]) -> list[driver.Job]:
        reads_level = any("read clock" in self.code.effects[planned.body] for planned in passes)
        first = [driver.ARRIVE, *[driver.TALLY_STRATEGIES] * reads_level]
        return [*first, *self._jobs(passes, self._hurries), driver.TALLY_ALL]

    def _jobs(self, passes: list[Pass], hurries: bool) -> list[driver.Job]:
        jobs = []
        for wanted in passes:
            self._held.append(spans := self._spans(wanted.body, hurries))
            jobs.append((self._address(wanted), spans.ctypes.data, spans.strides[0], len(spans)))
        return jobs

    def _order(self, body: str) -> Order:
        """Python code sees the players in their order, and no wrong neighbour."""
        return Order.STRICT if self._calls_python else self._planner.order_of(body)

    def _spans(self, body: str, hurries: bool) -> Any:
        order, layout = self._order(body), self._layout(body)
        is_shared = self.threads > 1 and order is not Order.STRICT
        parts = self.threads * _PARTS_FOR_A_THREAD if is_shared else 1
        if not (isinstance(layout.playing, Rows) and layout.playing.in_spans):
            return plain_spans(self.structure.players, parts)
        is_brick = any(isinstance(links, Rows) and links.is_brick for links in layout)
        may_join = hurries and not is_brick and Shortcut.JOINED_ROWS in self.shortcuts
        if order is Order.STRICT or Shortcut.EDGES_LAST not in self.shortcuts:
            order = Order.STRICT
        elif order is Order.REPEATABLE and may_join:
            self._taken |= {Shortcut.EDGES_LAST, Shortcut.JOINED_ROWS}
        else:
            order = Order.FREE
            self._taken.add(Shortcut.EDGES_LAST)
        return lattice_spans(self.structure.shape[0], order, parts, is_brick)

    def _address(self, wanted: Pass) -> int:
        body, layout = wanted.body, self._layout(wanted.body)
        wanted = wanted._replace(shortcuts=wanted.shortcuts - self._ruled_out(layout))
        self._taken |= (wanted.shortcuts & _ACTING_ALWAYS) | _shortcuts_in(layout)
        used = self._formulas_in(wanted)
        blocks = {name: block for name in used if (block := self._formulas[name].block)}
        address = address_of(self.code, wanted, layout, blocks)
        in_python = [
            name for name in used if name not in blocks and self._formulas[name].method != "revise"
        ]
        writes = any(effect.startswith("write ") for effect in self.code.effects[body])
        may_batch = Shortcut.BATCHED_FORMULAS in self.shortcuts and len(in_python) == 1
        if writes or not may_batch or self._planner.may_not_end(body):
            return address
        self._held.append(_PASS(partial(self._in_batches, _PASS(address), in_python[0])))
        return ctypes.cast(self._held[-1], ctypes.c_void_p).value or 0

    def _ruled_out(self, layout: Layout) -> set[Shortcut]:
        """Return the shortcuts that a layout, or a formula in Python, leaves no room for."""
        if not isinstance(layout.playing, Rows):
            return {*_AHEAD, Shortcut.PREFETCH, Shortcut.INTERIOR}
        # Python is asked about no state that does not arise.
        return _AHEAD if self._calls_python or not isinstance(layout.learning, Rows) else set()

    def _formulas_in(self, wanted: Pass) -> list[str]:
        body, modes, shortcuts = wanted
        effects = self.code.effects[body]
        produces = body == "produce" or Shortcut.UPDATED_GOODS in shortcuts or "supposes" in modes
        produces = produces or ("read goods" in effects and Shortcut.CACHED_GOODS not in shortcuts)
        used = ["benefit"] if produces and "benefit" in self._formulas else []
        return used + (["rule"] if body in ("step", "turn") and self.rule else [])

    def _layout(self, body: str) -> Layout:
        shortcuts = self.shortcuts
        if Shortcut.NO_LINKS in shortcuts and not self.code.reaches[body] and body not in IN_TURNS:
            return ALONE
        if body not in ("produce", "play") or self._planner.may_not_end(body):
            shortcuts -= {Shortcut.DEGREE_ORDER}
        return layout_of(self.structure, shortcuts, in_spans=body not in IN_TURNS)

    def _in_batches(self, run_pass: Any, name: str, *arguments: int) -> int:
        """Run a pass whose formula is in Python, with one call of that for all players."""
        self._taken.add(Shortcut.BATCHED_FORMULAS)
        noted = self._arrays["noted"]
        noted[:2] = np.nan
        self._record["noting"] = FAULTS[name]
        run_pass(*arguments)
        self._formulas[name].prepare(*noted)
        self._record["noting"] = -FAULTS[name]
        fault = run_pass(*arguments)
        self._record["noting"] = 0
        return fault

    def _forget_errors(self) -> None:
        for formula in self._suspects().values():
            formula.forget_error()

    def _point_at(self, state: State, key: int) -> None:
        record = self._record[0]
        record["key"] = key
        record["strategies"], record["state"] = (
            state.strategies.ctypes.data,
            state.memory.ctypes.data,
        )

    def _point_at_formulas(self) -> None:
        record = self._record[0]
        for name, formula in self._formulas.items():
            record[f"{name}_code"], record[f"{name}_values"] = formula.handle
        # Saving takes time, and so does stepping again up to a fault. Teachers are read as saved.
        saves = self._calls_python or not self._hurries or len(self._arrays["teachers"]) > 0
        saves = saves or Shortcut.SAVE_ONCE not in self.shortcuts
        self._workspace = self._workspace._replace(saves_each_step=bool(saves))
        if table := self._payoff_table:
            self._workspace = self._workspace._replace(table=table.rows)
            for name, value in table.slots.items():
                record[name] = value


def _shortcuts_in(layout: Layout) -> set[Shortcut]:
    if layout is ALONE:
        return {Shortcut.NO_LINKS}
    if isinstance(layout.playing, Table) and layout.playing.by_degree:
        return {Shortcut.DEGREE_ORDER}
    return {Shortcut.STENCIL} if isinstance(layout.playing, Rows) else set()
