"""Where values come from and go to, as far as that decides how to compile them."""

import enum
from collections import defaultdict
from collections.abc import Hashable, Iterable


class Trait(enum.Flag):
    # What becomes of a value. These spread to the values that it is made from.
    EXACT = enum.auto()  # it is compared or rounded, so its last bit counts
    CHECKED = enum.auto()  # a NaN in it could be dropped unseen
    WHOLE = enum.auto()  # it is used as an index, a count or in a remainder
    # What a value is in Python. These spread to the values that are made from it.
    NUMPY = enum.auto()  # NumPy's truth values add up otherwise than Python's
    PLAIN = enum.auto()  # not NumPy's; a value with both traits may be either
    SEQUENCE = enum.auto()  # a tuple or list, which compiled code holds as an array
    TRUTH = enum.auto()  # a truth value, which compiled code makes a number if it meets one
    VIEW = enum.auto()  # it may share its memory with what it is made from: see views.py


NONE = Trait(0)
ALL = ~NONE
DECIDES = Trait.EXACT | Trait.CHECKED
COMPUTED = ~(Trait.SEQUENCE | Trait.TRUTH | Trait.PLAIN | Trait.VIEW)  # through arithmetic
_FORWARD = Trait.NUMPY | Trait.PLAIN | Trait.SEQUENCE | Trait.TRUTH | Trait.VIEW


class Flows:
    """It ignores the order of statements, so a trait may be found where it never arises."""

    def __init__(self) -> None:
        self._traits: dict[Hashable, Trait] = defaultdict(lambda: NONE)
        self._onward: dict[Hashable, list[tuple[Hashable, Trait]]] = defaultdict(list)
        self._combinations: list[tuple[list[Hashable], Hashable]] = []

    def __getitem__(self, value: Hashable) -> Trait:
        return self._traits[value]

    def link(self, source: Hashable, target: Hashable, passing: Trait = ALL) -> None:
        for start, end, traits in (source, target, _FORWARD), (target, source, ~_FORWARD):
            self._onward[start].append((end, traits & passing))
            self.mark(end, self[start] & traits & passing)

    def combine(self, operands: list[Hashable], result: Hashable) -> None:
        """One operand of NumPy's makes the result of arithmetic NumPy's."""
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
        while due := [
            result
            for operands, result in self._combinations
            if Trait.PLAIN not in self[result] and all(Trait.PLAIN in self[it] for it in operands)
        ]:
            for result in due:
                self.mark(result, Trait.PLAIN)

    def mark(self, value: Hashable, traits: Trait) -> None:
        pending = [(value, traits)]
        while pending:
            value, traits = pending.pop()
            if new := traits & ~self[value]:
                self._traits[value] |= new
                pending += [(end, new & passing) for end, passing in self._onward[value]]
