"""How often "stationary" is wrong, judged by letting each run go on, and the steps it takes."""

from typing import Any, NamedTuple

import loky
import numpy as np
from timing import table

from pgg_abm import PublicGoodsModel
from pgg_abm.engines.stopping import Stationarity

CLASSIC = {
    "benefit_function": "linear",
    "cost": 1,
    "imitation_error": 0,
    "initial": "binary",
    "schedule": "asynchronous",
}
RESOLUTION = 0.01
_STEPS_PER_COST = 10


class Kind(NamedTuple):
    cases: list[dict[str, Any]]
    seeds: int
    steps: int


def _points(*points: tuple[float, float, float]) -> list[dict[str, Any]]:
    return [dict(zip(("steepness", "threshold", "cost"), it, strict=True)) for it in points]


KINDS = {
    "Dying": Kind([CLASSIC | {"synergy": it} for it in (3.72, 3.73, 3.74, 5.52)], 30, 20_000),
    "Slowly climbing or falling": Kind(
        [
            *({"noise": it} for it in (5, 20)),
            *({"benefit_function": "linear", "benefit": 0.1, "synergy": it} for it in (5.3, 5.8)),
            *_points((5, 1.5, 0.6)),
        ],
        12,
        40_000,
    ),
    "Oscillating": Kind(
        [{"size": 50, "threshold": 2, "period": it} for it in (100, 300, 1000, 3000, 8000)],
        12,
        40_000,
    ),
    "Settled: the paper's game": Kind(
        _points((0.1, 2.5, 0.1), (1, 2.5, 0.1), (10, 2.5, 0.1), (1, 2, 0.15), (2, 2, 0.3)),
        12,
        20_000,
    ),
    "Settled: the classic game": Kind(
        [CLASSIC | {"synergy": it} for it in (3.85, 4, 4.5, 5)], 10, 10_000
    ),
    "Settled: small or mutating": Kind(
        [{"size": size, "mutation_rate": it} for size in (20, 30, 50) for it in (0, 0.01)],
        10,
        40_000,
    ),
}


def history(keywords: dict[str, Any], seed: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return cooperation and variance at each step, to the end or to fixation."""
    keywords = dict(keywords)
    period = keywords.pop("period", 0)
    model = PublicGoodsModel(**keywords, rng=seed)
    phase = model.rng.random()
    while model.steps < steps and model.variance > 0:
        if period:
            model.cost = 0.15 + 0.04 * np.sin(2 * np.pi * (model.steps / period + phase))
        model.run(_STEPS_PER_COST if period else 100)
    series = model.datacollector.model_vars
    return np.array(series["cooperation"]), np.array(series["variance"])


def verdict(keywords: dict[str, Any], seed: int, steps: int) -> tuple[int, bool, bool]:
    """Return the step at which the rule ends a run, and whether it is wrong or never ends it."""
    level, variance = history(keywords, seed, steps)
    mutates, last = keywords.get("mutation_rate", 0) > 0, len(level) - 1
    lost = level[-1] in (0, 1)
    late = level[last // 2 :]

    def stop() -> int | None:
        watcher, step = Stationarity(), 0
        while (check := watcher.next_check(step)) <= last and variance[check] > 0:
            watcher.watch(step, level[step + 1 : check + 1])
            if watcher.reached(variance[step := check], mutates):
                return step
        return None

    def is_wrong(step: int) -> bool:
        if "period" in keywords:
            return step < keywords["period"]
        off = abs(level[step // 2 : step].mean() - late.mean())
        return bool(lost or off > RESOLUTION + late.std())

    return (step, is_wrong(step), False) if (step := stop()) else (last, False, not lost)


def stop_rule() -> str:
    rows = []
    for name, kind in KINDS.items():
        runs = [(case, seed, kind.steps) for case in kind.cases for seed in range(kind.seeds)]
        found = np.array(list(loky.get_reusable_executor().map(verdict, *zip(*runs, strict=True))))
        steps, wrong, endless = found.T
        rows.append((name, len(runs), wrong.sum(), f"{steps.mean():,.0f}", endless.sum()))
    return table(("Kind of run", "Runs", "Wrong", "Mean steps", "No verdict"), rows)
