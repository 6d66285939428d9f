"""The critical synergy against its table, exact Markov chains and simulated fixation."""

import itertools
import json
import math
from functools import partial

import networkx as nx
import numpy as np
import pytest
from support import write_file

from pgg_abm import InputError, PublicGoodsModel, fixation, theory

RULES = ("fermi", "death-birth", "birth-death")
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (5, 6)])


def thresholds(**keywords):
    return [theory.critical_synergy(update_rule=it, **keywords) for it in RULES]


@pytest.mark.parametrize(
    ("population", "averaged", "summed"),
    [
        ({"topology": nx.star_graph(9)}, [4.64286, 4, 4.86842], [2.16667, 4, 2.64286]),
        ({"topology": nx.cycle_graph(10)}, *[[3.85714, 2.25, 3.85714]] * 2),
        ({"topology": nx.grid_2d_graph(5, 5, periodic=True)}, *[[6, 4.6, 6]] * 2),
        ({"size": 5}, *[[6, 4.6, 6]] * 2),
    ],
)
def test_the_table(population, averaged, summed):
    assert thresholds(payoff_mode="averaged", **population) == pytest.approx(averaged, abs=5e-6)
    assert thresholds(**population) == pytest.approx(summed, abs=5e-6)


def lead_of_cooperators(playing, learning, rule, mode, synergy, selection):
    """Solve the chain over all states for the two chances of fixation, and subtract them."""
    count = len(playing)
    groups = [[it, *playing[it]] for it in range(count)]
    moves = np.zeros((2**count, 2**count))
    for code in range(1, 2**count - 1):
        gives = np.array([code >> it & 1 for it in range(count)])
        goods = np.array([synergy * gives[it].mean() for it in groups])
        earned = [goods[it] - gives[it[0]] for it in groups]
        total = {"accumulated": np.sum, "averaged": np.mean, "own-group": lambda it: it[0]}[mode]
        fitness = np.exp(selection * np.array([total(it) for it in earned]))
        for one, other in learning.to_directed().edges:  # one takes the other's strategy
            moves[code, code & ~(1 << one) | gives[other] << one] += {
                "fermi": fitness[other] / (fitness[one] + fitness[other]) / learning.degree[one],
                "death-birth": fitness[other] / fitness[list(learning[one])].sum(),
                "birth-death": fitness[other] / learning.degree[other],
            }[rule]
    generator = np.diag(moves.sum(axis=1)) - moves
    wins = np.linalg.solve(generator[1:-1, 1:-1], moves[1:-1, -1])
    alone = 2 ** np.arange(count)
    return wins[alone - 1].mean() - (1 - wins[2**count - 2 - alone].mean())


@pytest.mark.parametrize(
    ("rule", "mode"), list(itertools.product(RULES, ["accumulated", "averaged", "own-group"]))
)
@pytest.mark.parametrize("learning", [KITE, nx.path_graph([2, 0, 1, 4, 3, 5, 6])])
def test_it_is_where_the_exact_chain_turns(rule, mode, learning):
    keywords = {"update_rule": rule, "payoff_mode": mode, "learning_topology": learning}
    threshold = theory.critical_synergy(topology=KITE, **keywords)
    # To first order the lead is linear in the synergy.
    lead = partial(lead_of_cooperators, KITE, learning, rule, mode)
    at_0, at_1 = (lead(it, 1e-4) - lead(it, -1e-4) for it in (0, 1))
    assert 1 / threshold == pytest.approx(max(0, 1 - at_1 / at_0), abs=1e-6)


def test_fixation_on_an_irregular_graph_turns_there():
    game = {"topology": KITE, "game": "classic", "update_rule": "death-birth", "noise": 5}
    game |= {"schedule": "asynchronous", "payoff_mode": "averaged"}
    threshold, trials = theory.critical_synergy(**game), 4000
    for factor in (0.25, 1, 1.75):
        one, other = (
            fixation(*it, trials=trials, rng=seed, synergy=factor * threshold, **game).probability
            for seed, it in enumerate([(0, 1), (1, 0)])
        )
        lead = (one - other) / math.sqrt((one * (1 - one) + other * (1 - other)) / trials)
        assert np.sign(lead) * (abs(lead) > 4) == np.sign(factor - 1)


