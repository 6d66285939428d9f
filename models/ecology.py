"""Lesson: ecological public goods. Nobody imitates; players die, and breed according to payoff.

A fixed, well-mixed population loses its cooperators whenever the synergy is below the size of a
group. Hauert, Holmes and Doebeli (2006, Proc. R. Soc. B 273, 2565) showed that they can last if
births depend on payoffs. Defectors then thin the population out, the groups become small, and in a
small group it pays to give. This lesson shows that coexistence, and extinction at a low synergy.
Unlike in their model, a player who is alone in a group still gains from its own contribution.
"""

from pgg_abm import MobilePlayer, PublicGoodsModel, parameter

SETTINGS = {
    "agent_class": "breeder",
    "game": "classic",
    "topology": "well-mixed",
    "schedule": "asynchronous",
    "base": 0.0,  # With this, only a payoff brings children.
    "rng": 1,
}
SYNERGIES = (1.5, 3.0)
STEPS = 300


class Breeder(MobilePlayer, name="breeder"):
    """It never imitates. It dies by chance, and breeds by its payoff."""

    death: float = parameter(0.1, "Chance of dying in a turn", low=0, high=1)
    base: float = parameter(0.2, "Chance of a birth without any payoff", low=0, high=1)
    gain: float = parameter(0.1, "What each unit of payoff adds to that chance", low=0, high=1)

    def step(self) -> None:
        if self.random.random() < self.death:
            self.remove()
            return
        cell = self.random.choice(self.cell.neighborhood.cells)
        if cell.is_empty and self.random.random() < self.base + self.gain * self.payoff:
            self.reproduce(cell)


if __name__ == "__main__":
    for synergy in SYNERGIES:
        model = PublicGoodsModel(synergy=synergy, **SETTINGS).run(STEPS)
        if model.stop_reason == "extinction":
            print(f"synergy {synergy}: all have died by step {model.steps}")
        else:
            density = model.population / model.size**2
            print(f"synergy {synergy}: density {density:.2f}, cooperation {model.cooperation:.2f}")
