"""Graphs that users supply, from NetworkX or from a file."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.errors import InputError, counted, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks import read_population
from pgg_abm.files.networks.groups import GroupReading
from pgg_abm.files.networks.listing import Reading
from pgg_abm.files.networks.read_as import as_word, named_columns
from pgg_abm.game.component import interpret, is_path
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.hypergraphs import hypergraph_of_file, hypergraph_of_xgi, is_of_xgi
from pgg_abm.game.space.supplied import Supplied, isolated_doubts
from pgg_abm.game.space.topologies import Graph, Topology
from pgg_abm.spelling import spelled

if TYPE_CHECKING:
    import networkx as nx


class Network(Supplied, Graph):
    """Who plays with whom. Players are its nodes, in the graph's own order."""

    def __init__(
        self,
        nodes: Sequence[Hashable],
        edges: ArrayLike,
        source: str = "",
        spellings: Mapping[int, str] | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        """`weights` has one for each of the `edges`."""
        self.nodes, self.source, self.spellings = list(nodes), source, dict(spellings or {})
        Graph.__init__(self, self.nodes, pairs := checked_edges(self, edges))
        if not self.degrees.all():
            raise InputError(
                f"topology leaves node {show(self.nodes[self.degrees.argmin()])} without "
                "neighbours. Remove isolated nodes: they have nobody to play with."
            )
        if weights is not None:
            self.weights = self._in_order_of_edges(pairs, np.asarray(weights, dtype=float))

    @classmethod
    def from_graph(cls, graph: "nx.Graph", read_as: frozenset[str] = frozenset()) -> Self:
        """Take the nodes and links of a NetworkX graph, and with `weighted` their weights."""
        nodes, edges = numbered_links(graph, cls.family)
        if "weighted" not in read_as:
            return cls(nodes, edges)
        return cls(
            nodes, edges, weights=_weights_of(graph, named_columns(read_as).get("weight", "weight"))
        )

    @classmethod
    def of_file(cls, path: PathLike, reading: Reading) -> Self:
        """Return a file's network. Its isolated nodes are dropped with a warning."""
        names, spellings = reading.nodes
        source = str(Path(path).absolute())
        network = cls(names.tolist(), reading.edges, source, spellings, reading.weights)
        network.dropped = reading.isolated.tolist()
        links = counted(len(reading.edges), "link")
        network.report_reading(path, links, reading, isolated_doubts(network.dropped))
        return network

    def _in_order_of_edges(self, pairs: Array, weights: Floats) -> Floats:
        if not np.isfinite(weights.reshape(len(pairs))).all():
            raise ValueError("a weight is not a finite number")
        ends = np.sort(pairs, axis=1)
        order = np.lexsort(ends.T[::-1])
        ends, weights = ends[order], weights[order]
        repeats = (ends[1:] == ends[:-1]).all(axis=1)
        if len(clashes := ends[1:][repeats & (weights[1:] != weights[:-1])]):
            one, other = clashes[0]
            raise InputError(
                f"topology links {show(self.nodes[one])} and {show(self.nodes[other])} several "
                "times, with different weights. Join those links into one."
            )
        return weights[np.concatenate([[True], ~repeats])]


def numbered_links(graph: "nx.Graph", family: str) -> tuple[list[Hashable], list[tuple[int, int]]]:
    """Return the nodes of a NetworkX graph, and its links as pairs of positions among those."""
    if graph.is_directed():
        raise InputError(f"{family} is a directed graph. Pass graph.to_undirected().")
    index = {node: position for position, node in enumerate(graph)}
    return list(graph), [(index[one], index[other]) for one, other in graph.edges()]


def checked_edges(network: Supplied, edges: ArrayLike) -> Array:
    """Return links as an array of pairs, or refuse those that do not suit a network's nodes."""
    pairs, family = np.asarray(edges).reshape(-1, 2), network.family
    if len(pairs) == 0:
        raise InputError(f"{family} has no edges. Give a graph with at least one.")
    if pairs.min() < 0 or pairs.max() >= len(network.nodes):
        raise InputError(
            f"{family} has an edge to a node that it does not list. Add the node, or remove the "
            "edge."
        )
    if (loops := pairs[pairs[:, 0] == pairs[:, 1], 0]).size:
        raise InputError(
            f"{family} links node {show(network.nodes[loops[0]])} to itself. Remove self-loops: a "
            "player is in its own group already."
        )
    return pairs


def is_graph(value: object) -> bool:
    """Tell a NetworkX graph without importing NetworkX."""
    return hasattr(value, "adj") and hasattr(value, "is_directed")


def network_or_name(value: Any, read_as: frozenset[str]) -> Any:
    """Return the instance or class that a value of `topology` stands for."""
    if is_graph(value):
        return Network.from_graph(value, read_as)
    if is_of_xgi(value):
        return hypergraph_of_xgi(value)
    if isinstance(value, list | dict) and value:
        raise InputError(
            f"{spelled('topology', value)} is not allowed. For groups give Hypergraph(groups), and "
            "for links a NetworkX graph."
        )
    if not is_path(Topology, value):
        return interpret(Topology, value)
    if isinstance(reading := read_population(value, read_as), GroupReading):
        return hypergraph_of_file(value, reading)
    return Network.of_file(value, reading)


def _weights_of(graph: "nx.Graph", word: str) -> list[float]:
    """Read the attribute that a word names. As in NetworkX, a link without it has the weight 1."""
    present = {name for *_, attributes in graph.edges(data=True) for name in attributes}
    names = [word] if word in present else [name for name in present if as_word(str(name)) == word]
    if len(names) != 1:
        raise InputError(
            f"No link of the graph has the attribute {word!r}. Name another, as in "
            f"{spelled('read_as', 'weighted,weight=calls')}, or leave {spelled('read_as')} out."
        )
    links = list(graph.edges(data=names[0], default=1.0))
    for one, other, weight in links:
        if not (isinstance(weight, numbers.Real) and math.isfinite(weight)):
            raise InputError(
                f"The link from {show(one)} to {show(other)} has the weight {show(weight)}. Give "
                "it a finite number."
            )
    return [weight for *_, weight in links]