@pytest.mark.parametrize("name", ["square", "moore", "triangular", "honeycomb"])
def test_a_lattice_has_the_threshold_of_its_graph(name):
    cells = list(PublicGoodsModel(topology=name, size=6).grid)
    graph = nx.Graph((one, other) for one in cells for other in one.connections.values())
    for mode in ("accumulated", "own-group"):
        expected = thresholds(topology=graph, payoff_mode=mode)
        assert thresholds(topology=name, size=6, payoff_mode=mode) == pytest.approx(expected)


def test_large_populations_keep_their_digits():
    """Under the Fermi rule a regular graph has r = (n - 1) G / (n - G)."""
    assert theory.critical_synergy(size=1000) == pytest.approx(999_999 * 5 / 999_995, rel=1e-12)
    ring = nx.cycle_graph(300)
    assert theory.critical_synergy(topology=ring) == pytest.approx(299 * 3 / 297, rel=1e-9)
    dense = {"topology": "random-regular", "players": 200, "degree": 198, "rng": 1}
    assert theory.critical_synergy(**dense) == pytest.approx(199 * 199, rel=1e-7)


def test_the_linear_benefit_scales_it():
    game = {"benefit_function": "linear", "benefit": 2, "cost": 0.5, "size": 5}
    assert theory.critical_synergy(**game) == pytest.approx(6 / 4)


def test_where_no_synergy_will_do_it_says_so(cli):
    for graph in (nx.complete_graph(2), nx.complete_graph(7), nx.complete_graph(150)):
        assert thresholds(topology=graph) == [math.inf] * 3
    assert thresholds(topology="moore", size=3) == [math.inf] * 3
    flags = (
        "predict",
        "--topology",
        write_file("triangle.txt", "1 2\n2 3\n1 3"),
        "--game",
        "classic",
    )
    assert "no synergy favours cooperators" in cli(*flags).out
    found = json.loads(cli(*flags, "--json").out)
    assert (found["critical_synergy"], "no synergy" in found["synergy_note"]) == (None, True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"topology": nx.path_graph(2501)}, "2,501 players, and the limit is 2,500"),
        ({"topology": nx.Graph([(0, 1), (2, 3)])}, "falls into 2 parts"),
        ({"topology": "scale-free"}, "each seed draws other links"),
        ({"topology": "well-mixed", "size": 5}, "only for fixed links"),
        ({"schedule": "synchronous"}, "asynchronous"),
        ({"update_rule": "myopic"}, "fermi, death-birth and birth-death"),
        ({"game": "voluntary"}, "classic"),
        ({"benefit_function": "sigmoid"}, "linear"),
        ({"mutation_rate": 0.1}, "mutation_rate=0"),
    ],
)
def test_what_is_beyond_it_is_refused(keywords, message):
    with pytest.raises(InputError, match=f"no critical synergy: .*{message}"):
        theory.critical_synergy(**keywords)


def test_predict_gives_it(cli):
    nx.write_edgelist(nx.star_graph(9), "star.txt")
    flags = ("predict", "--topology", "star.txt", "--payoff-mode", "averaged")
    assert "Critical synergy: 4.64286. Under weak selection" in cli(*flags, "--game", "classic").out
    assert "--game classic has a critical synergy" in cli(*flags).out
    assert "critical_synergy" not in json.loads(cli(*flags, "--steepness", 2, "--json").out)
    assert "There is none" in cli(*flags, "--game", "classic", "--schedule", "synchronous").out
    drawn = ("predict", "--topology", "scale-free", "--players", 30, "--seed", 4, "--json")
    drawn += ("--game", "classic")
    graph = PublicGoodsModel(topology="scale-free", players=30, rng=4).grid.G
    found = json.loads(cli(*drawn).out)["critical_synergy"]
    assert found == pytest.approx(theory.critical_synergy(topology=graph))
