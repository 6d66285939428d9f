"""A model's validated settings, and their translation from and to flat keywords."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pgg_abm.errors import InputError, KeywordError, show, suggest
from pgg_abm.files.networks.listing import WORDS, words_of
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.component import (
    Component,
    check_definition,
    interpret,
    is_built_in,
    keywords_of,
    label,
)
from pgg_abm.game.config.families import (
    ALL_FAMILIES,
    FAMILIES,
    build,
    class_of,
    fields_among,
    has_names,
    inexact_fields,
    interpret_choice,
    takers,
)
from pgg_abm.game.games import Continuous, Game
from pgg_abm.game.initial import Given, InitialState
from pgg_abm.game.measures import Measure, check_strategy
from pgg_abm.game.named_starts import NamedStripes
from pgg_abm.game.player_specs import Breed
from pgg_abm.game.rules import BirthDeath, Myopic, UpdateRule
from pgg_abm.game.space.learning import Learning, Same
from pgg_abm.game.space.networks import Supplied
from pgg_abm.game.space.random_graphs import RandomGraph, SmallWorld
from pgg_abm.game.space.topologies import Lattice, Topology
from pgg_abm.game.strategies import Names, contributions_of, names_of
from pgg_abm.parameters import Parameter, check_fields, declared, parameter

# These say how a run is computed and recorded; they never change its trajectory.
EXECUTION = ("engine", "threads", "record_every", "snapshot_every")
_STRUCTURAL = ("agent_class", "engine", "record_every", "snapshot_every")
# A plug-in may have had a field of one of these names first. It then gets the keyword.
YIELDING = ("game", "density", "learning_topology", "read_as", "measures")
# At their defaults these are left out of `keywords`, as they are of the first release's files.
UNSAID = ("agent_class", *YIELDING)
# Users' own attributes and fields of these names came first.
NEW_NAMES = frozenset((*YIELDING, *declared(SmallWorld)))
# A game with named strategies takes none of these, so it may have fields of their names.
_CONTINUOUS_ONLY = ("benefit", "cost", "benefit_function", "mutation", "mutation_width")
_NEEDS = {"density": "a lattice as topology", "read_as": "a network file"}
# Attributes of the model, columns of results and command-line flags: no plug-in field takes them.
_TAKEN_NAMES = """agents agent_class agent_reporters capped collapsed cooperation datacollector
error grid help json max_steps mean_payoff model_reporters mutant name out overwrite parameters
payoffs plot plugin points public_good random replicate replicates resident resume rng run
running runs scenario seed step steps stop_reason strategies sweep time trials variance"""
RESERVED = frozenset(_TAKEN_NAMES.split())
_COLUMNS = re.compile(r"^(share_|mean_|(links|isolated|nodes|seconds)$)|_(avg|se)$|,")
_SHARING = (("topology", "learning_topology"), ("measures", "measures"))  # of a field alike in both

Chooser = Callable[[str, Any, Any], Any]


@dataclass(frozen=True)
class Settings:
    """Everything that defines a run, apart from its seed. Make one with `resolve`."""

    game: Game = parameter("continuous", "What is played, by its name")
    benefit: float = parameter(1.0, "Value b of the public good", low=0, high=1e9, slider=(0, 5))
    cost: float = parameter(0.1, "Cost c of a full contribution", low=0, high=1e9, slider=(0, 1))
    benefit_function: BenefitFunction = parameter(
        "sigmoid", "What a group makes of its total: a name or a file of points"
    )
    update_rule: UpdateRule = parameter("fermi", "How players change strategy")
    schedule: str = parameter(
        "synchronous",
        "Update all players at once, or one at a time",
        choices=("synchronous", "asynchronous"),
    )
    topology: Topology = parameter("square", "Who plays with whom: a name or a network file")
    density: float = parameter(1.0, "Share of a lattice's sites that hold a player", low=0, high=1)
    learning_topology: Learning = parameter(
        "same", "Who learns from whom: a name or a network file"
    )
    read_as: str = parameter("", f"How to take a network file: any of {', '.join(WORDS)}")
    initial: InitialState = parameter(
        "uniform", "Strategies at step 0: a name, number, file or shares"
    )
    agent_class: Breed = parameter("player", "The class of the players, by its name")
    payoff_mode: str = parameter(
        "accumulated",
        "Sum a player's payoffs over its groups, average them, or count only the group it centres",
        choices=("accumulated", "averaged", "own-group"),
    )
    mutation_rate: float = parameter(
        0.0, "Chance of a mutation after each update", low=0, high=1, slider=(0, 0.1)
    )
    mutation: str = parameter(
        "uniform",
        "A mutant's strategy: drawn afresh, or a normal step from the old one",
        choices=("uniform", "gaussian"),
    )
    mutation_width: float = parameter(
        0.05, "Standard deviation of a gaussian mutation", low=0, high=1e9, slider=(0, 0.5)
    )
    measures: Sequence[Measure] = parameter((), "Further measures, by name and joined by commas")
    engine: str = parameter(
        "auto",
        "Compiled loops or Mesa agents; auto is fast unless your player is not compiled",
        choices=("auto", "fast", "agents"),
    )
    threads: int = parameter(
        1,
        "Threads for a large population under the synchronous schedule",
        low=1,
        high=1024,
    )
    record_every: int = parameter(1, "Steps between recorded rows", low=1, high=10**12)
    snapshot_every: int = parameter(
        0, "Steps between stored snapshots; 0 stores none", low=0, high=10**12
    )

    def __post_init__(self) -> None:
        check_fields(self)
        contributions_of(self.game)
        error = self.update_rule.imitation_error
        if self.names and error not in (0, UpdateRule.imitation_error):
            raise misplaced("imitation_error", error, self.components())
        self._check_measures()
        self.initial.check_shape(self.topology.shape)
        if self.players < 2:
            raise InputError(
                f"density={self.density:g} leaves fewer than two players on "
                f"{self.topology.players:,} sites. Raise density or size."
            )
        self.learning_topology.check_fit(self.topology, self.players)
        if isinstance(self.update_rule, BirthDeath) and self.synchronous:
            raise InputError(
                "update_rule='birth-death' replaces one player at a time, so it cannot run on "
                "schedule='synchronous'. Set schedule='asynchronous'."
            )

    @property
    def synchronous(self) -> bool:
        return self.schedule == "synchronous"

    @property
    def averaged(self) -> bool:
        return self.payoff_mode == "averaged"

    @property
    def own_group(self) -> bool:
        return self.payoff_mode == "own-group"

    @property
    def players(self) -> int:
        return round(self.density * self.topology.players)

    @property
    def has_gaps(self) -> bool:
        return self.players < self.topology.players

    @property
    def is_drawn(self) -> bool:
        """Whether the seed decides who is linked to whom."""
        kinds = (type(self.topology), self.learning_topology.kind)
        return self.has_gaps or any(issubclass(it, RandomGraph) for it in kinds)

    @property
    def topology_gives_all_links(self) -> bool:
        """Whether no link is drawn from the seed, and players learn from those they play with."""
        return not self.is_drawn and isinstance(self.learning_topology, Same)

    @cached_property
    def names(self) -> Names:
        """Those of the game's strategies; none if they are continuous."""
        return names_of(type(self.game))

    @cached_property
    def keyword_names(self) -> frozenset[str]:
        return frozenset(self.keywords())

    def components(self) -> dict[str, Any]:
        """Return the components that take part, by family."""
        return {name: it for name, it in self.parts().items() if name in FAMILIES}

    def plugins(self) -> list[Component]:
        """Return the components and measures that are users' own."""
        parts = (*self.components().values(), *self.measures)
        return [it for it in parts if not is_built_in(type(it))]

    def measure_keywords(self) -> dict[str, Any]:
        """Return those of `keywords` that concern the measures, and so change no trajectory."""
        flat = {name: it for measure in self.measures for name, it in keywords_of(measure).items()}
        return flat and flat | {"measures": tuple(label(type(it)) for it in self.measures)}

    def keywords(self) -> dict[str, Any]:
        """Return flat keywords: plain values, but for a graph or array, which stays an object."""
        flat: dict[str, Any] = {}
        for name, value in self.parts().items():
            if name == "measures" or (name in UNSAID and value == default_of(name)):
                continue
            own = keywords_of(value) if name in FAMILIES else {name: value}
            unused = inexact_fields(type(value)) if self.names else ()
            flat |= {key: it for key, it in own.items() if key not in unused}
        return flat | self.measure_keywords()

    def said(self) -> set[str]:
        """Name those of UNSAID that are ours here, and not at their defaults."""
        return self._own.keys() & self.keywords().keys() & {*UNSAID}

    def parts(self) -> dict[str, Any]:
        """Return keywords that hold the components themselves, named or not."""
        return {name: getattr(self, name) for name in self._own}

    def structural(self) -> set[str]:
        """Name the keywords that shape the population or the engine, which a run cannot change."""
        parts = (self.topology, self.learning_topology, self.initial)
        theirs = fields_among(self.components())
        shaping = {name for it in parts for name in keywords_of(it)}
        return {*_STRUCTURAL, *shaping, *(it for it in YIELDING if it not in theirs)}

    @cached_property
    def _own(self) -> dict[str, Parameter]:
        return own_parameters({name: getattr(self, name) for name in FAMILIES})

    def _check_measures(self) -> None:
        if not self.measures:
            return
        columns, keywords = [label(type(it)) for it in self.measures], self.keywords()
        for column, measure in zip(columns, self.measures, strict=True):
            check_strategy(measure, self.names)
            if columns.count(column) > 1:
                raise InputError(f"measures has {column!r} twice. Keep one, or name a subclass.")
            if column in (*RESERVED, *declared(Settings), *keywords) or _COLUMNS.search(column):
                raise InputError(f"A measure cannot be called {column!r}, as others' columns are.")
            for name in declared(type(measure)):
                if getattr(measure, name) != keywords[name]:
                    raise InputError(f"Two measures have different values of {name}. Give one.")

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """Return these settings with changes. A new component keeps the values it also takes."""
        current = self.parts()
        flat = self.keywords()
        for name in self.components().keys() & changes.keys() - {"initial"}:
            choice = interpret(FAMILIES[name], changes[name])
            if isinstance(choice, type):
                shared = declared(choice).keys() & declared(current[name].__class__).keys()
                current.update({key: flat[key] for key in shared & flat.keys()})
        return resolve({**current, **changes})


