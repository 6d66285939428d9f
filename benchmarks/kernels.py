"""The cost of one player's update, through the public run(), against the baselines."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mesa
import numpy as np
from baselines.plain_c import CLoop
from baselines.plain_mesa import MesaModel, TunedPlayer
from baselines.plain_numpy import run_numpy
from matplotlib.figure import Figure
from timing import against, best_of, seconds, targets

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


def in_mesa(steps: int, **options: Any) -> Trial:
    model = MesaModel(rng=1, **options)
    return lambda: 1e5 * seconds(lambda: [model.step() for _ in range(steps)]) / steps


def batch(model_class: type, steps: int, runs: int) -> Trial:
    options = {"max_steps": steps, "display_progress": False}
    costs = np.linspace(0.08, 0.12, runs).tolist()
    return lambda: (
        1e5
        * seconds(lambda: mesa.batch_run(model_class, {"cost": costs}, **options))
        / (steps * runs)
    )


def speed() -> str:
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
            "Mesa that keeps its lists of neighbours": in_mesa(2, player=TunedPlayer),
            "own benefit with np.tanh": ours(1000, benefit_function=Tanh()),
            "own benefit with real powers": ours(500, benefit_function=Hill()),
            "own rule with np.exp": ours(1000, update_rule=OwnFermi()),
        },
    )
    cost |= best_of(
        2,
        {
            "batch_run, pgg-abm": batch(PublicGoodsModel, 200, 20),
            "batch_run, Mesa": batch(MesaModel, 200, 1),
        },
    )

    def ratio(name: str, slow: str, fast: str, bound: float, most: bool = False) -> Any:
        return against(name, cost[slow] / cost[fast], bound, most=most)

    rows = [
        ratio("Faster than Mesa", "Mesa", "pgg-abm", 3000),
        *(
            against(f"Faster than {name}", cost[name] / cost["pgg-abm"], None)
            for name in ("Mesa that keeps its lists of neighbours", "NumPy")
        ),
        ratio("Faster than Mesa within `batch_run`", "batch_run, Mesa", "batch_run, pgg-abm", 500),
        *(
            ratio(f"Cost of {name}, over the built-in", name, "pgg-abm", 3, True)
            for name in cost
            if name.startswith("own")
        ),
    ]
    return targets(rows)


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
    return f"![Cost of an update against lattice size](images/{picture.name})\n"
