"""A game's payoffs as compiled code finds them: a row for each make-up of a group.

A row has each strategy's payoff, then the group's total contribution and the sum of its members'
payoffs. A make-up's code is the sum of its members' weights, in two words.
"""

import ctypes
import math
from typing import Any, Protocol

import numpy as np

from pgg_abm.compiler.jit import kernel
from pgg_abm.engines.data import stream
from pgg_abm.engines.formulas.payoffs import Counts, Payoffs, compositions
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.errors import InputError
from pgg_abm.game.space.topologies import Topology, group_sizes
from pgg_abm.game.strategies import MAX_STRATEGIES
from pgg_abm.interrupts import put_aside

_FILL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_MAX_CODES = 6**7  # eight strategies among five players
_MAX_GROUPS = 12_000  # eight among nine
_MAX_ROWS = 2**16
_FIRST_ROWS = 2**12
MAX_NARROW = 127  # so many rows can be numbered in a byte
GOOD_OF_TWO_LEVELS = 2  # the column after those of two strategies


class Source(Protocol):
    contributions: tuple[float, ...]

    def row(self, counts: Counts) -> list[float]: ...


class PayoffTable:
    """Where make-ups are few it is *dense*: whole from the start, with codes for row numbers.

    Otherwise Python adds a row when it is first needed, and a hash table finds it. When that is
    full, the step is taken again with an empty one.
    """

    def __init__(self, payoffs: Source, topology: Topology, shortcuts: Shortcuts) -> None:
        self._payoffs, self.contributions = payoffs, payoffs.contributions
        self._kinds = kinds = len(payoffs.contributions)
        sizes = group_sizes(topology)
        self._shortcuts = shortcuts
        self.is_dense = Shortcut.DENSE_TABLE in shortcuts and is_dense(kinds, sizes)
        self._weights = np.zeros((2, MAX_STRATEGIES), dtype=np.uint64)
        self._raised: BaseException | None = None
        self._callback = _FILL(self._called_back)
        self._is_fresh = False
        self._bits = _bits(kinds)
        if self.is_dense:
            self._tabulate(sizes[0])
            return
        for strategy in range(kinds):
            word, place = divmod(strategy, 64 // self._bits)
            self._weights[word, strategy] = 1 << place * self._bits
        self._empty(_FIRST_ROWS)

    @property
    def is_narrow(self) -> bool:
        is_allowed = Shortcut.NARROW_ROWS in self._shortcuts
        return is_allowed and self.is_dense and len(self.rows) <= MAX_NARROW

    @property
    def is_bounded(self) -> bool:
        """Whether no sum of a player's payoffs can overflow."""
        return self.is_dense and np.abs(self.rows).max() < 1e100

    @property
    def slots(self) -> dict[str, int]:
        """The values that the kernel context holds for this table."""
        return {
            "weights": self._weights.ctypes.data,
            "table": self.rows.ctypes.data,
            "finder": self._finder.ctypes.data,
            "finder_length": len(self._finder),
            "fill_code": ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
        }

    def recover(self) -> None:
        """After a pass met a fault here, raise it, or make room."""
        raised, self._raised = self._raised, None
        if raised is not None:
            raise raised
        may_grow = self._is_fresh or len(self.rows) < _MAX_ROWS
        self._empty(len(self.rows) * (2 if may_grow else 1))
        self._is_fresh = True

    def forget_error(self) -> None:
        put_aside(self._raised)
        self._raised, self._is_fresh = None, False

    def _tabulate(self, size: int) -> None:
        self._weights[0, 1 : self._kinds] = (size + 1) ** np.arange(self._kinds - 1)
        self._finder = np.zeros(0, dtype=np.int64)
        self.rows = np.zeros(((size + 1) ** (self._kinds - 1), self._kinds + 2))
        for counts in compositions(size, self._kinds):
            self.rows[int(np.dot(counts, self._weights[0, : self._kinds]))] = self._payoffs.row(
                counts
            )

    def _empty(self, rows: int) -> None:
        self.rows = np.zeros((rows, self._kinds + 2))
        self._finder = np.zeros(3 * 2 * rows, dtype=np.int64)  # two words of a code, and its row
        self._used = 1  # row 0 marks a free place

    def _called_back(self, low: int, high: int) -> int:
        if self._raised is not None or self._used == len(self.rows):
            return 0
        each = 64 // self._bits
        words = (
            (low, high)[kind // each] >> kind % each * self._bits for kind in range(self._kinds)
        )
        try:
            self.rows[self._used] = self._payoffs.row(tuple(word % 2**self._bits for word in words))
        except BaseException as error:  # it cannot pass through the pass, Ctrl-C included
            self._raised = error
            return 0
        place = place_of(self._finder, low, high)
        self._finder[place : place + 3] = low, high, self._used
        self._used += 1
        return self._used - 1


def is_dense(kinds: int, sizes: list[int]) -> bool:
    return (
        len(sizes) == 1
        and (sizes[0] + 1) ** (kinds - 1) <= _MAX_CODES
        and _are_few(kinds, sizes[0])
    )


def _are_few(kinds: int, size: int) -> bool:
    return math.comb(size + kinds - 1, size) <= _MAX_GROUPS


def check_payoffs(payoffs: Payoffs, sizes: list[int]) -> None:
    """Find now what would stop a run: in every group if there are few, or else in samples."""
    kinds = len(payoffs.names)
    if sizes[-1] >= 2 ** _bits(kinds):
        raise InputError(
            f"With {kinds} strategies a group has at most {2 ** _bits(kinds) - 1:,} members, and "
            f"one here has {sizes[-1]:,}. Use fewer strategies, or a graph with smaller hubs."
        )
    payoffs.check(min(size for size in (*sizes, sizes[-1] + 1) if size > 1))
    for size in {*sizes[:4], sizes[-1]}:
        if _are_few(kinds, size) and (len(sizes) == 1 or size <= 5):
            for counts in compositions(size, kinds):
                payoffs.of_group(counts)
        for arguments in payoffs.samples(size):
            payoffs.of(*arguments)


@kernel
def place_of(finder: Any, low: int, high: int) -> int:
    """Return where a code is, or the free place where it belongs."""
    count = len(finder) // 3
    place = np.int64(stream.mix(stream.mix(np.uint64(low)) + np.uint64(high))) & (count - 1)
    while finder[3 * place + 2] and (finder[3 * place] != low or finder[3 * place + 1] != high):
        place = (place + 1) & (count - 1)
    return 3 * int(place)


def _bits(kinds: int) -> int:
    """Return how many a count may take, for all to fit in two words."""
    return min(32, 64 // -(-kinds // 2))
