"""Programs and files from the releases work as they did. Their own code made the stored files."""

import json
import pickle
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mesa
import observe
import pandas as pd
import private_names
import pytest
import real_sizes
import user_classes
from support import ROOT, run_python, sweep_in_process, thorough_except

import pgg_abm

HERE = ROOT / "tests" / "released"
FIRST, SECOND = RELEASES = ("197c21f", "0521f4e")
FILES = HERE / FIRST
PYTHON = "{}.{}".format(*sys.version_info)


def pinned(name, release=FIRST):
    return json.loads((HERE / release / f"{name}.json").read_bytes())


def stored(name, release=FIRST):
    Path(name).mkdir()
    shutil.copy(HERE / release / f"{name}.sqlite", f"{name}/results.sqlite")
    return name


def assert_same_table(found, path):
    expected = pd.read_csv(path)
    found = found[expected.columns]
    exact = expected.columns.intersection(["replicate", "seed", "steps", "stop_reason"])
    assert found[exact].to_numpy().tolist() == expected[exact].to_numpy().tolist()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=0, atol=1e-12)


def share_of(keywords):
    """Each crossing compiles anew. The first two shares have every rule on every topology."""
    rule, benefit = (
        keywords.get("update_rule", "fermi"),
        keywords.get("benefit_function", "sigmoid"),
    )
    if keywords.get("topology", "square") == "square" and rule == "fermi":
        return "the paper's"
    return "sigmoid" if benefit == "sigmoid" else rule


@pytest.mark.parametrize(
    "share", thorough_except(["the paper's", "sigmoid", *observe.RULES], 0, mesa=[0])
)
def test_a_seed_keeps_its_trajectory(share):
    cases, count = observe.cases(), 0
    for name, (digest, *measures) in pinned("trajectories").items():
        if share_of(cases[name]) == share:
            found, *levels = observe.trajectory(cases[name])
            assert (found, levels) == (digest, pytest.approx(measures, abs=1e-10)), name
            count += 1
    assert count > 20


@pytest.mark.mesa
@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds(release):
    present = observe.signatures()
    for name, released in pinned("signatures", release).items():
        by_position = [it for it in released if it[1] == "POSITIONAL_OR_KEYWORD"]
        assert [it[:2] for it in present[name][: len(by_position)]] == [
            it[:2] for it in by_position
        ], name
        now = {it[0]: it for it in present[name]}
        for parameter in released:
            assert now.pop(parameter[0])[: len(parameter)] == parameter, name
        assert all(len(it) == 3 or it[1].startswith("VAR") for it in now.values()), name


@pytest.mark.mesa
@pytest.mark.parametrize(
    ("release", "choices"), [(FIRST, observe.CHOICES), (SECOND, observe.LATER_CHOICES)]
)
def test_defaults_stay(release, choices):
    assert pinned("defaults", release).items() <= observe.defaults(choices).items()


@pytest.mark.mesa
@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_flags_and_need_no_new_ones(release):
    released, present = pinned("flags", release), observe.flags()
    assert {name: present.get(name) for name in released} == released
    commands = {name.split()[0] for name in released}
    added = [name for name in present.keys() - released.keys() if name.split()[0] in commands]
    assert not [name for name in added if present[name][0]]


@pytest.mark.mesa
@pytest.mark.parametrize("release", thorough_except(RELEASES, 0))
def test_commands_keep_their_keys_columns_and_files(release):
    if release == FIRST:
        present = observe.outputs(stored("fixed-length"))
    else:
        stores = (stored(f"{name}-finished", release) for name in ("named-games", "boundary"))
        present = observe.later_outputs(*stores)
    for name, released in pinned("outputs", release).items():
        assert [it for it in present[name] if it in released] == released, name


@pytest.mark.mesa
@pytest.mark.parametrize("name", ["fixed-length", "open-ended", "plug-ins"])
def test_a_half_done_sweep_ends_as_it_would_have(cli, name):
    store = stored(f"{name}-{PYTHON}" if name == "plug-ins" else name)
    expected = pd.read_csv(FILES / f"{name}.csv")
    done = len(pgg_abm.load_results(store))
    assert 0 < done < len(expected)
    plugin = ("--plugin", HERE / "plug_ins.py")
    ending = cli("sweep", HERE / f"{name}.toml", "--out", store, "--workers", 1, *plugin)
    assert ending.status == 0, ending.err
    assert f"{len(expected) - done} new, {done} done before" in ending.out
    assert_same_table(pgg_abm.load_results(store), FILES / f"{name}.csv")


@pytest.mark.mesa
@pytest.mark.filterwarnings("error")
def test_a_checkpoint_with_a_users_agents_goes_on_as_it_would_have():
    model = user_classes.Taxed.load(FILES / "agents.npz", **user_classes.CODE)
    assert model.steps == 7
    assert user_classes.outcome(model.run(8)) == pinned("agents")


@pytest.mark.mesa
def test_a_reproduction_takes_another_figure(cli):
    Path("out").mkdir()
    for name in ("reproduction.json", "claims.json"):
        shutil.copy(FILES / name, "out")
    shutil.copy(ROOT / "docs" / "paper" / "figure-7.png", "out")
    assert cli("reproduce", "--figure", 1, "--out", "out").status == 0
    record = json.loads(Path("out/reproduction.json").read_bytes())
    assert record["figures"].keys() == {"1", "7"}
    assert record["figures"]["7"] == pinned("reproduction")["figures"]["7"]
    assert record["request"] == pinned("reproduction")["request"]
    assert json.loads(Path("out/claims.json").read_bytes()) == pinned("claims")


