"""What it costs to save a long run, and how a merge grows with the runs."""

import contextlib
import sqlite3
import tempfile
from functools import partial
from pathlib import Path

from processes import command
from timing import Row, best_of, result, results, seconds

import pgg_abm as pgg
from pgg_abm.model.save_timer import DEFAULT_SECONDS

SHARDS = 4


def saving() -> list[Row]:
    models = {
        "L = 4,000": pgg.PublicGoodsModel(size=4000, rng=1).run(1),
        "a million recorded steps": pgg.PublicGoodsModel(size=10, rng=1).run(10**6),
    }
    trials = {
        name: partial(seconds, partial(model.save, "model.npz", overwrite=True))
        for name, model in models.items()
    }
    return [
        result(f"Share of the time spent saving, {name}", 100 * took / DEFAULT_SECONDS, "%")
        for name, took in best_of(3, trials).items()
    ]


def shards_with(runs: int) -> list[str]:
    """Make shards of one replicate at each point, and then copy its rows for the others."""
    study = pgg.Study(
        model={"size": 3},
        sweep={"cost": {"start": 0, "stop": 1, "num": 100}},
        steps=10,
        series_every=1,
        seed=1,
    )
    folders, replicates = [f"{runs}/{number}" for number in range(1, SHARDS + 1)], runs // 100
    for number, folder in enumerate(folders, 1):
        pgg.run_sweep(study, folder, shard=(number, SHARDS), workers=1, progress=False)
        with contextlib.closing(sqlite3.connect(Path(folder, "results.sqlite"))) as db, db:
            db.execute("UPDATE sweeps SET study = json_set(study, '$.replicates', ?)", [replicates])
            for table in ("runs", "series"):
                rows = db.execute(f"SELECT * FROM {table}").fetchall()
                copies = ((row[0], it, *row[2:]) for row in rows for it in range(1, replicates))
                places = ", ".join("?" * len(rows[0]))
                db.executemany(f"INSERT INTO {table} VALUES ({places})", copies)
    return folders


def merging() -> list[Row]:
    times, peaks = [], []
    for runs in (10**5, 10**6):
        folders = shards_with(runs)
        times.append(seconds(partial(pgg.merge_results, folders, f"{runs}/one", progress=False)))
        peaks.append(command("merge", *folders, "--out", f"{runs}/two").peak)
    words = "to merge a million runs, relative to 100,000"
    return [
        result(f"Time {words}", times[1] / times[0]),
        result(f"Memory {words}", peaks[1] / peaks[0]),
    ]


def clusters() -> str:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return results([*saving(), *merging()])