def resolve(keywords: Mapping[str, Any], choose: Chooser | None = None) -> Settings:
    """Validate flat keywords and hand each to the part that declares it."""
    chosen = choose_components(keywords, choose)
    own, owners = own_parameters(chosen), parameter_owners(chosen)
    names = names_of(class_of(chosen["game"]))
    for key, value in keywords.items():
        is_exact = key == "imitation_error" and value == 0 and not isinstance(value, bool)
        is_idle = (names and is_exact) or (key in UNSAID and _is_default(key, value))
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
        build(it, {key: given[key] for key in declared(class_of(it)) if key in given})
        for it in chosen["measures"]
    )
    components["learning_topology"] = components["learning_topology"].among(components["topology"])
    if isinstance(start := components["initial"], NamedStripes):
        start.bind(names)
    return Settings(**{key: given[key] for key in given if key in own} | components)


def default_of(name: str) -> Any:
    return declared(Settings)[name].default


def choose_components(keywords: Mapping[str, Any], choose: Chooser | None = None) -> dict[str, Any]:
    """Return each family's chosen instance or class; its default where the keyword is not ours."""
    chosen, choose = dict[str, Any](), choose or interpret_choice

    def given(name: str) -> Any:
        is_theirs = name in YIELDING and name in fields_among(chosen)
        return default_of(name) if is_theirs else keywords.get(name, default_of(name))

    for family in ("benefit_function", "update_rule", "agent_class", "game"):
        chosen[family] = choose(family, given(family), ())
    check_definition(class_of(chosen["game"]))
    words = words_of(declared(Settings)["read_as"].check(given("read_as")))
    chosen["measures"] = choose("measures", given("measures"), ())
    for family in ("topology", "learning_topology"):
        chosen[family] = choose(family, given(family), words)
    chosen["initial"] = choose("initial", given("initial"), names_of(class_of(chosen["game"])))
    return chosen


