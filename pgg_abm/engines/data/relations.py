"""Relations: the lists of others that each player has, and how a run stores them."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pgg_abm.engines.data import stream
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
    group_sizes,
)


class Relation(enum.IntEnum):
    """The number of a member stands for it in compiled code."""

    NEIGHBOURS = 0
    ROLE_MODELS = enum.auto()  # The player learns from these.
    MEMBERS = enum.auto()  # These make up the group that the player centres.
    GROUPS = enum.auto()  # The player is a member of the groups that these centre.

    @property
    def includes_self(self) -> bool:
        """Whether the player itself comes first in its list, before those that are stored."""
        return self in (Relation.MEMBERS, Relation.GROUPS)


@dataclass(frozen=True, eq=False)
class Links:
    """Lists that are stored as compressed rows: one after another in a table."""

    topology: Topology

    @property
    def degree(self) -> int:
        """The length of every list, or 0 if they may differ."""
        return 0 if isinstance(self.topology, Graph) else group_sizes(self.topology)[0] - 1

    def moment(self, key: int, step: int) -> tuple[int, ...]:
        """Return a value that stays the same for as long as the lists do."""
        return ()

    def at(self, key: int, step: int) -> Adjacency:
        """Return the lists at one step of a run."""
        return self.topology.adjacency()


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
        first, table = self.topology.adjacency()
        scratch = np.zeros(self.topology.players, np.uint32)
        stream.redraw(key, step, self.lane, table.copy(), scratch, table)
        return Adjacency(first, table)


Relations = Mapping[Relation, Links]


def relations_of(structure: Structure) -> Relations:
    """Return how each relation is stored. Those with the same lists share one object."""
    relations = dict.fromkeys(Relation, _links_for(structure.playing, stream.GROUPS))
    if structure.learns_apart:
        relations[Relation.ROLE_MODELS] = _links_for(structure.learning, stream.ROLE_MODELS)
    return relations


def stored_as(relations: Relations, relation: Relation) -> Relation:
    """Return the first of the relations that share their lists with one."""
    return next(other for other in Relation if relations[other] is relations[relation])


def _links_for(topology: Topology, lane: int) -> Links:
    if isinstance(topology, Mixed):
        return Redrawn(topology, lane)
    is_built_in = isinstance(topology, Square | Moore | Triangular | Honeycomb)
    return Stencil(topology) if isinstance(topology, Lattice) and is_built_in else Links(topology)
