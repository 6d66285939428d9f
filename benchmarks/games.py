"""What a game with named strategies costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
from kernels import IN_TURNS, ROUNDS, ours
from paths import VOLUNTARY
from players import printed
from timing import best_of, result, results

from pgg_abm import Game

SIZE, STEPS = 200, 200
PEAK_BYTES = """
import sys
from pgg_abm import PublicGoodsModel
PublicGoodsModel(game="voluntary", size=int(sys.argv[1]), schedule=sys.argv[2]).run(2)
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""


@dataclass(frozen=True)
class OwnVoluntary(Game):
    strategies = ("cooperator", "defector", "loner")

    def payoff(self, own: str, others: Mapping[str, int], group_size: int) -> float:
        inside = {name: count + (name == own) for name, count in others.items() if name != "loner"}
        if own == "loner" or sum(inside.values()) == 1:
            return 1
        return 3 * inside["cooperator"] / sum(inside.values()) - (own == "cooperator")


@dataclass(frozen=True)
class Eight(Game):
    strategies = tuple("abcdefgh")

    def payoff(self, own: str, others: Mapping[str, int], group_size: int) -> float:
        return others[self.strategies[self.strategies.index(own) - 1]] / group_size


def bytes_for_a_player(schedule: str, side: int = 4000) -> float:
    printed(PEAK_BYTES, 10, schedule)  # so that the compiler's own memory is left out
    return (printed(PEAK_BYTES, side, schedule) - printed(PEAK_BYTES, 10, schedule)) / side**2


def games() -> str:
    hub = {"topology": nx.wheel_graph(1001), "mutation_rate": 0.01}
    asynchronous = {"size": SIZE, **IN_TURNS}
    trials = {
        "The voluntary game": ours(STEPS, **asynchronous, **VOLUNTARY),
        "The same game as a class of your own": ours(STEPS, game=OwnVoluntary, **asynchronous),
        "The voluntary game, synchronous": ours(STEPS, size=SIZE, **VOLUNTARY),
        "Eight strategies around a hub of 1,000 links": ours(50, game=Eight, **hub, **IN_TURNS),
    }
    rows = [result(name, cost, " ns") for name, cost in best_of(ROUNDS, trials).items()]
    memory = max(map(bytes_for_a_player, ("synchronous", "asynchronous")))
    return results([*rows, result("Memory for each player, at L = 4000", memory, " bytes")])
