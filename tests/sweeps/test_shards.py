"""Shards of a study, and their merge, against the store of one sweep."""

import dataclasses
import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, names_in, run_python, write_file

import pgg_abm as pgg
from pgg_abm import InputError, MergeReport, Study, load_missing, load_results, merge_results
from pgg_abm.files.plugins import load_plugin
from pgg_abm.sweeps.shards import Shard, shard_of

PLAIN = Study(model={"size": 4}, sweep={"cost": [0.1, 0.2]}, replicates=4, steps=6, seed=1)
KEEPS = {"measures": ["gini"], "average_last": 3, "series_every": 2, "keep_states": True}
KEEPING = dataclasses.replace(PLAIN, **KEEPS)
TOML = "seed = 1\nsteps = 6\nreplicates = 4\n[model]\nsize = 4\n[sweep]\ncost = [0.1, 0.2]"
FUSSY = """
from dataclasses import dataclass
import os, pgg_abm as pgg

@dataclass(frozen=True)
class Fussy(pgg.Measure, name="fussy"):
    def __call__(self, frame):
        assert frame.strategies[0] < 0.5 or os.path.exists("mended")
        return 1.0
"""


def sweep(study, out, shard=None):
    with ThreadPoolExecutor(1) as executor:
        return pgg.run_sweep(study, out, executor=executor, shard=shard, progress=False)


def shards_of(study, count, numbers=None):
    numbers = numbers or range(1, count + 1)
    for number in numbers:
        sweep(study, f"shards/{number}", (number, count))
    return [f"shards/{number}" for number in numbers]


def dump(folder):
    """Return all that a store holds but its times. An archive holds its own, so it is left out."""
    with closing(sqlite3.connect(f"{folder}/results.sqlite")) as db:
        tables = {"version": db.execute("PRAGMA user_version").fetchall()}
        for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            table = pd.read_sql(f"SELECT * FROM {name}", db)
            table = table.drop(columns=["started", "seconds", "archive"], errors="ignore")
            tables[name] = sorted(table.itertuples(index=False))
    return tables


def bytes_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@given(st.integers(1, 12), st.integers(1, 9), st.integers(1, 30))
def test_each_run_is_in_one_shard_and_the_shares_differ_by_at_most_one(points, replicates, count):
    shares = [
        [(rank, it) for rank in range(points) for it in shard.replicates_at(rank, replicates)]
        for shard in (Shard(number, count) for number in range(1, count + 1))
    ]
    assert sorted(run for share in shares for run in share) == [*np.ndindex(points, replicates)]
    assert np.ptp([*map(len, shares)]) <= 1
    for number, share in enumerate(shares, 1):
        assert Shard(number, count).share_of(points * replicates) == len(share)
        assert all(shard_of(*run, replicates, count) == number for run in share)


@pytest.mark.parametrize("study", [PLAIN, KEEPING], ids=["plain", "keeping"])
def test_merged_shards_are_the_store_of_one_sweep_and_stay_as_they_are(study):
    sweep(study, "expected")
    folders = shards_of(study, 3)
    assert [len(load_results(folder)) for folder in folders] == [3, 3, 2]
    sweep(study, "shards/again", (1, 2))
    before = bytes_in("shards")
    for _ in range(2):
        report = merge_results([*folders, "shards/again", "shards/1"], "merged", progress=False)
        assert report == MergeReport(runs=8, missing=0, failed=0, incomplete_shards=())
        assert dump("merged") == dump("expected")
    assert bytes_in("shards") == before
    if study.keep_states:
        np.testing.assert_equal(*(pgg.load_states(it).to_dict() for it in ("merged", "expected")))


def test_the_commands_say_what_is_missing_and_a_plain_sweep_completes_it(cli):
    write_file("study.toml", TOML)
    assert "2 runs, 0 done" in cli("sweep", "study.toml", "--shard", "3/3", "--dry-run").out
    assert (
        cli("sweep", "study.toml", "--shard", "1/3", "--out", "shards/1", "--workers", 1).status
        == 0
    )
    shards_of(PLAIN, 3, [3, 2])
    done = cli("merge", "shards/1", "shards/3", "--out", "merged")
    assert (done.status, "5 of 8 runs" in done.out, "shards: 2." in done.out) == (1, True, True)
    cli("export", "merged", "missing.csv", "--missing")
    names = ["cost", "replicate"]
    assert pd.read_csv("missing.csv")[names].equals(load_results("shards/2")[names])
    assert (sweep(PLAIN, "merged").finished, len(load_missing("merged"))) == (3, 0)
    sweep(PLAIN, "expected")
    pd.testing.assert_frame_equal(load_results("merged"), load_results("expected"))


