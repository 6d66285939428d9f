"""Keeps Mesa's grid, and its NetworkX graph `G`, in line with links that players change."""

from collections.abc import Sequence

import numpy as np
from mesa.discrete_space import Cell, DiscreteSpace

from pgg_abm.engines.data.growable_rows import GrowableRows
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Adjacency


class LinkView:
    """Copies a run's links into its grid. It edits only the cells whose links have changed."""

    def __init__(self, grid: DiscreteSpace, structure: Structure) -> None:
        self._grid, self._structure = grid, structure
        if structure.space.is_grid:  # The grid in a pickle of an earlier release lacks its links.
            grid.show_links_of(structure)
        self._cells: list[Cell] = []
        self._shown: tuple[Adjacency, Floats] | None = None
        self._edited: set[int] = set()  # These rows have been copied since `_shown` was set.

    @property
    def is_blank(self) -> bool:
        """Whether the cells have yet to get their links, as they have in a copy."""
        return self._shown is None

    def update(self, links: GrowableRows, rows: Sequence[int] | None) -> None:
        """Show the present links of some rows, or of all."""
        if self.is_blank:
            self._cells, rows = self._structure.of_players(list(self._grid)), None
            for cell in self._grid:  # On a lattice, an empty site has had links until now.
                cell.connections = {}
        if rows is None:
            present = links.adjacency(), links.weights_in_rows()
            rows = sorted(self._edited.union(self._differing(*present).tolist()))
            self._shown, self._edited = present, set()
        else:
            self._edited.update(rows)
        for row in rows:
            self._show(links, row)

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

    def _show(self, links: GrowableRows, row: int) -> None:
        cell, graph, slots = self._cells[row], self._grid.G, links.row(row)
        others = [self._cells[other] for other in links.table[slots].tolist()]
        cell.connections = {other.coordinate: other for other in others}
        vars(cell).pop("neighborhood", None)
        # Mesa 3.3's own `_clear_cache` would leave these, unless `neighborhood` had been read.
        for cached in Cell.get_neighborhood, Cell._neighborhood:  # noqa: SLF001
            cached.cache_clear()
        node = cell.coordinate
        graph.remove_edges_from([(node, old) for old in graph[node] if old not in cell.connections])
        for other, weight in zip(cell.connections, links.weights[slots].tolist(), strict=True):
            graph.add_edge(node, other, weight=weight)

    def __getstate__(self) -> dict[str, object]:
        # In a copy, Mesa links the cells in its own way.
        return {**vars(self), "_cells": [], "_shown": None}
