"""Draws the pictures of the tutorials and the lessons, in about a minute: python docs/gallery.py"""

import contextlib
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import networkx as nx
import numpy as np
from examples import PICTURE, examples_in
from generated import TUTORIALS
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import pgg_abm as pgg

DOCS = Path(__file__).resolve().parent
COLOURS = ("#0072B2", "#D55E00", "#009E73")
PICTURES: dict[str, Callable[[Any, Axes], None]] = {}


def picture(draw: Callable[[Any, Axes], None]) -> None:
    PICTURES[draw.__name__] = draw


def curve(axes: Axes, label: str, steps: int, of: str = "cooperation", **keywords: Any) -> Any:
    model = pgg.PublicGoodsModel(**keywords).run(steps)
    axes.plot(model.datacollector.get_model_vars_dataframe()[of], label=label)
    axes.set(xlabel="Step", ylabel=of.replace("_", " ").capitalize(), ylim=(-0.02, 1.02))
    return model


def mark(axes: Axes, level: float, label: str = "") -> None:
    axes.axhline(level, color="0.2", linestyle=":", linewidth=1, label=label)


@picture
def new_benefit_function(lesson: Any, axes: Axes) -> None:
    models = [
        curve(axes, f"half {half}", 1500, half=half, **lesson.SETTINGS) for half in lesson.HALVES
    ]
    for model, label in zip(models, ("theory", "", ""), strict=True):
        mark(axes, pgg.theory.predict(**model.parameters).stable_levels[0], label)


@picture
def new_update_rule(lesson: Any, axes: Axes) -> None:
    for rule in (lesson.Greedy(), lesson.Conformist()):
        curve(axes, rule.name, lesson.STEPS, update_rule=rule, **lesson.SETTINGS)


@picture
def reputation(lesson: Any, axes: Axes) -> None:
    for players in lesson.AGENT_CLASSES:
        curve(axes, players, lesson.STEPS, agent_class=players, **lesson.SETTINGS)


@picture
def unequal_endowments(lesson: Any, axes: Axes) -> None:
    for inequality in lesson.INEQUALITIES:
        label = f"inequality {inequality}"
        curve(axes, label, lesson.STEPS, "public_good", inequality=inequality, **lesson.SETTINGS)


@picture
def zealots(lesson: Any, axes: Axes) -> None:
    model = curve(axes, "everybody", 600, agent_class="zealot", **lesson.SETTINGS)
    mark(axes, model.strategies[model.state["zealous"]].mean(), "the zealots")


@picture
def q_learning(lesson: Any, axes: Axes) -> None:
    settings = lesson.SETTINGS | {"agent_class": "learner", "record_every": 50}
    for synergy in lesson.SYNERGIES:
        curve(axes, f"synergy {synergy}", lesson.STEPS, synergy=synergy, **settings)


@picture
def branching(lesson: Any, axes: Axes) -> None:
    model = pgg.PublicGoodsModel(agent_class="snowdrifter", **lesson.SETTINGS)
    counts = [np.histogram(model.run(40).strategies, 50, (0, 1))[0] for _ in range(120)]
    extent = (0, model.steps, 0, 1)
    axes.imshow(np.sqrt(counts).T, "Blues", origin="lower", aspect="auto", extent=extent)
    axes.set(xlabel="Step", ylabel="Strategies held")


@picture
def classic_game(lesson: Any, axes: Axes) -> None:
    for synergy in lesson.SYNERGIES[::2]:
        curve(axes, f"synergy {synergy}", 600, synergy=synergy, **lesson.SETTINGS)


@picture
def exclusion(lesson: Any, axes: Axes) -> None:
    for name in lesson.Exclusion.strategies:
        curve(axes, name, 100, f"share_{name}", game="exclusion", **lesson.SETTINGS)
    axes.set(ylabel="Share")


@picture
def prisoners_dilemma(lesson: Any, axes: Axes) -> None:
    model = pgg.PublicGoodsModel(game="dilemma", size=100, **lesson.SETTINGS).run(200)
    axes.imshow(model.strategies, ListedColormap(COLOURS[:2]), interpolation="nearest")
    axes.set(xticks=[], yticks=[], xlabel="Cooperators in blue, at step 200")


