"""The players of a graph, and their links, as tables."""

import pandas as pd

from pgg_abm.engines.data.columns import PLAYER_ID, Owner
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.space.structure import Structure


def node_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each node that holds a player, with its name as the user wrote it."""
    structure, stored = simulation.structure, simulation.columns
    goods, payoffs = simulation.outcomes()
    columns = {
        "node": _names(structure),
        # The node of a mobile player keeps its links, whoever is at their other ends.
        "degree": simulation.links_of_play().lengths
        if structure.is_mobile
        else simulation.degrees(),
        "strategy": simulation.settings.strategy_space.labels(simulation.strategies),
        **({"public_good": goods} if structure.playing.has_centres else {}),
        "payoff": payoffs,
    }
    of_sites = {
        name: structure.gathered(simulation.view_of(name))
        for name in stored.model_state
        if stored.declared[name].owner is Owner.SITE
    }
    arrays = (stored.state | of_sites).items()
    state = {f"state_{name}": array for name, array in arrays if array.ndim == 1}
    if structure.is_mobile:
        columns["unique_id"] = stored.arrays[PLAYER_ID]
    return pd.DataFrame(columns | state).iloc[simulation.rows_of_living].reset_index(drop=True)


def link_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each present link of play, with the names that `node_table` has."""
    source, target = _names(simulation.structure).to_numpy()[simulation.present_edges().T]
    return pd.DataFrame(
        {"source": source, "target": target, "weight": simulation.present_weights()}
    )


def _names(structure: Structure) -> pd.Series:
    """A lattice numbers its sites row by row."""
    numbers = structure.of_players(list(range(structure.space.sites)))
    return pd.Series(getattr(structure.playing, "labels", numbers), dtype=object)
