"""The public goods and payoffs of all players at once, for a class that leaves them to `Player`.

Each sum has the terms of `Player.produce` or `Player.play` in their order, and so the same bits.
"""

import math
from typing import NamedTuple

import numpy as np

from pgg_abm.engines.data.run import Run
from pgg_abm.engines.python.population import Population
from pgg_abm.game import formulas
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.players.overrides import overrides

_BEHIND_PAYOFFS = frozenset(
    {"strategy", "neighbours", "contribute", "produce", "play", "public_good", "payoff"}
)
# If one of these has been assigned on a single player, the players are asked one by one.
_OF_THE_GAME = _BEHIND_PAYOFFS | {"imitate", "step", "advance"}


class _Pairs(NamedTuple):
    """Each player beside itself, and then beside each of its neighbours."""

    players: Array
    others: Array

    def sums(self, terms: Array) -> Floats:
        """Add up a term for each pair by its player, one after another."""
        return np.bincount(self.players, terms).astype(float, copy=False)


def array_payoffs(population: Population) -> tuple[Floats, Floats] | None:
    """Return each public good and each payoff, or None if the players must be asked one by one."""
    if not _leaves_payoffs_to_player(population):
        return None
    try:
        with np.errstate(all="ignore"):
            goods, payoffs = _outcomes(population)
    except Exception:  # The players' own methods meet the error again, and explain it.
        return None
    return (goods, payoffs) if np.isfinite(goods).all() and np.isfinite(payoffs).all() else None


def _leaves_payoffs_to_player(population: Population) -> bool:
    """Say whether Player's own `produce` and `play` would add up numbers that we can get at."""
    run, cls = population.run, population.agent_class
    if run.structure.is_mobile or not population.has_centres or population.gives_by_group:
        return False
    if not (run.settings.strategy_space.is_named or run.formulas.benefit.block):
        return False
    changed = _BEHIND_PAYOFFS.intersection(overrides(cls))
    # Everybody's `contribute` is called, which must then change nothing and be sure to end.
    if (
        changed == {"contribute"}
        and population.opted_in
        and not population.contribution_may_not_end
    ):
        changed = frozenset()
    return not changed and all(map(_OF_THE_GAME.isdisjoint, map(vars, population.players)))


def _outcomes(population: Population) -> tuple[Floats, Floats]:
    run, links = population.run, population.run.links_of_play()
    everyone = np.arange(len(population.players))
    members = _Pairs(np.append(everyone, links.owners), np.append(everyone, links.table))
    counted = _Pairs(everyone, everyone) if run.settings.own_group else members
    given = _contributions(population)
    totals = members.sums(given[members.others])
    if run.settings.strategy_space.is_named:
        return totals, _named_payoffs(run, members, counted)
    goods, payoffs = np.empty_like(totals), np.empty_like(totals)
    sizes, block = links.lengths + 1, run.formulas.benefit.block
    by_size = {size: sizes == size for size in np.unique(sizes).tolist()}
    for size, is_alike in by_size.items():
        found = np.empty(is_alike.sum())
        has_ended = block and block.fill(totals[is_alike], np.array([float(size)]), found)
        goods[is_alike] = found if has_ended else math.nan
    earned, constants = counted.sums(goods[counted.others]), run.formulas.constants
    game = (constants.benefit, constants.cost, constants.averaged)
    for size, is_alike in by_size.items():
        groups = 1 if run.settings.own_group else size
        payoffs[is_alike] = formulas.payoff(*game, earned[is_alike], groups, given[is_alike])
    return goods, payoffs


def _contributions(population: Population) -> Floats:
    run = population.run
    if "contribute" not in overrides(population.agent_class):
        return run.formulas.strategy_space.contributions_in(run.strategies)
    given = population.memo.evaluate(lambda: [player.contribute() for player in population.players])
    contributions = np.array(given, dtype=float)
    # Python would round a sum of other types otherwise, and refuse what is not finite.
    is_plain = {*map(type, given)} <= {float, np.float64, int, bool}
    if not (is_plain and np.isfinite(contributions).all()):
        raise ValueError
    return contributions


def _named_payoffs(run: Run, members: _Pairs, counted: _Pairs) -> Floats:
    strategies, names = run.strategies, run.formulas.strategy_space.names
    counts = [members.sums(strategies[members.others] == kind) for kind in range(len(names))]
    make_ups = zip(*(count.astype(int).tolist() for count in counts), strict=True)
    by_group = np.array([*map(run.formulas.payoffs.of_group, make_ups)])
    earned = counted.sums(by_group[counted.others, strategies[counted.players]])
    return earned / np.bincount(counted.players) if run.formulas.constants.averaged else earned
