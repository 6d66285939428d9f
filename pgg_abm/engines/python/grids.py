"""A topology as one of Mesa's discrete spaces."""

import copy
import copyreg
import inspect
import random
import sys
import warnings
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, cast

import networkx as nx
from mesa import discrete_space

from pgg_abm.engines.python.link_view import WithLiveLinks
from pgg_abm.engines.python.mobile_grids import WithEmptyCells, WithNeighborhood
from pgg_abm.engines.python.population import Population
from pgg_abm.engines.python.sites import SiteState, attach
from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Graph, Mixed, Moore, Square, Topology, WellMixed
from pgg_abm.players.player import Player


def make_grid(
    population: Population, rng: random.Random
) -> tuple[discrete_space.DiscreteSpace, list[discrete_space.Cell]]:
    """Return Mesa's space for a run, and the cell of each row of the columns."""
    settings, structure = population.run.settings, population.run.structure
    topology, cell_class = settings.playing, _SiteWithState if settings.has_model_class else _Site
    kind = _MESAS_OWN.get(type(topology), _LinkedGrid) if structure.space.is_grid else _Network
    if settings.is_mobile:
        kind, cell_class = _FOR_MOBILE_PLAYERS[kind], _MobileSite
    if structure.space.is_grid:
        links = (topology,) if issubclass(kind, _LinkedGrid) else ()
        grid = kind(*links, topology.shape, torus=True, random=rng, cell_klass=cell_class)
        grid.show_links_of(structure)
        grid.copy_cells_once()
    else:
        grid = _network(kind, cast(Graph, structure.playing), rng, cell_class)
    if settings.has_model_class or settings.is_mobile:
        grid.show_state_of(population)
    return grid, structure.of_players(list(grid))


def _copy_once(cell: discrete_space.Cell, memo: dict[int, object]) -> object:
    """Copy a grid's cell. Mesa copies its agents first, and those may lead back to the cell."""
    rebuild, arguments = cast(tuple[Any, Any], copyreg.dispatch_table[type(cell)](cell))
    arguments = copy.deepcopy(arguments, memo)
    return memo[id(cell)] if id(cell) in memo else rebuild(*arguments)


def _warn_of_edit(method: str) -> None:
    """Warn unless Mesa is the caller, as it is when a space links its cells."""
    caller = sys._getframe(2).f_globals.get("__name__", "")  # noqa: SLF001
    if not caller.startswith("mesa.discrete_space"):
        warnings.warn(
            f"{method} changes Mesa's grid alone: the game's players and links stay as they are. "
            "To change those links, call a player's link_to or unlink.",
            stacklevel=3,
        )


class _Site(WithLiveLinks):
    """A cell that warns when its links are edited."""

    def connect(self, other: discrete_space.Cell, key: Hashable = None) -> None:
        _warn_of_edit("connect")
        super().connect(other, key)

    def disconnect(self, other: discrete_space.Cell) -> None:
        _warn_of_edit("disconnect")
        super().disconnect(other)


class _SiteWithState(SiteState, _Site):
    pass


class _MobileSite(WithNeighborhood, _SiteWithState):
    """A cell that refuses to add or remove a player, since the columns would not follow."""

    def add_agent(self, agent: Any) -> None:
        _refuse_player("add_agent", agent)
        super().add_agent(agent)

    def remove_agent(self, agent: Any) -> None:
        _refuse_player("remove_agent", agent)
        super().remove_agent(agent)


def _refuse_player(method: str, agent: object) -> None:
    if isinstance(agent, Player):
        raise InputError(
            f"cell.{method} would change the cell alone. Call the player's move_to or remove."
        )


