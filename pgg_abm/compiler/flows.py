"""Data-flow analysis: the traits of values, which decide how they are compiled."""

import enum
from collections import defaultdict
from collections.abc import Hashable, Iterable


class Trait(enum.Flag):
    """A fact about a value that its Numba type does not tell."""

    # These say what becomes of a value. They spread to the values that it is made from.
    EXACT = enum.auto()  # It is compared or rounded, so its last bit counts.
    CHECKED = enum.auto()  # A NaN in it could be dropped unseen.
    INT = enum.auto()  # It is used as an index, a count or in a remainder.
    # These say what a value is in Python. They spread to the values that are made from it.
    NUMPY = enum.auto()  # It is NumPy's, whose truth values add up otherwise than Python's.
    PLAIN = enum.auto()  # It is not NumPy's. A value with both traits may be either.
    SEQUENCE = enum.auto()  # It is a tuple or list, which compiled code holds as an array.
    TRUTH = enum.auto()  # It is a truth value, which compiled code makes a number if it meets one.
    VIEW = enum.auto()  # It may share its memory with what it is made from: see views.py.


NONE = Trait(0)
ALL = ~NONE
DECIDES = Trait.EXACT | Trait.CHECKED
COMPUTED = ~(Trait.SEQUENCE | Trait.TRUTH | Trait.PLAIN | Trait.VIEW)  # These pass arithmetic.
_FORWARD = Trait.NUMPY | Trait.PLAIN | Trait.SEQUENCE | Trait.TRUTH | Trait.VIEW


class Flows:
    """A graph of values, along whose links traits spread.

    It ignores the order of statements, so a trait may be found where it never arises.
    """

    def __init__(self) -> None:
        self._traits: dict[Hashable, Trait] = defaultdict(lambda: NONE)
        self._onward: dict[Hashable, list[tuple[Hashable, Trait]]] = defaultdict(list)
        self._combinations: list[tuple[list[Hashable], Hashable]] = []

    def __getitem__(self, value: Hashable) -> Trait:
        return self._traits[value]

    def link(self, source: Hashable, target: Hashable, passing: Trait = ALL) -> None:
        """Note that `target` is made from `source`, and let the traits in `passing` spread."""
        for start, end, traits in (source, target, _FORWARD), (target, source, ~_FORWARD):
            self._onward[start].append((end, traits & passing))
            self.mark(end, self[start] & traits & passing)

    def combine(self, operands: list[Hashable], result: Hashable) -> None:
        """Note arithmetic for `settle`. Its result is PLAIN only if all operands are."""
        self._combinations.append((operands, result))

    def reached_from(self, sources: Iterable[Hashable], trait: Trait) -> set[Hashable]:
        """Return the values to which a trait would spread from some sources."""
        reached, pending = set(), list(sources)
        while pending:
            if (value := pending.pop()) not in reached:
                reached.add(value)
                pending += [end for end, passing in self._onward[value] if trait in passing]
        return reached

    def settle(self) -> None:
        """Mark the results of arithmetic on PLAIN operands. Call it once all code has been read."""
        while due := [
            result
            for operands, result in self._combinations
            if Trait.PLAIN not in self[result]
            and all(Trait.PLAIN in self[value] for value in operands)
        ]:
            for result in due:
                self.mark(result, Trait.PLAIN)

    def mark(self, value: Hashable, traits: Trait) -> None:
        """Give a value some traits, and spread them along its links."""
        pending = [(value, traits)]
        while pending:
            value, traits = pending.pop()
            if new := traits & ~self[value]:
                self._traits[value] |= new
                pending += [(end, new & passing) for end, passing in self._onward[value]]
