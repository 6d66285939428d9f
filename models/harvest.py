"""Lesson: state on the sites. Players harvest food that grows back and spreads to nearby sites.

A strategy is restraint: the share of its site's food that a player leaves. A player earns what it
harvests. Restraint pays as long as the food stays where it grew. The faster the food diffuses, the
more of what a player leaves goes to its neighbours, and the poorer the land becomes.
"""

import numpy as np
from scipy import ndimage

from pgg_abm import Player, PublicGoodsModel, parameter, state

SETTINGS = {"agent_class": "harvester", "noise": 0.01, "size": 50, "rng": 1}
DIFFUSIONS = (0.0, 0.1, 0.4)
STEPS = 1000
NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4


class Harvester(Player, name="harvester"):
    """It earns nothing but the food that it takes from its site."""

    meal: float = state(0.0)

    def harvest(self) -> None:
        self.meal = (1 - self.strategy) * self.cell.food
        self.cell.food -= self.meal

    def play(self) -> float:
        return self.meal


class Pasture(PublicGoodsModel, name="pasture"):
    """Food grows back on each site, and spreads."""

    growth: float = parameter(1.0, "Rate at which scarce food grows back", low=0, high=1)
    diffusion: float = parameter(0.1, "Share of the food that leaves a site", low=0, high=1)
    food: float = state(1.0, per="site")

    def step(self) -> None:
        self.agents.do("harvest")
        self.food += self.growth * self.food * (1 - self.food)
        around = ndimage.convolve(self.food, NEIGHBOURS, mode="wrap")
        self.food += self.diffusion * (around - self.food)
        super().step()


if __name__ == "__main__":
    for diffusion in DIFFUSIONS:
        model = Pasture(diffusion=diffusion, **SETTINGS).run(STEPS)
        print(
            f"diffusion {diffusion}: restraint {model.cooperation:.2f}, food {model.mean_food:.2f}"
        )
