"""Attributes, lists and arrays of a player behave as those of an ordinary Python object do."""

import warnings

import numpy as np
import pytest
from player_grammar import player_from_text
from support import ENGINES, thorough_except

from pgg_abm import InputError, Player, PublicGoodsModel, parameter, state
from pgg_abm.players.payoff_reads import reads_undeclared

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

ON_BOTH = pytest.mark.parametrize("engine", ENGINES)


@ON_BOTH
def test_an_assignment_on_the_class_changes_the_default_and_running_models(engine):
    class Shock(Player, name="shock"):
        onset: int = parameter(20, low=0)
        share: float = 1.0
        level: float = state(0.0)

        def imitate(self):
            return self.share * self.level if self.model.steps >= self.onset else self.strategy

    class Heir(Shock, name="heir"):
        pass

    class Own(Shock, name="own"):
        onset = 30

    keywords = {"size": 3, "initial": 1.0, "engine": engine}
    running = PublicGoodsModel(agent_class=Shock, **keywords).run(2)
    Shock.onset, Shock.share, Shock.level = 5, 0.5, 0.5
    models = [PublicGoodsModel(agent_class=cls, **keywords).run(6) for cls in (Shock, Heir, Own)]
    assert [model.parameters["onset"] for model in models] == [5, 5, 30]
    assert [model.cooperation for model in models] == [0.25, 0.25, 1]
    assert (running.run(4).cooperation, running.parameters["onset"]) == (0, 5)
    assert PublicGoodsModel(agent_class="shock", onset=7, **keywords).run(6).cooperation == 1
    Shock.onset = -1
    with pytest.raises(InputError, match="onset=-1"):
        PublicGoodsModel(agent_class=Shock, **keywords)


@pytest.mark.parametrize("view", ["neighbours", "group", "role_models"])
@pytest.mark.parametrize("change", ["found.append(self)", "found += [self]", "found.clear()"])
def test_changing_a_list_of_players_changes_no_link(view, change):
    cls = player_from_text(f"def after_step(self):\n  found = self.{view}\n  {change}")
    changing, plain = (
        PublicGoodsModel(agent_class=given, size=4, engine="agents", rng=1).run(3)
        for given in (cls, Player)
    )
    assert len(changing.agents[0].neighbours) == len(changing.agents[0].role_models) == 4
    np.testing.assert_array_equal(changing.strategies, plain.strategies)


ALIASES = [
    "old = self.belief; self.belief = old + 1; self.moved = self.belief[0, 0] - old[0, 0]",
    "row = self.belief[1]; self.belief = self.belief + 1; self.moved = row[0]",
    "old = self.belief; self.belief += 1; self.moved = old[0, 0]",
    "old = self.belief; self.belief = old; old[0, 0] = 7; self.moved = self.belief[0, 0]",
    "old = self.belief; self.belief = old + 1; old[0, 0] = 7; self.moved = self.belief[0, 0]",
    "self.belief[0, 1] = 3; self.belief = self.belief[::-1]; self.moved = self.belief[1, 1]",
]


@pytest.mark.parametrize("line", thorough_except(ALIASES, 0))
@ON_BOTH
def test_a_variable_keeps_the_array_that_it_was_given(engine, line):
    cls = player_from_text(
        f"belief = state(0.5, shape=(2, 2))\nmoved = state(0.0)\ndef after_step(self):\n  {line}"
    )
    ordinary = type("Ordinary", (), {"belief": np.full((2, 2), 0.5)})()
    cls.after_step(ordinary)
    model = PublicGoodsModel(agent_class=cls, size=3, engine=engine).run(1)
    assert model.mean_moved == ordinary.moved
    np.testing.assert_array_equal(model.state["belief"][1, 1], ordinary.belief)


class Pooled(PublicGoodsModel):
    def __init__(self, **keywords):
        self.pool, self.lag, self.ledger = 0.0, 0.0, {"pool": 0.0}
        super().__init__(**keywords)


POOLS = """
    POOL, FUNDS = [0.0], np.zeros(2)
    NESTED, FIRST = (POOL,), POOL.__getitem__
    class Fund:
        pool = 0.0
        def __call__(self):
            return self.pool
    FUND = Fund()
    def lag_of(model):
        return model.lag
    def first(pool=POOL):
        return pool[0]
"""


@pytest.mark.parametrize(
    ("written", "read"),
    [
        *(
            (pool, pool)
            for pool in ("self.model.pool", "self.model.ledger['pool']", "POOL[0]", "Fund.pool")
        ),
        ("self.model.pool", "getattr(self.model, 'pool', 0.0)"),
        ("self.model.lag", "self.model.lag"),  # The players have a field of that name too.
        ("self.model.lag", "lag_of(self.model)"),
        ("FUNDS[0]", "FUNDS.sum()"),
        ("FUNDS[0]", "self.funds.sum()"),
        ("Fund.pool", "FUND()"),
        ("POOL[0]", "NESTED[0][0]"),
        ("POOL[0]", "FIRST(0)"),
        ("POOL[0]", "first()"),
    ],
)
def test_a_payoff_follows_what_players_change_outside_their_state(written, read):
    body = f"""
        lag = state(0.0)
        @property
        def funds(self):
            return FUNDS
        def play(self):
            return super().play() + {read}
        def after_step(self):
            before = self.payoff
            {written} += 1
            self.lag = before + 1 - self.payoff
    """
    model = Pooled(agent_class=player_from_text(body, POOLS), size=3, engine="agents").run(2)
    np.testing.assert_allclose(model.state["lag"], 0, atol=1e-12)


@pytest.mark.mesa
def test_a_payoff_of_state_and_constants_is_known_to_read_nothing_else():
    body = """
        seen = state(0.5, shape=2)
        @property
        def level(self):
            return self.seen.sum() * WEIGHTS[0]
        def play(self):
            best = max(other.level for other in self.neighbours)
            return super().play() + halved(best) * math.exp(-self.model.cost) + np.tanh(best)
    """
    before = "WEIGHTS = (0.5, 2)\ndef halved(value, by=2):\n  return value / by"
    assert not reads_undeclared(player_from_text(body, before), ["cost"], set())


@pytest.mark.parametrize(
    ("view", "reader"),
    [
        ("group", "def produce(self):\n  return len(self.group)"),
        ("role_models", "def imitate(self):\n  return self.role_models[0].strategy"),
    ],
)
def test_an_override_that_the_game_does_not_ask_is_reported(view, reader):
    override = f"@property\ndef {view}(self):\n  return [self]\n"
    with pytest.warns(UserWarning, match=f"The built-in methods do not read Mine.{view}"):
        PublicGoodsModel(agent_class=player_from_text(override), size=3, engine="agents")
    with warnings.catch_warnings(action="error"):
        PublicGoodsModel(agent_class=player_from_text(override + reader), size=3, engine="agents")


def test_an_assignment_on_the_class_restarts_the_stop_rule():
    class Fading(Player, name="fading"):
        share: float = 1.0

        def imitate(self):
            return self.share * self.strategy

    model = PublicGoodsModel(agent_class=Fading, size=3, initial=1.0, engine="agents").run()
    assert (model.stop_reason, model.cooperation) == ("stationary", 1)
    Fading.share = 0.5
    assert model.run().cooperation < 1e-6
