"""Mobile players as Python objects, kept in line with the columns and with Mesa's cells."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

import mesa
import numpy as np
from mesa.discrete_space import Cell

from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import COUNTERS, LAST_ID, OCCUPIED, PLAYER_ID
from pgg_abm.engines.data.relations import Relation
from pgg_abm.engines.data.run import Run
from pgg_abm.engines.python.population import Population
from pgg_abm.engines.python.turn import MobileTurn
from pgg_abm.game.numerics import Array
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.player import Player

# It makes the object for the player whom the columns have on a cell.
MakePlayer = Callable[["MobilePopulation", Cell], Player]
_REMOVED = "_removed"  # Mesa 3.5.4 drops the events of an agent that has this mark.
_WEAK = ("_dead", "_views")  # These attributes cannot be pickled.


class MobilePopulation(Population):
    """The columns say who is where. Compiled code changes them alone, and the objects follow.

    The players are in `occupants`, and the list `players` stays empty.
    """

    turn: MobileTurn
    _turn_class = MobileTurn

    def __init__(self, run: Run, model: mesa.Model | None, make_player: MakePlayer) -> None:
        super().__init__(run, model)
        self.cells: list[Cell] = []  # It has one for each site, once the grid has been made.
        self.occupants: dict[int, Player] = {}  # The keys are sites.
        self.is_making = False  # It is true while it makes the object for a player.
        self._make_player = make_player
        self._ids = np.zeros_like(run.columns.arrays[PLAYER_ID])  # The objects agree with these.
        # If a step is undone, those who died in it come back as the objects that users hold.
        self._dead: WeakValueDictionary[int, Player] = WeakValueDictionary()
        # Between turns, users' code gets views of array state. The keys are a name and a site.
        self._views: WeakValueDictionary[tuple[str, int], Array] = WeakValueDictionary()
        self._sites: dict[Relation, tuple[tuple[int, ...], list[list[int]]]] = {}

    @property
    def made(self) -> int:
        return len(self.occupants)

    def at(self, row: int) -> Player | None:
        return self.occupants.get(row)

    def by_row(self) -> Iterator[tuple[int, Player]]:
        return iter(sorted(self.occupants.items()))

    def read(self, name: str, index: int) -> float | Array:
        """Remember each view of a player's state that is given out between turns."""
        value = super().read(name, index)
        is_between_turns = self.turn.number is None
        if is_between_turns and isinstance(value, np.ndarray) and name in self.run.columns.state:
            return self._views.setdefault((name, index), value)
        return value

    def _freeze_views(self, site: int) -> None:
        """Make the views of a site read-only, since a write would reach its next player."""
        for name in self.run.columns.state:
            if (view := self._views.pop((name, site), None)) is not None:
                view.flags.writeable = False

    def related(self, index: int, relation: Relation) -> list[Player]:
        occupants = self.occupants
        return [occupants[site] for site in self.linked(relation)[index] if site in occupants]

    def linked(self, relation: Relation) -> list[list[int]]:
        """Return the sites that a relation lists for each site, whether they are empty or not."""
        run, links = self.run, self.run.relations[relation]
        known, moment = self._sites.get(relation), links.moment(run.key, run.step)
        if known is None or known[0] != moment:
            first, table = (array.tolist() for array in links.at(run.key, run.step))
            lists = [table[start:end] for start, end in itertools.pairwise(first)]
            known = self._sites[relation] = moment, lists
        return known[1]

    def uniform_for_grid(self) -> float:
        """Return a random number for Mesa's grid: in a turn the player's, or else the model's."""
        if self.turn.number is None and self.model and not self.memo.depth:
            return self.model.random.random()
        return self.uniform(self.turn.number or 0)

    # Each of these changes both the columns and the objects.

    def add(self, site: int) -> None:
        """Put a new player into the columns. `place` or `make` must follow."""
        self.note_write(OCCUPIED)
        occupancy.add(self.run.columns, site)

    def move(self, site: int, target: int) -> None:
        """Move a player to an empty site."""
        self.note_write(OCCUPIED)
        self._freeze_views(site)
        self._relocate(site, target)

    def remove(self, site: int) -> None:
        """Let a player die."""
        self.note_write(OCCUPIED)
        self._freeze_views(site)
        occupancy.remove(self.run.columns, site)
        self.turn.follow(self.run.columns, site, None)
        self._deregister(self._lift(site))

    @contextmanager
    def supposing_move(self, site: int, target: int) -> Iterator[None]:
        """Within the block a player stands on another site, which counts as no change."""
        self._relocate(site, target)
        try:
            with self.memo.frozen():
                yield
        finally:
            self._relocate(target, site)

    def _relocate(self, site: int, target: int) -> None:
        occupancy.move(self.run.columns, site, target)
        self.turn.follow(self.run.columns, site, target)
        self.place(self._lift(site), target)

    # These change the objects alone.

    def make(self, site: int) -> Player:
        """Make the object for the player whom the columns have on a site."""
        was_making, self.is_making = self.is_making, True
        try:
            return self._make_player(self, self.cells[site])
        finally:
            self.is_making = was_making

    def place(self, player: Player, site: int) -> None:
        """Put an object on the site at which the columns have its player."""
        unique_id = self._ids[site] = self.run.columns.arrays[PLAYER_ID].item(site)
        self.occupants[site], context_of(player).site = player, site
        player.__dict__.update(_mesa_cell=self.cells[site], unique_id=unique_id)
        Cell.add_agent(self.cells[site], player)  # The cell's own method refuses players.

    def follow_columns(self) -> None:
        """Move, make and remove objects until they agree with the columns."""
        arrays = self.run.columns.arrays
        if self.cells and len(changed := np.flatnonzero(arrays[PLAYER_ID] != self._ids)):
            self._follow_sites(changed)
        # The id of a birth that is undone will be given out again, to another player.
        for unique_id in [*self._dead]:
            if unique_id > arrays[COUNTERS].item(LAST_ID):
                self._dead.pop(unique_id, None)

    def _follow_sites(self, changed: Array) -> None:
        ids = self.run.columns.arrays[PLAYER_ID]
        for site in {site for _, site in self._views}.intersection(changed.tolist()):
            self._freeze_views(site)
        lifted = (self._lift(site) for site in changed.tolist() if site in self.occupants)
        leaving = {player.unique_id: player for player in lifted}
        latest = max((agent.unique_id for agent in leaving.values()), default=0)
        latest, is_in_order = max(latest, self._ids.max()), True
        arriving = changed[ids[changed] > 0]
        for site in arriving[ids[arriving].argsort()].tolist():
            if (player := leaving.pop(ids.item(site), None)) is None:
                is_in_order &= ids[site] > latest
                self._revive_or_make(site)
            else:
                self.place(player, site)
        for player in leaving.values():
            self._deregister(player)
        if self.model and not is_in_order:
            for agents in (self.model._all_agents, *self.model._agents_by_type.values()):  # noqa: SLF001
                agents.sort("unique_id", ascending=True, inplace=True)

    def _revive_or_make(self, site: int) -> None:
        player = self._dead.pop(self.run.columns.arrays[PLAYER_ID].item(site), None)
        if player is None:
            self.make(site)
            return
        if self.model:
            player.__dict__.pop(_REMOVED, None)
            self.model.register_agent(player)
        self.place(player, site)

    def _lift(self, site: int) -> Player:
        player = self.occupants.pop(site)
        Cell.remove_agent(self.cells[site], player)
        self._ids[site], context_of(player).site, player.__dict__["_mesa_cell"] = 0, None, None
        return player

    def _deregister(self, player: Player) -> None:
        context_of(player).forget_choice()
        if self.model:
            # Mesa sets this mark too, but a player refuses a new attribute that is not declared.
            player.__dict__[_REMOVED] = True
            mesa.Agent.remove(player)
        self._dead[player.unique_id] = player

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in _WEAK}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, **{name: WeakValueDictionary() for name in _WEAK})
