"""Weights and changing links, against lists kept by hand and the laws of conservation."""

import copy
import functools
import json
import pickle
import random
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from mobile_grammar import mobile_from_text
from model_grammar import model_from_text
from player_grammar import player_from_text
from support import DATA, ENGINES, sweep_in_process, thorough_except, write_file

import pgg_abm as pgg
from pgg_abm import FormulaError, Hypergraph, InputError, PublicGoodsModel, SlowPathWarning
from pgg_abm.engines.compiled.runtime import workspace
from pgg_abm.engines.data.growable_rows import GrowableRows
from pgg_abm.engines.python.link_view import LinkView
from pgg_abm.files import archive
from pgg_abm.files.plugins import load_plugin
from pgg_abm.model.model import simulation_of

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")
class_of = functools.cache(player_from_text)

LINEAR = {"benefit_function": "linear", "synergy": 3, "cost": 1}
# Everybody moves a link to a random player or, with `gathers`, adds one to the step's hub. Mistake
# number n comes in the middle of the third step, and must give the message MISTAKES[n].
BUSY = """
    mistake = parameter(0)
    gathers = parameter(False)
    total = state(0.0)
    def after_step(self):
        new = self.random.choice(self.model.agents)
        if self.gathers:
            new = self.model.agents[self.model.steps]
        before = self.neighbours
        if new is not self and new not in before:
            if before and not self.gathers:
                self.unlink(self.random.choice(before))
            if before:
                self.link_to(new, self.payoff)
        self.total = sum([self.weight_to(other) * other.unique_id for other in before])
        if self.model.steps == 2 and self.unique_id > 5 and self.neighbours:
            self.err(self.neighbours[0])
    def err(self, other):
        if self.mistake == 1:
            self.link_to(self)
        elif self.mistake == 2:
            other.link_to(self)
        elif self.mistake == 3:
            self.unlink(other)
            other.unlink(self)
        elif self.mistake == 4:
            self.set_weight(other, math.nan)
        elif self.mistake == 5:
            self.unlink(other)
            self.set_weight(other, 2)
        elif self.mistake == 6:
            self.unlink(other)
            self.link_to(other, math.inf)
"""
MISTAKES = {
    1: "Mine.link_to is refused, because a player cannot be linked to itself",
    2: "Mine.link_to is refused, because the two players are linked already",
    3: "Mine.unlink is refused, because the two players are not linked",
    4: "Mine.set_weight is refused, because the weight is nan",
    5: "Mine.set_weight is refused, because the two players are not linked",
    6: "Mine.link_to is refused, because the weight is inf",
}
PLUGIN = DATA / "linking_player.py"
# After three steps on a ring of six, the players 1, 2 and 3 have one link each, to the player 0.
FOLLOWERS = {
    "agent_class": "follower",
    "topology": "small-world",
    "players": 6,
    "degree": 2,
    "rewiring": 0,
}
FOLLOWED = {(0, 1): 1.0, (0, 2): 1.5, (0, 3): 2.0, (0, 5): 1.0, (4, 5): 1.0}


def busy(**keywords):
    return PublicGoodsModel(**{"agent_class": class_of(BUSY), "size": 6, "rng": 1} | keywords)


def rows_of(model):
    return [
        [(it.unique_id, player.weight_to(it)) for it in player.neighbours]
        for player in model.agents
    ]


def weights_in(graph):
    return {tuple(sorted(ends)): weight for *ends, weight in graph.edges(data="weight", default=1)}


def assert_grid_shows_the_links(model):
    graph = model.grid.G
    for player in model.agents:
        cells = [other.cell for other in player.neighbours]
        assert list(player.cell.neighborhood) == cells
        shown = {
            node: link.get("weight", 1) for node, link in graph[player.cell.coordinate].items()
        }
        assert shown == {it.cell.coordinate: player.weight_to(it) for it in player.neighbours}


