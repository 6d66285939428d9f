"""Each claim holds in a made-up world that follows the paper, and fails in one that does not."""

import math

import numpy as np
import pytest

from pgg_abm.analysis.fronts import FrontSpeed
from pgg_abm.paper import experiments
from pgg_abm.paper.claims import CLAIMS
from pgg_abm.paper.experiments import EXPERIMENTS
from pgg_abm.paper.verdicts import Case, resampled

BY_NAME = {claim.cases.__name__: claim for claim in CLAIMS}


def hill(cost, threshold, steepness, **_):
    """A peak that sinks, narrows and moves to lower T and higher steepness as the cost grows."""
    distance = (threshold - 3.5 + 4 * cost) ** 2 / 9 + (math.log(steepness) - 3 * cost) ** 2 / 9
    return max(0, 1 - 1.2 * cost - distance)


class World:
    """Stands in for paper.data.Data. A measure is a function of a point's keywords."""

    front_replicates = 8

    def __init__(
        self,
        cooperation=hill,
        variance=lambda **_: 0,
        speed=0.2,
        back=0.1,
        rough=2,
        last=(0.6, 0, 0.5),
    ):
        self._measures = {"cooperation": cooperation, "variance": variance}
        self.fronts = {
            (steepness, duel): FrontSpeed(
                back if duel == (0.55, 1) else speed, 1e-3, rough if steepness == 1 else 1, 1e-3
            )
            for steepness in experiments.FRONT_STEEPNESSES
            for duel in experiments.DUELS
        }
        self.series = np.broadcast_to(np.reshape(last, (3, 1, 1)), (4, 3, 1, 4))

    def values(self, name, measure="cooperation"):
        grid = np.reshape(
            [self._measures[measure](**it) for it in EXPERIMENTS[name].points()],
            EXPERIMENTS[name].shape,
        )
        return grid + np.random.default_rng(0).normal(0, 1e-6, (4, *grid.shape))


def world(formula):
    return World(lambda cost, threshold, steepness, **_: formula(cost, threshold, steepness))


def sensitive_to(name, value):
    return World(lambda **point: hill(**point) + 0.2 * (point[name] == value))


def regimes(middle):
    return World(
        lambda steepness, **_: steepness > 0.5, lambda steepness, **_: middle * (steepness == 1)
    )


HILL, FLAT = World(), world(lambda c, t, b: 0.5)
REVERSED = world(lambda c, t, b: hill(0.7 - c, t, b) if c < 0.7 else 1)
FALLING = world(lambda c, t, b: (1 - c) / (1 + b))
WORLDS = {
    "falls_with_cost": (FALLING, REVERSED),
    "intermediate_when_cheap": (HILL, FALLING),
    "variance_vanishes": (HILL, regimes(1e-3)),
    "intermediate_steepness": (HILL, FALLING),
    "near_group_optimum": (
        world(lambda c, t, b: (t + math.log(5 * b / c) / b) / 5 * (t < 5)),
        FLAT,
    ),
    "near_threshold": (world(lambda c, t, b: t / 5), FLAT),
    "intermediate_threshold": (HILL, world(lambda c, t, b: t / 5)),
    "best_threshold_falls": (HILL, REVERSED),
    "best_steepness_rises": (HILL, REVERSED),
    "region_shrinks": (HILL, REVERSED),
    "region_vanishes": (HILL, FLAT),
    "three_regimes": (regimes(1e-3), regimes(0)),
    "both_invade": (HILL, World(speed=-0.1)),
    "order_of_speeds": (HILL, World(back=0.3)),
    "rougher_when_gentle": (HILL, World(rough=0.5)),
    "steepness_rescues": (HILL, World(last=(0.6, 0, 0))),
    "archetti_threshold": (HILL, FLAT),
    "archetti_optimum_falls": (HILL, REVERSED),
    "archetti_monotone": (FALLING, HILL),
    "archetti_peaked": (world(lambda c, t, b: b / (1 + b * b)), FALLING),
    "archetti_peaked_when_low": (world(lambda c, t, b: (t < 2) * b / (1 + b * b)), FLAT),
    "archetti_vanishes": (HILL, FLAT),
    "robust_to_noise": (HILL, sensitive_to("noise", 3)),
    "robust_to_schedule": (HILL, sensitive_to("schedule", "asynchronous")),
    "robust_to_exact_imitation": (HILL, sensitive_to("imitation_error", 0)),
    "robust_to_size": (HILL, sensitive_to("size", 200)),
}


@pytest.mark.parametrize("name", BY_NAME)
def test_a_claim_follows_the_data(name):
    results = [BY_NAME[name].check(it) for it in WORLDS[name]]
    assert [it["verdict"] for it in results] == ["holds", "fails"], [
        it["evidence"] for it in results
    ]


def test_an_interval_across_the_bound_or_no_data_is_inconclusive():
    values = np.tile([0.0, 1.0], 50)
    case = Case("", resampled(values), ">", 0.5).judge()
    assert case["verdict"] == "inconclusive"
    assert (case["low"], case["estimate"], case["high"]) == pytest.approx(
        (0.4, 0.5, 0.6), abs=0.011
    )
    assert BY_NAME["near_threshold"].check(world(lambda c, t, b: 0))["verdict"] == "inconclusive"
