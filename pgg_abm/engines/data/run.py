"""Where a run stands: its settings, links, columns, seed and step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import cast

import numpy as np

from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import OCCUPIED, Owner, columns_for
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.data.growable_rows import GrowableRows
from pgg_abm.engines.data.measures import Basic, MeasureRow, tally_players
from pgg_abm.engines.data.relations import Relation, Relations, relations_of
from pgg_abm.engines.data.stream import seed_key
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.stopping import Stationarity
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.learning import Same
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Adjacency, Mixed, edges_in, weights_in_rows

_INITIAL_STATE_STREAM = 1


class Run(ABC):
    """All of a simulation that players and measures can see or edit. `Simulation` adds the steps.

    Random numbers are a hash of `key`, `step` and their use, so there is no generator to keep.
    """

    def __init__(self, settings: Settings, seed: int, structure: Structure) -> None:
        self.settings, self.structure = settings, structure
        self.seed, self.key, self.step = seed, seed_key(seed), 0
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_INITIAL_STATE_STREAM]))
        self.columns = columns_for(settings, structure)
        self.columns.reset_state()
        self.strategies[:] = structure.gathered(settings.initial.draw(structure.shape, rng))
        if structure.is_mobile:
            occupancy.populate(self.columns, structure.first_sites)
        self.draws = Draws()
        self.stationarity = Stationarity()
        self.stepping = False  # While it is true, edits are part of a step.
        self.version = 0  # It grows whenever the state may have changed.
        self._measures: list[float] | None = None
        self._pinned: float | None = None  # Players see this level of cooperation in their turns.

    @property
    @abstractmethod
    def measures(self) -> list[float]:
        """The present state's row of measures, in the order of `measure_row`."""

    @abstractmethod
    def outcomes(self) -> tuple[Floats, Floats]:
        """Return the public good of each group, and each player's payoff."""

    @abstractmethod
    def note_shadowing_attribute(self, name: str) -> None:
        """Note that a player has an attribute of its own, which hides a member of Player."""

    @property
    def strategies(self) -> Array:
        """The live array, with an entry for each player, or for each site if they are mobile."""
        return self.columns.strategies

    @property
    def living(self) -> int:
        """The number of players."""
        return occupancy.count_living(self.columns)

    @property
    def rows_of_living(self) -> Array | slice:
        """The index that picks the players' entries from a column, or from `outcomes`."""
        return occupancy.rows_of_living(self.columns)

    @cached_property
    def relations(self) -> Relations:
        """How each relation is stored."""
        return relations_of(self.structure)

    @cached_property
    def formulas(self) -> ModelFormulas:
        """The formulas of the present settings."""
        return ModelFormulas(self.settings)

    @cached_property
    def measure_row(self) -> MeasureRow:
        """Where each measure stands in `measures`."""
        return MeasureRow(self.settings)

    @property
    def opted_in(self) -> bool:
        """Whether the players' class has a name or a declared field, and so may be compiled.

        In a model class, Player itself counts as such a class.
        """
        definition = self.settings.agent_class.definition
        return definition.opted_in or (definition.is_default and self.settings.has_model_class)

    @property
    def cooperation(self) -> float:
        """For players who have opted in, it stays as it was when the step began."""
        return self.measures[Basic.COOPERATION] if self._pinned is None else self._pinned

    @contextmanager
    def at(self, key: int, step: int) -> Iterator[None]:
        """Within the block, show the players' own methods a key, a step and a fixed cooperation."""
        saved = (self.key, self.step, self._pinned)
        self.key, self.step = key, step
        if self._pinned is None and self.opted_in:
            self._pinned = self._count_cooperation()
        try:
            yield
        finally:
            self.key, self.step, self._pinned = saved

    def links_of_play(self) -> Adjacency:
        """Return the present neighbours of each row of the columns."""
        links = self.columns.links
        return (
            links.adjacency()
            if links
            else self.relations[Relation.NEIGHBOURS].at(self.key, self.step)
        )

    def weights_of_play(self) -> Floats | None:
        """Return the weight of each entry of `links_of_play`, or None if all are 1."""
        links = self.columns.links
        weights = links.weights_in_rows() if links else weights_in_rows(self.structure.playing)
        return None if weights is None or (weights == 1).all() else weights

    def present_edges(self) -> Array:
        """Return each link of play once, as a pair of rows of the columns."""
        if self.structure.links_change or isinstance(self.structure.playing, Mixed):
            return edges_in(self.links_of_play()).astype(np.int64)
        return self.structure.edges

    def present_weights(self) -> Floats:
        """Return the weight of each of `present_edges`."""
        if (weights := self.weights_of_play()) is None:
            return np.ones(len(self.present_edges()))
        adjacency = self.links_of_play()
        return weights[adjacency.owners < adjacency.table]

    def links_among_living(self) -> Array:
        """Return each link of play once, as a pair of positions among the living players."""
        edges = self.present_edges()
        if not self.structure.is_mobile:
            return edges
        occupied = self.columns.arrays[OCCUPIED]
        return (occupied.cumsum() - 1)[edges[occupied[edges].all(axis=1)]]

    def weights_among_living(self) -> Floats:
        """Return the weight of each of `links_among_living`."""
        if not self.structure.is_mobile:
            return self.present_weights()
        return self.present_weights()[
            self.columns.arrays[OCCUPIED][self.present_edges()].all(axis=1)
        ]

    def degrees(self) -> Array:
        """Return each living player's number of neighbours or, on a hypergraph, of groups."""
        if isinstance(playing := self.structure.playing, BaseHypergraph):
            return playing.groups.lengths
        if self.columns.links:
            return self.columns.links.degrees.astype(np.int64)
        return np.bincount(self.links_among_living().ravel(), minlength=self.living)

    def why_links_are_fixed(self) -> str:
        """Say why players cannot change their links in this run, or return "" if they can."""
        if self.structure.is_mobile:
            return (
                "the links of mobile players belong to their sites. Derive your class from Player."
            )
        if isinstance(self.structure.playing, Mixed):
            return "a well-mixed population has no lasting links. Choose a lattice or a graph."
        if not self.structure.playing.has_centres:
            return (
                "on a hypergraph the groups decide who are neighbours. Choose a lattice or a graph."
            )
        return ""

    def changeable_links(self) -> GrowableRows:
        """Return the links of play in a form that can change. The first call makes that form."""
        if not self.structure.links_change:
            self.columns.links = GrowableRows(self.structure.playing)
            keeps_role_models = not isinstance(self.settings.learning_topology, Same)
            self.structure = self.structure.with_changing_links(keeps_role_models)
            for derived in ("relations", "engine"):
                vars(self).pop(derived, None)
        return cast(GrowableRows, self.columns.links)

    def copy_of_strategies(self) -> Array:
        """Return the strategies as numbers with which users can calculate."""
        return self.strategies.astype(self.settings.strategy_space.kind)

    def spread(self, values: Array, gap: float = math.nan) -> Array:
        """Return an array like a column in the space's shape, with `gap` at each empty site."""
        return occupancy.spread(self.columns, self.structure, values, gap)

    def shaped(self, values: Array, gap: float = math.nan) -> Array:
        """Return a copy of the players' values as users get it: read-only, in the space's shape."""
        shaped = self.spread(values, gap)
        shaped.flags.writeable = False  # An edit to a copy would be lost without a word.
        return shaped

    def shaped_strategies(self) -> Array:
        """Return what users get as `model.strategies`."""
        return self.shaped(self.copy_of_strategies(), self.settings.strategy_space.empty)

    def view_of(self, name: str) -> Array:
        """Return a view of one of the model's own columns, in the shape that users know."""
        column = self.columns.declared[name]
        sites = self.structure.shape if column.owner is Owner.SITE else ()
        return self.columns.separate[name].reshape((*sites, *column.shape))

    def copy_of_model_state(self) -> dict[str, Array | float]:
        """Return each field of the model's own state, as a number or a new array."""
        views = {name: self.view_of(name) for name in self.columns.model_state}
        return {name: view.copy() if view.ndim else view.item() for name, view in views.items()}

    def touched(self) -> None:
        """Note that the state may have changed, so that it is measured again."""
        self.version += 1
        self._measures = None

    def edited(self) -> None:
        """Note a change made from outside a step, after which the stop rule starts again."""
        self.touched()
        if not self.stepping and (self.stationarity.origin != self.step):
            self.stationarity = Stationarity(self.step)

    def reseed(self, seed: int) -> None:
        """Take random numbers from another stream from now on."""
        self.seed, self.key = seed, seed_key(seed)
        self.edited()

    def _count_cooperation(self) -> float:
        row = np.empty(self.measure_row.width)
        tally_players(self.columns, self.formulas.strategy_space, row)
        return float(row[Basic.COOPERATION])
