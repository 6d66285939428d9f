"""The links of play of a run in which players change them, as rows that can grow."""

import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pgg_abm.compiler.jit import kernel
from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.topologies import Adjacency, Topology, weights_in_rows
from pgg_abm.memory import require_memory

# In an effect these stand for the links and for their weights, as a name stands for its column.
LINKS, WEIGHTS = "links of play", "weights of links"
USED, IS_FULL = 0, 1  # These are the positions in `usage`.
MAX_SLOTS = 2**31 - 1
BYTES_PER_SLOT = 12

Numbers = NDArray[np.int32]


class GrowableRows:
    """Player i has `capacities[i]` slots from `starts[i]`, and fills the first `degrees[i]`.

    `table` has each slot's neighbour, and `weights` the weight of that link. A row that outgrows
    its capacity moves behind the slots that are used. When none are left, `make_room` closes the
    gaps. Only the order within each row matters to a run, and not where the rows lie. `usage` has
    the number of slots that are used, and a flag that is set when an append has failed.
    """

    def __init__(self, topology: Topology) -> None:
        """The rows start with the links of a topology."""
        self._topology = topology
        self.load(topology.adjacency(), weights_in_rows(topology))

    @property
    def arrays(self) -> tuple[Array, ...]:
        """The first arguments of `append_slot` and `remove_slot`."""
        return self.starts, self.degrees, self.capacities, self.table, self.weights, self.usage

    @property
    def is_full(self) -> bool:
        """Whether a link could not be added for want of slots."""
        return bool(self.usage[IS_FULL])

    def row(self, player: int) -> slice:
        """Return the slots that hold a player's links."""
        start = self.starts.item(player)
        return slice(start, start + self.degrees.item(player))

    def adjacency(self) -> Adjacency:
        """Return the present links as compressed rows."""
        return Adjacency.of_lengths(self.degrees, self.table[self._slots()])

    def weights_in_rows(self) -> Floats:
        """Return the weight of each entry of `adjacency`."""
        return self.weights[self._slots()]

    def are_unchanged(self) -> bool:
        """Say whether the rows and their weights are those of the topology."""
        weights = weights_in_rows(self._topology)
        are_same = all(map(np.array_equal, self.adjacency(), self._topology.adjacency()))
        return are_same and bool(
            (self.weights_in_rows() == (1 if weights is None else weights)).all()
        )

    def load(self, adjacency: Adjacency, weights: Floats | None, least_slots: int = 0) -> None:
        """Replace all rows, and leave as many slots free as those take."""
        degrees = adjacency.lengths
        capacities = first_capacities(degrees)
        used = int(capacities.sum())
        slots = max(2 * used, least_slots)
        if slots > MAX_SLOTS:
            raise InputError(
                f"The players have {len(adjacency.table) // 2:,} links, which is too many to "
                "change. Use fewer players or links."
            )
        require_memory(2 * BYTES_PER_SLOT * slots, "The changing links", "Use fewer links.")
        self.starts, self.degrees, self.capacities = (
            numbers.astype(np.int32)
            for numbers in (capacities.cumsum() - capacities, degrees, capacities)
        )
        self.table, self.weights = np.zeros(slots, np.int32), np.zeros(slots)
        self.usage = np.array([used, False], np.int32)
        taken = self._slots()
        self.table[taken], self.weights[taken] = adjacency.table, 1 if weights is None else weights

    def load_checked(self, first: Array, table: Array, weights: Floats | None) -> None:
        """Do as `load` with compressed rows from a file, or raise a ValueError."""
        adjacency, players = Adjacency(first, table), len(self.degrees)
        if len(first) != players + 1 or not adjacency.fits(players):
            raise ValueError("its links do not fit its players")
        weights = np.ones(len(table)) if weights is None else weights.reshape(len(table))
        one, other = adjacency.owners.astype(np.int64), table.astype(np.int64)
        forth, back = one * players + other, other * players + one
        order, mirrored = forth.argsort(), back.argsort()
        are_mutual = np.array_equal(forth[order], back[mirrored])
        are_simple = (one != other).all() and np.diff(forth[order]).all()
        agree = np.isfinite(weights).all() and np.array_equal(weights[order], weights[mirrored])
        if not (are_mutual and are_simple and agree):
            raise ValueError("its links contradict each other")
        self.load(adjacency, weights)

    def make_room(self) -> None:
        """Close the gaps between the rows or, if there are none, double the number of slots.

        Closing gaps may shrink the table. But it leaves none, so if a step fails again from the
        same state, the next call doubles the table.
        """
        has_gaps = self.usage[USED] != first_capacities(self.degrees).sum()
        self.load(self.adjacency(), self.weights_in_rows(), 0 if has_gaps else 2 * len(self.table))

    def copy(self) -> Self:
        """Return rows with memory of their own."""
        twin = copy.copy(self)
        twin.table = twin.table[:0]
        twin.restore(self)
        return twin

    def restore(self, earlier: Self | None) -> None:
        """Take back the rows of a copy, or without one the first links."""
        if earlier is None:
            self.load(self._topology.adjacency(), weights_in_rows(self._topology))
            return
        if len(self.table) != len(earlier.table):
            fresh = (np.zeros(len(array), array.dtype) for array in earlier.arrays)
            self.starts, self.degrees, self.capacities, self.table, self.weights, self.usage = fresh
        used = earlier.usage[USED]  # Only `table` and `weights` are longer than that.
        for own, other in zip(self.arrays, earlier.arrays, strict=True):
            own[:used] = other[:used]

    def _slots(self) -> Array:
        before = self.degrees.cumsum() - self.degrees
        return np.repeat(self.starts - before, self.degrees) + np.arange(self.degrees.sum())


def first_capacities(degrees: Array) -> Array:
    """Return how many slots rows get at first, so that most never have to move."""
    return degrees + degrees // 2 + 2


@kernel
def append_slot(
    starts: Numbers,
    degrees: Numbers,
    capacities: Numbers,
    table: Numbers,
    weights: Floats,
    usage: Numbers,
    player: int,
    other: int,
    weight: float,
) -> bool:
    """Add to the end of one player's row. Without a free slot, note that and return False."""
    start, degree = starts[player], degrees[player]
    if degree == capacities[player]:
        moved = usage[USED]
        if moved + 2 * degree > len(table):
            usage[IS_FULL] = True
            return False
        for slot in range(degree):
            table[moved + slot], weights[moved + slot] = table[start + slot], weights[start + slot]
        starts[player], capacities[player], usage[USED] = moved, 2 * degree, moved + 2 * degree
        start = moved
    table[start + degree], weights[start + degree], degrees[player] = other, weight, degree + 1
    return True


@kernel
def remove_slot(
    starts: Numbers,
    degrees: Numbers,
    capacities: Numbers,
    table: Numbers,
    weights: Floats,
    usage: Numbers,
    player: int,
    position: int,
) -> None:
    """Take one position out of a player's row, and keep the order of the rest.

    It takes all of `GrowableRows.arrays`, so that it is called as `append_slot` is.
    """
    degrees[player] -= 1
    for slot in range(starts[player] + position, starts[player] + degrees[player]):
        table[slot], weights[slot] = table[slot + 1], weights[slot + 1]
