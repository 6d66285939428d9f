"""Continuous strategies that are all 0 or 1 and copied exactly, run as a game of two named ones.

A strategy then takes a byte, and a group's public good is looked up. The payoffs are the very same.
"""

import math
from functools import cached_property

import numpy as np

from pgg_abm.compiler.jit import kernel
from pgg_abm.engines.base import KernelEngine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.compiled.runtime.payoff_table import is_dense
from pgg_abm.engines.data.columns import Columns, columns_for
from pgg_abm.engines.data.measures import Basic
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.formulas.payoffs import Counts, TableSource
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.formulas import payoff
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.protocols import compare_pairwise
from pgg_abm.game.rules import protocol_of
from pgg_abm.game.schedules import UPDATE
from pgg_abm.game.space.structure import Structure, sole_group_size
from pgg_abm.game.strategies import POSITION, Names
from pgg_abm.game.strategy_spaces import ContinuousSpace


def keeps_two_levels(settings: Settings, structure: Structure) -> bool:
    """Say whether strategies of 0 and 1 would stay so, where that saves time."""
    return (
        not (settings.strategy_space.is_named or settings.agent_class.definition.opted_in)
        and not settings.has_model_class
        and settings.phases[0].methods == UPDATE
        and protocol_of(settings.update_rule) is compare_pairwise
        and settings.update_rule.imitation_error == settings.mutation_rate == 0
        and is_dense(2, sole_group_size(structure))
    )


class _TwoLevelSpace(ContinuousSpace):
    """The strategies 0 and 1 of the continuous game, each stored in a byte."""

    dtype = POSITION

    @property
    def share_names(self) -> Names:
        return ("share_0", "share_1")


class _TwoLevelFormulas(ModelFormulas):
    """The continuous game's formulas, with a table of public goods for the benefit function."""

    contributions: tuple[float, ...] = (0.0, 1.0)

    def __init__(self, formulas: ModelFormulas, group_size: int) -> None:
        super().__init__(formulas.settings, formulas)
        self.strategy_space = _TwoLevelSpace((), self.contributions)
        # A formula that only Python can work out is asked about no total that does not arise.
        block = self.benefit.block if self.benefit.takes_any_value else None
        totals = range(group_size + 1)
        self.goods = [block(total, group_size) if block else math.nan for total in totals]

    @property
    def table_source(self) -> TableSource:
        return self

    def row(self, counts: Counts) -> list[float]:
        """Only the public good is looked up for a player. The payoffs serve for their mean."""
        good, benefit, cost = self.goods[counts[1]], self.constants.benefit, self.constants.cost
        payoffs = [payoff(benefit, cost, False, good, 1, given) for given in self.contributions]
        return [*payoffs, good, np.dot(counts, payoffs)]


class TwoLevelEngine(KernelEngine):
    """It gives the compiled engine the strategies as bytes, whenever all of them are 0 or 1."""

    def __init__(self, formulas: ModelFormulas, structure: Structure, shortcuts: Shortcuts) -> None:
        super().__init__(formulas, structure, shortcuts)
        self._tabulated = _TwoLevelFormulas(formulas, sole_group_size(structure))
        self._bytes = columns_for(self.settings, structure, self._tabulated.strategy_space)

    def take_numbers(self, formulas: ModelFormulas) -> bool:
        if not keeps_two_levels(formulas.settings, self.structure):
            return False
        self.formulas, self.settings = formulas, formulas.settings
        self._tabulated = _TwoLevelFormulas(formulas, sole_group_size(self.structure))
        for name, own in (("_narrow", self._tabulated), ("_general", formulas)):
            if name in vars(self) and not vars(self)[name].take_numbers(own):
                del vars(self)[name]
        return True

    def run(self, columns: Columns, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        if not self._load(columns):
            return self._general.run(columns, key, step, count, until_uniform)
        measures = self._narrow.run(self._bytes, key, step, count, until_uniform)[:, : len(Basic)]
        level = measures[:, Basic.COOPERATION]
        measures[:, Basic.VARIANCE] = level * (1 - level)
        columns.strategies[:] = self._bytes.strategies
        self._taken.add(Shortcut.TWO_LEVELS)
        return measures

    def outcomes(self, columns: Columns, key: int, step: int) -> tuple[Floats, Floats]:
        if not self._load(columns):
            return self._general.outcomes(columns, key, step)
        return self._narrow.outcomes(self._bytes, key, step)

    def is_stale(self) -> bool:
        return self._tabulated.is_stale()

    def shortcuts_taken(self) -> set[Shortcut]:
        engines = (vars(self)[name] for name in ("_narrow", "_general") if name in vars(self))
        return self._taken.union(*(engine.shortcuts_taken() for engine in engines))

    def _load(self, columns: Columns) -> bool:
        """Copy the strategies into bytes, and say whether the run can go on with those."""
        has_table = all(map(math.isfinite, self._tabulated.goods))
        return has_table and _to_bytes(columns.strategies, self._bytes.strategies)

    @cached_property
    def _narrow(self) -> CompiledEngine:
        return CompiledEngine(self._tabulated, self.structure, self.shortcuts)

    @cached_property
    def _general(self) -> CompiledEngine:
        return CompiledEngine(self.formulas, self.structure, self.shortcuts)


@kernel
def _to_bytes(strategies: Floats, positions: Array) -> bool:
    others = 0
    for player in range(len(strategies)):
        positions[player] = strategies[player] == 1
        others += (strategies[player] != 1) & (strategies[player] != 0)
    return others == 0
