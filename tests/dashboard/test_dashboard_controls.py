"""The controls and the address say what runs, whatever is entered. No browser takes part."""

import random
import shlex
from dataclasses import dataclass
from urllib.parse import urlencode

import networkx as nx
import numpy as np
import pytest
from dashboard_support import controls, shown, site
from support import load_lesson, thorough_except, write_file

from pgg_abm import BenefitFunction, InputError, PublicGoodsModel, parameter
from pgg_abm.dashboard.commands import caveats
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.menus import Menu
from pgg_abm.dashboard.presets import PRESETS
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.keywords import parse_keywords
from pgg_abm.game.config.resolution import resolve
from pgg_abm.model.model_files import command_line

NONSENSE = ("", "-1", "1e99", "nan", "abc", "0", "3", "7", "1,2", "<b>", "edges.txt", "9" * 3000)
# Each other choice would compile its own loops.
QUICK = {"continuous", "classic", "voluntary", "sigmoid", "linear", "fermi", "birth-death"}
QUICK |= {"square", "uniform", "stripes", "binary", "loner", "gini", "left", "right"}
SLOW = ("density", "mutation_rate")


def entries(page, rng, is_quick):
    """Yield what somebody might enter next, without end."""
    while True:
        field = rng.choice([*controls(page).values()])
        name, choices, slider = field["name"], field["choices"], field["slider"]
        if is_quick and name in (*SLOW, "view.preset"):
            continue
        if name in ("agent_class", "model_class"):  # They have tests of their own.
            continue
        if name == "view.preset":
            choices = [it for it in PRESETS if not PRESETS[it].lesson]
        if choices and (good := [it for it in choices if it in QUICK or not is_quick]):
            yield name, rng.choice(good * 3 + ["abc"])
        elif slider and name not in ("size", "players") and rng.random() < 0.6:
            yield name, f"{slider['min'] + rng.randrange(9) * slider['step']:g}"
        elif not choices:
            yield name, rng.choice(NONSENSE)


@pytest.mark.parametrize(
    ("seed", "is_quick"), thorough_except([(1, True), (2, True), (3, False)], 0, 1)
)
def test_the_controls_and_the_address_show_what_runs(seed, is_quick):
    page, outcomes = site(size=6).page, set()
    for _, (name, text) in zip(
        range(80), entries(page, random.Random(seed), is_quick), strict=False
    ):
        before, frame = shown(page), page.frame
        page.set(name, text)
        outcomes.add(is_refused := bool(page.form.refused))
        if is_refused:
            assert (shown(page), page.frame) == (before, frame)
            assert controls(page)[name]["error"]
        typed = {key: it for key, it in shown(page).items() if "." not in key}
        seed = int(typed.pop("seed"))
        meant, running = resolve(parse_keywords(typed, {})), page.run.simulation
        assert running.seed == seed
        assert meant.measure_keywords() == page.settings.measure_keywords()
        assert running.engine.settings.keywords() == {
            **{k: it for k, it in meant.keywords().items() if k not in meant.measure_keywords()},
            "record_every": 10**12,
        }
        linked = site(page.address()[0], size=6)
        assert linked.complaint == ""
        assert linked.page.settings.keywords() == meant.keywords()
        assert linked.page.seed == seed
        page.step()
        assert page.error == ""
        fresh = Simulation(meant, seed)
        assert running.structure.drawn.keys() == fresh.structure.drawn.keys()
        assert running.structure.shape == fresh.structure.shape
        if not caveats(page.frame):
            fresh.run(page.frame.step)
            assert (fresh.strategies == page.frame.columns.strategies).all()
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["fronts", "phase"])
def test_the_other_pages_too(name):
    opened = {"fronts": "", "phase": "&view.points=2"}[name]
    page = site(f"view.page={name}{opened}", size=12).page
    for _, (key, text) in zip(range(40), entries(page, random.Random(4), True), strict=False):
        before = shown(page)
        page.set(key, text if key != "view.points" else "2")
        assert not page.form.refused or shown(page) == before
        linked = site(page.address()[0], size=12)
        linked.page.side = getattr(page, "side", None)
        assert (linked.complaint, linked.shown, shown(linked.page)) == ("", name, shown(page))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("size", "16000", "to 400"),
        ("view.steps_per_frame", "1e9", "to 200"),
        ("topology", "edges.txt", "unknown"),
        ("update_rule", "birth-death", "asynchronous"),
        ("seed", "one", "whole number"),
        ("cost", "0.2" + " " * 3000 + "x", "2,000 characters"),
    ],
    ids=lambda it: it[:12],
)
def test_a_refused_entry_is_explained(name, text, message):
    page = LatticeState({"size": 6})
    page.set(name, text)
    assert message in controls(page)[name]["error"]
    assert shown(page)["view.preset"] == "Fig. 5: coexistence"


