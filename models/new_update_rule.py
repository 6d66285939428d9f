"""Lesson: two kinds of update rule. One compares a pair; the other sees the neighbourhood."""

from dataclasses import dataclass

import numpy as np

from pgg_abm import PairwiseRule, PublicGoodsModel, UpdateRule, testing

SETTINGS = {"size": 50, "rng": 1}
STEPS = 300


@dataclass(frozen=True)
class Greedy(PairwiseRule, name="greedy"):
    """Copy a random neighbour whenever it earns more."""

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        return 1.0 * (other_payoff > own_payoff)


@dataclass(frozen=True)
class Conformist(UpdateRule, name="conformist"):
    """Take the neighbours' mean now and then, and otherwise the best earner's strategy."""

    copies_only = True  # a uniform population stays as it is, so a run may stop there
    conformity: float = 0.1

    def revise(self, strategies: np.ndarray, payoffs: np.ndarray, random: np.ndarray) -> float:
        # Element 0 is the player's own. Numbers from `random` keep the run repeatable.
        if random[0] < self.conformity:
            return strategies[1:].mean()
        return strategies[payoffs.argmax()]


if __name__ == "__main__":
    for rule in (Greedy(), Conformist()):
        testing.check_update_rule(rule)
        model = PublicGoodsModel(update_rule=rule, **SETTINGS).run(STEPS)
        print(f"{rule.name}: cooperation {model.cooperation:.3f}")
