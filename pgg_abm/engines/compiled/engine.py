"""The fast engine for every class of players, topology, schedule and rule."""

import ctypes
from functools import cached_property, partial
from typing import Any

import numpy as np

from pgg_abm.engines.base import KernelEngine, LeftToPython
from pgg_abm.engines.compiled import desk, driver
from pgg_abm.engines.compiled.code import code_for, fingerprint_of
from pgg_abm.engines.compiled.layouts import (
    LEARNING,
    PLAYING,
    Layout,
    Rows,
    distances,
    layout_of,
    reciprocal,
)
from pgg_abm.engines.compiled.passes import FAULTS, address_of
from pgg_abm.engines.compiled.payoff_table import PayoffTable
from pgg_abm.engines.compiled.schedule import IN_TURNS, Pass, Scheduler
from pgg_abm.engines.fitness import empty_tree
from pgg_abm.engines.measures import field_table, measure_names
from pgg_abm.engines.state import State, words_per_player
from pgg_abm.game import ways
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.game.settings import Settings
from pgg_abm.game.strategies import POSITION, contributions_of
from pgg_abm.game.structure import Structure
from pgg_abm.game.topologies import Graph, Lattice, Mixed, group_sizes

_PASS = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_NO_LINKS = np.zeros(0, dtype=np.uint32)


