"""Lesson: an agent with its own state. A strategy is now the share of an endowment that is given.

Overriding a method of the game moves the model onto the agents engine by itself.
"""

from statistics import fmean

import mesa
from mesa.discrete_space import Cell

from pgg_abm import Player, PublicGoodsModel


class Endowed(Player):
    def __init__(self, model: mesa.Model, cell: Cell) -> None:
        super().__init__(model, cell)
        self.endowment = self.random.choice([0.5, 1.5])

    def contribute(self) -> float:
        return self.strategy * self.endowment


if __name__ == "__main__":
    model = PublicGoodsModel(size=20, steepness=3, agent_class=Endowed, rng=1).run(100)
    print(f"engine: {model.engine}")
    for endowment in (0.5, 1.5):
        players = [player for player in model.agents if player.endowment == endowment]
        share, payoff = fmean(it.strategy for it in players), fmean(it.payoff for it in players)
        print(f"endowment {endowment}: gives {share:.2f} of it, earns {payoff:.2f}")