@picture
def scale_free_network(lesson: Any, axes: Axes) -> None:
    for payoff_mode in lesson.PAYOFF_MODES:
        curve(axes, payoff_mode, lesson.STEPS, payoff_mode=payoff_mode, **lesson.SETTINGS)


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


@picture
def environmental_feedback(lesson: Any, axes: Axes) -> None:
    for topology in lesson.TOPOLOGIES:
        curve(
            axes,
            topology,
            lesson.STEPS,
            model_class="feedback",
            topology=topology,
            **lesson.SETTINGS,
        )
    axes.set(ylim=(-0.02, 1.4), yticks=(0, 0.5, 1))  # This leaves room for the legend.


@picture
def harvest(lesson: Any, axes: Axes) -> None:
    settings = lesson.SETTINGS | {"model_class": "pasture"}
    for diffusion in lesson.DIFFUSIONS:
        label = f"diffusion {diffusion}"
        curve(axes, label, lesson.STEPS, "mean_food", diffusion=diffusion, **settings)


@picture
def boltzmann_wealth(lesson: Any, axes: Axes) -> None:
    coins = lesson.Exchange(**lesson.SETTINGS).run(lesson.STEPS).state["coins"]
    shares = np.bincount(coins.ravel())[:11] / coins.size
    axes.bar(range(len(shares)), shares)
    axes.set(xlabel="Coins", ylabel="Share of the players")


@picture
def random_walk(lesson: Any, axes: Axes) -> None:
    for mobility in lesson.MOBILITIES:
        curve(axes, f"mobility {mobility}", lesson.STEPS, mobility=mobility, **lesson.SETTINGS)


@picture
def migration(lesson: Any, axes: Axes) -> None:
    for synergy, colour in zip(lesson.SYNERGIES, COLOURS, strict=False):
        for players, dashes in zip(lesson.AGENT_CLASSES, (":", "-"), strict=True):
            keywords = lesson.SETTINGS | {"agent_class": players, "synergy": synergy}
            curve(axes, f"{players}, synergy {synergy:g}", lesson.STEPS, **keywords)
            axes.lines[-1].set(color=colour, linestyle=dashes)
    axes.set(xlim=(0, 2.2 * lesson.STEPS), xticks=(0, 100, 200))  # This leaves room for the legend.


@picture
def ecology(lesson: Any, axes: Axes) -> None:
    model = curve(axes, "cooperators among the living", lesson.STEPS, synergy=3, **lesson.SETTINGS)
    population = model.datacollector.get_model_vars_dataframe()["population"]
    axes.plot(population / model.strategies.size, label="occupied sites")
    axes.set(ylabel="Share")


@picture
def fixed_budget(lesson: Any, axes: Axes) -> None:
    labels = ("a unit in every group", "one unit in all")
    for players, label in zip(lesson.AGENT_CLASSES, labels, strict=True):
        curve(axes, label, lesson.STEPS, agent_class=players, **lesson.SETTINGS)


@picture
def hypergraph(lesson: Any, axes: Axes) -> None:
    for degree in lesson.DEGREES:
        curve(axes, f"{degree} groups each", lesson.STEPS, degree=degree, **lesson.SETTINGS)


@picture
def rewiring(lesson: Any, axes: Axes) -> None:
    for chance in lesson.CHANCES:
        curve(axes, f"chance {chance}", lesson.STEPS, chance=chance, **lesson.SETTINGS)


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


def draw_tutorial(page: Path) -> None:
    """Run a tutorial, and keep the figures that it saves under the names that it shows."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("tutorial.py").write_text("\n".join(example.code for example in examples_in(page)))
        subprocess.run([sys.executable, "tutorial.py"], check=True)
        for link in PICTURE.findall(page.read_text("utf-8")):
            shutil.copy(Path(link).name, page.parent / link)


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        draw_tutorial(tutorial)
    for lesson_name in PICTURES:
        draw(lesson_name, DOCS / "images" / "lessons")
