"""Continuous strategies that are all 0 or 1 and copied exactly, run as a game of two named ones.

A strategy then takes a byte, and a group's public good is looked up. The payoffs are the very same.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pgg_abm.compiler.jit import kernel
from pgg_abm.engines.base import KernelEngine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.compiled.runtime.payoff_table import is_dense
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.measures import MEASURES
from pgg_abm.engines.formulas.payoffs import Counts
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.formulas import payoff
from pgg_abm.game.numerics import Floats
from pgg_abm.game.protocols import compare_with_one
from pgg_abm.game.rules import way_of
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import group_sizes
from pgg_abm.game.strategies import POSITION


def keeps_two_levels(settings: Settings, structure: Structure) -> bool:
    """Say whether strategies of 0 and 1 would stay so, where that saves time."""
    return (
        not (settings.names or settings.synchronous or settings.agent_class.definition.opted_in)
        and way_of(settings.update_rule) is compare_with_one
        and settings.update_rule.imitation_error == settings.mutation_rate == 0
        and len(sizes := group_sizes(structure.playing)) == 1
        and is_dense(2, sizes)
    )


@kernel
def _fill_in(strategies: Any, positions: Any) -> bool:
    others = 0
    for player in range(len(strategies)):
        positions[player] = strategies[player] == 1
        others += (strategies[player] != 1) & (strategies[player] != 0)
    return others == 0


class TwoLevelEngine(KernelEngine):
    """With any other strategy among the players it leaves the run to the general engine."""

    contributions: tuple[float, ...] = (0.0, 1.0)

    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        if (narrow := self._narrowed(state)) is None:
            return self._general.run(state, key, step, count, until_uniform)
        measures = self._narrow.run(narrow, key, step, count, until_uniform)[:, : len(MEASURES)]
        measures[:, 1] = measures[:, 0] * (1 - measures[:, 0])
        state.strategies[:] = narrow.strategies
        self._taken.add(Shortcut.TWO_LEVELS)
        return measures

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        if (narrow := self._narrowed(state)) is None:
            return self._general.outcomes(state, key, step)
        return self._narrow.outcomes(narrow, key, step)

    def shortcuts_taken(self) -> set[Shortcut]:
        engines = (vars(self)[name] for name in ("_narrow", "_general") if name in vars(self))
        return self._taken.union(*(engine.shortcuts_taken() for engine in engines))

    def row(self, counts: Counts) -> list[float]:
        good, game = float(self._goods[counts[1]]), self.game
        payoffs = [
            payoff(game.benefit, game.cost, False, good, 1, given) for given in self.contributions
        ]
        return [*payoffs, good, np.dot(counts, payoffs)]

    def _narrowed(self, state: State) -> State | None:
        fits = self._is_tabulated and _fill_in(state.strategies, self._state.strategies)
        return self._state if fits else None

    @cached_property
    def _state(self) -> State:
        return State(np.empty(self.structure.players, dtype=POSITION))

    @cached_property
    def _is_tabulated(self) -> bool:
        return bool(np.isfinite(self._goods).all())

    @cached_property
    def _goods(self) -> Floats:
        """NaN where only Python can tell, which is asked about no total that does not arise."""
        size = group_sizes(self.structure.playing)[0]
        block = self.benefit.block if self.benefit.takes_any_value else None
        return np.array([block(total, size) if block else np.nan for total in range(size + 1)])

    @cached_property
    def _narrow(self) -> CompiledEngine:
        return CompiledEngine(self.settings, self.structure, self.shortcuts, self)

    @cached_property
    def _general(self) -> CompiledEngine:
        return CompiledEngine(self.settings, self.structure, self.shortcuts)
