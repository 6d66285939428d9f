"""Random graphs, empty sites and a learning topology, against hand arithmetic and theory."""

import copy
import hashlib
import itertools
import json
import pickle
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import DATA, SCHEDULES, sweep_in_process, write_file

import pgg_abm
from pgg_abm import (
    BenefitFunction,
    Game,
    InputError,
    Player,
    PublicGoodsModel,
    Study,
    state,
    theory,
)
from pgg_abm.game.config.resolution import resolve
from pgg_abm.model.model import simulation_of
from pgg_abm.plots.runs import plot_degrees

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

PINS = ["aa91c8f5", "3fae792b", "aee3bb69", "b946dc8c", "1b56211f"]
RANDOM = ("scale-free", "small-world", "random-regular", "random")


def drawn(topology, seed=1, **keywords):
    playing = resolve({"topology": topology, **keywords}).structure(seed).playing
    return nx.compose(nx.empty_graph(playing.players), nx.Graph(playing.edges.tolist()))


def degrees(graph):
    return np.array([it for _, it in graph.degree])


@pytest.mark.parametrize(
    ("players", "degree"), [(3, 2), (9, 2), (9, 8), (12, 6), (12, 10), (99, 4)]
)
@pytest.mark.parametrize("name", RANDOM)
def test_a_random_graph_is_simple_and_has_its_links(name, players, degree):
    for seed in range(5):
        more = {"rewiring": seed / 4} if name == "small-world" else {}
        graph, m = drawn(name, seed, players=players, degree=degree, **more), degree // 2
        links = m * (m + 1) // 2 + m * (players - m - 1) if name == "scale-free" else players * m
        assert (len(graph), len(graph.edges), nx.number_of_selfloops(graph)) == (players, links, 0)
        assert name != "random-regular" or set(degrees(graph)) == {degree}


def test_degrees_and_clustering_are_those_of_theory():
    players = 20_000

    def assert_shares(graph, expected):
        counts = Counter(degrees(graph).tolist())
        for degree, share in expected.items():
            error = np.sqrt(share * (1 - share) / players)
            assert counts[degree] / players == pytest.approx(share, abs=4 * error)

    # 2 m (m + 1) / (k (k + 1) (k + 2)), and Poisson's law
    assert_shares(
        drawn("scale-free", players=players), {2: 1 / 2, 3: 1 / 5, 4: 1 / 10, 10: 1 / 110}
    )
    poisson = {0: np.exp(-3), 1: 3 * np.exp(-3), 3: 4.5 * np.exp(-3)}
    assert_shares(drawn("random", players=players, degree=3), poisson)
    # Each of the ring's n triangles needs its three links, and a link is in up to two of them.
    kept = sum(nx.triangles(drawn("small-world", players=players, rewiring=0.2)).values()) / 3
    assert kept / players == pytest.approx(0.8**3, abs=4 * np.sqrt(3 * 0.25 / players))
    assert nx.utils.edges_equal(
        drawn("small-world", players=9, rewiring=0).edges, nx.circulant_graph(9, [1, 2]).edges
    )


def test_a_regular_graph_favours_no_pair():
    draws, chance = 600, 3 / 7
    graphs = (drawn("random-regular", seed, players=8, degree=3) for seed in range(draws))
    counts = Counter(link for graph in graphs for link in graph.edges)
    error = np.sqrt(chance * (1 - chance) / draws)
    assert len(counts) == 28
    assert all(abs(it / draws - chance) < 4 * error for it in counts.values())