def test_failures_are_merged_unless_another_folder_has_the_result():
    load_plugin(write_file("fussy.py", FUSSY))
    study = dataclasses.replace(PLAIN, measures=["fussy"], steps=0)
    failed = sweep(study, "expected").failed
    assert 0 < failed < 8
    report = merge_results(shards_of(study, 2), "merged")
    assert (report.missing, report.failed, dump("merged")) == (failed, failed, dump("expected"))
    write_file("mended", "")
    sweep(study, "whole")
    assert merge_results(["whole", "shards/1"], "merged") == MergeReport(8, 0, 0, ())


def test_shards_of_a_study_that_has_grown_give_the_runs_that_keep_most():
    shards_of(PLAIN, 2)
    sweep(KEEPING, "shards/1", (1, 2))
    sweep(KEEPING, "expected")
    shutil.copytree("shards/2", "partly")
    with closing(sqlite3.connect("partly/results.sqlite")) as db, db:  # It was killed as it began.
        db.execute("ATTACH 'shards/1/results.sqlite' AS other")
        db.execute("INSERT INTO sweeps SELECT * FROM other.sweeps WHERE id = 2")
    assert merge_results(["partly", "shards/1"], "merged").missing == 4
    sweep(KEEPING, "shards/2", (2, 2))
    assert merge_results(["shards/2", "partly"], "merged").missing == 0
    pd.testing.assert_frame_equal(pgg.load_series("merged"), pgg.load_series("expected"))
    pd.testing.assert_frame_equal(load_results("merged"), load_results("expected"))


def test_the_points_of_an_earlier_study_are_not_missing():
    shards_of(PLAIN, 2)
    later = dataclasses.replace(PLAIN, sweep={"cost": [0.3, 0.2]}, replicates=5)
    assert merge_results(shards_of(later, 2, [2]), "merged") == MergeReport(
        10, len(load_missing("shards/2")), 0, (1,)
    )
    assert set(load_missing("merged")["cost"]) == {0.2, 0.3}
    for modes in (["own-group", "averaged"], ["averaged"]):
        study = dataclasses.replace(PLAIN, sweep={"payoff_mode": modes}, replicates=5 - len(modes))
        sweep(study, "modes")
    assert load_missing("modes").empty


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 2}, "seed is 1 in the first and 2 in the second"),
        ({"steps": 7, "replicates": 5}, "steps is 6 .*; replicates is 4"),
        ({"model": {"size": 5}}, "size is 4 in the first and 5"),
        (
            {"model": {"size": 4, "density": 0.9, "engine": "agents"}},
            "density is 1.0 in the first and 0.9",
        ),
        ({"series_every": 2}, "series_every is not set in the first"),
        ({"sweep": {"cost": [0.1, 0.3]}}, r"only the second sweeps cost over \[0.3\]"),
        ({"sweep": {}, "points": [{"cost": 0.1}]}, "only the first .*0.2"),
    ],
)
def test_different_studies_are_refused_with_their_difference(changes, words):
    sweep(PLAIN, "one", (1, 2))
    sweep(dataclasses.replace(PLAIN, **changes), "two", (2, 2))
    with pytest.raises(InputError, match=f"one and two cannot be merged: .*{words}"):
        merge_results(["one", "two"], "merged")
    assert not Path("merged/results.sqlite").exists()


def test_different_code_is_refused():
    study = dataclasses.replace(PLAIN, measures=["fussy"])
    write_file("mended", "")
    for number, text in enumerate((FUSSY, FUSSY.replace("1.0", "2.0")), 1):
        load_plugin(write_file("fussy.py", text))
        shards_of(study, 2, [number])
    with pytest.raises(InputError, match="the code of the plug-in measures='fussy' differs"):
        merge_results(["shards/1", "shards/2"], "merged")
    for edit, words in (
        ("sweeps SET versions = json_set(versions, '$.\"pgg-abm\"', '9')", "pgg-abm .* and 9"),
        ("runs SET cooperation = 2 WHERE replicate < 2", "2 runs .* a different outcome"),
    ):
        shutil.copytree("shards/1", "edited", dirs_exist_ok=True)
        with closing(sqlite3.connect("edited/results.sqlite")) as db, db:
            db.execute(f"UPDATE {edit}")
        with pytest.raises(InputError, match=words):
            merge_results(["shards/1", "edited"], "merged")


