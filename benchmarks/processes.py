"""Whole commands: start-up, memory, sweeps, and how they grow with their input."""

import contextlib
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from timing import best_of, result, results, table

ROOT = Path(__file__).resolve().parent.parent
FIRST_RUNS = {
    "The very first run, with its files and plots": "--out first",
    "The very first run of the asynchronous classic game": "--game classic --schedule asynchronous",
}


class Usage(NamedTuple):
    seconds: float
    peak: int  # the main process's largest resident memory, in bytes


def python(*arguments: object, status: int = 0, **variables: str) -> Usage:
    command = [sys.executable, *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, env=os.environ | variables, **quiet) as process:
        # The kernel's high-water mark (Linux), which unlike getrusage leaves the workers out.
        while process.poll() is None:
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peak = max([peak, *(1024 * int(it.split()[1]) for it in lines if "VmHWM" in it)])
            time.sleep(0.02)
    if process.returncode != status:
        sys.exit(f"{command} ended with {process.returncode}")
    return Usage(time.perf_counter() - start, peak)


def command(*arguments: object, status: int = 0) -> Usage:
    return python("-m", "pgg_abm", *arguments, status=status)


def first_run(words: str, source: Path = ROOT) -> float:
    """Time a command of the package in a folder, with an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        variables = {"NUMBA_CACHE_DIR": str(Path(folder, "cache")), "PYTHONPATH": str(source)}
        return python("-m", "pgg_abm", "run", "--seed", 1, *words.split(), **variables).seconds


def start_up() -> str:
    command("run", "--steps", 1)
    times = best_of(
        9,
        {
            "run": lambda: command("run", "--steps", 1000).seconds,
            "imports": lambda: python("-c", "import mesa, numba, click, rich.progress").seconds,
        },
    )
    small, large = (command("run", "--size", size, "--steps", 10).peak for size in (10, 4000))
    cold = best_of(3, {name: partial(first_run, words) for name, words in FIRST_RUNS.items()})
    warm = times["run"] - times["imports"]
    return results(
        [
            *(result(name, time_taken, " s") for name, time_taken in cold.items()),
            result("A later run, beyond the time to import Mesa and Numba", warm, " s"),
            result("Memory for each player, at L = 4000", (large - small) / 4000**2, " bytes"),
        ]
    )


def time_in_runs(store: Path) -> tuple[float, int]:
    with contextlib.closing(sqlite3.connect(store)) as db:
        return db.execute("SELECT sum(seconds), count(*) FROM runs").fetchone()


def sweep(study: str, workers: int) -> tuple[Usage, float, int]:
    """Return the usage, and the summed time and the number of the runs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(study)
        usage = command("sweep", Path(folder, "study.toml"), "--out", folder, "--workers", workers)
        return usage, *time_in_runs(Path(folder, "results.sqlite"))


def sweeps() -> str:
    study = "seed = 1\nreplicates = 300\nsteps = 1100\n[sweep]\ncost = [0.05, 0.1, 0.15, 0.2]"
    (one, inside, runs), (two, *_) = sweep(study, 1), sweep(study, 2)
    tiny = "seed = 1\nreplicates = 10\nsteps = 1\n[model]\nsize = 3\n[sweep]\n"
    few, many = (
        sweep(f"{tiny}cost = {{start = 0, stop = 1, num = {it}}}", 2)[0] for it in (1000, 10_000)
    )
    gain, overhead = one.seconds / two.seconds, 100 * (one.seconds / inside - 1)
    run_length = f"{1000 * inside / runs:.0f} ms"
    return results(
        [
            result(f"Gain from a second worker, for {runs:,} runs", gain),
            result(f"Time that the sweep adds to runs of {run_length}", overhead, "%"),
            result("Memory for 100,000 runs, relative to 10,000", many.peak / few.peak),
        ]
    )


def reproduction() -> str:
    with tempfile.TemporaryDirectory() as folder:
        whole = command("reproduce", "--out", folder, "--workers", 2).seconds
    return results([result("The quick reproduction of the paper", whole / 60, " min")])


def growth() -> str:
    """Time and memory beyond start-up at the usual size and at ten times that; and refusals."""
    rng = np.random.default_rng(1)

    def lattice(scale: float) -> tuple[object, ...]:
        return "run", "--size", max(3, round(1000 * scale**0.5)), "--steps", 200

    def grid(scale: float) -> tuple[object, ...]:
        np.savetxt("grid.csv", rng.random([max(3, round(700 * scale**0.5))] * 2), "%.4f", ",")
        return "run", "--initial", "grid.csv", "--steps", 0

    def study(scale: float) -> tuple[object, ...]:
        axis = f"cost = {{start = 0, stop = 1, num = {max(1, round(10_000 * scale))}}}"
        Path("study.toml").write_text(
            f"steps = 0\nreplicates = 10\n[model]\nsize = 3\n[sweep]\n{axis}"
        )
        return "sweep", "study.toml", "--dry-run"

    cases = {
        "A lattice of 10⁶ players": lattice,
        "A grid file of 490,000 cells": grid,
        "Checking a study of 10,000 points": study,
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, make in cases.items():
            base, *sizes = (command(*make(scale)) for scale in (0, 1, 10))
            extra = [
                f"{it.seconds - base.seconds:.1f} s, {max(0, it.peak - base.peak) / 2**20:.0f} MiB"
                for it in sizes
            ]
            rows.append((name, *extra))
        with Path("huge.csv").open("wb") as file:
            file.truncate(2**34)
        Path("huge.toml").write_text(
            "replicates = 1000000\n[sweep]\ncost = {start = 0, stop = 1, num = 1000}"
        )
        past = [
            ("run", "--size", 10**6),
            ("run", "--initial", "huge.csv"),
            ("sweep", "huge.toml", "--dry-run"),
        ]
        slowest = max(command(*words, status=2).seconds for words in past)
    refusal = result("Time to refuse a size, file or study past its limit, at most", slowest, " s")
    return table(("Input", "At that size", "At ten times that"), rows) + "\n" + results([refusal])
