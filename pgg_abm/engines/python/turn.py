"""The turn that is under way in the Python engine: whose it is, and what it has used so far."""

from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.numerics import Array


class Turn:
    """One object serves all turns. Outside a step, `number` is None.

    A turn also makes array state behave as an attribute would. If a method assigns a new array,
    a variable that holds the old one must keep the old values, so the column is written only when
    the method has returned.
    """

    is_in_call = False  # It is true in a turn of `do` or `shuffle_do`.

    def __init__(self) -> None:
        self.number: int | None = None
        self._first_draw = 0
        self._draws: dict[int, int] = {}  # It counts those of this turn, by lane.
        # These are keyed by a column's name and an entry's index.
        self._viewed: set[tuple[str, int]] = set()
        self._replaced: dict[tuple[str, int], Array] = {}

    def begin(self, number: int | None, first_draw: int = 0) -> None:
        """Start the call of a method. The two arguments decide its random numbers."""
        self.number, self._first_draw = number, first_draw
        self.is_in_call = first_draw >= stream.FIRST_DRAW_OF_CALLS
        self._draws.clear()
        if self._viewed:  # Only an array that has been viewed is ever replaced.
            self._forget_arrays()

    def end(self, columns: Columns) -> None:
        """Store the arrays that were assigned, now that no variable can hold the old ones."""
        if self._viewed:
            for (name, index), values in self._replaced.items():
                columns.arrays[name][index] = values
            self._forget_arrays()

    def _forget_arrays(self) -> None:
        self._viewed.clear()
        self._replaced.clear()

    def next_draw(self, lane: int) -> int:
        """Return the number of an unused draw on a lane of the stream."""
        count = self._draws.get(lane, 0)
        # In the schedule, only a choice that is adopted uses up the draws of a mutation.
        if lane == stream.MUTATION and not self.is_in_call:
            return count
        self._draws[lane] = count + 1
        return self._first_draw + count

    def note_adoption(self) -> None:
        """Use up the draws of a mutation."""
        if not self.is_in_call:
            self._draws[stream.MUTATION] = self._draws.get(stream.MUTATION, 0) + 1

    def current(self, columns: Columns, name: str, index: int) -> Array:
        """Return a player's entry in a column, or the array that has been assigned to it."""
        return self._replaced.get((name, index), columns.arrays[name][index])

    def view(self, columns: Columns, name: str, index: int) -> Array:
        """Do as `current` for users' code, which may keep the array and write to it."""
        if self.number is not None:
            self._viewed.add((name, index))
        return self.current(columns, name, index)

    def assign(self, columns: Columns, name: str, index: int, values: Array) -> None:
        """Give a player new array state, and leave an array that users' code holds as it is."""
        current = self.current(columns, name, index)
        is_itself = (values.ctypes.data, values.strides) == (current.ctypes.data, current.strides)
        if (name, index) in self._viewed and not is_itself:
            self._replaced[name, index] = values.astype(current.dtype, order="C")
        else:
            current[...] = values


class MobileTurn(Turn):
    """A view into a column would stay behind when its player moves. So users' code gets a copy,
    which is stored at the end of the turn in the row that the player has then."""

    def view(self, columns: Columns, name: str, index: int) -> Array:
        if self.number is not None and (name, index) not in self._replaced:
            self._replaced[name, index] = columns.arrays[name][index].copy()
        return super().view(columns, name, index)

    def follow(self, columns: Columns, site: int, target: int | None) -> None:
        """Let a player's arrays follow it to a `target`, or drop them if it has died."""
        for name in columns.state:
            self._viewed.discard((name, site))
            if (array := self._replaced.pop((name, site), None)) is not None and target is not None:
                self._replaced[name, target] = array
                self._viewed.add((name, target))
