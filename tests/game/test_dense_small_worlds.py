"""A nearly complete small-world graph, which has a quicker way of drawing the same links."""

from random import Random

import pytest

from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.game.space.random_graphs import SmallWorld


@pytest.mark.parametrize(("players", "degree", "rewiring"), [(41, 38, 1), (62, 60, 0.3), (9, 4, 1)])
def test_both_ways_draw_the_same_links(players, degree, rewiring):
    graph = SmallWorld(players, degree, rewiring)
    for seed in (*range(10), 2**63):
        assert graph._dense_links(seed) == graph._links(Random(seed).random) != graph._ring()


def test_one_that_would_take_hours_is_refused_at_once():
    with pytest.raises(InputError, match="so nearly complete"):
        PublicGoodsModel(topology="small-world", players=4001, degree=3998, rewiring=1)
