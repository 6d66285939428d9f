"""A failure within the compiler costs no run: Python takes over, unless the engine is "fast"."""

import uuid
import warnings

import numpy as np
import pytest
from player_grammar import player_from_text, strategies_and_state
from support import thorough_except

from pgg_abm import BenefitFunction, InputError, PublicGoodsModel, SlowPathWarning

FAILURE = "The compiler failed with RuntimeError: planted"
STAGES = ["reading.Reader.read", "linking.gather", "linking.link", "linking.load"]


def fail(*arguments, **keywords):
    raise RuntimeError("planted")


def new_class():
    """Its constant is new, so that no cache holds its code."""
    return player_from_text(
        "mood = state(0.0)\ndef after_step(self):\n"
        f"  self.mood += min(self.payoff, {uuid.uuid4().int % 2**40})"
    )


@pytest.mark.parametrize("stage", thorough_except(STAGES, 0, 2))
def test_a_player_runs_in_python_after_one_warning(stage, monkeypatch):
    keywords = {"agent_class": new_class(), "size": 5, "rng": 1}
    expected = strategies_and_state(PublicGoodsModel(engine="agents", **keywords).run(3))
    with monkeypatch.context() as patch:
        patch.setattr(f"pgg_abm.compiler.{stage}", fail)
        with pytest.warns(SlowPathWarning, match=FAILURE) as caught:
            models = [PublicGoodsModel(**keywords).run(3) for _ in range(2)]
        with pytest.raises(InputError, match=f"(?s)engine='fast'.*{FAILURE}"):
            PublicGoodsModel(engine="fast", **keywords).run(3)
    assert len(caught) == 1
    for model in models:
        assert model.engine == "agents"
        np.testing.assert_equal(strategies_and_state(model), expected)
    np.testing.assert_equal(
        strategies_and_state(PublicGoodsModel(engine="fast", **keywords).run(3)), expected
    )


@pytest.mark.thorough
def test_a_failure_in_the_middle_of_a_run_leaves_the_rest_to_python(monkeypatch):
    keywords = {"agent_class": new_class(), "size": 5, "rng": 1}
    model, expected = (
        PublicGoodsModel(engine=engine, **keywords).run(2) for engine in ("auto", "agents")
    )
    monkeypatch.setattr("pgg_abm.compiler.linking.link", fail)
    with pytest.warns(SlowPathWarning, match=FAILURE):
        model.mutation_rate = expected.mutation_rate = 0.1  # That needs a further pass.
        model.run(3)
    assert model.engine == "agents"
    np.testing.assert_equal(strategies_and_state(model), strategies_and_state(expected.run(3)))


def test_a_formula_runs_in_python_after_one_warning(monkeypatch):
    class Halved(BenefitFunction):
        def __call__(self, total, group_size):
            return total / 2

    keywords = {"benefit_function": Halved(), "size": 3, "initial": 0.5}
    PublicGoodsModel(size=3).run(1)  # The built-in rule compiles before the compiler is broken.
    monkeypatch.setattr("pgg_abm.engines.formulas.blocks.translate_method", fail)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert [PublicGoodsModel(**keywords).public_good for _ in range(2)] == [1.25] * 2
    assert [FAILURE in str(warning.message) for warning in caught] == [True]
    with pytest.raises(InputError, match=FAILURE):
        PublicGoodsModel(engine="fast", **keywords).run(1)
