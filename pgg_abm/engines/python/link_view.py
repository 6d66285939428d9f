"""Keeps Mesa's grid, and its NetworkX graph `G`, in line with links that players change.

Copying links into those takes far longer than a compiled step, so it waits until somebody reads.
"""

from collections.abc import Hashable, Mapping, Sequence

import networkx as nx
import numpy as np
from mesa.discrete_space import Cell, CellCollection, DiscreteSpace

from pgg_abm.engines.data.growable_rows import GrowableRows
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Adjacency

_VIEW = "__link_view__"  # A cell or a graph has its LinkView under this name.
_CONNECTIONS = vars(Cell)["connections"]  # It is the slot in which Mesa's cell keeps them.


class LinkView:
    """Copies a run's links into its grid. It edits only the cells whose links have changed."""

    def __init__(self, grid: DiscreteSpace, structure: Structure, links: GrowableRows) -> None:
        self._grid, self._structure, self._links = grid, structure, links
        if structure.space.is_grid:  # The grid in a pickle of an earlier release lacks its links.
            grid.show_links_of(structure)
        self._cells: list[Cell] = []
        self._shown: tuple[Adjacency, Floats] | None = None
        self._edited: set[int] = set()  # These rows have been copied since `_shown` was set.
        self._stale_rows: set[int] = set()
        self._are_all_stale = False

    @property
    def is_blank(self) -> bool:
        """Whether the cells have yet to be connected to this view, as they have in a copy."""
        return not self._cells

    def note_change(self, rows: Sequence[int] | None) -> None:
        """Note that the links of some rows, or of any, may have changed."""
        if self.is_blank:
            self._attach()
        self._are_all_stale |= rows is None or self._shown is None
        self._stale_rows.update(rows or ())
        for cached in Cell.get_neighborhood, Cell._neighborhood:  # noqa: SLF001
            if hasattr(cached, "cache_clear"):  # Mesa 3.5.4 caches only the first.
                cached.cache_clear()

    def refresh(self) -> None:
        """Copy the links that have changed."""
        if not (self._are_all_stale or self._stale_rows):
            return
        rows, are_all_stale = self._stale_rows, self._are_all_stale
        self._stale_rows, self._are_all_stale = set(), False
        if are_all_stale:
            present = self._links.adjacency(), self._links.weights_in_rows()
            rows = self._edited.union(self._differing(*present).tolist())
            self._shown, self._edited = present, set()
        else:
            self._edited |= rows
        for row in sorted(rows):
            self._show(row)

    def _attach(self) -> None:
        graph = self._grid.G
        graph.__class__ = _LiveGraph  # Users may hold this very graph already.
        self._cells = self._structure.of_players(list(self._grid))
        for cell in self._grid:  # On a lattice, an empty site has had links until now.
            cell.connections = {}
        for reader in (graph, *self._cells):
            vars(reader)[_VIEW] = self

    def _differing(self, adjacency: Adjacency, weights: Floats) -> Array:
        if self._shown is None:
            return np.arange(len(self._cells))
        (earlier, earlier_weights), owners = self._shown, adjacency.owners
        differs = adjacency.lengths != earlier.lengths
        now, then = ~differs[owners], ~differs[earlier.owners]
        is_other = (adjacency.table[now] != earlier.table[then]) | (
            weights[now] != earlier_weights[then]
        )
        differs[owners[now][is_other]] = True
        return np.flatnonzero(differs)

    def _show(self, row: int) -> None:
        links, cell, graph = self._links, self._cells[row], self._grid.G
        node, slots = cell.coordinate, links.row(row)
        others = [self._cells[other] for other in links.table[slots].tolist()]
        cell.connections = linked = {other.coordinate: other for other in others}
        graph.remove_edges_from([(node, old) for old in graph[node] if old not in linked])
        weights = links.weights[slots].tolist()
        graph.add_weighted_edges_from(zip([node] * len(linked), linked, weights, strict=True))

    def __getstate__(self) -> dict[str, object]:
        # In a copy, Mesa links the cells in its own way.
        nothing_stale = {"_stale_rows": set(), "_are_all_stale": False}
        return {**vars(self), "_cells": [], "_shown": None, **nothing_stale}


class WithLiveLinks(Cell):
    """A cell whose links are brought up to date when they are read."""

    @property
    def connections(self) -> dict[Hashable, Cell]:
        """The linked cells, as in Mesa."""
        if view := vars(self).get(_VIEW):
            view.refresh()
        return _CONNECTIONS.__get__(self)

    @connections.setter
    def connections(self, linked: dict[Hashable, Cell]) -> None:
        _CONNECTIONS.__set__(self, linked)

    @property
    def neighborhood(self) -> CellCollection:
        """Mesa 3.3 would keep this in the cell, where it would go stale, and be copied."""
        return self.get_neighborhood()

    def __getstate__(self) -> object:
        attributes, slots = super().__getstate__()
        if "__dict__" in slots:  # Mesa 3.3 has the attributes there once more.
            slots["__dict__"] = _without_view(slots["__dict__"])
        return _without_view(attributes or {}), slots


class _LiveGraph(nx.Graph):
    """A graph that is brought up to date whenever anything is asked of it."""

    def __getattribute__(self, name: str) -> object:
        if view := object.__getattribute__(self, "__dict__").get(_VIEW):
            view.refresh()
        return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, object]:
        return _without_view(vars(self))


def _without_view(attributes: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in attributes.items() if name != _VIEW}
