"""Checks the simulator against results that others derived or measured, on all cores."""

from pathlib import Path
from typing import Any

import experiments
import named_games
import networkx as nx
import numpy as np
import pandas as pd
from replicates import each, with_error
from stop_rule import stop_rule
from timing import machine, report, table

from pgg_abm import PublicGoodsModel, fixation, theory

ROOT = Path(__file__).parent.parent
ASYNCHRONOUS = {"schedule": "asynchronous"}
CLASSIC = {
    "benefit_function": "linear",
    "benefit": 1,
    "cost": 1,
    "imitation_error": 0,
    **ASYNCHRONOUS,
}
RULES = ("fermi", "birth-death", "death-birth")


def reference() -> str:
    def levels(keywords: dict[str, Any], seed: int) -> tuple[float, ...]:
        model = PublicGoodsModel(**keywords, rng=seed, record_every=3000).run()
        settled, stop = model.cooperation, model.steps
        # The asynchronous schedule costs twenty times as much, so fewer of its runs go on.
        long = keywords["schedule"] == "synchronous" or seed < 3
        model.run(max(0, (30_000 if long else 3000) - stop))
        history = model.datacollector.get_model_vars_dataframe()["cooperation"]
        return history[3000], settled, stop, history.get(30_000, np.nan)

    points = pd.read_csv(ROOT / "tests" / "data" / "reference-values.csv")
    settings = points.drop(columns=["cooperation", "sd"])
    found = each(levels, settings.to_dict("records"), range(8))
    rows = [
        (
            *(f"{it:g}" if isinstance(it, float) else it for it in point[:5]),
            f"{point.cooperation:.4f} ± {point.sd / 8**0.5:.4f}",
            with_error(early),
            f"{settled.mean():.4f}",
            f"{np.median(stop):,.0f}",
            f"{np.nanmean(late):.4f}",
        )
        for point, (early, settled, stop, late) in zip(
            points.itertuples(index=False), found.transpose(0, 2, 1), strict=True
        )
    ]
    heading = (
        "Schedule",
        "β",
        "T",
        "c",
        "w",
        "C program",
        "Step 3,000",
        "When stationary",
        "Median stop",
        "Step 30,000",
    )
    return table(heading, rows)


def thresholds() -> str:
    def share(synergy: float, seed: int) -> float:
        model = PublicGoodsModel(**CLASSIC, synergy=synergy, size=200, initial="binary", rng=seed)
        return model.run(30_000).cooperation

    synergies = (3.69, 3.79, 5.44, 5.54)
    expected = ("0", "above 0", "below 1", "1")
    found = [", ".join(f"{it:.4g}" for it in row) for row in each(share, synergies, range(2))]
    return table(
        ("r", "Expected share of cooperators", "Two runs"),
        zip(synergies, expected, found, strict=True),
    )


def neutral() -> str:
    graphs = {
        "5 x 5 torus": {"size": 5},
        "random 3-regular, n = 20": {"topology": nx.random_regular_graph(3, 20, seed=1)},
    }

    def row(graph: str, rule: str) -> tuple[str, ...]:
        keywords = {"benefit": 0, "cost": 0, "update_rule": rule, **ASYNCHRONOUS, **graphs[graph]}
        found = fixation(**keywords, trials=50_000, rng=1)
        interval = f"{found.probability_low:.4f} to {found.probability_high:.4f}"
        return graph, rule, f"{found.neutral:.4f}", f"{found.probability:.4f}", interval

    return table(
        ("Graph", "Rule", "1/n", "Measured", "95% interval"),
        each(row, graphs, RULES).reshape(-1, 5),
    )


def weak_selection() -> str:
    kite = nx.krackhardt_kite_graph()
    populations = {
        "5 x 5 torus": {"size": 5},
        "kite, summed": {"topology": kite},
        "kite, averaged": {"topology": kite, "payoff_mode": "averaged", "noise": 5},
    }
    names = [(name, rule) for name in populations for rule in RULES]
    cases = [CLASSIC | {"noise": 20, "update_rule": it} | populations[name] for name, it in names]
    offsets, trials = (-0.5, 0.5), 100_000

    def fixed(case: dict[str, Any], offset: float, mutant: int) -> int:
        seed, synergy = 2 * offsets.index(offset) + mutant, theory.critical_synergy(**case) + offset
        return fixation(mutant, 1 - mutant, synergy=synergy, trials=trials, rng=seed, **case).fixed

    rows = []
    for name, case, counts in zip(names, cases, each(fixed, cases, offsets, (1, 0)), strict=True):
        # The logarithm of the ratio of the two probabilities is linear in r.
        below, above = np.log(counts[:, 0] / counts[:, 1])
        expected = theory.critical_synergy(**case)
        crossing = expected + offsets[0] - below / (above - below)
        error = np.sqrt((1 / counts).sum(axis=1) @ [above**2, below**2]) / (above - below) ** 2
        rows.append((*name, f"{expected:.2f}", f"{crossing:.2f} ± {error:.2f}"))
    return table(("Graph", "Rule", "Theory", "Measured"), rows)


def predictions() -> str:
    point = {"steepness": 2, "threshold": 2, "cost": 0.3, "size": 60}
    cases: list[dict[str, Any]] = [
        *(
            {"topology": name, "schedule": schedule}
            for name in ("well-mixed", "moore", "triangular", "honeycomb")
            for schedule in ("synchronous", "asynchronous")
        ),
        {"topology": "well-mixed", "steepness": 5, "threshold": 1.5},
        {"topology": "well-mixed", "group_size": 9, "threshold": 3},
        {"payoff_mode": "averaged"},
        {"noise": 0.05},
        {"noise": 5},
        {"imitation_error": 0.3},
        {"size": 20},
        {"steepness": 1000},
    ]

    def level(case: dict[str, Any], seed: int) -> float:
        slow = case.get("schedule") == "asynchronous" or "topology" in case
        return PublicGoodsModel(**point | case, rng=seed).run(2000 if slow else 10_000).cooperation

    rows = [
        (
            ", ".join(f"{k} {v}" for k, v in case.items()),
            f"{(theory.predict(**point | case).stable_levels or [np.nan])[-1]:.4f}",
            with_error(found),
        )
        for case, found in zip(cases, each(level, cases, range(6)), strict=True)
    ]
    return table(("Setting", "Predicted", "Simulated"), rows)


if __name__ == "__main__":
    checks = (
        machine,
        reference,
        stop_rule,
        thresholds,
        neutral,
        weak_selection,
        predictions,
        experiments.coverage,
        *named_games.CHECKS,
    )
    report(
        ROOT / "docs" / "background" / "validation.md",
        {it.__name__.replace("_", "-"): it for it in checks},
    )
