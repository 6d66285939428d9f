"""A state's measures. Players may read them, so they add up in one order on any processor."""

import enum
from functools import reduce

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.jit import Intrinsic, Pointer, Values, at, inline, kernel, recast
from pgg_abm.compiler.versions import helper, stand_in
from pgg_abm.engines.data.columns import OCCUPIED, Columns
from pgg_abm.engines.data.occupancy import count_living
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.model_specs import result_name
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.strategy_spaces import StrategySpace

# Imitation error shrinks differences without end, so strategies within 1e-12 count as equal.
UNIFORM_VARIANCE = 1e-24

_LANES = 16
_KINDS = (np.float64, np.int64, np.bool_)
_FLOAT, _INT, _ = range(len(_KINDS))


class Basic(enum.IntEnum):
    """The measures that every model has. The number of each is its position in a row."""

    COOPERATION = 0
    VARIANCE = enum.auto()
    PUBLIC_GOOD = enum.auto()
    MEAN_PAYOFF = enum.auto()


BASIC_NAMES = tuple(measure.name.lower() for measure in Basic)
_FIRST_SHARE = len(Basic)


class MeasureRow:
    """Where each measure stands in a row.

    The engines fill in the basic ones, the shares, the number of any mobile players, and the means
    of the players' state, which makes `width` numbers. The state of a model class follows those.
    """

    def __init__(self, settings: Settings, space: StrategySpace | None = None) -> None:
        shares = (space or settings.strategy_space).share_names
        means = (f"mean_{field.name}" for field in settings.agent_class.definition.state)
        counts = (POPULATION,) if settings.is_mobile else ()
        of_engines = (*BASIC_NAMES, *shares, *counts, *means)
        self.names = (*of_engines, *map(result_name, settings.model_class.definition.state))
        self.width = len(of_engines)
        self.shares = slice(_FIRST_SHARE, _FIRST_SHARE + len(shares))
        self.population = slice(self.shares.stop, self.shares.stop + len(counts))
        self.means = slice(self.population.stop, self.width)
        # The stop rule watches these.
        self.levels = self.shares if shares else slice(Basic.COOPERATION, Basic.COOPERATION + 1)


def measure_names(settings: Settings) -> tuple[str, ...]:
    """Return the names of the measures that are taken at every step."""
    return MeasureRow(settings).names


def state_table(columns: Columns) -> NDArray[np.int64]:
    """Describe each array of state for `tally_state`.

    A row has the array's first byte, its end, its kind, and how many numbers each player has.
    """
    rows = []
    for name, array in columns.state.items():
        start, kind = columns.offsets[name], _KINDS.index(array.dtype.type)
        rows.append((start, start + array.nbytes, kind, array[0].size))
    return np.array(rows, dtype=np.int64).reshape(-1, 4)


@intrinsic
def _sums_in_lanes(
    typing: object, values: types.Type, blocks: types.Type, origin: types.Type
) -> Intrinsic:
    """Do as `_sums_from` for whole blocks of numbers, in as many sums as a block has lanes."""

    def emit(target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        lanes = ir.VectorType(ir.DoubleType(), _LANES)
        start, origins = builder.bitcast(args[0], lanes.as_pointer()), lanes(None)
        for lane in range(_LANES):
            origins = builder.insert_element(origins, args[2], cgutils.int32_t(lane))
        cells = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(2)]
        with cgutils.for_range(builder, args[1]) as loop:
            offsets = builder.fsub(builder.load(builder.gep(start, [loop.index]), align=8), origins)
            for cell, terms in zip(cells, (offsets, builder.fmul(offsets, offsets)), strict=True):
                builder.store(builder.fadd(builder.load(cell), terms), cell)
        sums = [
            reduce(
                builder.fadd,
                (builder.extract_element(vector, cgutils.int32_t(n)) for n in range(_LANES)),
            )
            for vector in map(builder.load, cells)
        ]
        return cgutils.pack_array(builder, sums)

    return types.UniTuple(types.float64, 2)(values, types.int64, types.float64), emit


