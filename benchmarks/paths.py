"""Each path that the field uses, against its C loop; and how each scales."""

import runpy
from typing import Any

from baselines.careful_c import careful_shares
from kernels import IN_TURNS, MODELS, ROUNDS, Trial, in_c, ours
from timing import against, best_of, machine, seconds, table

REPUTABLE = {"agent_class": "reputable"}
CLASSIC = {"game": "classic", "synergy": 4}
BINARY = {"benefit_function": "linear", "synergy": 4, "cost": 1, "imitation_error": 0}
VOLUNTARY = {"game": "voluntary", "synergy": 3, "loner_payoff": 1}
PUNISHMENT = {"game": "peer-punishment", "synergy": 3.5, "fine": 0.1, "punishment_cost": 0.1}
STEPS = {200: 200, 1600: 40}

# Our keywords, and the least ratio that we aim for, if any.
AGAINST_PLAIN: dict[str, tuple[dict[str, Any], float | None]] = {
    "The paper's game": ({}, 20 if "AVX-512" in machine() else 12),
    "Moore": ({"topology": "moore"}, 6),
    "Triangular": ({"topology": "triangular"}, 6),
    "Honeycomb": ({"topology": "honeycomb"}, 6),
    "Best-neighbour": ({"update_rule": "best-neighbour"}, 3),
    "Death-birth": ({"update_rule": "death-birth"}, 1.5),
    "Myopic": ({"update_rule": "myopic"}, None),
    "A player with state": (REPUTABLE, 8),
    "The paper's game, asynchronous": (IN_TURNS, 3.5),
    "A player with state, asynchronous": (REPUTABLE | IN_TURNS, 2),
    "Death-birth, asynchronous": ({"update_rule": "death-birth"} | IN_TURNS, None),
    "Birth-death, asynchronous": ({"update_rule": "birth-death"} | IN_TURNS, None),
}
# Our keywords, the loop's, and the least ratio at each size.
AGAINST_CAREFUL: dict[str, tuple[dict[str, Any], dict[str, Any], tuple[float, float]]] = {
    "`classic`": (CLASSIC, CLASSIC, (1.5, 2.5)),
    '`initial="binary"`': (BINARY | {"initial": "binary"}, CLASSIC, (1.5, 2.5)),
    "`voluntary`": (VOLUNTARY, VOLUNTARY, (1.2, 2)),
    "`peer-punishment`": (PUNISHMENT, PUNISHMENT, (1.2, 2)),
}


def in_careful_c(keywords: dict[str, Any], size: int) -> Trial:
    steps = STEPS[size]
    return lambda: 1e9 * seconds(lambda: careful_shares(keywords, size, steps, 1)) / steps / size**2


def paths() -> str:
    runpy.run_path(str(MODELS / "reputation.py"))
    rows = []

    def compare(
        name: str, baseline: str, trials: dict[str, Trial], bound: float | None, rounds: int
    ) -> None:
        theirs, own = best_of(rounds, trials).values()
        ratio = against(name, theirs / own, bound)[1:]
        rows.append((name, baseline, f"{theirs:.1f}", f"{own:.1f}", *ratio))

    for name, (keywords, bound) in AGAINST_PLAIN.items():
        schedule = keywords.get("schedule", "synchronous")
        trials = {
            "C": in_c(100, schedule=schedule),
            "": ours(100 if "schedule" in keywords else 1000, **keywords),
        }
        compare(name, "plain", trials, bound, ROUNDS)
    for place, (size, rounds) in enumerate(zip(STEPS, (ROUNDS, 4), strict=True)):
        for name, (keywords, theirs, bounds) in AGAINST_CAREFUL.items():
            own = ours(STEPS[size], size=size, **IN_TURNS, **keywords)
            trials = {"C": in_careful_c(theirs, size), "": own}
            compare(f"{name}, asynchronous, L = {size}", "careful", trials, bounds[place], rounds)
    heading = ("Path", "C loop", "Its ns", "Our ns", "Faster", "Target", "Met")
    return table(heading, rows)


def scaling() -> str:
    runpy.run_path(str(MODELS / "reputation.py"))
    trials = {}
    for name, (keywords, _) in AGAINST_PLAIN.items():
        steps = 4 if "schedule" in keywords else 40
        trials[f"{name}, small"] = ours(25 * steps, **keywords)
        trials[f"{name}, large"] = ours(steps, size=1000, **keywords)
        if "schedule" not in keywords:
            trials[f"{name}, shared"] = ours(steps, size=1000, threads=2, **keywords)
    # All paths take turns: a shared machine can withhold its second core for a minute on end.
    cost = best_of(ROUNDS // 2, trials)
    rows = []
    for name in AGAINST_PLAIN:
        small, large, shared = (cost.get(f"{name}, {it}", 0) for it in ("small", "large", "shared"))
        figures = [against("", large / small, 1.5, most=True)]
        figures += [against("", large / shared, 1.6)] if shared else []
        shown = [it[1] if it[-1] == "yes" else f"**{it[1]}, missed**" for it in figures]
        rows.append((name, *shown, *([] if shared else [""])))
    return table(
        ("Path", "Cost at L = 1000 over L = 100 (≤ 1.5x)", "Two threads over one (≥ 1.6x)"), rows
    )
