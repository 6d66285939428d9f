"""What one player of a hypergraph gives and earns in each of its groups."""

from typing import NamedTuple

from pgg_abm.engines.python.building import built
from pgg_abm.engines.python.groups import groups_of
from pgg_abm.engines.python.population import Population
from pgg_abm.game import formulas
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import given_to


class Account(NamedTuple):
    """`earned` is net of the player's cost. It is None if the class has its own `play`."""

    given: float
    earned: float | None


def accounts_of(population: Population, index: int) -> list[Account]:
    """Ask a player's own methods about each of its groups, in their order."""
    run, player = population.run, built(population).players[index]
    settings, has_own_play = run.settings, "play" in overrides(population.agent_class)
    accounts = []
    with run.at(run.key, run.step), population.memo.frozen():
        for group in groups_of(population, index):
            given = given_to(player, group) if population.gives_by_group else player.contribute()
            if has_own_play:
                earned = None
            elif settings.strategy_space.is_named:
                earned = context_of(player).earned_with(group)
            else:
                good = group.public_good
                earned = formulas.payoff(settings.benefit, settings.cost, False, good, 1, given)
            accounts.append(Account(float(given), earned))
    return accounts
