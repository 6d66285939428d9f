"""In the Python engine, payoffs from arrays have the bits that the players' own methods give."""

import numpy as np
import pytest
from differential import differences, outcome_of
from player_grammar import at_size, player_from_text
from support import thorough_except

from pgg_abm import FormulaError, Player, PublicGoodsModel
from pgg_abm.engines.python import engine
from pgg_abm.engines.python.groups import GroupContext
from pgg_abm.engines.shortcuts import ALL, PLAIN, Shortcut

IN_TURNS = {"schedule": "asynchronous"}
SETTINGS = {
    "paper": {},
    "graph": {"topology": "graph", "payoff_mode": "averaged"},
    "own group": {"density": 0.4, "payoff_mode": "own-group"},
    "well-mixed": {"topology": "well-mixed", "update_rule": "best-neighbour"},
    "myopic": {"topology": "honeycomb", "update_rule": "myopic"},
    "voluntary": {"game": "voluntary", "density": 0.6, "payoff_mode": "averaged"},
    "classic": {"game": "classic", "topology": "graph", "payoff_mode": "own-group"},
    "births": IN_TURNS | {"update_rule": "birth-death"},
}
CLASSES = {
    "spends in its turn": """
        wealth = state(1.0)
        def contribute(self):
            return self.strategy * self.wealth
        def after_step(self):
            self.wealth = 0.5 * self.wealth + self.payoff % 1
    """,
    "writes to an array that payoffs read": """
        purse = state(1.0, shape=2)
        def contribute(self):
            return self.strategy * self.purse[0]
        def after_step(self):
            purse = self.purse
            purse[1] = self.payoff
            purse[0] = 0.5 + purse[1] % 1
    """,
    "cuts links": """
        def after_step(self):
            for other in self.neighbours:
                if other.payoff > self.payoff + 0.5:
                    self.unlink(other)
    """,
}


def both_ways(keywords, seed):
    """Compare a run in Python with and without the shortcut, and return the former."""
    ours, plain = (outcome_of(keywords, seed, 4, way, in_python=True) for way in (ALL, PLAIN))
    assert not differences(ours, plain)
    assert not plain.taken
    return ours


@pytest.mark.parametrize("size", thorough_except([5, 50], 0))
@pytest.mark.parametrize("name", SETTINGS)
def test_arrays_give_what_the_methods_give(name, size):
    for seed in range(3):
        keywords = at_size(SETTINGS[name], min(size, 8) if name == "births" else size)
        assert both_ways(keywords, seed).taken == {Shortcut.ARRAY_PAYOFFS}


@pytest.mark.parametrize("name", CLASSES)
def test_arrays_follow_what_players_change_within_a_phase(name):
    keywords = {"agent_class": player_from_text(CLASSES[name]), "size": 9}
    for seed in range(3):
        assert both_ways(keywords, seed).taken == {Shortcut.ARRAY_PAYOFFS}


@pytest.mark.parametrize(
    "body",
    [
        "def produce(self):\n    return 2 * super().produce()",
        "def play(self):\n    return super().play() - self.strategy",
        "def contribute(self, group):\n    return self.strategy / 2",
        "def contribute(self):\n    return np.float32(self.strategy)",
        "@property\ndef neighbours(self):\n    return super().neighbours[:2]",
    ],
)
def test_a_class_with_its_own_payoffs_is_asked_itself(body):
    outcome = both_ways({"agent_class": player_from_text(body), "size": 5}, 1)
    assert not (outcome.error or outcome.taken)


def test_a_method_that_is_given_to_one_player_counts():
    model = PublicGoodsModel(size=5, engine="agents", benefit_function="linear", initial=1.0)
    next(iter(model.agents)).contribute = lambda: 0.0
    assert np.unique(model.payoffs).size > 1


def test_a_class_without_a_name_is_asked_for_each_contribution():
    """Such a class may draw random numbers there, so the number of calls is part of its run."""

    class Noisy(Player):
        def contribute(self):
            return self.strategy * self.random.random()

    model = PublicGoodsModel(size=5, agent_class=Noisy, rng=1).run(2)
    assert not model._simulation.engine.shortcuts_taken()


def test_an_infinite_contribution_is_refused_though_the_benefit_is_finite():
    cls = player_from_text("def contribute(self):\n    return float('inf')")
    with pytest.raises(FormulaError, match="contribute returned inf"):
        PublicGoodsModel(size=5, agent_class=cls, engine="agents", cost=0).run(1)


def test_players_are_not_asked_for_the_payoffs_on_which_they_choose(monkeypatch):
    asked = []
    monkeypatch.setattr(GroupContext, "benefit", lambda *arguments: asked.append(1) or 0.0)
    PublicGoodsModel(size=5, engine="agents").run(2)
    assert not asked
    outcome_of({"size": 5}, 1, 1, PLAIN, in_python=True)
    assert asked


def test_a_class_without_a_name_may_change_the_model_in_its_turn():
    """The sum is that of release 0521f4e, in which a payoff is fixed when it is first needed."""

    class Pricing(Player):
        def step(self):
            super().step()
            if self.unique_id == 1:
                self.model.cost *= 1.5

    model = PublicGoodsModel(size=12, agent_class=Pricing, cost=0.2, rng=1).run(3)
    assert model.strategies.sum() == pytest.approx(38.45, abs=0.005)


def test_a_contribution_that_might_never_be_found_is_asked_for_only_when_it_is_needed():
    body = """
        def contribute(self):
            given = 0.0
            while given < self.strategy:
                given += 0.1
            return given
    """
    assert not both_ways({"agent_class": player_from_text(body), "size": 5}, 1).taken


def test_a_contribution_may_depend_on_a_distant_group(monkeypatch):
    body = """
        def contribute(self):
            if self.unique_id == 1:
                return self.neighbours[0].neighbours[0].neighbours[0].public_good
            return self.strategy
    """
    calls, original = [], engine.array_payoffs
    monkeypatch.setattr(engine, "array_payoffs", lambda it: calls.append(1) or original(it))
    assert both_ways({"agent_class": player_from_text(body), "size": 12}, 1).taken
    # Each of the four steps chooses and measures, and the first and last states are read too.
    assert len(calls) == 2 * 4 + 2
