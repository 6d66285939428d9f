"""Graphs that users supply, from NetworkX or from a file."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.errors import InputError, NetworkWarning, counted, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks import read_network
from pgg_abm.files.networks.listing import Reading
from pgg_abm.game.component import interpret, is_path
from pgg_abm.game.space.topologies import Graph, Topology


class Supplied:
    """A graph whose nodes have names. `account` says what was made of the file `source`."""

    family: Any
    nodes: Sequence[Hashable]
    digest: Any
    source: str
    account = ""

    @classmethod
    def from_graph(cls, graph: Any) -> Self:
        """Take the nodes and links of a NetworkX graph."""
        if graph.is_directed():
            raise InputError(f"{cls.family} is a directed graph. Pass graph.to_undirected().")
        index = {node: position for position, node in enumerate(graph)}
        edges = [(index[one], index[other]) for one, other in graph.edges()]
        return cls(list(graph), edges)  # type: ignore[call-arg]

    def _checked(self, edges: ArrayLike) -> Any:
        pairs = np.asarray(edges).reshape(-1, 2)
        if len(pairs) == 0:
            raise InputError(f"{self.family} has no edges. Give a graph with at least one.")
        if pairs.min() < 0 or pairs.max() >= len(self.nodes):
            raise InputError(
                f"{self.family} has an edge to a node that it does not list. Add the node, or "
                "remove the edge."
            )
        if (loops := pairs[pairs[:, 0] == pairs[:, 1], 0]).size:
            raise InputError(
                f"{self.family} links node {show(self.nodes[loops[0]])} to itself. Remove "
                "self-loops: a player is in its own group already."
            )
        return pairs

    def _give_account(self, path: PathLike, reading: Reading, *doubts: str) -> None:
        doubts = (*reading.doubts, *doubts)
        sizes = f"{len(self.nodes):,} players and {counted(len(reading.edges), 'link')}"
        changes = "; ".join([*doubts, *reading.notes])
        self.account = f"Read {sizes} from {path} as {reading.kind}{': ' * bool(changes)}{changes}."
        if doubts:
            warnings.warn(self.account, NetworkWarning, stacklevel=2)

    def _keywords(self) -> dict[str, Any]:
        return {self.family: self}

    def __repr__(self) -> str:
        return self.source or f"<graph {self.digest[:8]} of {len(self.nodes)} nodes>"


class Network(Supplied, Graph):
    """Who plays with whom. Players are its nodes, in the graph's own order."""

    def __init__(
        self,
        nodes: Sequence[Hashable],
        edges: ArrayLike,
        source: str = "",
        spellings: Mapping[int, str] | None = None,
    ) -> None:
        self.nodes, self.source, self.spellings = list(nodes), source, dict(spellings or {})
        self.dropped: Any = ()  # the isolated nodes of its file
        Graph.__init__(self, self.nodes, self._checked(edges))
        if not self.degrees.all():
            raise InputError(
                f"topology leaves node {show(self.nodes[self.degrees.argmin()])} without "
                "neighbours. Remove isolated nodes: they have nobody to play with."
            )

    @classmethod
    def from_file(cls, path: PathLike, read_as: frozenset[str] = frozenset()) -> Self:
        """Read a network file, and drop its isolated nodes with a warning."""
        reading = read_network(path, read_as)
        names, spellings = reading.nodes
        network = cls(names.tolist(), reading.edges, str(Path(path).absolute()), spellings)
        network.dropped = isolated = reading.isolated
        first = [show(node) for node in isolated[:1].tolist()]
        count = counted(len(isolated), "isolated node")
        network._give_account(
            path, reading, *(f"dropped {count}, the first {node}" for node in first)
        )
        return network

    @property
    def labels(self) -> list[Any]:
        """The nodes as the user wrote them, such as 007 for 7."""
        return [self.spellings.get(position, node) for position, node in enumerate(self.nodes)]


def is_graph(value: object) -> bool:
    """Tell a NetworkX graph without importing NetworkX."""
    return hasattr(value, "adj") and hasattr(value, "is_directed")


def network_or_name(value: Any, read_as: frozenset[str]) -> Any:
    """Return the instance or class that a value of `topology` stands for."""
    if is_graph(value):
        return Network.from_graph(value)
    if is_path(Topology, value):
        return Network.from_file(value, read_as)
    return interpret(Topology, value)
