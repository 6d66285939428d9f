"""Measures against hand arithmetic, and users' own in models, commands and sweeps."""

import copy
import json
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import DATA, ENGINES, load_lesson, recorded_series, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import FormulaError, InputError, Measure, PublicGoodsModel, Study
from pgg_abm.files.plugins import load_plugin

BUILT_IN = ["gini", "unlike_neighbours", "clusters", "largest_cluster"]
# The cooperators at the left and right edges are one cluster, round the torus.
LATTICE = np.array([[0, 1, 1, 1, 0], [1, 1, 1, 1, 1], [1, 0, 0, 1, 1], [1, 1, 0, 1, 1], [1] * 5])


@pytest.fixture
def generous():
    load_plugin(DATA / "measure.py")


@pytest.mark.parametrize(
    "game", [{"game": "classic", "initial": LATTICE}, {"initial": 0.75 - 0.5 * LATTICE}]
)
def test_the_built_ins_by_hand(game):
    model = PublicGoodsModel(measures=BUILT_IN, **game)
    gap = 1 if "game" in game else 0.5
    assert model.unlike_neighbours == pytest.approx(gap * (6 + 8) / 50)
    assert (model.clusters, model.largest_cluster) == (3, 20 / 25)
    model.clusters_of = "cooperator"
    assert (model.clusters, model.largest_cluster) == (2, 3 / 25)
    payoffs = model.payoffs.ravel()
    gaps = np.abs(payoffs[:, None] - payoffs).mean()
    assert model.gini == pytest.approx(gaps / 2 / np.abs(payoffs).mean())
    assert recorded_series(model)[BUILT_IN].iloc[0].tolist() == [
        getattr(model, it) for it in BUILT_IN
    ]


def test_the_built_ins_at_their_limits():
    dead = {"initial": "defector", "clusters_of": "cooperator", "size": 4}
    model = PublicGoodsModel(game="classic", measures=BUILT_IN, **dead)
    assert [getattr(model, it) for it in BUILT_IN] == [0, 0, 0, 0]
    # One player pays 3 and the others nothing, so the gaps are 2 x 3 x 3 over 16 pairs.
    free = {"topology": nx.cycle_graph(4), "initial": [1, 0, 0, 0], "benefit": 0, "cost": 1}
    assert PublicGoodsModel(measures="gini", **free).gini == pytest.approx(18 / 16 / 2 / (3 / 4))


def test_a_frame_has_the_players_alone():
    frames = []

    class Look(Measure):
        def __call__(self, frame):
            frames.append((frame.shaped(frame.strategies), frame.shaped(frame.state["reputation"])))
            with pytest.raises(ValueError, match="read-only"):
                frame.payoffs[0] = 0
            return frame.public_goods.mean() + len(frame.links)

    players = load_lesson("reputation").Reputable
    model = PublicGoodsModel(agent_class=players, measures=[Look], size=6, density=0.5, rng=1)
    held = ~np.isnan(model.run(2).strategies)
    links = sum((held & np.roll(held, 1, axis)).sum() for axis in (0, 1))
    assert model.Look == pytest.approx(model.public_good + links)
    np.testing.assert_array_equal(frames[-1], [model.strategies, model.state["reputation"]])


@pytest.mark.mesa
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("stepwise", [False, True])
def test_they_run_at_recorded_steps_only_and_change_nothing(engine, stepwise):
    calls = []

    class Counted(Measure, name="counted"):
        def __call__(self, frame):
            calls.append(1)
            return frame.strategies.max()

    keywords = {"size": 4, "rng": 1, "engine": engine}
    model = PublicGoodsModel(measures=["counted"], record_every=5, **keywords)
    for _ in range(12 if stepwise else 1):
        model.step() if stepwise else model.run(12)
    plain = PublicGoodsModel(snapshot_every=5, **keywords).run(12)
    assert recorded_series(model)["counted"].to_dict() == {
        k: it.max() for k, it in plain.snapshots.items()
    }
    assert (len(calls), model.engine) == (4, engine)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"measures": ["ginni"]}, "Did you mean 'gini'"),
        ({"measures": [len]}, "instance of a Measure subclass"),
        ({"measures": "gini,gini"}, "'gini' twice"),
        ({"clusters_of": "defector"}, "needs 'clusters' among the measures"),
        ({"measures": "clusters", "clusters_of": "loner"}, "is not a strategy"),
        ({"measures": [type("cost", (Measure,), {})]}, "cannot be called 'cost'"),
        ({"measures": [type("gini_avg", (Measure,), {})]}, "cannot be called"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        PublicGoodsModel(**keywords)


def test_a_measure_on_the_command_line_and_in_a_checkpoint(cli):
    flags = ("--measures", "generous,gini", "--level", 0.25, "--size", 5, "--steps", 3, "--seed", 1)
    done = cli("run", "--plugin", DATA / "measure.py", *flags, "--out", "out", "--json")
    model = PublicGoodsModel.load("out/checkpoint.npz")
    assert json.loads(done.out)["generous"] == (model.strategies > 0.25).mean()
    assert pd.read_csv("out/series.csv")["generous"].notna().sum() == 4
    assert Path("out/measures.png").exists()
    assert cli("run", "out/model.toml", "--json").out == done.out
    assert recorded_series(copy.deepcopy(model).run(2)).equals(recorded_series(model.run(2)))


def test_a_measure_changes_no_seed_and_its_field_may_be_an_axis(generous):
    plain = {"model": {"size": 5}, "steps": 2, "seed": 1, "replicates": 2}
    sweep_in_process(Study(**plain), "plain")
    sweep_in_process(Study(measures=["generous"], sweep={"level": [-1, 1]}, **plain), "out")
    before, after = pgg.load_results("plain"), pgg.load_results("out")
    assert after["seed"].tolist() == 2 * before["seed"].tolist()
    summary = pgg.summarise(after[after["replicate"] >= 0])
    assert summary[["level", "runs", "generous", "generous_se"]].to_numpy().tolist() == [
        [-1, 2, 1, 0],
        [1, 2, 0, 0],
    ]


@pytest.mark.parametrize(
    ("failure", "words"), [("1 / 0", "raised ZeroDiv"), ("np.nan", "returned nan"), ("[1]", "[1]")]
)
def test_a_measure_that_fails_fails_its_run_alone(cli, failure, words):
    source = f"""import numpy as np, pgg_abm
class Fussy(pgg_abm.Measure, name="fussy"):
    def __call__(self, frame):
        return 1 if len(frame.payoffs) == 9 else {failure}
"""
    load_plugin(write_file("fussy.py", source))
    report = sweep_in_process(Study(measures=["fussy"], sweep={"size": [3, 4]}, steps=1), "out")
    assert (report.finished, report.failed) == (1, 1)
    [error] = pgg.load_failures("out")["error"]
    assert "At step 1 the measure 'fussy'" in error and words in error
    with pytest.raises(FormulaError, match="fussy"):
        PublicGoodsModel(measures="fussy", size=4).run(1)


def test_an_edited_measure_is_refused_by_its_store():
    def define(level):
        @dataclass(frozen=True)
        class Mine(Measure, name="mine"):
            def __call__(self, frame):
                return level

    study = {"model": {"size": 3}, "measures": "mine", "steps": 0}
    define(1)
    sweep_in_process(Study(**study), "out")
    define(2)
    with pytest.raises(InputError, match="measures='mine' has changed"):
        sweep_in_process(Study(replicates=2, **study), "out")
