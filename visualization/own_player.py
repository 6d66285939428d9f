"""A player of your own, on all three pages: solara run visualization/own_player.py

Its parameters become controls, and its state a layer, a chart and a line of each player's card.
"""

import solara

from pgg_abm import Player, parameter, state
from pgg_abm.dashboard import Dashboard


class Contented(Player, name="contented"):
    """Those who earn more than they are used to seldom look at their neighbours."""

    habituation: float = parameter(0.05, "How fast a payoff becomes the usual one", low=0, high=1)
    curiosity: float = parameter(0.2, "How readily a contented player copies", low=0, high=1)
    usual_payoff: float = state(0.0)

    def adoption_chance(self, other: "Contented") -> float:
        openness = self.curiosity if self.payoff > self.usual_payoff else 1.0
        return openness * super().adoption_chance(other)

    def after_step(self) -> None:
        self.usual_payoff += self.habituation * (self.payoff - self.usual_payoff)


@solara.component
def Page() -> None:
    Dashboard(agent_class=Contented, size=120)
