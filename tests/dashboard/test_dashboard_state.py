"""What the pages show and hand out, without a browser."""

import io
import json
import shlex
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dashboard_support import card, chart, file, paint, stepped
from PIL import Image
from support import (
    load_lesson,
    recorded_series,
    sweep_in_process,
    thorough_except,
    wait_for,
    write_file,
)

import pgg_abm as pgg
from pgg_abm import Measure, Player, PublicGoodsModel
from pgg_abm.dashboard import commands, live, planes
from pgg_abm.dashboard import series as bounded
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.widgets import packed
from pgg_abm.game.config.resolution import resolve
from pgg_abm.model.model_files import command_line


def test_a_long_run_keeps_bounded_and_true_records(monkeypatch):
    monkeypatch.setattr(bounded, "MAX_ROWS", 100)
    monkeypatch.setattr(live, "HISTORY_BYTES", 10 * 16 * 36)
    run = live.LiveRun(resolve({"size": 6, "mutation_rate": 0.1}), 1)
    for steps in [1, 7, 200] * 5:
        run.advance(steps)
    model = PublicGoodsModel(size=6, mutation_rate=0.1, rng=1, snapshot_every=1).run(1040)
    rows, snapshots = run.series(run.latest), model.snapshots
    assert 50 < len(rows) <= 101
    assert 3 < len(run.frames) <= 11
    assert (rows[0, 0], rows[-1, 0], run.frames[0].step) == (0, 1040, 0)
    assert (rows[:, 1:] == recorded_series(model).loc[rows[:, 0]]).all(axis=None)
    assert all((it.columns.strategies == snapshots[it.step].ravel()).all() for it in run.frames)


@pytest.mark.parametrize(
    "keywords",
    thorough_except(
        [{"density": 0.3, "size": 12}, {"topology": "well-mixed"}, {}, {"topology": "honeycomb"}],
        0,
        1,
    ),
)
def test_the_totals_on_the_curve_are_those_that_are_played(keywords):
    run = live.LiveRun(resolve({"size": 6, **keywords}), 1)
    run.advance(3)
    goods = 1 / (1 + np.exp(2.5 - run.latest.group_sums(run.latest.columns.strategies)))
    np.testing.assert_allclose(run.latest.goods, goods, rtol=1e-6)


def test_a_players_state_is_a_layer_a_chart_and_a_line_of_its_card():
    keywords = {"agent_class": load_lesson("reputation").Reputable, "size": 6, "memory": 0.3}
    page, model = stepped(4, **keywords), PublicGoodsModel(rng=1, **keywords).run(2)
    page.set("view.colour_by", "reputation")
    page.scrub(2)
    page.point(6)
    assert (page.view.layers(page.frame)[0][0].values == model.state["reputation"].ravel()).all()
    assert chart(page, "Mean: reputation")["note"] == f"{model.mean_reputation:.6g}"
    focus = card(page)
    assert (focus["title"], focus["group"][0], {*focus["group"]}) == (
        "Row 1, column 0",
        6,
        {6, 0, 12, 7, 11},
    )
    expected = (model.strategies, model.payoffs, model.public_goods, model.state["reputation"])
    assert [float(it) for _, it in focus["rows"][:4]] == pytest.approx(
        [it[1, 0] for it in expected], rel=1e-3
    )
    assert "--plugin with the file of Reputable" in commands.notes_on(page.frame, False)[0]


@pytest.mark.thorough
def test_a_change_before_the_first_step_reaches_on_start():
    page = LatticeState({"agent_class": load_lesson("zealots").Zealot, "size": 6, "zealots": 0})
    page.set("zealots", "1")
    assert page.frame.columns.arrays["zealous"].all()


def test_players_in_python_are_shown_as_they_run():
    class Clocked(Player):
        def contribute(self):
            return self.strategy * (self.model.steps % 2) / getattr(self.model, "exponent", 1)

    page, model = (
        stepped(2, agent_class=Clocked, size=4),
        PublicGoodsModel(agent_class=Clocked, size=4, rng=1).run(2),
    )
    page.set("benefit_function", "power")
    page.set("exponent", "2")
    model.configure(benefit_function="power", exponent=2)
    page.step()
    assert page.frame.measures["public_good"] == model.run(1).public_good > 0
    assert chart(page, "Benefit")["dots"] == []  # the totals are not those of the strategies
    assert "cannot name Clocked" in commands.notes_on(page.frame, True)[0]


