"""Vectorized kernels for a pairwise rule on the square lattice, updated synchronously.

The lattice is stored flat, with a wrapped border, so each pass is one long loop without branches;
what it computes in the border is thrown away. It is cut into tiles of rows that stay in cache
through all passes. Tiles depend on the size alone, so threads change no sum's order.
"""

import math
from typing import NamedTuple

from numba import int64, uint64

from pgg_abm.compiler.jit import Pointer, at, claim, copy, each, inline, kernel, select, to_bits
from pgg_abm.compiler.polling import is_interrupted
from pgg_abm.compiler.versions import helper
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.measures import UNIFORM_VARIANCE, Basic, write_moments
from pgg_abm.engines.formulas.blocks import call_block
from pgg_abm.game.contexts import Constants
from pgg_abm.game.formulas import copy_with_error, payoff
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.topologies import Square

# A new strategy depends on those three rows away. Sideways we wrap the payoffs, so two will do.
BORDER_ROWS = 3
BORDER_COLUMNS = 2
BATCH = 768  # values per call of a formula: its inputs and outputs stay in the first-level cache
BATCH_BUFFERS = 3
_TILES_BETWEEN_POLLS = 8
(GROUP_SIZE,) = Square().group_sizes()

for _formula in (copy_with_error, payoff):
    helper(_formula)


class Tiling(NamedTuple):
    """How the bordered lattice is stored and cut into tiles, with the formulas to call."""

    size: int
    stride: int
    tile_rows: int
    tiles: int
    origin: int  # where row 0 starts in a bordered lattice
    tile_span: int  # the room that a tile's public goods, or its payoffs, take in the scratch
    trusted_rule: bool
    benefit: tuple[int, ...]  # the handles of the formulas
    rule: tuple[int, ...]


@inline
def _cross(values: Pointer, i: int, stride: int) -> float:
    """Sum a site and its neighbours, in the order of Square.offsets."""
    return values[i] + values[i - stride] + values[i - 1] + values[i + 1] + values[i + stride]


@inline
def _neighbour(values: Pointer, i: int, stride: int, word: stream.Word) -> float:
    """Pick the slot that `stream.pairing` would: a word's top two bits."""
    odd = int64(word << uint64(1)) < 0
    early = select(odd, values[i - 1], values[i - stride])
    late = select(odd, values[i + stride], values[i + 1])
    return select(int64(word) < 0, late, early)


@inline
def _total(i: int, now: Pointer, stride: int, totals: Pointer) -> None:
    totals[i] = _cross(now, i, stride)


@inline
def _payoff(constants: Constants, goods: float, strategy: float) -> float:
    benefit, cost, averaged = constants.benefit, constants.cost, constants.averaged
    return payoff(benefit, cost, averaged, goods, GROUP_SIZE, strategy)


@inline
def _earn(
    i: int, constants: Constants, now: Pointer, goods: Pointer, stride: int, payoffs: Pointer
) -> None:
    payoffs[i] = _payoff(constants, _cross(goods, i, stride), now[i])


@inline
def _pair_up(
    i: int,
    lane: stream.Word,
    counters: Pointer,
    payoffs: Pointer,
    stride: int,
    words: Pointer,
    other_payoffs: Pointer,
) -> None:
    word = words[i] = stream.mix(lane + counters[i])
    other_payoffs[i] = _neighbour(payoffs, i, stride, word)


@inline
def _adopt(
    i: int, error: float, now: Pointer, stride: int, words: Pointer, chances: Pointer, then: Pointer
) -> None:
    word, own = words[i], now[i]
    _, chance, jitter = stream.pairing(word, GROUP_SIZE - 1)
    copied = copy_with_error(own, _neighbour(now, i, stride, word), error, jitter)
    then[i] = select(chance < chances[i], copied, own)
    words[i] = to_bits(copied)  # never read: it keeps LLVM from making the loads conditional


@inline
def _mark_invalid(i: int, chances: Pointer, then: Pointer) -> None:
    """Leave NaN for an impossible probability; the next tally finds it at no further cost."""
    then[i] = select((chances[i] >= 0.0) & (chances[i] <= 1.0), then[i], math.nan)


def _tally(
    now: Pointer, goods: Pointer, counters: Pointer, count: int, origin: float, sums: Pointer
) -> None:
    offsets = squares = produced = 0.0
    for i in range(count):
        inside = counters[i] != uint64(0)
        offset = select(inside, now[i] - origin, 0.0)
        offsets += offset
        squares += offset * offset
        produced += select(inside, goods[i], 0.0)
    sums[0], sums[1], sums[2] = offsets, squares, produced


_tally = kernel(_tally, fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)


@inline
def _wrap_columns(values: Pointer, rows: int, tiling: Tiling) -> None:
    for row in range(rows):
        line = at(values, row * tiling.stride + BORDER_COLUMNS)
        copy(line, at(line, tiling.size), BORDER_COLUMNS)
        copy(at(line, tiling.size - BORDER_COLUMNS), at(line, -BORDER_COLUMNS), BORDER_COLUMNS)


@kernel
def wrap_rows(tiling: Tiling, lattice: Floats) -> None:
    """Copy the first and last rows of a lattice into the border on the opposite side."""
    border = BORDER_ROWS * tiling.stride
    top = at(lattice, tiling.origin)
    bottom = at(top, tiling.size * tiling.stride)
    copy(top, bottom, border)
    copy(at(bottom, -border), at(top, -border), border)


