"""The manual's three phase diagrams, in a quarter of an hour; with --quick, roughly in seconds."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pgg_abm as pgg

QUICK = "--quick" in sys.argv
OUT = Path("results") / ("rough-diagrams" if QUICK else "diagrams")
# C. Wang's simulations, from the repository ChaoqianSCI/Any_multi-strategy_multiplayer (a7ea76f):
# by synergy, the fines and punishment costs at which the outcome changes.
PUBLISHED = {3.5: [(0.087, 0.1), (0.109, 0.1)], 2: [(0.90, 0.7)]}


def find(study: pgg.Study, name: str, *along: object, **options: object) -> pd.DataFrame:
    if QUICK:
        axes = {key: [12] if key == "size" else it[-2:] for key, it in study.sweep.items()}
        small = {**study.model, **({} if "size" in axes else {"size": 12})}
        study = dataclasses.replace(study, model=small, sweep=axes, steps=100)
        options |= {"max_runs": 16}
    found = pgg.find_boundary(study, OUT / name, *along, **options)
    print(found.drop(columns=["above", "failed", "note"]).dropna().round(4).to_string(index=False))
    return found


def classic() -> None:
    study = pgg.Study.from_file(Path(__file__).with_name("classic_thresholds.toml"))
    find(study, "classic", "synergy", 3.5, 4.2)
    find(study, "classic", "synergy", 5, 5.7, of="share_defector")
    figure = pgg.plot_phases(OUT / "classic")
    for published in (3.74, 5.49):
        line = figure.axes[0].axvline(published, color="#D55E00", linestyle="--")
    figure.axes[0].legend([line], ["published"], loc="upper center")
    figure.savefig(OUT / "classic.png", dpi=110)


def punishment(synergy: float) -> None:
    """A random start loses the punishers early, so they begin with half of the lattice."""
    game = {"game": "peer-punishment", "schedule": "asynchronous", "synergy": synergy}
    game |= {"initial": "stripes", "stripes": ["defector", "punisher"]}
    name = f"punishment-{synergy:g}"
    if synergy > 3:  # the two can coexist, so a run must show whether each dies out
        study = pgg.Study(
            model=game, sweep={"punishment_cost": [0.05, 0.1, 0.15]}, steps=8000, seed=1
        )
        for of in ("share_punisher", "share_defector"):
            find(study, name, "fine", 0, 0.25, of=of, above=0)
    else:
        costs = {"punishment_cost": [0.1, 0.3, 0.5, 0.7, 0.9]}
        find(
            pgg.Study(model=game, sweep=costs, steps=1500, seed=1),
            name,
            "fine",
            0,
            1.3,
            of="share_punisher",
        )
    figure = pgg.plot_phases(OUT / name)
    marks = {"color": "#D55E00", "markersize": 10, "fillstyle": "none", "markeredgewidth": 1.5}
    points = figure.axes[0].plot(*np.transpose(PUBLISHED[synergy]), "D", **marks)
    figure.axes[0].legend(points, ["published"], loc="lower right", title=f"synergy = {synergy:g}")
    figure.savefig(OUT / f"{name}.png", dpi=110)


def last_stable_threshold(**keywords: float) -> float:
    """Return the highest threshold at which the theory has a stable level above 0."""
    low, high = 2.5, 12.0
    for _ in range(5 if QUICK else 12):
        middle = (low + high) / 2
        levels = pgg.theory.predict(threshold=middle, **keywords).stable_levels
        low, high = (middle, high) if levels[-1] > 0 else (low, middle)
    return low


def collapse() -> None:
    axes = {"steepness": [0.5, 1, 2, 3, 5, 10, 30], "cost": [0.1, 0.3, 0.45]}
    study = pgg.Study(sweep=axes, steps=1000, seed=1)
    found = find(study, "collapse", "threshold", 1.5, 7)
    figure = pgg.plot_phases(OUT / "collapse")
    for panel in figure.axes:
        cost = float(panel.get_title().split("=")[1])
        held = found[found["cost"] == cost].dropna(subset="value")["steepness"]
        theory = [last_stable_threshold(steepness=it, cost=cost) for it in held]
        lines = panel.plot(theory, held, color="#D55E00", linestyle="--")
    figure.axes[-1].legend(lines, ["the theory's last stable level"], loc="lower right", fontsize=8)
    figure.savefig(OUT / "collapse.png", dpi=110)


if __name__ == "__main__":
    classic()
    punishment(3.5)
    punishment(2)
    collapse()
    print(f"Drew the diagrams in {OUT}")