def test_measures_come_and_go_without_touching_the_run():
    class Brittle(Measure, name="brittle"):
        def __call__(self, frame):
            return 1 / (len(np.unique(frame.strategies)) > 2)

    page = stepped(2, size=6)
    page.set("measures", "gini")
    page.step()
    expected = recorded_series(PublicGoodsModel(size=6, rng=1, measures=["gini"]).run(3))
    texts = pd.read_csv(file(page, "series.csv"), dtype=str)  # pandas may round a last digit
    table = texts.astype(float).astype({"step": int}).set_index("step")
    assert table["gini"].isna().tolist() == [True, True, False, False]
    assert table[2:].equals(expected[2:])
    assert (commands.caveats(page.frame), chart(page, "Gini")["marks"]) == ([], [])

    page.set("measures", "gini,brittle")
    page.set("view.paint_with", "1")
    page.set("view.brush_radius", "20")
    page.paint([[0.5, 0.5]], True)
    assert "'brittle' raised ZeroDivisionError" in page.error
    assert page.frame.measures["cooperation"] == 1
    assert packed(page.charts())


def test_charts_mark_each_change():
    page = stepped(5, size=6)
    for name, text in (
        ("cost", "0.2"),
        ("cost", "0.3"),
        ("noise", "1"),
        ("noise", "-1"),
        ("imitation_error", "0"),
        ("benefit", "2"),
        ("benefit_function", "linear"),
    ):
        page.set(name, text)
    for _ in range(15):
        page.step()
    assert chart(page, "Time series")["marks"] == [
        [0.25, "cost 0.3; noise 1; imitation error 0; benefit 2; benefit function linear"]
    ]
    page.scrub(4)
    assert (chart(page, "Time series")["marks"], commands.caveats(page.frame)) == ([], [])


def test_a_named_game_gets_its_legend_shares_and_simplex():
    page = stepped(3, game="voluntary", size=10, density=0.8)
    model = PublicGoodsModel(game="voluntary", size=10, density=0.8, rng=1).run(3)
    _, defectors, loners = model.shares.values()
    assert [name for name, _ in page.drawings()[0]["legend"]] == [*model.shares, "empty"]
    assert [it["label"] for it in chart(page, "Shares")["lines"]] == [
        f"{name} {it:.3f}" for name, it in model.shares.items()
    ]
    assert chart(page, "Path")["dots"][-1][:2] == pytest.approx(
        [defectors + loners / 2, loners], abs=1e-4
    )
    bars = [high - low for low, high, _ in chart(page, "Mean payoff")["bars"]]
    means = [model.payoffs[model.strategies == it].mean() for it in range(3)]
    assert np.divide(bars, bars[0]) == pytest.approx(np.divide(means, means[0]), abs=1e-3)
    page.point(int(model.strategies.argmin()))
    assert card(page)["title"].endswith("empty")


@pytest.mark.parametrize(
    ("keywords", "brush", "value"),
    [({}, "0.3", 0.3), ({"game": "voluntary", "density": 0.8}, "loner", 2)],
)
def test_a_painted_run_goes_on_from_its_files(cli, keywords, brush, value):
    page = stepped(3, size=10, **keywords)
    page.paint([[0.5, 0.5]], True)  # there is no brush yet
    assert commands.caveats(page.frame) == []
    page.set("view.paint_with", brush)
    page.set("view.brush_radius", "1")
    page.paint([[0.25, 0.15], [0.65, 0.15]], True)
    model = PublicGoodsModel(size=10, rng=1, **keywords).run(3)
    painted = model.strategies.copy()
    painted[:3, 2:7] = painted[1, 1:8] = value
    model.strategies = painted
    assert page.frame.measures["mean_payoff"] == model.mean_payoff
    assert "no longer repeat" in commands.caveats(page.frame)[0]

    started = PublicGoodsModel(rng=1, initial=file(page, "state.csv"), **keywords)
    assert (started.strategies == model.strategies).all()
    resumed = cli("run", "--resume", file(page, "checkpoint.npz"), "--steps", 9, "--json")
    assert json.loads(resumed.out)["mean_payoff"] == model.run(6).mean_payoff
    assert PublicGoodsModel.load(
        "checkpoint.npz"
    ).datacollector.get_model_vars_dataframe().index.tolist() == [3]
    page.reset()
    assert commands.caveats(page.frame) == []


