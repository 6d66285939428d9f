"""One moment of a watched run, with all that a page shows, offers or says of it."""

import weakref
from dataclasses import dataclass

import numpy as np

from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import OCCUPIED, Columns
from pgg_abm.engines.data.relations import Links, Relation, Relations
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Adjacency
from pgg_abm.model.state_copies import StateCopy

# Listing the links of a large lattice takes longer than a frame, so the latest list is kept.
_listed: weakref.WeakKeyDictionary[Links, tuple[tuple[int, ...], Adjacency]]
_listed = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LiveFrame:
    """Every control, command, address, download and action of a page refers to the frame shown.

    `entered` has the settings that the user chose, and `settings` those of the next step. They
    differ if the step of a model class has changed a parameter.
    """

    state: StateCopy
    entered: Settings
    settings: Settings
    structure: Structure
    relations: Relations
    random_key: int
    goods: Array  # These and the payoffs are in single precision, which is enough to show.
    payoffs: Array
    measures: dict[str, float]
    changed_at: int | None  # This is the first step at which parameters were changed midway.
    painted_at: int | None
    is_stopped: bool  # It is true if the model's own code has ended the run.

    @property
    def step(self) -> int:
        """The number of steps that the run has taken."""
        return self.state.step

    @property
    def seed(self) -> int:
        """The seed with which the run began."""
        return self.state.seed

    @property
    def columns(self) -> Columns:
        """The strategies and all declared state."""
        return self.state.columns

    @property
    def living(self) -> Array | slice:
        """The index that picks the players' entries from a column, or from the payoffs."""
        return occupancy.rows_of_living(self.columns)

    @property
    def ending(self) -> str:
        """Why the run can take no further step, or an empty text."""
        if not occupancy.count_living(self.columns):
            return f"All players have died by step {self.step:,}. Paint new ones, or press Reset."
        if self.is_stopped:
            return f"The model's own code has ended the run at step {self.step:,}. Press Reset."
        return ""

    @property
    def nbytes(self) -> int:
        """The bytes that its own arrays take."""
        columns = self.columns
        arrays = [columns.memory, *columns.separate.values(), self.goods, self.payoffs]
        arrays += columns.links.arrays if columns.links else ()
        return sum(array.nbytes for array in arrays) + len(self.state.objects)

    def group_around(self, player: int) -> list[int]:
        """Return a player's row in the columns, and then those of its neighbours."""
        first, table = self._rows(Relation.NEIGHBOURS)
        others = table[first[player] : first[player + 1]]
        return [player, *others[self._occupied[others]].tolist()]

    def listed_groups(self, player: int) -> dict[int, list[int]]:
        """Return the members of each of a player's groups on a hypergraph, by its number."""
        groups, (first, table) = self._rows(Relation.GROUPS), self._rows(Relation.MEMBERS)
        numbers = groups.table[groups.first[player] : groups.first[player + 1]].tolist()
        return {number: table[first[number] : first[number + 1]].tolist() for number in numbers}

    def group_sums(self, values: Array) -> Floats:
        """Return for each group the sum of its members' entries in an array like a column."""
        first, table = self._rows(Relation.MEMBERS)
        values = np.where(self._occupied, values, 0.0)
        sums = np.where(np.diff(first), np.add.reduceat(np.append(values[table], 0), first[:-1]), 0)
        return (sums + values)[self.living] if self.structure.playing.has_centres else sums

    @property
    def _occupied(self) -> Array:
        return self.columns.arrays.get(OCCUPIED, np.ones(self.structure.players, bool))

    def _rows(self, relation: Relation) -> Adjacency:
        """Return a relation's lists, which vary in a well-mixed population and with rewiring."""
        if self.columns.links:
            return self.columns.links.adjacency()
        links = self.relations[relation]
        moment, known = links.moment(self.random_key, self.step), _listed.get(links)
        if known is None or known[0] != moment:
            known = _listed[links] = (moment, links.at(self.random_key, self.step))
        return known[1]
