"""Boundaries against answers that theory gives, and the phase diagrams drawn from them."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import sweep_in_process, thorough_except, write_file

import pgg_abm as pgg
from pgg_abm import InputError, Measure, Study
from pgg_abm.sweeps.search import Search

CLASSIC = {"game": "classic", "schedule": "asynchronous"}
# Without selection cooperators take over with the chance that is their share at the start.
VOTERS = {"benefit": 0, "cost": 0, "imitation_error": 0, "initial": "binary", "size": 3}


def find(study, *along, out="out", workers=1, **options):
    with ThreadPoolExecutor(workers) as executor:
        pool = {"executor": executor, "workers": workers, "progress": False}
        return pgg.find_boundary(Study(**{"seed": 1} | study), out, *along, **options, **pool)


CURVES = {
    "step": lambda gap: gap > 0,
    "logistic": lambda gap: 1 / (1 + math.exp(-gap / 8)),
    "skewed": lambda gap: 0.5 ** math.exp(-gap / 40),
}


@pytest.mark.parametrize("curve", thorough_except(CURVES, 1))
def test_the_interval_holds_the_middle_of_a_known_curve(curve):
    chance = CURVES[curve]
    rng, searches, held, widths = np.random.default_rng(1), 60, 0, []
    for _ in range(searches):
        middle, sign, search = rng.uniform(200, 800), rng.choice([-1, 1]), Search(25, 4, 60)
        while places := search.next_positions():
            search.tried += [(it, rng.random() < chance(sign * (it - middle))) for it in places]
        found = search.estimate()
        held += found.low < middle < found.high
        widths.append(found.high - found.low)
        assert found.rises == (sign > 0)
    assert held >= 0.95 * searches - 3 * math.sqrt(0.95 * 0.05 * searches)
    assert np.median(widths) < 150  # the whole range would hold it too


def test_voters_survive_from_one_half_and_the_search_repeats_and_continues():
    study = {"model": VOTERS, "sweep": {"noise": [0.5, 1]}}
    along, limits = ("cooperators", 0, 1), {"max_runs": 60}
    found = find(study, *along, **limits)
    assert ((found["low"] < 0.5) & (found["high"] > 0.5)).all()
    assert (found["high"] - found["low"] < 0.7).all()
    assert found[["noise", "survives", "runs"]].to_numpy().tolist() == [
        [0.5, "above", 60],
        [1, "above", 60],
    ]
    assert "raise max_runs" in found["note"][0]
    find(study, *along, out="other", max_runs=24)
    pd.testing.assert_frame_equal(find(study, *along, out="other", workers=3, **limits), found)
    pd.testing.assert_frame_equal(pgg.load_results("other"), pgg.load_results("out"))
    pd.testing.assert_frame_equal(pgg.load_boundaries("other"), found)


def test_an_exact_boundary_of_a_users_measure_and_few_runs_far_from_it():
    class Paid(Measure, name="paid"):
        def __call__(self, frame):
            return frame.payoffs.mean()

    # All give, and each group's good is worth 1/2: so payoffs are positive below c = 1/2.
    study = {"model": {"initial": 1, "steepness": 0, "size": 3}, "measures": ["paid"], "steps": 9}
    found = find(study, "cost", 0, 3, of="paid", above=0, precision=0.01).iloc[0]
    assert found["low"] < 0.5 < found["high"] <= found["low"] + 0.02
    runs = pgg.load_results("out")
    assert (found["survives"], len(runs)) == ("below", found["runs"])
    assert (abs(runs["cost"] - 0.5) > 0.3).sum() < len(runs) / 2
    assert set(runs["steps"]) == {0}  # a run that is absorbed is not played on


def test_ends_that_look_alike_give_no_number(cli):
    study = write_file(
        "study.toml", "steps = 30\n[model]\ngame = 'classic'\nsize = 10\nsynergy = 9"
    )
    done = cli(
        "boundary", study, "--along", "synergy", 0, 1, "--out", "out", "--workers", 1, "--json"
    )
    [found] = json.loads(done.out)
    assert (done.status, found["value"], found["low"], found["high"]) == (0, None, None, None)
    assert "Both ends look alike: cooperation survives in 0 of" in done.err
    assert found["runs"] <= 16


def test_a_flat_chance_gives_no_number():
    found = find({"model": VOTERS}, "noise", 1, 2).iloc[0]
    assert math.isnan(found["value"]) and "ends" in found["note"]


def test_an_abrupt_boundary_from_two_half_planes():
    """The published fine is 0.90. These runs are too short for either side to win near it."""
    model = {"game": "peer-punishment", "synergy": 2, "punishment_cost": 0.7, "size": 60}
    model |= {"schedule": "asynchronous", "initial": "stripes", "stripes": ["defector", "punisher"]}
    found = find(
        {"model": model, "steps": 150}, "fine", 0.5, 1.5, of="share_punisher", precision=0.04
    )
    assert found["low"][0] < 0.90 < found["high"][0] < found["low"][0] + 0.1
    assert "rose above 0.5" in found["note"][0]
    assert [it.get_text() for it in pgg.plot_phases("out").legends[0].texts] == [
        "defector",
        "punisher",
    ]


def test_a_failed_run_leaves_its_point_without_a_number():
    class Fussy(Measure, name="fussy"):
        def __call__(self, frame):
            return 1 / (len(frame.payoffs) - 9)

    study = {"model": {"initial": 1}, "sweep": {"size": [3, 4]}, "measures": ["fussy"], "steps": 0}
    found = find(study, "cost", 0, 1)
    assert found["failed"].tolist() == [True, False]
    assert "the measure 'fussy' raised" in found["note"][0]


@pytest.mark.parametrize(
    ("along", "options", "message"),
    [
        (("sinergy", 1, 2), {}, "Did you mean 'synergy'"),
        (("fine", 1, 2), {}, "does not apply"),
        (("synergy", -1, 2), {}, "synergy=-1"),
        (("synergy", 2, 2), {}, "Give two different values"),
        (("size", 4, 8), {}, "takes no fractions"),
        (("synergy", 1, 2), {"of": "share_loner"}, "is not a measure here"),
        (("synergy", 1, 2), {"precision": 1e-4}, "narrow the range"),
    ],
)
def test_a_question_without_an_answer_is_refused(along, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        find({"model": CLASSIC}, *along, **options)
    assert not (tmp_path / "out").exists()


def test_a_phase_diagram_names_its_regions_and_draws_the_intervals(cli):
    study = {"model": CLASSIC, "sweep": {"size": [12, 16]}, "steps": 150}
    for of, *ends in (("share_cooperator", 2, 4.6), ("share_defector", 4.6, 8)):
        find(study, "synergy", *ends, of=of, precision=0.2)
    found, figure = pgg.load_boundaries("out"), pgg.plot_phases("out")
    axes = figure.axes[0]
    colours = {it.get_label(): it.get_facecolor() for it in figure.legends[0].get_patches()}
    mesh = next(it for it in axes.collections if hasattr(it, "get_coordinates"))
    for synergy, phase in ((2.2, "defector"), (4.6, "cooperator + defector"), (7.8, "cooperator")):
        pixel = mesh.get_array()[100, int((synergy - 2) / 6 * 400)]
        assert mesh.to_rgba(pixel) == pytest.approx(colours[phase])
    bars = [bar for it in axes.containers for bar in it.lines[2][0].get_segments()]
    expected = [[(it.low, it.size), (it.high, it.size)] for it in found.itertuples()]
    np.testing.assert_allclose(sorted(map(np.ndarray.tolist, bars)), sorted(expected))
    assert "phases.png" in cli("plot", "out").out
    assert cli("export", "out", "found.csv", "--boundaries").out.startswith("Wrote 4 rows")


def test_a_plain_sweep_has_phases_too():
    axes = {"cost": [0.1, 2], "steepness": [1, 2]}
    sweep_in_process(Study(model={"size": 10}, sweep=axes, steps=300, seed=1), "out")
    texts = pgg.plot_phases("out").axes[0].texts
    assert [it.get_text() for it in sorted(texts, key=lambda it: it.get_position())] == [
        "cooperation",
        "collapse",
    ]
