"""Reading network files, and the theory on graphs."""

import contextlib
import gzip
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from timing import against, best_of, seconds, table, targets

from pgg_abm import theory
from pgg_abm.game.config.resolution import resolve

LINKS = 10**6
# By who writes it: the first lines, each link's line, and what pandas must be told.
SPACES = {"sep": " ", "header": None}
FORMS = {
    "Two numbers": ("", "{} {}", SPACES),
    "SNAP, gzipped": ("# Undirected\n", "{}\t{}", {"sep": "\t", "header": None, "comment": "#"}),
    "KONECT with times": ("% sym positive\n", "{} {} 1 1{}", SPACES | {"skiprows": 1}),
    "NetworkX": ("", "{} {} {{'weight': 1.0}}", SPACES),
    "Gephi": ("Source,Target,Type,Id,Label,Weight\n", "{},{},Undirected,{},,1", {}),
    "NumPy": ("", "{:.18e} {:.18e}", SPACES),
    "Names": ("source,target\n", "user{},user{}", {}),
}


def written(form: str, links: int) -> str:
    """Write a random graph of mean degree 10, without self-loops."""
    rng, nodes = np.random.default_rng(1), links // 5
    one = rng.integers(nodes, size=links)
    other = (one + rng.integers(1, nodes, size=links)) % nodes
    head, line, _ = FORMS[form]
    text = head + "".join(map(f"{line}\n".format, one.tolist(), other.tolist(), range(links)))
    path = Path(f"{links}.gz" if "gzip" in form else f"{links}.txt")
    path.write_bytes(gzip.compress(text.encode(), 1) if "gzip" in form else text.encode())
    return str(path)


def ours(path: str) -> None:
    resolve({"topology": path})


def baseline(path: str, form: str) -> None:
    np.unique(pd.read_csv(path, **FORMS[form][2]).iloc[:, :2].to_numpy())


def peak(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def files() -> str:
    rows, goals = [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for form in FORMS:
            path = written(form, LINKS)
            trials = {"ours": partial(ours, path), "pandas": partial(baseline, path, form)}
            times = best_of(5, {name: partial(seconds, it) for name, it in trials.items()})
            ratio = times["ours"] / times["pandas"]
            rows.append((form, f"{times['ours']:.2f}", f"{times['pandas']:.2f}", ratio))
        goals.append(against("Slowest form, over pandas", max(it[3] for it in rows), 3, most=True))
        for small in (LINKS // 10, LINKS):
            loads = {it: partial(ours, written("Two numbers", it)) for it in (small, 10 * small)}
            times = best_of(5, {it: partial(seconds, load) for it, load in loads.items()})
            peaks = [peak(it) for it in loads.values()]
            name = f"of {10 * small:,} links over {small:,}"
            goals.append(against(f"Time {name}", times[10 * small] / times[small], 12, most=True))
            goals.append(against(f"Memory {name}", peaks[1] / peaks[0], 12, most=True))
    heading = ("A million links", "Ours, s", "pandas and unique, s", "Ratio")
    return table(heading, [(*it[:3], f"{it[3]:.1f}") for it in rows]) + "\n" + targets(goals)


def thresholds() -> str:
    graphs = [nx.barabasi_albert_graph(1000, 2, seed=1), nx.barbell_graph(333, 334)]
    solves = [
        partial(theory.critical_synergy, topology=graph, update_rule=rule)
        for graph in graphs
        for rule in ("death-birth", "birth-death")
    ]
    largest = partial(theory.critical_synergy, topology="scale-free", players=2500, rng=1)
    return targets(
        [
            against("Slowest of 1,000 nodes", max(map(seconds, solves)), 60, " s", most=True),
            against("Memory at 1,000 nodes", peak(solves[0]) / 2**30, 2, " GiB", most=True),
            against("At the limit of 2,500 nodes", round(seconds(largest)), None, " s"),
        ]
    )


warnings.filterwarnings("ignore", "Read .* players")
