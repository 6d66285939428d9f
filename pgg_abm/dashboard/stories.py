"""What the pages say of themselves: the game, the colours and what to try."""

import inspect

from pgg_abm.game.component import is_built_in, label
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.rules import Fermi

_MAX_SUMMARY = 300
ANY_RUN = (
    "Press Play, then change a parameter as it runs; the charts mark where. Point at a player to "
    "see its group, or choose a strategy to paint with."
)


def game_of(settings: Settings) -> str:
    groups = "in its own group and in those of its neighbours"
    if settings.strategy_space.is_named:
        *names, last = settings.strategy_space.names
        told = [f"Each player, as {', '.join(names)} or {last}, plays {groups}."]
        told.append(summary_of(type(settings.game)))
    else:
        told = [f"Each player gives from 0 to 1 {groups}."]
        told.append("A group turns its total into a benefit for all its members.")
    rule, spec = type(settings.update_rule), type(settings.agent_class)
    if not is_built_in(spec) or not settings.agent_class.is_default:
        told.append(f"The players are {spec.__name__}. {summary_of(spec)}")
    elif rule is Fermi:
        told.append("Players tend to copy those who earn more.")
    else:
        told.append(f"Players change by the {label(rule)} rule.")
    return " ".join(filter(None, told))


def colours_of(settings: Settings, layer: str = "strategy") -> str:
    is_graph = not settings.topology.space.is_grid
    told = [
        "Each dot is a player, larger if it has more links."
        if is_graph
        else "Each square is a player; the edges wrap around."
    ]
    if layer != "strategy":
        told.append(f"Yellow marks the highest {layer}, and violet the lowest.")
    elif settings.strategy_space.is_named:
        told.append("Its colour is its strategy, as in the legend.")
    else:
        told.append("Yellow gives all, and violet nothing.")
    return " ".join(told + ["White sites are empty."] * settings.has_gaps)


def summary_of(cls: type) -> str:
    """Return the first paragraph of a class's own docstring, if a person wrote one."""
    text = inspect.cleandoc(vars(cls).get("__doc__") or "").partition("\n\n")[0]
    if text == cls.__name__ or text.startswith(f"{cls.__name__}("):
        return ""
    text = " ".join(text.split())
    return text if len(text) <= _MAX_SUMMARY else f"{text[:_MAX_SUMMARY]}…"
