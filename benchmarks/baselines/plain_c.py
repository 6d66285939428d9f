"""Compiles loop.c at -O3 -march=native and calls it."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np


class _Game(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_double)
        for name in (
            "benefit",
            "cost",
            "steepness",
            "threshold",
            "noise",
            "imitation_error",
            "radius",
        )
    )


@functools.cache
def library(name: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name(f"{name}.c"), Path(folder) / f"{name}.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


class CLoop:
    def __init__(self, players: int | nx.Graph) -> None:
        """Take the side of a square torus, or a graph whose nodes are 0, 1, 2 and so on."""
        if isinstance(players, int):
            sites = np.arange(players**2).reshape(players, players)
            around = [np.roll(sites, shift, axis) for axis in (0, 1) for shift in (1, -1)]
            first, table = np.arange(0, 4 * sites.size + 1, 4), np.stack(around, axis=-1)
        else:
            matrix = nx.to_scipy_sparse_array(players, nodelist=range(len(players)))
            first, table = matrix.indptr, matrix.indices
        self._first, self._table = first.astype(np.intc), table.ravel().astype(np.intc)
        self.players = len(first) - 1
        library("loop")

    def run(
        self,
        steps: int,
        schedule: str = "synchronous",
        cost: float = 0.1,
        steepness: float = 1.0,
        threshold: float = 2.5,
    ) -> float:
        """`schedule` may also name one of the loops for other rules: "myopic" or "births"."""
        strategies = np.random.default_rng(1).random(self.players)
        game = _Game(1.0, cost, steepness, threshold, 0.5, 0.1, 0.1)
        links = (self._first.ctypes, self._table.ctypes)
        loop = getattr(library("loop"), schedule)
        loop(game, strategies.ctypes, self.players, *links, steps, ctypes.c_uint64(1))
        return float(strategies.mean())
