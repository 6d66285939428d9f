"""Lesson: a game of your own. Excluders pay to keep defectors from the group's good.

Social exclusion is from Sasaki and Uchida (2013, Proc. R. Soc. B 280, 20122498); here it never
fails. At this synergy the classic game has no cooperators, and excluders bring them back.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from pgg_abm import Game, PublicGoodsModel, testing

SETTINGS = {"synergy": 3.5, "schedule": "asynchronous", "rng": 1}


@dataclass(frozen=True)
class Exclusion(Game, name="exclusion"):
    strategies = ("cooperator", "defector", "excluder")
    contributions = (1, 0, 1)
    synergy: float = 3.5
    effort: float = 0.2

    def payoff(self, own: str, others: Mapping[str, int], group_size: int) -> float:
        givers = others["cooperator"] + others["excluder"] + (own != "defector")
        if own == "defector":
            return 0.0 if others["excluder"] else self.synergy * givers / group_size
        watched = own == "excluder" or others["excluder"] > 0
        effort = self.effort * others["defector"] if own == "excluder" else 0.0
        return self.synergy * givers / (givers if watched else group_size) - 1 - effort


if __name__ == "__main__":
    testing.check_game(Exclusion())
    for game in ("classic", "exclusion"):
        model = PublicGoodsModel(game=game, **SETTINGS).run(1000)
        print(game, ", ".join(f"{name} {share:.2f}" for name, share in model.shares.items()))
