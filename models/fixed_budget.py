"""Lesson: a fixed budget. A cooperator divides one unit among its groups, however many those are.

Santos, Santos and Pacheco (2008, Nature 454, 213) found that this lets cooperators prevail on a
scale-free graph at a much lower synergy than if they pay a unit in every group.
"""

from pgg_abm import Group, Player, PublicGoodsModel

SETTINGS = {
    "topology": "scale-free",
    "benefit_function": "linear",
    "synergy": 2.5,
    "cost": 1,
    "initial": "binary",
    "imitation_error": 0,
    "noise": 0.1,
    "rng": 1,
}
AGENT_CLASSES = ("player", "investor")
STEPS = 500


class Investor(Player, name="investor"):
    def contribute(self, group: Group) -> float:
        return self.strategy / len(self.groups)


if __name__ == "__main__":
    for players in AGENT_CLASSES:
        model = PublicGoodsModel(agent_class=players, **SETTINGS).run(STEPS)
        print(f"{players}: cooperation {model.cooperation:.2f}")