@pytest.mark.mesa
def test_links_keep_the_order_of_plain_lists_and_payoffs_follow_them():
    model, rng = PublicGoodsModel(size=4, rng=1, **LINEAR), random.Random(1)
    players = list(model.agents)
    lists = {player: dict.fromkeys(player.neighbours, 1.0) for player in players}
    for turn in range(600):
        one, other = rng.sample(players, 2)
        if other not in lists[one]:
            one.link_to(other, turn)
        elif rng.random() < 0.5:
            one.set_weight(other, turn)
        else:
            one.unlink(other)
            del lists[one][other], lists[other][one]
            continue
        lists[one][other] = lists[other][one] = turn
    assert rows_of(model) == [
        [(it.unique_id, w) for it, w in row.items()] for row in lists.values()
    ]
    assert players[0].weight_to(players[0]) == 0
    assert_grid_shows_the_links(model)
    goods = {it: 3 * np.mean([member.strategy for member in (it, *lists[it])]) for it in players}
    payoffs = [sum(goods[centre] - it.strategy for centre in (it, *lists[it])) for it in players]
    np.testing.assert_allclose(model.payoffs, np.reshape(payoffs, (4, 4)))


@pytest.mark.parametrize(
    "keywords",
    thorough_except(
        [{}, {"density": 0.8, "schedule": "asynchronous", "learning_topology": "square"}],
        0,
        mesa=[0],
    ),
    ids=str,
)
def test_rewiring_conserves_the_links_and_the_engines_agree(keywords):
    fast, python = (busy(engine=engine, **keywords) for engine in ENGINES)
    graph, role_models = fast.grid.G, [player.role_models for player in fast.agents]
    count = graph.number_of_edges()
    assert rows_of(fast.run(8)) == rows_of(python.run(8))
    np.testing.assert_array_equal(fast.state["total"], python.state["total"])
    assert graph.number_of_edges() == count
    assert fast.strategies.shape == (6, 6)
    for model in (fast, python):
        assert_grid_shows_the_links(model)
    expected = role_models if keywords else [player.neighbours for player in fast.agents]
    assert [player.role_models for player in fast.agents] == expected


@pytest.fixture
def enlargements(monkeypatch):
    """It lists the number of slots that the links had whenever they ran out of room."""
    sizes, make_room = [], GrowableRows.make_room
    monkeypatch.setattr(
        GrowableRows, "make_room", lambda rows: (sizes.append(len(rows.table)), make_room(rows))
    )
    return sizes


def test_degrees_grow_without_a_cap(enlargements):
    """In step t everybody is linked to the player t, until the graph is complete."""
    model = busy(gathers=True, size=12, measures="degree_max,degree_mean", record_every=1000)
    assert model.run(3).degree_max == 143
    assert model.run(141).degree_mean == 143
    assert len(set(enlargements)) > 2
    assert rows_of(busy(gathers=True).run(20)) == rows_of(
        busy(gathers=True, engine="agents").run(20)
    )


@pytest.mark.thorough
def test_links_outgrow_their_room_at_the_start_and_removals_outgrow_their_log(
    enlargements, monkeypatch
):
    body = """
        repeats = parameter(1)
        def on_start(self):
            for other in self.model.agents:
                if other is not self and other not in self.neighbours:
                    self.link_to(other)
        def after_step(self):
            other = self.neighbours[0]
            for count in range(self.repeats if self.unique_id == 1 else 1):
                self.unlink(other)
                self.link_to(other, count)
    """
    model = PublicGoodsModel(agent_class=class_of(body), size=8, measures="degree_mean")
    assert (model.degree_mean, bool(enlargements)) == (63, True)
    assert not simulation_of(model).population.made
    monkeypatch.setattr(workspace, "_LEAST_LOG_LENGTH", 60)
    keywords = {"agent_class": class_of(body), "size": 3, "repeats": 100}
    python = PublicGoodsModel(engine="agents", **keywords).run(1)
    with pytest.warns(SlowPathWarning):
        assert rows_of(PublicGoodsModel(**keywords).run(1)) == rows_of(python)


