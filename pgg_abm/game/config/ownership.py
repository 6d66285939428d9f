"""Which keywords apply beside some chosen components, and which component takes each."""

from typing import Any

from pgg_abm.errors import InputError, KeywordError, suggest
from pgg_abm.game.component import check_definition, is_built_in, label
from pgg_abm.game.config.declarations import ModelKeywords
from pgg_abm.game.config.families import (
    ALL_FAMILIES,
    Chosen,
    class_of,
    fields_among,
    has_names,
    inexact_fields,
    takers,
)
from pgg_abm.game.games import Continuous
from pgg_abm.game.rules import Myopic
from pgg_abm.game.space.supplied import Supplied
from pgg_abm.game.space.topologies import Lattice, is_weighted
from pgg_abm.legacy.keywords import LATER_KEYWORDS, LATER_NAMES
from pgg_abm.parameters import Parameter, declared
from pgg_abm.spelling import spelled

# A game with named strategies takes none of these, so it may have fields of their names.
_CONTINUOUS_ONLY = ("benefit", "cost", "benefit_function", "mutation", "mutation_width")
_NEEDS = {
    "density": "a lattice as topology, or mobile players",
    "reach": "a lattice as topology",
    "read_as": "a network file (with a NetworkX graph, only 'weighted' applies)",
}
# Users give these as keywords of the model, though they belong to a run or a study.
_NOT_OF_THE_MODEL = {
    "steps": "Give it to a run or a study, as in model.run(steps=100).",
    "max_steps": "Give it to a run or a study, as in model.run(max_steps=100).",
    "rng": "A study or a model file takes a seed, beside the model's keywords and not among them.",
}
# Attributes of the model, columns of results and command-line flags: no plug-in field takes them.
_TAKEN_NAMES = """agents agent_class agent_reporters capped collapsed cooperation datacollector
error grid help json max_steps mean_payoff model_reporters mutant name out overwrite parameters
payoffs plot plugin points public_good random replicate replicates resident resume rng run
running runs scenario seed step steps stop_reason strategies sweep time trials variance"""
RESERVED = frozenset(_TAKEN_NAMES.split())
# These families may share a field that both declare alike.
_SHARING = (("topology", "learning_topology"), ("measures", "measures"))


def own_parameters(chosen: Chosen) -> dict[str, Parameter]:
    """Return those of the model's own keywords that apply beside the chosen components."""
    unused = fields_among(chosen).intersection(LATER_KEYWORDS)
    unused.update(_CONTINUOUS_ONLY if has_names(chosen) else ())
    is_mobile = class_of(chosen["agent_class"]).definition.is_mobile
    if not issubclass(class_of(chosen["topology"]), Lattice):
        unused.update(["reach"] if is_mobile else ["reach", "density"])
    has_file = any(isinstance(choice, Supplied) and choice.source for choice in chosen.values())
    if not (has_file or is_weighted(chosen["topology"])):
        unused.add("read_as")
    return {name: field for name, field in declared(ModelKeywords).items() if name not in unused}


def parameter_owners(chosen: Chosen) -> dict[str, str]:
    """Map each field of the chosen components to the family that takes it."""
    owners: dict[str, str] = {}
    own, is_named = own_parameters(chosen), has_names(chosen)
    members = [member for member in chosen.items() if member[0] != "measures"]
    members += [("measures", measure) for measure in chosen["measures"]]
    classes: dict[str, Any] = {}
    for family, choice in members:
        cls = class_of(choice)
        check_definition(cls)
        for name in declared(cls) if family in own else ():
            is_shared = (owners.get(name), family) in _SHARING and (
                declared(classes[name])[name] == declared(cls)[name]
            )
            if is_shared or (is_named and name in inexact_fields(cls)):
                continue
            if name in RESERVED or name in own or name in owners:
                rival = repr(label(classes[name])) if name in owners else "the model"
                raise InputError(
                    f"The class {label(cls)!r} and {rival} both use the name {name!r}. Rename "
                    "your field."
                )
            owners[name], classes[name] = family, cls
    for field in class_of(chosen["agent_class"]).definition.state:
        if (column := f"mean_{field.name}") in owners:
            raise InputError(
                f"{column} is a parameter, but results use that name for the mean of the state "
                f"{field.name}. Rename one of the two."
            )
    return owners


def all_parameters() -> dict[str, Parameter]:
    """Return every keyword that the model or any named component declares."""
    found = dict(declared(ModelKeywords))
    for family in ALL_FAMILIES.values():
        for cls in family.available().values():
            for name, field in declared(cls).items():
                if name not in found or (name in LATER_NAMES and not is_built_in(cls)):
                    found[name] = field
    return found


def misplaced(name: str, value: object, chosen: Chosen) -> KeywordError:
    """Explain why none of the chosen components takes a keyword."""
    others, game = takers(name), class_of(chosen.get("game", Continuous))
    families, given = {other.family for other in others}, spelled(name, value)
    if has_names(chosen) and (
        name in (*_CONTINUOUS_ONLY, *inexact_fields(Myopic), "cooperators")
        or families & {"benefit_function", "game"}
    ):
        return KeywordError(
            f"{given} does not apply to {spelled('game', label(game))}, which takes "
            f"{_fields_of(game)}. Leave it out, or choose another game."
        )
    if name in _NEEDS and not others:
        return KeywordError(f"{given} needs {_NEEDS[name]}. Leave it out.")
    if not others:
        return KeywordError(f"{name!r} is not a parameter. {_advice_on_unknown(name, chosen)}")
    family = others[0].family
    if family == "measures":
        return KeywordError(
            f"{given} needs {others[0].name!r} among the measures. Add that to "
            f"{spelled('measures')}, or leave {spelled(name)} out."
        )
    cls = class_of(chosen.get(family, Continuous))
    return KeywordError(
        f"{given} does not apply to {spelled(family, label(cls).lower())}, which takes "
        f"{_fields_of(cls)}. Leave it out, or set {spelled(family)} to "
        f"{' or '.join(repr(other.name) for other in others if other.family == family)}."
    )


def _advice_on_unknown(name: str, chosen: Chosen) -> str:
    state = class_of(chosen["agent_class"]).definition.state if "agent_class" in chosen else ()
    if any(field.name == name for field in state):
        return "It is a state, so set it in on_start, or declare a parameter for its first value."
    state = class_of(chosen["model_class"]).definition.state if "model_class" in chosen else ()
    if any(field.name == name for field in state):
        return (
            "It is a state, so declare a parameter for its first value, and assign that to it in "
            "__init__."
        )
    return _NOT_OF_THE_MODEL.get(name) or suggest(name, all_parameters())


def _fields_of(cls: type) -> str:
    return ", ".join(map(spelled, declared(cls))) or "no parameters"
