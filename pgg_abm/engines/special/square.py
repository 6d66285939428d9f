"""The fast engine for the paper's case: square lattice, synchronous schedule, pairwise rule."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pgg_abm.engines.base import KernelEngine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.measures import MEASURES
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.engines.special import square_kernels as kernels
from pgg_abm.engines.special.square_kernels import (
    BORDER_COLUMNS,
    BORDER_ROWS,
    CHUNK,
    GROUP_SIZE,
    Plan,
)
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.formulas import payoff
from pgg_abm.game.numerics import Floats
from pgg_abm.game.protocols import compare_with_one
from pgg_abm.game.rules import way_of
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Square
from pgg_abm.interrupts import raise_if_interrupted

_LINE = 8  # float64 values in a cache line
_TILE_CELLS = 20_000
_MIN_TILE_ROWS = 16  # a tile works out four rows of public goods beyond its own
_MIN_TILES_PER_THREAD = 3  # with less work, waking a thread costs more than it saves


def is_papers_case(settings: Settings) -> bool:
    """Say whether these settings are those that the hand-written kernel covers."""
    return (
        type(settings.topology) is Square
        and settings.topology_gives_all_links
        and settings.synchronous
        and way_of(settings.update_rule) is compare_with_one
        and not (settings.names or settings.own_group)
        and not settings.agent_class.definition.opted_in
    )


class SquareEngine(KernelEngine):
    def __init__(self, settings: Settings, structure: Structure, shortcuts: Shortcuts) -> None:
        super().__init__(settings, structure, shortcuts)
        trusts_rule = Shortcut.UNCHECKED_RULE in shortcuts and is_built_in(
            type(settings.update_rule)
        )
        self._plan = plan = _make_plan(
            settings, trusts_rule, *self.benefit.handle, *(self.rule or self.benefit).handle
        )
        length = 2 * plan.origin + plan.size * plan.stride
        self._lattices = (_aligned(length), _aligned(length))
        self._sums = np.zeros(3 * plan.tiles)
        most = plan.tiles // _MIN_TILES_PER_THREAD if Shortcut.THREADS in shortcuts else 1
        threads = max(1, min(settings.threads, most))
        self._claimed = np.zeros(1, dtype=np.int64)
        room = kernels.CHUNK_BUFFERS * CHUNK + 2 * plan.tile_span
        self._scratch = [(_aligned(room), _aligned(CHUNK).view(np.uint64)) for _ in range(threads)]
        # Each cell's term of the random counter, within its tile; zero marks the border.
        self._counters = _aligned(plan.tile_rows * plan.stride).view(np.uint64)
        numbers = np.arange(1, plan.tile_rows * plan.size + 1, dtype=np.uint64) * stream.STRIDE
        self._inside(self._counters)[:] = numbers.reshape(-1, plan.size)

    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        plan, strategies = self._plan, state.strategies
        measures = np.empty((count + 1, len(MEASURES)))
        kernels.load(plan, strategies, self._lattices[0])
        if len(self._scratch) == 1:
            buffers = (
                self._counters,
                *self._lattices,
                *self._scratch[0],
                self._sums,
                self._claimed,
            )
            taken = kernels.run(plan, self.game, *buffers, measures, key, step, until_uniform)
        else:
            taken = self._run_in_threads(measures, key, step, until_uniform)
        raise_if_interrupted()
        if not math.isfinite(measures[taken, -1]):
            # These kernels only notice a fault. The general engine asks Python about it.
            general = CompiledEngine(self.settings, self.structure, self.shortcuts)
            return general.run(state, key, step, count, until_uniform)
        if taken:
            self._taken.add(Shortcut.SQUARE_KERNEL)
            rows = self._lattices[taken % 2][plan.origin : -plan.origin]
            strategies.reshape(plan.size, plan.size)[:] = self._inside(rows)
        return measures[: taken + 1]

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        lattice = state.strategies.reshape(self.settings.topology.shape)
        goods = self.benefit.over(_group_sums(lattice), np.array([float(GROUP_SIZE)]))
        game = self.game
        shares: Any = _group_sums(goods)
        payoffs: Any = payoff(game.benefit, game.cost, game.averaged, shares, GROUP_SIZE, lattice)  # type: ignore[arg-type]
        return goods.ravel(), payoffs.ravel()

    def _run_in_threads(self, measures: Floats, key: int, step: int, until_uniform: bool) -> int:
        plan, count = self._plan, len(measures) - 1
        self._taken.add(Shortcut.THREADS)

        def work(thread: int, taken: int) -> None:
            lattices = self._lattices[taken % 2], self._lattices[1 - taken % 2]
            buffers = (self._counters, *lattices, *self._scratch[thread], self._sums)
            moment = (key, step + taken, taken < count)
            kernels.step_tiles(plan, self.game, *buffers, self._claimed, *moment)

        with ThreadPoolExecutor(len(self._scratch) - 1) as pool:
            for taken in range(count + 1):
                self._claimed[0] = 0
                others = [
                    pool.submit(work, thread, taken) for thread in range(1, len(self._scratch))
                ]
                work(0, taken)
                for other in others:
                    other.result()
                current = self._lattices[taken % 2]
                if kernels.summarise(
                    plan, self.game, current, self._sums, measures[taken], until_uniform
                ):
                    break
                kernels.wrap_rows(plan, self._lattices[1 - taken % 2])
        return taken

    def _inside(self, rows: Any) -> Any:
        plan = self._plan
        return rows.reshape(-1, plan.stride)[:, BORDER_COLUMNS : BORDER_COLUMNS + plan.size]


def _make_plan(settings: Settings, trusts_rule: bool, *handles: int) -> Plan:
    size = settings.topology.shape[0]
    stride = -(-(size + 2 * BORDER_COLUMNS) // _LINE) * _LINE
    tile_rows = min(size, max(_MIN_TILE_ROWS, _TILE_CELLS // stride))
    return Plan(
        size=size,
        stride=stride,
        tile_rows=tile_rows,
        tiles=-(-size // tile_rows),
        origin=BORDER_ROWS * stride + _LINE,
        tile_span=(tile_rows + 4) * stride + _LINE,
        trusted_rule=trusts_rule,
        benefit=handles[:2],
        rule=handles[2:],
    )


def _aligned(length: int) -> Floats:
    """Return zeros that start on a cache line, so that vector loads do not straddle two."""
    padded = np.zeros(length + _LINE)
    start = -padded.ctypes.data // 8 % _LINE
    return padded[start : start + length]


def _group_sums(lattice: Floats) -> Floats:
    sums = lattice.copy()
    for down, right in Square.offsets:
        sums += np.roll(lattice, (-down, -right), axis=(0, 1))
    return sums
