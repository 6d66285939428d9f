"""The players of a graph as a table."""

from typing import Any

import pandas as pd

from pgg_abm.engines.simulation import Simulation


def node_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each player, with its node's name as the user wrote it."""
    graph: Any = simulation.structure.playing
    goods, payoffs = simulation.outcomes()
    columns = {
        "node": pd.Series(getattr(graph, "labels", graph.nodes), dtype=object),
        "degree": graph.degrees,
        "strategy": simulation.settings.strategy_space.labels(simulation.strategies),
        "public_good": goods,
        "payoff": payoffs,
    }
    arrays = simulation.columns.state.items()
    state = {f"state_{name}": array for name, array in arrays if array.ndim == 1}
    return pd.DataFrame(columns | state)
