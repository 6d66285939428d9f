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
from pgg_abm.engines.compiled import crew, desk, driver
from pgg_abm.engines.compiled.board import lay_out
from pgg_abm.engines.compiled.code import code_for, fingerprint_of
from pgg_abm.engines.compiled.layouts import (
    ALONE,
    Layout,
    Rows,
    layout_of,
)
from pgg_abm.engines.compiled.passes import FAULTS, address_of
from pgg_abm.engines.compiled.payoff_table import PayoffTable, Source
from pgg_abm.engines.compiled.runs import Order, lattice_runs, plain_runs
from pgg_abm.engines.compiled.schedule import IN_TURNS, Pass, Scheduler
from pgg_abm.engines.measures import measure_names
from pgg_abm.engines.state import State
from pgg_abm.game.component import is_built_in
from pgg_abm.game.numerics import Floats
from pgg_abm.game.settings import Settings
from pgg_abm.game.structure import Structure
from pgg_abm.game.topologies import Lattice, group_sizes

_PASS = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_PLAYERS_FOR_A_THREAD = 2**15  # with fewer, sharing them out costs more than it saves
_PARTS_FOR_A_THREAD = 8


class CompiledEngine(KernelEngine):
    def __init__(
        self, settings: Settings, structure: Structure, two_levels: Source | None = None
    ) -> None:
        """Given the rows for `two_levels`, it takes continuous strategies as bytes of 0 and 1."""
        super().__init__(settings, structure)
        self.code, values = code_for(settings, two_levels is not None)
        self._formulas = {"rule": self.rule} if self.rule else {}
        source = self.payoffs if settings.names else two_levels
        self._payoff_table = table = PayoffTable(source, structure.playing) if source else None
        if table is None:
            self._formulas["benefit"] = self.benefit
        weight = self._weight_of_a_group()
        rule = settings.update_rule
        facts = {
            "coded": table,
            "bounded": table and table.is_bounded and "play" not in self.code.overridden,
            "dense": table and table.is_dense,
            "narrow": table and table.is_narrow,
            "own group": settings.own_group,
            "averages": settings.names and settings.averaged,
            "has gaps": settings.has_gaps,
            "mixed": structure.is_mixed,
            # Without selection an overflowing lead would become NaN.
            "trusted rule": is_built_in(type(rule)) and getattr(rule, "noise", 0) < math.inf,
            # Then a role model of a player far from the seams may lie on one.
            "learns afar": isinstance(structure.playing, Lattice)
            and not isinstance(structure.learning, Lattice),
        }
        modes = {name for name, holds in facts.items() if holds}
        modes |= {f"own {name}" for name in self.code.overridden}
        measured = {"goods"} if weight else {"goods", "payoffs"}
        self._scheduler = Scheduler(self.code, settings, modes, measured)
        self._stages = self._scheduler.stages()
        self._width = len(measure_names(settings)) + (2 if two_levels else 0)
        self._hurries = True  # until a fault, which may be that of a wrong neighbour: see runs.py
        self._held: list[Any] = []  # what jobs point to
        board, self._arrays = lay_out(self, self.code, values, table, self.threads)
        self._board, self._desk = board._replace(weight=weight), board.desk.view(desk.RECORD)
        self._point_at_formulas()

    @cached_property
    def threads(self) -> int:
        is_choosing_at_once = self._scheduler.order_of(self._main_body) is not Order.STRICT
        if self._calls_python or not is_choosing_at_once:
            return 1
        return max(1, min(self.settings.threads, self.structure.players // _PLAYERS_FOR_A_THREAD))

    def is_stale(self) -> bool:
        fingerprint = fingerprint_of(self.settings)
        is_edited = fingerprint and fingerprint.digest != self.code.recipe.fingerprint
        return bool(is_edited) or super().is_stale()

    def start(self, state: State, key: int) -> None:
        if not self._stages.starting:
            return
        before, starting = state.copy(), self._jobs(self._stages.starting, hurries=False)
        jobs = np.array([driver.ARRIVE, driver.TALLY_STRATEGIES, *starting])
        self._point_at(state, key)
        _, fault = driver.run(self._board, self._leg(state, 0, 0), jobs, jobs, False)
        if fault or any(np.isnan(it).any() for it in state.arrays.values()):
            state.restore(before)
            self._forget_errors()
            raise LeftToPython

    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        while True:
            jobs, leg = self._stepping if count else self._measuring, self._leg(state, step, count)
            self._point_at(state, key)
            with self._assisted(leg) if self.threads > 1 else nullcontext():
                taken, fault = driver.run(self._board, leg, *jobs, until_uniform)
            if fault and taken and not self._board.saves_each_step:
                count = taken  # it is back at the start
            elif taken or not fault:  # the next call meets the fault again, with nothing to lose
                self._forget_errors()
                return leg.measures[: taken + 1]
            else:
                self._recover(fault)

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        self.measure(state, key, step)
        goods, table = self._board.goods, self._payoff_table
        return table.rows[goods, -2] if table else goods.copy(), self._board.payoffs.copy()

    def _leg(self, state: State, step: int, count: int) -> driver.Leg:
        return driver.Leg(state.strategies, state.memory, np.empty((count + 1, self._width)), step)

    @contextmanager
    def _assisted(self, leg: driver.Leg) -> Iterator[None]:
        notices = self._board.crew
        notices[crew.DISMISSED] = 0
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for thread in range(1, self.threads):
                    pool.submit(driver.assist, self._board, leg, thread)
                yield
            finally:
                notices[crew.DISMISSED] = 1

    def _recover(self, fault: int) -> None:
        """Prepare a more careful try, or raise."""
        if self._hurries and not self._calls_python:
            self._hurries = False
        elif culprits := [it for name, it in self._suspects().items() if fault & FAULTS[name]]:
            culprits[0].recover()
        else:
            self._forget_errors()
            raise LeftToPython
        for derived in ("_stepping", "_measuring", "_calls_python", "threads"):
            vars(self).pop(derived, None)
        self._point_at_formulas()

    @property
    def _main_body(self) -> str:
        return next(it.body for it in self._stages.stepping if it.body in ("step", *IN_TURNS))

    @cached_property
    def _calls_python(self) -> bool:
        is_filled_as_needed = self._payoff_table and not self._payoff_table.is_dense
        return is_filled_as_needed or not all(it.block for it in self._formulas.values())

    def _weight_of_a_group(self) -> float:
        """Return what each group's sum of payoffs counts for in their mean; 0 if that varies."""
        settings, sizes = self.settings, group_sizes(self.structure.playing)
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
        reads_level = any("read clock" in self.code.effects[it.body] for it in passes)
        first = [driver.ARRIVE, *[driver.TALLY_STRATEGIES] * reads_level]
        return [*first, *self._jobs(passes, self._hurries), driver.TALLY_ALL]

    def _jobs(self, passes: list[Pass], hurries: bool) -> list[driver.Job]:
        jobs = []
        for wanted in passes:
            self._held.append(runs := self._runs(wanted.body, hurries))
            jobs.append((self._address(wanted), runs.ctypes.data, runs.strides[0], len(runs)))
        return jobs

    def _runs(self, body: str, hurries: bool) -> Any:
        order, layout = self._scheduler.order_of(body), self._layout(body)
        if self._calls_python:  # it sees the players in their order, and no wrong neighbour
            order = Order.STRICT
        elif order is Order.REPEATABLE and not hurries:
            order = Order.FREE
        is_shared = self.threads > 1 and order is not Order.STRICT
        parts = self.threads * _PARTS_FOR_A_THREAD if is_shared else 1
        if isinstance(layout.playing, Rows) and layout.playing.in_runs:
            is_brick = any(isinstance(it, Rows) and it.is_brick for it in layout)
            return lattice_runs(self.structure.shape[0], order, parts, is_brick)
        return plain_runs(self.structure.players, parts)

    def _address(self, wanted: Pass) -> int:
        body, modes = wanted
        reads_goods = "read goods" in self.code.effects[body]
        produces = body == "produce" or bool(modes & {"mends", "supposes"})
        produces = produces or (reads_goods and "keeps goods" not in modes)
        used = ["benefit"] if produces and "benefit" in self._formulas else []
        used += ["rule"] if body in ("step", "turn") and self.rule else []
        blocks = {name: block for name in used if (block := self._formulas[name].block)}
        if self._calls_python:  # it is asked about no state that does not arise
            wanted = Pass(body, modes - {"chooses ahead"})
        address = address_of(self.code, wanted, self._layout(body), blocks)
        in_python = [
            it for it in used if it not in blocks and self._formulas[it].method != "revise"
        ]
        writes = any(it.startswith("write ") for it in self.code.effects[body])
        if writes or len(in_python) != 1:
            return address
        self._held.append(_PASS(partial(self._in_batches, _PASS(address), in_python[0])))
        return ctypes.cast(self._held[-1], ctypes.c_void_p).value or 0

    def _layout(self, body: str) -> Layout:
        if not self.code.reaches[body] and body not in IN_TURNS:
            return ALONE
        in_runs, is_pure = body not in IN_TURNS, body in ("produce", "play")
        return layout_of(self.structure, in_runs=in_runs, is_pure=is_pure)

    def _in_batches(self, run_pass: Any, name: str, *arguments: int) -> int:
        """Run a pass whose formula is in Python, with one call of that for all players."""
        noted = self._arrays["noted"]
        noted[:2] = np.nan
        self._desk["noting"] = FAULTS[name]
        run_pass(*arguments)
        self._formulas[name].prepare(*noted)
        self._desk["noting"] = -FAULTS[name]
        fault = run_pass(*arguments)
        self._desk["noting"] = 0
        return fault

    def _forget_errors(self) -> None:
        for formula in self._suspects().values():
            formula.forget_error()

    def _point_at(self, state: State, key: int) -> None:
        record = self._desk[0]
        record["key"] = key
        record["strategies"], record["state"] = (
            state.strategies.ctypes.data,
            state.memory.ctypes.data,
        )

    def _point_at_formulas(self) -> None:
        record = self._desk[0]
        for name, formula in self._formulas.items():
            record[f"{name}_code"], record[f"{name}_values"] = formula.handle
        # Saving takes time, and so does stepping again up to a fault. Teachers are read as saved.
        saves = self._calls_python or not self._hurries or len(self._arrays["teachers"]) > 0
        self._board = self._board._replace(saves_each_step=bool(saves))
        if table := self._payoff_table:
            self._board = self._board._replace(table=table.rows)
            for name, value in table.slots.items():
                record[name] = value
