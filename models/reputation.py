"""Lesson: a player with state. Those who have given more of late are copied more readily.

The weight on the chance of being copied is the teaching activity of Szolnoki and Szabó (2007,
EPL 77, 30004). Theirs is fixed; here it is earned. As there, it raises cooperation.
"""

from pgg_abm import Player, PublicGoodsModel, parameter, state

SETTINGS = {"cost": 0.2, "rng": 1}
AGENT_CLASSES = ("player", "reputable")
STEPS = 1000


class Reputable(Player, name="reputable"):
    memory: float = parameter(0.1, "Weight of the newest contribution", low=0, high=1)
    reputation: float = state(0.5)

    def adoption_chance(self, other: "Reputable") -> float:
        return super().adoption_chance(other) * other.reputation

    def after_step(self) -> None:
        self.reputation += self.memory * (self.contribute() - self.reputation)


if __name__ == "__main__":
    for players in AGENT_CLASSES:
        model = PublicGoodsModel(agent_class=players, **SETTINGS).run(STEPS)
        print(f"{players}: cooperation {model.cooperation:.3f} on the {model.engine} engine")
    print(f"mean reputation {model.state['reputation'].mean():.3f}")
