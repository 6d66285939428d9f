"""Lesson: an array as state. Players learn from their own payoffs, and copy nobody.

The rule is Q-learning (Watkins and Dayan, 1992, Machine Learning 8, 279). In a linear game, giving
pays if the synergy is above the group size of 5, whatever the others do. So all should learn one
action, and take the other in half of their explorations: cooperation 0.05 or 0.95.
"""

import numpy as np

from pgg_abm import Player, PublicGoodsModel, parameter, state

SETTINGS = {"benefit_function": "linear", "cost": 1, "size": 30, "rng": 1}
SYNERGIES = (2, 10)
STEPS = 20_000


class Learner(Player, name="learner"):
    rate: float = parameter(0.05, "Weight of the newest experience", low=0, high=1)
    discount: float = parameter(0.5, "Weight of the next step's value", low=0, high=1)
    exploration: float = parameter(0.1, "Chance of a random action", low=0, high=1)
    last: int = state(0, "The action before this one")
    value: np.ndarray = state(0.0, "Of each action, after each", shape=(2, 2))

    def imitate(self) -> float:
        if self.random.random() < self.exploration:
            return self.random.randrange(2)
        return self.value[self.last].argmax()

    def after_step(self) -> None:
        action = round(self.strategy)
        target = self.payoff + self.discount * self.value[action].max()
        self.value[self.last, action] += self.rate * (target - self.value[self.last, action])
        self.last = action


if __name__ == "__main__":
    for synergy in SYNERGIES:
        model = PublicGoodsModel(agent_class=Learner, synergy=synergy, **SETTINGS).run(STEPS)
        print(f"synergy {synergy}: cooperation {model.cooperation:.3f}")