def test_a_seed_keeps_its_links():
    """The digests are of the release that brought these, and must never change."""
    cases = {name: {"topology": name, "players": 60} for name in RANDOM}
    cases |= {"gaps": {"size": 9, "density": 0.5, "learning_topology": "random"}}
    found = {}
    for name, keywords in cases.items():
        one, other = (resolve(keywords).structure(seed).drawn for seed in (7, 8))
        assert all(one[it].tolist() != other[it].tolist() for it in one)
        found[name] = hashlib.sha256(str([it.tolist() for it in one.values()]).encode()).hexdigest()
    assert [it[:8] for it in found.values()] == PINS


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"topology": "random", "players": 4},
            "cannot have degree=4: each player has only 3 others",
        ),
        ({"topology": "random-regular", "players": 9, "degree": 3}, "players or degree even"),
        ({"topology": "scale-free", "degree": 3}, "an even degree"),
        ({"topology": "small-world", "degree": 5}, "an even degree"),
        ({"topology": "random", "players": 10**7, "degree": 10}, "limit is 10,000,000 links"),
        ({"topology": "random", "rewiring": 0.5}, "set topology to 'small-world'"),
        ({"topology": "random", "size": 5}, "size=5 does not apply"),
        ({"topology": "random", "initial": "stripes"}, "needs a lattice"),
        ({"degree": 6}, "does not apply to topology='square'"),
        ({"density": 0}, "fewer than two players"),
        ({"density": 1.5}, "from 0 to 1"),
        ({"density": 0.5, "topology": "well-mixed"}, "needs a lattice"),
        ({"density": 0.5, "topology": "scale-free"}, "needs a lattice"),
        ({"learning_topology": "more"}, "Did you mean 'moore'"),
        ({"learning_topology": "honeycomb", "size": 5}, "learning_topology.* even size"),
        (
            {"learning_topology": "moore", "topology": "random"},
            "does not fit players who are the nodes of a graph",
        ),
        ({"learning_topology": "random", "size": 3, "degree": 9}, "learning_topology.* 8 others"),
        ({"learning_topology": nx.path_graph(8), "size": 3}, "lacks the player 8"),
        (
            {"learning_topology": nx.path_graph(10), "size": 3},
            "has the node 9, which is not a player",
        ),
        ({"learning_topology": nx.path_graph("abd"), "topology": nx.path_graph("abc")}, "node 'd'"),
        ({"learning_topology": nx.DiGraph([(0, 1)])}, "learning_topology is a directed graph"),
    ],
)
def test_what_cannot_be_is_refused_at_once(keywords, message):
    with pytest.raises(InputError, match=message):
        resolve(keywords)


def around(values):
    return sum(np.roll(values, by, axis) for axis in (0, 1) for by in (1, -1)) + values


@pytest.mark.parametrize("mode", ["accumulated", "averaged"])
def test_groups_shrink_and_measures_count_players(mode):
    game = {"benefit_function": "linear", "synergy": 3, "cost": 1, "payoff_mode": mode}
    model = PublicGoodsModel(size=10, density=0.45, rng=1, **game).run(2)
    given = model.strategies
    held = ~np.isnan(given)
    sizes = around(held.astype(int))
    goods = np.where(held, 3 * around(np.nan_to_num(given)) / np.maximum(sizes, 1), 0)
    payoffs = (around(goods) - sizes * given) / (sizes if mode == "averaged" else 1)
    assert (held.sum(), sizes[held].min(), len(model.agents)) == (45, 1, 45)
    np.testing.assert_allclose(model.payoffs, payoffs)
    np.testing.assert_allclose(model.public_goods, np.where(held, goods, np.nan))
    measures = (model.cooperation, model.variance, model.public_good, model.mean_payoff)
    expected = (given[held].mean(), given[held].var(), goods[held].mean(), payoffs[held].mean())
    assert measures == pytest.approx(expected)
    assert {it.cell.coordinate: it.strategy for it in model.agents} == {
        tuple(it): given[tuple(it)] for it in np.argwhere(held).tolist()
    }
    model.strategies = 1 - given
    np.testing.assert_array_equal(model.strategies, 1 - given)
    with pytest.raises(InputError, match="nan"):
        model.strategies = np.roll(given, 1)


@pytest.mark.parametrize(
    ("game", "alone"), [("classic", [3, 0]), ("voluntary", [1, 1, 1]), ("reward", [3, 0, 3])]
)
def test_a_named_game_with_gaps(game, alone):
    model = PublicGoodsModel(game=game, size=20, density=0.3, rng=1).run(3)
    held = model.strategies >= 0
    is_alone = held & (around(held.astype(int)) == 1)
    assert model.payoffs[is_alone].tolist() == np.array(alone)[model.strategies[is_alone]].tolist()
    assert list(model.shares.values()) == (np.bincount(model.strategies[held]) / 120).tolist()


def test_a_game_that_fails_alone_says_so_before_the_run():
    @dataclass(frozen=True)
    class Mean(Game):
        strategies = ("a", "b")

        def payoff(self, own, others, group_size):
            return others["a"] / (group_size - 1)

    PublicGoodsModel(game=Mean, topology="scale-free", players=9)
    with pytest.raises(InputError, match="without neighbours is in a group of one"):
        PublicGoodsModel(game=Mean, density=0.9)


