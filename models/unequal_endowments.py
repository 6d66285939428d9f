"""Lesson: state that is drawn at the start. A strategy is now the share of an endowment given.

Endowments are unequal as in Hauser, Hilbe, Chatterjee and Nowak (2019, Nature 572, 524). Their
players reciprocate and these imitate, but here too great inequality lowers what is given.
"""

from pgg_abm import Player, PublicGoodsModel, parameter, state

SETTINGS = {"agent_class": "endowed", "rng": 1}
INEQUALITIES = (0, 0.5, 0.9)
STEPS = 1000


class Endowed(Player, name="endowed"):
    inequality: float = parameter(0.5, "Endowments are 1 plus or minus this", low=0, high=1)
    endowment: float = state(1.0)

    def on_start(self) -> None:
        self.endowment = 1 + self.inequality * self.random.choice((-1, 1))

    def contribute(self) -> float:
        return self.strategy * self.endowment


if __name__ == "__main__":
    for inequality in INEQUALITIES:
        model = PublicGoodsModel(inequality=inequality, **SETTINGS).run(STEPS)
        given = (model.strategies * model.state["endowment"]).mean()
        print(f"inequality {inequality}: given {given:.3f}, public good {model.public_good:.3f}")
