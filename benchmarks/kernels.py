"""The cost of one player's update, through the public run(), against the baselines."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any

import mesa
import numpy as np
from baselines.plain_c import CLoop
from baselines.plain_mesa import MesaModel, TunedPlayer
from baselines.plain_numpy import run_numpy
from matplotlib.figure import Figure
from timing import best_of, result, seconds, table

from pgg_abm import BenefitFunction, PairwiseRule, PublicGoodsModel

Trial = Callable[[], float]
ROUNDS = 15
IN_TURNS = {"schedule": "asynchronous"}
MODELS = Path(__file__).parent.parent / "models"


@dataclass(frozen=True)
class Tanh(BenefitFunction):
    gain: float = 0.5

    def __call__(self, total: float, group_size: int) -> float:
        return 0.5 + 0.5 * np.tanh(self.gain * (total - group_size / 2))


@dataclass(frozen=True)
class Hill(BenefitFunction):
    order: float = 2.5

    def __call__(self, total: float, group_size: int) -> float:
        return total**self.order / (10 + total**self.order)


@dataclass(frozen=True)
class OwnFermi(PairwiseRule):
    temperature: float = 0.5

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        return 1 / (1 + np.exp((own_payoff - other_payoff) / self.temperature))


def ours(steps: int, **keywords: Any) -> Trial:
    """Every trial returns nanoseconds for each update, without the time to set up."""

    def trial() -> float:
        model = PublicGoodsModel(rng=1, **keywords).run(1)
        return 1e9 * seconds(lambda: model.run(steps)) / (steps * model.strategies.size)

    return trial


def in_c(steps: int, players: Any = 100, schedule: str = "synchronous") -> Trial:
    loop = CLoop(players)
    return lambda: 1e9 * seconds(lambda: loop.run(steps, schedule)) / (steps * loop.players)


def in_numpy(steps: int, size: int = 100) -> Trial:
    return lambda: 1e9 * seconds(lambda: run_numpy(size, steps)) / (steps * size**2)


def in_mesa(steps: int, size: int = 100, **options: Any) -> Trial:
    model = MesaModel(size, rng=1, **options)
    return lambda: 1e9 * seconds(lambda: [model.step() for _ in range(steps)]) / (steps * size**2)


def batch(model_class: type, steps: int, runs: int) -> Trial:
    options = {"max_steps": steps, "display_progress": False}
    costs = np.linspace(0.08, 0.12, runs).tolist()
    return lambda: (
        1e5
        * seconds(lambda: mesa.batch_run(model_class, {"cost": costs}, **options))
        / (steps * runs)
    )


def against_python() -> str:
    levels = (
        CLoop(100).run(400),
        run_numpy(100, 400),
        PublicGoodsModel(rng=1).run(400).cooperation,
    )
    if np.ptp(levels) > 0.03:
        sys.exit(f"The baselines do not play the same game: they end at {levels}.")
    cost = best_of(
        ROUNDS,
        {
            "pgg-abm": ours(1000),
            "NumPy": in_numpy(100),
            "Mesa": in_mesa(2),
            "tuned Mesa": in_mesa(2, player=TunedPlayer),
        },
    )
    in_batches = best_of(
        2, {"pgg-abm": batch(PublicGoodsModel, 200, 20), "Mesa": batch(MesaModel, 200, 1)}
    )
    ratios = {
        "Plain Mesa": cost["Mesa"] / cost["pgg-abm"],
        "Mesa that keeps its lists of neighbours": cost["tuned Mesa"] / cost["pgg-abm"],
        "Plain Mesa, with both in `batch_run`": in_batches["Mesa"] / in_batches["pgg-abm"],
        "NumPy": cost["NumPy"] / cost["pgg-abm"],
    }
    return table(("The same game in", "Cost relative to pgg-abm"), starmap(result, ratios.items()))


def own_formulas() -> str:
    cost = best_of(
        ROUNDS,
        {
            "built-in": ours(1000),
            "A benefit function with `np.tanh`": ours(1000, benefit_function=Tanh()),
            "A benefit function with real powers": ours(500, benefit_function=Hill()),
            "An update rule with `np.exp`": ours(1000, update_rule=OwnFermi()),
        },
    )
    built_in = cost.pop("built-in")
    rows = (result(name, own / built_in) for name, own in cost.items())
    return table(("Your formula", "Cost of a run, relative to the built-in"), rows)


def sizes(picture: Path) -> str:
    sides = (10, 30, 100, 300, 1000, 2000, 4000)
    makers = {
        "NumPy": lambda side: in_numpy(max(1, 500_000 // (side**2 + 2000)), side),
        "C loop": lambda side: in_c(max(1, 10**6 // side**2), side),
        "pgg-abm": lambda side: ours(max(8, 10**7 // side**2), size=side),
        "pgg-abm, two threads": lambda side: ours(max(8, 10**7 // side**2), size=side, threads=2),
    }
    costs = [best_of(3, {name: make(side) for name, make in makers.items()}) for side in sides]
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, look in zip(makers, ("^:", "s--", "o-", "D-."), strict=True):
        axes.loglog(sides, [cost[name] for cost in costs], look, label=name)
    axes.set(xlabel="Lattice side L", ylabel="Nanoseconds per update")
    axes.set_xticks(sides, map(str, sides))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    figure.savefig(picture, dpi=110)
    return f"![Cost of an update against lattice size](../images/{picture.name})\n"
