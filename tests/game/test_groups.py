"""Hypergraphs, `reach` and `contribute(group)`, against hand arithmetic and NetworkX."""

import functools
import json
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from mobile_grammar import mobile_from_text
from player_grammar import player_from_text
from support import DATA, ENGINES, SCHEDULES, sweep_in_process, thorough_except, write_file

import pgg_abm as pgg
from pgg_abm import FormulaError, Hypergraph, InputError, Player, PublicGoodsModel
from pgg_abm.errors import NetworkWarning
from pgg_abm.game.space import base_hypergraphs
from pgg_abm.theory import thresholds

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")
class_of = functools.cache(player_from_text)

TEAMS = [["di", "bo", "cy", "bo"], ["ann", "bo"], ["di"], ["bo", "ann"]]
# B is 3 S / N. With these gifts of ann, bo, cy and di, the teams' totals are 1.5, 0.5, 0 and 0.5.
LINEAR = {"benefit_function": "linear", "synergy": 3, "cost": 1}
GIFTS = np.array([0.0, 0.5, 1.0, 0.0])
INVESTOR = """
    def contribute(self, group):
        return self.strategy / len(self.groups)
"""


@pytest.mark.parametrize("engine", ENGINES)
def test_payoffs_on_a_hypergraph_follow_hand_arithmetic(engine):
    keywords = {"topology": Hypergraph(TEAMS), "initial": GIFTS, "engine": engine, **LINEAR}
    model = PublicGoodsModel(**keywords)
    np.testing.assert_allclose(model.public_goods, [1.5, 0.75, 0, 0.75])
    np.testing.assert_allclose(model.payoffs, [1.5, 3 - 1.5, 1.5 - 1, 1.5])
    model.configure(payoff_mode="averaged")
    np.testing.assert_allclose(model.payoffs, [0.75, 0.5, 0.5, 0.75])
    ann, bo, cy, di = model.agents
    assert (bo.neighbours, di.neighbours) == ([ann, cy, di], [bo, cy])
    assert [group.members for group in di.groups] == [[bo, cy, di], [di]]
    assert bo.groups[0] is di.groups[0]
    assert [(len(group), group.public_good) for group in ann.groups] == [(2, 0.75)] * 2


@pytest.mark.parametrize("engine", ENGINES)
def test_the_means_of_a_named_game_go_over_the_groups_and_over_the_players(engine):
    """Only bo cooperates, so each of the five groups has the public good 1 if bo is in it."""
    teams = Hypergraph([*TEAMS, ["cy", "ann"]])
    start = ["defector", "cooperator", "defector", "defector"]
    model = PublicGoodsModel(
        topology=teams, game="classic", synergy=6, initial=start, engine=engine
    )
    np.testing.assert_allclose(model.payoffs, [6, 8 - 3, 2, 2])
    assert (model.public_good, model.mean_payoff) == pytest.approx((3 / 5, 15 / 4))
    model.configure(payoff_mode="averaged")
    assert model.mean_payoff == pytest.approx((6 / 3 + 5 / 3 + 2 / 2 + 2 / 2) / 4)


@pytest.mark.parametrize("game", [{}, {"game": "voluntary"}], ids=str)
def test_closed_neighbourhoods_give_the_payoffs_and_the_trajectory_of_their_graph(game):
    graph = nx.barabasi_albert_graph(2000, 2, seed=1)
    hypergraph = Hypergraph([node, *graph[node]] for node in graph)
    ours, theirs = (
        PublicGoodsModel(topology=topology, learning_topology=graph, rng=1, **game).run(10)
        for topology in (hypergraph, graph)
    )
    np.testing.assert_allclose(ours.payoffs, theirs.payoffs, atol=1e-11)
    np.testing.assert_allclose(ours.public_goods, theirs.public_goods)
    np.testing.assert_array_equal(ours.strategies, theirs.strategies)


RULES = ("fermi", "proportional", "best-neighbour", "death-birth", "myopic", "birth-death")