@pytest.mark.parametrize(
    ("name", "text", "step"),
    [
        ("size", "7", 0),
        ("initial", "binary", 0),
        ("game", "classic", 0),
        ("seed", "2", 0),
        ("cost", "1", 1),
    ],
)
def test_a_change_of_the_population_starts_the_run_again(name, text, step):
    page = LatticeState({"size": 6})
    page.step()
    page.set(name, text)
    assert (page.frame.step, len(caveats(page.frame))) == (step, 2 * step)


def test_a_preset_and_its_story_stay_while_only_numbers_change():
    page = LatticeState({"size": 6})
    page.set("view.preset", "Fig. 7: cheap")
    story = page.about()["Try"]
    page.step()
    page.set("cost", "0.3")  # These are the settings of another preset.
    for _ in range(2):
        assert (shown(page)["view.preset"], page.about()["Try"]) == (
            "Fig. 7: cheap (changed)",
            story,
        )
        page.reset()
    page.set("game", "classic")
    assert (shown(page)["view.preset"], page.about()["Try"] != story) == ("custom", True)


def test_the_controls_are_grouped_and_those_that_matter_come_first():
    def in_sight(page):
        groups = page.fields().items()
        return {title: [it["name"] for it in group if not it["more"]] for title, group in groups}

    page = LatticeState({})
    assert in_sight(page) == {
        "": ["view.preset"],
        "Game": ["game", "cost", "benefit_function", "steepness", "threshold", "model_class"],
        "Players": ["agent_class"],
        "Population": ["topology", "size"],
        "Updating": ["noise", "schedule"],
        "Picture and charts": ["view.colour_by", "view.paint_with", "view.steps_per_frame", "seed"],
    }
    assert not controls(page).keys() & {"mutation", "mutation_width", "view.brush_radius"}
    page.apply({"size": "6", "benefit": "2", "mutation_rate": "0.1"})
    assert "benefit" in in_sight(page)["Game"]
    assert in_sight(page)["Updating"][-2:] == ["mutation_rate", "mutation"]
    page.set("mutation", "gaussian")
    assert controls(page).keys() >= page.menu.controls(page.settings).keys()


def test_values_come_back_with_their_keywords(cli):
    write_file("edges.txt", "0 1 5\n1 2 6\n2 0 7\n")
    page = LatticeState({"topology": "edges.txt", "read_as": "weighted"})
    for name, text in (("topology", "square"), ("size", "6"), ("density", "0.5")):
        page.set(name, text)
    page.set("topology", "edges.txt")
    assert page.settings.keywords()["read_as"] == "weighted"
    assert cli(*shlex.split(command_line(page.settings, 1, 0))[1:]).status == 0
    page.set("topology", "square")
    assert (shown(page)["size"], shown(page)["density"]) == ("6", "0.5")
    assert page.address()[0] == "topology=square&size=6&density=0.5&seed=1"


def test_an_error_of_any_kind_is_shown_and_the_page_goes_on():
    class Broken(PublicGoodsModel, name="broken"):
        def __init__(self, **keywords):
            raise KeyError("no such thing")

    page = LatticeState({"size": 6})
    page.set("model_class", "broken")
    assert "KeyError: 'no such thing'" in controls(page)["model_class"]["error"]
    assert "KeyError" in site("model_class=broken", size=6).complaint
    page.step()
    assert page.frame.step == 1


