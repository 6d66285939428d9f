"""Lesson: success-driven migration. A player moves to the nearby site where it would earn most.

Helbing and Yu (2009, PNAS 106, 3680) found in the prisoner's dilemma that such moves let
cooperation prevail, since cooperators gather in clusters. This public goods game shows that only at
a high synergy. At a lower one migration does the opposite, and ends cooperation. We do not
model their outbreak of cooperation among defectors, which needs noise.
"""

from pgg_abm import MobilePlayer, PublicGoodsModel, parameter

SETTINGS = {"game": "classic", "density": 0.5, "size": 50, "schedule": "asynchronous", "rng": 1}
AGENT_CLASSES = ("player", "migrant")
SYNERGIES = (3.0, 4.0)
STEPS = 200


class Migrant(MobilePlayer, name="migrant"):
    """It moves to the free site in sight where it would earn most."""

    sight: int = parameter(2, "How many links away a player looks", low=1, high=10)

    def after_step(self) -> None:
        free = [cell for cell in self.cell.get_neighborhood(radius=self.sight) if cell.is_empty]
        if free:
            self.random.shuffle(free)  # Otherwise ties would always go the same way.
            best = max(free, key=self.payoff_at)
            if self.payoff_at(best) > self.payoff:
                self.move_to(best)


if __name__ == "__main__":
    for synergy in SYNERGIES:
        for players in AGENT_CLASSES:
            model = PublicGoodsModel(agent_class=players, synergy=synergy, **SETTINGS).run(STEPS)
            print(f"synergy {synergy}, {players}: cooperation {model.cooperation:.2f}")
