"""The main paths, in a few seconds each. CI also runs them at the lowest versions of everything.

So this file may need nothing beyond the package's own dependencies, pytest and conftest.py.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from support import SCHEDULES

import pgg_abm as pgg

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")]


def assert_compiled_as_in_python(**keywords):
    compiled, in_python = (
        pgg.PublicGoodsModel(size=12, rng=1, engine=engine, **keywords)
        for engine in ("fast", "agents")
    )
    start = compiled.strategies
    np.testing.assert_array_equal(compiled.run(10).strategies, in_python.run(10).strategies)
    assert compiled.engine == "fast"
    assert (compiled.strategies != start).any()


def test_the_main_job(cli):
    done = cli("run", "--seed", 1, "--out", "out")
    assert done.status == 0, done.err
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["stop_reason"] == "stationary"
    # Weak selection: B (1 - B) = 1.122 c, so B = 0.871 and s = (2.5 + 1.91) / 5.
    assert summary["cooperation"] == pytest.approx(0.882, abs=0.01)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_named_game(schedule):
    assert_compiled_as_in_python(game="pool-punishment", schedule=schedule)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_compiled_player(schedule):
    class Reputable(pgg.Player, name="reputable"):
        reputation: float = pgg.state(0.5)

        def adoption_chance(self, other):
            return super().adoption_chance(other) * np.exp(other.reputation - 1)

        def after_step(self):
            self.reputation += 0.1 * (self.contribute() - self.reputation)

    assert_compiled_as_in_python(agent_class=Reputable, schedule=schedule)


def test_a_sweep_and_its_summary():
    study = pgg.Study(model={"size": 5}, sweep={"cost": [0.1, 0.2]}, steps=3, replicates=2)
    assert pgg.run_sweep(study, "out", workers=1, progress=False).failed == 0
    assert pgg.summarise("out")[["cost", "runs"]].to_numpy().tolist() == [[0.1, 2], [0.2, 2]]