def own_parameters(chosen: Mapping[str, Any]) -> dict[str, Parameter]:
    """Return those of Settings that apply beside the chosen components."""
    unused = fields_among(chosen).intersection(YIELDING)
    unused.update(_CONTINUOUS_ONLY if has_names(chosen) else ())
    if not issubclass(class_of(chosen["topology"]), Lattice):
        unused.add("density")
    if not any(isinstance(it, Supplied) and it.source for it in chosen.values()):
        unused.add("read_as")
    return {name: it for name, it in declared(Settings).items() if name not in unused}


def parameter_owners(chosen: Mapping[str, Any]) -> dict[str, str]:
    """Map each field of the chosen components to the family that takes it."""
    owners: dict[str, str] = {}
    own, is_named = own_parameters(chosen), has_names(chosen)
    members = [it for it in chosen.items() if it[0] != "measures"]
    classes: dict[str, Any] = {}
    for family, choice in [*members, *(("measures", it) for it in chosen["measures"])]:
        cls = class_of(choice)
        check_definition(cls)
        for name in declared(cls) if family in own else ():
            is_shared = (owners.get(name), family) in _SHARING and (
                declared(classes[name])[name] == declared(cls)[name]
            )
            if is_shared or (is_named and name in inexact_fields(cls)):
                continue
            if name in RESERVED or name in own or name in owners:
                rival = label(classes[name]) if name in owners else "the model"
                raise InputError(
                    f"{label(cls)} and {rival} both use the name {name!r}. Rename your field."
                )
            owners[name], classes[name] = family, cls
    for field in class_of(chosen["agent_class"]).definition.state:
        if (column := f"mean_{field.name}") in owners:
            raise InputError(f"{column} is a parameter, and the mean of a state too. Rename one.")
    return owners