@pytest.mark.parametrize("rule", thorough_except(RULES, 0))
def test_both_engines_give_one_trajectory_on_a_random_hypergraph(rule):
    """It has groups of one size, more of them than players, and players who are in none."""
    schedule = SCHEDULES[RULES.index(rule) % 2] if rule != "myopic" else "shuffled"
    keywords = {"topology": "random-hypergraph", "players": 40, "degree": 3, "group_size": 2}
    keywords |= {"update_rule": rule, "schedule": schedule, "payoff_mode": "averaged", "rng": 1}
    fast, python = (
        PublicGoodsModel(engine=engine, game="classic", **keywords).run(4) for engine in ENGINES
    )
    np.testing.assert_array_equal(fast.strategies, python.strategies)
    np.testing.assert_array_equal(fast.payoffs, python.payoffs)
    assert fast.mean_payoff == pytest.approx(python.payoffs.mean())
    assert {player.payoff for player in python.agents if not player.groups} == {0}


def test_a_random_hypergraph_has_different_groups_and_binomial_degrees():
    keywords = {"topology": "random-hypergraph", "players": 900, "degree": 6, "group_size": 3}
    model = PublicGoodsModel(measures="degree_mean,degree_variance", rng=1, **keywords)
    teams = {frozenset(group.members) for player in model.agents for group in player.groups}
    assert Counter(map(len, teams)) == {3: 1800}
    assert model.degree_mean == 6
    assert model.degree_variance == pytest.approx(6, abs=4 * np.sqrt((6 + 2 * 6**2) / 900))
    with pytest.raises(InputError, match="5 players cannot form different groups"):
        PublicGoodsModel(**keywords | {"players": 5, "degree": 7})


def test_an_xgi_hypergraph_and_its_files_give_the_same_model():
    import xgi

    given = xgi.Hypergraph(TEAMS)
    given.add_node("nobody")
    xgi.write_hif(given, "teams.hif.json")
    write_file("teams.txt", "\n".join(map(" ".join, TEAMS)))
    for keywords, words in (
        ({"topology": given}, "1 isolated node"),
        ({"topology": "teams.hif.json"}, "1 repeated group.*1 isolated node"),
        ({"topology": "teams.txt", "read_as": "groups"}, "1 repeated group"),
    ):
        with pytest.warns(NetworkWarning, match=words):
            model = PublicGoodsModel(initial=GIFTS, **keywords, **LINEAR)
        np.testing.assert_allclose(model.public_goods, [1.5, 0.75, 0, 0.75])
    given.add_edge(["nobody", "ann"], weight=3)
    with pytest.warns(NetworkWarning, match="ignored their weights"):
        PublicGoodsModel(topology=given)
    assert Hypergraph([["10", "9"], ["9", "1"]]).nodes == ["1", "9", "10"]
    with pytest.raises(InputError, match="directed hypergraph"):
        PublicGoodsModel(topology=xgi.DiHypergraph([([1], [2, 3])]))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("teams.txt", "is not allowed"),
        (["ann", "bo"], "position 0 is 'ann'"),
        ([[1, 2], []], "position 1 is"),
        (np.array([[1, 1, 0], [0, 1, 1]]), "incidence matrix"),
        ([[1, 2], [3, pd.NA]], "position 1 is"),
        (pd.DataFrame([[1, 2], [2, 3]]), "its rows or its columns"),
        ([[1, 2], [3, np.nan]], "position 1 is"),
        ([[1, [2]]], "position 0 is"),
        ([[1], [1]], "fewer than two players"),
        ([range(10_001)], "10,001 members in one group, and the limit is 10,000"),
        ([range(9000)] * 3, "pairs of members within its groups, and the limit is 100,000,000"),
    ],
)
def test_bad_groups_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        Hypergraph(given)


def test_too_many_groups_are_refused_before_they_are_drawn(monkeypatch):
    monkeypatch.delattr(base_hypergraphs.RandomHypergraph, "drawn")
    with pytest.raises(InputError, match="15,000,000 groups, and the limit is 10,000,000"):
        PublicGoodsModel(topology="random-hypergraph", players=10**7, degree=3, group_size=2)


def test_names_of_several_types_have_one_order():
    assert Hypergraph({"x": [10, "a"], "y": {9, "a"}}).nodes == Hypergraph([["a", 9, 10]]).nodes
    assert Hypergraph(np.array([[10, 9], [9, 2]])).nodes == [2, 9, 10]


