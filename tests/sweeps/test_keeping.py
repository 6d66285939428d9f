"""Averages, series and final states of a sweep, against the models that its rows name."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, ENGINES, recorded_series, run_python, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel, Study

CLASSIC = {"game": "classic", "schedule": "asynchronous"}
FOUR = ["cooperation", "variance", "public_good", "mean_payoff"]


def results_of(out="out", **fields):
    assert sweep_in_process(Study(seed=1, **fields), out).failed == 0
    return pgg.load_results(out)


def version_of(folder):
    with contextlib.closing(sqlite3.connect(Path(folder) / "results.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("measures", [[], ["gini"]])
def test_averages_series_and_states_are_those_of_the_model(engine, measures):
    model = {"size": 4, "engine": engine, "record_every": 3}
    keeps = {"average_last": 8, "series_every": 5, "keep_states": True, "measures": measures}
    runs = results_of(model=model, steps=23, replicates=2, **keeps)
    kept, states = pgg.load_series("out"), pgg.load_states("out")
    for run in runs.to_dict("records"):
        again = PublicGoodsModel(size=4, measures=["gini"], rng=run["seed"]).run(23)
        rows = recorded_series(again)
        assert [run[f"{it}_avg"] for it in FOUR] == pytest.approx(
            rows.loc[16:, FOUR].mean().tolist()
        )
        if measures:
            assert run["gini_avg"] == pytest.approx(rows["gini"][[18, 21]].mean())
        own = kept[kept["seed"] == run["seed"]].set_index("step")[FOUR + measures]
        pd.testing.assert_frame_equal(own, rows.loc[[0, 5, 10, 15, 20, 23], FOUR + measures])
        np.testing.assert_array_equal(states["strategies"][run["replicate"]], again.strategies)
    assert "cooperation_avg_se" in pgg.summarise(runs)


def test_a_run_of_open_length_is_averaged_over_its_last_steps():
    keeps = {"average_last": 150, "measures": ["gini"], "replicates": 2}
    runs = results_of(model={"size": 20, "record_every": 10}, **keeps)
    for run in runs.itertuples():
        rows = recorded_series(PublicGoodsModel(size=20, measures="gini", rng=run.seed).run())
        assert (run.steps, run.stop_reason) == (rows.index[-1], "stationary")
        assert run.cooperation_avg == pytest.approx(rows["cooperation"][-150:].mean(), rel=1e-12)
        assert run.gini_avg == pytest.approx(rows["gini"][-141::10].mean(), rel=1e-12)
    with pytest.warns(UserWarning, match="settled before step 90,000"):
        results_of("long", model={"size": 20}, average_last=90_000)


def test_an_absorbed_run_counts_as_staying_there():
    keeps = {"average_last": 500, "series_every": 1, "measures": ["clusters"], "replicates": 6}
    runs = results_of(model=CLASSIC | {"size": 4, "synergy": 6}, **keeps)
    assert set(runs["stop_reason"]) == {"fixation"}
    assert runs["cooperation_avg"].tolist() == runs["cooperation"].tolist()
    assert set(runs["clusters_avg"]) == {1}
    line = pgg.plot_mean_series("out").axes[0].lines[0]
    table = pgg.load_series("out").pivot(index="step", columns="replicate", values="cooperation")
    assert table.isna().any().any()
    np.testing.assert_allclose(line.get_xydata(), table.ffill().mean(axis=1).reset_index())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"average_last": 11, "steps": 10}, "more than the 10 steps"),
        ({"series_every": 0}, "series_every=0"),
        ({"series_every": 1, "steps": 10**7}, "limit is 64 MiB. Raise series_every"),
        ({"keep_states": True, "model": {"size": 9000}}, "limit for keep_states"),
        ({"sweep": {"measures": ["gini", "clusters"]}}, "cannot be an axis"),
        ({"measures": "gini", "model": {"measures": "gini"}}, "set twice"),
        (
            {"measures": "gini", "average_last": 5, "model": {"record_every": 9}},
            "might never be taken",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused_before_any_run(fields, message):
    with pytest.raises(InputError, match=message):
        sweep_in_process(Study(**fields), "out")
    assert not Path("out").exists()


SMALL = {"model": {"size": 4}, "sweep": {"cost": [0.1, 0.2]}, "steps": 6, "replicates": 2}
MORE = {"measures": ["gini"], "average_last": 3, "series_every": 2}


def test_a_store_makes_what_is_missing_or_refuses():
    results_of(**SMALL)
    assert version_of("out") == 1
    with pytest.raises(InputError, match="2 runs that would not be made again"):
        results_of(**SMALL | MORE | {"replicates": 1})
    pd.testing.assert_frame_equal(results_of(**SMALL | MORE), results_of("new", **SMALL | MORE))
    assert (version_of("out"), sweep_in_process(Study(**SMALL | MORE), "out").finished) == (2, 0)
    assert results_of(**SMALL | MORE | {"measures": "clusters,gini"})["clusters_avg"].notna().all()
    for change, message in (
        ({"measures": "gini"}, r"measures was \['clusters', 'gini'\] and is now \['gini'\]"),
        ({"average_last": 4}, "average_last was 3 and is now 4"),
        ({"series_every": None}, "series_every was 2 and is now left out"),
    ):
        with pytest.raises(InputError, match=message):
            results_of(**SMALL | MORE | {"measures": "clusters,gini"} | change)


def test_a_run_that_cannot_be_made_again_stays_and_its_gap_is_told():
    before = results_of(**SMALL)
    with contextlib.closing(sqlite3.connect("out/results.sqlite")) as db, db:
        db.execute("UPDATE runs SET cooperation = 2 WHERE replicate = 0 AND point = 1")
    assert sweep_in_process(Study(**SMALL | MORE), "out").failed == 1
    assert "not 2 as before. The stored run is kept" in pgg.load_failures("out")["error"][0]
    with pytest.warns(UserWarning, match="1 run from an earlier study lack"):
        after = pgg.load_results("out")
    assert (len(after), after["gini"].isna().sum()) == (len(before), 1)


KILLED_AT_EACH_STATEMENT = """
import dataclasses, itertools, os, shutil, signal, sqlite3, sys
from concurrent.futures import ThreadPoolExecutor
import pgg_abm as pgg
from pgg_abm.sweeps import dispatch

