"""What is new to the data model works in both engines with no code of its own in either."""

import copy

import numpy as np
import pytest
from differential import PYTHON, differences, outcome_of
from player_grammar import player_from_text
from support import thorough_except

from pgg_abm import BirthDeath, InputError, PublicGoodsModel
from pgg_abm.engines.data.columns import Column, Columns, Owner
from pgg_abm.engines.data.domains import Numbers
from pgg_abm.engines.data.measures import state_table, tally_state
from pgg_abm.engines.data.relations import Links, Redrawn, Relation, Stencil, relations_of
from pgg_abm.engines.shortcuts import ALL, PLAIN, Shortcut
from pgg_abm.game import schedules
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.schedules import AFTER_STEP, UPDATE, Order, Phase
from pgg_abm.game.strategy_spaces import NamedSpace

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

SEQUENTIAL = (Phase(UPDATE, Order.BY_INDEX), AFTER_STEP)
DRAWN_HOOK = (*schedules.SYNCHRONOUS[:2], Phase(("after_step",), Order.WITH_REPLACEMENT))
# Its columns have every width, and at an odd size none but the first starts at a round address.
MIXED = """
    tired = state(False)
    wealth = state(0.5, inherited=True)
    visits = state(0)
    seen = state(False, shape=3)
    def on_start(self):
        self.wealth = self.random.random()
    def play(self):
        return super().play() + self.wealth
    def after_step(self):
        self.visits += 1
        self.tired = self.payoff > self.neighbours[0].payoff
        self.seen[self.visits % 3] = self.neighbours[1].tired
"""


@pytest.fixture
def with_schedule(monkeypatch):
    """Put some phases in the place of the asynchronous schedule, and return its keyword."""

    def replace(phases):
        monkeypatch.setitem(schedules.SCHEDULES, "asynchronous", phases)
        return {"schedule": "asynchronous"}

    return replace


@pytest.mark.parametrize("shortcuts", [PYTHON, ALL], ids=["Python", "compiled"])
def test_a_new_list_of_phases_is_a_new_schedule(with_schedule, shortcuts):
    """Each copies from its left. Taken in order, a row fills with what stood at its right end."""
    copier = player_from_text("def imitate(self):\n  return self.neighbours[1].strategy")
    start = np.random.default_rng(0).random((9, 9))
    keywords = {"agent_class": copier, "initial": start} | with_schedule(SEQUENTIAL)
    found = outcome_of(keywords, 1, 1, shortcuts).arrays["strategy"].reshape(9, 9)
    assert found.tolist() == np.repeat(start[:, -1:], 9, axis=1).tolist()


@pytest.mark.parametrize(
    ("phases", "keywords", "acting"),
    thorough_except(
        [
            (DRAWN_HOOK, {"game": "classic", "agent_class": MIXED}, set()),
            (SEQUENTIAL, {"game": "classic", "agent_class": MIXED}, {Shortcut.UPDATED_GOODS}),
            (SEQUENTIAL, {"mutation_rate": 0.05}, {Shortcut.UPDATED_GOODS, Shortcut.SKIP_EQUALS}),
            (SEQUENTIAL, {"topology": "well-mixed"}, {Shortcut.UPDATED_GOODS}),
        ],
        0,
    ),
)
def test_the_engines_agree_on_a_new_schedule(with_schedule, phases, keywords, acting):
    keywords = keywords | with_schedule(phases)
    if "agent_class" in keywords:
        keywords["agent_class"] = player_from_text(keywords["agent_class"])
    for size, reference in ((13, PYTHON), (51, PLAIN)):
        for seed in range(3):
            ours = outcome_of(keywords | {"size": size}, seed, 4)
            assert not ours.error
            assert not differences(ours, outcome_of(keywords | {"size": size}, seed, 4, reference))
    assert ours.taken >= acting
    if phases is DRAWN_HOOK:  # Each step has as many turns as players, but not one for each.
        assert ours.arrays["visits"].sum() == 4 * 51**2
        assert ours.arrays["visits"].min() == 0


def test_a_birth_death_rule_with_its_own_revise_has_no_births():
    class Staying(BirthDeath):
        def revise(self, strategies, payoffs, random):
            return strategies[0]

    assert resolve({"update_rule": Staying}).phases == schedules.SYNCHRONOUS


def test_births_need_a_phase_of_random_updates(with_schedule):
    with pytest.raises(InputError, match="draws each parent by its fitness"):
        PublicGoodsModel(update_rule="birth-death", **with_schedule(SEQUENTIAL))


def test_columns_of_any_owner_are_stored_and_restored_alike():
    declared = [
        Column("strategy", NamedSpace(("a", "b"))),
        Column("stock", Numbers(float), default=0.25, owner=Owner.MODEL),
        Column("tired", Numbers(bool), default=True),
        Column("food", Numbers(int), (2,), [1, 4], owner=Owner.SITE),
    ]
    columns = Columns(declared, dict(zip(Owner, (3, 5, 1, 1), strict=True)))
    columns.reset_state()
    before = copy.deepcopy(columns)
    assert [array.shape for array in columns.arrays.values()] == [(3,), (3,), (1,), (5, 2)]
    assert all(array.flags.aligned for array in columns.arrays.values())
    columns.assign("strategy", ["b", "a", "b"])
    columns.assign("tired", np.array([1, 0, 0]))
    with pytest.raises(InputError, match="food=0.5 is not allowed"):
        columns.assign("food", np.full((5, 2), 0.5))
    tally_state(columns.memory, state_table(columns), means := np.empty(1), len(columns.strategies))
    assert (columns.strategies.tolist(), means.tolist()) == ([1, 0, 1], [1 / 3])
    columns.rebind("food", np.zeros((5, 2)))
    columns.restore(before)
    assert [array.mean() for array in columns.model_state.values()] == [0.25, 2.5]
    assert (columns.strategies.tolist(), columns.state["tired"].tolist()) == ([0] * 3, [True] * 3)


@pytest.mark.parametrize(
    ("keywords", "of_play", "of_learning"),
    [
        ({}, Stencil, None),
        ({"density": 0.5}, Links, None),
        ({"learning_topology": "small-world"}, Stencil, Links),
        ({"learning_topology": "well-mixed"}, Stencil, Redrawn),
        ({"topology": "well-mixed"}, Redrawn, Redrawn),
    ],
)
def test_relations_share_their_storage_where_they_can(keywords, of_play, of_learning):
    relations = relations_of(resolve(keywords | {"size": 6}).structure(1))
    neighbours, role_models = relations[Relation.NEIGHBOURS], relations[Relation.ROLE_MODELS]
    assert type(neighbours) is of_play
    assert relations[Relation.MEMBERS] is relations[Relation.GROUPS] is neighbours
    assert (None if role_models is neighbours else type(role_models)) is of_learning


def test_a_player_may_use_the_engines_own_words():
    """Each of these is the name of something inside the engines, or was once taken for one."""
    body = """
        is_default: float = 0.5
        goods = state(1.0)
        clock = state(2.0)
        context = state(3.0)
        def after_step(self):
            self.goods += self.is_default * self.clock
            self.context += self.neighbours[0].clock
    """
    arrays = outcome_of({"agent_class": player_from_text(body), "size": 4}, 1, 2).arrays
    assert ({*arrays["goods"]}, {*arrays["context"]}) == ({3.0}, {7.0})
