"""What hypergraphs, wide lattices, gifts by group and changing links cost."""

import runpy
import tracemalloc
from functools import partial

import networkx as nx
from baselines.rewiring_c import rewiring_means
from kernels import IN_TURNS, MODELS, Trial, ours
from model_classes import ratio
from timing import Row, best_of, result, results, seconds

from pgg_abm import Hypergraph, PublicGoodsModel

SCHEDULES = {"synchronous": {}, "asynchronous": IN_TURNS}


def rewiring_in_c(players: int, steps: int) -> Trial:
    run = partial(rewiring_means, 4, 0.5, players, steps, 1)
    return lambda: 1e9 * seconds(run) / steps / players


def from_the_start(steps: int, **keywords: object) -> Trial:
    """Do as `ours`, but time the first step too, since it has the most changes."""

    def trial() -> float:
        model = PublicGoodsModel(**keywords)
        return 1e9 * seconds(lambda: model.run(steps)) / (steps * model.strategies.size)

    return trial


def rewiring() -> list[Row]:
    keywords = runpy.run_path(str(MODELS / "rewiring.py"))["SETTINGS"] | {"measures": []}
    return [
        result(
            f"Speed of rewiring, {players:,} players and {steps} steps, relative to C",
            ratio(
                rewiring_in_c(players, steps),
                from_the_start(steps, **keywords | {"players": players}),
            ),
        )
        for players in (5000, 50_000)
        for steps in (40, 400)
    ]


def groups() -> list[Row]:
    runpy.run_path(str(MODELS / "fixed_budget.py"))
    graph = nx.barabasi_albert_graph(20_000, 2, seed=1)
    plain = {"topology": PublicGoodsModel(topology=graph).topology}
    hypergraph = {"topology": Hypergraph([node, *graph[node]] for node in graph)}
    cases = {
        "the hypergraph, relative to its graph": (hypergraph, plain),
        "that hypergraph with the graph's role models": (
            hypergraph | {"learning_topology": graph},
            plain,
        ),
        "the budget, relative to the plain player": (plain | {"agent_class": "investor"}, plain),
        "`reach=2`, relative to 1": ({"topology": "moore", "reach": 2}, {"topology": "moore"}),
    }
    return [
        result(
            f"Time of {name}, {schedule}",
            ratio(*(ours(20 if timing else 100, **keywords, **timing) for keywords in pair)),
        )
        for name, pair in cases.items()
        for schedule, timing in SCHEDULES.items()
    ]


def growth() -> list[Row]:
    def run(memberships: int) -> None:
        sizes = {"players": memberships // 5, "degree": 5, "group_size": 5}
        PublicGoodsModel(topology="random-hypergraph", rng=1, **sizes).run(20)

    def peak(memberships: int) -> int:
        tracemalloc.start()
        run(memberships)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    counts = {"many": 10**6, "few": 10**5}
    times = best_of(
        3, {name: partial(seconds, partial(run, count)) for name, count in counts.items()}
    )
    words = "for a million memberships, relative to 100,000"
    return [
        result(f"Time {words}", times["many"] / times["few"]),
        result(f"Memory {words}", peak(counts["many"]) / peak(counts["few"])),
    ]


def links() -> str:
    return results([*rewiring(), *groups(), *growth()])
