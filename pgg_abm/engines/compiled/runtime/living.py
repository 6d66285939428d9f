"""What the driver does for mobile players alone: it lists them for a phase, and counts them.

Where players stand still, the driver is given None for `Living`, and none of this is compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import int64, types, uint32, uint64
from numpy.typing import NDArray

from pgg_abm.compiler.jit import kernel
from pgg_abm.compiler.versions import helper, overloading
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import COUNTERS, LIVING, OCCUPIED, PLAYER_ID, Columns
from pgg_abm.engines.data.measures import tally_living, tally_strategies
from pgg_abm.game.numerics import Array, Floats, Indices
from pgg_abm.game.schedules import Order

_DIGIT_BITS = 11
_SHUFFLED = Order.SHUFFLED.value


class Living(NamedTuple):
    """The columns that say who is where, and scratch space."""

    occupied: NDArray[np.bool_]
    ids: NDArray[np.int64]
    counters: NDArray[np.int64]
    starting_sites: NDArray[np.int32]  # kernels/mobility.py says what these two hold.
    present_sites: NDArray[np.int32]
    spare_sites: Indices
    scratch: Floats
    digit_counts: NDArray[np.int64]

    @classmethod
    def of(cls, columns: Columns) -> "Living":
        """Return new scratch space beside some columns."""
        arrays, sites = columns.arrays, len(columns.strategies)
        return cls(
            occupied=arrays[OCCUPIED],
            ids=arrays[PLAYER_ID],
            counters=arrays[COUNTERS][0],
            starting_sites=np.empty(sites, np.int32),
            present_sites=np.empty(sites, np.int32),
            spare_sites=np.empty(sites, np.uint32),
            scratch=np.empty(sites),
            digit_counts=np.empty(2**_DIGIT_BITS + 1, np.int64),
        )


def _if_mobile(otherwise: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a function of `Living`, so that compiled code calls `otherwise` if that is None."""

    def decorate(function: Callable[..., Any]) -> Any:
        versions = helper(function), helper(otherwise)

        def either(*args: object) -> object:
            raise NotImplementedError

        @overloading(either)
        def choose(*args: types.Type) -> Callable[..., Any]:
            version = versions[args[0] == types.none]
            return lambda *args: version(*args)

        return either

    return decorate


@_if_mobile(lambda living, entries: len(entries))
def count(living: Living, entries: Array) -> int:
    """Return the number of players or of groups, given an array of their strategies or goods."""
    return living.counters[LIVING]


@_if_mobile(lambda living, strategies, gifts, row: tally_strategies(strategies, gifts, row))
def tally(living: Living, strategies: Array, contributions: Floats, row: Floats) -> None:
    """Fill in the measures of the players' strategies."""
    players = living.counters[LIVING]
    tally_living(strategies, living.occupied, living.scratch, contributions, row, players)


@_if_mobile(lambda living, sites, order, tracks, key, step, first_draw: 0)
def list_turns(
    living: Living, sites: Indices, order: int, tracks: bool, key: int, step: int, first_draw: int
) -> int:
    """Put the site of each turn at the start of `sites`, and return the number of turns.

    `order` is the value of an `Order`. No loop has a branch, since one would often be mispredicted.
    """
    occupied, count = living.occupied, uint64(0)
    for site in range(len(occupied)):
        sites[count] = site
        count += uint64(occupied[site])
    if order == _SHUFFLED:
        stream.shuffle_in_place(key, step, first_draw, sites[:count])
    else:
        _sort_by_id(sites[:count], living.ids, living.spare_sites, living.digit_counts)
    if tracks:
        for site in range(len(occupied)):
            living.starting_sites[site] = living.present_sites[site] = site
    return int64(count)


@kernel
def _sort_by_id(sites: Indices, ids: Array, spare: Indices, starts: Array) -> None:
    """Sort by one digit after another, from the lowest, which takes time in proportion to them."""
    lowest, highest = 2**62, 0
    for site in sites:
        lowest, highest = min(lowest, ids[site]), max(highest, ids[site])
    shift, mask = 0, 2**_DIGIT_BITS - 1
    while (highest - lowest) >> shift > 0:
        for digit in range(len(starts)):
            starts[digit] = 0
        for site in sites:
            starts[((ids[site] - lowest) >> shift & mask) + 1] += 1
        for digit in range(1, len(starts)):
            starts[digit] += starts[digit - 1]
        for site in sites:
            digit = (ids[site] - lowest) >> shift & mask
            spare[starts[digit]] = uint32(site)
            starts[digit] += 1
        for position in range(len(sites)):
            sites[position] = spare[position]
        shift += _DIGIT_BITS
