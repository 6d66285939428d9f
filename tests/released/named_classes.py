"""A user's players, game and measure. Files hold their fingerprints, so the code must stay."""

from dataclasses import dataclass

import numpy as np

from pgg_abm import Game, Measure, Player, parameter, state


class Reputable(Player, name="reputable"):
    memory: float = parameter(0.1, "Weight of the newest contribution", low=0, high=1)
    reputation: float = state(0.5)

    def adoption_chance(self, other):
        return super().adoption_chance(other) * other.reputation

    def after_step(self):
        self.reputation += self.memory * (self.contribute() - self.reputation)


class Endowed(Player, name="endowed"):
    endowment: float = state(1.0)

    def on_start(self):
        self.endowment = self.random.choice([0.5, 1.0, 1.5])

    def contribute(self):
        return self.strategy * self.endowment


class Heir(Player, name="heir"):
    tolerance: float = state(0.0, inherited=True)

    def on_start(self):
        self.tolerance = self.random.uniform(0.2, 1)

    def play(self):
        unlike = sum(other.strategy != self.strategy for other in self.neighbours)
        return super().play() - (1 - self.tolerance) * unlike / 8


class Zealot(Player, name="zealot"):
    zealous: bool = state(False)

    def on_start(self):
        self.zealous = self.random.random() < 0.1

    def advance(self):
        if not self.zealous:
            super().advance()


class Learner(Player, name="learner"):
    last: int = state(0)
    value: np.ndarray = state(0.0, shape=(2, 2))

    def imitate(self):
        if self.random.random() < 0.2:
            return self.random.randrange(2)
        return self.value[self.last].argmax()

    def after_step(self):
        action = round(self.strategy)
        self.value[self.last, action] += 0.25 * (self.payoff - self.value[self.last, action])
        self.last = action


class Conformist(Player, name="conformist"):
    def imitate(self):
        if len(self.role_models) > 0 and self.random.random() < 0.3:
            return max(self.role_models, key=lambda other: other.payoff).strategy
        return super().imitate()


class Donor(Player, name="donor"):
    wealth: float = state(1.0)

    def after_step(self):
        for other in self.neighbours:
            if other.wealth < self.wealth:
                other.wealth += 0.125 * self.strategy
        self.wealth += self.random.random() - 0.5


@dataclass(frozen=True)
class Exclusion(Game, name="exclusion"):
    strategies = ("cooperator", "defector", "excluder")
    contributions = (1, 0, 1)
    effort: float = 0.2

    def payoff(self, own, others, group_size):
        givers = others["cooperator"] + others["excluder"] + (own != "defector")
        if own == "defector":
            return 0.0 if others["excluder"] else 3.5 * givers / group_size
        effort = self.effort * others["defector"] if own == "excluder" else 0.0
        return 3.5 * givers / group_size - 1 - effort


@dataclass(frozen=True)
class Generous(Measure, name="generous"):
    level: float = 0.7

    def __call__(self, frame):
        return (frame.strategies > self.level).mean()