class CompiledEngine(KernelEngine):
    _board: driver.Board

    def __init__(self, settings: Settings, structure: Structure) -> None:
        super().__init__(settings, structure)
        self.code, values = code_for(settings)
        self._formulas = {"rule": self.rule} if self.rule else {}
        self._payoff_table = (
            PayoffTable(self.payoffs, structure.playing) if settings.names else None
        )
        if not settings.names:
            self._formulas["benefit"] = self.benefit
        self._weight = self._weight_of_a_group()
        is_dense = self._payoff_table and self._payoff_table.is_dense
        facts = {
            "dense": is_dense,
            "own group": settings.own_group,
            "averages": settings.names and settings.averaged,
            "has gaps": settings.has_gaps,
            "mixed": structure.is_mixed,
            # Then a role model of a player far from the seams may lie on one.
            "learns afar": isinstance(structure.playing, Lattice)
            and not isinstance(structure.learning, Lattice),
        }
        modes = {name for name, holds in facts.items() if holds}
        measured = {"goods"} if self._weight else {"goods", "payoffs"}
        self._stages = Scheduler(self.code, settings, modes, measured).stages()
        self._width = len(measure_names(settings))
        self._callbacks: list[Any] = []
        self._desk = np.zeros(1, desk.RECORD)
        self._lay_out(values)

    def is_stale(self) -> bool:
        fingerprint = fingerprint_of(self.settings)
        is_edited = fingerprint and fingerprint.digest != self.code.recipe.fingerprint
        return bool(is_edited) or super().is_stale()

    def start(self, state: State, key: int) -> None:
        if not self._stages.starting:
            return
        before = state.copy()
        passes = np.array(list(map(self._address, self._stages.starting)))
        self._point_at(state, key)
        driver.arrive(self._board, state.strategies, 0, np.empty(self._width))
        fault = driver.call_all(self._board.desk, passes)
        if fault or any(np.isnan(it).any() for it in state.arrays.values()):
            state.restore(before)
            self._forget_errors()
            raise LeftToPython

    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        measures = np.empty((count + 1, self._width))
        while True:
            stages = self._stepping if count else self._measuring
            self._point_at(state, key)
            arrays = (self._board, state.strategies, state.memory, stages, measures)
            taken, fault = driver.run(self.game, *arrays, step, until_uniform)
            if taken or not fault:  # the next call meets the fault again, with nothing to lose
                self._forget_errors()
                return measures[: taken + 1]
            culprits = [it for name, it in self._suspects().items() if fault & FAULTS[name]]
            if not culprits:
                self._forget_errors()
                raise LeftToPython
            culprits[0].recover()
            for linked in ("_stepping", "_measuring"):
                vars(self).pop(linked, None)

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        self.measure(state, key, step)
        goods, table = self._board.goods, self._payoff_table
        return table.rows[goods, -2] if table else goods.copy(), self._board.payoffs.copy()

    def _weight_of_a_group(self) -> float:
        """Return what each group's sum of payoffs counts for in their mean; 0 if that varies."""
        settings, sizes = self.settings, group_sizes(self.structure.playing)
        if not settings.names or settings.own_group or "play" in self.code.overridden:
            return 0.0
        return (len(sizes) == 1) / sizes[0] if settings.averaged else 1.0

    def _suspects(self) -> dict[str, Any]:
        """The benefit comes first: its fault may cause the rule's."""
        return {"benefit": self._payoff_table, **self._formulas}

    @cached_property
    def _stepping(self) -> Any:
        return self._table(list(self._stages[:4]))

    @cached_property
    def _measuring(self) -> Any:
        return self._table([self._stages.outcomes, [], [], []])

    def _table(self, stages: list[list[Pass]]) -> Any:
        table = np.zeros((len(stages), max(map(len, stages))), dtype=np.int64)
        for row, passes in zip(table, stages, strict=True):
            row[: len(passes)] = list(map(self._address, passes))
        return table

    def _address(self, wanted: Pass) -> int:
        body, modes = wanted
        reads_goods = "read goods" in self.code.effects[body]
        produces = body == "produce" or bool(modes & {"mends", "supposes"})
        produces = produces or (reads_goods and "keeps goods" not in modes)
        used = ["benefit"] if produces and "benefit" in self._formulas else []
        if body in ("step", "turn") and self.rule and self.rule.method == "probability":
            used.append("rule")
        blocks = {name: block for name in used if (block := self._formulas[name].block)}
        address = address_of(self.code, wanted, self._layout(body), blocks)
        in_python = [name for name in used if name not in blocks]
        writes = any(it.startswith("write ") for it in self.code.effects[body])
        if writes or len(in_python) != 1:
            return address
        self._callbacks.append(_PASS(partial(self._in_batches, _PASS(address), in_python[0])))
        return ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0

    def _layout(self, body: str) -> Layout:
        in_order, is_pure = body not in IN_TURNS, body in ("produce", "play")
        return layout_of(
            self.structure,
            in_order=in_order,
            is_pure=is_pure,
            is_lean=bool(self.settings.names),
        )

    def _in_batches(self, run_pass: Any, name: str, record: int) -> int:
        """Run a pass whose formula is in Python, with one call of that for all players."""
        noted = self._arrays["noted"]
        noted[:2] = np.nan
        self._desk["noting"] = FAULTS[name]
        run_pass(record)
        self._formulas[name].prepare(*noted)
        self._desk["noting"] = -FAULTS[name]
        fault = run_pass(record)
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
        for name, formula in self._formulas.items():
            record[f"{name}_code"], record[f"{name}_values"] = formula.handle
        if table := self._payoff_table:
            self._board = self._board._replace(table=table.rows)
            for name, value in table.slots.items():
                record[name] = value

    def _links(self) -> tuple[dict[str, Any], list[Any]]:
        """Return the layouts' arrays by name, and each one's ring if its links are dealt."""
        structure, arrays, rings = self.structure, dict[str, Any](), []
        topologies = (structure.playing, structure.learning)
        for names, topology, layout in zip(
            (PLAYING, LEARNING), topologies, self._layout("step"), strict=True
        ):
            is_read = layout.arrays is names and not isinstance(layout, Rows)
            first, table = topology.adjacency() if is_read else (_NO_LINKS, _NO_LINKS)
            rings.append(table.copy() if isinstance(topology, Mixed) else _NO_LINKS)
            offsets = np.array(distances(topology), dtype=np.int64)
            arrays |= zip(names, (first, table, offsets), strict=True)
        return arrays, rings

    def _lay_out(self, values: Floats) -> None:
        """An array that is never touched takes no memory."""
        structure, fields = self.structure, self.code.recipe.state
        players, playing, learning = structure.players, structure.playing, structure.learning
        links, rings = self._links()
        degrees: Any = playing.degrees if isinstance(playing, Graph) else []
        room = max(group_sizes(learning)[-1], RANDOM_NUMBERS)
        held: Any = POSITION if self.settings.names else float
        self._board = board = driver.Board(
            desk=self._desk.view(np.int64),
            goods=np.empty(players, dtype=np.int32 if self.settings.names else float),
            payoffs=np.empty(players),
            following=np.empty(players, dtype=held),
            strategies_before=np.empty(players, dtype=held),
            state_before=np.empty(players * words_per_player(fields)),
            fields=field_table(fields, players),
            contributions=np.array(contributions_of(self.settings.game)),
            table=np.empty((0, 0)),
            weight=self._weight,
            groups=links[PLAYING.table],
            role_models=links[LEARNING.table],
            ring=rings[0],
            learning_ring=rings[1],
            seats=np.zeros(players * structure.is_mixed, dtype=np.uint32),
        )
        inherits = self.settings.synchronous and any(it.inherited for it in fields)
        self._arrays = {
            **{name: getattr(board, name) for name in desk.ARRAYS if name in board._fields},
            **links,
            "sites": _NO_LINKS if structure.sites is None else structure.sites,
            "order": np.argsort(degrees, kind="stable").astype(np.uint32),
            "teachers": np.empty(players * inherits, dtype=np.int64),
            "tree": empty_tree(players if self.way is ways.reproduce else 1),
            "seen": np.zeros((3, room)),
            "noted": np.empty((3, players)),
            **dict.fromkeys(desk.PACKED, values),
        }
        sizes = {"players": players, "size": structure.shape[0], "room": room}
        sizes |= {"leaves": len(self._arrays["tree"]), "reciprocal": reciprocal(sizes["size"])}
        addresses = {name: array.ctypes.data for name, array in self._arrays.items()}
        for name, value in (self.game._asdict() | sizes | addresses).items():
            self._desk[name] = value
