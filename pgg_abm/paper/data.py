"""The simulations behind figures and claims, each run when it is first asked for."""

import functools
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pgg_abm import theory
from pgg_abm.analysis.fronts import FrontSpeed, front_speed
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import spawn_seeds
from pgg_abm.game.numerics import Floats
from pgg_abm.paper import experiments
from pgg_abm.paper.experiments import EXPERIMENTS, SEED, SIZE
from pgg_abm.sweeps.results import runs_at, summarise
from pgg_abm.sweeps.runner import run_sweep
from pgg_abm.sweeps.study import Study

_MIN_FRONT_REPLICATES = 8


class Data:
    """The results of the experiments. Sweeps are stored under `folder`, and resume from there.

    `runs(name)` gives an experiment's runs as a table. `pool` holds keywords for `run_sweep`.
    """

    def __init__(self, folder: Path, replicates: int, plane_replicates: int, **pool: Any) -> None:
        self.replicates = replicates
        self.plane_replicates = plane_replicates
        self.front_replicates = max(replicates, _MIN_FRONT_REPLICATES)
        self._folder = folder
        self._pool = pool
        self.runs: Callable[[str], pd.DataFrame] = functools.cache(self._run)

    def values(self, name: str, measure: str = "cooperation") -> Floats:
        """Return a measure with the replicate as first axis, and then the experiment's axes."""
        grid = self.runs(name)[measure].to_numpy().reshape(*EXPERIMENTS[name].shape, -1)
        return np.moveaxis(grid, -1, 0)

    def summary(self, name: str) -> pd.DataFrame:
        """Return an experiment's means and standard errors, with a row for each point."""
        return summarise(self.runs(name))

    @cached_property
    def fronts(self) -> dict[tuple[float, tuple[float, float]], FrontSpeed]:
        """Speeds by steepness and duel."""
        return {
            (steepness, duel): front_speed(
                *duel, steepness=steepness, replicates=self.front_replicates, rng=SEED
            )
            for steepness in experiments.FRONT_STEEPNESSES
            for duel in experiments.DUELS
        }

    @cached_property
    def series(self) -> Floats:
        """The measures by replicate, case of Figure 7, and step."""

        def history(cost: float, steepness: float, seed: int) -> Floats:
            """Return one run's measures at every step, the start included."""
            settings = resolve({"size": SIZE, "cost": cost, "steepness": steepness, "threshold": 2})
            simulation = Simulation(settings, seed)
            return np.vstack([simulation.measures, simulation.advance(experiments.SERIES_STEPS)])

        seeds = spawn_seeds(SEED, self.replicates)
        cases = experiments.SERIES_CASES
        return np.array([[history(*case, seed) for case in cases] for seed in seeds])

    def _run(self, name: str) -> pd.DataFrame:
        """Return the runs in the order of the experiment's points, and of replicates within."""
        experiment = EXPERIMENTS[name]
        replicates = self.plane_replicates if experiment.costly else self.replicates
        points = experiment.points()
        study = Study(
            points=points,
            replicates=replicates,
            seed=SEED,
            steps=experiment.steps,
            max_steps=experiments.MAX_STEPS,
        )
        folder = self._folder / ("long-runs" if experiment.steps else "runs")
        print(f"Experiment {name!r}", file=sys.stderr)
        if failed := run_sweep(study, folder, **self._pool).failed:
            raise ChildProcessError(
                f"{failed:,} runs failed. The same command retries them, and pgg-abm export "
                f"{folder} FILE.csv --failures lists them."
            )
        grid = pd.DataFrame(points)
        wanted = grid.merge(pd.Series(range(replicates), name="replicate"), how="cross")
        runs = wanted.merge(runs_at(folder, grid), how="left", validate="one_to_one")
        return runs[[*wanted, *runs.loc[:, "seed":]]]


@functools.cache
def predicted_levels(
    benefit_function: str, cost: float, threshold: float, steepness: float
) -> list[float]:
    """Return the stable levels in rising order, or one NaN where the theory does not hold."""
    keywords = {"cost": cost, "threshold": threshold, "steepness": steepness, "size": SIZE}
    return theory.predict(benefit_function=benefit_function, **keywords).stable_levels or [np.nan]


def snapshots(steps: tuple[int, ...], **keywords: Any) -> list[Floats]:
    """Return the lattice of strategies at each of some rising steps of one run."""
    simulation = Simulation(resolve({"size": SIZE, **keywords}), SEED)
    lattices = []
    for step in steps:
        simulation.run(step - simulation.step)
        lattices.append(simulation.strategies.reshape(SIZE, SIZE).copy())
    return lattices