def test_back_finds_a_page_as_it_was_left_or_opens_its_address():
    session = site("cost=0.2&seed=1", size=6)
    session.page.step()
    session.show("fronts")
    session.follow("cost=0.2&seed=1")
    assert (session.shown, session.page.frame.step) == ("lattice", 1)
    session.follow("noise=2&seed=1")
    assert (shown(session.page)["cost"], shown(session.page)["noise"]) == ("0.1", "2")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"density": 0.5, "size": 12}, "density"),
        ({"topology": "scale-free", "players": 20}, "topology"),
        (
            {"agent_class": "migrant", "sight": 1, "size": 12, "initial": "binary"},
            "agent class and initial",
        ),
    ],
)
def test_fronts_keep_all_settings_that_they_can(keywords, words):
    load_lesson("migration")
    page = site("view.page=fronts", cost=0.25, noise=2, **keywords).page
    assert shown(page).items() >= {("cost", "0.25"), ("noise", "2"), ("topology", "square")}
    assert shown(page)["size"] == str(keywords.get("size", 200))
    assert page.about()["Limits"].endswith(f"does not use your {words}.")


def test_a_table_gets_more_and_fewer_points():
    page = LatticeState({"size": 6, "benefit_function": "table"})
    for first, second in (
        (("totals", "0,1,2,3,5"), ("goods", "0,0,0.5,1,1")),
        (("goods", "0,1"), ("totals", "0,5")),
    ):
        page.set(*first)
        assert "enter it now" in controls(page)[first[0]]["error"]
        page.set(*second)
        assert not page.form.refused
        assert shown(page).items() >= {first, second}


def test_every_control_has_its_help(plugin):
    load_lesson("reputation")
    pages = [site(it, size=6).page for it in ("view.page=fronts", "view.page=phase&view.points=2")]
    for page in (*pages, site("benefit_function=saturating&measures=clusters&size=6").page):
        assert all(len(it["help"]) > 12 for it in controls(page).values())


@pytest.mark.parametrize(
    ("query", "keywords"),
    [
        ("steepness=7.25&seed=4242", {"steepness": 7.25, "rng": 4242}),
        ("utm_source=mail&cost=0.2&fbclid=x", {"cost": 0.2, "rng": 1}),
        ("game=voluntary", {"game": "voluntary", "rng": 1}),
        (
            "Benefit-Function=Linear&rng=3&initial=0.5",
            {"benefit_function": "linear", "initial": 0.5, "rng": 3},
        ),
        (
            "game=voluntary&initial=loner%3D0.8,defector%3D0.2",
            {"game": "voluntary", "initial": {"loner": 0.8, "defector": 0.2}, "rng": 1},
        ),
    ],
)
def test_an_address_opens_the_run_of_its_keywords(query, keywords):
    page = site(query, size=6).page
    page.advance(1, 1)
    model = PublicGoodsModel(size=6, **keywords).run(1)
    assert page.settings.keywords() == model.parameters
    assert (page.frame.columns.strategies == model.strategies.ravel()).all()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        *(
            (
                urlencode({"size": 3, **more, name: file}),
                "unknown" if not more else "not a strategy",
            )
            for name, file, more in [
                ("topology", "edges.txt", {}),
                ("learning_topology", "edges.txt", {}),
                ("benefit_function", "points.csv", {}),
                ("initial", "grid.csv", {}),
                ("initial", "grid.csv", {"game": "classic"}),
                ("initial", "a=b.csv", {"game": "classic"}),
                ("agent_class", "mine.py", {}),
                ("measures", "mine.py", {}),
            ]
        ),
        ("plugin=mine.py", "not a parameter"),
        ("view.page=phase&view.results=out", "may not name a folder"),
        ("benefit_function=reading&path=grid.csv", "free text"),
        ("engine=agents", "cannot be set"),
        ("cost=0.3&size=401", "to 400"),
        ("topology=random&players=2001", "to 2,000"),
        ("size=400&learning_topology=random&degree=50", "links of learning"),
        ("view.page=phase&view.points=51", "to 50"),
        ("view.page=phase&view.across_to=inf", "finite"),
        ("view.page=fronts&density=0.5", "does not take density"),
        ("view.page=other", "unknown"),
        ("cost=0.3&view.colour_by=wealth", "unknown"),
        ("steepnes=2", "Did you mean 'steepness'"),
        ("cost=1&cost=2", "twice"),
        ("seed=" + "9" * 400, "whole number"),
        ("cost=%ff%00", "not allowed"),
        ("stripes=" + "0," * 2000, "the limit is 4,000"),
    ],
    ids=lambda it: it[:50],
)
def test_a_bad_address_shows_a_message_beside_the_defaults(query, message):
    @dataclass(frozen=True)
    class Reading(BenefitFunction, name="reading"):
        path: str = ""

        def __post_init__(self):
            raise SystemExit("an address reached a plug-in's free text")

    write_file("edges.txt", "".join(f"{it} {(it + 1) % 9}\n" for it in range(9)))
    write_file("points.csv", "0,0\n5,1\n")
    write_file("mine.py", "raise SystemExit")
    for name in ("grid.csv", "a=b.csv"):
        write_file(name, "0,1,0\n" * 3)
    opened = site(query, size=6)
    assert message in opened.complaint
    assert opened.page.texts() == site(f"view.page={opened.shown}", size=6).page.texts()


