"""Relations: the lists of others that each player has, and how a run stores them."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pgg_abm.engines.data import stream
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import (
    Adjacency,
    Graph,
    Honeycomb,
    Lattice,
    Mixed,
    Moore,
    Square,
    Topology,
    Triangular,
)
from pgg_abm.game.space.wide_lattices import WideLattice


class Relation(enum.IntEnum):
    """The number of a member stands for it in compiled code."""

    NEIGHBOURS = 0
    ROLE_MODELS = enum.auto()  # The player learns from these.
    # A group has the number of the player who centres it. A hypergraph numbers its groups apart.
    MEMBERS = enum.auto()  # These make up a group.
    GROUPS = enum.auto()  # The player is a member of these.

    @property
    def includes_self(self) -> bool:
        """Whether a group's centre comes first in its list, before those that are stored."""
        return self in (Relation.MEMBERS, Relation.GROUPS)


# In an effect, these stand for lists that are no `Relation`.
ANYWHERE = "anywhere"  # It may have any site.
AGENTS = "agents"  # It is `model.agents`.
GROUPS_OF_PLAYER, MEMBERS_OF_GROUP = "groups", "members"  # Users' code takes these two.


@dataclass(frozen=True, eq=False)
class Links:
    """Lists that are stored as compressed rows: one after another in a table."""

    topology: Topology

    @property
    def degree(self) -> int:
        """The length of every list, or 0 if they may differ."""
        return 0 if isinstance(self.topology, Graph) else self.topology.group_sizes()[0] - 1

    @property
    def lengths(self) -> Array:
        """The length of each list."""
        topology = self.topology
        return topology.degrees if isinstance(topology, Graph) else self.stored().lengths

    @property
    def longest(self) -> int:
        """The length that no list ever exceeds."""
        return self.degree or int(self.lengths.max())

    def stored(self) -> Adjacency:
        """Return the rows from which an engine starts."""
        return self.topology.adjacency()

    def moment(self, key: int, step: int) -> tuple[int, ...]:
        """Return a value that stays the same for as long as the lists do."""
        return ()

    def at(self, key: int, step: int) -> Adjacency:
        """Return the lists at one step of a run."""
        return self.stored()


@dataclass(frozen=True, eq=False)
class Stencil(Links):
    """The lists of a full lattice. They need no table, since the others lie at fixed offsets."""

    topology: Lattice


@dataclass(frozen=True, eq=False)
class Redrawn(Links):
    """The lists of a well-mixed population, which each step draws from a lane of the stream."""

    lane: int

    def moment(self, key: int, step: int) -> tuple[int, ...]:
        return key, step

    def at(self, key: int, step: int) -> Adjacency:
        """The compiled engine draws the same lists in its driver."""
        first, table = self.stored()
        scratch = np.zeros(self.topology.players, np.uint32)
        stream.redraw(key, step, self.lane, table.copy(), scratch, table)
        return Adjacency(first, table)


@dataclass(frozen=True, eq=False)
class Growable(Links):
    """The lists that players change. `at` has the first ones, and `Columns.links` the present."""

    @property
    def degree(self) -> int:
        return 0

    @property
    def longest(self) -> int:
        return self.topology.players - 1


@dataclass(frozen=True, eq=False)
class Memberships(Links):
    """A hypergraph's lists of members or of groups."""

    rows: Adjacency

    @cached_property
    def degree(self) -> int:
        lengths = self.lengths
        return int(lengths[0] * (lengths == lengths[0]).all())

    @property
    def lengths(self) -> Array:
        return self.rows.lengths

    def stored(self) -> Adjacency:
        return self.rows


Relations = Mapping[Relation, Links]


def relations_of(structure: Structure) -> Relations:
    """Return how each relation is stored. Those with the same lists share one object."""
    playing = structure.playing
    of_play = Growable(playing) if structure.links_change else _links_for(playing, stream.GROUPS)
    relations = dict.fromkeys(Relation, of_play)
    if isinstance(playing, BaseHypergraph):
        relations[Relation.MEMBERS] = Memberships(playing, playing.members)
        relations[Relation.GROUPS] = Memberships(playing, playing.groups)
    if structure.learns_apart:
        relations[Relation.ROLE_MODELS] = _links_for(structure.learning, stream.ROLE_MODELS)
    return relations


def stored_as(relations: Relations, relation: Relation) -> Relation:
    """Return the first of the relations that share their lists with one."""
    return next(other for other in Relation if relations[other] is relations[relation])


def _links_for(topology: Topology, lane: int) -> Links:
    if isinstance(topology, Mixed):
        return Redrawn(topology, lane)
    is_built_in = isinstance(topology, Square | Moore | Triangular | Honeycomb | WideLattice)
    return Stencil(topology) if isinstance(topology, Lattice) and is_built_in else Links(topology)