def both_engines(steps=3, **keywords):
    fast, agents = (PublicGoodsModel(engine=it, rng=2, **keywords) for it in ("fast", "agents"))
    start = fast.strategies
    np.testing.assert_array_equal(fast.run(steps).strategies, agents.run(steps).strategies)
    np.testing.assert_array_equal(fast.payoffs, agents.payoffs)
    return start, fast, agents


@pytest.mark.parametrize("rule", ["fermi", "death-birth", "birth-death", "myopic"])
def test_a_player_without_neighbours_keeps_its_strategy(rule):
    for schedule in SCHEDULES if rule == "fermi" else ["asynchronous"]:
        start, model, _ = both_engines(size=9, density=0.4, update_rule=rule, schedule=schedule)
        held = ~np.isnan(start)
        is_alone = held & (around(held.astype(int)) == 1)
        assert is_alone.sum() > 1
        assert (model.strategies[is_alone] == start[is_alone]).all()
        assert (model.strategies != start)[held].mean() > 0.3


SHUFFLED = nx.relabel_nodes(nx.cycle_graph(64), lambda it: it * 27 % 64)
ACROSS = nx.Graph((it, (it + 32) % 64) for it in range(63, 3, -1) if it % 32 > 3)
ACROSS.add_nodes_from(range(64))


@pytest.mark.parametrize(
    ("keywords", "links"),
    [
        ({"learning_topology": "moore"}, nx.strong_product(*[nx.cycle_graph(8)] * 2)),
        ({"learning_topology": SHUFFLED}, SHUFFLED),
        ({"learning_topology": SHUFFLED, "schedule": "asynchronous"}, SHUFFLED),
        ({"learning_topology": ACROSS, "update_rule": "death-birth"}, ACROSS),
        ({"learning_topology": "square", "topology": "well-mixed"}, nx.grid_2d_graph(8, 8, True)),
    ],
)
def test_players_copy_their_role_models_and_play_with_their_neighbours(keywords, links):
    links = nx.relabel_nodes(links, lambda it: it if isinstance(it, int) else 8 * it[0] + it[1])
    start, model, _ = both_engines(1, size=8, imitation_error=0, **keywords)
    owners = {value: player for player, value in enumerate(start.flat)}
    copied = [
        (one, owners[it]) for one, it in enumerate(model.strategies.flat) if owners[it] != one
    ]
    distances = [nx.shortest_path_length(links, *it) for it in copied]
    # One at a time, a strategy may be passed on within a step.
    assert max(distances) == 1 or ("schedule" in keywords and np.median(distances) == 1)
    assert len(copied) > 15
    if "topology" not in keywords:
        alike = PublicGoodsModel(initial=model.strategies)
        np.testing.assert_allclose(model.payoffs, alike.payoffs, rtol=1e-12)


def test_a_learning_graph_is_matched_by_its_nodes():
    playing, learning = nx.cycle_graph("abcde"), nx.path_graph("caebd")
    nx.write_gml(learning, "learning.gml")
    for given in (learning, "learning.gml"):
        model = PublicGoodsModel(topology=playing, learning_topology=given)
        edges = simulation_of(model).structure.learning.edges
        assert edges.tolist() == [[0, 2], [0, 4], [1, 3], [1, 4]]
    nx.write_edgelist(nx.grid_2d_graph(5, 5, periodic=True), "torus.txt")
    one, other = (PublicGoodsModel(size=5, learning_topology=it) for it in ("torus.txt", "square"))
    tables = (simulation_of(it).structure.learning.adjacency().table for it in (one, other))
    np.testing.assert_array_equal(*(np.sort(it.reshape(-1, 4)) for it in tables))


def test_the_same_links_change_nothing():
    keywords = ({}, {"learning_topology": "square", "density": 1})
    plain, told = (PublicGoodsModel(size=8, rng=1, **it).run(3) for it in keywords)
    np.testing.assert_array_equal(plain.strategies, told.strategies)


