"""Populations whose groups are listed one by one, and are not the neighbourhoods of a graph."""

import hashlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.networks.groups import MAX_GROUP_SIZE, MAX_GROUPS, MAX_MEMBERSHIPS
from pgg_abm.game.numerics import Array, Indices
from pgg_abm.game.space.random_graphs import RandomGraph
from pgg_abm.game.space.topologies import Adjacency, Graph, edges_in, group_size_field
from pgg_abm.memory import require_memory
from pgg_abm.parameters import check_fields
from pgg_abm.spelling import spelled

MAX_PAIRS = 10**8  # Each pair of members of a group is stored as a pair of neighbours.
_BYTES_PER_PAIR = 24


class BaseHypergraph(Graph):
    """A hypergraph. As a graph, it links each two players who share a group.

    `members` has a row of players for each group, and `groups` a row of groups for each player.
    Both are sorted, so no sum depends on the order in which a group's members were given.
    """

    has_centres = False

    def __init__(self, nodes: Sequence[Hashable], members: Adjacency) -> None:
        from scipy.sparse import csr_array

        sizes = members.lengths
        check_limits(
            len(sizes), int(sizes.max()), len(members.table), int(sizes @ (sizes - 1)) // 2
        )
        first, table = (array.astype(np.int32) for array in members)
        incidence = csr_array((np.ones(len(table), bool), table, first), (len(sizes), len(nodes)))
        incidence.sum_duplicates()
        by_player = incidence.T.tocsr()
        sharing = by_player @ incidence
        sharing.sort_indices()
        self.nodes = nodes
        self.members, self.groups, with_selves = (
            Adjacency(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32))
            for rows in (incidence, by_player, sharing)
        )
        self.degrees = with_selves.lengths - (self.groups.lengths > 0)
        others = with_selves.table[with_selves.table != with_selves.owners]
        self._adjacency = Adjacency.of_lengths(self.degrees, others)

    @cached_property
    def edges(self) -> Indices:  # type: ignore[override]
        """Each pair of players who share a group."""
        return edges_in(self._adjacency)

    @property
    def links(self) -> int:
        return len(self._adjacency.table)

    @cached_property
    def digest(self) -> str:
        """A hash of the groups, by which a store tells one hypergraph from another."""
        return hashlib.sha256(
            b"groups" + np.concatenate(self.members).astype("<u4").tobytes()
        ).hexdigest()

    def adjacency(self) -> Adjacency:
        return self._adjacency

    def group_sizes(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.members.lengths)).tolist()


@dataclass(frozen=True)
class RandomHypergraph(RandomGraph, name="random-hypergraph"):
    """A hypergraph of players x degree / group_size different groups, drawn at random."""

    has_centres = False

    group_size: int = group_size_field()

    def __post_init__(self) -> None:
        check_fields(self)
        count, size = self._group_count, self.group_size
        if not 0 < count <= math.comb(self.players, size):
            raise InputError(
                f"{self.players:,} players cannot form different groups of "
                f"{spelled('group_size', size)} with {spelled('degree', self.degree)}. Raise "
                f"{spelled('players')}, or lower one of the other two."
            )
        check_limits(count, size, count * size, self.links // 2)

    @property
    def links(self) -> int:
        return self._group_count * self.group_size * (self.group_size - 1)

    def group_sizes(self) -> list[int]:
        return [self.group_size]

    def drawn(self, seed: int) -> Array:
        """A row has the members of one group."""
        draw, groups = Random(seed).random, dict[tuple[int, ...], None]()
        while len(groups) < self._group_count:
            members: set[int] = set()
            while len(members) < self.group_size:
                members.add(int(draw() * self.players))
            groups[tuple(sorted(members))] = None
        return np.array(list(groups), dtype=np.uint32)

    def graph_of(self, drawn: Array) -> BaseHypergraph:
        members = Adjacency.of_lengths(
            np.full(len(drawn), self.group_size), drawn.reshape(len(drawn) * self.group_size)
        )
        return BaseHypergraph(range(self.players), members)

    @property
    def _group_count(self) -> int:
        return round(self.players * self.degree / self.group_size)


def check_limits(groups: int, largest: int, memberships: int, pairs: int) -> None:
    """Refuse a hypergraph that is too large, before its pairs of neighbours are listed."""
    for noun, count, limit in (
        ("groups", groups, MAX_GROUPS),
        ("members in one group", largest, MAX_GROUP_SIZE),
        ("memberships", memberships, MAX_MEMBERSHIPS),
        ("pairs of members within its groups", pairs, MAX_PAIRS),
    ):
        if count > limit:
            raise InputError(
                f"The hypergraph has {count:,} {noun}, and the limit is {limit:,}. Use fewer or "
                "smaller groups."
            )
    require_memory(_BYTES_PER_PAIR * pairs, "The hypergraph", "Use fewer or smaller groups.")
