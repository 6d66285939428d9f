"""The players of a graph as a table."""

from typing import Any

import numpy as np
import pandas as pd

from pgg_abm.engines.simulation import Simulation


def node_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each player, with its node's name as the user wrote it."""
    graph: Any = simulation.structure.playing
    names, strategies = simulation.settings.names, simulation.strategies
    goods, payoffs = simulation.outcomes()
    columns = {
        "node": pd.Series(getattr(graph, "labels", graph.nodes), dtype=object),
        "degree": graph.degrees,
        "strategy": np.array(names, dtype=object)[strategies] if names else strategies,
        "public_good": goods,
        "payoff": payoffs,
    }
    state = {f"state_{k}": it for k, it in simulation.state.arrays.items() if it.ndim == 1}
    return pd.DataFrame(columns | state)
