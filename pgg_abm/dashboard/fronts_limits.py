"""Which settings have fronts that can be measured, and which of the others must be left out."""

from typing import Any

from pgg_abm.dashboard import lessons
from pgg_abm.dashboard.menus import name_of, watchable
from pgg_abm.errors import InputError
from pgg_abm.game.config.families import FAMILIES, Keywords
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.space.topologies import Lattice
from pgg_abm.parameters import Parameter

LIMITS = "Fronts need a full lattice, stripes, and players who stay on their sites."
# The page has other defaults for these than the model has, so a user's own must be passed on.
OWN_DEFAULTS = ("size", "imitation_error", "stripes")


def taken_choices(control: Parameter) -> tuple[str, ...]:
    """Return those choices of a family's control that the page takes."""
    family = control.name
    classes = (FAMILIES[family].available() | lessons.classes_of(family)).items()
    refused = {name for name, cls in classes if _is_refused(family, cls)}
    return tuple(name for name in control.choices or () if name not in refused)


def check_takes(settings: Settings) -> None:
    """Refuse settings whose fronts cannot be measured."""
    if refused := _refused_in(settings):
        raise InputError(f"{LIMITS} Choose another {refused[0]}.")


def without_refused(keywords: Keywords) -> tuple[dict[str, Any], str]:
    """Return all of some keywords that the page takes, and a sentence on those that it does not."""
    settings = watchable(keywords)
    parts, refused = settings.parts(), _refused_in(settings)
    if "topology" in refused and "learning_topology" in settings.later_keywords_in_use():
        refused.append("learning_topology")
    gone = {*refused, "initial", *(["read_as"] if "topology" in refused else [])}
    kept = {name: part for name, part in parts.items() if name not in gone}
    own = {name: keywords[name] for name in OWN_DEFAULTS if name in keywords}
    refused += ["initial"] * (name_of(settings.initial) not in ("uniform", "stripes"))
    names = " and ".join(name.replace("_", " ") for name in refused)
    return kept | own, names and f"This page does not use your {names}."


def _refused_in(settings: Settings) -> list[str]:
    parts = settings.components().items()
    refused = [family for family, part in parts if _is_refused(family, type(part))]
    return refused + ["density"] * settings.has_gaps


def _is_refused(family: str, cls: type) -> bool:
    if family == "topology":
        return not issubclass(cls, Lattice)
    return issubclass(cls, PlayerSpec) and cls.definition.is_mobile
