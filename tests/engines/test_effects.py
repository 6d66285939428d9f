"""What the analysis of effects cannot follow turns a shortcut off, and what it can leaves it on."""

from typing import NamedTuple

import numpy as np
import pytest
from differential import PYTHON, differences, outcome_of
from player_grammar import player_from_text
from support import thorough_except

from pgg_abm import BenefitFunction, Game, PublicGoodsModel
from pgg_abm.engines.shortcuts import ALL, PLAIN, Shortcut

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

IN_TURNS = {"schedule": "asynchronous"}
BIRTHS = IN_TURNS | {"update_rule": "birth-death"}
HELPERS = """
    @numba.njit
    def add(row, place, amount):
        row[place] += amount
    def put(rows, amount):
        rows[0][0] += amount
"""
FIELDS = """
        mood = state(0.5)
        seen = state(0.5, shape=2)
        def on_start(self):
            self.mood, self.seen[0] = self.random.random(), self.random.random()
        def best_of(self, players):
            return 0.5 * (self.strategy + max(players, key=lambda x: x.payoff).strategy)
"""


class Halving(BenefitFunction):
    def __call__(self, total, group_size):
        while total > 1:
            total /= 2
        return total


class Case(NamedTuple):
    body: str
    keywords: dict
    off: tuple = ()  # These shortcuts must not act,
    on: tuple = ()  # and these must.


