"""Flat keywords on their way to and from settings: defaults, typed text and files."""

from collections.abc import Mapping
from typing import Any

from pgg_abm.game.component import (
    is_built_in,
    knows,
    named,
)
from pgg_abm.game.config.families import FAMILIES, Keywords, class_of
from pgg_abm.game.config.ownership import all_parameters, own_parameters, parameter_owners
from pgg_abm.game.config.resolution import choose_components
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.games import Continuous
from pgg_abm.game.measures import measure_choices
from pgg_abm.game.named_starts import NamedStripes
from pgg_abm.game.space.supplied import Supplied
from pgg_abm.game.strategies import names_of
from pgg_abm.game.strategy_spaces import ContinuousSpace, NamedSpace, StrategySpace
from pgg_abm.parameters import declared


def with_defaults(keywords: Keywords, **defaults: object) -> dict[str, Any]:
    """Add other defaults than the model's, where a chosen component takes them."""
    owners = parameter_owners(choose_components(keywords))
    return {**{name: value for name, value in defaults.items() if name in owners}, **keywords}


def with_links_read(keywords: Keywords) -> dict[str, Any]:
    """Put graphs in the place of network files, so that each is read once."""
    chosen = choose_components(keywords)
    return {
        **keywords,
        **{name: choice for name, choice in chosen.items() if isinstance(choice, Supplied)},
    }


def changed_keywords(settings: Settings) -> dict[str, Any]:
    """Return the keywords that differ from our defaults. A plug-in's defaults may change."""
    defaults = own_parameters({name: getattr(settings, name) for name in FAMILIES})
    for part in settings.components().values():
        if is_built_in(cls := part.__class__):
            defaults |= declared(cls)
    return {
        name: value
        for name, value in settings.keywords().items()
        if name not in defaults or value != defaults[name].default
    }


def strategy_space_for(keywords: Keywords) -> StrategySpace:
    """Return the strategies of the game that some keywords choose, without their contributions."""
    names = names_of(class_of(choose_components({**keywords, "initial": "uniform"})["game"]))
    return NamedSpace(names) if names else ContinuousSpace()


def parse_keywords(texts: Mapping[str, str], known: Keywords) -> dict[str, Any]:
    """Turn typed text into values, by the declarations of the components that are chosen."""
    declarations = dict(declared(Settings))
    chosen = {**known, **texts}
    for name, family in FAMILIES.items():
        choice = chosen.get(name, declared(Settings)[name].default)
        if declarations[name] is not declared(Settings)[name]:  # it has yielded
            continue
        if name == "game" and choice not in (Continuous, Continuous.name):
            declarations |= declared(NamedStripes)
        if not isinstance(choice, str):
            declarations |= declared(class_of(choice))
        elif knows(family, choice):
            declarations |= declared(named(family, choice))
    if declarations["measures"] is declared(Settings)["measures"]:
        for choice in measure_choices(chosen.get("measures")):
            declarations |= declared(class_of(choice))
    if not declarations.keys() >= texts.keys():
        declarations = all_parameters() | declarations
    return {
        name: declarations[name].parse(text) if name in declarations else text
        for name, text in texts.items()
    }
