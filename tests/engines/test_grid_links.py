"""The grid's links are a view of the game's, so an edit to them is answered with a warning."""

import copy

import networkx as nx
import pytest
from mesa.discrete_space import Cell, Network, OrthogonalMooreGrid, OrthogonalVonNeumannGrid

from pgg_abm import PublicGoodsModel

pytestmark = [pytest.mark.mesa, pytest.mark.filterwarnings("error::UserWarning")]

POPULATIONS = {
    "square": ({"size": 5}, OrthogonalVonNeumannGrid),
    "moore": ({"size": 5, "topology": "moore"}, OrthogonalMooreGrid),
    "triangular": ({"size": 5, "topology": "triangular"}, OrthogonalVonNeumannGrid),
    "graph": ({"topology": nx.cycle_graph(25)}, Network),
}
EDITS = {
    "remove_connection": lambda grid, cells: grid.remove_connection(cells[0], cells[1]),
    "add_connection": lambda grid, cells: grid.add_connection(cells[0], cells[12]),
    "remove_cell": lambda grid, cells: grid.remove_cell(cells[1]),
    "add_cell": lambda grid, cells: grid.add_cell(Cell((9, 9), random=grid.random)),
    "connect": lambda grid, cells: cells[0].connect(cells[12]),
    "disconnect": lambda grid, cells: cells[0].disconnect(cells[1]),
}


def links_of(grid):
    return [len(cell.connections) for cell in grid]


@pytest.mark.parametrize("population", POPULATIONS)
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_warns_once_and_changes_the_grid_alone(population, edit):
    keywords, kind = POPULATIONS[population]
    original = PublicGoodsModel(**keywords, rng=1)
    assert isinstance(original.grid, kind)
    for model in (copy.deepcopy(original), original):
        links, neighbours = links_of(model.grid), list(model.agents[0].neighbours)
        with pytest.warns(UserWarning, match=f"^{edit} .*the game's .*links stay") as caught:
            EDITS[edit](model.grid, list(model.grid))
        # Mesa may add a warning that it is going to drop the method.
        assert [it.filename for it in caught if it.category is not FutureWarning] == [__file__]
        assert links_of(model.grid) != links
        assert model.agents[0].neighbours == neighbours


def test_mesas_own_grid_links_our_cells_without_a_warning():
    """A model that 0521f4e pickled holds such a grid, which links its cells as it is loaded."""
    grid = PublicGoodsModel(size=5).grid
    mesas = OrthogonalVonNeumannGrid(
        (5, 5), torus=True, cell_klass=type(grid[0, 0]), random=grid.random
    )
    assert links_of(mesas) == [4] * 25