def test_what_needs_a_centre_is_refused_on_a_hypergraph():
    teams = {"topology": Hypergraph(TEAMS)}
    for keywords, words in (
        ({"payoff_mode": "own-group"}, "Nobody centres"),
        ({"agent_class": class_of("def produce(self): return 1.0")}, "Mine uses the name produce"),
        (
            {"agent_class": class_of("def play(self): return len(self.group)")},
            "Mine uses the name group",
        ),
        ({"agent_class": mobile_from_text("pass")}, "cannot move on a hypergraph"),
        ({"reach": 2}, "needs a lattice"),
    ):
        with pytest.raises(InputError, match=words):
            PublicGoodsModel(**teams, **keywords)
    with pytest.raises(InputError, match="Nobody centres"):
        PublicGoodsModel(**teams, agent_reporters={"good": "public_good"}).run(1)
    with pytest.raises(InputError, match="on no hypergraph"):
        pgg.theory.critical_synergy(**teams)
    for game in ("continuous", "classic"):
        assert "on no hypergraph" in pgg.theory.predict(game=game, **teams).reason


@pytest.mark.thorough
def test_compiled_code_gives_the_good_of_a_group_but_not_that_of_a_player():
    body = """
        seen = state(0.0)
        def after_step(self):
            self.seen = max(self.groups, key=lambda group: group.public_good).public_good
            if self.model.steps == 5:
                self.seen = self.public_good
    """
    keywords = {"topology": Hypergraph(TEAMS), "initial": 0.5, "engine": "fast", **LINEAR}
    model = PublicGoodsModel(agent_class=class_of(body), **keywords).run(5)
    np.testing.assert_allclose(model.state["seen"], 1.5)
    with pytest.raises(FormulaError, match="after_step failed at step 5: Nobody centres"):
        model.run(1)


def test_a_hypergraph_goes_through_checkpoints_sweeps_and_the_command(cli):
    for keywords in (
        {"topology": Hypergraph(TEAMS)},
        {"topology": "random-hypergraph", "players": 30},
    ):
        model = PublicGoodsModel(rng=1, **keywords).run(2)
        model.save("model.npz", overwrite=True)
        loaded = PublicGoodsModel.load("model.npz")
        np.testing.assert_array_equal(loaded.run(3).public_goods, model.run(3).public_goods)
    two = [Hypergraph(TEAMS), Hypergraph(TEAMS[:3])]
    study = pgg.Study(model={"initial": GIFTS, **LINEAR}, sweep={"topology": two}, steps=0, seed=1)
    sweep_in_process(study, "sweep")
    np.testing.assert_allclose(sorted(pgg.load_results("sweep")["mean_payoff"]), [4 / 4, 5 / 4])
    write_file("teams.txt", "\n".join(map(" ".join, TEAMS)))
    ran = cli("run", "--topology", "teams.txt", "--read-as", "groups", "--steps", 2, "--out", "out")
    assert "Read 4 players and 4 groups" in ran.out
    nodes = pd.read_csv("out/nodes.csv")
    assert nodes[["node", "degree"]].to_numpy().tolist() == [
        ["ann", 2],
        ["bo", 3],
        ["cy", 1],
        ["di", 2],
    ]
    assert json.loads(Path("out/summary.json").read_text())["group_count"] == 4


def test_a_checkpoint_of_format_3_with_a_hypergraph_opens():
    model = PublicGoodsModel.load(DATA / "checkpoint-3-groups.npz")
    assert model.topology.nodes == ["ann", "bo", "cy", "di"]
    np.testing.assert_allclose(model.public_goods, [1.5, 0.75, 0, 0.75])


# `reach`