@intrinsic
def _sums_of_pairs(
    typing: object, pairs: types.Type, row_length: types.Type, rows: types.Type, count: types.Type
) -> Intrinsic:
    """Add up the pairs of numbers in some rows, in four sums of which none waits for another."""

    def emit(target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        pairs, row_length, rows, count = args
        pair, integer = ir.VectorType(ir.DoubleType(), 2), count.type
        cells = [cgutils.alloca_once_value(builder, pair(None)) for _ in range(4)]

        def add(cell: ir.Value, index: ir.Value) -> None:
            offset = builder.mul(
                builder.zext(builder.load(builder.gep(rows, [index])), integer), row_length
            )
            address = builder.bitcast(builder.gep(pairs, [offset]), pair.as_pointer())
            builder.store(builder.fadd(builder.load(cell), builder.load(address, align=8)), cell)

        fours = builder.and_(count, integer(-4))
        with cgutils.for_range_slice(builder, integer(0), fours, integer(4)) as (first, _):
            for lane, cell in enumerate(cells):
                add(cell, builder.add(first, integer(lane)))
        with cgutils.for_range(builder, count, start=fours) as loop:
            add(cells[0], loop.index)
        total = reduce(builder.fadd, map(builder.load, cells))
        sums = [builder.extract_element(total, cgutils.int32_t(lane)) for lane in range(2)]
        return cgutils.pack_array(builder, sums)

    return types.UniTuple(types.float64, 2)(pairs, types.int64, rows, types.int64), emit


@inline
def _sums_from(values: Pointer, count: int, origin: float) -> tuple[float, float]:
    """Return the sums of the offsets from `origin`, and of their squares."""
    offsets, squares = _sums_in_lanes(values, count // _LANES, origin)
    for index in range(count // _LANES * _LANES, count):
        offset = values[index] - origin
        offsets += offset
        squares += offset * offset
    return offsets, squares


@inline
def _sums(values: Floats, origin: float) -> tuple[float, float]:
    return _sums_from(at(values, 0), len(values), origin)


@inline
def write_moments(row: Floats, origin: float, offsets: float, squares: float, players: int) -> None:
    """Fill in mean and variance from sums of (s - origin): a uniform state gets exactly 0."""
    shift = offsets / players
    row[Basic.COOPERATION.value] = fastmath.clip(
        origin + shift, 0.0, 1.0
    )  # It keeps a fault's NaN.
    variance = squares / players - shift * shift
    row[Basic.VARIANCE.value] = 0.0 if variance < 0.0 else variance


@helper
def _tally_levels(strategies: Array, contributions: Floats, row: Floats) -> None:
    offsets, squares = _sums(strategies, strategies[0])
    write_moments(row, strategies[0], offsets, squares, len(strategies))


@helper
def _tally_shares(strategies: Array, contributions: Floats, row: Floats, living: int) -> None:
    """The variance is then the chance that two players differ: 0 once one strategy is left."""
    given, alike = 0.0, 0.0
    for kind in range(len(contributions)):
        count = 0 if kind else living - len(strategies)  # An empty site holds a 0 too.
        for start in range(0, len(strategies), 2**14):
            part, found = at(strategies, start), np.int16(0)  # narrow, for wide vectors
            for player in range(min(2**14, len(strategies) - start)):
                found = np.int16(found + (part[player] == np.int8(kind)))
            count += int(found)
        share = row[_FIRST_SHARE + kind] = count / living
        given += count * contributions[kind]
        alike += share * share
    row[Basic.COOPERATION.value] = given / living
    row[Basic.VARIANCE.value] = 1.0 - alike


@helper
def _tally_full_shares(strategies: Array, contributions: Floats, row: Floats) -> None:
    _tally_shares(strategies, contributions, row, len(strategies))


@helper
def _tally_living_levels(
    strategies: Array, occupied: Array, scratch: Floats, _: Floats, row: Floats, living: int
) -> None:
    """An empty site is given the strategy from which offsets are taken, so that it adds nothing."""
    first = 0
    while living and not occupied[first]:
        first += 1
    origin = strategies[first]
    for site in range(len(strategies)):
        scratch[site] = strategies[site] if occupied[site] else origin
    offsets, squares = _sums(scratch, origin)
    write_moments(row, origin, offsets, squares, living)


@helper
def _tally_living_shares(
    strategies: Array, _: Array, __: Floats, contributions: Floats, row: Floats, living: int
) -> None:
    _tally_shares(strategies, contributions, row, living)


@helper
def _tally_goods(
    goods: Array, table: Floats, weight: float, row: Floats, living: int, groups: int
) -> None:
    row[Basic.PUBLIC_GOOD.value] = _sums(goods, 0.0)[0] / groups


@helper
def _tally_rows(
    rows: Array, table: Floats, weight: float, row: Floats, living: int, groups: int
) -> None:
    """With a `weight` for each group's sum of payoffs, the players' own are not needed."""
    ends = at(table, table.shape[1] - 2)
    given, earned = _sums_of_pairs(ends, table.shape[1], at(rows, 0), len(rows))
    row[Basic.PUBLIC_GOOD.value] = given / groups
    if weight:
        row[Basic.MEAN_PAYOFF.value] = weight * earned / living


_strategies = stand_in({"F**": _tally_levels, "***": _tally_full_shares})
_living = stand_in({"F*****": _tally_living_levels, "******": _tally_living_shares})
_goods = stand_in({"F*****": _tally_goods, "******": _tally_rows})


@kernel
def tally_strategies(strategies: Array, contributions: Floats, row: Floats) -> None:
    """Fill in cooperation, its variance and any shares."""
    _strategies(strategies, contributions, row)


@kernel
def tally_living(
    strategies: Array,
    occupied: Array,
    scratch: Floats,
    contributions: Floats,
    row: Floats,
    living: int,
) -> None:
    """Do as `tally_strategies` for mobile players, and fill in their number too.

    This tally and those below divide by the number of the `living`, so without any they give NaN.
    """
    _living(strategies, occupied, scratch, contributions, row, living)
    row[_FIRST_SHARE + len(contributions)] = living


def tally_players(columns: Columns, space: StrategySpace, row: Floats) -> None:
    """Call whichever of the last two suits the columns."""
    strategies, contributions = columns.strategies, np.array(space.contributions)
    if (occupied := columns.arrays.get(OCCUPIED)) is None:
        tally_strategies(strategies, contributions, row)
    else:
        scratch = np.empty(len(strategies))
        tally_living(strategies, occupied, scratch, contributions, row, count_living(columns))


@kernel
def tally_goods(
    goods: Array, table: Floats, weight: float, row: Floats, living: int, groups: int
) -> None:
    """Fill in the mean public good. With a table of payoffs, `goods` are its rows' numbers."""
    _goods(goods, table, weight, row, living, groups)


@kernel
def tally_payoffs(payoffs: Floats, row: Floats, living: int) -> None:
    """Fill in the mean payoff."""
    row[Basic.MEAN_PAYOFF.value] = _sums(payoffs, 0.0)[0] / living


@kernel
def tally_state(
    memory: NDArray[np.uint8], table: NDArray[np.int64], row: Floats, living: int
) -> bool:
    """Fill in the means of state, and say whether all of it adds up to numbers."""
    is_sound = True
    for column in range(len(table)):
        content, size = at(memory, table[column, 0]), table[column, 1] - table[column, 0]
        kind, total = table[column, 2], 0.0
        if kind == _FLOAT:
            total = _sums_from(recast(content, np.float64), size // 8, 0.0)[0]
        elif kind == _INT:
            for index in range(size // 8):
                total += recast(content, np.int64)[index]
        else:
            counted = 0
            for index in range(size):
                counted += content[index]
            total = counted
        row[len(row) - len(table) + column] = total / (living * table[column, 3])
        is_sound &= total == total
    return is_sound


@kernel
def mean_and_deviation(values: Floats) -> tuple[float, float]:
    """Return the mean of some numbers and their standard deviation."""
    mean = _sums(values, 0.0)[0] / len(values)
    return mean, np.sqrt(_sums(values, mean)[1] / len(values))


@kernel
def mean_by_position(values: Floats) -> float:
    """Return a mean in which each number counts by its position, so that their order shows."""
    total = 0.0
    for position in range(len(values)):
        total += position * values[position]
    return 2 * total / (len(values) * (len(values) - 1))
