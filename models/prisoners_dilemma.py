"""Lesson: a game between two players, as the sum over a player's own group.

This is the spatial prisoner's dilemma of Nowak and May (1992, Nature 359, 826). Each plays with
its eight neighbours and itself, and all copy the best at once. For a temptation between 1.8 and 2
the lattice never rests. They give 0.318 for the cooperators' share, which is what 400 x 400 players
with fixed edges keep; a torus keeps 0.3155.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from pgg_abm import Game, PublicGoodsModel

RULES = {"topology": "moore", "payoff_mode": "own-group", "update_rule": "best-neighbour"}
SETTINGS = RULES | {"initial": {"cooperator": 0.9, "defector": 0.1}, "rng": 1}


@dataclass(frozen=True)
class Dilemma(Game, name="dilemma"):
    strategies = ("cooperator", "defector")
    temptation: float = 1.85

    def payoff(self, own: str, others: Mapping[str, int], group_size: int) -> float:
        matrix = {
            "cooperator": {"cooperator": 1, "defector": 0},
            "defector": {"cooperator": self.temptation, "defector": 0},
        }
        return matrix[own][own] + sum(matrix[own][other] * count for other, count in others.items())


if __name__ == "__main__":
    model = PublicGoodsModel(game="dilemma", size=200, **SETTINGS).run(500)
    shares = model.datacollector.get_model_vars_dataframe()["share_cooperator"][200:]
    print(f"cooperators {shares.mean():.3f}, swinging by {shares.std():.3f}")
