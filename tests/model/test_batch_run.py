"""Unmodified mesa.batch_run, whichever Mesa is installed."""

import sys

import pytest
from support import CLASSIC, ROOT, recorded_series, run_python

from pgg_abm import PublicGoodsModel

sys.path.append(str(ROOT / "batch_runs"))
from mesa_batch_run import replicated
from mesa_reporters import free_riders

pytestmark = pytest.mark.mesa


@pytest.mark.parametrize("period", [-1, 1, 4])
@pytest.mark.parametrize(
    "keywords",
    [
        {"size": 6},
        {"size": 6, "record_every": 5},
        {"size": 3, "imitation_error": 0, "noise": 0, "record_every": 7},
    ],
    ids=["plain", "interval", "stops early"],
)
def test_each_row_belongs_to_its_step(keywords, period):
    reporters = {
        "model_reporters": [{"clock": "steps", "free": free_riders}],
        "agent_reporters": [{"s": "strategy"}],
    }
    rows = replicated(
        keywords | reporters,
        3,
        seed=1,
        max_steps=42,
        data_collection_period=period,
        display_progress=False,
    )
    assert rows["rng"].nunique() == 3
    for (seed, step), group in rows.groupby(["rng", "Step"]):
        model = PublicGoodsModel(**keywords, rng=seed).run(int(step))
        assert set(group["clock"]) == {step}
        assert set(group["cooperation"]) == {model.cooperation}
        assert set(group["free"]) == {free_riders(model)}
        if period == -1 or group["s"].notna().any():
            assert group["s"].tolist() == model.strategies.ravel().tolist()
    if period == -1:
        assert (rows["Step"] < 42).all() if "noise" in keywords else set(rows["Step"]) == {42}


def test_a_run_that_dies_out_ends_on_its_last_step():
    keywords = {**CLASSIC, "synergy": 3, "initial": "binary", "size": 8, "schedule": "asynchronous"}
    rows = replicated(keywords, 4, seed=1, max_steps=2000, display_progress=False)
    models = [PublicGoodsModel(**keywords, rng=seed).run() for seed in rows["rng"]]
    assert rows["Step"].tolist() == [model.steps for model in models]
    assert rows["cooperation"].tolist() == [0] * 4


def test_a_burn_in_does_not_shift_the_rows():
    model = PublicGoodsModel(size=4, record_every=10, rng=1).run(25)
    model.step()
    collector = model.datacollector
    row = collector._collection_steps.index(26) if hasattr(model, "time") else 26
    assert collector.model_vars["cooperation"][row] == model.cooperation
    assert recorded_series(model).index.tolist() == [0, 10, 20, 26]


@pytest.mark.thorough
def test_several_processes_and_a_class_from_the_script(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        (ROOT / "tests/data/plugin.py").read_text()
        + f"""
import sys
sys.path.append({str(ROOT / "batch_runs")!r})
from mesa_batch_run import replicated

if __name__ == "__main__":
    parameters = {{"size": 5, "benefit_function": "saturating", "half": [1, 2]}}
    parameters["agent_reporters"] = [{{"p": "payoff"}}]
    one, two = (replicated(parameters, 2, 1, max_steps=9, number_processes=it) for it in (1, 2))
    print(len(one), one.equals(two.sort_values(["RunId", "AgentID"], ignore_index=True)))
"""
    )
    assert run_python(script).split() == ["100", "True"]
