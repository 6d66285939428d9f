"""A state's measures. Players may read them, so they add up in one order on any processor."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.jit import at, inline, kernel
from pgg_abm.compiler.versions import helper, stand_in
from pgg_abm.engines.data.columns import KINDS, starts
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.player_specs import StateField

MEASURES = ("cooperation", "variance", "public_good", "mean_payoff")
# Imitation error shrinks differences without end, so strategies within 1e-12 count as equal.
UNIFORM_VARIANCE = 1e-24

_LANES = 16
_FLOAT, _INT = KINDS.index(float), KINDS.index(int)


def measure_names(settings: Settings) -> tuple[str, ...]:
    means = (f"mean_{field.name}" for field in settings.agent_class.definition.state)
    return (*MEASURES, *(f"share_{name}" for name in settings.names), *means)


def field_table(fields: Sequence[StateField], players: int) -> Any:
    """Return each field's first word, its count of numbers and their kind, for `tally_state`."""
    rows = [
        (start * players, math.prod(field.shape) * players, KINDS.index(field.kind))
        for field, start in zip(fields, starts(fields), strict=True)
    ]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


@intrinsic
def _sums_in_lanes(typing: Any, values: Any, blocks: Any, origin: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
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
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 2)(values, types.int64, types.float64), emit


@intrinsic
def _sums_of_pairs(typing: Any, pairs: Any, apart: Any, places: Any, count: Any) -> Any:
    """Add up the pairs of numbers at some places, in four sums of which none waits for another."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs, apart, places, count = args
        pair, whole = ir.VectorType(ir.DoubleType(), 2), count.type
        cells = [cgutils.alloca_once_value(builder, pair(None)) for _ in range(4)]

        def add(cell: Any, index: Any) -> None:
            place = builder.mul(
                builder.zext(builder.load(builder.gep(places, [index])), whole), apart
            )
            address = builder.bitcast(builder.gep(pairs, [place]), pair.as_pointer())
            builder.store(builder.fadd(builder.load(cell), builder.load(address, align=8)), cell)

        fours = builder.and_(count, whole(-4))
        with cgutils.for_range_slice(builder, whole(0), fours, whole(4)) as (first, _):
            for lane, cell in enumerate(cells):
                add(cell, builder.add(first, whole(lane)))
        with cgutils.for_range(builder, count, start=fours) as loop:
            add(cells[0], loop.index)
        total = reduce(builder.fadd, map(builder.load, cells))
        sums = [builder.extract_element(total, cgutils.int32_t(lane)) for lane in range(2)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 2)(pairs, types.int64, places, types.int64), emit


@inline
def _sums(values: Any, origin: float) -> tuple[float, float]:
    """Return the sums of the offsets from `origin`, and of their squares."""
    offsets, squares = _sums_in_lanes(at(values, 0), len(values) // _LANES, origin)
    for value in values[len(values) // _LANES * _LANES :]:
        offsets += value - origin
        squares += (value - origin) * (value - origin)
    return offsets, squares


@inline
def write_moments(row: Any, origin: float, offsets: float, squares: float, players: int) -> None:
    """Fill in mean and variance from sums of (s - origin): a uniform state gets exactly 0."""
    shift = offsets / players
    row[0] = fastmath.clip(origin + shift, 0.0, 1.0)  # this clip keeps a NaN, which marks a fault
    variance = squares / players - shift * shift
    row[1] = 0.0 if variance < 0.0 else variance


@helper
def _tally_levels(strategies: Any, contributions: Any, row: Any) -> None:
    offsets, squares = _sums(strategies, strategies[0])
    write_moments(row, strategies[0], offsets, squares, len(strategies))


@helper
def _tally_shares(strategies: Any, contributions: Any, row: Any) -> None:
    """The variance is then the chance that two players differ: 0 once one strategy is left."""
    given, alike = 0.0, 0.0
    for kind in range(len(contributions)):
        count = 0
        for start in range(0, len(strategies), 2**14):
            part, found = strategies[start : start + 2**14], np.int16(0)  # narrow, for wide vectors
            for player in range(len(part)):
                found = np.int16(found + (part[player] == np.int8(kind)))
            count += int(found)
        share = row[len(MEASURES) + kind] = count / len(strategies)
        given += count * contributions[kind]
        alike += share * share
    row[0], row[1] = given / len(strategies), 1.0 - alike


@helper
def _tally_goods(goods: Any, table: Any, weight: float, row: Any) -> None:
    row[2] = _sums(goods, 0.0)[0] / len(goods)


@helper
def _tally_rows(rows: Any, table: Any, weight: float, row: Any) -> None:
    """With a `weight` for each group's sum of payoffs, the players' own are not needed."""
    ends = at(table, table.shape[1] - 2)
    given, earned = _sums_of_pairs(ends, table.shape[1], at(rows, 0), len(rows))
    row[2] = given / len(rows)
    if weight:
        row[3] = weight * earned / len(rows)


_strategies = stand_in({"F**": _tally_levels, "***": _tally_shares})
_goods = stand_in({"F***": _tally_goods, "****": _tally_rows})


@kernel
def tally_strategies(strategies: Any, contributions: Any, row: Any) -> None:
    _strategies(strategies, contributions, row)


@kernel
def tally_goods(goods: Any, table: Any, weight: float, row: Any) -> None:
    _goods(goods, table, weight, row)


@kernel
def tally_payoffs(payoffs: Any, row: Any) -> None:
    row[3] = _sums(payoffs, 0.0)[0] / len(payoffs)


@kernel
def tally_state(memory: Any, fields: Any, row: Any) -> bool:
    """Fill in the end of a row, and say whether every mean is a number."""
    sound = True
    for place in range(len(fields)):
        start, count, kind = fields[place, 0], fields[place, 1], fields[place, 2]
        words = memory[start : start + count]
        if kind == _FLOAT:
            total = _sums(words, 0.0)[0]
        elif kind == _INT:
            total = 0.0
            for number in words.view(np.int64):
                total += number
        else:
            truths, counted = words.view(np.uint8), 0
            for index in range(count):
                counted += truths[index]
            total = 1.0 * counted
        row[len(row) - len(fields) + place] = total / count
        sound &= total == total
    return sound
