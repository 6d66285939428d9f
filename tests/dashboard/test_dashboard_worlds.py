"""Model classes, mobile players, changing links and hypergraphs on the pages."""

import base64
import io
import itertools
import json

import networkx as nx
import numpy as np
import pytest
from dashboard_support import card, chart, controls, file, paint, shown, site, stepped
from PIL import Image
from support import load_lesson, run_python, thorough_except, wait_for

import pgg_abm as pgg
from pgg_abm import MobilePlayer, Player, PublicGoodsModel, parameter, state
from pgg_abm.dashboard import planes, presets
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.widgets import packed

pytestmark = pytest.mark.filterwarnings("ignore::pgg_abm.SlowPathWarning")


@pytest.fixture
def meadow():
    class Meadow(PublicGoodsModel, name="meadow"):
        """<b>Grass</b> grows."""

        rain: float = parameter(0.25, "Grass that grows in a step", low=0, high=1)
        season: int = state(0)
        grass: float = state(0.0, per="site")

        def step(self):
            self.season += 1
            self.grass[0] += self.rain
            self.noise = self.season / 8
            super().step()
            self.running = self.season < 6

    return Meadow


def test_a_model_class_is_a_menu_with_controls_and_charts(meadow):
    page = LatticeState({"size": 4})
    assert "meadow" in controls(page)["model_class"]["choices"]
    page.set("model_class", "meadow")
    page.step()
    revision = page.revision
    page.step()
    assert page.revision != revision
    assert (shown(page)["noise"], bool(controls(page)["noise"]["note"])) == ("0.25", True)
    page.set("rain", "0.5")
    page.step()
    assert (chart(page, "Season")["note"], chart(page, "Mean: grass")["note"]) == ("3", "0.25")
    assert chart(page, "Season")["marks"] == [[0.2, "rain 0.5"]]
    assert "<b>Grass</b> grows." in page.about()["The game"]
    assert page.address()[0] == "model_class=meadow&rain=0.5&seed=1"
    page.reset()
    assert (shown(page)["noise"], controls(page)["noise"]["note"]) == ("0.5", "")


def test_a_model_that_ends_its_run_is_not_taken_further(meadow):
    page = LatticeState({"size": 4, "model_class": meadow})
    page.playing, page.steps_per_frame = True, 200
    wait_for(lambda: page.tick() or not page.playing)
    paint(page, "1", 1, (0.5, 0.5))
    page.step()
    assert page.frame.step == meadow(size=4).run(100).steps == 6
    assert "own code has ended the run at step 6" in page.frame.ending


