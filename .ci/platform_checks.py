"""Runs the main paths, and writes what each gives to a file in the current folder.

With `--compare A B` it compares two such folders instead. `.ci/platforms` does both.
"""

import argparse
import json
import platform
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import pgg_abm as pgg
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.engines.special.square import SquareEngine

Results = dict[str, ArrayLike]

# A mean over the population may be added in another order on another processor.
MEANS = ("cooperation", "mean_payoff")
THREADED_SIZE = 400  # Both engines leave a second thread unused on a small lattice.


# These use plain arithmetic, because each platform's maths library rounds in its own way.
class Reputable(pgg.Player, name="reputable"):
    reputation: float = pgg.state(0.5)

    def adoption_chance(self, other: "Reputable") -> float:
        return super().adoption_chance(other) * other.reputation

    def after_step(self) -> None:
        self.reputation += 0.1 * (self.contribute() - self.reputation)


class Wanderer(pgg.MobilePlayer, name="wanderer"):
    moves: int = pgg.state(0)

    def after_step(self) -> None:
        cell = self.cell.neighborhood.select_random_cell()
        if cell.is_empty:
            self.move_to(cell)
            self.moves += 1


def command(line: str) -> None:
    done = subprocess.run([sys.executable, "-m", "pgg_abm", *line.split()], capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def results_of(model: pgg.PublicGoodsModel) -> Results:
    return {name: getattr(model, name) for name in ("strategies", "steps", *MEANS)}


def compiled_run(**keywords: object) -> pgg.PublicGoodsModel:
    """Run a class compiled and in Python, which must agree. Return the compiled model."""
    model, in_python = (
        pgg.PublicGoodsModel(size=12, rng=1, engine=engine, **keywords).run(10)
        for engine in ("auto", "agents")
    )
    assert model.engine == "fast", "The class was not compiled."
    np.testing.assert_array_equal(model.strategies, in_python.strategies)
    np.testing.assert_equal(dict(model.state), dict(in_python.state))
    return model


def main_job() -> Results:
    command("run --seed 1 --out main")
    assert json.loads(Path("main/summary.json").read_bytes())["stop_reason"] == "stationary"
    return results_of(pgg.PublicGoodsModel.load("main/checkpoint.npz"))


def compiled_player() -> Results:
    model = compiled_run(agent_class=Reputable)
    return results_of(model) | {"reputations": [it.reputation for it in model.agents]}


def mobile_player() -> Results:
    model = compiled_run(agent_class=Wanderer, density=0.6)
    assert model.mean_moves > 0, "Nobody moved."
    return results_of(model) | {"moves": [it.moves for it in model.agents]}


def second_thread_has_worked(model: pgg.PublicGoodsModel) -> bool:
    engine = model._simulation.engine
    if isinstance(engine, SquareEngine):
        # This engine reports THREADS even if no second thread took work, so check its buffer.
        return any(buffer.any() for buffer, _ in engine._scratch[1:])
    return Shortcut.THREADS in engine.shortcuts_taken()


def threaded_run(**keywords: object) -> Results:
    one, two = (
        pgg.PublicGoodsModel(size=THREADED_SIZE, rng=1, threads=threads, **keywords).run(50)
        for threads in (1, 2)
    )
    assert second_thread_has_worked(two), "One thread did all the work."
    np.testing.assert_array_equal(two.strategies, one.strategies)
    return results_of(two)


def threads_in_the_main_job() -> Results:
    return threaded_run()


def threads_with_a_player() -> Results:
    return threaded_run(agent_class=Reputable)


def checkpoint() -> Results:
    command("run --seed 1 --size 20 --steps 10 --out resumed")
    command("run --resume resumed --steps 30")
    resumed = pgg.PublicGoodsModel.load("resumed/checkpoint.npz")
    unbroken = pgg.PublicGoodsModel(size=20, rng=1).run(30)
    np.testing.assert_array_equal(resumed.strategies, unbroken.strategies)
    return results_of(resumed)


def sweep() -> Results:
    study = "seed = 1\nsteps = 20\nreplicates = 2\nmodel.size = 20\nsweep.cost = [0.1, 0.2, 0.3]\n"
    Path("study.toml").write_text(f"keep_states = true\n{study}")
    command("sweep study.toml --workers 2 --out study")
    runs = pgg.load_results("study").sort_values(["cost", "replicate"])
    assert len(runs) == 6, f"The sweep stored {len(runs)} runs."
    states = pgg.load_states("study").sort_values(["cost", "replicate"])
    results = {name: runs[name].to_numpy() for name in ("cost", "seed", "steps", *MEANS)}
    return results | {"strategies": np.stack(states["strategies"])}


CHECKS = (
    main_job,
    compiled_player,
    mobile_player,
    threads_in_the_main_job,
    threads_with_a_player,
    checkpoint,
    sweep,
)


def run_checks() -> None:
    print(f"{sys.platform} on {platform.machine()}, with {Path(pgg.__file__).parent}", flush=True)
    warnings.simplefilter("error", pgg.SlowPathWarning)
    for check in CHECKS:
        start = time.monotonic()
        np.savez(f"{check.__name__}.npz", **check())
        print(f"{check.__name__} passed in {time.monotonic() - start:.0f} s.", flush=True)


def compare(native: Path, other: Path) -> None:
    for check in CHECKS:
        expected, actual = (np.load(it / f"{check.__name__}.npz") for it in (native, other))
        for name in expected:
            where = f"{check.__name__}: {name} differs from that of the native run."
            if name in MEANS:
                assert np.allclose(actual[name], expected[name], rtol=1e-12, atol=0), where
            else:
                np.testing.assert_array_equal(actual[name], expected[name], where)
    print(f"All {len(CHECKS)} results agree with those of the native run.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("A", "B"))
    if folders := parser.parse_args().compare:
        compare(*folders)
    else:
        run_checks()