POPULATIONS = [
    {"topology": "random", "players": 40, "degree": 2},
    {"topology": "scale-free", "players": 30, "learning_topology": "small-world", "rewiring": 0.5},
    {"topology": "honeycomb", "size": 6, "density": 0.7, "learning_topology": "moore"},
    {"size": 7, "density": 0.6, "learning_topology": "well-mixed"},
]


@pytest.mark.mesa
@pytest.mark.parametrize("population", POPULATIONS)
def test_a_checkpoint_and_a_copy_hold_the_links(population):
    _, model, _ = both_engines(**population)
    model.reset_rng(5)  # this seed would draw other links
    model.save("state.npz")
    assert len(model.grid.agents) == len(model.agents)
    twins = (PublicGoodsModel.load("state.npz"), pickle.loads(pickle.dumps(model)))
    for twin in (*twins, copy.deepcopy(model)):
        assert twin.parameters == model.parameters
        np.testing.assert_array_equal(twin.payoffs, model.payoffs)
    np.testing.assert_array_equal(twins[0].run(3).strategies, model.run(3).strategies)
    with pytest.raises(InputError, match="cannot change"):
        model.configure(density=0.5)
    with pytest.raises(InputError, match="Leave it out"):
        PublicGoodsModel.load("state.npz", density=0.5)


def test_a_stored_checkpoint_with_links_of_its_own():
    model = PublicGoodsModel.load(DATA / "checkpoint-2-drawn.npz")
    fresh = PublicGoodsModel(rng=3, size=6, density=0.7, learning_topology="scale-free")
    np.testing.assert_array_equal(model.run(3).strategies, fresh.run(5).strategies)


@pytest.mark.parametrize("game", ["continuous", "peer-punishment"])
def test_a_compiled_player_sees_its_site_its_neighbours_and_its_role_models(game):
    class Counter(Player, name="counter"):
        site: int = state(-1)
        friends: int = state(0)
        admired: float = state(0.0, inherited=True)

        def after_step(self):
            row, column = self.cell.coordinate
            self.site, self.friends = 7 * row + column, len(self.neighbours)
            self.admired = 1.0 * len(self.role_models)

    population = {"size": 7, "density": 0.4, "learning_topology": "moore"}
    _, *models = both_engines(agent_class=Counter, game=game, **population)
    for model in models:
        held = 1 * ~np.isnan(model.payoffs)
        near = sum(np.roll(held, it, (0, 1)) for it in itertools.product((-1, 0, 1), repeat=2))
        expected = {"site": np.arange(49).reshape(7, 7), "friends": around(held) - 1}
        for name, values in (expected | {"admired": near - 1}).items():
            np.testing.assert_array_equal(model.state[name], np.where(held, values, np.nan))
        model.state["friends"] = model.state["site"]
        assert model.mean_friends == pytest.approx(np.flatnonzero(held).mean())


def test_a_player_who_would_pass_the_learning_topology_by_is_warned():
    class Follower(Player):
        def imitate(self):
            return self.neighbours[0].strategy

    with pytest.warns(UserWarning, match="learning_topology has no effect"):
        PublicGoodsModel(agent_class=Follower, size=3, learning_topology="moore")


def sweep(study, out):
    assert sweep_in_process(study, out).failed == 0
    return pgg_abm.load_results(out)


def test_a_sweep_over_populations():
    axes = {"topology": ["square", "small-world"], "density": [0.5, 1], "degree": [2, 4]}
    study = Study(model={"size": 6, "players": 20}, sweep=axes, replicates=2, steps=3, seed=1)
    results = sweep(study, "store")
    shown = results[["topology", "density", "degree"]].fillna(0).drop_duplicates()
    assert shown.to_numpy().tolist() == [
        ["small-world", 1, 2],
        ["small-world", 1, 4],
        ["square", 0.5, 0],
        ["square", 1, 0],
    ]
    for row in results.iloc[[0, 1, 5]].itertuples():
        own = {"players": 20, "degree": row.degree} if row.degree > 0 else {"size": 6}
        model = PublicGoodsModel(topology=row.topology, density=row.density, rng=row.seed, **own)
        assert model.run(3).mean_payoff == row.mean_payoff


