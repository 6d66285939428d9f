"""From passes to jobs: the addresses of machine code and of its spans, as the driver takes them."""

import ctypes
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from pgg_abm.compiler.effects import Verb
from pgg_abm.engines.compiled.codegen.addressing import Addressing, ByStencil, addressing_of
from pgg_abm.engines.compiled.codegen.passes import FAULTS, address_of
from pgg_abm.engines.compiled.pass_spec import Body, Mode, Pass
from pgg_abm.engines.compiled.planner import Planner
from pgg_abm.engines.compiled.runtime import driver
from pgg_abm.engines.compiled.runtime.workspace import Workspace
from pgg_abm.engines.compiled.situation import Situation
from pgg_abm.engines.compiled.spans import Dependence, Spans, even_spans, lattice_spans
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.schedules import Order

_PASS = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_PLAYERS_FOR_A_THREAD = 2**15  # With fewer, sharing them out costs more than it saves.
_PARTS_FOR_A_THREAD = 8

# These have acted once a pass is built with them. Any other must be counted where it acts.
_ACTING_ALWAYS = {
    *(Shortcut.CACHED_GOODS, Shortcut.CACHED_PAYOFFS, Shortcut.DENSE_TABLE, Shortcut.NARROW_ROWS),
    *(Shortcut.UNCHECKED_PAYOFFS, Shortcut.GROUP_SUMS, Shortcut.UNCHECKED_RULE),
    *(Shortcut.STENCIL, Shortcut.NO_LINKS, Shortcut.DEGREE_ORDER, Shortcut.DRAW_AHEAD),
    *(Shortcut.SITE_ORDER, Shortcut.OWN_MOVES, Shortcut.INNER_SPANS, Shortcut.EARLY_DRAWS),
    Shortcut.SPLIT_GOODS,
}

# The driver does the first list once, to measure the starting state, and the second for each step.
JobLists = tuple[NDArray[np.int64], NDArray[np.int64]]


