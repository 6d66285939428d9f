"""Lesson: any NetworkX graph is a topology. Each group has its own size, so B should use it."""

import networkx as nx
import numpy as np

from pgg_abm import PublicGoodsModel

GRAPH = nx.barabasi_albert_graph(1000, 2, seed=1)
SETTINGS = {"topology": GRAPH, "benefit_function": "linear", "synergy": 3, "cost": 1, "rng": 1}
PAYOFF_MODES = ("accumulated", "averaged")
STEPS = 1000

if __name__ == "__main__":
    hubs = np.array([degree for _, degree in GRAPH.degree]) >= 10
    for payoff_mode in PAYOFF_MODES:
        model = PublicGoodsModel(payoff_mode=payoff_mode, **SETTINGS).run(STEPS)
        strategies = model.strategies  # one for each node, in the graph's order
        print(
            f"{payoff_mode}: hubs {strategies[hubs].mean():.2f}, others "
            f"{strategies[~hubs].mean():.2f}"
        )
