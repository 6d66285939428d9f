"""Quick versions of benchmarks/validate.py: results that others derived or measured."""

import json

import networkx as nx
import numpy as np
import pytest
from support import CLASSIC, thorough_except

from pgg_abm import InputError, PublicGoodsModel, fixation

RULES = ("fermi", "death-birth", "birth-death")


@pytest.mark.parametrize(
    ("synergy", "low", "high"), [(3.5, 0, 0), (4.0, 0.46, 0.56), (5.2, 0.9, 0.999), (5.8, 1, 1)]
)
def test_the_classic_game_on_either_side_of_its_thresholds(synergy, low, high):
    model = PublicGoodsModel(
        **CLASSIC, synergy=synergy, initial="binary", schedule="asynchronous", rng=1
    )
    assert low <= model.run(4000 if low == high else 1200).cooperation <= high


@pytest.mark.parametrize("rule", RULES)
def test_a_neutral_mutant_fixes_once_in_n(rule):
    graph, trials = nx.random_regular_graph(3, 10, seed=1), 6000
    result = fixation(
        topology=graph,
        benefit=0,
        cost=0,
        update_rule=rule,
        schedule="asynchronous",
        trials=trials,
        rng=1,
    )
    assert result.probability == pytest.approx(0.1, abs=4 * np.sqrt(0.1 * 0.9 / trials))
    assert result.probability_high - result.probability_low == pytest.approx(
        2 * 1.96 * np.sqrt(0.09 / trials), rel=0.1
    )


@pytest.mark.parametrize(
    ("rule", "threshold"), thorough_except([*zip(RULES, (6.0, 4.6, 6.0), strict=True)], 1)
)
@pytest.mark.parametrize("side", [-1, 1])
def test_weak_selection_favours_cooperation_above_the_threshold(rule, threshold, side):
    keywords = CLASSIC | {
        "size": 5,
        "update_rule": rule,
        "schedule": "asynchronous",
        "noise": 10,
        "trials": 8000,
    }
    cooperator, defector = (
        fixation(it, 1 - it, synergy=threshold + side / 2, rng=it, **keywords).fixed
        for it in (1, 0)
    )
    assert side * (cooperator - defector) > 3 * np.sqrt(cooperator + defector)


def test_fixation_time_of_two_players(cli, tmp_path):
    # Synchronous and neutral: a step ends it with probability 1/2, so the mean time is 2.
    (edges := tmp_path / "pair.txt").write_text("1 2")
    result = json.loads(
        cli(
            "fixation",
            "--topology",
            edges,
            "--noise",
            "inf",
            "--trials",
            4000,
            "--seed",
            1,
            "--json",
        ).out
    )
    assert result["time"] == pytest.approx(2, abs=4 * np.sqrt(2 / 2000))
    assert result["time_low"] < result["time"] < result["time_high"]


def test_undecided_trials_widen_the_interval():
    result = fixation(
        topology=nx.Graph([(0, 1), (2, 3)]), noise=np.inf, trials=200, max_steps=50, rng=1
    )
    assert (result.fixed, result.probability_low) == (0, pytest.approx(0, abs=1e-12))
    assert result.probability_high > result.undecided / 200 > 0.3
    with pytest.raises(InputError, match="only copies"):
        fixation(update_rule="myopic")
