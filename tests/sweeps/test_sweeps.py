"""Studies, seeds, stores and summaries. test_sweep_crashes.py has the real processes."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import DATA, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import InputError, Study, load_results
from pgg_abm.game.config.reference import text_of
from pgg_abm.spelling import flag_of
from pgg_abm.sweeps.study import variations_of

SMALL = {"model": {"size": 4}, "seed": 1, "steps": 10}


def sweep(out="out", **fields):
    return sweep_in_process(Study(**SMALL | fields), out)


def test_ranges():
    axes = {
        "cost": {"start": 0.1, "stop": 0.4, "num": 4},
        "steepness": {"start": 0.1, "stop": 10, "num": 3, "scale": "log"},
        "size": {"start": 10, "stop": 100, "num": 3, "scale": "log"},
    }
    assert Study(sweep=axes).sweep == {
        "cost": [0.1, 0.2, 0.3, 0.4],
        "steepness": [0.1, 1, 10],
        "size": [10, 32, 100],
    }


def test_a_parameter_applies_only_where_it_is_taken():
    axes = {
        "benefit_function": ["sigmoid", "linear"],
        "steepness": [1, 2],
        "update_rule": ["fermi", "best-neighbour"],
    }
    assert sweep(sweep=axes, model={"size": 4, "synergy": 3, "noise": 1}).runs == 6
    results = load_results("out")
    assert results["steepness"].isna().equals(results["benefit_function"] == "linear")
    assert results["synergy"].notna().equals(results["benefit_function"] == "linear")
    assert results["noise"].notna().equals(results["update_rule"] == "fermi")


def test_results_do_not_depend_on_order_or_on_how_the_study_grew():
    sweep("whole", sweep={"cost": [0.1, 0.2, 0.3], "noise": [0.5, 1]}, replicates=3)
    sweep("grown", sweep={"cost": [0.3, 0.1]}, replicates=2)
    report = sweep(
        "grown",
        sweep={"noise": [1.0, 0.5], "cost": {"start": 0.1, "stop": 0.3, "num": 3}},
        replicates=3,
    )
    assert (report.runs, report.reused, report.finished) == (18, 4, 14)
    whole, grown = (
        load_results(it).set_index(["cost", "noise", "replicate"]).sort_index()
        for it in ("whole", "grown")
    )
    pd.testing.assert_frame_equal(whole, grown)
    assert whole["seed"].nunique() == 18


def test_the_engine_is_an_axis_that_changes_no_seed():
    sweep(sweep={"engine": ["fast", "agents"]})
    agents, fast = load_results("out").to_dict("records")
    assert agents["seed"] == fast["seed"]
    assert agents["cooperation"] == pytest.approx(fast["cooperation"], abs=1e-12)


def test_an_unseeded_study_keeps_the_seed_it_drew():
    first, second = sweep(seed=None), sweep(seed=None, replicates=2)
    assert (second.seed, second.reused) == (first.seed, 1)


def test_a_row_repeats_on_the_command_line(cli):
    edges = write_file("my data/edges.txt", "1 2\n2 3\n3 1\n3 4")
    write_file(
        "my data/study.toml",
        "seed = 2\n[model]\nsize = 6\n[sweep]\ntopology = ['moore', 'edges.txt']\ninitial = "
        "['binary', 0.5]",
    )
    assert cli("sweep", "my data/study.toml", "--out", "out", "--workers", 1).status == 0
    results = load_results("out")
    assert set(results["topology"]) == {"moore", str(edges)}
    for _, row in results.iterrows():
        keywords = row[:"seed"].drop("replicate").dropna()
        flags = [
            word for name, value in keywords.items() for word in (flag_of(name), text_of(value))
        ]
        summary = json.loads(cli("run", "--json", *flags).out)
        assert summary.pop("players") in (36, 4) and summary.pop("links") in (144, 4)
        assert summary == {name: row[name] for name in summary}


def test_graphs_arrays_and_listed_points():
    graphs = [nx.cycle_graph(6), nx.complete_graph(6)]
    report = sweep(
        model={"initial": np.linspace(0, 1, 6)},
        sweep={"topology": graphs},
        points=[{"cost": 0.2}, {"noise": 2}],
        steps=0,
    )
    results = load_results("out")
    assert (report.finished, results["topology"].nunique()) == (4, 2)
    assert results["cooperation"].tolist() == pytest.approx([0.5] * 4)
    assert set(zip(results["cost"], results["noise"], strict=True)) == {(0.2, 0.5), (0.1, 2)}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sweep": {"cost": [0.1, 0.2, -1]}}, "cost=-1"),
        ({"sweep": {"stepness": [1]}}, "Did you mean 'steepness'"),
        ({"sweep": {"synergy": [1]}}, "does not apply"),
        ({"sweep": {"update_rule": ["fermi", "birth-death"]}}, "asynchronous"),
        ({"sweep": {"size": [4]}}, "set twice"),
        ({"sweep": {"cost": []}}, "no values"),
        ({"sweep": {"cost": 0.1}}, "list or a range"),
        ({"sweep": {"cost": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}}, "log scale"),
        ({"sweep": {"cost": {"start": 0, "stop": 1, "nmu": 3}}}, "Did you mean 'num'"),
        ({"sweep": {"cost": {"start": 0, "stop": 1, "step": 0.5}}}, "stop and num, or a list"),
        ({"sweep": {"cost": range(10**12)}}, "limits are"),
        (
            {"sweep": {"cost": range(1000), "noise": range(1000)}, "replicates": 100},
            "100,000,000 runs",
        ),
        ({"replicates": 0}, "replicates=0"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(fields, message):
    with pytest.raises(InputError, match=message):
        sweep(**fields)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"steps": None}, "steps was 10"),
        ({"model": {"size": 5}}, "size was 4"),
    ],
)
def test_a_conflicting_study_is_refused(change, message):
    sweep()
    with pytest.raises(InputError, match=message):
        sweep(**change)
    assert len(load_results("out")) == 1


def test_a_changed_input_file_is_a_conflict_and_a_moved_one_is_not():
    sweep(model={"initial": write_file("grid.txt", "0 0 1\n" * 3)})
    assert sweep(model={"initial": write_file("moved.txt", "0 0 1\n" * 3)}).reused == 1
    with pytest.raises(InputError, match="grid.txt has changed"):
        sweep(model={"initial": write_file("grid.txt", "0 1 1\n" * 3)})


def test_a_dry_run_counts_and_writes_nothing(cli):
    result = cli("sweep", DATA / "study-1.toml", "--out", "out", "--dry-run")
    assert "12 runs, 0 done already" in result.out
    assert "Estimated time" in result.out
    assert not Path("out").exists()


def test_store_format_1_opens_and_continues():
    Path("out").mkdir()
    shutil.copy(DATA / "store-1.sqlite", "out/results.sqlite")
    stored = load_results("out")
    fields = vars(Study.from_file(DATA / "study-1.toml"))
    sweep("fresh", **fields)
    pd.testing.assert_frame_equal(stored, load_results("fresh")[list(stored)], atol=1e-12)
    report = sweep(**fields | {"replicates": 3})
    assert (report.reused, report.finished) == (12, 6)


def test_the_store_says_what_made_it_and_other_files_are_left_alone():
    sweep()
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        study, versions = map(
            json.loads, db.execute("SELECT study, versions FROM sweeps").fetchone()
        )
        assert (study["fixed"]["size"], versions["numpy"]) == (4, np.__version__)
        db.execute("PRAGMA user_version = 4")
        with pytest.raises(InputError, match="format 4.*Upgrade"):
            load_results("out")
        db.execute("PRAGMA application_id = 0")
        with pytest.raises(InputError, match="another program's"):
            sweep()
    notes = write_file("out/results.sqlite", "my notes" * 100)
    with pytest.raises(InputError, match="not a whole"):
        sweep()
    assert notes.read_text() == "my notes" * 100


def test_summary_by_hand():
    runs = pd.DataFrame({"cost": [0.1] * 4 + [np.nan], "cooperation": [0, 0.4, 0.4, 0.8, 1]})
    runs = runs.assign(replicate=0, seed=0, steps=1, variance=0.0, public_good=0.0, mean_payoff=0.0)
    first, second = pgg.summarise(
        runs.assign(stop_reason=["max_steps"] * 2 + ["stationary"] * 3)
    ).to_dict("records")
    expected = {
        "runs": 4,
        "cooperation": 0.4,
        "cooperation_se": np.sqrt(0.32 / 3 / 4),
        "collapsed": 0.25,
        "capped": 0.5,
    }
    assert {name: first[name] for name in expected} == pytest.approx(expected)
    assert (second["runs"], second["cooperation"]) == (1, 1)


def test_export(cli):
    sweep(sweep={"initial": ["stripes", 0.5]})
    for name, read in ("all.csv", pd.read_csv), ("all.parquet", pd.read_parquet):
        assert cli("export", "out", name).status == 0
        assert read(name)["cooperation"].tolist() == pytest.approx(
            load_results("out")["cooperation"].tolist()
        )
        assert read(name)["initial"].tolist() == ["0.5", "stripes"]
        assert cli("export", "out", name).status == 2
    assert cli("export", "out", "all.csv", "--summary", "--overwrite").status == 0
    assert "collapsed" in pd.read_csv("all.csv")


def test_plots_follow_the_number_of_axes(cli):
    sweep(
        sweep={"cost": [0.1, 0.2, 0.3], "noise": [1, 2], "topology": ["square", "moore"]},
        replicates=2,
    )
    results = load_results("out")
    plane = results[results["topology"] == "moore"]
    means = plane.groupby(["noise", "cost"])["cooperation"].mean().unstack()
    [curve] = pgg.plot_results(plane[plane["noise"] == 1]).axes
    assert curve.containers[0].has_yerr
    assert list(curve.lines[0].get_ydata()) == pytest.approx(means.loc[1].tolist())
    heat, _ = pgg.plot_results(plane).axes
    np.testing.assert_allclose(heat.images[0].get_array(), means)
    assert (heat.get_xlabel(), heat.get_ylabel()) == ("cost", "noise")
    assert [it.get_title() for it in pgg.plot_results(results).axes[:2]] == [
        "topology = moore",
        "topology = square",
    ]
    assert [Path(cli("plot", "out").out.split()[-1]) for _ in range(2)] == [
        Path("out/cooperation.png"),
        Path("out/cooperation-2.png"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        'cost,Notes,size\n0.1,"as in Fig. 2, left",3\n0.2,,4',
        'cost,size,notes\n0.1,3,"not ""the"" row\r\n0.3,5,"\n0.2,4,a 5" grid',
        "remark;cost;size\n1.000 steps, then more;0,1;3\n;0,2;4",
        "cost\tsize\tcomment\n0.1\t3\tthe paper's own\n0.2\t4",
    ],
)
def test_a_table_of_points_may_have_a_column_of_remarks(text):
    study = pgg.Study(points=write_file("points.csv", text))
    points = [own for _, own in variations_of(study)]
    assert points == [{"cost": 0.1, "size": 3}, {"cost": 0.2, "size": 4}]
    with pytest.raises(InputError, match="column of remarks, name it notes"):
        pgg.Study(points=write_file("points.csv", "cost,why\n0.1,low"))
