"""Games with named strategies in checkpoints, sweeps, batch_run, pictures and the command line."""

import itertools
import json

import mesa
import numpy as np
import pytest
from PIL import Image
from support import DATA, ROOT, load_lesson, recorded_series, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.files.plugins import load_plugin

EXCLUSION = ROOT / "models" / "exclusion.py"
BLUE, VERMILION, YELLOW = (0, 114, 178), (213, 94, 0), (240, 228, 66)


def sweep(out="out", **study):
    return sweep_in_process(pgg.Study(steps=0, **study), out)


@pytest.mark.parametrize(
    "start",
    [
        {"initial": "loner=0.2,defector=0.5,cooperator=0.3"},
        {"initial": "stripes", "stripes": ("loner", "defector", "cooperator")},
        {"initial": np.random.default_rng(1).integers(3, size=(60, 60))},
    ],
)
def test_a_checkpoint_goes_on_as_the_run_would_have(start):
    keywords = {"game": "voluntary", "synergy": 3, "size": 60, "rng": 1, **start}
    PublicGoodsModel(**keywords).run(237).save("state.npz")
    loaded, whole = (
        it.run(max_steps=900)
        for it in (PublicGoodsModel.load("state.npz"), PublicGoodsModel(**keywords))
    )
    assert recorded_series(loaded).equals(recorded_series(whole))
    assert loaded.stop_reason == whole.stop_reason


def test_a_stored_checkpoint_of_a_named_game_opens_whole():
    model = PublicGoodsModel.load(DATA / "checkpoint-2-named.npz")
    assert (model.steps, model.fine, model.snapshots[0][0].tolist()) == (3, 0.5, [0, 1, 2, 2])
    fresh = PublicGoodsModel(**model.parameters, rng=1).run(5)
    assert recorded_series(model.run(2)).equals(recorded_series(fresh))


@pytest.mark.mesa
def test_batch_run_has_the_shares():
    parameters = {"game": ["classic", "voluntary"], "size": 6, "initial": "stripes"}
    rows = mesa.batch_run(
        PublicGoodsModel, parameters, max_steps=2, data_collection_period=1, display_progress=False
    )
    first = [it for it in rows if it["Step"] == 0]
    assert [(it["share_defector"], it.get("share_loner")) for it in first] == [
        (0.5, None),
        (1 / 3, 1 / 3),
    ]


def test_a_sweep_over_games_gives_each_its_own_keywords(cli):
    write_file(
        "study.toml",
        """
        steps = 0
        [model]
        size = 6
        initial = "stripes"
        cost = 0.3
        [sweep]
        game = ["continuous", "classic", "exclusion"]
        effort = [0.1, 0.2]
    """,
    )
    ending = cli("sweep", "study.toml", "--out", "out", "--plugin", EXCLUSION, "--workers", 1)
    assert ending.status == 0, ending.err
    summary = pgg.summarise("out")
    assert summary["game"].tolist() == ["classic", "continuous", "exclusion", "exclusion"]
    np.testing.assert_array_equal(summary["share_defector"], [0.5, np.nan, 1 / 3, 1 / 3])
    np.testing.assert_array_equal(summary["cost"], [np.nan, 0.3, np.nan, np.nan])
    assert cli("plot", "out", "--measure", "share_excluder").status == 0


def test_starts_are_an_axis_and_a_row_repeats():
    write_file("start.csv", "loner loner loner\n" * 3)
    starts = ["defector", {"loner": 0.5, "cooperator": 0.5}, "start.csv", np.eye(3, dtype=int)]
    sweep(model={"game": "voluntary", "size": 3}, sweep={"initial": starts})
    table = pgg.load_results("out").set_index("initial")
    assert sorted(table["share_defector"]) == [0, 0, 1 / 3, 1]
    row = table.loc[mixed := "cooperator=0.5,loner=0.5"]
    again = PublicGoodsModel(game="voluntary", size=3, initial=mixed, rng=row["seed"])
    assert again.shares["loner"] == row["share_loner"]


