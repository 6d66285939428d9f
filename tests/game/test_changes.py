"""A change of some keywords gives the settings that a new model with those keywords would have."""

import pytest

from pgg_abm import InputError
from pgg_abm.game.config import changes
from pgg_abm.game.config.resolution import resolve

CONTINUOUS = {"size": 6, "steepness": 3, "noise": 0.2, "measures": ["clusters"]}
NAMED = {"game": "voluntary", "synergy": 3, "density": 0.5}


@pytest.mark.parametrize(
    ("start", "change", "is_direct"),
    [
        (CONTINUOUS, {"cost": 0.3}, True),
        (CONTINUOUS, {"threshold": 2, "noise": 1, "schedule": "Asynchronous"}, True),
        (NAMED, {"loner_payoff": 0.5, "mutation_rate": 0.1}, True),
        (CONTINUOUS, {"benefit_function": "archetti", "cost": 0.3}, False),
        (CONTINUOUS, {"clusters_of": "defector"}, False),
        (CONTINUOUS, {"size": 8}, False),
        (NAMED, {"imitation_error": 0}, False),
        (NAMED, {"density": 0.7}, False),
    ],
)
def test_a_change_equals_a_new_start(start, change, is_direct, monkeypatch):
    if is_direct:
        monkeypatch.setattr(changes, "resolve", None)
    assert changes.changed(resolve(start), change).keywords() == resolve(start | change).keywords()


@pytest.mark.parametrize(
    ("start", "change"),
    [
        (CONTINUOUS, {"cost": -1}),
        (CONTINUOUS, {"noise": "much"}),
        (CONTINUOUS, {"synergy": 3}),
        (NAMED, {"cost": 0.3}),
        (NAMED, {"imitation_error": 0.3}),
        ({"update_rule": "birth-death", "schedule": "asynchronous"}, {"schedule": "synchronous"}),
    ],
)
def test_a_change_is_refused_as_a_new_start_would_be(start, change):
    with pytest.raises(InputError) as at_the_start:
        resolve(start | change)
    with pytest.raises(InputError) as midway:
        changes.changed(resolve(start), change)
    assert str(midway.value) == str(at_the_start.value)