def all_parameters() -> dict[str, Parameter]:
    """Return every keyword that the model or any named component declares."""
    found = dict(declared(Settings))
    for family in ALL_FAMILIES.values():
        for cls in family.available().values():
            theirs = declared(cls)
            first = () if is_built_in(cls) else NEW_NAMES
            found = found | theirs | found | {it: theirs[it] for it in theirs if it in first}
    return found


def misplaced(name: str, value: Any, chosen: Mapping[str, Any]) -> KeywordError:
    """Explain why none of the chosen components takes a keyword."""
    others, game = takers(name), class_of(chosen.get("game", Continuous))
    families = {it.family for it in others}
    if has_names(chosen) and (
        name in (*_CONTINUOUS_ONLY, *inexact_fields(Myopic), "cooperators")
        or families & {"benefit_function", "game"}
    ):
        return KeywordError(
            f"{name}={show(value)} does not apply to game={label(game)!r}, which takes "
            f"{', '.join(declared(game)) or 'no parameters'}. Leave it out, or choose another game."
        )
    if name in _NEEDS and not others:
        return KeywordError(f"{name}={show(value)} needs {_NEEDS[name]}. Leave it out.")
    if not others:
        return KeywordError(f"{name!r} is not a parameter. {suggest(name, all_parameters())}")
    family = others[0].family
    if family == "measures":
        return KeywordError(f"{name}={show(value)} needs {others[0].name!r} among the measures.")
    cls = class_of(chosen.get(family, Continuous))
    return KeywordError(
        f"{name}={show(value)} does not apply to {family}={label(cls).lower()!r}, which takes "
        f"{', '.join(declared(cls)) or 'no parameters'}. Leave it out, or set {family} to "
        f"{' or '.join(repr(other.name) for other in others if other.family == family)}."
    )


def _is_default(name: str, value: Any) -> bool:
    return isinstance(value, str | float | int) and value == default_of(name)
