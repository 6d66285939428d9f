"""The compiled engine, which runs every class of players that compiles, with any settings."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import cast

import numpy as np

from pgg_abm.engines.base import KernelEngine, LeftToPython
from pgg_abm.engines.compiled.arguments import packed_call
from pgg_abm.engines.compiled.cache import code_for, code_of_call, repack_numbers
from pgg_abm.engines.compiled.code import CallShape, Code, own_class
from pgg_abm.engines.compiled.codegen.passes import FAULTS
from pgg_abm.engines.compiled.jobs import JobLists, Jobs
from pgg_abm.engines.compiled.runtime import driver, work_queue
from pgg_abm.engines.compiled.runtime.payoff_table import PayoffTable
from pgg_abm.engines.compiled.runtime.workspace import Workspace
from pgg_abm.engines.compiled.situation import Situation
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.growable_rows import LINKS, WEIGHTS, GrowableRows
from pgg_abm.engines.data.measures import Basic
from pgg_abm.engines.data.rounds import Call, Round
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.interrupts import raise_if_interrupted

# With joined rows a player may meet a wrong neighbour at first, which can cause a false fault.
_DROPPED_AT_FAULT = {Shortcut.JOINED_ROWS, Shortcut.SAVE_ONCE}


class CompiledEngine(KernelEngine):
    """Gets the players' code, has passes planned and linked for it, and gives them to the driver.

    Compiled code reports only that a *fault* has occurred, and in whose code. The engine then tries
    the step again with more care, and in the end leaves it to Python, which can explain the error.
    """

    def __init__(self, formulas: ModelFormulas, structure: Structure, shortcuts: Shortcuts) -> None:
        super().__init__(formulas, structure, shortcuts)
        self.code, self._parameters = code_for(self.settings, formulas.strategy_space)
        source = formulas.table_source
        self._table = PayoffTable(source, structure, shortcuts) if source else None
        self._workspace = Workspace(self.code.recipe, formulas, structure, self._table, shortcuts)
        self._workspace.point_at(parameters=self._parameters)
        self._calls: dict[CallShape | None, Code] = {}
        # The workspace holds the arguments of this call, so its round need not load them again.
        self._loaded_call: tuple[Call | None, CallShape | None] = None, None
        self._plan()

    def shortcuts_taken(self) -> set[Shortcut]:
        uses = self._workspace.for_driver.uses
        return self._taken | {shortcut for shortcut in Shortcut if uses[shortcut]}

    @cached_property
    def measures_read(self) -> set[str]:
        return self.code.measures_read

    @property
    def reads_agents(self) -> bool:
        return self.code.reads_agents or any(code.reads_agents for code in self._calls.values())

    def is_stale(self) -> bool:
        return not self.code.inputs.are_unchanged_for(own_class(self.settings))

    def load_call(self, call: Call) -> Code | None:
        """Load the arguments of a call by name, and return its code if that is at hand and current.

        It raises a CompileError for arguments that compiled code cannot take.
        """
        cls = own_class(self.settings)
        shape, arguments = packed_call(call, cls)
        if arguments is not None:
            self._workspace.point_at(arguments=arguments)
        self._loaded_call, code = (call, shape), self._calls.get(shape)
        is_current = code and not code.compile_error and code.inputs.are_unchanged_for(cls)
        return code if is_current else None

    def prepare(self, call: Call) -> Code:
        """Return the code of a call by name, compiled now if need be, or raise a CompileError."""
        if code := self.load_call(call):
            return code
        _, shape = self._loaded_call
        self._jobs_of_calls.pop(shape, None)
        self._calls.pop(shape, None)
        self._calls[shape] = code_of_call(self.code, cast(CallShape, shape))
        return self._calls[shape]

    def take_numbers(self, formulas: ModelFormulas) -> bool:
        """It keeps its workspace, and also its passes unless the new numbers call for others."""
        if not repack_numbers(self.code.recipe, self._parameters, formulas.settings):
            return False
        source, earlier = formulas.table_source, self.formulas
        if source and source is not earlier.table_source:
            self._table = PayoffTable(source, self.structure, self.shortcuts)
        self.formulas, self.settings = formulas, formulas.settings
        self._workspace.load_numbers(formulas, self._table)
        if self.jobs.situation.suits(formulas, self._table):
            for jobs in (self.jobs, *self._jobs_of_calls.values()):
                jobs.situation.load_numbers(formulas, self._table)
        else:
            self._plan()
        return True

    def start(self, columns: Columns, key: int) -> None:
        """On a fault or a NaN it puts the columns back, and leaves the call to Python."""
        if not self.jobs.planner.starting:
            return
        while True:
            before, chunk = columns.copy(), self._chunk(columns, key, 0, self._rows_for(0))
            _, fault = self._drive(chunk, self.jobs.starting, 1)
            if not (fault or columns.first_with_nan(columns.state | columns.model_state)):
                return
            full_links = _full_links(columns)
            columns.restore(before)
            raise_if_interrupted()
            self._forget_errors()
            if not full_links:
                raise LeftToPython
            full_links.make_room()

    def run(self, columns: Columns, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        """After a fault it returns the steps that came before it, if there are any."""
        while True:
            raise_if_interrupted()
            jobs = self.jobs.stepping if count else self.jobs.measuring
            chunk = self._chunk(columns, key, step, self._rows_for(count))
            arrays = self._workspace.for_driver
            # The driver saves the players' columns alone.
            saves_links = bool(count and columns.links and self.code.changes_links)
            before = columns.copy() if saves_links else None
            taken, fault = self._drive(chunk, jobs, self.jobs.threads, until_uniform)
            full_links = _full_links(columns)
            if fault and before:
                columns.restore(before)
            if taken > 1 and not arrays.saves_each_step:
                self._taken.add(Shortcut.SAVE_ONCE)
            if fault and taken and (saves_links or not arrays.saves_each_step):
                count = taken  # The columns are back at the start, so these are taken again.
            elif taken or not fault:  # The next call meets the fault again, with nothing to lose.
                self._forget_errors()
                return chunk.measures[: taken + 1]
            else:
                raise_if_interrupted()
                self._recover(fault, full_links)

    def take_round(self, columns: Columns, round_: Round) -> None:
        """It saves only the columns that the round may change."""
        workspace, call = self._workspace, round_.call
        code = self._code_of(call) if call else self.code
        while True:
            raise_if_interrupted()
            jobs = self._jobs_for(code)
            lists, written = jobs.of_round(call.order if call else None)
            of_links, written = written & {LINKS, WEIGHTS}, written - {LINKS, WEIGHTS}
            before = columns.saved(written, round_.at_start)
            links_before = columns.links.copy() if of_links and columns.links else None
            if workspace.inherits_later and not call:
                workspace.for_driver.columns_before[:] = columns.memory
            chunk = self._chunk(columns, round_.key, round_.step, round_.measures, code)
            workspace.record["first_draw"] = round_.first_draw
            workspace.record["cooperation"] = round_.measures[0, Basic.COOPERATION]
            _, fault = self._drive(chunk, lists, jobs.threads)
            with_arrays = (name for name in written if columns.declared[name].shape)
            if not (fault or columns.first_with_nan(with_arrays)):
                return
            for name, values in before.items():
                columns.arrays[name][...] = values
            full_links = _full_links(columns)
            if columns.links and links_before:
                columns.links.restore(links_before)
            raise_if_interrupted()
            self._recover(fault, full_links)

    def outcomes(self, columns: Columns, key: int, step: int) -> tuple[Floats, Floats]:
        """Measuring leaves both in the workspace."""
        self.measure(columns, key, step)
        arrays, table = self._workspace.for_driver, self._table
        return table.goods[arrays.goods] if table else arrays.goods.copy(), arrays.payoffs.copy()

    def _plan(self) -> None:
        """Choose the passes: at the start, after a fault, or for numbers that need others."""
        self.jobs = self._new_jobs(self.code)
        self._jobs_of_calls: dict[CallShape | None, Jobs] = {}
        situation = self.jobs.situation
        # Saving takes time, but so does stepping again up to a fault, if those are common.
        saves_once = Shortcut.SAVE_ONCE in self.shortcuts and not situation.calls_python
        self._workspace.load_numbers(self.formulas, self._table)
        self._workspace.prepare(self.jobs.threads, situation.group_weight, saves_once)

    def _code_of(self, call: Call) -> Code:
        loaded, shape = self._loaded_call
        return self._calls[shape] if loaded is call and shape in self._calls else self.prepare(call)

    def _new_jobs(self, code: Code) -> Jobs:
        situation = Situation(code, self.formulas, self.structure, self._table, self.shortcuts)
        return Jobs(situation, self._workspace, self._taken)

    def _jobs_for(self, code: Code) -> Jobs:
        if (shape := code.recipe.call) and shape not in self._jobs_of_calls:
            self._jobs_of_calls[shape] = self._new_jobs(self.code.with_call(code))
        return self._jobs_of_calls[shape] if shape else self.jobs

    def _rows_for(self, steps: int) -> Floats:
        return np.empty((steps + 1, self._workspace.measure_count))

    def _chunk(
        self, columns: Columns, key: int, step: int, measures: Floats, code: Code | None = None
    ) -> driver.Chunk:
        self._workspace.record["key"] = key
        self._workspace.point_at_columns(columns, (code or self.code).recipe)
        return driver.Chunk(columns.strategies, columns.memory, measures, step)

    def _drive(
        self, chunk: driver.Chunk, jobs: JobLists, threads: int, until_uniform: bool = False
    ) -> tuple[int, int]:
        """Return the steps that the driver has taken, and the fault of the next."""
        with self._assisted(chunk) if threads > 1 else nullcontext():
            taken, fault = driver.run(self._workspace.for_driver, chunk, *jobs, until_uniform)
        if fault and self._table:
            self._table.forget_next_rows()
        return taken, fault

    @contextmanager
    def _assisted(self, chunk: driver.Chunk) -> Iterator[None]:
        """Within the block, further threads take parts of the driver's jobs."""
        arrays = self._workspace.for_driver
        arrays.queue[work_queue.DISMISSED] = 0
        with ThreadPoolExecutor(self.jobs.threads) as pool:
            try:
                for thread in range(1, self.jobs.threads):
                    pool.submit(driver.assist, arrays, chunk, thread)
                yield
            finally:
                arrays.queue[work_queue.DISMISSED] = 1

    def _recover(self, fault: int, full_links: GrowableRows | None) -> None:
        """Prepare a more careful try at a step that has failed, or raise."""
        if full_links:
            self._forget_errors()
            full_links.make_room()
            return
        culprits = [suspect for name, suspect in self._suspects().items() if fault & FAULTS[name]]
        if self.shortcuts & _DROPPED_AT_FAULT and not self.jobs.situation.calls_python:
            self.shortcuts -= _DROPPED_AT_FAULT
        elif culprits and self._may_be_transient_fault(culprits[0]):
            self._forget_errors()
            self.shortcuts -= {Shortcut.UPDATED_GOODS}
        elif culprits:
            culprits[0].recover()
        else:
            self._forget_errors()
            raise LeftToPython
        self._plan()

    def _may_be_transient_fault(self, culprit: Formula | PayoffTable) -> bool:
        """Say whether a formula may have failed on a group about which Python never asks it.

        Such a group exists between a player's `unlink` and its `link_to`, for example.
        """
        is_eager = self.structure.links_change and Shortcut.UPDATED_GOODS in self.shortcuts
        return is_eager and (isinstance(culprit, Formula) or culprit.has_raised)

    def _suspects(self) -> dict[str, Formula | PayoffTable]:
        """The benefit comes first, since its fault may cause the rule's."""
        return ({"benefit": self._table} if self._table else {}) | self.jobs.situation.formulas

    def _forget_errors(self) -> None:
        for suspect in self._suspects().values():
            suspect.forget_error()


def _full_links(columns: Columns) -> GrowableRows | None:
    """Return the links if a pass has failed for want of room. A restore clears that flag."""
    return columns.links if columns.links and columns.links.is_full else None
