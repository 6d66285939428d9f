"""Natural code that 0521f4e runs in Python. Compiled or not, it must give the same runs."""

import enum
import statistics

import numpy as np

from pgg_abm import Player, state

GIFTS = {"low": 0.25, "high": 0.75}
BY_STRATEGY = {0: 0.5, 1: 0.125}


class Mood(enum.IntEnum):
    CALM = 0
    ANGRY = 1


class Lonely(Player, name="lonely"):
    def imitate(self):
        if not self.neighbours:
            return self.random.random()
        return super().imitate()


class Weighing(Player, name="weighing"):
    def imitate(self):
        weights = [0.1 + other.strategy for other in self.neighbours]
        teacher = self.random.choices(self.neighbours, weights=weights)[0]
        first, second = self.random.choices([0.0, 0.5, 1.0], k=2)
        return 0.75 * teacher.strategy + 0.125 * (first + second)


class Sampling(Player, name="sampling"):
    def imitate(self):
        first, second = self.random.sample(self.neighbours, 2)
        return first.strategy if first.payoff > second.payoff - 0.25 else second.strategy


class Shuffling(Player, name="shuffling"):
    def imitate(self):
        others = list(self.neighbours)
        self.random.shuffle(others)
        for other in others:
            if other.payoff > self.payoff:
                return other.strategy
        return self.strategy


class Waiting(Player, name="waiting"):
    wait: float = state(0.0)

    def imitate(self):
        return super().imitate() if self.wait < 0.5 else self.strategy

    def after_step(self):
        self.wait = self.random.expovariate(2.0)


class Ranking(Player, name="ranking"):
    def imitate(self):
        best = max(self.group, key=lambda other: (other.payoff, -other.unique_id))
        ranked = sorted(self.neighbours, key=lambda other: (other.strategy, other.payoff))
        return best.strategy if self.random.random() < 0.5 else ranked[1].strategy


class Naming(Player, name="naming"):
    def imitate(self):
        if self.random.random() < 0.1:
            return self.random.choice(["cooperator", "defector"])
        return super().imitate()


class LookingUp(Player, name="looking-up"):
    def contribute(self):
        return GIFTS["high" if self.strategy > 0.5 else "low"]

    def adoption_chance(self, other):
        return super().adoption_chance(other) * BY_STRATEGY[round(other.strategy)]


class Moody(Player, name="moody"):
    mood: int = state(0)

    def contribute(self):
        return 0.0 if self.mood == Mood.ANGRY else self.strategy

    def after_step(self):
        self.mood = Mood.ANGRY if self.public_good < 0.4 else Mood.CALM


class Aspiring(Player, name="aspiring"):
    def imitate(self):
        return super().imitate() if self.payoff < self.model.mean_payoff else self.strategy


class Scratching(Player, name="scratching"):
    belief: np.ndarray = state(0.25, shape=(2,))

    def play(self):
        scratch = np.zeros(2)
        scratch[0] = self.belief[0] * self.strategy
        scratch[1] = self.belief[1]
        return super().play() + scratch[0] - scratch[1]

    def after_step(self):
        self.belief[0] = self.random.random()
        self.belief[1] += 0.125 * self.strategy


class Averaging(Player, name="averaging"):
    def imitate(self):
        return statistics.mean([other.strategy for other in self.group])
