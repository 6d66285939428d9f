"""Compares the speed of the working copy with that of a commit, which git supplies.

Run `python benchmarks/releases.py COMMIT` after a change to an engine. Without a commit, this file
times the models whose names it reads, on whichever package it imports.
"""

import contextlib
import itertools
import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, cast

import networkx as nx
from games import Eight
from kernels import IN_TURNS, MODELS, ROUNDS, Hill, OwnFermi, Tanh, Trial, batch, ours
from paths import AGAINST_CAREFUL, AGAINST_PLAIN, STEPS, VOLUNTARY, steps_for
from players import LESSONS, Unchanged
from processes import FIRST_RUNS, ROOT, first_run
from timing import best_of, machine, result, seconds, table

from pgg_abm import PublicGoodsModel

_PROCESSES = 3  # The same code can be a fifth slower throughout one process than in another.


@contextlib.contextmanager
def source_of(commit: str) -> Iterator[Path]:
    """Give a folder with the package as it was at a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "pgg_abm"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def compared_with(commit: str) -> str:
    """Return a table of what each model costs now, relative to its cost at a commit."""
    rows = []
    with source_of(commit) as folder, contextlib.ExitStack() as stack:
        before, now = (
            itertools.cycle([stack.enter_context(_timer(source)) for _ in range(_PROCESSES)])
            for source in (folder, ROOT)
        )
        for name in _trials():
            timers = {"before": partial(_time, before, name), "now": partial(_time, now, name)}
            cost = best_of(2 * _PROCESSES if "1600" in name else ROUNDS, timers)
            rows.append(result(name, cost["now"] / cost["before"]))
        for name, words in FIRST_RUNS.items():
            sources = {"before": folder, "now": ROOT}
            cost = best_of(3, {key: partial(first_run, words, it) for key, it in sources.items()})
            rows.append(result(name, cost["now"] / cost["before"]))
    return table(("Model", f"Cost relative to {commit}"), rows) + "\n" + machine()


def _trials() -> dict[str, Trial]:
    for file in LESSONS:
        runpy.run_path(str(MODELS / f"{file}.py"))
    graph = nx.barabasi_albert_graph(10_000, 2, seed=1)
    hub = {"topology": nx.wheel_graph(1001), "mutation_rate": 0.01}
    return {
        **{name: ours(steps_for(keywords), **keywords) for name, keywords in AGAINST_PLAIN.items()},
        **{
            f"{name}, asynchronous, L = {size}": ours(steps, size=size, **IN_TURNS, **keywords)
            for size, steps in STEPS.items()
            for name, (keywords, _) in AGAINST_CAREFUL.items()
        },
        "`voluntary`, synchronous": ours(200, size=200, **VOLUNTARY),
        "Eight strategies on a hub": ours(50, game=Eight, **hub, **IN_TURNS),
        "Two threads, L = 1000": ours(40, size=1000, threads=2, topology="moore"),
        "Own benefit with np.tanh": ours(1000, benefit_function=Tanh()),
        "Own benefit with real powers": ours(500, benefit_function=Hill()),
        "Own rule with np.exp": ours(1000, update_rule=OwnFermi()),
        "Compiled `Player`": ours(500, agent_class=Unchanged),
        **{f"Lesson {file}": ours(200, agent_class=name) for file, name in LESSONS.items()},
        "A lattice with empty sites": ours(200, density=0.8),
        "A lattice with empty sites, asynchronous": ours(50, density=0.8, **IN_TURNS),
        "Myopic rule, asynchronous": ours(20, update_rule="myopic", **IN_TURNS),
        "Well-mixed": ours(100, topology="well-mixed"),
        "`voluntary` on a scale-free graph, asynchronous": ours(
            20, topology=graph, **VOLUNTARY, **IN_TURNS
        ),
        "Lesson q_learning, asynchronous": ours(50, agent_class="learner", **IN_TURNS),
        "Scale-free graph": ours(200, topology=graph),
        "Scale-free graph, asynchronous": ours(20, topology=graph, **IN_TURNS),
        "Agents engine": ours(1, engine="agents"),
        "Within `batch_run`": batch(PublicGoodsModel, 200, 5),
        "A player with state, by `step()`": partial(_by_single_steps, "reputable"),
    }


def _by_single_steps(agent_class: str) -> float:
    model = PublicGoodsModel(agent_class=agent_class, rng=1).run(1)
    return seconds(lambda: [model.step() for _ in range(200)])


def _timer(source: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, __file__],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _time(timers: Iterator[subprocess.Popen[str]], name: str) -> float:
    timer = next(timers)
    print(name, file=timer.stdin, flush=True)
    return float(cast(IO[str], timer.stdout).readline())


def _serve_timings() -> None:
    trials = _trials()
    for line in sys.stdin:
        print(trials[line.strip()](), flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(compared_with(sys.argv[1]))
    else:
        _serve_timings()
