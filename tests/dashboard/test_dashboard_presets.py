"""What the presets say, against simulation."""

import numpy as np
import pytest
from support import load_lesson, recorded_series

from pgg_abm import PublicGoodsModel
from pgg_abm.dashboard.presets import PRESETS

pytestmark = pytest.mark.thorough


def runs(name, steps, seeds=4, **changes):
    if lesson := PRESETS[name].lesson:
        load_lesson(lesson)
    keywords = PRESETS[name].keywords | changes
    return [recorded_series(PublicGoodsModel(rng=it, **keywords).run(steps)) for it in range(seeds)]


def swings(values, low, high):
    """Count how often some values have risen from under `low` to over `high`."""
    sides = np.sign(values[(values < low) | (values > high)] - low)
    return (np.diff(sides) > 0).sum()


def test_migrants_prevail_at_a_synergy_of_4_and_not_of_3():
    assert all(it["cooperation"].iloc[-1] > 0.9 for it in runs("Migration", 100))
    assert all(it["cooperation"].iloc[-1] < 0.1 for it in runs("Migration", 100, synergy=3))


def test_the_population_and_cooperation_cycle_and_all_die_at_a_synergy_of_1():
    for run in runs("Ecological cycles", 450):
        assert swings(run["population"].to_numpy(), 2200, 3000) >= 3
        assert swings(run["cooperation"].to_numpy(), 0.4, 0.55) >= 3
    assert all(it["population"].iloc[-1] == 0 for it in runs("Ecological cycles", 450, synergy=1))


def test_the_environment_swings_with_cooperation_but_not_on_a_lattice():
    for run in runs("Environmental feedback", 200):
        assert all(
            swings(run[it].to_numpy(), 0.3, 0.7) >= 3 for it in ("cooperation", "environment")
        )
    for run in runs("Environmental feedback", 300, topology="square"):
        assert np.ptp(run["cooperation"][200:]) < 0.2


def test_the_food_recovers_and_is_scarcer_if_it_spreads_faster():
    slow, fast = (runs("Harvest", 600, **it) for it in ({}, {"diffusion": 0.4}))
    assert all(it["mean_food"].min() < it["mean_food"].iloc[-1] / 2 for it in slow)
    assert max(it["mean_food"].iloc[-1] for it in fast) < min(
        it["mean_food"].iloc[-1] for it in slow
    )


def test_rewiring_saves_cooperators_for_most_seeds():
    rewired = [it["cooperation"] for it in runs("Rewiring", 300, 12)]
    assert sum(it.min() < 0.2 and it.iloc[-1] > 0.9 for it in rewired) > 6
    assert all(it["cooperation"].iloc[-1] < 0.3 for it in runs("Rewiring", 300, 12, chance=0))


@pytest.mark.parametrize(
    ("name", "changes", "measure", "low", "high"),
    [
        ("Fig. 5: coexistence", {}, "cooperation", 0.85, 0.9),
        ("Fig. 5: defection", {}, "cooperation", 0, 0.02),
        ("Fig. 5: step-like", {}, "cooperation", 0.55, 0.65),
        ("Fig. 6: stripes", {}, "cooperation", 0.549, 0.551),
        ("Fig. 7: cheap", {}, "cooperation", 0.63, 0.7),
        ("Fig. 7: collapse", {}, "cooperation", 0, 0.02),
        ("Fig. 7: recovery", {}, "cooperation", 0.45, 0.55),
        ("Fig. 8: Archetti", {}, "cooperation", 0.65, 0.75),
        ("The classic game", {}, "cooperation", 0.3, 0.7),
        ("The classic game", {"synergy": 3.5}, "cooperation", 0, 0),
        ("The classic game", {"synergy": 5.6}, "cooperation", 0.95, 1),
        ("Cyclic dominance with loners", {}, "variance", 0.51, 1),  # two strategies reach a half
        ("Punishment", {}, "share_defector", 0, 0),
        ("Punishment", {"fine": 0}, "share_defector", 1, 1),
        ("Room to cooperate", {}, "cooperation", 0.5, 1),
        ("Room to cooperate", {"density": 1}, "cooperation", 0, 0),
        ("Hubs", {"topology": "random-regular"}, "cooperation", 0, 0),
    ],
)
def test_the_stories_of_fixed_populations_are_true(name, changes, measure, low, high):
    model = PublicGoodsModel(rng=1, **PRESETS[name].keywords | changes).run(1000)
    assert low <= getattr(model, measure) <= high


def test_the_collapse_takes_at_most_100_steps():
    assert all(it["cooperation"].iloc[-1] < 0.05 for it in runs("Fig. 7: collapse", 100))
