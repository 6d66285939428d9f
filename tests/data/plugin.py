from dataclasses import dataclass

from pgg_abm import BenefitFunction, PairwiseRule


@dataclass(frozen=True)
class Saturating(BenefitFunction, name="saturating"):
    half: float = 1.0

    def __call__(self, total, group_size):
        return total / (total + self.half)


@dataclass(frozen=True)
class Greedy(PairwiseRule, name="greedy"):
    def probability(self, own_payoff, other_payoff):
        return 1.0 * (other_payoff > own_payoff)