def test_a_file_of_a_topologys_name_is_not_read():
    write_file("scale-free", "0 1\n1 2\n")
    menu = Menu({})
    assert menu.changed(menu.opening, {"topology": "scale-free"}).players == 1000


def test_the_page_says_what_its_address_leaves_out():
    @dataclass(frozen=True)
    class Worded(BenefitFunction, name="worded"):
        word: str = "a"
        mode: str = parameter("x", choices=("x", "y"))

        def __call__(self, total, group_size):
            return total

    page = LatticeState({"size": 6, "benefit_function": Worded})
    page.set("word", "b")
    page.set("mode", "y")
    query, note = page.address()
    assert (query, "leaves out word" in note) == ("mode=y&seed=1", True)


def test_a_plug_ins_fields_keep_their_names():
    @dataclass(frozen=True)
    class Owner(BenefitFunction, name="owner"):
        game: float = 1.0
        players: int = 3
        measures: int = 2
        preset: float = 0.5

    menu, texts = Menu({}), {"benefit_function": "owner", "game": "0.5", "players": "5000"}
    settings = menu.changed(menu.opening, texts)
    assert settings.benefit_function == Owner(game=0.5, players=5000)
    assert menu.texts_of(settings) == texts
    assert not menu.controls(settings)["measures"].choices
    back = menu.changed(settings, {"benefit_function": "sigmoid"})
    assert back.keywords() == menu.opening.keywords()


def test_an_apps_own_graph_and_start_can_be_chosen_again():
    menu = Menu({"topology": nx.karate_club_graph(), "initial": np.linspace(0, 1, 34)})
    other = menu.changed(menu.opening, {"topology": "square", "initial": "uniform"})
    assert menu.controls(other)["topology"].choices[-1] == "your own"
    back = menu.changed(other, {"topology": "your own", "initial": "your own"})
    assert (back.topology, back.initial) == (menu.opening.topology, menu.opening.initial)
    assert menu.texts_of(back) == {}


def test_the_caps_hold_for_keywords_too():
    with pytest.raises(InputError, match="to 400"):
        LatticeState({"size": 5000})
    with pytest.raises(InputError, match="2,001 nodes"):
        LatticeState({"topology": nx.cycle_graph(2001)})


@pytest.mark.thorough
def test_every_preset_and_choice_can_be_drawn():
    page = LatticeState({"size": 6})
    for name in reversed(PRESETS):
        page.set("view.preset", name)
        assert (shown(page)["view.preset"], bool(page.drawings())) == (name, True)
    page.set("size", "6")
    for field in (it for name, it in controls(page).items() if "." not in name):
        for choice in () if field["name"].endswith("_class") else field["choices"] or ():
            page.apply({"topology": "square", "size": "6"})
            page.set("view.preset", "Fig. 5: coexistence")
            page.set("schedule", "asynchronous")
            page.set(field["name"], choice)
            page.step()
            assert len(page.charts()) >= 2
            assert page.drawings()
            assert (page.form.refused, page.error) == ({}, "")
