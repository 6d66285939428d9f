"""The fast engine for the paper's case: square lattice, synchronous schedule, pairwise rule."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pgg_abm.engines.base import KernelEngine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.measures import BASIC_NAMES, Basic
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.engines.special import square_kernels as kernels
from pgg_abm.engines.special.square_kernels import (
    BATCH,
    BORDER_COLUMNS,
    BORDER_ROWS,
    GROUP_SIZE,
    Tiling,
)
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.formulas import payoff
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.protocols import compare_pairwise
from pgg_abm.game.rules import protocol_of
from pgg_abm.game.schedules import SYNCHRONOUS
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
        type(settings.playing) is Square
        and settings.topology_gives_all_links
        and settings.phases == SYNCHRONOUS
        and protocol_of(settings.update_rule) is compare_pairwise
        and not (settings.strategy_space.is_named or settings.own_group)
        and not (settings.agent_class.definition.opted_in or settings.has_model_class)
    )


class SquareEngine(KernelEngine):
    """It keeps the lattice twice, with a border, and steps from one copy to the other."""

    def __init__(self, formulas: ModelFormulas, structure: Structure, shortcuts: Shortcuts) -> None:
        super().__init__(formulas, structure, shortcuts)
        settings, self.constants = self.settings, formulas.constants
        rule = type(settings.update_rule)
        trusts_rule = Shortcut.UNCHECKED_RULE in shortcuts and is_built_in(rule)
        self._tiling = tiling = _tiling_for(settings, trusts_rule, *formulas.in_kernels().values())
        length = 2 * tiling.origin + tiling.size * tiling.stride
        self._lattices = (_aligned(length), _aligned(length))
        self._sums = np.zeros(3 * tiling.tiles)
        most = tiling.tiles // _MIN_TILES_PER_THREAD if Shortcut.THREADS in shortcuts else 1
        threads = max(1, min(settings.threads, most))
        self._claimed = np.zeros(1, dtype=np.int64)
        room = kernels.BATCH_BUFFERS * BATCH + 2 * tiling.tile_span
        self._scratch = [(_aligned(room), _aligned(BATCH).view(np.uint64)) for _ in range(threads)]
        # Each cell's term of the random counter, within its tile; zero marks the border.
        self._counters = _aligned(tiling.tile_rows * tiling.stride).view(np.uint64)
        numbers = np.arange(1, tiling.tile_rows * tiling.size + 1, dtype=np.uint64) * stream.STRIDE
        self._inside(self._counters)[:] = numbers.reshape(-1, tiling.size)

    def take_numbers(self, formulas: ModelFormulas) -> bool:
        called = formulas.in_kernels()
        if not all(formula.takes_any_value for formula in called.values()):
            return False
        self.formulas, self.settings, self.constants = (
            formulas,
            formulas.settings,
            formulas.constants,
        )
        self._tiling = self._tiling._replace(
            benefit=called["benefit"].handle, rule=called["rule"].handle
        )
        return True

    def run(self, columns: Columns, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        """It copies the strategies in at the start, and out only if no step has failed."""
        tiling, strategies = self._tiling, columns.strategies
        measures = np.empty((count + 1, len(BASIC_NAMES)))
        self._load(strategies)
        if len(self._scratch) == 1:
            buffers = (
                self._counters,
                *self._lattices,
                *self._scratch[0],
                self._sums,
                self._claimed,
            )
            taken = kernels.run(
                tiling, self.constants, *buffers, measures, key, step, until_uniform
            )
        else:
            taken = self._run_in_threads(measures, key, step, until_uniform)
        raise_if_interrupted()
        if not math.isfinite(measures[taken, Basic.MEAN_PAYOFF]):
            # These kernels only notice a fault. The general engine asks Python about it.
            general = CompiledEngine(ModelFormulas(self.settings), self.structure, self.shortcuts)
            return general.run(columns, key, step, count, until_uniform)
        if taken:
            self._taken.add(Shortcut.SQUARE_KERNEL)
            rows = self._lattices[taken % 2][tiling.origin : -tiling.origin]
            strategies.reshape(tiling.size, tiling.size)[:] = self._inside(rows)
        return measures[: taken + 1]

    def outcomes(self, columns: Columns, key: int, step: int) -> tuple[Floats, Floats]:
        """The kernels keep neither array, so NumPy works them out."""
        settings, lattice = self.settings, columns.strategies.reshape(self.structure.shape)
        goods = self.formulas.benefit.over(_group_sums(lattice), np.array([float(GROUP_SIZE)]))
        arguments: Any = (_group_sums(goods), GROUP_SIZE, lattice)  # The formula takes arrays too.
        payoffs: Any = payoff(settings.benefit, settings.cost, settings.averaged, *arguments)
        return goods.ravel(), payoffs.ravel()

    def _run_in_threads(self, measures: Floats, key: int, step: int, until_uniform: bool) -> int:
        tiling, count = self._tiling, len(measures) - 1
        self._taken.add(Shortcut.THREADS)

        def work(thread: int, taken: int) -> None:
            lattices = self._lattices[taken % 2], self._lattices[1 - taken % 2]
            buffers = (self._counters, *lattices, *self._scratch[thread], self._sums)
            moment = (key, step + taken, taken < count)
            kernels.step_tiles(tiling, self.constants, *buffers, self._claimed, *moment)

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
                    tiling, self.constants, current, self._sums, measures[taken], until_uniform
                ):
                    break
                kernels.wrap_rows(tiling, self._lattices[1 - taken % 2])
        return taken

    def _load(self, strategies: Floats) -> None:
        """Copy the strategies into the first lattice, and fill its border.

        The kernels fill borders too, but one more of them would lengthen the very first run.
        """
        tiling, size = self._tiling, self._tiling.size
        start = tiling.origin - BORDER_ROWS * tiling.stride
        rows = self._lattices[0][start:-start].reshape(-1, tiling.stride)
        self._inside(rows)[BORDER_ROWS:-BORDER_ROWS] = strategies.reshape(size, size)
        for lines, border in (rows.T, BORDER_COLUMNS), (rows, BORDER_ROWS):
            lines[:border] = lines[size : size + border]
            lines[size + border : size + 2 * border] = lines[border : 2 * border]

    def _inside(self, rows: Array) -> Array:
        tiling = self._tiling
        return rows.reshape(-1, tiling.stride)[:, BORDER_COLUMNS : BORDER_COLUMNS + tiling.size]


def _tiling_for(settings: Settings, trusts_rule: bool, benefit: Formula, rule: Formula) -> Tiling:
    size = settings.topology.shape[0]
    stride = -(-(size + 2 * BORDER_COLUMNS) // _LINE) * _LINE
    tile_rows = min(size, max(_MIN_TILE_ROWS, _TILE_CELLS // stride))
    return Tiling(
        size=size,
        stride=stride,
        tile_rows=tile_rows,
        tiles=-(-size // tile_rows),
        origin=BORDER_ROWS * stride + _LINE,
        tile_span=(tile_rows + 4) * stride + _LINE,
        trusted_rule=trusts_rule,
        benefit=benefit.handle,
        rule=rule.handle,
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