def test_a_refused_change_leaves_the_links_fixed():
    model = PublicGoodsModel(size=4)
    one, far = model.agents[0], model.agents[10]
    for change in (lambda: one.link_to(one), lambda: one.unlink(far)):
        with pytest.raises(InputError, match="is refused"):
            change()
    assert not simulation_of(model).structure.links_change


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_names_the_class_and_the_method_and_undoes_its_step(engine, mistake):
    model = busy(mistake=mistake, engine=engine)
    model.grid  # noqa: B018  # The grid, too, must go back.
    with pytest.raises(FormulaError, match=f"Mine.err failed at step 2: {MISTAKES[mistake]}"):
        model.run(5)
    assert rows_of(model) == rows_of(busy().run(2))
    assert_grid_shows_the_links(model)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failed_step_of_a_model_class_goes_back_to_the_last_whole_step(engine):
    cls = model_from_text("def step(self):\n    super().step()")
    model = cls(agent_class=class_of(BUSY), size=6, rng=1, mistake=1, engine=engine)
    with pytest.raises(FormulaError, match="failed at step 2"):
        model.run(5)
    assert rows_of(model) == rows_of(busy().run(2))


@pytest.mark.mesa
def test_the_grid_catches_up_only_when_it_is_read(monkeypatch):
    shown, show = [], LinkView._show
    monkeypatch.setattr(LinkView, "_show", lambda view, row: (shown.append(row), show(view, row)))
    model = busy()
    graph, player = model.grid.G, model.agents[7]
    for _ in range(2):
        shown.clear()
        model.run(3).step()
        assert not shown
        assert [*player.cell.neighborhood] == [other.cell for other in player.neighbours]
    model.step()
    assert graph.degree(player.cell.coordinate) == len(player.neighbours)
    alone = copy.deepcopy(graph)
    links = weights_in(graph)
    assert weights_in(model.run(1).grid.G) != links == weights_in(alone)


@pytest.mark.mesa
@pytest.mark.parametrize("topology", ["scale-free", "random-hypergraph"])
def test_a_model_class_on_a_graph_is_copied_with_its_agents(topology):
    model = model_from_text("pass")(topology=topology, players=20, engine="agents").run(1)
    twin = copy.deepcopy(model)
    np.testing.assert_array_equal(twin.run(2).strategies, model.run(2).strategies)


def test_a_failed_step_undoes_the_very_first_change_of_a_link():
    def step(model):
        one, other = model.agents[0], model.agents[1]
        one.unlink(other)
        one.unlink(other)

    model = type("Clumsy", (PublicGoodsModel,), {"step": step}, name="clumsy")(
        size=4, engine="agents"
    )
    with pytest.raises(InputError, match="not linked"):
        model.step()
    assert rows_of(model) == rows_of(PublicGoodsModel(size=4))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"topology": "well-mixed", "size": 4}, "has no lasting links"),
        ({"topology": Hypergraph([[1, 2], [2, 3]])}, "the groups decide"),
        ({"agent_class": "mobile", "size": 4}, "belong to their sites"),
    ],
)
def test_links_that_cannot_change_are_refused(keywords, words):
    keywords = keywords | (
        {"agent_class": mobile_from_text("pass")} if "agent_class" in keywords else {}
    )
    player = PublicGoodsModel(engine="agents", **keywords).agents[0]
    with pytest.raises(InputError, match=words):
        player.unlink(player.neighbours[0])


def test_only_a_player_of_the_same_model_can_be_linked_and_not_within_a_payoff():
    player = PublicGoodsModel(size=4).agents[0]
    for other in (None, 3, PublicGoodsModel(size=4).agents[9]):
        with pytest.raises(InputError, match="is not a player of this model"):
            player.link_to(other)
    body = "def play(self):\n    self.unlink(self.neighbours[0])\n    return 0.0"
    with pytest.raises(FormulaError, match="must not change links"):
        busy(agent_class=class_of(body), engine="agents").run(1)


@pytest.mark.thorough
def test_a_game_is_not_asked_about_a_group_between_two_changes():
    """Each player has one link, and is alone only for a moment."""

    class Pairs(pgg.Game, name="pairs"):
        strategies = ("cooperator", "defector")

        def payoff(self, own, others, group_size):
            return others["cooperator"] / (group_size - 1)

    body = """
        def after_step(self):
            other = self.neighbours[0]
            self.unlink(other)
            self.link_to(other)
    """
    pairs = nx.Graph([(0, 1), (2, 3)])
    model = PublicGoodsModel(
        agent_class=class_of(body),
        game=Pairs(),
        topology=pairs,
        schedule="asynchronous",
        initial="cooperator",
    )
    assert (model.run(3).engine, model.mean_payoff) == ("fast", 2)


