"""Lesson: players who never change. Some always give all, and some nothing.

Without payoffs this is the voter model with zealots (Mobilia, Petersen and Redner, 2007, J. Stat.
Mech. P08029). In a well-mixed population the mean strategy is then the givers' share among the
zealots, however few the zealots are.
"""

from pgg_abm import Player, PublicGoodsModel, parameter, state

SETTINGS = {"benefit": 0, "cost": 0, "imitation_error": 0, "topology": "well-mixed", "rng": 1}


class Zealot(Player, name="zealot"):
    zealots: float = parameter(0.05, "Chance of being a zealot", low=0, high=1)
    givers: float = parameter(0.8, "Chance that a zealot gives", low=0, high=1)
    zealous: bool = state(False)

    def on_start(self) -> None:
        self.zealous = self.random.random() < self.zealots
        if self.zealous:
            self.strategy = 1.0 if self.random.random() < self.givers else 0.0

    def advance(self) -> None:
        if not self.zealous:
            super().advance()


if __name__ == "__main__":
    model = PublicGoodsModel(agent_class=Zealot, **SETTINGS).run(2000)
    level = model.datacollector.get_model_vars_dataframe()["cooperation"][500:].mean()
    expected = model.strategies[model.state["zealous"]].mean()
    print(f"mean strategy {level:.3f}; givers among the zealots {expected:.3f}")
