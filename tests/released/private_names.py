"""Models whose pickles and fingerprints hold private names of the release that stored them."""

import networkx as nx

from pgg_abm import Player, PublicGoodsModel, Sigmoid, parameter, state

CURVE = Sigmoid(steepness=3)


class Remembering:
    """It is no player itself, so its declarations stay as `state` and `parameter` return them."""

    memory: float = state(0.5, shape=2, inherited=True)
    rate: float = parameter(0.25)


class Forgetful(Remembering, Player):
    tired: bool = state(False)
    visits: int = state(0)

    def after_step(self):
        self.memory[0] += self.rate * (float(CURVE(5 * self.strategy, 5)) - self.memory[0])
        self.tired, self.visits = self.random.random() < 0.5, self.visits + 1


class Counting(Player):
    def advance(self):
        super().advance()
        self.turns = getattr(self, "turns", 0) + 1


IN_PYTHON = {"size": 4, "engine": "agents"}
PICKLED = {
    "plain": {"size": 4},
    "graph": {"topology": nx.cycle_graph(9), "engine": "agents"},
    "well-mixed": IN_PYTHON | {"topology": "well-mixed", "schedule": "asynchronous"},
    "named": IN_PYTHON | {"game": "voluntary", "density": 0.8, "measures": ["gini"]},
    "drawn": {"topology": "scale-free", "players": 9, "learning_topology": "well-mixed"},
    "declaring": IN_PYTHON | {"agent_class": Forgetful, "learning_topology": "moore"},
    "not declaring": IN_PYTHON | {"agent_class": Counting, "topology": "triangular"},
}


def started(name):
    """Return a model after two steps, with its agents made and the first one's choice pending."""
    model = PublicGoodsModel(rng=1, **PICKLED[name]).run(2)
    next(iter(model.agents)).step()
    return model


def ending(model):
    """Take up the pending choice and two more steps, and return what the players hold and earn."""
    next(iter(model.agents)).advance()
    model.run(2)
    fields = ("strategy", "payoff", "tired", "visits", "turns")
    held = [[float(getattr(player, name, 0)) for name in fields] for player in model.agents]
    return [*held, model.datacollector.get_model_vars_dataframe().sum().tolist()]
