"""Our model in Mesa's SolaraViz, drawn Mesa's way."""

from mesa.visualization import SolaraViz, SpaceRenderer, make_plot_component
from mesa.visualization.components import AgentPortrayalStyle

from pgg_abm import Player, PublicGoodsModel


def portray(player: Player) -> AgentPortrayalStyle:
    return AgentPortrayalStyle(color=player.strategy, marker="s", size=2)


model = PublicGoodsModel(size=200, rng=1)
renderer = SpaceRenderer(model, backend="matplotlib")
renderer.draw_agents(portray)
page = SolaraViz(model, renderer, [make_plot_component("cooperation")])