@pytest.mark.parametrize(
    ("lattice", "reach", "group_size"),
    thorough_except(
        [
            ("square", 2, 13),
            ("moore", 2, 25),
            ("moore", 3, 49),
            ("triangular", 2, 19),
            ("honeycomb", 3, 19),
        ],
        1,
    ),
)
def test_a_group_has_all_who_are_within_reach(lattice, reach, group_size):
    narrow = PublicGoodsModel(topology=lattice, size=12).grid.G
    near = dict(nx.all_pairs_shortest_path_length(narrow, reach))
    for engine in ENGINES:
        model = PublicGoodsModel(
            topology=lattice, size=12, reach=reach, engine=engine, rng=1, **LINEAR
        )
        gifts = model.strategies
        goods = {site: 3 * np.mean([gifts[other] for other in near[site]]) for site in near}
        payoffs = [sum(goods[other] - gifts[site] for other in near[site]) for site in near]
        np.testing.assert_allclose(model.payoffs.ravel(), payoffs)
    for player in model.agents:
        assert {other.cell.coordinate for other in player.group} == {*near[player.cell.coordinate]}
        assert len(player.group) == len(player.role_models) + 1 == group_size


def test_reach_leaves_a_learning_topology_and_a_default_run_as_they_are():
    player = PublicGoodsModel(reach=2, learning_topology="square", size=5).agents[0]
    assert (len(player.neighbours), len(player.role_models)) == (12, 4)
    assert PublicGoodsModel(reach=1).parameters == PublicGoodsModel().parameters
    with pytest.raises(InputError, match="5 sites wide, so with size=4 it would meet itself"):
        PublicGoodsModel(reach=2, size=4)
    assert "reach=1" in pgg.theory.predict(reach=2).reason


@pytest.mark.parametrize("lattice", ["square", "honeycomb"])
def test_the_critical_synergy_of_a_wide_lattice_is_that_of_its_graph(lattice):
    keywords = {"topology": lattice, "size": 8, "reach": 2}
    of_graph = thresholds.critical_synergy(topology=PublicGoodsModel(**keywords).grid.G)
    assert thresholds.critical_synergy(**keywords) == pytest.approx(of_graph)


# `contribute(group)`


@pytest.mark.parametrize("engine", ENGINES)
def test_a_budget_is_divided_among_the_groups_and_paid_once(engine):
    """On the path 0 - 1 - 2 the three give 1/2, 1/3 and 0 to each group."""
    keywords = {"agent_class": class_of(INVESTOR), "engine": engine, **LINEAR}
    model = PublicGoodsModel(topology=nx.path_graph(3), initial=np.array([1.0, 1, 0]), **keywords)
    np.testing.assert_allclose(model.public_goods, [5 / 4, 5 / 6, 1 / 2])
    np.testing.assert_allclose(model.payoffs, [25 / 12 - 1, 31 / 12 - 1, 4 / 3])
    model.configure(payoff_mode="own-group")
    np.testing.assert_allclose(model.payoffs, [5 / 4 - 1 / 2, 5 / 6 - 1 / 3, 1 / 2])


def test_only_a_required_argument_is_given_a_group():
    class Asked(Player):
        def contribute(self, group):
            return float(group.members[0] is self)

    class NotAsked(Player):
        def contribute(self, group=None):
            return float(group is None)

    for cls, payoff in (Asked, 5 * 3 / 5 - 1), (NotAsked, 5 * 3 - 5):
        assert PublicGoodsModel(agent_class=cls, size=3, **LINEAR).mean_payoff == pytest.approx(
            payoff
        )


@pytest.mark.thorough
def test_mobile_players_give_by_group_alike_in_both_engines():
    body = """
        seen = state(0.0)
        def contribute(self, group):
            return self.strategy / len(self.groups) + 0.01 * len(group)
        def after_step(self):
            groups, cell = self.groups, self.random.choice(self.cell.neighborhood.cells)
            if cell.is_empty:
                self.move_to(cell)
            self.seen = sum(len(g) * g.public_good + self.weight_to(g.members[0]) for g in groups)
    """
    keywords = {"agent_class": mobile_from_text(body), "density": 0.5, "size": 8, "rng": 1}
    fast, python = (
        PublicGoodsModel(engine=engine, schedule="asynchronous", **keywords).run(5)
        for engine in ENGINES
    )
    np.testing.assert_array_equal(fast.state["seen"], python.state["seen"])
    np.testing.assert_array_equal(fast.payoffs, python.payoffs)
