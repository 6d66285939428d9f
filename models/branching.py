"""Lesson: a payoff of your own. One population splits into givers and free riders.

This is the continuous snowdrift game of Doebeli, Hauert and Killingback (2004, Science 306, 859).
Pairs earn 6 S - 1.4 S^2, and giving s costs 4.56 s - 1.6 s^2. The population should climb to
s = 0.6 as one, and branch there.
"""

from pgg_abm import Player, PublicGoodsModel, parameter

PAIRS = {"topology": "well-mixed", "group_size": 2, "update_rule": "proportional"}
SMALL_STEPS = {"mutation": "gaussian", "mutation_rate": 0.02, "mutation_width": 0.02}
SETTINGS = PAIRS | SMALL_STEPS | {"initial": 0.1, "imitation_error": 0, "size": 50, "rng": 1}


class Snowdrifter(Player, name="snowdrifter"):
    benefits: tuple = parameter((6.0, -1.4), "Coefficients of S and S^2")
    costs: tuple = parameter((4.56, -1.6), "Coefficients of s and s^2")

    def produce(self) -> float:
        total = sum(member.strategy for member in self.group)
        return (self.benefits[0] + self.benefits[1] * total) * total

    def play(self) -> float:
        return self.public_good - (self.costs[0] + self.costs[1] * self.strategy) * self.strategy


if __name__ == "__main__":
    model = PublicGoodsModel(agent_class=Snowdrifter, **SETTINGS)
    for _ in range(12):
        model.run(2000)
        print(f"step {model.steps}: mean {model.cooperation:.2f}, spread {model.variance**0.5:.2f}")
