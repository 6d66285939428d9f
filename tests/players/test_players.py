"""Players that users write: what they mean, and that both engines give that."""

import copy
import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pytest
from player_grammar import player_from_text, strategies_and_state
from support import ENGINES, SCHEDULES, load_lesson, recorded_series, thorough_except

from pgg_abm import (
    FormulaError,
    InputError,
    Player,
    PublicGoodsModel,
    SlowPathWarning,
    fixation,
    parameter,
    state,
    testing,
    theory,
)

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

ON_BOTH = pytest.mark.parametrize("engine", ENGINES)
LINEAR = {"benefit_function": "linear", "synergy": 5, "cost": 1}  # so B is the group's total


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_class_that_changes_nothing_plays_the_papers_game_to_the_bit(schedule):
    keywords = {"size": 21, "mutation_rate": 0.01, "schedule": schedule, "rng": 1}
    plain = PublicGoodsModel(**keywords).run(30)
    named = PublicGoodsModel(agent_class=player_from_text("pass"), **keywords).run(30)
    np.testing.assert_array_equal(named.strategies, plain.strategies)


@ON_BOTH
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.mesa
def test_the_hooks_come_in_their_order_and_see_the_steps_start(engine, schedule):
    cls = player_from_text("""
        started: float = state(-1.0)
        count: int = state(0)
        saw: np.ndarray = state(0.0, shape=4)
        def on_start(self):
            self.started = self.strategy
        def imitate(self):
            return 1.0
        def after_step(self):
            self.count = self.neighbours[1].count + 1
            self.saw[0], self.saw[1] = self.model.steps, self.model.cooperation
            self.saw[2], self.saw[3] = self.model.cost, self.payoff
    """)
    keywords = {"engine": engine, "schedule": schedule, "rng": 1, **LINEAR}
    model = PublicGoodsModel(agent_class=cls, size=3, initial=0.25, **keywords).run(1)
    assert (model.state["started"] == 0.25).all()
    assert model.state["count"].tolist() == [[1, 2, 3]] * 3  # the left neighbour has had its turn
    assert (model.state["saw"][..., :3] == (0, 0.25, 1)).all()
    np.testing.assert_array_equal(model.state["saw"][..., 3], model.payoffs)
    assert model.run(2).state["saw"][0, 0, 0] == 2


@ON_BOTH
def test_a_payoff_follows_each_change_of_what_it_reads(engine):
    cls = player_from_text("""
        wealth: float = state(1.0)
        earned: float = state(0.0)
        def contribute(self):
            return self.wealth
        def after_step(self):
            self.wealth = 2.0
            self.earned = self.payoff
    """)
    model = PublicGoodsModel(agent_class=cls, size=5, engine=engine, **LINEAR).run(1)
    # 25 contributions reach a player, its own five times, and it pays five times its own.
    assert model.state["earned"][0, 0] == 20 + 5 * 2 - 5 * 2
    assert model.state["earned"][-1, -1] == 25 * 2 - 5 * 2


@ON_BOTH
@pytest.mark.parametrize(
    ("rule", "schedule"),
    [("fermi", "synchronous"), ("death-birth", "synchronous"), ("birth-death", "asynchronous")],
)
def test_inherited_state_goes_with_the_strategy(engine, rule, schedule):
    cls = player_from_text("""
        tag = state(0.0, inherited=True)
        home = state(0.0)
        def on_start(self):
            self.tag = self.home = self.strategy
    """)
    keywords = {"update_rule": rule, "schedule": schedule, "imitation_error": 0, "rng": 1}
    model = PublicGoodsModel(agent_class=cls, size=5, engine=engine, **keywords)
    start = model.strategies
    assert (model.run(3).strategies != start).mean() > 0.5
    np.testing.assert_array_equal(model.state["tag"], model.strategies)
    np.testing.assert_array_equal(model.state["home"], start)


def test_a_trait_is_inherited_from_the_chosen_one_among_equal_strategies():
    cls = player_from_text("""
        skill = state(0.0, inherited=True)
        def play(self):
            return self.skill
    """)
    model = PublicGoodsModel(agent_class=cls, size=5, initial=0.5, update_rule="best-neighbour")
    model.state["skill"] = np.arange(25).reshape(5, 5) == 12
    assert np.flatnonzero(model.run(1).state["skill"]).tolist() == [7, 11, 12, 13, 17]