CASES = {
    "players appended to a list": Case(
        """
        def introduce(self, known):
            for other in self.neighbours:
                known.append(other)
        def imitate(self):
            known = [self]
            for friend in self.neighbours:
                friend.introduce(known)
            return self.best_of(known)
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a player stored in a list": Case(
        """
        def nominate(self, slate):
            slate[0] = self.neighbours[0]
        def imitate(self):
            slate = [self]
            for _ in range(4):
                slate[0].nominate(slate)
            return self.best_of(slate)
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a player returned by a neighbour": Case(
        """
        def upper(self):
            return self.neighbours[0]
        def imitate(self):
            return self.best_of([self.upper().upper().upper().upper()])
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a number from a neighbour's neighbours": Case(
        """
        def best_payoff(self):
            return max(other.payoff for other in self.neighbours)
        def imitate(self):
            return abs(sum(other.best_payoff() for other in self.neighbours)) % 1
        """,
        IN_TURNS,
        on=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a choice that writes": Case(
        """
        def imitate(self):
            self.mood = 0.5 * (self.mood + self.neighbours[0].strategy)
            return self.mood
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a chance that writes between equals": Case(
        """
        def adoption_chance(self, other):
            self.mood += 1
            return super().adoption_chance(other)
        """,
        IN_TURNS | {"game": "classic"},
        off=(Shortcut.DROP_EQUALS, Shortcut.SKIP_EQUALS),
    ),
    "own imitation between equals": Case(
        """
        def imitate(self):
            return 0 if self.random.random() < 0.1 else super().imitate()
        """,
        IN_TURNS | {"game": "classic"},
        off=(Shortcut.DROP_EQUALS,),
        on=(Shortcut.CHOOSE_AHEAD,),
    ),
    "an array handed to Numba": Case(
        """
        def imitate(self):
            add(self.seen, 1, self.neighbours[1].strategy)
            return super().imitate()
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a neighbour's array handed to Numba": Case(
        """
        def after_step(self):
            add(self.neighbours[1].seen, 0, self.seen[0])
        """,
        {},
    ),
    "an array within a tuple": Case(
        """
        def after_step(self):
            put((self.seen, self.seen), self.neighbours[1].strategy)
        """,
        {},
    ),
    "reading what a neighbour has written": Case(
        """
        def step(self):
            self.mood = 0.5 * (self.neighbours[1].mood + self.strategy)
            super().step()
        """,
        {},
        off=(Shortcut.THREADS,),
    ),
    "viewing what a neighbour has written": Case(
        """
        def after_step(self):
            self.seen[0] = 0.5 * (self.neighbours[1].seen[0] + self.strategy)
        """,
        {},
    ),
    "a choice that views what any neighbour has written": Case(
        """
        def step(self):
            self.seen[0] = sum(other.seen[0] for other in self.neighbours) / 4
            super().step()
        """,
        {},
        off=(Shortcut.THREADS,),
    ),
    "a choice that writes to all neighbours": Case(
        """
        def step(self):
            for other in self.neighbours:
                other.mood = self.strategy
            super().step()
        """,
        {},
        off=(Shortcut.THREADS,),
    ),
    "writing to a neighbour": Case(
        """
        def after_step(self):
            self.neighbours[1].mood = self.neighbours[2].mood = self.strategy
        """,
        {},
    ),
    "a payoff that a pass changes": Case(
        """
        def contribute(self):
            return self.mood * self.strategy
        def after_step(self):
            self.mood = abs(self.payoff) % 1
        """,
        {},
    ),
    "a group that reaches two links": Case(
        """
        def produce(self):
            return super().produce() + self.neighbours[0].neighbours[0].strategy
        """,
        IN_TURNS,
        off=(Shortcut.UPDATED_GOODS,),
    ),
    "a group that asks a neighbour about its own": Case(
        """
        def level(self):
            return sum(other.strategy for other in self.neighbours)
        def produce(self):
            return super().produce() + sum(other.level() for other in self.neighbours)
        """,
        IN_TURNS,
        off=(Shortcut.UPDATED_GOODS,),
    ),
    "a group that reads what is inherited between equals": Case(
        """
        zeal = state(0.0, inherited=True)
        def on_start(self):
            self.strategy, self.zeal = 0.5, self.random.random()
        def contribute(self):
            return self.zeal * self.strategy
        """,
        IN_TURNS,
        on=(Shortcut.UPDATED_GOODS,),
    ),
    "a birth that changes state alone": Case(
        """
        zeal = state(0.0, inherited=True)
        def on_start(self):
            self.strategy, self.zeal = 0.5, self.random.random()
        def play(self):
            return super().play() + 5 * self.zeal
        """,
        BIRTHS,
        on=(Shortcut.LOCAL_FITNESS,),
    ),
    "a group that reads an array": Case(
        """
        def contribute(self):
            return self.seen[0] * self.strategy
        def advance(self):
            super().advance()
            self.seen[0] = self.random.random()
        """,
        IN_TURNS,
        off=(Shortcut.UPDATED_GOODS,),
    ),
    "a payoff that reads the clock": Case(
        """
        def contribute(self):
            return self.strategy / (1 + self.model.steps)
        """,
        IN_TURNS,
        on=(Shortcut.UPDATED_GOODS,),
    ),
    "a fitness that reaches far": Case(
        """
        def play(self):
            return super().play() + self.neighbours[0].neighbours[0].neighbours[0].strategy
        """,
        BIRTHS,
        off=(Shortcut.LOCAL_FITNESS,),
    ),
    "a birth that changes a neighbour": Case(
        """
        def contribute(self):
            return self.mood * self.strategy
        def advance(self):
            super().advance()
            self.neighbours[0].mood = self.random.random()
        """,
        BIRTHS,
        off=(Shortcut.LOCAL_FITNESS,),
    ),
    "a loop that neighbours end": Case(
        """
        def imitate(self):
            other = self.random.choice(self.group)
            while other.mood < self.mood:
                other = self.random.choice(self.group)
            return other.strategy
        """,
        IN_TURNS,
        off=(Shortcut.CHOOSE_AHEAD,),
    ),
    "a formula with an open loop": Case(
        "",
        IN_TURNS | {"benefit_function": Halving()},
        off=(Shortcut.CHOOSE_AHEAD, Shortcut.UPDATED_GOODS),
    ),
    "a payoff with an open loop": Case(
        """
        def play(self):
            earned = super().play()
            while earned > 1:
                earned /= 2
            return earned
        """,
        BIRTHS,
        off=(Shortcut.LOCAL_FITNESS, Shortcut.UPDATED_GOODS),
    ),
    "a fitness that reaches three links": Case(
        """
        def goods_around(self):
            return sum(other.public_good for other in self.neighbours)
        def play(self):
            return super().play() + sum(other.goods_around() for other in self.neighbours)
        """,
        BIRTHS,
        off=(Shortcut.LOCAL_FITNESS,),
    ),
    "groups that are dealt anew": Case(
        "", IN_TURNS | {"topology": "well-mixed"}, on=(Shortcut.UPDATED_GOODS,)
    ),
    "more kinds of group than a byte can number": Case(
        "",
        {"game": "voluntary", "topology": "well-mixed", "group_size": 13},
        off=(Shortcut.NARROW_ROWS,),
        on=(Shortcut.DENSE_TABLE,),
    ),
}


@pytest.mark.parametrize("name", thorough_except(list(CASES), 0, 7))
def test_a_class_gets_only_the_shortcuts_that_leave_its_results(name):
    case = CASES[name]
    keywords = case.keywords | {
        "agent_class": player_from_text(FIELDS + case.body, HELPERS),
        "threads": 2,
    }
    small, *larger = (5, 12) if "update_rule" in keywords else (13, 24, 257)
    runs = [(small, 0, PYTHON), *((size, seed, PLAIN) for size in larger for seed in range(3))]
    for size, seed, reference in runs:
        sized = keywords | {"size": size}
        ours = outcome_of(sized, seed, 3)
        assert not ours.error
        assert not differences(ours, outcome_of(sized, seed, 3, reference)), (size, seed)
        assert not ours.taken & {*case.off}
    assert ours.taken >= {*case.on}


class Vast(Game):
    strategies = ("cooperator", "defector")

    def payoff(self, own, others, group_size):
        return 1e308


FAILING = {
    "a choice made ahead": (
        "def imitate(self):\n  return self.strategy / (self.unique_id != 300)",
        IN_TURNS,
        "ZeroDivisionError",
    ),
    "a sum of tabulated payoffs": ("mood = state(0.0)", {"game": Vast()}, "play returned inf"),
}


@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")
@pytest.mark.parametrize("name", thorough_except(list(FAILING)))
def test_no_shortcut_hides_an_error(name):
    body, keywords, message = FAILING[name]
    keywords = keywords | {"agent_class": player_from_text(body), "size": 24}
    ours, python = (outcome_of(keywords, 1, 9, way) for way in (ALL, PYTHON))
    assert message in python.error
    assert not differences(ours, python)


def test_a_numba_helper_writes_once_for_each_player():
    body = """
        seen = state(0.0, shape=2)
        def after_step(self):
            if self.model.steps >= 5:
                for other in self.neighbours:
                    add(self.seen, int(other.strategy > 0.5), 1.0)
    """
    model = PublicGoodsModel(
        agent_class=player_from_text(body, HELPERS), size=12, engine="fast", rng=1
    )
    assert np.unique(model.run(10).state["seen"].sum(axis=-1)).tolist() == [5 * 4]
