"""When a run is called stationary. benchmarks/stop_rule.py counts the wrong verdicts at length."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import CLASSIC, ROOT

from pgg_abm import InputError, PublicGoodsModel, Study, estimate_sweep, load_results
from pgg_abm.engines.stopping import Stationarity

RELEASED = ROOT / "tests" / "released"
STEPS = np.arange(10, 4001, 10)


def verdict(levels, variance=1e-3, mutates=False):
    return Stationarity(0, levels).reached(variance, mutates)


def noise(deviation):
    return np.random.default_rng(0).normal(0, deviation, len(STEPS))


@pytest.mark.parametrize("seed", range(4))
def test_a_dying_run_goes_on_until_it_has_died(seed):
    keywords = CLASSIC | {"initial": "binary", "schedule": "asynchronous", "synergy": 3.73}
    model = PublicGoodsModel(**keywords, rng=seed).run()
    assert (model.stop_reason, model.cooperation) == ("fixation", 0)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_drift_is_seen_through_noise(direction):
    assert verdict(0.5 + noise(0.01))
    # Over the last half this moves by 0.012: too little to part the quarters' means by the noise.
    assert not verdict(0.5 + direction * 6e-6 * STEPS + noise(0.01))


def test_a_swing_must_have_been_seen_whole():
    assert verdict(0.5 + 0.1 * np.sin(2 * np.pi * STEPS / 250))
    assert not verdict(0.5 + 0.1 * np.cos(2 * np.pi * (STEPS - 3000) / 8000))


@pytest.mark.parametrize("level", [0.03, 0.97])
def test_few_players_of_a_strategy_may_yet_be_lost(level):
    levels, all_or_nothing = level + noise(0.01), level * (1 - level)
    assert not verdict(levels, all_or_nothing)
    assert verdict(levels, all_or_nothing, mutates=True)
    assert verdict(levels, variance=1e-4)


def old_store():
    Path("old").mkdir()
    shutil.copy(RELEASED / "197c21f" / "open-ended.sqlite", "old/results.sqlite")


def rules_of(folder):
    with closing(sqlite3.connect(f"{folder}/results.sqlite")) as db:
        return [json.loads(it).get("stop_rule") for (it,) in db.execute("SELECT study FROM sweeps")]


def test_an_old_store_keeps_its_rule_and_says_so(cli):
    old_store()
    old, new = (
        cli("sweep", RELEASED / "open-ended.toml", "--out", it, "--workers", 1)
        for it in ("old", "new")
    )
    assert "stop rule 1" in old.err
    assert "stop rule" not in new.err
    assert (rules_of("old"), rules_of("new")) == ([None, 1], [2])
    old, new = load_results("old"), load_results("new")
    assert old["seed"].equals(new["seed"])
    assert not old["steps"].equals(new["steps"])


@pytest.mark.parametrize(("rules", "message"), [([2, 1], "two releases"), ([3], "later pgg-abm")])
def test_a_store_of_mixed_or_unknown_rules_takes_no_more_runs(rules, message):
    old_store()
    with closing(sqlite3.connect("old/results.sqlite")) as db, db:
        text, versions = db.execute("SELECT study, versions FROM sweeps").fetchone()
        study = json.loads(text)
        for number, rule in enumerate(rules, 1):
            row = (number, json.dumps(study | {"stop_rule": rule}), versions)
            db.execute("INSERT OR REPLACE INTO sweeps (id, study, versions) VALUES (?, ?, ?)", row)
    with pytest.raises(InputError, match=message):
        estimate_sweep(Study.from_file(RELEASED / "open-ended.toml"), "old")
