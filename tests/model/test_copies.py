"""A deep copy or a pickle of a model is the same model."""

import copy
import pickle

import mesa
import networkx as nx
import pytest

from pgg_abm import MobilePlayer, Player, PublicGoodsModel

pytestmark = [
    pytest.mark.mesa,
    pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]),
]


@pytest.mark.parametrize(
    ("topology", "links"),
    [
        ("square", 4),
        ("moore", 8),
        ("triangular", 6),
        ("honeycomb", 3),
        ("well-mixed", 0),
        (nx.cycle_graph(400), 2),
    ],
    ids=lambda it: str(it)[:10],
)
def test_a_copy_has_the_same_grid(clone, topology, links):
    size = {"size": 20} if isinstance(topology, str) else {}
    model = PublicGoodsModel(topology=topology, rng=1, **size)

    def neighbourhoods(model):
        return [[it.coordinate for it in cell.neighborhood] for cell in model.grid]

    before = neighbourhoods(model)
    other = clone(model)
    assert neighbourhoods(other) == before
    assert set(map(len, before)) == {links}
    assert all(it.cell is other.grid[it.cell.coordinate] for it in other.agents)
    assert all(cell.agents[0].model is other for cell in other.grid)
    assert (other.run(3).strategies == model.run(3).strategies).all()


def scaled(player, factor):
    return factor * player.strategy


@pytest.mark.parametrize("assigned", [False, True])
def test_a_copy_has_the_same_reporters(clone, assigned):
    reporters = {"agent_reporters": {"s": "strategy", "twice": [scaled, [2]]}}
    model = PublicGoodsModel(size=3, rng=1, **({} if assigned else reporters))
    if assigned:
        by_type = {Player: {"p": "payoff"}}
        model.datacollector = mesa.DataCollector(**reporters, agenttype_reporters=by_type)
    other = clone(model.run(2))
    ours, theirs = (it.run(2).datacollector.get_agent_vars_dataframe() for it in (model, other))
    assert ours.equals(theirs)
    assert theirs["twice"][4].tolist() == (2 * model.strategies).ravel().tolist()


class Stroller(MobilePlayer):
    def after_step(self):
        if (cell := self.cell.neighborhood.select_random_cell()).is_empty:
            self.move_to(cell)


@pytest.mark.parametrize("topology", ["square", "honeycomb", "well-mixed", "scale-free"])
def test_a_copy_of_mobile_players_has_each_cell_once(clone, topology):
    size = {"players": 36} if topology == "scale-free" else {"size": 6}
    keywords = {"topology": topology, "density": 0.5, "engine": "agents", **size}
    model = PublicGoodsModel(agent_class=Stroller, rng=1, **keywords).run(1)
    first = clone(model)
    other = copy.deepcopy(first)
    for twin in first, other:
        assert all(it.cell is twin.grid[it.cell.coordinate] for it in twin.agents)
    ours, theirs = ([it.cell.coordinate for it in each.run(3).agents] for each in (model, other))
    assert ours == theirs