def test_a_store_takes_a_new_axis_but_no_other_density():
    plain = {"model": {"size": 6}, "steps": 2, "seed": 1}
    before = sweep(Study(**plain), "store")
    assert "density" not in before
    with pytest.raises(InputError, match="density was 1.0 and is now 0.5"):
        sweep(Study(**plain | {"model": {"size": 6, "density": 0.5}}), "store")
    axes = {"density": [0.5, 1], "learning_topology": ["same", "moore"]}
    after = sweep(Study(sweep=axes, **plain), "store").set_index([*axes])
    assert (len(after), after["seed"][1, "same"]) == (4, before["seed"][0])


def test_new_names_yield():
    class Mine(PublicGoodsModel):
        def __init__(self, density):
            self.density = density
            super().__init__(size=6, density=density)
            self.players = list(self.agents)

    assert len(Mine(0.5).players) == 18

    @dataclass(frozen=True)
    class Polynomial(BenefitFunction):
        degree: float = 2.0

        def __call__(self, total, group_size):
            return total**self.degree

    with pytest.raises(InputError, match="both use the name 'degree'"):
        PublicGoodsModel(benefit_function=Polynomial, topology="scale-free")
    with pytest.warns(UserWarning, match="density cannot change"):
        PublicGoodsModel(size=3).density = 0.5
    PublicGoodsModel(topology="random", players=9).save("state.npz")
    write_file("random", "1 2")
    write_file("study/scale-free", "1 2\n2 3")
    assert PublicGoodsModel.load("state.npz").strategies.shape == (9,)
    study = Study.from_file(write_file("study/study.toml", "[model]\ntopology = 'scale-free'"))
    assert resolve(study.model).players == 3


def test_analyses_refuse_what_they_cannot_tell():
    with pytest.raises(InputError, match="falls into .* parts"):
        pgg_abm.fixation(density=0.3, rng=1)
    with pytest.raises(InputError, match="without empty sites"):
        pgg_abm.front_speed(1, 0, size=20, density=0.9)
    for population in ({"density": 0.9}, {"learning_topology": "moore"}, {"topology": "random"}):
        assert theory.predict(**population).stable_levels is None
    with pytest.raises(InputError, match="groups of one size"):
        theory.group_optimum(topology="scale-free")


def test_frozen_islands_end_a_run():
    model = PublicGoodsModel(game="classic", size=30, density=0.3, rng=1).run(max_steps=5000)
    assert (model.stop_reason, 0 < model.cooperation < 1) == ("stationary", True)


@pytest.mark.parametrize("game", ["continuous", "voluntary"])
def test_run_draws_the_gaps(cli, game):
    flags = ("--size", 10, "--density", 0.6, "--steps", 2, "--snapshot-every", 1, "--seed", 1)
    summary = json.loads(cli("run", *flags, "--game", game, "--out", "out", "--json").out)
    model = PublicGoodsModel.load("out/checkpoint.npz")
    held = 1 * ~np.isnan(model.payoffs)
    friends = (around(held) - 1)[held == 1]
    sizes = (summary["players"], summary["links"], summary.get("isolated", 0))
    assert sizes == (60, friends.sum() // 2, (friends == 0).sum())
    with Image.open("out/animation.gif") as image:
        is_white = (np.array(image.convert("RGB"))[::40, ::40] == 255).all(axis=2)
    np.testing.assert_array_equal(is_white, held == 0)
    shown = pgg_abm.plot_snapshots(model).axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown.mask, held == 0)


def test_run_draws_a_graph_and_its_degrees(cli):
    flags = ("--topology", "random", "--players", 50, "--degree", 2, "--steps", 2, "--seed", 1)
    assert cli("run", *flags, "--out", "out").status == 0
    assert {"snapshots.png", "degrees.png"} < {it.name for it in Path("out").iterdir()}
    model, table = PublicGoodsModel.load("out/checkpoint.npz"), pd.read_csv("out/nodes.csv")
    assert table["degree"].tolist() == degrees(model.grid.G).tolist()
    np.testing.assert_allclose(table["payoff"], model.payoffs)
    for axes, name in zip(plot_degrees(model).axes, ("strategy", "payoff"), strict=True):
        means = table.groupby("degree")[name].mean().reset_index()
        np.testing.assert_allclose(axes.lines[0].get_xydata(), means)
    lines, dots = pgg_abm.plot_snapshots(model).axes[0].collections
    assert (len(lines.get_segments()), len(np.unique(dots.get_offsets(), axis=0))) == (50, 50)
    assert cli("run", "out/model.toml", "--json").out == Path("out/summary.json").read_text()
