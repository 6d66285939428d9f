"""Programs and files from release 197c21f work as they did. Its own code made the stored files."""

import json
import shutil
import sys
from pathlib import Path

import observe
import pandas as pd
import pytest
import user_classes
from support import ROOT, few, python

import pgg_abm

HERE = ROOT / "tests" / "released"
FILES = HERE / "197c21f"
PYTHON = "{}.{}".format(*sys.version_info)


def pinned(name):
    return json.loads((FILES / f"{name}.json").read_bytes())


def stored(name):
    Path("store").mkdir()
    shutil.copy(FILES / f"{name}.sqlite", "store/results.sqlite")
    return "store"


def share_of(keywords):
    """Each crossing compiles anew. The first two shares have every rule on every topology."""
    rule, benefit = (
        keywords.get("update_rule", "fermi"),
        keywords.get("benefit_function", "sigmoid"),
    )
    if keywords.get("topology", "square") == "square" and rule == "fermi":
        return "the paper's"
    return "sigmoid" if benefit == "sigmoid" else rule


@pytest.mark.parametrize("share", few(["the paper's", "sigmoid", *observe.RULES], 0, 1, mesa=[0]))
def test_a_seed_keeps_its_trajectory(share):
    cases, count = observe.cases(), 0
    for name, (digest, *measures) in pinned("trajectories").items():
        if share_of(cases[name]) == share:
            found, *levels = observe.trajectory(cases[name])
            assert (found, levels) == (digest, pytest.approx(measures, abs=1e-10)), name
            count += 1
    assert count > 20


@pytest.mark.mesa
def test_every_released_call_still_binds():
    present = observe.signatures()
    for name, released in pinned("signatures").items():
        by_position = [it for it in released if it[1] == "POSITIONAL_OR_KEYWORD"]
        assert [it[:2] for it in present[name][: len(by_position)]] == [
            it[:2] for it in by_position
        ], name
        now = {it[0]: it for it in present[name]}
        for parameter in released:
            assert now.pop(parameter[0])[: len(parameter)] == parameter, name
        assert all(len(it) == 3 or it[1].startswith("VAR") for it in now.values()), name


@pytest.mark.mesa
def test_defaults_stay():
    assert pinned("defaults").items() <= observe.defaults().items()


@pytest.mark.mesa
def test_commands_keep_their_flags_and_need_no_new_ones():
    released, present = pinned("flags"), observe.flags()
    assert {name: present.get(name) for name in released} == released
    commands = {name.split()[0] for name in released}
    added = [name for name in present.keys() - released.keys() if name.split()[0] in commands]
    assert not [name for name in added if present[name][0]]


@pytest.mark.mesa
def test_commands_keep_their_keys_columns_and_files():
    present = observe.outputs(stored("fixed-length"))
    for name, released in pinned("outputs").items():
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
    results = pgg_abm.load_results(store)[expected.columns]
    exact = ["replicate", "seed", "steps", "stop_reason"]
    assert results[exact].to_numpy().tolist() == expected[exact].to_numpy().tolist()
    pd.testing.assert_frame_equal(results, expected, check_dtype=False, rtol=0, atol=1e-12)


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
def test_a_program_keeps_the_names_that_it_owns():
    assert json.loads(python(HERE / "owner_of_names.py")) == pinned("owner_of_names")
