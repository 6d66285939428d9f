"""Lesson: a model class with state of its own. The players and their environment drive each other.

Giving pays while the environment is poor, and not once it is rich. Givers restore it, and defectors
run it down. Weitz, Eksin, Paarporn, Brown and Ratcliff (2016, PNAS 113, E7518) found that such a
feedback makes a well-mixed population oscillate. Theirs is a game between two players, and the
public goods game oscillates too. On a lattice, the two strategies can coexist over a range of
synergies, and the oscillation dies down.
"""

from pgg_abm import PublicGoodsModel, parameter, state

SETTINGS = {
    "game": "classic",
    "schedule": "shuffled",
    "initial": {"cooperator": 0.2, "defector": 0.8},  # From equal shares, the swings start small.
    "mutation_rate": 0.001,  # It brings back a strategy that has died out.
    "rng": 1,
}
TOPOLOGIES = ("well-mixed", "square")
STEPS = 400


class Feedback(PublicGoodsModel, name="feedback"):
    """Cooperation enriches the environment, which lowers the synergy."""

    speed: float = parameter(0.5, "How fast the environment responds", low=0, high=1)
    environment: float = state(0.5, "From 0 when it is depleted to 1 when it is rich")

    def step(self) -> None:
        self.synergy = 7 - 5 * self.environment
        super().step()
        surplus = 2 * self.cooperation - 1
        self.environment += self.speed * self.environment * (1 - self.environment) * surplus


if __name__ == "__main__":
    for topology in TOPOLOGIES:
        model = Feedback(topology=topology, **SETTINGS).run(STEPS)
        late = model.datacollector.get_model_vars_dataframe()["cooperation"][STEPS // 2 :]
        print(f"{topology}: cooperation ends up between {late.min():.2f} and {late.max():.2f}")
