"""One run's population: where its players are, whom they play with and whom they learn from."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from pgg_abm.game.numerics import Array
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.learning import Learning, LearningNetwork, NamedLearning
from pgg_abm.game.space.random_graphs import ErdosRenyi, RandomGraph
from pgg_abm.game.space.spaces import Space, space_of
from pgg_abm.game.space.topologies import Graph, Lattice, Mixed, Topology, edges_of
from pgg_abm.game.strategies import EMPTY

_STREAMS = {"sites": 2, "topology": 3, "learning_topology": 4}  # the start has the first


class Structure:
    """One run's sites, with a topology for playing and one for learning.

    An engine's arrays have `players` rows, and `shape` is that of the arrays that users see.
    Players who stand still are numbered without gaps, and `sites` says where they are if some sites
    are empty. Mobile players are stored in the row of their site, so every site has a row, and
    `first_sites` says where they start.

    `drawn` holds all that the seed decided. Given back, it makes the same structure.
    """

    is_mobile = False  # A pickle of an earlier release lacks it.
    # If this is true, `playing` has only the first links, and the run's columns the present ones.
    links_change = False
    _keeps_role_models = False

    def __init__(
        self,
        topology: Topology,
        learning: Learning,
        players: int,
        seed: int,
        drawn: Mapping[str, Array] | None = None,
        is_mobile: bool = False,
    ) -> None:
        self.shape, self.players = topology.shape, players
        self._seed, self.drawn = seed, dict(drawn or {})
        self.sites = self._sites(topology.players) if players < topology.players else None
        if is_mobile:
            self.first_sites = np.arange(players) if self.sites is None else self.sites
            self.is_mobile, self.players, self.sites = True, topology.players, None
        self.playing = self.learning = self._for_this_run(topology, "topology")
        if isinstance(learning, LearningNetwork):
            self.learning = self._among_players(learning.graph)
        elif isinstance(learning, NamedLearning):
            other = learning.topology_for(topology, self.players)
            if isinstance(other, RandomGraph) or other != topology:
                self.learning = self._for_this_run(other, "learning_topology")

    @property
    def space(self) -> Space:
        """How the sites are arranged."""
        return space_of(self.shape)

    @property
    def is_mixed(self) -> bool:
        """Whether some links are drawn afresh at every step."""
        return isinstance(self.playing, Mixed) or isinstance(self.learning, Mixed)

    @property
    def learns_apart(self) -> bool:
        """Whether role models are others than the neighbours."""
        return self.learning is not self.playing or self.is_mixed or self._keeps_role_models

    @property
    def group_count(self) -> int:
        """The number of groups, with those that the empty sites of mobile players would centre."""
        playing = self.playing
        return (
            len(playing.members.first) - 1 if isinstance(playing, BaseHypergraph) else self.players
        )

    def with_changing_links(self, keeps_role_models: bool) -> Self:
        """Return this structure for a run in which players change their links of play."""
        twin = copy.copy(self)
        vars(twin).update(links_change=True, _keeps_role_models=keeps_role_models)
        return twin

    @cached_property
    def edges(self) -> Any:
        """The first links of play as pairs of players, unless they are drawn at every step."""
        return edges_of(self.playing).astype(np.int64)

    @property
    def rows_at_sites(self) -> Array:
        """The row of the columns for each site, or EMPTY if no player can ever be there."""
        return self.spread(np.arange(self.players), EMPTY).ravel()

    def spread(self, values: Array, gap: float = np.nan) -> Any:
        """Return the players' values in the users' shape, with `gap` at each empty site."""
        shape = (*self.shape, *values.shape[1:])
        if self.sites is None:
            return values.reshape(shape)
        full = np.full(shape, gap, dtype=np.result_type(values, type(gap)))
        full.reshape(-1, *values.shape[1:])[self.sites] = values
        return full

    def gathered(self, values: Array) -> Any:
        """Return the players' own from an array in the users' shape."""
        flat = values.reshape(-1, *values.shape[len(self.shape) :])
        return flat if self.sites is None else flat[self.sites]

    def of_players(self, items: list[Any]) -> list[Any]:
        """Return the players' own from a list with an item for each site."""
        return items if self.sites is None else [items[site] for site in self.sites.tolist()]

    def _sites(self, count: int) -> Any:
        if "sites" not in self.drawn:
            keys = np.random.default_rng(self._stream("sites")).random(count)
            self.drawn["sites"] = np.sort(keys.argpartition(self.players)[: self.players])
        sites = self.drawn["sites"]
        fits = sites.shape == (self.players,) and sites[0] >= 0 and sites[-1] < count
        if not (fits and (np.diff(sites) > 0).all()):
            raise ValueError("its sites do not fit its density")
        return sites.astype(np.uint32)

    def _for_this_run(self, topology: Topology, family: str) -> Topology:
        if isinstance(topology, Lattice):
            return self._among_players(topology)
        if not isinstance(topology, RandomGraph):
            return topology
        if family not in self.drawn:
            seed = int(self._stream(family).generate_state(1, np.uint64)[0])
            self.drawn[family] = topology.drawn(seed)
        if (rows := self.drawn[family]).min() < 0 or rows.max() >= self.players:
            raise ValueError("its graph does not fit its players")
        return topology.graph_of(rows)

    def _among_players(self, topology: Topology) -> Topology:
        if self.sites is None:
            return topology
        edges = self.rows_at_sites[edges_of(topology)]
        return Graph(range(self.players), edges[(edges != EMPTY).all(axis=1)])

    def _stream(self, use: str) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed, spawn_key=[_STREAMS[use]])


def are_empty(shaped: Array) -> Array:
    """Tell the empty sites in an array of strategies, or of floats."""
    return shaped == EMPTY if shaped.dtype.kind == "i" else np.isnan(shaped)


def possible_group_sizes(structure: Structure) -> list[int]:
    """Return every size that a group can have in a run, from the least."""
    sizes = structure.playing.group_sizes()
    return list(range(1, sizes[-1] + 1)) if structure.is_mobile else sizes


def sole_group_size(structure: Structure) -> int:
    """Return the size that all groups have for good if no site is empty, or else 0."""
    size, *others = structure.playing.group_sizes()
    return 0 if others or structure.links_change else size


def likely_group_sizes(topology: Topology, has_gaps: bool) -> list[int]:
    """Return sizes that groups will have or may have, whatever the seed, from the least."""
    sizes = topology.group_sizes()
    is_thinned = has_gaps or isinstance(topology, ErdosRenyi)
    return sorted({*range(1, min(sizes[0], 10)), *sizes}) if is_thinned else sizes


def count_parts(topology: Topology) -> int:
    """Return the number of parts that no path of links joins."""
    if not isinstance(topology, Graph):
        return 1
    from scipy.sparse.csgraph import connected_components

    return connected_components(sparse_matrix(topology), directed=False)[0]


def sparse_matrix(topology: Topology) -> Any:
    """Return the adjacency matrix, as one of SciPy's sparse arrays."""
    from scipy.sparse import csr_array

    first, table = topology.adjacency()
    entries = (np.ones(len(table)), table.astype(np.int32), first.astype(np.int32))
    return csr_array(entries, shape=(topology.players,) * 2)
