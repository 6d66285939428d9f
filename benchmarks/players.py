"""What a user's class of players costs: in time, in compiling and in memory."""

import os
import runpy
import subprocess
import sys
import tempfile
from functools import partial

import networkx as nx
from baselines.plain_mesa import MesaPlayer, ReputablePlayer
from kernels import IN_TURNS, MODELS, ROUNDS, in_c, in_mesa, ours
from timing import best_of, result, results, table

from pgg_abm import Player

LESSONS = {
    "reputation": "reputable",
    "q_learning": "learner",
    "unequal_endowments": "endowed",
    "zealots": "zealot",
    "branching": "snowdrifter",
}
FIRST_STEP = """
import runpy, sys, time
from pgg_abm import PublicGoodsModel
PublicGoodsModel(topology="moore", size=3).run(1)
runpy.run_path(sys.argv[1])
clock = time.perf_counter()
PublicGoodsModel(agent_class=sys.argv[2], engine="fast").run(1)
print(time.perf_counter() - clock)
"""
PEAK_BYTES = """
import sys
from pgg_abm import Player, PublicGoodsModel, state
class Keeper(Player, name="keeper"):
    numbers = state(0.5, shape=int(sys.argv[1]))
    def after_step(self):
        self.numbers[0] += self.strategy
PublicGoodsModel(agent_class=Keeper, size=int(sys.argv[2])).run(3)
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""


class Unchanged(Player, name="unchanged"):
    """The paper's player, which its name sends through the compiler."""


class OwnPlay(Player, name="own-play"):
    """The paper's player, which the agents engine must ask for each payoff."""

    def play(self) -> float:
        return super().play()


def printed(code: str, *arguments: object, **variables: str) -> float:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
    return float(done.stdout)


def first_steps() -> tuple[float, float]:
    """Return the slowest lesson's seconds to its first step: when it is new, and from the disk."""
    with tempfile.TemporaryDirectory() as cache:
        printed(FIRST_STEP, MODELS / "zealots.py", "player", NUMBA_CACHE_DIR=cache)
        cold, warm = (
            max(
                printed(FIRST_STEP, MODELS / f"{k}.py", it, NUMBA_CACHE_DIR=cache)
                for k, it in LESSONS.items()
            )
            for _ in range(2)
        )
    return cold, warm


def bytes_for_a_number(side: int = 2000) -> float:
    for numbers in (1, 11):
        printed(PEAK_BYTES, numbers, 4)  # so that the compiler's own memory is left out
    return (printed(PEAK_BYTES, 11, side) - printed(PEAK_BYTES, 1, side)) / (10 * side**2)


def in_python() -> str:
    """Compare the agents engine with plain Mesa, at L = 50."""
    runpy.run_path(str(MODELS / "reputation.py"))
    agents = partial(ours, 4, size=50, engine="agents")
    cases = {
        "The paper's player": (agents(), MesaPlayer),
        "The reputation lesson": (agents(agent_class="reputable"), ReputablePlayer),
        "The paper's player with its own `play`": (agents(agent_class=OwnPlay), MesaPlayer),
    }
    rows = []
    for name, (trial, twin) in cases.items():
        own, mesa = best_of(ROUNDS, {"own": trial, "Mesa": in_mesa(4, 50, player=twin)}).values()
        rows.append((name, f"{own:,.0f}", f"{mesa:,.0f}", f"{own / mesa:.2f}"))
    return table(("Player", "Agents engine, ns", "Plain Mesa, ns", "Ratio"), rows)


def players() -> str:
    for file in LESSONS:
        runpy.run_path(str(MODELS / f"{file}.py"))
    graph = nx.barabasi_albert_graph(10_000, 2, seed=1)
    cost = best_of(
        ROUNDS,
        {
            "The paper's player": ours(1000),
            "A subclass that changes nothing": ours(500, agent_class=Unchanged),
            **{f"`{file}.py`": ours(200, agent_class=name) for file, name in LESSONS.items()},
            "The paper's player on a scale-free graph": ours(200, topology=graph),
            "That graph in plain C": in_c(200, graph),
            "That graph, asynchronous": ours(20, topology=graph, **IN_TURNS),
            "That graph, asynchronous, in plain C": in_c(20, graph, **IN_TURNS),
        },
    )
    cold, warm = first_steps()
    rows = [
        result("Time to compile the slowest lesson", cold, " s"),
        result("Time to load it from the disk", round(warm, 2), " s"),
        result("Memory for each number of a player's state", bytes_for_a_number(), " bytes"),
    ]
    costs = ((name, f"{nanoseconds:,.1f}") for name, nanoseconds in cost.items())
    return f"{table(('Player', 'ns'), costs)}\n{results(rows)}"
