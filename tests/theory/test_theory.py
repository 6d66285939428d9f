import json
import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel, theory
from pgg_abm.game.schedules import SCHEDULES, UPDATE, Order, Phase

POINT = {"steepness": 2, "threshold": 2, "cost": 0.3}


def where_the_slope_is(slope, steepness, threshold):
    """Solve beta B (1 - B) = slope; with slope = c / (N b) the upper root is the paper's Eq. 4."""
    y = slope / steepness
    reach = -math.log((1 - 2 * y - math.sqrt(1 - 4 * y)) / (2 * y)) / steepness
    return threshold - reach, threshold + reach


def test_gamma():
    assert theory.predict().gamma == pytest.approx(1.122, abs=1e-3)
    assert theory.predict(schedule="asynchronous", size=20).gamma == pytest.approx(399 / 395)
    assert theory.predict(
        schedule="asynchronous", size=20, topology="honeycomb"
    ).gamma == pytest.approx(399 / 396)


def test_levels_against_the_closed_form(cli):
    found = json.loads(
        cli("predict", "--json", "--steepness", 2, "--threshold", 2, "--cost", 0.3).out
    )
    low, high = where_the_slope_is(found["gamma"] * 0.3, 2, 2)
    assert found["stable_levels"] == pytest.approx([0, high / 5], abs=1e-6)
    assert found["unstable_levels"] == pytest.approx([low / 5], abs=1e-6)
    assert found["well_mixed_levels"] == pytest.approx(
        [0, where_the_slope_is(0.3, 2, 2)[1] / 5], abs=1e-6
    )
    assert theory.predict(steepness=3, cost=0.45).stable_levels[-1] == pytest.approx(
        0.587, abs=1e-3
    )
    assert theory.predict(steepness=0.4).stable_levels == [0]  # below 4 gamma c / b
    assert theory.predict(benefit_function="linear").stable_levels == [1]


def test_gradients_by_hand():
    assert theory.well_mixed_gradient(0.4, **POINT) == pytest.approx(2 / 4 - 0.3)
    assert theory.selection_gradient([0.4], **POINT) == pytest.approx(
        [2 / 4 - 1.122 * 0.3], abs=1e-3
    )
    assert theory.invasion_fitness(1, 0.4, benefit_function="step") == pytest.approx(1 - 0.06)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        (POINT, where_the_slope_is(0.3 / 5, 2, 2)[1]),
        ({"steepness": 0.05}, 0),  # Eq. 4 has no real value
        ({"threshold": 4}, 5),  # Eq. 4 lies beyond N
        ({"steepness": 10, "threshold": 4, "cost": 2}, 0),  # Eq. 4 is a local maximum only
        ({"benefit_function": "step", "threshold": 1.7}, 1.7),
        ({"benefit_function": "power", "cost": 1}, 1.25),
    ],
)
def test_group_optimum(keywords, expected):
    assert theory.group_optimum(**keywords) == pytest.approx(expected, abs=1e-6)


@dataclass(frozen=True)
class Capped(pgg.BenefitFunction):
    def __call__(self, total, group_size):
        return min(total / 3.3, 1)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"benefit_function": "step"}, "jump"),
        ({"steepness": math.inf}, "jump"),
        ({"benefit_function": Capped}, "kink"),
        ({"noise": 0}, "weak selection"),
        ({"update_rule": "death-birth"}, "Fermi"),
        ({"topology": nx.cycle_graph(500)}, "lattices"),
        ({"size": 5}, "small"),
        ({"mutation_rate": 0.1}, "mutation"),
        ({"imitation_error": 1}, "imitation error"),
        ({"imitation_error": 0, "initial": "binary"}, "initial strategies"),
    ],
)
def test_outside_its_range_it_gives_no_number(keywords, reason):
    prediction = theory.predict(**keywords)
    assert reason in prediction.reason
    assert prediction == theory.Prediction(reason=prediction.reason)
    with pytest.raises(InputError, match=reason):
        theory.selection_gradient(0.5, **keywords)


def test_a_schedule_that_the_theory_does_not_know_gets_no_levels(monkeypatch):
    monkeypatch.setitem(SCHEDULES, "asynchronous", (Phase(UPDATE, Order.BY_INDEX),))
    prediction = theory.predict(schedule="asynchronous")
    assert prediction.stable_levels is None
    assert "updating" in prediction.reason


@pytest.mark.parametrize("topology", ["moore", "triangular", "honeycomb", "well-mixed"])
def test_other_topologies_settle_where_it_says(topology):
    keywords = POINT | {"topology": topology, "size": 40}
    levels = [PublicGoodsModel(**keywords, rng=seed).run(1500).cooperation for seed in range(6)]
    margin = 0.005 + 3 * np.std(levels, ddof=1) / np.sqrt(6)
    assert np.mean(levels) == pytest.approx(
        theory.predict(**keywords).stable_levels[-1], abs=margin
    )


def test_the_invasibility_plot(cli):
    invades = pgg.plot_invasibility(**POINT).axes[1].images[0].get_array()
    assert invades[246, 240]  # at 0.4 a higher mutant invades
    assert not invades[546, 540]  # at 0.9 it does not
    assert cli("predict", "--plot", "plot.pdf").status == 0
    assert "No prediction" in cli("predict", "--noise", 0).out