@kernel
def step_tiles(
    tiling: Tiling,
    constants: Constants,
    counters: Array,
    current: Floats,
    following: Floats,
    scratch: Floats,
    words: Array,
    sums: Floats,
    claimed: Array,
    key: int,
    step: int,
    update: bool,
) -> None:
    """Tally tiles of `current` into `sums`, and write their next step to `following`.

    Each thread takes the next tile not yet `claimed`, so a slow core holds nobody up.
    """
    stride = tiling.stride
    size, inputs, chances = at(scratch, 0), at(scratch, BATCH), at(scratch, 2 * BATCH)
    goods = at(scratch, BATCH_BUFFERS * BATCH + 2 * stride)
    payoffs = at(goods, tiling.tile_span)
    size[0] = GROUP_SIZE
    benefit, rule = tiling.benefit, tiling.rule
    for _ in range(tiling.tiles):
        tile = claim(at(claimed, 0))
        if tile >= tiling.tiles:
            break
        if tile % _TILES_BETWEEN_POLLS == _TILES_BETWEEN_POLLS - 1 and is_interrupted():
            sums[3 * tile], claimed[0] = math.nan, tiling.tiles
            break
        top = tile * tiling.tile_rows
        rows = min(tiling.tile_rows, tiling.size - top)
        cells = rows * stride
        now, then = (
            at(current, tiling.origin + top * stride),
            at(following, tiling.origin + top * stride),
        )
        succeeded = 1

        for start in range(-2 * stride, cells + 2 * stride, BATCH):
            count = min(BATCH, cells + 2 * stride - start)
            each(_total, count, (at(now, start), stride, inputs))
            succeeded &= call_block(benefit, inputs, size, at(goods, start), count)
        _tally(
            now,
            goods,
            at(counters, 0),
            cells,
            current[tiling.origin + BORDER_COLUMNS],
            at(sums, 3 * tile),
        )

        if update:
            each(
                _earn,
                cells + 2 * stride,
                (constants, at(now, -stride), at(goods, -stride), stride, at(payoffs, -stride)),
            )
            _wrap_columns(payoffs, rows, tiling)
            first_player = top * tiling.size
            lane = stream.lane_key(key, step, stream.PAIRING) + uint64(first_player) * stream.STRIDE
            for start in range(0, cells, BATCH):
                count = min(BATCH, cells - start)
                own, drawn = at(payoffs, start), at(words, 0)
                each(_pair_up, count, (lane, at(counters, start), own, stride, drawn, inputs))
                succeeded &= call_block(rule, own, inputs, chances, count)
                each(
                    _adopt,
                    count,
                    (
                        constants.imitation_error,
                        at(now, start),
                        stride,
                        drawn,
                        chances,
                        at(then, start),
                    ),
                )
                if not tiling.trusted_rule:
                    each(_mark_invalid, count, (chances, at(then, start)))
            if constants.mutation_rate > 0.0:
                _mutate(tiling, constants, then, rows, first_player, key, step)
            _wrap_columns(then, rows, tiling)
        if not succeeded:
            sums[3 * tile] = math.nan


@inline
def _mutate(
    tiling: Tiling, constants: Constants, then: Pointer, rows: int, first: int, key: int, step: int
) -> None:
    lane = stream.lane_key(key, step, stream.MUTATION)
    for row in range(rows):
        line = at(then, row * tiling.stride + BORDER_COLUMNS)
        for column in range(tiling.size):
            player = first + row * tiling.size + column
            drawn = stream.unit(stream.word_at(lane, player)) < constants.mutation_rate
            if drawn and not math.isnan(line[column]):
                law = (constants.mutation_rate, constants.gaussian, constants.mutation_width, 0)
                line[column] = stream.mutated(line[column], *law, key, step, player)


@kernel
def summarise(
    tiling: Tiling,
    constants: Constants,
    current: Floats,
    sums: Floats,
    row: Floats,
    until_uniform: bool,
) -> bool:
    """Combine the tiles' sums into a row of measures, and say whether stepping must stop."""
    offsets = squares = produced = 0.0
    for tile in range(tiling.tiles):
        offsets += sums[3 * tile]
        squares += sums[3 * tile + 1]
        produced += sums[3 * tile + 2]
    players = tiling.size * tiling.size
    write_moments(row, current[tiling.origin + BORDER_COLUMNS], offsets, squares, players)
    good = row[Basic.PUBLIC_GOOD.value] = produced / players
    level = row[Basic.COOPERATION.value]
    earned = row[Basic.MEAN_PAYOFF.value] = _payoff(constants, GROUP_SIZE * good, level)
    is_uniform = row[Basic.VARIANCE.value] <= UNIFORM_VARIANCE
    return not math.isfinite(earned) or (until_uniform and is_uniform)


@kernel
def run(
    tiling: Tiling,
    constants: Constants,
    counters: Array,
    current: Floats,
    following: Floats,
    scratch: Floats,
    words: Array,
    sums: Floats,
    claimed: Array,
    measures: Floats,
    key: int,
    step: int,
    until_uniform: bool,
) -> int:
    """Step on one thread until `measures` is full; return the steps taken."""
    count = len(measures) - 1
    for taken in range(count + 1):
        claimed[0], update = 0, taken < count
        step_tiles(
            tiling,
            constants,
            counters,
            current,
            following,
            scratch,
            words,
            sums,
            claimed,
            key,
            step + taken,
            update,
        )
        if (
            summarise(tiling, constants, current, sums, measures[taken], until_uniform)
            or not update
        ):
            break
        wrap_rows(tiling, following)
        current, following = following, current
    return taken
