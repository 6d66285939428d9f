"""Mistakes that come from the habits of Mesa and of papers get advice that mends them."""

import pytest
from player_grammar import player_from_text

from pgg_abm import FormulaError, InputError, PublicGoodsModel, SlowPathWarning


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("L", "Did you mean 'size'"),
        ("K", "Did you mean 'noise'"),
        ("k", "Did you mean 'degree'"),
        ("beta", "Did you mean 'steepness'"),
        ("steps", r"model.run\(steps=100\)"),
        ("anger", "It is a state"),
    ],
)
def test_an_unknown_keyword(keyword, advice):
    with pytest.raises(InputError, match=advice):
        PublicGoodsModel(agent_class=player_from_text("anger = state(0.0)"), **{keyword: 3})


@pytest.mark.parametrize(
    ("method", "advice"),
    [
        ("def after_step(self): len(self.neighbors)", r"Did you mean neighbours\?"),
        ("def after_step(self): self.payoff -= 1", "override play"),
        ("def after_step(self): self.public_good = 1", "override produce"),
        ("def contribute(self): return self.payoff", "cannot read the result"),
    ],
)
def test_an_error_in_a_method(method, advice):
    with pytest.raises(FormulaError, match=advice):
        PublicGoodsModel(agent_class=player_from_text(method), size=3, engine="agents").run(1)


def test_a_recursion_of_ones_own_is_not_blamed_on_payoffs():
    cls = player_from_text("def after_step(self): self.after_step()")
    with pytest.raises(FormulaError, match="RecursionError") as caught:
        PublicGoodsModel(agent_class=cls, size=3, engine="agents").run(1)
    assert "Payoffs" not in str(caught.value)


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        ("self.rng.random()", "Draw from self.random"),
        ("self.model.random.random()", "Draw from self.random"),
        ("len(self.neighbors)", "Write neighbours"),
        ("self.model.density", "only if it is not at its default"),
    ],
)
def test_a_member_that_is_not_compiled(expression, advice):
    cls = player_from_text(f"x = state(0.0)\ndef after_step(self): self.x = {expression}")
    with pytest.warns(SlowPathWarning, match=advice):
        PublicGoodsModel(agent_class=cls, size=3)


def test_a_misspelt_hook_is_pointed_out_unless_something_calls_it(recwarn):
    misspelt = "def afterstep(self): pass\n"
    calling = player_from_text(misspelt + "def on_start(self): self.afterstep()")
    PublicGoodsModel(agent_class=calling, size=3, engine="agents")
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"not call Mine.afterstep. Did you mean after_step\?"):
        PublicGoodsModel(agent_class=player_from_text(misspelt), size=3, engine="agents")