class _View(discrete_space.DiscreteSpace):
    """A space that shows the game's links. The game does not follow an edit, so each warns."""

    def show_state_of(self, population: Population) -> None:
        """Give each cell the state of its site."""
        self._population = population
        for site, cell in enumerate(self._cells.values()):
            attach(cell, population, site)

    def copy_cells_once(self) -> None:
        """Make `deepcopy` use `_copy_once`, if Mesa has its own way of copying these cells."""
        if self.cell_klass in copyreg.dispatch_table:
            self.cell_klass.__deepcopy__ = _copy_once

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.copy_cells_once()  # Mesa may have made a new class of cells for the copy.
        if "_population" in state:  # Mesa copies a cell without the attributes that we gave it.
            self.show_state_of(self._population)

    def add_cell(self, cell: discrete_space.Cell) -> None:
        _warn_of_edit("add_cell")
        super().add_cell(cell)

    def remove_cell(self, cell: discrete_space.Cell) -> None:
        _warn_of_edit("remove_cell")
        super().remove_cell(cell)

    def add_connection(self, cell1: discrete_space.Cell, cell2: discrete_space.Cell) -> None:
        _warn_of_edit("add_connection")
        super().add_connection(cell1, cell2)

    def remove_connection(self, cell1: discrete_space.Cell, cell2: discrete_space.Cell) -> None:
        _warn_of_edit("remove_connection")
        super().remove_connection(cell1, cell2)


class _LatticeView(_View):
    """A grid that has a NetworkX graph too, as Mesa's networks have."""

    def show_links_of(self, structure: Structure) -> None:
        """Note the links from which `G` starts."""
        self._structure = structure

    def __getattr__(self, name: str) -> Any:
        if name == "G":  # Mesa's own message would speak of a property layer.
            raise AttributeError("A well-mixed population has no lasting links, and so no G.")
        inherited = getattr(super(), "__getattr__", self.__getattribute__)
        return inherited(name)

    @cached_property
    def G(self) -> "nx.Graph[Hashable]":
        """The links of play, between the coordinates of the players."""
        if isinstance(self._structure.playing, Mixed):
            raise AttributeError("G")
        nodes = self._structure.of_players(self._structure.space.coordinates())
        return _graph_of(nodes, self._structure.edges, None)


class _SquareGrid(_LatticeView, discrete_space.OrthogonalVonNeumannGrid):
    pass


class _MooreGrid(_LatticeView, discrete_space.OrthogonalMooreGrid):
    pass


class _Network(_View, discrete_space.Network):
    pass


_MESAS_OWN: dict[type, type] = {Square: _SquareGrid, Moore: _MooreGrid}


class _LinkedGrid(_SquareGrid):
    """A grid with a topology's links. Mesa asks for them again in a copy."""

    def __init__(self, topology: Topology, *args: object, **kwargs: object) -> None:
        self._topology = topology
        super().__init__(*args, **kwargs)

    def _connect_cells(self) -> None:
        if isinstance(self._topology, WellMixed):  # Its links change at every step.
            return
        cells = list(self._cells.values())
        first, table = self._topology.adjacency()
        for index, cell in enumerate(cells):
            for other in table[first[index] : first[index + 1]]:
                discrete_space.Cell.connect(cell, cells[other])  # Our own would warn.


class _MobileSquareGrid(WithEmptyCells, _SquareGrid):
    pass


class _MobileMooreGrid(WithEmptyCells, _MooreGrid):
    pass


class _MobileLinkedGrid(WithEmptyCells, _LinkedGrid):
    pass


class _MobileNetwork(WithEmptyCells, _Network):
    pass


_FOR_MOBILE_PLAYERS: dict[type, type] = {
    _SquareGrid: _MobileSquareGrid,
    _MooreGrid: _MobileMooreGrid,
    _LinkedGrid: _MobileLinkedGrid,
    _Network: _MobileNetwork,
}


def _network(kind: type, topology: Graph, rng: random.Random, cell_class: type) -> Any:
    graph = _graph_of(topology.nodes, topology.edges, topology.weights)
    # Mesa 3.5 would otherwise work out a spring layout, in time quadratic in the nodes.
    has_layout = "layout" in inspect.signature(discrete_space.Network).parameters
    options = {"layout": None} if has_layout else {}
    return kind(graph, random=rng, cell_klass=cell_class, **options)


def _graph_of(
    nodes: Sequence[Hashable], edges: Array, weights: Floats | None
) -> "nx.Graph[Hashable]":
    graph: nx.Graph[Hashable] = nx.Graph()
    graph.add_nodes_from(nodes)
    pairs = [(nodes[one], nodes[other]) for one, other in edges.tolist()]
    graph.add_edges_from(pairs)
    if weights is not None:
        nx.set_edge_attributes(graph, dict(zip(pairs, weights.tolist(), strict=True)), "weight")
    return graph
