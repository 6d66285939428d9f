"""Whom a player learns from, where that is not whom it plays with."""

import copy
import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.errors import InputError, counted, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks import read_network
from pgg_abm.game.component import Component, interpret, is_path, named
from pgg_abm.game.space.networks import Network, checked_edges, is_graph, numbered_links
from pgg_abm.game.space.random_graphs import RandomGraph
from pgg_abm.game.space.supplied import Supplied
from pgg_abm.game.space.topologies import Anyone, Graph, Lattice, Mixed, Topology
from pgg_abm.spelling import spelled

_OF_THE_POPULATION = ("size", "players", "group_size")


class Learning(Component, family="learning_topology"):
    """Each named topology has a twin here, without the fields that the population decides."""

    kind: ClassVar[type[Topology]] = Topology

    def among(self, topology: Topology) -> Self:
        """Return these links, numbered as the players of `topology` are."""
        return self

    def check_fit(self, topology: Topology, players: int) -> None:
        """Refuse a population that these links cannot join."""


class Same(Learning, name="same"):
    """Players learn from those with whom they play."""

    def _keywords(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class NamedLearning(Learning):
    """A named topology as the links of learning. There is a subclass for each."""

    def check_fit(self, topology: Topology, players: int) -> None:
        try:
            self.topology_for(topology, players)
        except InputError as error:
            raise InputError(f"{spelled('learning_topology', self.name)}: {error}") from None

    def topology_for(self, topology: Topology, players: int) -> Any:
        """Return these links for a population. Only a lattice covers empty sites too."""
        if issubclass(self.kind, RandomGraph):
            return self.kind(players=players, **vars(self))
        if not issubclass(self.kind, Lattice):
            return topology if isinstance(topology, Mixed) else Anyone(players)
        if not topology.space.is_grid:
            raise InputError(
                "A lattice does not fit players who are the nodes of a graph. Choose a random "
                "graph, or give a network file."
            )
        return self.kind(topology.shape[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return _remade, (self.name, vars(self))


class LearningNetwork(Supplied, Learning):
    """A node without links here learns from nobody."""

    kind = Graph

    def __init__(self, nodes: Sequence[Hashable], edges: ArrayLike, source: str = "") -> None:
        self.nodes, self.source = list(nodes), source
        self.graph = Graph(self.nodes, checked_edges(self, edges))
        self.edges, self.digest = self.graph.edges, self.graph.digest

    @classmethod
    def from_file(cls, path: PathLike, read_as: frozenset[str]) -> Self:
        """Read a network file, and keep its isolated nodes."""
        reading = read_network(path, read_as)
        nodes = reading.nodes.names.tolist() + reading.isolated.tolist()
        network = cls(nodes, reading.edges, str(Path(path).absolute()))
        has_weights = reading.weights is not None and (reading.weights != 1).any()
        doubts = ["ignored the weights, since only links of play have any"] * bool(has_weights)
        network.report_reading(path, counted(len(reading.edges), "link"), reading, doubts)
        return network

    def among(self, topology: Topology) -> Self:
        players = self._players_of(topology)
        if players == self.nodes:
            return self
        # A file holds as text what a graph may hold as numbers or tuples.
        key: Any = (lambda node: node) if set(players) == set(self.nodes) else str
        positions = {key(node): position for position, node in enumerate(players)}
        dropped = set(map(key, np.asarray(getattr(topology, "dropped", ()), object).tolist()))
        for node, degree in zip(self.nodes, self.graph.degrees.tolist(), strict=True):
            if key(node) not in positions and (degree or key(node) not in dropped):
                raise self._misfit(f"has the node {show(node)}, which is not a player", topology)
        numbers = np.array([positions.get(key(node), -1) for node in self.nodes])
        if len(lacking := np.setdiff1d(np.arange(len(players)), numbers)):
            raise self._misfit(f"lacks the player {show(players[lacking[0]])}", topology)
        aligned = type(self)(players, numbers[self.edges], self.source)
        aligned.account = self.account
        return aligned

    def _players_of(self, topology: Topology) -> list[Any]:
        if isinstance(topology, Supplied):
            return list(topology.nodes)
        are_pairs = topology.space.is_grid and str(self.nodes[0]).startswith("(")
        return topology.space.coordinates() if are_pairs else list(range(topology.players))

    def _misfit(self, cause: str, topology: Topology) -> InputError:
        names = topology.space.describe_sites()
        if isinstance(topology, Supplied):
            names = f"of {spelled('topology')}"
        return InputError(
            f"{spelled('learning_topology')} {cause}. Give a graph with the nodes {names}, and no "
            "others."
        )


def learning_choice(value: Any, read_as: frozenset[str]) -> Any:
    """Return the instance or class that a value of `learning_topology` stands for."""
    if is_graph(value):
        return LearningNetwork(*numbered_links(value, Learning.family))
    if isinstance(value, Network):
        return LearningNetwork(value.nodes, value.edges, value.source)
    if is_path(Learning, value):
        return LearningNetwork.from_file(value, read_as)
    return Same if value is None else interpret(Learning, value)


def _define_for_learning(kind: Any) -> None:
    fields = [field for field in dataclasses.fields(kind) if field.name not in _OF_THE_POPULATION]
    members = {
        "__module__": __name__,
        "__doc__": kind.__doc__,
        "__annotations__": {field.name: field.type for field in fields},
        "kind": kind,
        "_yields": kind._yields,
        **{field.name: copy.copy(field) for field in fields},
    }
    dataclass(frozen=True)(type(kind.__name__, (NamedLearning,), members, name=kind.name))


def _remade(name: str, fields: dict[str, Any]) -> Learning:
    return named(Learning, name)(**fields)


for _kind in Topology._registry.values():
    if _kind.has_centres:
        _define_for_learning(_kind)
