"""A game's payoffs as compiled code finds them: a row for each make-up of a group.

A row has each strategy's payoff, then the group's public good and the sum of its members'
payoffs. A make-up's code is the sum of its members' weights, in two words.
"""

import ctypes
import math
import operator
from functools import cached_property

import numpy as np

from pgg_abm.compiler.jit import kernel
from pgg_abm.engines.data import stream
from pgg_abm.engines.formulas.payoffs import Payoffs, TableSource, compositions
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import Structure, sole_group_size
from pgg_abm.game.strategies import MAX_STRATEGIES, bits_per_count, largest_group
from pgg_abm.interrupts import put_aside

_FILL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_MAX_CODES = 6**7  # eight strategies among five players
_MAX_GROUPS = 12_000  # eight among nine
_MAX_ROWS = 2**16
_FIRST_ROWS = 2**12
MAX_NARROW = 127  # so many rows can be numbered in a byte
CENTRE_WEIGHT = MAX_STRATEGIES  # A dense table has no second word, so this position is free.


class PayoffTable:
    """Where make-ups are few it is *dense*: whole from the start, with codes for row numbers.

    Otherwise Python adds a row when it is first needed, and a hash table finds it. When that is
    full, the step is taken again with an empty one.
    """

    def __init__(self, payoffs: TableSource, structure: Structure, shortcuts: Shortcuts) -> None:
        self._payoffs = payoffs
        self._count = strategy_count = len(payoffs.contributions)
        size, is_mobile = sole_group_size(structure), structure.is_mobile
        self._shortcuts = shortcuts
        # An empty site counts as one more strategy.
        is_small = is_dense(strategy_count + is_mobile, size)
        self.is_dense = Shortcut.DENSE_TABLE in shortcuts and is_small
        self._weights = np.zeros((2, MAX_STRATEGIES), dtype=np.uint64)
        self._raised: BaseException | None = None
        self._callback = _FILL(self._called_back)
        self._is_fresh = False
        self._bits = bits_per_count(strategy_count)
        if self.is_dense:
            self._tabulate(size, is_mobile)
            return
        for strategy in range(strategy_count):
            word, position = divmod(strategy, 64 // self._bits)
            self._weights[word, strategy] = 1 << position * self._bits
        self._empty(_FIRST_ROWS)

    @property
    def goods(self) -> Floats:
        """The public good in each row."""
        return self.rows[:, -2]

    @property
    def is_narrow(self) -> bool:
        """Whether the number of a row is held in a byte."""
        is_allowed = Shortcut.NARROW_ROWS in self._shortcuts
        return is_allowed and self.is_dense and len(self.rows) <= MAX_NARROW

    @cached_property
    def is_bounded(self) -> bool:
        """Whether no sum of a player's payoffs can overflow."""
        return self.is_dense and np.abs(self.rows).max() < 1e100

    @property
    def slots(self) -> dict[str, int]:
        """The values that the kernel context holds for this table."""
        return {
            "weights": self._weights.ctypes.data,
            "payoff_rows": self.rows.ctypes.data,
            "hash_table": self._hash_table.ctypes.data,
            "next_rows": self._next_rows.ctypes.data,
            "hash_table_length": len(self._hash_table),
            "fill_code": ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
        }

    @property
    def has_raised(self) -> bool:
        """Whether the game's `payoff` has failed, as against the table being full."""
        return self._raised is not None

    def recover(self) -> None:
        """After a pass met a fault here, raise it, or make room."""
        raised, self._raised = self._raised, None
        if raised is not None:
            raise raised
        may_grow = self._is_fresh or len(self.rows) < _MAX_ROWS
        self._empty(len(self.rows) * (2 if may_grow else 1))
        self._is_fresh = True

    def forget_next_rows(self) -> None:
        """Clear the transitions, since a pass may record some from stale rows after a fault."""
        if not self.is_dense:
            self._next_rows[: self._used * (self._count + 1) ** 2] = 0

    def forget_error(self) -> None:
        """Drop the error that Python has raised in filling a row, if there is one."""
        put_aside(self._raised)
        self._raised, self._is_fresh = None, False

    def _tabulate(self, size: int, is_mobile: bool) -> None:
        """Where all groups have one size, the first strategy needs no weight.

        For mobile players it has one, and so has an occupied centre. The rows without that weight
        are those of empty sites, and hold zeros.
        """
        *weights, codes = ((size + 1) ** power for power in range(self._count + is_mobile))
        weights, centre = (weights, codes) if is_mobile else ([0, *weights], 0)
        self._weights[0, : self._count], self._weights.flat[CENTRE_WEIGHT] = weights, centre
        self._hash_table = self._next_rows = np.zeros(0, dtype=np.int64)
        self.rows = np.zeros((centre + codes, self._count + 2))
        for members in range(1 if is_mobile else size, size + 1):
            for counts in compositions(members, self._count):
                code = centre + sum(map(operator.mul, counts, weights))
                self.rows[code] = self._payoffs.row(counts)

    def _empty(self, rows: int) -> None:
        self.rows = np.zeros((rows, self._count + 2))
        self._hash_table = np.zeros(
            3 * 2 * rows, dtype=np.int64
        )  # two words of a code, and its row
        # Entry [row, old, new] is the row after one member switches strategy, or 0 if unknown.
        self._next_rows = np.zeros(rows * (self._count + 1) ** 2, dtype=np.int32)
        self._used = 1  # Row 0 marks a free bucket.

    def _called_back(self, low: int, high: int) -> int:
        if self._raised is not None or self._used == len(self.rows):
            return 0
        each = 64 // self._bits
        words = (
            (low, high)[kind // each] >> kind % each * self._bits for kind in range(self._count)
        )
        try:
            self.rows[self._used] = self._payoffs.row(tuple(word % 2**self._bits for word in words))
        except BaseException as error:  # it cannot pass through the pass, Ctrl-C included
            self._raised = error
            return 0
        bucket = bucket_of(self._hash_table, low, high)
        self._hash_table[bucket : bucket + 3] = low, high, self._used
        self._used += 1
        return self._used - 1


def is_dense(strategy_count: int, size: int) -> bool:
    """Say whether groups have few enough make-ups to tabulate all, given `sole_group_size`."""
    has_few_codes = (size + 1) ** (strategy_count - 1) <= _MAX_CODES
    return size > 0 and has_few_codes and _are_few(strategy_count, size)


def _are_few(strategy_count: int, size: int) -> bool:
    return math.comb(size + strategy_count - 1, size) <= _MAX_GROUPS


def check_payoffs(payoffs: Payoffs, sizes: list[int]) -> None:
    """Find now what would stop a run: in every group if there are few, or else in samples."""
    count = len(payoffs.names)
    if sizes[-1] > largest_group(count):
        raise InputError(
            f"With {count} strategies a group has at most {largest_group(count):,} members, and "
            f"one here has {sizes[-1]:,}. Use fewer strategies, or a graph with smaller hubs."
        )
    payoffs.check(min(size for size in (*sizes, sizes[-1] + 1) if size > 1))
    for size in {*sizes[:4], sizes[-1]}:
        if _are_few(count, size) and (len(sizes) == 1 or size <= 5):
            for counts in compositions(size, count):
                payoffs.of_group(counts)
        for arguments in payoffs.samples(size):
            payoffs.of(*arguments)


@kernel
def bucket_of(hash_table: Array, low: int, high: int) -> int:
    """Return the index of the bucket that holds a code, or of the free one where it belongs."""
    count = len(hash_table) // 3
    bucket = np.int64(stream.mix(stream.mix(np.uint64(low)) + np.uint64(high))) & (count - 1)
    while hash_table[3 * bucket + 2] and (
        hash_table[3 * bucket] != low or hash_table[3 * bucket + 1] != high
    ):
        bucket = (bucket + 1) & (count - 1)
    return 3 * int(bucket)
