"""Topologies: who plays with whom."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.errors import InputError
from pgg_abm.files.networks.link_codes import simple_edges
from pgg_abm.game.component import Component
from pgg_abm.game.numerics import Array, Floats, Indices
from pgg_abm.game.space.spaces import Space, space_of
from pgg_abm.parameters import parameter
from pgg_abm.spelling import spelled

MAX_SIZE = 16_000  # eight neighbours each still fit a 32-bit index

Offsets = tuple[tuple[int, int], ...]


class Adjacency(NamedTuple):
    """Compressed rows: row i is `table[first[i]:first[i + 1]]`. Sums run in this order."""

    first: Indices
    table: Indices

    @classmethod
    def of_lengths(cls, lengths: ArrayLike, table: ArrayLike) -> Self:
        """Return the rows that have these lengths."""
        first = np.concatenate([[0], np.cumsum(lengths)])
        return cls(first.astype(np.uint32), np.asarray(table).astype(np.uint32))

    @property
    def lengths(self) -> Array:
        """The length of each row."""
        return np.diff(self.first).astype(np.int64)

    def fits(self, players: int) -> bool:
        """Say whether the rows fill the table, and list only numbers of players."""
        first, table = self
        is_whole = first.ndim == table.ndim == 1 and (first[0], first[-1]) == (0, len(table))
        are_numbers = {first.dtype.kind, table.dtype.kind} <= {"i", "u"}
        are_players = ((table >= 0) & (table < players)).all()
        return bool(is_whole and are_numbers and are_players and (first[1:] >= first[:-1]).all())

    @property
    def owners(self) -> Indices:
        """The row of each entry of the table."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.uint32), self.lengths)


class Topology(Component, family="topology"):
    """The sites of a population, and the links between them."""

    # Each player centres one group, itself and its neighbours. Only a hypergraph has other groups.
    has_centres: ClassVar[bool] = True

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

    def group_sizes(self) -> list[int]:
        """Return the sizes that groups have, from the least."""
        return [self.links // self.players + 1]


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

    offsets: ClassVar[Offsets]
    is_brick: ClassVar[bool] = False  # Then a step down is one up where row + column is odd.

    @property
    def degree(self) -> int:
        return len(self.offsets)

    @property
    def extent(self) -> int:
        """The most rows or columns by which a neighbour is away."""
        return extent_of(self.offsets)

    def adjacency(self) -> Adjacency:
        table = np.empty((*self.shape, self.degree), dtype=np.uint32)
        line = np.arange(self.size, dtype=np.uint32)
        for slot, (down, right) in enumerate(self.offsets):
            rows, columns = np.roll(line, -down), np.roll(line, -right)
            others = np.add.outer(rows * self.size, columns, out=table[:, :, slot])
            if self.is_brick:
                mirrored = np.roll(others, 2 * down, axis=0)
                others[::2, 1::2], others[1::2, ::2] = mirrored[::2, 1::2], mirrored[1::2, ::2]
        return self._regular(table)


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
    is_brick = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.size % 2:
            raise InputError(
                f"{spelled('size', self.size)} is odd, so a honeycomb cannot wrap around at its "
                f"edges. Give an even {spelled('size')}."
            )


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


def group_size_field() -> Any:
    """Declare the keyword `group_size`, which two topologies take."""
    return parameter(5, "Players N in a group", low=2, high=1000, slider=(2, 20))


@dataclass(frozen=True)
class WellMixed(_Sized, Mixed, name="well-mixed"):
    """Groups are drawn afresh at every step, and role models apart from them."""

    group_size: int = group_size_field()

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

    weights: Floats | None = None  # If the links have weights, there is one for each of `edges`.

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
        weights = b"" if self.weights is None else self.weights.astype("<f8").tobytes()
        return hashlib.sha256(self.edges.astype("<u4").tobytes() + weights).hexdigest()

    def adjacency(self) -> Adjacency:
        """Each row is sorted, so no sum depends on the order in which the links were given."""
        return Adjacency.of_lengths(self.degrees, np.sort(self._both_ways()))

    def group_sizes(self) -> list[int]:
        return (np.flatnonzero(np.bincount(self.degrees)) + 1).tolist()

    def _both_ways(self) -> Array:
        one, other = self.edges.astype(np.uint64).T
        return np.concatenate([one << 32 | other, other << 32 | one])


def extent_of(offsets: Offsets) -> int:
    """Return the most rows or columns by which any of some offsets leads away."""
    return max(abs(step) for offset in offsets for step in offset)


def edges_of(topology: Topology) -> Indices:
    """Return each link of a topology once."""
    return topology.edges if isinstance(topology, Graph) else edges_in(topology.adjacency())


def edges_in(adjacency: Adjacency) -> Indices:
    """Return each link once, with the lower number first."""
    owners, table = adjacency.owners, adjacency.table
    return np.stack([owners[owners < table], table[owners < table]], axis=1)


def is_weighted(topology: Topology) -> bool:
    """Say whether the links of a topology have been given weights."""
    return isinstance(topology, Graph) and topology.weights is not None


def weights_in_rows(topology: Topology) -> Floats | None:
    """Return the weight of each entry of the adjacency's table, if the links have weights."""
    if not isinstance(topology, Graph) or topology.weights is None:
        return None
    return np.tile(topology.weights, 2)[topology._both_ways().argsort()]  # noqa: SLF001