dispatch._TASKS_PER_WORKER = 1  # Otherwise timing decides how many runs the first commit holds.
study = dataclasses.replace(pgg.Study.from_file(sys.argv[1]), average_last=1, series_every=9)
def sweep(out):
    with ThreadPoolExecutor(1) as executor:
        pgg.run_sweep(study, out, executor=executor, workers=1, progress=False)
shutil.copytree("old", "whole")
sweep("whole")
connect = sqlite3.connect
for moment in range(1, 20):
    shutil.copytree("old", f"killed-{moment}")
    if child := os.fork():
        print(os.waitpid(child, 0)[1])
        continue
    writes = itertools.count(1)
    def trace(statement):
        is_write = not statement.lstrip().startswith(("SELECT", "--", "INSERT OR IGNORE"))
        if is_write and next(writes) == moment:
            os.kill(os.getpid(), signal.SIGKILL)
    def traced(path, **options):
        db = connect(path, **options)
        if str(path).endswith("results.sqlite"):
            db.execute("PRAGMA cache_size = 1")  # so that a transaction reaches the disk early
            db.set_trace_callback(trace)
        return db
    sqlite3.connect = traced
    sweep(f"killed-{moment}")
    os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*from an earlier study lack")
def test_a_kill_at_any_statement_of_the_migration_loses_nothing():
    Path("old").mkdir()
    original = Path(shutil.copy(DATA / "store-1.sqlite", "old/results.sqlite")).read_bytes()
    before = pgg.load_results("old")
    assert pgg.load_boundaries("old").empty
    with pytest.raises(InputError, match="holds no series. Add series_every"):
        pgg.load_series("old")
    assert Path("old/results.sqlite").read_bytes() == original
    assert set(run_python("-c", KILLED_AT_EACH_STATEMENT, DATA / "study-1.toml").split()) == {"9"}
    text = "average_last = 1\nseries_every = 9\n" + (DATA / "study-1.toml").read_text()
    versions = set()
    for folder in Path().glob("killed-*"):
        left = pgg.load_results(folder)
        pd.testing.assert_frame_equal(left[before.columns], before, rtol=1e-12)
        assert ("cooperation_avg" in left) == (version_of(folder) == 2)
        versions.add(version_of(folder))
        sweep_in_process(write_file("study.toml", text), folder)
        pd.testing.assert_frame_equal(pgg.load_series(folder), pgg.load_series("whole"))
    assert versions == {1, 2}


def test_a_stored_store_with_all_its_tables_opens():
    Path("old").mkdir()
    shutil.copy(DATA / "store-2-kept.sqlite", "old/results.sqlite")
    runs, kept, states = (it("old") for it in (pgg.load_results, pgg.load_series, pgg.load_states))
    ends = kept.groupby("seed", sort=False).last()
    assert ends["gini"].tolist() == runs["gini"].tolist()
    assert [(it == 0).mean() for it in states["strategies"]] == runs["cooperation"].tolist()
    assert pgg.load_boundaries("old")["along"].tolist() == ["synergy"]


STUDY = """seed = 1
steps = 400
replicates = 3
average_last = 5
series_every = 2
keep_states = true
measures = ["gini"]
[model]
size = 20
players = 30
[sweep]
game = ["continuous", "classic"]
topology = ["square", "scale-free"]
"""


def test_the_commands(cli):
    study = write_file("study.toml", STUDY)
    stated = pgg.estimate_sweep(study).disk_bytes
    assert f"disk space: {stated / 1e3:.0f} kB" in cli("sweep", study, "--dry-run").out
    sweep_in_process(study, "out")
    assert 1 / 2 < stated / Path("out/results.sqlite").stat().st_size < 2
    for name, read in (("series.csv", pd.read_csv), ("series.parquet", pd.read_parquet)):
        assert cli("export", "out", name, "--series").out.startswith(f"Wrote {12 * 201:,} rows")
        np.testing.assert_allclose(read(name)["gini"], pgg.load_series("out")["gini"])
    assert cli("plot", "out", "--series", "--measure", "gini", "--out", "a.svg").status == 0
    assert cli("plot", "out", "--snapshots", "--out", "a.pdf").status == 0
    assert (Path("a.pdf").read_bytes()[:4], "<svg" in Path("a.svg").read_text()) == (b"%PDF", True)
    assert "not both" in cli("plot", "out", "--series", "--phases").err
    drawn = [it.images[0].get_array() for it in pgg.plot_states("out").axes if it.images]
    states = pgg.load_states("out").query("replicate == 0 and topology == 'square'")
    np.testing.assert_array_equal(drawn, list(states["strategies"]))
