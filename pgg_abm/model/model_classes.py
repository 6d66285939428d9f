"""What a subclass of PublicGoodsModel gains by a name or a declared field."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mesa.discrete_space import Cell

from pgg_abm.errors import InputError
from pgg_abm.game.class_specs import SiteField, StateField
from pgg_abm.game.component import Component, knows
from pgg_abm.game.config.families import FAMILIES, class_of
from pgg_abm.game.config.ownership import RESERVED
from pgg_abm.game.config.resolution import choose_components
from pgg_abm.game.model_specs import ModelSpec
from pgg_abm.introspection import Dependencies, is_users
from pgg_abm.legacy.keywords import LATER_KEYWORDS
from pgg_abm.model.planned import takes_keyword
from pgg_abm.players.fields import declared_in
from pgg_abm.players.opting_in import give_spec, has_opted_base
from pgg_abm.players.overrides import refuse_unseeded

# A model has these attributes, though its class does not.
_OF_EVERY_MODEL = (
    *RESERVED,
    *LATER_KEYWORDS,
    "state",
    "shares",
    "data_registry",
    "requested_length",
    "requested_saving",
)
_OF_EVERY_CELL = (*dir(Cell), "empty", "position")


def register_model_class(cls: type, ours: type, name: str) -> None:
    """Give a new subclass its spec if it has opted in, and leave any other as it is."""
    members = (member for base in cls.__mro__ for member in vars(base).values())
    if not (name or any(map(_is_declaration, members)) or has_opted_base(cls)):
        return
    fields = declared_in(cls, ours)
    for key, field in fields.items():
        if hasattr(ours, key) or key in _OF_EVERY_MODEL:
            refusal = "which every model has already. Choose another name."
        elif isinstance(field, SiteField) and key in _OF_EVERY_CELL:
            refusal = "which every cell has already. Choose another name."
        elif isinstance(field, StateField) and field.inherited:
            refusal = "as inherited, since only players copy each other. Leave that out."
        else:
            continue
        raise InputError(f"{cls.__name__} cannot declare {key!r}, {refusal}")
    give_spec(cls, ModelSpec, name, fields)


def _is_declaration(member: object) -> bool:
    """A released subclass may be a dataclass, so a plain field of one does not count."""
    is_parameter = isinstance(member, dataclasses.Field) and "parameter" in member.metadata
    return is_parameter or isinstance(member, StateField)


def check_model_class(cls: type, measures: tuple[str, ...]) -> None:
    """Refuse a class with which a seed would not repeat a run, or whose results would mislead."""
    for method in ("step", "__init__"):
        found = Dependencies(cls, method)
        files = {
            function.__code__.co_filename
            for function in found.functions
            if is_users(function.__module__, cls)
        }
        uses = (use for use in found.uses if use.source_line.file in files)
        refuse_unseeded(f"{cls.__name__}.{method}", uses, "self.rng or self.random")
    users_bases = (base for base in cls.__mro__ if not base.__module__.startswith("pgg_abm."))
    own = {name for base in users_bases for name in vars(base)} - vars(cls)["__declared__"].keys()
    if taken := own.intersection(measures):
        raise InputError(
            f"{cls.__name__} cannot have its own {min(taken)!r}, because results have a column of "
            "that name. Rename it, and write a Measure if you want it recorded."
        )


def class_asked_for(keywords: Mapping[str, Any]) -> type | None:
    """Return the class that the keyword `model_class` names, unless a plug-in takes it."""

    def may_have_fields(name: str, value: object) -> bool:
        is_named = isinstance(value, str) and knows(FAMILIES[name], value)
        return is_named or issubclass(class_of(value), Component)

    # Reading a file or a graph could take long, and neither can have a field.
    slow = {"benefit_function", "topology", "learning_topology", "initial"} & keywords.keys()
    unread = {"read_as", *(name for name in slow if not may_have_fields(name, keywords[name]))}
    chosen = choose_components({key: keywords[key] for key in keywords.keys() - unread})
    cls = chosen["model_class"].definition.cls
    if cls and not takes_keyword(cls, "model_class"):
        raise InputError(
            f"{cls.__name__}.__init__ does not take the keyword model_class. Give it **keywords, "
            f"and pass those on to super().__init__. Or call {cls.__name__}(...) itself."
        )
    return cls
