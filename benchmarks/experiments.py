"""What boundaries, averages and series cost, and how often a boundary's interval is right."""

import contextlib
import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from processes import command
from replicates import each
from scipy.special import expit
from timing import best_of, result, results, seconds, table

import pgg_abm as pgg
from pgg_abm.game.config.resolution import resolve
from pgg_abm.sweeps.recording import Procedure, RecordedRun
from pgg_abm.sweeps.search import Search

CLASSIC = {"game": "classic", "schedule": "asynchronous"}
# The chance to survive, by how far above the boundary a run is, in thousandths of the range.
CURVES = {
    "A step": lambda gap: gap > 0,
    "Logistic, narrow": lambda gap: expit(gap / 5),
    "Logistic, wide": lambda gap: expit(gap / 50),
    "Rising from a kink": lambda gap: 1 - 0.5 * math.exp(min(-gap / 60, 1)),
    "A quarter of the runs die anyway": lambda gap: 0.75 * expit(gap / 5 + math.log(2)),
}


def boundary() -> str:
    size, steps, replicates = 200, 10_000, 4
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("study.toml").write_text(
            f"seed = 1\nsteps = {steps}\nreplicates = {replicates}\n[model]\nsize = {size}\n"
            "game = 'classic'\nschedule = 'asynchronous'"
        )
        along = ("--along", "synergy", 3.5, 4.2)
        took = command("boundary", "study.toml", *along, "--out", "out", "--workers", 2).seconds
        found, taken = pgg.load_boundaries("out").iloc[0], pgg.load_results("out")["steps"].sum()
    # Of a grid with steps of 0.01 we count only the runs that survive, and so take every step.
    grid = (np.linspace(3.5, 4.2, 71) > found["high"]).sum() * replicates * steps
    interval = f"{found['value']:.4f}, from {found['low']:.4f} to {found['high']:.4f}"
    return results(
        [
            ("The boundary and its interval", interval),
            result("Runs", found["runs"], ""),
            result("Time on two cores", took, " s"),
            result("Updates, as a share of those that the grid needs", 100 * taken / grid, "%"),
        ]
    )


def keeping() -> str:
    def run(keywords: dict[str, object], steps: int, window: int) -> None:
        recorded = RecordedRun(resolve(keywords), 1, Procedure(steps, 0, 2, window))
        recorded.record(recorded.run(), with_links=False)

    rows = []
    for name, keywords, steps in (
        ("the paper's game", {}, 2000),
        ("the classic game", CLASSIC, 1000),
        ("L = 20", {"size": 20}, 20_000),
    ):
        trials = {it: partial(seconds, partial(run, keywords, steps, it)) for it in (0, steps // 2)}
        without, averaged = best_of(15, trials).values()
        rows.append(result(f"Cost of a run with averages, {name}", averaged / without))
    peaks = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for out, (steps, runs) in enumerate(((2000, 100), (20_000, 1000))):
            study = f"steps = {steps}\nreplicates = {runs}\nseries_every = 1\n[model]\nsize = 3"
            Path("study.toml").write_text(study)
            peaks.append(command("sweep", "study.toml", "--out", out, "--workers", 2).peak)
    name = "Memory with 800 MB of series, relative to 8 MB"
    return results([*rows, result(name, peaks[1] / peaks[0])])


def coverage() -> str:
    def on_a_curve(name: str, seed: int) -> tuple[float, ...]:
        rng, search = np.random.default_rng(seed), Search(10, 4, 100)
        middle = rng.uniform(250, 750)
        while places := search.next_positions():
            search.tried += [(it, bool(rng.random() < CURVES[name](it - middle))) for it in places]
        found = search.estimate()
        width = (found.high - found.low) / 2000
        return found.is_inside, found.low < middle < found.high, width, len(search.tried)

    def of_voters(seed: int) -> tuple[float, ...]:
        voters = {"benefit": 0, "cost": 0, "imitation_error": 0, "initial": "binary", "size": 3}
        with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor(1) as executor:
            pool = {"executor": executor, "progress": False}
            study = pgg.Study(model=voters, seed=seed)
            [it] = pgg.find_boundary(study, out, "cooperators", 0.1, 1, **pool).itertuples()
        return it.value == it.value, it.low < 0.5 < it.high, (it.high - it.low) / 1.8, it.runs

    found = dict(zip(CURVES, each(on_a_curve, list(CURVES), range(200)), strict=True))
    found["Runs of the voter model, whose boundary is 0.5"] = each(of_voters, range(200))
    rows = []
    for name, searches in found.items():
        _, holds, widths, runs = searches[searches[:, 0] > 0].T
        shown = (
            f"{holds.sum():.0f} of {len(holds)}",
            f"{np.median(widths):.1%}",
            f"{runs.mean():.0f}",
        )
        rows.append((name, *shown))
    return table(("Chance to survive", "Intervals that hold", "Half-width", "Runs"), rows)