def test_a_store_refuses_another_game_or_an_edited_one():
    sweep(model={"size": 3})
    with pytest.raises(InputError, match="game was 'continuous' and is now 'classic'"):
        sweep(model={"size": 3, "game": "classic"})
    load_plugin(EXCLUSION)
    sweep("other", model={"size": 3, "game": "exclusion"})
    load_plugin(
        write_file("edited.py", EXCLUSION.read_text().replace("- 1 - effort", "- 2 - effort"))
    )
    with pytest.raises(InputError, match="game='exclusion' has changed"):
        sweep("other", model={"size": 3, "game": "exclusion"}, replicates=2)


def test_run_prints_shares_and_draws_each_strategy_in_its_colour(cli):
    flags = (
        "--game",
        "voluntary",
        "--size",
        8,
        "--initial",
        "stripes",
        "--stripes",
        "loner,loner,0,defector",
    )
    ending = cli("run", *flags, "--steps", 0, "--snapshot-every", 1, "--out", "out", "--json")
    assert [json.loads(ending.out)[f"share_{it}"] for it in ("cooperator", "loner")] == [0.25, 0.5]
    frame = np.asarray(Image.open("out/animation.gif").convert("RGB"))
    assert [tuple(it) for it in frame[0, [0, 250, 399]]] == [YELLOW, BLUE, VERMILION]
    pixels = np.asarray(Image.open("out/snapshots.png").convert("RGB"))
    yellow, blue = ((pixels == it).all(axis=-1).sum() for it in (YELLOW, BLUE))
    assert yellow / blue == pytest.approx(2, rel=0.05)  # the legend has a little of each
    assert cli("run", "out/model.toml", "--json").out == ending.out
    assert cli("run", "--resume", "out", "--game", "voluntary", "--steps", 2).status == 0
    refused = cli("run", "--game", "classic", "--cost", 1)
    assert (refused.status, "does not apply to --game classic" in refused.err) == (2, True)


def test_three_strategies_get_a_simplex_and_all_a_legend():
    for game, panels in (("classic", 1), ("reward", 2)):
        model = PublicGoodsModel(game=game, size=4).run(2)
        curves, pictures = pgg.plot_series(model), pgg.plot_snapshots(model)
        assert len(curves.axes) == panels
        for figure in (curves, pictures):
            assert [it.get_text() for it in figure.legends[0].texts] == list(model.shares)


def test_predict_and_fixation_on_the_command_line(cli):
    points = json.loads(cli("predict", "--game", "classic", "--json").out)["rest_points"]
    assert points[1] == {
        "shares": {"cooperator": 0, "defector": 1},
        "stability": "stable",
        "isolated": True,
    }
    assert "stable    defector 1.0000" in cli("predict", "--game", "classic").out
    flags = (
        "--game",
        "voluntary",
        "--size",
        3,
        "--loner-payoff",
        1,
        "--noise",
        0.01,
        "--trials",
        50,
    )
    ending = cli("fixation", *flags, "--mutant", "defector", "--resident", "loner", "--json")
    assert json.loads(ending.out)["trials"] == 50


def test_nowak_and_mays_lattice_goes_as_in_a_model_of_its_own():
    def around(values):
        return np.stack(
            [np.roll(values, by, (0, 1)) for by in itertools.product((-1, 0, 1), repeat=2)]
        )

    module, start = load_lesson("prisoners_dilemma"), {"cooperator": 0.9, "defector": 0.1}
    model = PublicGoodsModel(game="dilemma", size=100, initial=start, rng=1, **module.RULES)
    gives = model.strategies == 0
    for _ in range(200):
        best = around(around(gives).sum(axis=0) * np.where(gives, 1, 1.85)).argmax(axis=0)
        gives = np.choose(best, around(gives))
    np.testing.assert_array_equal(model.run(200).strategies == 0, gives)
    assert 0 < gives.mean() < 0.5
