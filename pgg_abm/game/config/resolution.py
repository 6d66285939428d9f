"""From flat keywords to settings: choosing the components, and handing each its fields."""

from collections.abc import Callable
from typing import Any

from pgg_abm.files.networks.read_as import words_of
from pgg_abm.game.component import check_definition
from pgg_abm.game.config.declarations import ModelKeywords, default_of, is_default
from pgg_abm.game.config.families import (
    Keywords,
    build,
    class_of,
    fields_among,
    interpret_choice,
)
from pgg_abm.game.config.ownership import misplaced, own_parameters, parameter_owners
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Given
from pgg_abm.game.named_starts import NamedStripes
from pgg_abm.game.strategies import names_of
from pgg_abm.legacy.keywords import LATER_KEYWORDS, OMITTED_AT_DEFAULT
from pgg_abm.parameters import declared

# It takes the arguments of `interpret_choice`, in whose place it stands.
Chooser = Callable[[str, Any, Any], Any]


def resolve(keywords: Keywords, choose: Chooser | None = None) -> Settings:
    """Validate flat keywords and hand each to the part that declares it."""
    chosen = choose_components(keywords, choose)
    own, owners = own_parameters(chosen), parameter_owners(chosen)
    names = names_of(class_of(chosen["game"]))
    for key, value in keywords.items():
        is_exact = key == "imitation_error" and value == 0 and not isinstance(value, bool)
        is_idle = (names and is_exact) or (key in OMITTED_AT_DEFAULT and is_default(key, value))
        if key not in own and key not in owners and not is_idle:
            raise misplaced(key, value, chosen)
    given = dict(keywords)
    start = chosen["initial"]
    sized_by_name = "size" in owners and isinstance(chosen["topology"], type)
    if sized_by_name and isinstance(start, Given) and start.strategies.ndim == 2:
        given.setdefault("size", len(start.strategies))
    takes = {name: {key for key in given if owners.get(key) == name} for name in chosen}
    takes["learning_topology"] = given.keys() & declared(class_of(chosen["learning_topology"]))
    components = {
        name: build(choice, {key: given[key] for key in given if key in takes[name]})
        for name, choice in chosen.items()
        if name != "measures"
    }
    components["measures"] = tuple(
        build(choice, {key: given[key] for key in declared(class_of(choice)) if key in given})
        for choice in chosen["measures"]
    )
    components["learning_topology"] = components["learning_topology"].among(components["topology"])
    if isinstance(start := components["initial"], NamedStripes):
        start.bind(names)
    return Settings(**{key: given[key] for key in given if key in own} | components)


def choose_components(keywords: Keywords, choose: Chooser | None = None) -> dict[str, Any]:
    """Return each family's chosen instance or class; its default where the keyword is not ours."""
    chosen, choose = dict[str, Any](), choose or interpret_choice

    def given(name: str) -> Any:
        is_taken_by_plugin = name in LATER_KEYWORDS and name in fields_among(chosen)
        return default_of(name) if is_taken_by_plugin else keywords.get(name, default_of(name))

    for family in ("benefit_function", "update_rule", "agent_class", "game"):
        chosen[family] = choose(family, given(family), ())
    check_definition(class_of(chosen["game"]))
    words = words_of(declared(ModelKeywords)["read_as"].check(given("read_as")))
    chosen["measures"] = choose("measures", given("measures"), ())
    for family in ("topology", "learning_topology"):
        chosen[family] = choose(family, given(family), words)
    chosen["initial"] = choose("initial", given("initial"), names_of(class_of(chosen["game"])))
    chosen["model_class"] = choose("model_class", given("model_class"), ())
    return chosen