def pixels_of(drawing):
    png = base64.b64decode(drawing["source"].partition(",")[2])
    return np.array(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def test_site_state_is_a_layer_under_or_beside_the_players_and_can_be_painted(meadow):
    keywords = {"size": 5, "model_class": meadow, "game": "classic", "density": 0.6}
    page, model = stepped(2, **keywords), PublicGoodsModel(rng=1, **keywords).run(2)
    page.apply({"view.brush_value": "1"})
    paint(page, "site: grass", 1, (0.1, 0.5))  # The brush wraps round the left edge.
    model.grass[1:4, 0] = model.grass[2, [1, 4]] = 1
    greys = (240 - 170 * model.grass)[..., None].repeat(3, axis=2)
    colours = np.array([[0, 114, 178], [213, 94, 0]])[model.strategies]
    is_empty = (model.strategies < 0)[..., None]

    [under] = page.drawings()
    np.testing.assert_allclose(pixels_of(under)[::12, ::12], greys, atol=2)
    np.testing.assert_allclose(
        pixels_of(under)[6::12, 6::12], np.where(is_empty, greys, colours), atol=2
    )
    page.set("view.site_layer_place", "beside the players")
    players, sites = page.drawings()
    np.testing.assert_allclose(pixels_of(sites), greys, atol=2)
    assert (pixels_of(players) == np.where(is_empty, 255, colours)).all()
    assert Image.open(file(page, "snapshot.png")).width > 800
    page.point(10)
    assert ("grass", "1") in card(page)["rows"]
    page.step()
    assert page.frame.measures["mean_grass"] == model.run(1).mean_grass


@pytest.fixture
def mayfly():
    class Mayfly(MobilePlayer, name="mayfly"):
        age: int = state(0)

        def after_step(self):
            self.age += 1
            cell = self.cell.neighborhood.select_random_cell()
            if self.age == 4:
                self.remove()
            elif cell.is_empty:
                self.move_to(cell)

    return Mayfly


def test_a_mobile_player_is_followed_until_it_dies_and_extinction_is_announced(mayfly):
    keywords = {"agent_class": mayfly, "size": 6, "density": 0.3}
    page, model = LatticeState(keywords), PublicGoodsModel(rng=1, **keywords)
    player = next(iter(model.agents))
    page.step()  # The click was made on the frame before.
    page.pin(int(np.ravel_multi_index(player.cell.coordinate, (6, 6))), step=0)
    visited = set()
    for _ in range(3):
        model.step()
        page.point(0)
        row, column = player.cell.coordinate
        visited.add((row, column))
        assert card(page)["title"] == f"Player {player.unique_id} · Row {row}, column {column}"
        assert len(card(page)["group"]) == 1 + len(player.neighbours)
        assert ("empty", "#ffffff") in page.drawings()[0]["legend"]
        assert chart(page, "Population")["note"] == "11"
        page.playing = True
        page.tick()
        page.scrub(-1)
    assert len(visited) > 1
    assert card(page)["title"] == f"Player {player.unique_id} has died"
    assert page.frame.ending.startswith("All players have died by step 4.")
    page.step()
    assert (page.readout(), page.error) == ("Step 4 · population 0", "")
    assert packed([page.charts(), page.drawings()])
    assert PublicGoodsModel.load(file(page, "checkpoint.npz")).population == 0


def test_the_brush_adds_and_removes_mobile_players(mayfly):
    page = stepped(2, agent_class=mayfly, size=6, density=0.3)
    paint(page, "(remove players)", 20, (0.5, 0.5))
    assert "All players have died" in page.frame.ending
    paint(page, "0.7", 1, (0.25, 0.25))
    page.step()
    measures = page.frame.measures
    assert (measures["population"], measures["mean_age"], page.frame.ending) == (5, 1, "")
    assert measures["cooperation"] == pytest.approx(0.7)
    page.pin(int(page.frame.living[0]))
    page.scrub(0)
    assert card(page)["title"].endswith("is not born yet")
    page.step()  # That player will now never be born.
    assert card(page) is None


def test_the_brush_takes_only_values_of_the_declared_type():
    class Land(PublicGoodsModel, name="land"):
        trees: int = state(0, per="site")
        is_wet: bool = state(False, per="site")

    page = LatticeState({"model_class": Land, "size": 4})
    for name, value, mean in (
        ("trees", 0.5, 0),
        ("trees", 1e30, 0),
        ("is_wet", 2, 0),
        ("trees", 3, 3),
        ("is_wet", 1, 1),
    ):
        page.set("view.brush_value", str(value))
        paint(page, f"site: {name}", 9, (0.5, 0.5))
        assert (page.frame.measures[f"mean_{name}"], name in page.error) == (mean, not mean)


def geometry_of(page):
    return json.loads(page.picture.geometry(page.frame.columns))


def links_in(outline):
    pairs = (np.reshape(it["ends"], (-1, 2)).tolist() for it in outline["lines"])
    return {frozenset(it) for it in itertools.chain(*pairs)}


@pytest.mark.parametrize(
    "population",
    thorough_except([{"topology": "small-world", "players": 60}, {"size": 8, "density": 0.9}], 0),
)
def test_the_present_links_are_drawn_and_the_layout_moves_gently(population):
    keywords = {"game": "classic", "agent_class": load_lesson("rewiring").Rewirer} | population
    keywords |= {"chance": 0.5, "synergy": 5, "schedule": "asynchronous"}
    page, model, outlines = LatticeState(keywords), PublicGoodsModel(rng=1, **keywords), []
    for _ in range(12):
        outlines.append(outline := geometry_of(page))
        sites = {
            it: np.ravel_multi_index(np.atleast_1d(it.cell.coordinate), model.strategies.shape)
            for it in model.agents
        }
        assert links_in(outline) == {
            frozenset((sites[one], sites[other])) for one in sites for other in one.neighbours
        }
        degrees = np.bincount([len(it.neighbours) for it in model.agents], minlength=10)
        heights = np.array([high for _, high, _ in chart(page, "Share of players by")["bars"]])
        assert heights / heights.sum() == pytest.approx(degrees / degrees.sum(), abs=1e-3)
        page.step()
        model.step()
    assert links_in(outlines[0]) != links_in(outlines[-1])
    positions = np.array([it["dots"] for it in outlines])[..., :2]
    assert 0.001 < np.linalg.norm(np.diff(positions, axis=0), axis=2).max() < 0.0101
    page.scrub(3)
    assert geometry_of(page) == outlines[3]
    page.step()
    assert geometry_of(page) == outlines[4]


def test_a_dot_grows_with_its_degree_in_a_small_graph_too():
    hub, leaf, *_ = geometry_of(LatticeState({"topology": nx.star_graph(7)}))["dots"]
    assert hub[2] > 1.3 * leaf[2]


def test_weights_are_the_widths_of_links():
    graph = nx.Graph([(0, 1, {"weight": 6}), (1, 2, {"weight": 3}), (0, 2, {"weight": -1})])
    outline = geometry_of(LatticeState({"topology": graph, "read_as": "weighted"}))
    looks = {tuple(it["ends"]): (it["width"], it["dashed"]) for it in outline["lines"]}
    unit = looks[0, 2][0]
    assert looks == {
        (0, 1): (pytest.approx(6 * unit), False),
        (1, 2): (pytest.approx(3 * unit), False),
        (0, 2): (unit, True),
    }
    assert "weight of 6." in outline["note"]


class Divider(Player):
    def contribute(self, group):
        return self.strategy / len(group)


@pytest.mark.parametrize(
    ("keywords", "cells"),
    [
        # A cooperator earns 3 x 2 / 3 - 1 with one other in three, and 3 x 1 / 2 - 1 alone in two.
        (
            {"game": "classic", "synergy": 3, "initial": [0, 0, 1, 1]},
            [["3", "1", "2", "1"], ["2", "1", "1", "0.5"]],
        ),
        # The totals are 2 / 3 and 1 / 2, and the good of a group is its total over its size.
        (
            {
                "agent_class": Divider,
                "benefit_function": "linear",
                "synergy": 1,
                "cost": 0.6,
                "initial": [1, 1, 0, 0],
            },
            [["3", "0.3333", "0.2222", "0.02222"], ["2", "0.5", "0.25", "-0.05"]],
        ),
    ],
    ids=["named", "by group"],
)
def test_a_hypergraph_shows_its_groups_and_what_a_player_gave_and_got(keywords, cells):
    page = stepped(2, topology=pgg.Hypergraph([(0, 1, 2), (0, 3), (1, 2, 3)]), **keywords)
    assert [{*it} for it in geometry_of(page)["groups"]] == [{0, 1, 2}, {0, 3}, {1, 2, 3}]
    page.scrub(0)
    page.point(0)
    assert [it["cells"] for it in card(page)["groups"]] == cells
    assert [it["members"] for it in card(page)["groups"]] == [[0, 1, 2], [0, 3]]
    assert page.charts()[-1]["bars"]
    corners = np.array(geometry_of(page)["dots"])[:3, :2]
    within = tuple((900 * (np.array([0.5, 0.3, 0.2]) @ corners)).astype(int).tolist())
    assert Image.open(file(page, "snapshot.png")).getpixel(within) != (255, 255, 255)


def test_inspecting_a_player_does_not_change_the_run():
    class Counting(Player):
        def contribute(self):
            self.calls = getattr(self, "calls", 0) + 1
            return self.strategy / self.calls

    keywords = {"topology": pgg.Hypergraph([(0, 1, 2), (0, 3)]), "agent_class": Counting}
    page, unseen = stepped(1, **keywords), stepped(2, **keywords)
    page.point(0)
    assert card(page)["groups"]
    page.step()
    assert page.frame.measures == unseen.frame.measures


@pytest.mark.thorough
@pytest.mark.parametrize(
    "query", ["schedule=shuffled", "reach=2&size=8", "topology=random-hypergraph&players=20"]
)
def test_the_new_keywords_are_controls_and_part_of_the_address(query):
    page, entries = site(size=6).page, dict(it.split("=") for it in query.split("&"))
    for name, text in entries.items():
        assert text.isdigit() or text in controls(page)[name]["choices"]
        page.set(name, text)
    page.step()
    assert {*page.address()[0].split("&")} == {*query.split("&"), "seed=1"}
    keywords = {name: int(text) if text.isdigit() else text for name, text in entries.items()}
    model = PublicGoodsModel(rng=1, **({} if "players" in keywords else {"size": 6}) | keywords)
    assert page.frame.measures["mean_payoff"] == model.run(1).mean_payoff


def levels_in(page):
    wait_for(lambda: page.tick() or not page.plane.pending)
    return {it[4]: it[6] for it in page.drawing()["maps"][-1]["cells"]}


def test_the_phase_page_takes_a_model_class_and_its_state(meadow):
    page = PhaseState({"model_class": meadow, "size": 4}, None)
    page.apply({"view.points": "2", "view.measure": "mean_grass"})
    levels = {where.split(",")[0]: level for where, level in levels_in(page).items()}
    assert levels == {"rain 0": "0", "rain 1": "1.5"}  # It stops itself after 6 steps.


def test_the_phase_page_says_where_all_have_died(mayfly, monkeypatch):
    monkeypatch.setattr(planes, "MAX_STEPS", 10)
    page = PhaseState({"agent_class": mayfly, "size": 6, "density": 0.3}, None)
    page.set("view.points", "2")
    assert {*levels_in(page).values()} == {None}
    assert page.drawing()["maps"][-1]["title"].endswith("4 of 4 points")
    assert "Where blank: All players have died." in page.drawing()["notes"]
    page.set("view.measure", "population")
    assert {*levels_in(page).values()} == {"0"}


def test_fronts_take_a_model_class_and_offer_nothing_without_fronts(meadow, mayfly):
    page = FrontsState(None, {"model_class": meadow, "size": 12})
    page.step()
    assert (page.error, page.races["left"].frame.measures["season"]) == ("", 1)
    assert (shown(page)["noise"], bool(controls(page)["noise"]["note"])) == ("0.125", True)
    assert controls(page)["topology"]["choices"] == ["square", "moore", "triangular", "honeycomb"]
    assert {"mayfly", "migrant"}.isdisjoint(controls(page)["agent_class"]["choices"])
    for query in ("topology=well-mixed", "agent_class=mayfly"):
        assert "need a full lattice" in site(f"view.page=fronts&{query}", size=12).complaint


def test_a_users_class_keeps_a_name_that_a_preset_needs():
    class Mine(Player, name="migrant"):
        pass

    page = LatticeState({"agent_class": "migrant", "size": 4})
    assert page.settings.agent_class.definition.cls is Mine
    assert {*presets.PRESETS} - {*controls(page)["view.preset"]["choices"]} == {"Migration"}


def test_the_lessons_classes_are_known_to_the_dashboard_alone():
    script = """
import pgg_abm.dashboard.lattice_state as page, pgg_abm.game.config.ownership as ownership
assert "speed" not in ownership.all_parameters()
assert "feedback" in page.Menu({}).controls(page.Menu({}).opening)["model_class"].choices
assert "speed" not in ownership.all_parameters()"""
    run_python("-c", script)
