"""The speed of each kind of model against a C loop, and how it depends on size and threads."""

import runpy
from typing import Any

from baselines.careful_c import careful_shares
from kernels import IN_TURNS, MODELS, ROUNDS, Trial, in_c, ours
from timing import Row, best_of, result, results, seconds, table

REPUTABLE = {"agent_class": "reputable"}
CLASSIC = {"game": "classic", "synergy": 4}
BINARY = {"benefit_function": "linear", "synergy": 4, "cost": 1, "imitation_error": 0}
VOLUNTARY = {"game": "voluntary", "synergy": 3, "loner_payoff": 1}
PUNISHMENT = {"game": "peer-punishment", "synergy": 3.5, "fine": 0.1, "punishment_cost": 0.1}
STEPS = {200: 200, 1600: 40}

AGAINST_PLAIN: dict[str, dict[str, Any]] = {
    "The paper's game": {},
    "Moore lattice": {"topology": "moore"},
    "Triangular lattice": {"topology": "triangular"},
    "Honeycomb lattice": {"topology": "honeycomb"},
    "Best-neighbour rule": {"update_rule": "best-neighbour"},
    "Death-birth rule": {"update_rule": "death-birth"},
    "Myopic rule": {"update_rule": "myopic"},
    "A player with state": REPUTABLE,
    "The paper's game, asynchronous": IN_TURNS,
    "A player with state, asynchronous": REPUTABLE | IN_TURNS,
    "Death-birth rule, asynchronous": {"update_rule": "death-birth"} | IN_TURNS,
    "Birth-death rule, asynchronous": {"update_rule": "birth-death"} | IN_TURNS,
}
# Each entry has our keywords, and then those of the C loop.
AGAINST_CAREFUL: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "The classic game": (CLASSIC, CLASSIC),
    "The classic game as a continuous one": (BINARY | {"initial": "binary"}, CLASSIC),
    "The voluntary game": (VOLUNTARY, VOLUNTARY),
    "Peer punishment": (PUNISHMENT, PUNISHMENT),
}
_OWN_LOOPS = {"myopic": "myopic", "birth-death": "births"}
_HEADING = ("Model", "pgg-abm, ns", "C, ns", "Times as fast as C")


def steps_for(keywords: dict[str, Any]) -> int:
    if keywords.get("update_rule") == "birth-death":
        return 10
    return 100 if "schedule" in keywords else 1000


def in_careful_c(keywords: dict[str, Any], size: int, steps: int) -> Trial:
    return lambda: 1e9 * seconds(lambda: careful_shares(keywords, size, steps, 1)) / steps / size**2


def _compared(name: str, own: Trial, in_c: Trial, rounds: int) -> Row:
    our_cost, c_cost = best_of(rounds, {"ours": own, "C": in_c}).values()
    return name, f"{our_cost:.1f}", f"{c_cost:.1f}", f"{c_cost / our_cost:.3g}"


def continuous() -> str:
    runpy.run_path(str(MODELS / "reputation.py"))
    rows = []
    for name, keywords in AGAINST_PLAIN.items():
        own = ours(steps_for(keywords), **keywords)
        loop = _OWN_LOOPS.get(keywords.get("update_rule"), keywords.get("schedule", "synchronous"))
        plain_c = in_c(10 if loop == "births" else 100, schedule=loop)
        rows.append(_compared(name, own, plain_c, ROUNDS))
    cost = best_of(ROUNDS, {"diluted": ours(300, density=0.8), "full": ours(1000)})
    # `ours` divides by the number of sites, of which four fifths have a player.
    diluted = cost["diluted"] / 0.8 / cost["full"]
    name = "Cost of an update at `density=0.8`, relative to the full lattice"
    return f"{table(_HEADING, rows)}\n{results([result(name, diluted)])}"


def named() -> str:
    rows = []
    for size, rounds in zip(STEPS, (ROUNDS, 4), strict=True):
        for name, (keywords, c_keywords) in AGAINST_CAREFUL.items():
            own = ours(STEPS[size], size=size, **IN_TURNS, **keywords)
            careful_c = in_careful_c(c_keywords, size, STEPS[size])
            rows.append(_compared(f"{name}, L = {size}", own, careful_c, rounds))
    return table(_HEADING, rows)


def scaling() -> str:
    runpy.run_path(str(MODELS / "reputation.py"))
    trials = {}
    for name, keywords in AGAINST_PLAIN.items():
        steps = 4 if "schedule" in keywords else 40
        trials[f"{name}, small"] = ours(25 * steps, **keywords)
        trials[f"{name}, large"] = ours(steps, size=1000, **keywords)
        if "schedule" not in keywords:
            trials[f"{name}, shared"] = ours(steps, size=1000, threads=2, **keywords)
    # All paths take turns: a shared machine can withhold its second core for a minute on end.
    cost = best_of(ROUNDS // 2, trials)
    rows = []
    for name in AGAINST_PLAIN:
        small, large = cost[f"{name}, small"], cost[f"{name}, large"]
        shared = cost.get(f"{name}, shared")
        rows.append((name, f"{large / small:.2f}", f"{large / shared:.2f}" if shared else ""))
    return table(("Model", "Cost at L = 1000, relative to L = 100", "Gain from two threads"), rows)