class Jobs:
    """Each list of jobs is made when it is first needed, since its passes may have to be linked."""

    def __init__(self, situation: Situation, workspace: Workspace, taken: set[Shortcut]) -> None:
        """It adds to `taken` the shortcuts that its jobs take."""
        self.situation, self._workspace, self._taken = situation, workspace, taken
        self.planner = Planner(situation)
        self._rounds: dict[Order | None, tuple[JobLists, set[str]]] = {}
        self._kept_alive: list[object] = []  # The jobs point to these.
        shares_choices = Shortcut.THREADS in situation.allowed and any(
            planned.body is Body.STEP and planned.dependence is not Dependence.SEQUENTIAL
            for planned in self.planner.stepping
        )
        most = situation.structure.players // _PLAYERS_FOR_A_THREAD if shares_choices else 1
        self.threads = max(1, min(situation.settings.threads, most))

    @cached_property
    def starting(self) -> JobLists:
        """These call `on_start`."""
        calls = self._taking_turns(self.planner.starting, may_join=False)
        return (jobs := np.array([driver.SET_CLOCK, driver.TALLY_STRATEGIES, *calls])), jobs

    @cached_property
    def measuring(self) -> JobLists:
        """These measure a state, and leave each public good and payoff in the workspace."""
        return (jobs := np.array(self._measured(self.planner.outcomes))), jobs

    @cached_property
    def stepping(self) -> JobLists:
        """These take steps, and measure the state after each."""
        step = [*self._taking_turns(self.planner.stepping), *self._measured(self.planner.closing)]
        return np.array(self._measured(self.planner.opening)), np.array(step)

    def of_round(self, order: Order | None) -> tuple[JobLists, set[str]]:
        """Return the jobs of the code's call in an order, or else those of the schedule alone.

        The second result names the columns to which they may write.
        """
        if order not in self._rounds:
            passes = self.planner.calling(order) if order else self.planner.schedule_alone()
            jobs = np.array([driver.SET_CLOCK, *self._taking_turns(passes)])
            code = self.situation.code
            effects = [code.effects[planned.body] for planned in passes]
            written = {name for found in effects for name in found.subjects(Verb.WRITE)}
            if any(found.has(Verb.SUPPOSE_MOVE) for found in effects):  # A fault may leave it made.
                columns = (code.call or code).recipe.columns
                written |= {column.name for column in columns if column.moves_with_player}
            self._rounds[order] = (jobs, jobs), written
        return self._rounds[order]

    def _taking_turns(self, passes: list[Pass], may_join: bool = True) -> Iterator[driver.Job]:
        for planned in passes:
            if Mode.IS_LISTED in planned.switches:
                yield driver.listing(planned.order, Mode.TRACKS_PLAYERS in planned.switches)
            elif planned.order is Order.SHUFFLED:
                yield driver.SHUFFLE
            yield self._job(planned, may_join)

    def _measured(self, passes: list[Pass]) -> list[driver.Job]:
        effects = (self.situation.code.effects[planned.body] for planned in passes)
        reads_clock = any(found.has(Verb.CLOCK) for found in effects)
        first = [driver.SET_CLOCK, *[driver.TALLY_STRATEGIES] * reads_clock]
        return [*first, *map(self._job, passes), driver.TALLY_ALL]

    def _job(self, planned: Pass, may_join: bool = True) -> driver.Job:
        addressing = addressing_of(self.situation.relations, planned)
        self._taken |= _ACTING_ALWAYS & planned.switches
        self._kept_alive.append(spans := self._spans(planned, addressing, may_join))
        return self._address(planned, addressing), spans.ctypes.data, spans.strides[0], len(spans)

    def _spans(self, planned: Pass, addressing: Addressing, may_join: bool) -> Spans:
        structure, allowed = self.situation.structure, self.situation.allowed
        dependence = planned.dependence
        is_shared = self.threads > 1 and dependence is not Dependence.SEQUENTIAL
        parts = self.threads * _PARTS_FOR_A_THREAD if is_shared else 1
        if not (isinstance(addressing.main, ByStencil) and addressing.main.in_spans):
            count = structure.group_count if planned.body.is_of_groups else structure.players
            return even_spans(count, parts)
        is_brick = any(isinstance(each, ByStencil) and each.is_brick for each in addressing)
        may_join = may_join and not is_brick and Shortcut.JOINED_ROWS in allowed
        if dependence is Dependence.SEQUENTIAL or Shortcut.EDGES_LAST not in allowed:
            dependence = Dependence.SEQUENTIAL
        elif dependence is Dependence.IDEMPOTENT and may_join:
            self._taken |= {Shortcut.EDGES_LAST, Shortcut.JOINED_ROWS}
        else:
            dependence = Dependence.INDEPENDENT
            self._taken.add(Shortcut.EDGES_LAST)
        return lattice_spans(
            structure.shape[0], dependence, parts, is_brick, addressing.main.border
        )

    def _address(self, planned: Pass, addressing: Addressing) -> int:
        code, formulas = self.situation.code, self.situation.formulas
        blocks = {name: block for name in planned.formulas if (block := formulas[name].block)}
        address = address_of(code.of_body(planned.body), planned, addressing, blocks)
        in_python = [
            name
            for name in planned.formulas
            if name not in blocks and formulas[name].method != "revise"
        ]
        may_batch = Shortcut.BATCHED_FORMULAS in self.situation.allowed and len(in_python) == 1
        changes_columns = code.effects[planned.body].has(Verb.WRITE, Verb.SUPPOSE_MOVE)
        may_repeat = not changes_columns and planned.order is Order.BY_INDEX
        if not (may_batch and may_repeat) or Mode.STOPS_AT_FAULT in planned.switches:
            return address
        batched = _PASS(partial(self._run_batched, _PASS(address), in_python[0]))
        self._kept_alive.append(batched)
        return ctypes.cast(batched, ctypes.c_void_p).value or 0

    def _run_batched(self, run_pass: Callable[..., int], name: str, *arguments: int) -> int:
        """Run a pass whose formula is in Python, with one call of that formula for all players.

        The first run only collects the formula's arguments, and the second looks its values up.
        """
        self._taken.add(Shortcut.BATCHED_FORMULAS)
        record, batch = self._workspace.record, self._workspace.batch
        batch[:2] = np.nan
        record["batching"] = FAULTS[name]
        run_pass(*arguments)
        self.situation.formulas[name].prepare(*batch)
        record["batching"] = -FAULTS[name]
        fault = run_pass(*arguments)
        record["batching"] = 0
        return fault
