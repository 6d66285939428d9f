"""Which sites mobile players occupy, and the changes to that which Python makes.

In compiled code, kernels/mobility.py makes them with the primitives of codegen/site_rows.py.
"""

import numpy as np

from pgg_abm.engines.data.columns import (
    COUNTERS,
    LAST_ID,
    LIVING,
    OCCUPIED,
    PLAYER_ID,
    Column,
    Columns,
    Owner,
)
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.structure import Structure


def count_living(columns: Columns) -> int:
    """Return the number of players, whether they are mobile or not."""
    counters = columns.arrays.get(COUNTERS)
    return len(columns.strategies) if counters is None else counters.item(LIVING)


def rows_of_living(columns: Columns) -> Array | slice:
    """Return an index that picks the players' rows from a column, in the order of their sites."""
    occupied = columns.arrays.get(OCCUPIED)
    return slice(None) if occupied is None else np.flatnonzero(occupied)


def rows_by_id(columns: Columns) -> Array:
    """Return the rows of mobile players in the order of their ids."""
    rows = np.flatnonzero(columns.arrays[OCCUPIED])
    return rows[columns.arrays[PLAYER_ID][rows].argsort()]


def spread(columns: Columns, structure: Structure, values: Array, gap: float) -> Array:
    """Return an array like a column in the space's shape, with `gap` at each empty site."""
    if structure.is_mobile:
        values = values.astype(np.result_type(values, type(gap)))
        values[~columns.arrays[OCCUPIED]] = gap
    return structure.spread(values, gap)


def set_ids(columns: Columns, ids: Array, last_id: int) -> None:
    """Put a player on each site whose id is not 0, and empty the others."""
    columns.arrays[PLAYER_ID][:], columns.arrays[OCCUPIED][:] = ids, ids > 0
    columns.arrays[COUNTERS][0, [LAST_ID, LIVING]] = last_id, np.count_nonzero(ids)
    _clear(columns, ids == 0)


def populate(columns: Columns, sites: Array) -> None:
    """Keep the players on some sites alone, and number them from 1."""
    ids = np.zeros_like(columns.arrays[PLAYER_ID])
    ids[sites] = np.arange(1, len(sites) + 1)
    set_ids(columns, ids, len(sites))


def new_id(columns: Columns) -> int:
    """Return an id that no agent has had."""
    columns.arrays[COUNTERS][0, LAST_ID] += 1
    return columns.arrays[COUNTERS].item(LAST_ID)


def add(columns: Columns, site: int) -> None:
    """Put a new player on an empty site, with the default of each column."""
    for column in _moving(columns):
        columns.arrays[column.name][site] = column.default
    columns.arrays[OCCUPIED][site], columns.arrays[PLAYER_ID][site] = True, new_id(columns)
    columns.arrays[COUNTERS][0, LIVING] += 1


def move(columns: Columns, site: int, target: int) -> None:
    """Move a player to an empty site."""
    for column in _moving(columns):
        columns.arrays[column.name][target] = columns.arrays[column.name][site]
    _clear(columns, site)


def remove(columns: Columns, site: int) -> None:
    """Take the player off a site."""
    _clear(columns, site)
    columns.arrays[COUNTERS][0, LIVING] -= 1


def default_row(columns: Columns) -> Columns:
    """Return the columns of one player whose state has its defaults."""
    declared = [column for column in columns.declared.values() if column.owner is Owner.PLAYER]
    row = Columns(declared, {Owner.PLAYER: 1})
    row.reset_state()
    return row


def _moving(columns: Columns) -> list[Column]:
    return [column for column in columns.declared.values() if column.moves_with_player]


def _clear(columns: Columns, sites: int | Array) -> None:
    for column in _moving(columns):
        columns.arrays[column.name][sites] = column.vacant