def test_a_network_file_counts_by_its_contents_wherever_it_lay():
    for number, text in enumerate(("1 2\n2 3", "1 2\n2 3", "1 2\n1 3"), 1):
        model = {"topology": write_file(f"node{number}/edges.txt", text), "engine": "agents"}
        shards_of(dataclasses.replace(PLAIN, model=model), 3, [number])
    assert merge_results(["shards/1", "shards/2"], "merged").incomplete_shards == (3,)
    with pytest.raises(InputError, match="topology is .*node[12].*contents.*node3"):
        merge_results(["shards/3"], "merged")


def test_a_merge_that_is_killed_leaves_its_folder_as_it_was_and_can_be_repeated():
    folders = shards_of(KEEPING, 2)
    merge_results(folders[:1], "merged")
    before = Path("merged/results.sqlite").read_bytes()
    script = "import os, pgg_abm; from pgg_abm.sweeps import merging\n"
    script += (
        f"merging._add_runs = lambda *_: os._exit(0); pgg_abm.merge_results({folders}, 'merged')"
    )
    run_python("-c", script)
    assert Path("merged/results.sqlite").read_bytes() == before
    assert list(Path("merged").glob(".partial*"))
    assert merge_results([*folders, "merged"], "merged").missing == 0
    assert names_in("merged") == [".writer.lock", "results.sqlite"]
    assert merge_results(folders, "merged").missing == 0


def test_a_shard_that_was_killed_as_it_wrote_is_merged_and_left_alone():
    folders = shards_of(PLAIN, 2)
    script = """import os, sqlite3
db = sqlite3.connect("shards/2/results.sqlite")
db.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM runs;"
    "INSERT INTO sweeps VALUES (9, zeroblob(1000000), '', '');")
os._exit(0)"""
    run_python("-c", script)
    before = bytes_in("shards")
    assert Path("shards/2/results.sqlite-journal") in before
    assert merge_results(folders, "merged").missing == 0
    assert bytes_in("shards") == before


def test_the_checkpoints_of_missing_runs_go_into_the_merged_folder():
    [folder] = shards_of(PLAIN, 2, [1])
    with closing(sqlite3.connect(f"{folder}/results.sqlite")) as db:
        [(key,)] = db.execute("SELECT min(key) FROM points")
    for replicate in (0, 1):
        write_file(f"{folder}/unfinished/{key}-{replicate}-ab.npz", "state")
    merge_results(folder, "merged")
    assert names_in("merged/unfinished") == [f"{key}-1-ab.npz"]
    os.utime(write_file(f"{folder}/unfinished/{key}-1-ab.npz", "later"), (2**32, 2**32))
    merge_results(folder, "merged")
    assert Path(f"merged/unfinished/{key}-1-ab.npz").read_text() == "later"
    merge_results(shards_of(PLAIN, 2, [2]), "merged")
    assert not Path("merged/unfinished").exists()


def test_a_stored_shard_of_format_3_is_merged():
    Path("old").mkdir()
    shutil.copy(DATA / "store-3-shard.sqlite", "old/results.sqlite")
    assert merge_results(["old"], "merged") == MergeReport(8, 4, 0, (2,))
    assert sweep(PLAIN, "merged").finished == 4


@pytest.mark.parametrize("shard", ["0/3", "4/3", "1", "1/2/3", "a/b", (1.5, 2), 3, "1/1000000"])
def test_a_shard_that_does_not_exist_is_refused(shard):
    with pytest.raises(InputError, match="with I from 1 to N"):
        sweep(PLAIN, "out", shard)


def test_a_shard_needs_a_seed_and_a_merge_needs_stores():
    with pytest.raises(InputError, match="no seed.*could not be merged"):
        sweep(dataclasses.replace(PLAIN, seed=None), "out", (1, 2))
    assert not Path("out").exists()
    with pytest.raises(InputError, match="nowhere holds no results.sqlite"):
        merge_results(["nowhere"], "merged")
    with pytest.raises(InputError, match="None of the folders holds a study"):
        merge_results([], "merged")
