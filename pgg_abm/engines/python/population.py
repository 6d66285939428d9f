"""The players as Python objects, and what their contexts share."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import mesa
import numpy as np
from mesa.discrete_space import DiscreteSpace
from numpy.typing import ArrayLike

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.relations import Growable, Relation
from pgg_abm.engines.data.run import Run
from pgg_abm.engines.python.link_view import LinkView
from pgg_abm.engines.python.payoff_memo import PayoffMemo
from pgg_abm.engines.python.turn import Turn
from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.topologies import Adjacency
from pgg_abm.introspection import Dependencies
from pgg_abm.legacy.keywords import LATER_MEMBERS
from pgg_abm.players.group import Group
from pgg_abm.players.overrides import class_of_players, gives_by_group
from pgg_abm.players.payoff_reads import reads_undeclared
from pgg_abm.players.player import Player

MUST_NOT = (
    "contribute, produce and play are called whenever their value is needed, so they must not"
)


class Population:
    """With a model the players are its Mesa agents; without, they have only what is compiled.

    It starts empty, and `building.py` makes the players.
    """

    _turn_class = Turn
    is_choosing = False  # It is true while all players choose, before any adopts.
    groups: Sequence[Group[Player]] = ()  # Only a hypergraph lists them here.
    link_view: LinkView | None = None  # It is made once the links of a run with a grid can change.
    # These are the fixed links of play at some `moment`, and their weights.
    _weighted: tuple[tuple[int, ...], Adjacency, Floats] | None = None

    def __init__(self, run: Run, model: mesa.Model | None = None) -> None:
        self.run, self.model, self.opted_in = run, model, run.opted_in
        self.agent_class = class_of_players(run.settings.agent_class)
        self.inherited = [name for name, column in run.columns.declared.items() if column.inherited]
        self.players: list[Player] = []
        self.grid: DiscreteSpace | None = None
        self.is_complete = False  # It is true once the players' constructors have ended.
        self.is_busy = False  # It is true while an engine is calling the players' methods.
        self.before: Columns | None = None  # If it is set, players inherit from this copy.
        self.turn = self._turn_class()
        self.memo = PayoffMemo(run, self.turn, self.opted_in)
        self._links: dict[Relation, tuple[tuple[int, ...], list[list[Player]]]] = {}

    @property
    def made(self) -> int:
        """How many players exist as objects."""
        return len(self.players)

    def at(self, row: int) -> Player | None:
        """Return the player in a row of the columns, or None if that is an empty site's."""
        return self.players[row]

    def by_row(self) -> Iterator[tuple[int, Player]]:
        """Yield each player after its row in the columns, in the order of the rows."""
        return enumerate(self.players)

    def follow_columns(self) -> None:
        """Take in changes to the columns that the objects have not made."""
        self.show_links_of(None)

    def show_links_of(self, rows: Sequence[int] | None) -> None:
        """Have Mesa's grid show the present links of some players, or of all."""
        if self.grid is not None and (links := self.run.columns.links):
            if self.link_view is None:
                self.link_view = LinkView(self.grid, self.run.structure, links)
            self.link_view.note_change(rows)

    @cached_property
    def has_centres(self) -> bool:
        """Whether each player centres a group, as it does anywhere but on a hypergraph."""
        return self.run.structure.playing.has_centres

    @cached_property
    def gives_by_group(self) -> bool:
        """Whether the class's `contribute` takes a group."""
        return gives_by_group(self.agent_class)

    @cached_property
    def contribution_may_not_end(self) -> bool:
        """Whether the class's `contribute` has a `while` loop."""
        return Dependencies(self.agent_class, "contribute").has_while

    def note_shadowing_attribute(self, name: str) -> None:
        """Note that a player has an attribute of its own, which hides a member of Player."""
        if name in self._names_used:
            vars(self).pop("has_hidden_inputs", None)
            self.run.note_shadowing_attribute(name)

    @cached_property
    def _names_used(self) -> set[str]:
        return Fingerprint(self.agent_class).names

    @cached_property
    def has_hidden_inputs(self) -> bool:
        """Whether payoffs may depend on something that players change without declaring it."""
        own = {name for player in self.players for name in vars(player).keys() & LATER_MEMBERS}
        return self.opted_in and reads_undeclared(
            self.agent_class, self.run.settings.keywords(), own
        )

    def site_of(self, index: int) -> int:
        """Return the site of a player."""
        sites = self.run.structure.sites
        return index if sites is None else int(sites[index])

    def read(self, name: str, index: int) -> float | Array:
        """Return an entry of a column. An array is a view, which may be written to."""
        columns, memo = self.run.columns, self.memo
        is_view = columns.arrays[name].ndim > 1
        if memo.depth:
            memo.note_read(name, is_view)
        elif is_view and not (memo.is_active or self.is_busy):
            self.run.touched()
        if is_view:
            return self.turn.view(columns, name, index)
        return columns.arrays[name].item(index)

    def write(self, name: str, index: int, value: ArrayLike) -> None:
        """Check a value, and store it as an entry of a column."""
        columns = self.run.columns
        column = columns.declared[name]
        if column.shape:
            array = column.domain.checked_array(column.broadcast(value, column.shape), name)
            self.note_write(name)
            self.turn.assign(columns, name, index, array)
        else:
            number = column.domain.checked(value, name)
            self.note_write(name)
            columns.arrays[name][index] = number

    def note_write(self, name: str) -> None:
        """Refuse a write while a payoff is worked out, and forget what depends on the column."""
        if self.opted_in and self.memo.depth:
            raise InputError(f"{MUST_NOT} change {name}. Do that in step or after_step.")
        if not (self.opted_in and self.is_busy):
            self.run.edited()
        self.memo.note_write(name)

    def related(self, index: int, relation: Relation) -> list[Player]:
        """Return a new list of the players that a relation stores for one of them."""
        run = self.run
        if run.columns.links and isinstance(run.relations[relation], Growable):
            links, players = run.columns.links, self.players
            return [players[other] for other in links.table[links.row(index)].tolist()]
        known, moment = self._links.get(relation), run.relations[relation].moment(run.key, run.step)
        if known is None or known[0] != moment:
            known = self._links[relation] = (moment, self._lists_of(relation))
        return known[1][index].copy()

    def weights_from(self, index: int) -> dict[int, float]:
        """Return the weight of each link of one row of the columns, by the row at its other end."""
        run = self.run
        table: Array
        if links := run.columns.links:
            slots, table, weights = links.row(index), links.table, links.weights
        else:
            moment = run.relations[Relation.NEIGHBOURS].moment(run.key, run.step)
            if self._weighted is None or self._weighted[0] != moment:
                adjacency, given = run.links_of_play(), run.weights_of_play()
                self._weighted = (
                    moment,
                    adjacency,
                    np.ones(len(adjacency.table)) if given is None else given,
                )
            _, (first, table), weights = self._weighted
            slots = slice(first[index], first[index + 1])
        return dict(zip(table[slots].tolist(), weights[slots].tolist(), strict=True))

    def inherited_from(self, index: int) -> dict[str, Array]:
        """Return a copy of the state that goes with a player's strategy."""
        if self.before:
            return {name: self.before.arrays[name][index].copy() for name in self.inherited}
        columns = self.run.columns
        return {name: self.turn.current(columns, name, index).copy() for name in self.inherited}

    def unused_draw(self, lane: int, number: int) -> tuple[int, int, int]:
        """Return a key, step and turn that have not been used on this lane of the stream."""
        run, turn = self.run, self.turn
        if self.opted_in and self.memo.depth:
            raise InputError(
                f"{MUST_NOT} draw random numbers. Draw them in after_step, and keep them in a "
                "field of state."
            )
        if not self.opted_in or turn.number is None:
            draw = run.draws.take(lane, number)
        else:
            draw = turn.next_draw(lane)
        # For draw 0, `spare_key` would return the key itself, so we skip that slow call.
        return stream.spare_key(run.key, draw) if draw else run.key, run.step, number

    def uniform(self, number: int) -> float:
        """Return the next of the numbers that `self.random` gives in a turn."""
        lane = stream.PLAYER_RNG if self.is_busy else stream.PLAYER_RNG_BETWEEN_STEPS
        key, step, turn = self.unused_draw(lane, number)
        return stream.draw_unit(key, step, lane, turn)

    def _lists_of(self, relation: Relation) -> list[list[Player]]:
        run, players = self.run, self.players
        if len(players) < len(run.strategies):
            raise InputError(
                "A player's neighbours do not exist yet in its __init__. Use them in your "
                "model's __init__, after super().__init__()."
            )
        first, table = run.relations[relation].at(run.key, run.step)
        linked = [players[other] for other in table.tolist()]
        return [linked[start:end] for start, end in itertools.pairwise(first.tolist())]
