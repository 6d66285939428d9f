"""Remembering what `produce` and `play` have returned, for as long as it cannot have changed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pgg_abm.engines.data.columns import OCCUPIED, STRATEGY
from pgg_abm.engines.data.growable_rows import LINKS
from pgg_abm.engines.data.run import Run
from pgg_abm.engines.python.turn import Turn

_Value = TypeVar("_Value")
# It returns pairs of a player's bound method and that method's result.
AllAtOnce = Callable[[], Iterable[tuple[Callable[[], object], object]]]


class PayoffMemo:
    """It remembers only within `frozen`, and forgets when a column that was read is written."""

    _all_at_once: AllAtOnce | None = None

    def __init__(self, run: Run, turn: Turn, opted_in: bool) -> None:
        self._run, self._turn, self._opted_in = run, turn, opted_in
        self.depth = 0  # It counts the calls of `produce` and `play` that are under way.
        self._values: dict[Callable[[], object], Any] | None = None
        self._columns_read = {STRATEGY, OCCUPIED, LINKS}
        self._views_taken = 0
        self._version = 0

    @property
    def is_active(self) -> bool:
        """Whether it is within `frozen`."""
        return self._values is not None

    @contextmanager
    def frozen(self, all_at_once: AllAtOnce | None = None) -> Iterator[None]:
        """Promise that nothing but columns will change within the block.

        `all_at_once` is called when the first result is asked for, and may supply many.
        """
        outer = self._values, self._all_at_once
        self._values, self._all_at_once = {}, all_at_once
        try:
            yield
        finally:
            self._values, self._all_at_once = outer

    def recall(self, method: Callable[[], _Value]) -> _Value:
        """Call a player's method, unless its result is remembered."""
        values = self._values
        if values is None:
            return self.evaluate(method)
        if self._opted_in and self._version != self._run.version:  # A player has changed the model.
            self._version = self._run.version
            values.clear()
        if (value := values.get(method)) is not None:
            return value
        views_before = self._views_taken
        if all_at_once := self._all_at_once:
            self._all_at_once = None  # It may itself ask for a result.
            found = all_at_once()
            if self._may_keep(views_before):
                values.update(found)
            return self.recall(method)
        value = self.evaluate(method)
        if self._may_keep(views_before):
            values[method] = value
        return value

    def evaluate(self, method: Callable[[], _Value]) -> _Value:
        """Call what must change nothing, and note the columns that it reads."""
        self.depth += 1
        try:
            return method()
        finally:
            self.depth -= 1

    def _may_keep(self, views_before: int) -> bool:
        """In a turn, an array that a method has read could be written to without our knowing."""
        return self._views_taken == views_before or self._turn.number is None

    def note_read(self, name: str, is_view: bool) -> None:
        """Note that the method under way depends on a column."""
        self._columns_read.add(name)
        self._views_taken += is_view

    def note_write(self, name: str) -> None:
        """Forget all results if any may depend on this column."""
        if self._values and name in self._columns_read:
            self._values.clear()
