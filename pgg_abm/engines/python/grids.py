"""A topology as one of Mesa's discrete spaces."""

import inspect
import random
import sys
import warnings
from collections.abc import Hashable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import networkx as nx
import numpy as np
from mesa import discrete_space

from pgg_abm.engines.data.measures import measure_names
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Moore, Square, Topology, WellMixed


def make_grid(
    settings: Settings, structure: Structure, rng: random.Random
) -> tuple[Any, list[Any]]:
    """Return a space, and the cell of each player."""
    topology = settings.topology
    if len(structure.shape) == 1:
        grid = _network(structure.playing, rng)
    else:
        kind = _MESAS_OWN.get(type(topology)) or partial(_LinkedGrid, topology)
        grid = kind(topology.shape, torus=True, random=rng, cell_klass=_Site)
    return grid, structure.of_players(list(grid))


def stand_ins(cls: Any, simulation: Any) -> Iterator[Any]:
    """Yield players without a grid or a Mesa model, which have all that compiled code reads."""
    model, structure = _ModelView(simulation), simulation.structure
    for number, coordinate in enumerate(structure.of_players(list(np.ndindex(structure.shape))), 1):
        player, cell = object.__new__(cls), SimpleNamespace(coordinate=coordinate)
        vars(player).update(model=model, unique_id=number, _mesa_cell=cell)
        yield player


class _ModelView:
    def __init__(self, simulation: Any) -> None:
        vars(self).update(simulation.settings.keywords())
        self._simulation = simulation

    @property
    def steps(self) -> int:
        return self._simulation.step

    @property
    def cooperation(self) -> float:
        return self._simulation.cooperation

    def __getattr__(self, name: str) -> float:
        # A copy is asked for attributes before it has a simulation.
        names = measure_names(self._simulation.settings) if "_simulation" in vars(self) else ()
        if name not in names:
            raise AttributeError(name)
        return self._simulation.measures[names.index(name)]


def _warn_of_edit(method: str) -> None:
    """Warn unless Mesa is the caller, as it is when a space links its cells."""
    caller = sys._getframe(2).f_globals.get("__name__", "")  # noqa: SLF001
    if not caller.startswith("mesa.discrete_space"):
        warnings.warn(
            f"{method} changes Mesa's grid alone: the game's players and links stay as they are. "
            "For other links, make a new model with a graph as its topology.",
            stacklevel=3,
        )


class _Site(discrete_space.Cell):
    def connect(self, other: discrete_space.Cell, key: Hashable = None) -> None:
        _warn_of_edit("connect")
        super().connect(other, key)

    def disconnect(self, other: discrete_space.Cell) -> None:
        _warn_of_edit("disconnect")
        super().disconnect(other)

    def __getstate__(self) -> Any:
        # Mesa 3.3 keeps the cached neighbours, and a copy would recurse from cell to cell.
        self.__dict__.pop("neighborhood", None)
        return super().__getstate__()


class _View(discrete_space.DiscreteSpace):
    """A space that shows the game's links. The game does not follow an edit, so each warns."""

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


class _SquareGrid(_View, discrete_space.OrthogonalVonNeumannGrid):
    pass


class _MooreGrid(_View, discrete_space.OrthogonalMooreGrid):
    pass


class _Network(_View, discrete_space.Network):
    pass


_MESAS_OWN: dict[type, type] = {Square: _SquareGrid, Moore: _MooreGrid}


class _LinkedGrid(_SquareGrid):
    """A grid with a topology's links. Mesa asks for them again in a copy."""

    def __init__(self, topology: Topology, *args: Any, **kwargs: Any) -> None:
        self._topology = topology
        super().__init__(*args, **kwargs)

    def _connect_cells(self) -> None:
        if isinstance(self._topology, WellMixed):  # there a cell is a seat and no more
            return
        cells = list(self._cells.values())
        first, table = self._topology.adjacency()
        for index, cell in enumerate(cells):
            for other in table[first[index] : first[index + 1]]:
                discrete_space.Cell.connect(cell, cells[other])  # Our own would warn.


def _network(topology: Any, rng: random.Random) -> Any:
    nodes = topology.nodes
    graph: Any = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((nodes[one], nodes[other]) for one, other in topology.edges.tolist())
    # Mesa 3.5 would otherwise work out a spring layout, in time quadratic in the nodes.
    has_layout = "layout" in inspect.signature(discrete_space.Network).parameters
    options = {"layout": None} if has_layout else {}
    return _Network(graph, random=rng, cell_klass=_Site, **options)