def test_a_graph_is_drawn_pointed_at_and_painted(cli):
    nx.write_edgelist(
        nx.relabel_nodes(graph := nx.karate_club_graph(), "n{}".format), "club.txt", data=False
    )
    page = stepped(2, topology="club.txt")
    nodes, outline = (
        page.settings.topology.nodes,
        json.loads(page.picture.geometry(page.frame.columns)),
    )
    links = np.reshape(outline["lines"][0]["ends"], (-1, 2))
    assert {frozenset(nodes[end] for end in it) for it in links} == {
        frozenset(f"n{end}" for end in it) for it in graph.edges
    }
    assert all(0 < it < 1 for dot in outline["dots"] for it in dot)
    command = command_line(page.settings, 1, 2)
    assert (
        json.loads(cli(*shlex.split(command)[1:], "--json").out)["cooperation"]
        == page.frame.measures["cooperation"]
    )

    page.point(node := nodes.index("n16"))
    paint(page, "0", 0, outline["dots"][node][:2])
    [picture] = page.drawings()
    assert np.flatnonzero(page.frame.columns.strategies == 0).tolist() == [node]
    assert picture["colours"][7 * node :][:7] == "#440154"  # viridis at 0
    assert {nodes[it] for it in picture["focus"]["group"]} == {"n16", "n5", "n6"}
    started = PublicGoodsModel(topology="club.txt", initial=file(page, "state.csv"))
    assert (started.strategies == page.frame.columns.strategies).all()
    assert Image.open(io.BytesIO(file(page, "snapshot.png").read_bytes())).width == 900


@pytest.mark.thorough
def test_any_state_can_be_drawn():
    class Odd(Player, name="odd"):
        far: float = pgg.state(float("inf"))
        tiny: float = pgg.state(1e-300)
        flag: bool = pgg.state(True)
        table: np.ndarray = pgg.state(-7, shape=(2, 2))

    page = stepped(2, agent_class=Odd, size=4)
    page.point(0)
    for layer in ("far", "tiny", "flag", "table[1, 0]"):
        page.set("view.colour_by", layer)
        assert packed([page.drawings(), page.charts()])
        assert page.view.layers(page.frame)[0][0].label == layer


def test_fronts_of_named_strategies():
    page = FrontsState({"left": {"synergy": 2}, "right": {}}, {"game": "voluntary", "size": 30})
    for _ in range(5):
        page.step()
    keywords = {"game": "voluntary", "synergy": 2, "size": 30, "initial": "stripes"}
    front = pgg.track_front(
        PublicGoodsModel(**keywords, snapshot_every=1, rng=1).run(5).snapshots, 1, 2
    )
    assert page.races["left"].table()[2][:2] == ["defector | loner", f"{front.positions[-1]:.1f}"]