@pytest.mark.mesa
def test_copies_and_checkpoints_go_on_exactly():
    model = busy().run(3)
    model.grid  # noqa: B018  # A copy then has a grid of its own.
    model.save("model.npz")
    twins = [
        PublicGoodsModel.load("model.npz", agent_class=class_of(BUSY), engine=engine)
        for engine in ENGINES
    ]
    twins += [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    model.run(3)
    for twin in twins:
        assert_grid_shows_the_links(twin)
        assert rows_of(twin.run(3)) == rows_of(model)
        np.testing.assert_array_equal(twin.payoffs, model.payoffs)


@pytest.mark.parametrize(
    "damage", [lambda table: table + 1, lambda table: table[::-1], lambda table: table[1:]]
)
def test_a_checkpoint_with_damaged_links_is_refused(damage):
    busy().run(1).save("model.npz")
    with Path("model.npz").open("rb") as file:
        contents = archive.read_archive(file)
    first, table, weights = contents["links"]
    with Path("model.npz").open("wb") as file:
        archive.write_archive(file, contents | {"links": (first, damage(table), weights)})
    with pytest.raises(InputError, match="its links"):
        PublicGoodsModel.load("model.npz", agent_class=class_of(BUSY))


@pytest.mark.filterwarnings("ignore:.*its code cannot be compared")
def test_a_checkpoint_and_a_store_of_format_3_with_links_open():
    load_plugin(PLUGIN)
    assert weights_in(PublicGoodsModel.load(DATA / "checkpoint-3-links.npz").grid.G) == FOLLOWED
    shutil.copy(DATA / "store-3-links.sqlite", "results.sqlite")
    assert_are_the_followers(".")


def assert_are_the_followers(folder):
    for _, run in pgg.load_states(folder).iterrows():
        assert dict(zip(map(tuple, run["links"].tolist()), run["weights"], strict=True)) == FOLLOWED
    results = pgg.load_results(folder)
    assert results["degree_max"].tolist() == [4, 4]
    np.testing.assert_allclose(results["degree_variance"], np.var([4, 1, 1, 1, 1, 2]))


def test_a_sweep_and_the_command_show_the_final_links(cli):
    load_plugin(PLUGIN)
    kept = {"measures": ["degree_max", "degree_variance"], "keep_states": True}
    sweep_in_process(pgg.Study(model=FOLLOWERS, steps=3, seed=1, replicates=2, **kept), "sweep")
    assert_are_the_followers("sweep")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in FOLLOWERS.items()]
    assert cli("run", *flags, "--steps", 3, "--out", "out").status == 0
    assert pd.read_csv("out/nodes.csv")["degree"].tolist() == [4, 1, 1, 1, 1, 2]
    assert json.loads(Path("out/summary.json").read_text())["links"] == 5
    with pytest.warns(UserWarning, match="never calls weight_to"):
        again = PublicGoodsModel(topology="out/links.csv", read_as="weighted")
    assert weights_in(again.grid.G) == FOLLOWED
    model = PublicGoodsModel(snapshot_every=3, **FOLLOWERS).run(3)
    first, last = pgg.plot_snapshots(model).axes[:2]
    assert (len(first.collections), len(last.collections[0].get_segments())) == (1, 5)


@pytest.mark.parametrize("engine", ENGINES)
def test_weights_come_from_a_graph_or_a_file_only_if_they_are_asked_for(engine):
    body = """
        strength = state(0.0)
        def on_start(self):
            for other in self.model.agents:
                self.strength += self.weight_to(other)
    """
    graph = nx.karate_club_graph()
    nx.write_weighted_edgelist(graph, "club.txt")
    keywords = {"agent_class": class_of(body), "engine": engine}
    for topology in (graph, "club.txt"):
        model = PublicGoodsModel(topology=topology, read_as="weighted", **keywords)
        assert model.state["strength"].tolist() == [*dict(graph.degree(weight="weight")).values()]
    model.save("model.npz")
    assert weights_in(PublicGoodsModel.load("model.npz", **keywords).grid.G) == weights_in(graph)
    assert PublicGoodsModel(topology=graph, **keywords).mean_strength == pytest.approx(2 * 78 / 34)


