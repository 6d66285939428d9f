"""Topologies: who plays with whom. Every player centres one group, itself and its neighbours."""

import hashlib
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pgg_abm.errors import InputError, show
from pgg_abm.files.networks.edge_lists import read_edge_list
from pgg_abm.game.component import Component, is_path
from pgg_abm.game.numerics import Indices
from pgg_abm.parameters import parameter

MAX_SIZE = 16_000  # eight neighbours each still fit a 32-bit index


class Adjacency(NamedTuple):
    """Player i's neighbours are `table[first[i]:first[i + 1]]`. Sums run in this order."""

    first: Indices
    table: Indices


class Topology(Component, family="topology"):
    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    @property
    def players(self) -> int:
        return int(np.prod(self.shape))

    @property
    def links(self) -> int:
        """The length of the adjacency's table, known without making it."""
        raise NotImplementedError

    def adjacency(self) -> Adjacency:
        raise NotImplementedError

    @classmethod
    def _interpret(cls, value: Any) -> Any:
        if hasattr(value, "adj") and hasattr(value, "is_directed"):
            return Network.from_graph(value)
        if is_path(cls, value):
            return Network.from_file(value)
        return super()._interpret(value)


@dataclass(frozen=True)
class _Sized(Topology):
    size: int = parameter(
        100, "Side L of the lattice of L x L players", low=3, high=MAX_SIZE, slider=(3, 400)
    )

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size, self.size)

    @property
    def players(self) -> int:
        return self.size**2

    @property
    def degree(self) -> int:
        raise NotImplementedError

    @property
    def links(self) -> int:
        return self.players * self.degree

    def _regular(self, table: Indices) -> Adjacency:
        return Adjacency(np.arange(0, table.size + 1, self.degree, dtype=np.uint32), table.ravel())


class Lattice(_Sized):
    """A torus whose neighbours lie at fixed (row, column) offsets."""

    offsets: ClassVar[tuple[tuple[int, int], ...]]

    @property
    def degree(self) -> int:
        return len(self.offsets)

    def adjacency(self) -> Adjacency:
        return self._regular(self._neighbours())

    def _neighbours(self) -> Indices:
        table = np.empty((*self.shape, self.degree), dtype=np.uint32)
        line = np.arange(self.size, dtype=np.uint32)
        for slot, (down, right) in enumerate(self.offsets):
            rows, columns = np.roll(line, -down), np.roll(line, -right)
            np.add.outer(rows * self.size, columns, out=table[:, :, slot])
        return table


class Square(Lattice, name="square"):
    """Four neighbours: the paper's lattice."""

    offsets = ((-1, 0), (0, -1), (0, 1), (1, 0))


class Moore(Lattice, name="moore"):
    """Eight neighbours: the square lattice with its diagonals."""

    offsets = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))


class Triangular(Lattice, name="triangular"):
    """Six neighbours: the square lattice with one diagonal."""

    offsets = ((-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0))


class Honeycomb(Lattice, name="honeycomb"):
    """Three neighbours, as in a brick wall: left, right, and in turn below or above."""

    offsets = ((0, -1), (0, 1), (1, 0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size % 2:
            raise InputError(f"size={self.size} cannot close a honeycomb. Give an even size.")

    def _neighbours(self) -> Indices:
        table = super()._neighbours()
        below = table[:, :, 2]
        above = np.roll(below, 2, axis=0)
        below[::2, 1::2], below[1::2, ::2] = above[::2, 1::2], above[1::2, ::2]
        return table


@dataclass(frozen=True)
class WellMixed(_Sized, name="well-mixed"):
    """Groups are drawn afresh at every step, and role models apart from them."""

    group_size: int = parameter(5, "Players N in a group", low=2, high=1000, slider=(2, 20))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.group_size > self.players or self.links >= 2**32:
            raise InputError(
                f"group_size={self.group_size} is too large for size={self.size}. Lower it."
            )
        if self.links % 2:
            raise InputError(
                f"group_size={self.group_size} cannot link up {self.players} players evenly. "
                "Give an even size or an odd group_size."
            )

    @property
    def degree(self) -> int:
        return self.group_size - 1

    def adjacency(self) -> Adjacency:
        """Return a ring of seats; the engines deal the players onto it at every step."""
        reach = range(1, self.degree // 2 + 1)
        offsets = [*reach, *(-step for step in reach), *[self.players // 2] * (self.degree % 2)]
        seats = np.arange(self.players, dtype=np.uint32)
        return self._regular(np.stack([np.roll(seats, -offset) for offset in offsets], axis=1))


class Network(Topology):
    """An undirected graph. Players are its nodes, in the graph's own order."""

    def __init__(self, nodes: Sequence[Hashable], edges: Any, source: str = "") -> None:
        self.nodes = list(nodes)
        self.source = source
        pairs = np.sort(np.asarray(edges, dtype=np.int64).reshape(-1, 2), axis=1)
        if len(pairs) == 0:
            raise InputError("topology has no edges. Give a graph with at least one.")
        if pairs.min() < 0 or pairs.max() >= len(self.nodes):
            raise InputError("topology has an edge to a node that it does not list.")
        if (loops := pairs[pairs[:, 0] == pairs[:, 1], 0]).size:
            raise InputError(
                f"topology links node {show(self.nodes[loops[0]])} to itself. Remove self-loops: "
                "a player is in its own group already."
            )
        codes = np.unique(pairs[:, 0] * len(self.nodes) + pairs[:, 1])
        self.edges = np.stack(np.divmod(codes, len(self.nodes)), axis=1).astype(np.uint32)
        self._degrees = np.bincount(self.edges.ravel(), minlength=len(self.nodes))
        if not self._degrees.all():
            raise InputError(
                f"topology leaves node {show(self.nodes[self._degrees.argmin()])} without "
                "neighbours. Remove isolated nodes: they have nobody to play with."
            )

    @classmethod
    def from_graph(cls, graph: Any) -> Self:
        if graph.is_directed():
            raise InputError("topology is a directed graph. Pass graph.to_undirected().")
        index = {node: position for position, node in enumerate(graph)}
        return cls(list(graph), [(index[one], index[other]) for one, other in graph.edges()])

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        return cls(*read_edge_list(path), source=str(Path(path).absolute()))

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.nodes),)

    @property
    def links(self) -> int:
        return self.edges.size

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.edges.astype("<u4").data).hexdigest()

    def adjacency(self) -> Adjacency:
        both_ways = np.concatenate([self.edges[:, ::-1], self.edges])
        table = both_ways[np.argsort(both_ways[:, 0], kind="stable"), 1]
        return Adjacency(np.concatenate([[0], self._degrees.cumsum()]).astype(np.uint32), table)

    def _keywords(self) -> dict[str, Any]:
        return {self.family: self}

    def __repr__(self) -> str:
        return self.source or f"<graph {self.digest[:8]} of {len(self.nodes)} nodes>"


def group_sizes(topology: Topology) -> list[int]:
    """Return the sizes that groups have, from the least."""
    if isinstance(topology, Network):
        return (np.unique(np.bincount(topology.edges.ravel())) + 1).tolist()
    return [topology.links // topology.players + 1]
