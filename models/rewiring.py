"""Lesson: after each step, a player may move a link from a defector to a random player.

Santos, Pacheco and Lenaerts (2006, PLoS Comput. Biol. 2, e140) found in games of two players that
cooperators prevail if links are rewired quickly enough, and that the degrees then spread out. Both
also hold in this public goods game at a synergy of 4. At 3.6, cooperators die out all the same.
"""

from pgg_abm import Player, PublicGoodsModel, parameter

SETTINGS = {
    "agent_class": "rewirer",
    "game": "classic",
    "synergy": 4,
    "topology": "small-world",
    "rewiring": 0,  # So the players start on a ring.
    "players": 2000,
    "schedule": "asynchronous",
    "measures": ["degree_variance"],
    "rng": 1,
}
CHANCES = (0.0, 0.05, 0.5)
STEPS = 200


class Rewirer(Player, name="rewirer"):
    """It may move a link from a defector to a random player."""

    chance: float = parameter(0.5, "Chance of reviewing one link in a step", low=0, high=1)

    def after_step(self) -> None:
        if self.random.random() >= self.chance:
            return
        old, new = self.random.choice(self.neighbours), self.random.choice(self.model.agents)
        may_drop = old.strategy == "defector" and len(old.neighbours) > 1
        if may_drop and new is not self and new not in self.neighbours:
            self.unlink(old)
            self.link_to(new)


if __name__ == "__main__":
    for chance in CHANCES:
        model = PublicGoodsModel(chance=chance, **SETTINGS).run(STEPS)
        print(
            f"chance {chance}: cooperation {model.cooperation:.2f}, "
            f"variance of the degrees {model.degree_variance:.2f}"
        )
