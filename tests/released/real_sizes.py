"""Runs on lattices large enough for the compiled engine's shortcuts to act."""

from pathlib import Path
from typing import NamedTuple

import networkx as nx
import observe

import pgg_abm

HERE = Path(__file__).resolve().parent


class Run(NamedTuple):
    size: int
    seed: int
    steps: int


class Case(NamedTuple):
    keywords: dict
    runs: tuple[Run, ...]


_RUNS = (Run(20, 1, 12), Run(24, 2, 10), Run(32, 3, 6), Run(50, 4, 3))
# In the last of these, 0521f4e's compiled engine drops a turn of the classic game at the edge.
_MORE_RUNS = (Run(21, 5, 12), Run(37, 6, 6), Run(24, 5, 8))
_SHORT_RUNS = (Run(20, 1, 4), Run(20, 2, 3), Run(23, 3, 2))
_BINARY = {"initial": "binary", "imitation_error": 0}

_MAIN = {
    "continuous": {},
    "binary": _BINARY,
    "classic": {"game": "classic"},
}
_FURTHER = {
    "mutation": _BINARY | {"mutation_rate": 0.01, "update_rule": "proportional"},
    "moore voluntary": {"game": "voluntary", "synergy": 3, "topology": "moore"},
    "triangular peer-punishment": {"game": "peer-punishment", "topology": "triangular"},
    "honeycomb pool-punishment": {"game": "pool-punishment", "topology": "honeycomb"},
    "reward death-birth": {"game": "reward", "update_rule": "death-birth"},
    "own game": {"game": "exclusion", "payoff_mode": "own-group"},
    "myopic": {"game": "voluntary", "update_rule": "myopic", "payoff_mode": "averaged"},
    "well-mixed": {"game": "classic", "topology": "well-mixed"},
    "empty sites": {"game": "classic", "density": 0.7, "measures": ["clusters", "gini"]},
    "learning on moore": _BINARY | {"learning_topology": "moore"},
    "learning on a graph": {"game": "classic", "learning_topology": "random-regular"},
    "given graph": {"topology": "given", "update_rule": "best-neighbour"},
    **{name: {"game": "classic", "topology": name} for name in observe.RANDOM_GRAPHS},
    "reputable": {"agent_class": "reputable", "measures": ["generous", "unlike_neighbours"]},
    "endowed": _BINARY | {"agent_class": "endowed"},
    "heir": {"agent_class": "heir", "game": "classic"},
    "zealot": {"agent_class": "zealot", "game": "voluntary", "density": 0.8},
    "learner": {"agent_class": "learner", "benefit_function": "linear", "cost": 1},
    "conformist": {"agent_class": "conformist", "game": "classic"},
    "donor": {"agent_class": "donor", "topology": "small-world"},
}
_IDIOMS = {
    "lonely": {"density": 0.4},
    "weighing": {},
    "sampling": {},
    "shuffling": {"game": "classic"},
    "waiting": {},
    "ranking": {"game": "classic"},
    "naming": {"game": "classic"},
    "looking-up": {},
    "moody": {},
    "aspiring": {},
    "scratching": {},
    "averaging": {},
}


def _on_both_schedules(variants, runs):
    return {
        f"{name} {schedule}": Case(keywords | {"schedule": schedule}, runs)
        for name, keywords in variants.items()
        for schedule in observe.SCHEDULES
    }


COMPILED = {
    **_on_both_schedules(_MAIN, _RUNS + _MORE_RUNS),
    **_on_both_schedules(_FURTHER, _RUNS),
    "birth-death asynchronous": Case(
        {"game": "classic", "update_rule": "birth-death", "schedule": "asynchronous"}, _SHORT_RUNS
    ),
}
IDIOMS = _on_both_schedules(
    {name: keywords | {"agent_class": name} for name, keywords in _IDIOMS.items()}, _SHORT_RUNS
)
CASES = COMPILED | IDIOMS

CHECKPOINTS = {
    "player": {"agent_class": "learner", "size": 20, "benefit_function": "linear", "cost": 1},
    "named-game": {"game": "voluntary", "size": 20, "schedule": "asynchronous"},
    "graph": {"game": "classic", "topology": "scale-free", "players": 400},
    "empty-sites": {"game": "classic", "size": 20, "density": 0.7, "measures": ["clusters"]},
}
STEPS_AT_CHECKPOINT = 5
BOUNDARY = {"along": "synergy", "low": 1, "high": 7, "precision": 0.3, "max_runs": 32}


def load_classes():
    for name in ("named_classes.py", "idioms.py"):
        observe.printed("sweep", "--plugin", HERE / name, "--help")


def finished_model(keywords, run, **execution):
    topology, players = keywords.get("topology"), run.size**2
    if topology == "given":
        graph = nx.cycle_graph(players)
        graph.add_edges_from((node // 7, node) for node in range(7, players, 3))
        population = {"topology": graph}
    else:
        population = (
            {"players": players} if topology in observe.RANDOM_GRAPHS else {"size": run.size}
        )
    keywords = keywords | population | execution
    return pgg_abm.PublicGoodsModel(rng=run.seed, snapshot_every=1, **keywords).run(run.steps)


def outcome(model):
    """Return a digest of every strategy at every step, and each column's last value and sum."""
    table = model.datacollector.get_model_vars_dataframe()
    numbers = {name: table[name].iloc[-1] for name in table}
    numbers |= {f"sum of {name}": table[name].sum() for name in table}
    rounded = {name: round(float(value), 10) for name, value in numbers.items()}
    return {"strategies": observe.digest(list(model.snapshots.values())), **rounded}
