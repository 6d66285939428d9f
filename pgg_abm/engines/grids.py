"""A topology as one of Mesa's discrete spaces."""

import inspect
import random
from typing import Any

import networkx as nx
from mesa import discrete_space

from pgg_abm.game.topologies import Moore, Network, Square, Topology, WellMixed


def make_grid(topology: Topology, rng: random.Random) -> Any:
    """Return a space whose cells come in the players' order."""
    if isinstance(topology, Network):
        return _network(topology, rng)
    kind = discrete_space.OrthogonalVonNeumannGrid
    if type(topology) is Moore:
        kind = discrete_space.OrthogonalMooreGrid
    grid = kind(topology.shape, torus=True, random=rng)
    if type(topology) not in (Square, Moore):
        _rewire(list(grid), topology)
    return grid


def _rewire(cells: list[Any], topology: Topology) -> None:
    first, table = topology.adjacency()
    for index, cell in enumerate(cells):
        cell.connections.clear()
        if not isinstance(topology, WellMixed):  # there a cell is a seat and no more
            for other in table[first[index] : first[index + 1]]:
                cell.connect(cells[other])


def _network(topology: Network, rng: random.Random) -> Any:
    nodes = topology.nodes
    graph: Any = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((nodes[one], nodes[other]) for one, other in topology.edges.tolist())
    # Mesa 3.5 would otherwise work out a spring layout, in time quadratic in the nodes.
    has_layout = "layout" in inspect.signature(discrete_space.Network).parameters
    return discrete_space.Network(graph, random=rng, **({"layout": None} if has_layout else {}))
