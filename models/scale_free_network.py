"""Lesson: any NetworkX graph is a topology. Each group has its own size, so B should use it."""

import networkx as nx
import numpy as np

from pgg_abm import PublicGoodsModel

if __name__ == "__main__":
    graph = nx.barabasi_albert_graph(1000, 2, seed=1)
    hubs = np.array([degree for _, degree in graph.degree]) >= 10
    for payoff_mode in ("accumulated", "averaged"):
        model = PublicGoodsModel(
            topology=graph,
            benefit_function="linear",
            synergy=3,
            cost=1,
            payoff_mode=payoff_mode,
            rng=1,
        ).run(1000)
        strategies = model.strategies  # one for each node, in the graph's order
        print(
            f"{payoff_mode}: hubs {strategies[hubs].mean():.2f}, others "
            f"{strategies[~hubs].mean():.2f}"
        )
