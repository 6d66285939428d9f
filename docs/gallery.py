"""Draws a picture for each lesson in models/, in about a minute: python docs/gallery.py"""

import runpy
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import pgg_abm as pgg

DOCS = Path(__file__).parent
COLOURS = ("#0072B2", "#D55E00", "#009E73")
PICTURES: dict[str, Callable[[Any, Axes], None]] = {}


def picture(draw: Callable[[Any, Axes], None]) -> None:
    PICTURES[draw.__name__] = draw


def curve(axes: Axes, label: str, steps: int, of: str = "cooperation", **keywords: Any) -> Any:
    model = pgg.PublicGoodsModel(rng=1, **keywords).run(steps)
    axes.plot(model.datacollector.get_model_vars_dataframe()[of], label=label)
    axes.set(xlabel="Step", ylabel=of.replace("_", " ").capitalize(), ylim=(-0.02, 1.02))
    return model


def mark(axes: Axes, level: float, label: str = "") -> None:
    axes.axhline(level, color="0.2", linestyle=":", linewidth=1, label=label)


@picture
def new_benefit_function(lesson: Any, axes: Axes) -> None:
    halves = (0.5, 1.0, 2.0)
    models = [
        curve(axes, f"half {it}", 1500, benefit_function=lesson.Saturating(it)) for it in halves
    ]
    for model, label in zip(models, ("theory", "", ""), strict=True):
        mark(axes, pgg.theory.predict(**model.parameters).stable_levels[0], label)


@picture
def new_update_rule(lesson: Any, axes: Axes) -> None:
    for rule in (lesson.Greedy(), lesson.Conformist()):
        curve(axes, rule.name, 300, size=50, update_rule=rule)


@picture
def reputation(lesson: Any, axes: Axes) -> None:
    for players in ("player", "reputable"):
        curve(axes, players, 1000, agent_class=players, cost=0.2)


@picture
def unequal_endowments(lesson: Any, axes: Axes) -> None:
    for it in (0, 0.5, 0.9):
        curve(axes, f"inequality {it}", 1000, "public_good", agent_class="endowed", inequality=it)


@picture
def zealots(lesson: Any, axes: Axes) -> None:
    voters = {"benefit": 0, "cost": 0, "imitation_error": 0, "topology": "well-mixed"}
    model = curve(axes, "everybody", 600, agent_class="zealot", **voters)
    mark(axes, model.strategies[model.state["zealous"]].mean(), "the zealots")


@picture
def q_learning(lesson: Any, axes: Axes) -> None:
    game = {"benefit_function": "linear", "cost": 1, "size": 30, "record_every": 50}
    for synergy in (2, 10):
        curve(axes, f"synergy {synergy}", 20_000, agent_class="learner", synergy=synergy, **game)


@picture
def branching(lesson: Any, axes: Axes) -> None:
    start = {"initial": 0.1, "imitation_error": 0, "size": 50, "rng": 1}
    rules = lesson.PAIRS | lesson.SMALL_STEPS
    model = pgg.PublicGoodsModel(agent_class="snowdrifter", **rules, **start)
    counts = [np.histogram(model.run(40).strategies, 50, (0, 1))[0] for _ in range(120)]
    extent = (0, model.steps, 0, 1)
    axes.imshow(np.sqrt(counts).T, "Blues", origin="lower", aspect="auto", extent=extent)
    axes.set(xlabel="Step", ylabel="Strategies held")


@picture
def classic_game(lesson: Any, axes: Axes) -> None:
    for synergy in (3.5, 4.5, 6.0):
        curve(axes, f"synergy {synergy}", 600, size=60, synergy=synergy, **lesson.CLASSIC)


@picture
def exclusion(lesson: Any, axes: Axes) -> None:
    for name in lesson.Exclusion.strategies:
        curve(axes, name, 100, f"share_{name}", game="exclusion", schedule="asynchronous")
    axes.set(ylabel="Share")


@picture
def prisoners_dilemma(lesson: Any, axes: Axes) -> None:
    start = {"initial": {"cooperator": 0.9, "defector": 0.1}, "size": 100, "rng": 1}
    model = pgg.PublicGoodsModel(game="dilemma", **start, **lesson.RULES).run(200)
    axes.imshow(model.strategies, ListedColormap(COLOURS[:2]), interpolation="nearest")
    axes.set(xticks=[], yticks=[], xlabel="Cooperators in blue, at step 200")


@picture
def scale_free_network(lesson: Any, axes: Axes) -> None:
    game = {"benefit_function": "linear", "synergy": 3, "cost": 1}
    graph = nx.barabasi_albert_graph(1000, 2, seed=1)
    for payoff_mode in ("accumulated", "averaged"):
        curve(axes, payoff_mode, 1000, topology=graph, payoff_mode=payoff_mode, **game)


@picture
def network_threshold(lesson: Any, axes: Axes) -> None:
    game = lesson.GAME | {"topology": nx.karate_club_graph()}
    threshold = pgg.theory.critical_synergy(**game)
    with tempfile.TemporaryDirectory() as folder:
        pgg.run_sweep(lesson.study_around(threshold, game), folder, progress=False)
        points = pgg.summarise(folder)
    axes.errorbar(points["synergy"], points["cooperation"], points["cooperation_se"], fmt="o-")
    axes.axvline(threshold, color="0.2", linestyle=":", linewidth=1, label="theory")
    axes.set(xlabel="Synergy", ylabel="Cooperators' wins", ylim=(0, 1))


def draw(name: str, folder: Path) -> None:
    lesson = SimpleNamespace(**runpy.run_path(str(DOCS.parent / "models" / f"{name}.py")))
    figure = Figure(figsize=(3.6, 2.4), layout="constrained")
    axes = figure.subplots()
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    PICTURES[name](lesson, axes)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(folder / f"{name}.png", dpi=100)


if __name__ == "__main__":
    for lesson_name in PICTURES:
        draw(lesson_name, DOCS / "images" / "lessons")