def test_the_dice_are_fair_and_fresh():
    cls = player_from_text("""
        rolls = state(0.0, shape=6)
        def after_step(self):
            dice = self.random
            self.rolls[0], self.rolls[1] = dice.random(), dice.uniform(2, 4)
            self.rolls[2], self.rolls[3] = dice.gauss(1, 2), dice.randrange(2, 9, 3)
            self.rolls[4] = dice.choice((1, 2, 6))
        def step(self):
            self.rolls[5] = self.random.random()
    """)
    model = PublicGoodsModel(agent_class=cls, rng=1)
    rolls = np.hstack([model.run(1).state["rolls"].reshape(-1, 6) for _ in range(2)])
    means = np.array([0.5, 3, 1, 5, 3, 0.5] * 2)
    spreads = np.sqrt([1 / 12, 1 / 3, 4, 6, 14 / 3, 1 / 12] * 2)
    assert (abs(rolls.mean(axis=0) - means) < 4 * spreads / 100).all()
    assert (abs(rolls.std(axis=0) - spreads) < 4 * spreads / np.sqrt(2e4)).all()
    assert abs(np.corrcoef(rolls.T) - np.eye(12)).max() < 4 / 100
    assert set(rolls[:, 3]) == {2, 5, 8}


FAULTS = [
    ("after_step", "self.typo = 1", "typo is not declared"),
    ("after_step", "self.mood = self.pair[self.count]", "IndexError"),
    ("step", "self.neighbours[self.count + 2].mood = 1.0", "IndexError"),
    ("after_step", "self.mood = math.inf - math.inf", "mood=nan"),
    ("after_step", "self.pair[0] = math.nan", "nan in pair"),
    ("after_step", "self.count = 0.5", "whole number"),
    ("after_step", "self.mood = 1 / (self.count - 2.0)", "ZeroDivisionError"),
    ("after_step", "self.mood = 1 / math.exp(400 * self.count)", "OverflowError"),
    ("after_step", "self.gain = 1.0", "gain is a parameter"),
    ("advance", "self.strategy = 1.5", "strategy=1.5"),
    ("imitate", "return -0.1", "returned -0.1"),
    ("adoption_chance", "return math.nan", "returned nan"),
    ("contribute", "return math.nan", "returned nan"),
    ("play", "return math.inf", "returned inf"),
]


@pytest.mark.parametrize(("method", "fault", "message"), thorough_except(FAULTS, 1, 3, 10))
@pytest.mark.parametrize("engine", ["auto", "agents"])
def test_a_fault_names_its_method_and_leaves_a_whole_step(engine, method, fault, message):
    other = ", other" * (method == "adoption_chance")
    cls = player_from_text(f"""
        gain: float = parameter(0.5)
        mood: float = state(0.0)
        count: int = state(2)
        pair = state(0.0, shape=2)
        def {method}(self{other}):
            if self.model.steps >= 3 and self.unique_id == 7:
                {fault}
            return super().{method}({other[2:]})
    """)
    model = PublicGoodsModel(agent_class=cls, size=4, engine=engine, rng=1)
    with pytest.raises(FormulaError, match=rf"Mine\.{method} .*{message}"):
        model.run(10)
    whole = 2 if method in ("contribute", "play") else 3  # a step ends by measuring the next
    assert model.steps == recorded_series(model).index[-1] == whole
    again = PublicGoodsModel(agent_class=cls, size=4, engine=engine, rng=1).run(whole)
    np.testing.assert_equal(strategies_and_state(model), strategies_and_state(again))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("self.mood = {1: 0.5, 2: self.payoff}[1]", "by position"),
        ("self.mood = 0.125 * len(self.cell.neighborhood)", "through self.neighbours"),
        ("self.mood = 0.5 + 0 * len(self.model.agent_types)", "Declare any other number"),
        ("self.mood = self.random.triangular(0.5, 0.5)", "Draw with"),
        ("self.mood = 0.5; self.step()", "self.imitate"),
    ],
)
def test_what_is_not_compiled_runs_in_python_after_one_warning(line, advice):
    cls = player_from_text(f"mood = state(0.0)\ndef after_step(self):\n    {line}")
    with pytest.warns(SlowPathWarning, match=advice) as caught:
        models = [PublicGoodsModel(agent_class=cls, size=3, cost=it).run(2) for it in (0, 1)]
    assert [(it.engine, it.mean_mood) for it in models] == [("agents", 0.5)] * 2
    (text,) = (str(it.message) for it in caught)
    assert re.search(r"players_\d+\.py, line \d+:\n +(self\.mood|def after_step)", text)
    with pytest.raises(InputError, match=f"(?s)engine='fast'.*{advice}"):
        PublicGoodsModel(agent_class=cls, size=3, engine="fast")


def player_whose_helper_differs(in_python):
    """Compiled, the helper returns its argument. In Python it runs the given line."""
    return player_from_text(
        "mood = state(0.0)\ndef after_step(self):\n    self.mood = two_faced(0.5)",
        before=f"""
        import numba
        class TwoFaced(numba.core.registry.CPUDispatcher):
            def __call__(self, x):
                {in_python}
        two_faced = TwoFaced(lambda x: x, targetoptions={{"nopython": True}})
    """,
    )