@pytest.mark.filterwarnings("error")
def test_a_measure_reads_the_weights_of_the_attribute_that_is_named():
    class Strength(pgg.Measure, name="strength"):
        def __call__(self, frame):
            return frame.weights.sum()

    graph = nx.Graph([(0, 1, {"Phone calls": 7, "weight": 0}), (1, 2, {"Phone calls": 8})])
    keywords = {"topology": graph, "measures": "strength", "engine": "agents"}
    assert PublicGoodsModel(read_as="weighted,weight=phone-calls", **keywords).strength == 15
    assert PublicGoodsModel(read_as="weighted", **keywords).strength == 1


def test_weights_tell_two_graphs_apart_and_bad_ones_are_refused():
    def weighted(*links, kind=nx.Graph):
        graph = kind([(one, other, {"weight": weight}) for one, other, weight in links])
        return PublicGoodsModel(topology=graph, read_as="weighted")

    with pytest.warns(UserWarning, match="never calls weight_to"):
        assert repr(weighted((0, 1, 2)).topology) != repr(weighted((0, 1, 3)).topology)
    with pytest.raises(InputError, match="from 1 to 2 has the weight nan"):
        weighted((0, 1, 2), (1, 2, np.nan))
    with pytest.raises(InputError, match="several times, with different weights"):
        weighted((0, 1, 2), (1, 0, 3), kind=nx.MultiGraph)
    with pytest.raises(InputError, match="No link of the graph has the attribute"):
        PublicGoodsModel(topology=nx.path_graph(3), read_as="weighted")
    with (
        pytest.raises(InputError, match="only links of play have weights"),
        pytest.warns(UserWarning, match="ignored"),
    ):
        PublicGoodsModel(
            topology="random",
            players=2,
            degree=1,
            learning_topology=write_file("l.txt", "0 1 5"),
            read_as="weighted",
        )


def test_players_run_in_python_once_the_models_agents_are_not_just_the_players():
    fast, python = (busy(engine=engine).run(1) for engine in ("auto", "agents"))
    for model in (fast, python):
        model.agents.sort("strategy", inplace=True)
    with pytest.warns(SlowPathWarning, match="reads model.agents"):
        assert rows_of(fast.run(1)) == rows_of(python.run(1))


@pytest.mark.thorough
def test_a_call_changes_links_in_compiled_code():
    body = """
        def gather(self, hub):
            other = self.model.agents[hub]
            if other is not self and other not in self.neighbours:
                self.link_to(other)
    """
    cls = model_from_text('def step(self):\n    self.agents.shuffle_do("gather", self.steps % 36)')
    model = cls(agent_class=class_of(body), size=6, engine="fast", measures="degree_mean").run(36)
    assert not simulation_of(model).population.made
    assert model.degree_mean == 35


@pytest.mark.thorough
def test_an_attribute_that_a_player_is_given_hides_our_member_of_that_name():
    body = "count = state(0)\ndef after_step(self):\n    self.count = len(self.groups)"
    model = PublicGoodsModel(agent_class=class_of(body), size=3)
    with pytest.warns(SlowPathWarning, match="attribute groups"):
        model.agents[0].groups = ["mine"]
    assert model.run(1).state["count"].ravel()[:2].tolist() == [1, 5]
    model.save("model.npz")
    assert (
        PublicGoodsModel.load("model.npz", agent_class=class_of(body)).run(1).state["count"][0, 0]
        == 1
    )


def test_fixation_refuses_links_that_change():
    def fixation(line):
        cls = class_of(f"def on_start(self):\n    {line}", "from pathlib import Path")
        return pgg.fixation(agent_class=cls, size=3, trials=2, engine="agents")

    with pytest.raises(InputError, match="needs links that stay as they are"):
        fixation("self.set_weight(self.neighbours[0], 2)")
    assert fixation("Path('log.txt').unlink(missing_ok=True)").trials == 2