def test_the_pace_changes_no_measurement_of_a_front():
    tables = []
    for pace in (1, 200):
        page = FrontsState(None, {"size": 30})
        for _ in range(400 // pace):
            page.advance(pace, 60)
        tables.append([race.table() for race in page.races.values()])
    assert tables[0] == tables[1]
    assert tables[0][1][1][2]


def test_both_sides_stay_if_one_raises():
    class Failing(PublicGoodsModel, name="failing"):
        def step(self):
            assert self.steps < 3
            super().step()

    page = FrontsState({"left": {}, "right": {"model_class": Failing}}, {"size": 12})
    for _ in range(5):
        page.step()
    assert "AssertionError" in page.error
    assert page.races["left"].run.latest.step == 3  # It waits with the step that it has prepared.
    assert [race.command()[-9:] for race in page.races.values()] == ["--steps 2"] * 2
    assert [len(race.trackers["0.1 | 0.55"].front().steps) for race in page.races.values()] == [
        3,
        3,
    ]


def cells(page):
    return {it[4]: it[6] for it in page.drawing()["maps"][-1]["cells"]}


def test_a_plane_takes_any_two_numbers_and_any_measure():
    page = PhaseState({"game": "voluntary", "size": 6}, None, 5)
    entries = {"points": 2, "up": "size", "up_from": 4, "up_to": 6, "across_from": 2}
    for name, text in (entries | {"across_to": 6, "measure": "gini"}).items():
        page.set(f"view.{name}", str(text))
    wait_for(lambda: page.tick() or not page.plane.pending)
    model = PublicGoodsModel(game="voluntary", synergy=6, size=4, measures=["gini"], rng=5)
    model.run(max_steps=planes.MAX_STEPS)
    assert (len(cells(page)), cells(page)["synergy 6, size 4"]) == (4, f"{model.gini:.4g}")
    page.set("view.measure", "mean_payoff")  # of the same runs
    assert cells(page)["synergy 6, size 4"] == f"{model.mean_payoff:.4g}"
    page.set("view.across", "size")
    assert "size 4, synergy 6" in cells(page)


def test_a_measure_that_raises_costs_only_its_own_plane():
    class Brittle(Measure, name="brittle"):
        def __call__(self, frame):
            return 1 / 0

    page = PhaseState({"size": 4}, None)
    page.set("view.points", "2")
    for measure, blanks in (("brittle", 4), ("cooperation", 0), ("gini", 0)):
        page.set("view.measure", measure)
        wait_for(lambda: page.tick() or not page.plane.pending)
        assert [*cells(page).values()].count(None) == blanks
        assert ("ZeroDivisionError" in str(page.drawing()["notes"])) == bool(blanks)
        assert ("brittle" in page.address()[0] + str(page.pick(0).keywords())) == bool(blanks)


def test_a_point_that_cannot_run_stays_blank():
    page = PhaseState({}, None)
    page.apply({"view.up": "size", "view.up_to": "4", "view.points": "2", "topology": "honeycomb"})
    assert {size for _, size in page.plane.pending} == {4}
    assert "honeycomb cannot wrap around" in page.drawing()["notes"][0]
    assert (page.pick(0), "even size" in page.error) == (None, True)


def test_the_plane_is_simulated_only_while_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(planes, "_LEASE_SECONDS", 0.2)
    page = PhaseState({"size": 400}, None)
    page.set("view.points", "5")
    page.tick()
    assert page.plane._thread.is_alive()
    wait_for(lambda: not page.plane._thread.is_alive())
    assert page.plane.pending


def test_stored_boundaries_lie_where_they_were_found():
    study = pgg.Study(
        model={"game": "classic"},
        sweep={"size": [8, 10], "noise": [0.1, 0.5]},
        steps=40,
        seed=1,
    )
    with ThreadPoolExecutor(1) as executor:
        options = {"max_runs": 32, "executor": executor, "progress": False}
        found = pgg.find_boundary(study, "out", "synergy", 0, 10, **options)
    page = PhaseState({}, "out")
    page.set("view.up", "size")
    page.set("view.slice", "noise 0.5")
    (curve,) = page.drawing()["maps"][-1]["curves"]
    rows = found[found["noise"] == 0.5]
    np.testing.assert_allclose(
        [it[:6] for it in curve["points"]],
        [
            [it.value / 10, down, it.low / 10, down, it.high / 10, down]
            for it, down in zip(rows.itertuples(), (0.75, 0.25), strict=True)
        ],
    )
    widths = [it[2] for it in page.drawing()["maps"][-1]["cells"]]
    assert sum(widths) == pytest.approx(2, abs=1e-3)  # two rows, without gaps
    assert page.pick(0).keywords().items() >= {"noise": 0.5, "size": 8, "synergy": 0}.items()


def test_a_store_opens_no_other_file():
    write_file("edges.txt", "0 1\n1 2\n2 0\n")
    sweep_in_process(
        pgg.Study(model={"topology": "edges.txt"}, sweep={"cost": [0, 1]}, steps=1), "out"
    )
    page = PhaseState({}, "out")
    assert None not in cells(page).values()
    assert (page.pick(0), "topology=" in page.error) == (None, True)


def test_a_stored_point_opens_on_the_network_file_that_is_loaded():
    write_file("edges.txt", "0 1 5\n1 2 6\n2 0 7\n")
    network = {"topology": "edges.txt", "read_as": "weighted"}
    sweep_in_process(pgg.Study(model=network, sweep={"cost": [0, 1]}, steps=1), "out")
    page = PhaseState(network, "out")
    assert page.pick(1).topology is page.menu.opening.topology
    assert page.pick(1).keywords().items() >= {("cost", 1), ("read_as", "weighted")}
    other = PhaseState(network | {"read_as": "source=1,target=2"}, "out")
    assert (other.pick(1), "another read_as" in other.error) == (None, True)


def test_a_boundary_that_was_not_found_has_a_note():
    study = pgg.Study(model={"game": "classic"}, sweep={"size": [8, 10]}, steps=40, seed=1)
    with ThreadPoolExecutor(1) as executor:
        pgg.find_boundary(study, "out", "synergy", 0, 1, executor=executor, progress=False)
    notes = PhaseState({}, "out").drawing()["notes"]
    assert notes[0].startswith("No boundary was found at size 8. Both ends look alike")
