"""Topologies: who plays with whom. Every player centres one group, itself and its neighbours."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.errors import InputError
from pgg_abm.files.networks.listing import simple_edges
from pgg_abm.game.component import Component
from pgg_abm.game.numerics import Indices
from pgg_abm.game.space.spaces import Space, space_of
from pgg_abm.parameters import parameter
from pgg_abm.spelling import spelled

MAX_SIZE = 16_000  # eight neighbours each still fit a 32-bit index


class Adjacency(NamedTuple):
    """Player i's neighbours are `table[first[i]:first[i + 1]]`. Sums run in this order."""

    first: Indices
    table: Indices


class Topology(Component, family="topology"):
    """The sites of a population, and the links between them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with an entry for each site."""
        raise NotImplementedError

    @property
    def space(self) -> Space:
        """How the sites are arranged."""
        return space_of(self.shape)

    @property
    def players(self) -> int:
        """How many players it holds when no site is empty."""
        return int(np.prod(self.shape))

    @property
    def links(self) -> int:
        """The length of the adjacency's table, known without making it."""
        raise NotImplementedError

    def adjacency(self) -> Adjacency:
        """Return each site's neighbours, as compressed rows."""
        raise NotImplementedError


class _Regular(Topology):
    @property
    def degree(self) -> int:
        """The number of neighbours that every player has."""
        raise NotImplementedError

    @property
    def links(self) -> int:
        return self.players * self.degree

    def _regular(self, table: Indices) -> Adjacency:
        return Adjacency(np.arange(0, table.size + 1, self.degree, dtype=np.uint32), table.ravel())


@dataclass(frozen=True)
class _Sized(_Regular):
    size: int = parameter(
        100, "Side L of the lattice of L x L players", low=3, high=MAX_SIZE, slider=(3, 400)
    )

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size, self.size)

    @property
    def players(self) -> int:
        return self.size**2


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
            raise InputError(
                f"{spelled('size', self.size)} is odd, so a honeycomb cannot wrap around at its "
                f"edges. Give an even {spelled('size')}."
            )

    def _neighbours(self) -> Indices:
        table = super()._neighbours()
        below = table[:, :, 2]
        above = np.roll(below, 2, axis=0)
        below[::2, 1::2], below[1::2, ::2] = above[::2, 1::2], above[1::2, ::2]
        return table


class Mixed(_Regular):
    """A population whose links are drawn afresh at every step."""

    def adjacency(self) -> Adjacency:
        """Return a ring, on whose nodes the engines place the players at random in every step."""
        reach = range(1, self.degree // 2 + 1)
        offsets = [*reach, *(-step for step in reach), *[self.players // 2] * (self.degree % 2)]
        nodes = np.arange(self.players, dtype=np.uint32)
        return self._regular(np.stack([np.roll(nodes, -offset) for offset in offsets], axis=1))


@dataclass(frozen=True)
class Anyone(Mixed):
    """Well-mixed role models for players whose groups are fixed."""

    count: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    @property
    def degree(self) -> int:
        return min(WellMixed.group_size, self.count) - 1


@dataclass(frozen=True)
class WellMixed(_Sized, Mixed, name="well-mixed"):
    """Groups are drawn afresh at every step, and role models apart from them."""

    group_size: int = parameter(5, "Players N in a group", low=2, high=1000, slider=(2, 20))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.group_size > self.players or self.links >= 2**32:
            raise InputError(
                f"{spelled('group_size', self.group_size)} is too large for "
                f"{spelled('size', self.size)}. Lower {spelled('group_size')}."
            )
        if self.links % 2:
            raise InputError(
                f"{spelled('group_size', self.group_size)} cannot link up {self.players} players "
                f"so that each has {self.degree} partners. Give an even {spelled('size')} or an "
                f"odd {spelled('group_size')}."
            )

    @property
    def degree(self) -> int:
        return self.group_size - 1


class Graph(Topology):
    """Undirected links, as pairs of positions among the nodes. Some nodes may have none."""

    def __init__(self, nodes: Sequence[Hashable], edges: ArrayLike) -> None:
        self.edges = simple_edges(np.asarray(edges, dtype=np.uint32).reshape(-1, 2))
        self.nodes: Sequence[Hashable] = nodes
        self.degrees = np.bincount(self.edges.ravel(), minlength=len(nodes))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.degrees.shape

    @property
    def links(self) -> int:
        return self.edges.size

    @cached_property
    def digest(self) -> str:
        """A hash of the links, by which a store tells one graph from another."""
        return hashlib.sha256(self.edges.astype("<u4").data).hexdigest()

    def adjacency(self) -> Adjacency:
        """Each row is sorted, so no sum depends on the order in which the links were given."""
        one, other = self.edges.astype(np.uint64).T
        both_ways = np.sort(np.concatenate([one << 32 | other, other << 32 | one]))
        first = np.concatenate([[0], self.degrees.cumsum()])
        return Adjacency(first.astype(np.uint32), both_ways.astype(np.uint32))


def edges_of(topology: Topology) -> Indices:
    """Return each link of a topology once."""
    return topology.edges if isinstance(topology, Graph) else edges_in(topology.adjacency())


def edges_in(adjacency: Adjacency) -> Indices:
    """Return each link once, with the lower number first."""
    first, table = adjacency
    owners = np.repeat(np.arange(len(first) - 1, dtype=np.uint32), np.diff(first))
    return np.stack([owners[owners < table], table[owners < table]], axis=1)


def group_sizes(topology: Topology) -> list[int]:
    """Return the sizes that groups have, from the least."""
    if isinstance(topology, Graph):
        return (np.flatnonzero(np.bincount(topology.degrees)) + 1).tolist()
    return [topology.links // topology.players + 1]