def test_a_class_is_tried_against_its_python_before_it_is_trusted():
    cls = player_whose_helper_differs("return 2 * x")
    with pytest.warns(SlowPathWarning, match="mood differs between Python and compiled"):
        assert PublicGoodsModel(agent_class=cls, size=3).run(1).mean_mood == 1


def test_a_trial_that_fails_in_python_alone_quotes_the_error():
    cls = player_whose_helper_differs("raise TypeError('not in Python')")
    with pytest.raises(
        InputError, match=r"(?s)fails in Python but.*after_step failed.*not in Python"
    ):
        PublicGoodsModel(agent_class=cls, size=3, engine="fast")


def test_python_takes_a_step_that_compiled_code_is_not_sure_of():
    cls = player_from_text(
        "x = state(0.0)\ndef after_step(self):\n    self.x = (2**52 * self.model.steps + 1) % 2"
    )
    with pytest.warns(SlowPathWarning, match="some steps in Python"):
        model = PublicGoodsModel(agent_class=cls, size=3).run(5)
    assert recorded_series(model)["mean_x"].tolist() == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        (
            "x = state(0.0)\ndef play(self):\n  self.x += 1\n  return 0",
            FormulaError,
            "not change x",
        ),
        ("def contribute(self):\n  return self.random.random()", FormulaError, "must not draw"),
        ("def imitate(self):\n  return random.random()", InputError, "Draw from self.random"),
        ("def after_step(self):\n  np.random.rand()", InputError, "Draw from self.random"),
        ("payoff = state(0.0)", InputError, "every player has"),
        ("cost = parameter(0.0)", InputError, "both use the name"),
        ("x: int = state(0.5)", InputError, "cannot start at"),
        ("x = state('a')", InputError, "give a number"),
        ("x = state([1, 2], shape=3)", InputError, "does not fit"),
    ],
)
def test_what_cannot_be_repeated_or_declared_is_refused(body, error, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(error, match=message):
        PublicGoodsModel(agent_class=player_from_text(body), size=3).run(1)


def test_a_hook_that_the_rule_never_calls_is_reported():
    with pytest.warns(UserWarning, match="adoption_chance has no effect under .*best-neighbour"):
        PublicGoodsModel(
            agent_class=load_lesson("reputation").Reputable,
            update_rule="best-neighbour",
            size=3,
            engine="agents",
        )


@pytest.mark.mesa
def test_state_is_live_everywhere_and_makes_no_agents():
    cls = load_lesson("reputation").Reputable
    model = PublicGoodsModel(
        agent_class="reputable", memory=0.5, size=4, initial=1, agent_reporters={"r": "reputation"}
    ).run(2)
    assert (model.agent_class, model.engine, model.memory) == (cls, "fast", 0.5)
    assert recorded_series(model)["mean_reputation"].tolist() == [0.5, 0.75, 0.875]
    assert model.datacollector.get_agent_vars_dataframe().loc[1, "r"].tolist() == [0.75] * 16
    assert not model._simulation.population.players
    agent = model.agents[5]
    model.memory, agent.reputation = 0.25, 0
    assert model.state["reputation"][1, 1] == 0
    assert (model.run(1).state["reputation"][1, 1], agent.reputation, agent.memory) == (0.25,) * 3
    model.state["reputation"] = 0.125
    assert agent.reputation == model.mean_reputation == 0.125
    with pytest.raises(ValueError, match="read-only"):
        model.state["reputation"][0, 0] = 1
    with pytest.raises(InputError, match="reputation=nan"):
        model.state["reputation"] = np.nan
    with pytest.raises(InputError, match="memory=2"):
        model.memory = 2
    with pytest.raises(InputError, match="agent_class cannot change"):
        model.agent_class = "player"


@ON_BOTH
@pytest.mark.mesa
def test_copies_go_on_alike_and_apart(engine):
    cls = load_lesson("q_learning").Learner
    model = PublicGoodsModel(agent_class=cls, rate=0.5, size=3, engine=engine, rng=1).run(3)
    twins = [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    expected = strategies_and_state(model.run(3))
    for twin in twins:
        np.testing.assert_equal(strategies_and_state(twin.run(3)), expected)
        np.testing.assert_array_equal(twin.agents[0].value, expected["value"][0, 0])


@pytest.mark.mesa
def test_a_subclass_inherits_fields_and_may_give_new_defaults():
    class Counting:
        steps_taken: int = state(0)

        def after_step(self):
            super().after_step()
            self.steps_taken += self.stride

    class Slow(Counting, load_lesson("reputation").Reputable):
        memory = 0.5
        reputation = 0
        stride: int = 2

    model = PublicGoodsModel(agent_class=Slow, stride=3, size=3, initial=1).run(2)
    assert (model.engine, model.mean_reputation, model.mean_steps_taken) == ("fast", 0.75, 6)
    with pytest.raises(InputError, match="memory=2"):
        PublicGoodsModel(agent_class=Slow, memory=2)


def test_a_new_value_compiles_nothing_and_a_new_global_is_seen(monkeypatch):
    cls = player_from_text(
        "gain = parameter(1.0)\nx = state(0.0)\ndef after_step(self):\n  self.x = self.gain * UNIT",
        "UNIT = 2.0",
    )
    model = PublicGoodsModel(agent_class=cls, size=3, mutation_rate=0.5).run(1)
    with monkeypatch.context() as patch:
        for name in ("gather", "link"):
            patch.setattr(f"pgg_abm.compiler.linking.{name}", None)
        other = PublicGoodsModel(agent_class=cls, gain=4, cost=1, mutation_rate=0.1, size=7)
        assert other.run(1).mean_x == 8
    cls.after_step.__globals__["UNIT"] = 3.0
    assert model.run(1).mean_x == 3


def test_fixation_does_not_cut_short_a_player_that_can_still_change():
    cls = player_from_text("def after_step(self):\n  if self.model.steps == 40: self.strategy = 1")
    model = PublicGoodsModel(agent_class=cls, size=3, initial=0.5).run(max_steps=100)
    assert (model.stop_reason, model.cooperation) == ("max_steps", 1)
    with pytest.raises(InputError, match="Mine can still change"):
        fixation(agent_class=cls, trials=1)
    endowed = load_lesson("unequal_endowments").Endowed
    assert (
        PublicGoodsModel(agent_class=endowed, size=3, initial=0.5).run().stop_reason == "fixation"
    )


def test_a_uniform_population_is_not_stationary_while_its_state_moves():
    cls = player_from_text("""
        age: int = state(0)
        def after_step(self):
            self.age = min(self.age + 1, 800)
            self.strategy = 1.0 * (self.age == 800)
    """)
    model = PublicGoodsModel(agent_class=cls, size=3, initial=0).run()
    assert (model.stop_reason, model.cooperation) == ("stationary", 1)


def test_a_patch_on_player_itself_is_seen(monkeypatch):
    monkeypatch.setattr(Player, "imitate", lambda self: self.strategy / 2)
    for cls in (Player, player_from_text("pass")):
        model = PublicGoodsModel(agent_class=cls, size=3, initial=1).run(max_steps=2)
        assert (model.engine, model.cooperation) == ("agents", 0.25)


@pytest.mark.thorough
def test_a_neutral_mutant_among_endowed_players_fixes_once_in_n():
    endowed, graph = load_lesson("unequal_endowments").Endowed, nx.cycle_graph(5)
    result = fixation(agent_class=endowed, topology=graph, benefit=0, cost=0, trials=1600, rng=1)
    assert result.probability == pytest.approx(0.2, abs=4 * np.sqrt(0.2 * 0.8 / 1600))


def test_theory_refuses_with_the_reason():
    cls = load_lesson("zealots").Zealot
    assert "cannot know what Zealot does" in theory.predict(agent_class=cls).reason
    for call in (theory.selection_gradient, theory.well_mixed_gradient):
        with pytest.raises(InputError, match="cannot know what Zealot does"):
            call(0.5, agent_class="zealot")


@pytest.mark.mesa
def test_a_class_that_has_not_opted_in_is_told_how_once():
    class Old(Player):
        def after_step(self):
            raise AssertionError

    with warnings.catch_warnings(record=True, action="always") as caught:
        models = [PublicGoodsModel(agent_class=Old, size=3).run(2) for _ in range(2)]
    assert [str(it.message) for it in caught] == [
        "The model does not call Old.after_step. Only a class with a name or a declared field is "
        "compiled and has all of Player's members. Give it a name: "
        'class Old(Player, name="...").'
    ]
    agent = models[0].agents[0]
    assert not any(hasattr(agent, it) for it in ("group", "on_start", "adoption_chance"))
    assert not hasattr(models[0], "state")
    assert agent.random is models[0].random


@pytest.mark.mesa
def test_a_mixin_after_player_keeps_its_names():
    class Team:
        group = "red"

    class Member(Player, Team):
        pass

    assert PublicGoodsModel(agent_class=Member, size=3).agents[0].group == "red"


def test_check_player_finds_what_does_not_compile_or_repeat():
    class Hidden(Player):
        gain: float = parameter(1.0)
        calls = iter(range(10**6))

        def imitate(self):
            return next(self.calls) % 7 / 7

    with pytest.raises(AssertionError, match="cannot be compiled.*compiled=False"):
        testing.check_player(Hidden)
    with pytest.raises(AssertionError, match="differs between two runs"):
        testing.check_player(Hidden, compiled=False)
    with pytest.raises(AssertionError, match="Give it a name"):
        testing.check_player(type("Old", (Player,), {}))
