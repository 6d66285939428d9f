"""A model's validated settings, and the flat keywords that make them again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pgg_abm.errors import InputError
from pgg_abm.files.networks.read_as import words_of
from pgg_abm.game import protocols
from pgg_abm.game.component import Component, is_built_in, keywords_of, label
from pgg_abm.game.config.collisions import OTHERS_COLUMNS, check_model_state, check_population
from pgg_abm.game.config.declarations import ModelKeywords, default_of
from pgg_abm.game.config.families import FAMILIES, build, fields_among, inexact_fields
from pgg_abm.game.config.ownership import RESERVED, misplaced, own_parameters
from pgg_abm.game.measures import check_strategy
from pgg_abm.game.numerics import Array
from pgg_abm.game.rules import UpdateRule, protocol_of
from pgg_abm.game.schedules import SCHEDULES, Schedule, for_mobile_players, with_births
from pgg_abm.game.space.learning import Same
from pgg_abm.game.space.random_graphs import RandomGraph
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Topology, is_weighted
from pgg_abm.game.space.wide_lattices import widened
from pgg_abm.game.strategy_spaces import StrategySpace, strategy_space_of
from pgg_abm.legacy.keywords import (
    LATER_KEYWORDS,
    LATER_THAN_MEASURES,
    LATER_VALUES,
    OMITTED_AT_DEFAULT,
    RELEASED_WORDS,
)
from pgg_abm.legacy.pickles import restore_settings
from pgg_abm.parameters import Parameter, check_fields, declared
from pgg_abm.spelling import spelled

_FIXED_AT_START = ("agent_class", "engine", "record_every", "snapshot_every")
# No other setting depends on the fields of these components, unlike those of a topology.
INDEPENDENT = ("game", "benefit_function", "update_rule", "agent_class", "model_class")


@dataclass(frozen=True)
class Settings(ModelKeywords):
    """Everything that defines a run, apart from its seed. Make one with `resolve`."""

    def __post_init__(self) -> None:
        check_fields(self)
        error = self.update_rule.imitation_error
        if self.strategy_space.is_named and error not in (0, UpdateRule.imitation_error):
            raise misplaced("imitation_error", error, self.components())
        self._check_measures()
        if self.has_model_class:
            check_model_state(
                self.model_class, self.agent_class, self.keywords(), self.measure_labels
            )
        if self.is_mobile:
            check_population(self.model_class, self.keywords(), self.measure_labels)
        self._check_weights()
        self._check_groups()
        self.initial.check_shape(self.topology.shape)
        if self.players < (1 if self.is_mobile else 2):
            too_few = "no player" if self.is_mobile else "fewer than two players"
            raise InputError(
                f"{spelled('density', self.density)} leaves {too_few} on "
                f"{self.topology.players:,} sites. Raise {spelled('density')} or "
                f"{spelled('size')}."
            )
        rows = self.topology.players if self.is_mobile else self.players
        self.learning_topology.check_fit(self.topology, rows)
        self.phases  # noqa: B018  # It refuses a schedule that does not suit the rule.

    __setstate__ = restore_settings

    @property
    def has_model_class(self) -> bool:
        """Whether the model is of a user's class that has a name or a declared field."""
        return self.model_class.definition.opted_in

    @property
    def is_mobile(self) -> bool:
        """Whether the players may move, be born and die."""
        return self.agent_class.definition.is_mobile

    @property
    def first_release(self) -> int:
        """The first release that could have made this run, counted from 1."""
        is_later = any(getattr(self, name) in values for name, values in LATER_VALUES.items())
        is_later |= self.reach > 1 or not self.topology.has_centres or is_weighted(self.topology)
        is_later |= not words_of(self.read_as) <= RELEASED_WORDS
        if is_later or self.has_model_class or self.is_mobile:
            return 3
        return 2 if self.is_drawn or self.later_keywords_in_use() else 1

    @cached_property
    def strategy_space(self) -> StrategySpace:
        """The values that the game's strategies can take."""
        return strategy_space_of(self.game)

    @cached_property
    def playing(self) -> Topology:
        """The topology as `reach` widens it."""
        return widened(self.topology, self.reach)

    @property
    def phases(self) -> Schedule:
        """What the engines do in each step."""
        has_births = protocol_of(self.update_rule) is protocols.reproduce
        phases = with_births(self.schedule) if has_births else SCHEDULES[self.schedule]
        return for_mobile_players(phases) if self.is_mobile else phases

    @property
    def averaged(self) -> bool:
        """Whether a payoff is the mean over a player's groups, and not their sum."""
        return self.payoff_mode == "averaged"

    @property
    def own_group(self) -> bool:
        """Whether only the group that a player centres counts for its payoff."""
        return self.payoff_mode == "own-group"

    @property
    def players(self) -> int:
        """How many of the topology's sites hold a player at the start."""
        return round(self.density * self.topology.players)

    @property
    def has_gaps(self) -> bool:
        """Whether some sites are empty at the start."""
        return self.players < self.topology.players

    @property
    def is_drawn(self) -> bool:
        """Whether the seed decides who is linked to whom."""
        kinds = (type(self.topology), self.learning_topology.kind)
        return self.has_gaps or any(issubclass(kind, RandomGraph) for kind in kinds)

    @property
    def topology_gives_all_links(self) -> bool:
        """Whether no link is drawn from the seed, and players learn from those they play with."""
        return not self.is_drawn and isinstance(self.learning_topology, Same)

    @cached_property
    def keyword_names(self) -> frozenset[str]:
        """The keys of `keywords`, which the model looks up for every attribute that is set."""
        return frozenset(self.keywords())

    @cached_property
    def numbers(self) -> dict[str, tuple[str, Parameter]]:
        """The numeric keywords that a run may change, each with its family and its declaration.

        The family is blank for those of the model itself.
        """
        found = {name: ("", field) for name, field in self._own.items() if field.kind is float}
        for family in INDEPENDENT:
            fields = declared(type(getattr(self, family))).items()
            found |= {
                name: (family, field)
                for name, field in fields
                if field.kind in (float, int) and family in self._own
            }
        return {
            name: found[name] for name in (found.keys() & self.keyword_names) - self.structural()
        }

    @cached_property
    def values_of_numbers(self) -> dict[str, float]:
        """The value of each of `numbers`."""
        return {
            name: getattr(getattr(self, family) if family else self, name)
            for name, (family, _) in self.numbers.items()
        }

    def differs_in_numbers_alone(self, earlier: "Settings") -> bool:
        """Say whether these settings come from the earlier ones by `with_numbers` alone.

        Only such settings share the very same dict of `numbers`.
        """
        return self is not earlier and self.numbers is earlier.numbers

    def with_numbers(self, changes: Mapping[str, object]) -> "Settings":
        """Return settings with other values for some of `numbers`.

        A model may do this in every step, so it must be quick. It checks only the new values, and
        the result shares the cached properties of these settings.
        """
        checked = {name: self.numbers[name][1].check(value) for name, value in changes.items()}
        held = vars(twin := object.__new__(Settings))
        held.update(vars(self), values_of_numbers=self.values_of_numbers | checked)
        of_families: dict[str, dict[str, object]] = {}
        for name, value in checked.items():
            family, _ = self.numbers[name]
            (of_families.setdefault(family, {}) if family else held)[name] = value
        for family, fields in of_families.items():
            held[family] = build(held[family], fields)
            held.pop("values_of_numbers", None)  # A plug-in's own check may have changed some.
        # A game's contributions may depend on its fields.
        if "game" in of_families and strategy_space_of(twin.game) != self.strategy_space:
            return replace(twin)
        return twin

    def structure(self, seed: int, drawn: Mapping[str, Array] | None = None) -> Structure:
        """Return a run's sites and links, as the seed draws them or as they were `drawn` before."""
        links = (self.playing, self.learning_topology)
        return Structure(*links, self.players, seed, drawn, is_mobile=self.is_mobile)

    def components(self) -> dict[str, Any]:
        """Return the components that take part, by family."""
        return {name: part for name, part in self.parts().items() if name in FAMILIES}

    def plugins(self) -> list[Component]:
        """Return the components and measures that are users' own."""
        parts = (*self.components().values(), *self.measures)
        return [part for part in parts if not is_built_in(type(part))]

    def measure_keywords(self) -> dict[str, Any]:
        """Return those of `keywords` that concern the measures, and so change no trajectory."""
        flat = dict(item for measure in self.measures for item in keywords_of(measure).items())
        return flat and flat | {"measures": self.measure_labels}

    @property
    def measure_labels(self) -> tuple[str, ...]:
        """The name of the column of each of the `measures`."""
        return tuple(label(type(measure)) for measure in self.measures)

    def keywords(self) -> dict[str, Any]:
        """Return flat keywords: plain values, but for a graph or array, which stays an object."""
        flat: dict[str, Any] = {}
        for name, part in self.parts().items():
            if name == "measures" or (name in OMITTED_AT_DEFAULT and part == default_of(name)):
                continue
            own = keywords_of(part) if name in FAMILIES else {name: part}
            unused = inexact_fields(type(part)) if self.strategy_space.is_named else ()
            flat |= {key: value for key, value in own.items() if key not in unused}
        return flat | self.measure_keywords()

    def later_keywords_in_use(self) -> set[str]:
        """Name the keywords in use that the first release did not have."""
        return self._own.keys() & self.keywords().keys() & {*OMITTED_AT_DEFAULT}

    def parts(self) -> dict[str, Any]:
        """Return keywords that hold the components themselves, named or not."""
        return {name: getattr(self, name) for name in self._own}

    def structural(self) -> set[str]:
        """Name the keywords that shape the population or the engine, which a run cannot change."""
        parts = (self.topology, self.learning_topology, self.initial)
        shaping = {name for part in parts for name in keywords_of(part)}
        return {*_FIXED_AT_START, *shaping} | {*LATER_KEYWORDS} - fields_among(self.components())

    @cached_property
    def _own(self) -> dict[str, Parameter]:
        return own_parameters({name: getattr(self, name) for name in FAMILIES})

    def _check_weights(self) -> None:
        if "weighted" in words_of(self.read_as) and not is_weighted(self.topology):
            raise InputError(
                f"{spelled('read_as', 'weighted')} needs a network file or a NetworkX graph as "
                f"{spelled('topology')}, since only links of play have weights. Leave it out."
            )

    def _check_groups(self) -> None:
        if self.playing.has_centres:
            return
        if self.own_group:
            raise InputError(
                f"Nobody centres a group on a hypergraph, so {spelled('payoff_mode', 'own-group')} "
                "has no meaning there. Choose accumulated or averaged."
            )
        if self.is_mobile:
            raise InputError(
                "Players cannot move on a hypergraph. Derive your class from Player, or choose a "
                "lattice or a graph."
            )

    def _check_measures(self) -> None:
        if not self.measures:
            return
        columns, keywords = self.measure_labels, self.keywords()
        for column, measure in zip(columns, self.measures, strict=True):
            check_strategy(measure, self.strategy_space.names)
            if columns.count(column) > 1:
                raise InputError(
                    f"{spelled('measures')} has {column!r} twice. Keep one of the two, or give "
                    "your own measure another name."
                )
            taken = ({*RESERVED, *declared(ModelKeywords)} - {*LATER_THAN_MEASURES}) | {*keywords}
            if column in taken or OTHERS_COLUMNS.search(column):
                raise InputError(
                    f"A measure cannot be called {column!r}, because that could be mistaken for "
                    "another column of the results. Rename it: avoid the names of parameters, "
                    "commas, share_ or mean_ at the start, and _avg or _se at the end."
                )
            for name in declared(type(measure)):
                if getattr(measure, name) != keywords[name]:
                    raise InputError(
                        f"Two measures have different values of {name}, but they share this "
                        "parameter. Give both the same value."
                    )