@pytest.mark.mesa
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", private_names.PICKLED)
def test_a_pickled_model_goes_on_as_it_would_have(name):
    path = HERE / SECOND / f"pickles-mesa-{mesa.__version__}.zip"
    if not path.exists():
        pytest.skip("A pickle holds Mesa's own objects, and none was made with this Mesa.")
    with zipfile.ZipFile(path) as file:
        model = pickle.loads(file.read(name))
    for found, expected in zip(
        private_names.ending(model), pinned("pickles", SECOND)[name], strict=True
    ):
        assert found == pytest.approx(expected, abs=1e-12)
    model.save("again.npz")  # It would warn of an attribute of ours that it took for the user's.


@pytest.mark.mesa
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_class_with_a_mixin_keeps_its_fingerprint():
    path = HERE / SECOND / f"mixin-{PYTHON}.npz"
    assert pgg_abm.PublicGoodsModel.load(path, agent_class=private_names.Forgetful).steps == 2


@pytest.mark.mesa
def test_a_program_keeps_the_names_that_it_owns():
    assert json.loads(run_python(HERE / "owner_of_names.py")) == pinned("owner_of_names")


@pytest.mark.parametrize("engine", thorough_except(["agents", "auto"], mesa=[0]))
def test_a_program_keeps_the_names_that_later_features_want(engine):
    found = json.loads(run_python(HERE / "owner_of_more_names.py", engine))
    assert found == pinned("owner_of_more_names", SECOND)


def usually(cases, *usual):
    return thorough_except(list(cases), *map(list(cases).index, usual))


def assert_keeps_its_runs(name, runs, **execution):
    real_sizes.load_classes()
    expected = pinned("trajectories", SECOND)
    for run in runs:
        model = real_sizes.finished_model(real_sizes.CASES[name].keywords, run, **execution)
        assert_same_outcome(model, expected[f"{name} {tuple(run)}"], run)
    return model


def assert_same_outcome(model, expected, label):
    found = real_sizes.outcome(model)
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, abs=1e-9), (label, name)


@pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")
@pytest.mark.parametrize(
    "name",
    usually(
        real_sizes.COMPILED,
        "continuous synchronous",
        "continuous asynchronous",
        "binary asynchronous",
        "classic synchronous",
        "classic asynchronous",
        "empty sites synchronous",
        "scale-free synchronous",
        "reputable synchronous",
    ),
)
def test_compiled_runs_are_those_of_the_released_python_engine(name):
    assert assert_keeps_its_runs(name, real_sizes.CASES[name].runs).engine == "fast"


@pytest.mark.filterwarnings("ignore::pgg_abm.SlowPathWarning")
@pytest.mark.parametrize("name", usually(real_sizes.IDIOMS))
def test_natural_code_keeps_its_runs_on_whichever_engine(name):
    assert_keeps_its_runs(name, real_sizes.CASES[name].runs)


@pytest.mark.mesa
@pytest.mark.parametrize(
    "name",
    usually(
        [
            "classic asynchronous",
            "continuous synchronous",
            "empty sites asynchronous",
            "scale-free synchronous",
            "reputable asynchronous",
            "heir synchronous",
            "weighing synchronous",
            "shuffling asynchronous",
        ],
        "classic asynchronous",
    ),
)
def test_the_python_engine_keeps_its_runs(name):
    assert_keeps_its_runs(name, real_sizes.CASES[name].runs[:1], engine="agents")


@pytest.mark.mesa
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", usually(real_sizes.CHECKPOINTS, "graph", "empty-sites"))
def test_a_checkpoint_of_the_second_format_goes_on_as_it_would_have(name):
    real_sizes.load_classes()
    suffix = f"-{PYTHON}" * (name == "player")
    model = pgg_abm.PublicGoodsModel.load(HERE / SECOND / f"{name}{suffix}.npz")
    assert model.steps == real_sizes.STEPS_AT_CHECKPOINT
    assert_same_outcome(model.run(10), pinned("checkpoints", SECOND)[name], name)


@pytest.mark.thorough
def test_a_written_model_file_repeats_its_run(cli):
    plugin = ("--plugin", HERE / "named_classes.py")
    found = json.loads(cli("run", HERE / SECOND / "model.toml", "--json", *plugin).out)
    expected = pinned("model", SECOND)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-10)


@pytest.mark.mesa
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("stage", ["", "-finished"], ids=["half done", "finished"])
@pytest.mark.parametrize("name", ["named-games", "players"])
def test_a_store_of_the_second_format_ends_as_it_did(name, stage):
    real_sizes.load_classes()
    store = stored(name + stage + f"-{PYTHON}" * (name == "players"), SECOND)
    done, total = len(pgg_abm.load_results(store)), len(pd.read_csv(HERE / SECOND / f"{name}.csv"))
    assert done == total if stage else 0 < done < total
    report = sweep_in_process(HERE / f"{name}.toml", store)
    assert (report.reused, report.finished) == (done, total - done)
    for kind, table in observe.kept_tables(store).items():
        assert_same_table(table, HERE / SECOND / f"{name}{kind}.csv")


@pytest.mark.parametrize("stage", ["", "-finished"], ids=["half done", "finished"])
def test_a_boundary_search_ends_as_it_did(stage):
    store, expected = stored(f"boundary{stage}", SECOND), HERE / SECOND / "boundary.csv"
    assert len(pgg_abm.load_boundaries(store)) == bool(stage)
    with ThreadPoolExecutor(1) as executor:
        question = real_sizes.BOUNDARY | {"executor": executor, "progress": False}
        found = pgg_abm.find_boundary(HERE / "boundary.toml", store, **question)
    assert_same_table(found, expected)
    assert_same_table(pgg_abm.load_boundaries(store), expected)
    assert len(pgg_abm.load_results(store)) == found["runs"].item()
