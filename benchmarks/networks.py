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
from timing import best_of, result, results, seconds, table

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
    rows, growth = [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for form in FORMS:
            path = written(form, LINKS)
            trials = {"ours": partial(ours, path), "pandas": partial(baseline, path, form)}
            times = best_of(5, {name: partial(seconds, it) for name, it in trials.items()})
            rows.append((form, f"{times['ours']:.2f}", f"{times['pandas']:.2f}"))
        for small in (LINKS // 10, LINKS):
            loads = {it: partial(ours, written("Two numbers", it)) for it in (small, 10 * small)}
            times = best_of(5, {it: partial(seconds, load) for it, load in loads.items()})
            peaks = [peak(it) for it in loads.values()]
            name = f"for {10 * small:,} links, relative to {small:,}"
            growth.append(result(f"Time {name}", times[10 * small] / times[small]))
            growth.append(result(f"Memory {name}", peaks[1] / peaks[0]))
    return table(("A million links", "pgg-abm, s", "pandas, s"), rows) + "\n" + results(growth)


def thresholds() -> str:
    graphs = [nx.barabasi_albert_graph(1000, 2, seed=1), nx.barbell_graph(333, 334)]
    solves = [
        partial(theory.critical_synergy, topology=graph, update_rule=rule)
        for graph in graphs
        for rule in ("death-birth", "birth-death")
    ]
    largest = partial(theory.critical_synergy, topology="scale-free", players=2500, rng=1)
    return results(
        [
            result("Time for 1,000 nodes, at most", max(map(seconds, solves)), " s"),
            result("Memory for 1,000 nodes", peak(solves[0]) / 2**20, " MiB"),
            result("Time at the limit of 2,500 nodes", round(seconds(largest)), " s"),
        ]
    )


warnings.filterwarnings("ignore", "Read .* players")
