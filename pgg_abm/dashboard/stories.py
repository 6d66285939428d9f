"""What the pages say of themselves: the game, the colours and what to try."""

import inspect

from pgg_abm.game.component import is_built_in, label
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.rules import Fermi
from pgg_abm.game.space.topologies import Mixed
from pgg_abm.players.link_usage import may_change_links

_MAX_SUMMARY = 300
ANY_RUN = (
    "Press Play, then change a parameter as it runs; the charts mark where. Click a player to "
    "follow it, or choose something to paint with."
)


def game_of(settings: Settings) -> str:
    """Explain the game and how its players change their strategies, in a few sentences."""
    groups = "in its own group and in those of its neighbours"
    if not settings.topology.has_centres:
        groups = "in each of the groups that it belongs to"
    if settings.strategy_space.is_named:
        *names, last = settings.strategy_space.names
        sentences = [f"Each player, as {', '.join(names)} or {last}, plays {groups}."]
        sentences.append(summary_of(type(settings.game)))
    else:
        sentences = [f"Each player gives from 0 to 1 {groups}."]
        sentences.append("A group turns its total into a benefit for all its members.")
    rule, spec = type(settings.update_rule), type(settings.agent_class)
    if not is_built_in(spec) or not settings.agent_class.definition.is_default:
        sentences.append(f"The players are {spec.__name__}. {summary_of(spec)}")
    elif rule is Fermi:
        sentences.append("Players tend to copy those who earn more.")
    else:
        sentences.append(f"Players change by the {label(rule)} rule.")
    if settings.has_model_class:
        model = type(settings.model_class)
        sentences.append(f"The model is {model.__name__}. {summary_of(model)}")
    return " ".join(filter(None, sentences))


def colours_of(
    settings: Settings, is_grid: bool = True, layer: str = "strategy", site_layer: str = ""
) -> str:
    """Explain a picture of pixels or of dots, whose players are coloured by `layer`."""
    if isinstance(settings.topology, Mixed):
        sentences = ["Each square is a player, who meets others anywhere."]
    elif is_grid:
        sentences = ["Each square is a player; the edges wrap around."]
        if may_change_links(settings):
            sentences.append("The links, which may change, are not drawn.")
    elif settings.topology.has_centres:
        sentences = ["Each dot is a player, larger if it has more links."]
    else:
        sentences = ["Each outline is a group. Each dot is a player."]
    if layer != "strategy":
        sentences.append(f"Yellow marks the highest {layer}, and violet the lowest.")
    elif settings.strategy_space.is_named:
        sentences.append("Its colour is its strategy, as in the legend.")
    else:
        sentences.append("Yellow gives all, and violet nothing.")
    if site_layer:
        sentences.append(f"The darker the grey, the more {site_layer} a site has.")
    elif settings.has_gaps or settings.is_mobile:
        sentences.append("White sites are empty.")
    return " ".join(sentences)


def summary_of(cls: type) -> str:
    """Return the first paragraph of a class's own docstring, if a person wrote one."""
    text = inspect.cleandoc(vars(cls).get("__doc__") or "").partition("\n\n")[0]
    if text == cls.__name__ or text.startswith(f"{cls.__name__}("):
        return ""
    text = " ".join(text.split())
    return text if len(text) <= _MAX_SUMMARY else f"{text[:_MAX_SUMMARY]}…"
