"""Vectorized kernels for a pairwise rule on the square lattice, updated synchronously.

The lattice is stored flat, with a wrapped border, so each pass is one long loop without branches;
what it computes in the border is thrown away. It is cut into tiles of rows that stay in cache
through all passes. Tiles depend on the size alone, so threads change no sum's order.
"""

import math
from typing import Any, NamedTuple

from numba import int64, uint64

from pgg_abm.compiler.jit import Pointer, at, claim, each, inline, kernel, select, to_bits
from pgg_abm.compiler.polling import is_interrupted
from pgg_abm.compiler.versions import helper
from pgg_abm.engines.base import Terms
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.measures import UNIFORM_VARIANCE, write_moments
from pgg_abm.engines.formulas.blocks import call_block
from pgg_abm.game.formulas import copy_with_error, payoff
from pgg_abm.game.space.topologies import Square, group_sizes

# A new strategy depends on those three rows away. Sideways we wrap the payoffs, so two will do.
BORDER_ROWS = 3
BORDER_COLUMNS = 2
CHUNK = 768  # values per call of a formula: its inputs and outputs stay in the first-level cache
CHUNK_BUFFERS = 3
_TILES_BETWEEN_POLLS = 8
(GROUP_SIZE,) = group_sizes(Square())

for _formula in (copy_with_error, payoff):
    helper(_formula)


class Plan(NamedTuple):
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
def _neighbour(values: Pointer, i: int, stride: int, word: Any) -> float:
    """Pick the slot that `stream.pairing` would: a word's top two bits."""
    odd = int64(word << uint64(1)) < 0
    early = select(odd, values[i - 1], values[i - stride])
    late = select(odd, values[i + stride], values[i + 1])
    return select(int64(word) < 0, late, early)


@inline
def _total(i: int, now: Pointer, stride: int, totals: Pointer) -> None:
    totals[i] = _cross(now, i, stride)


@inline
def _earn(i: int, game: Terms, now: Pointer, goods: Pointer, stride: int, payoffs: Pointer) -> None:
    shares = _cross(goods, i, stride)
    payoffs[i] = payoff(game.benefit, game.cost, game.averaged, shares, GROUP_SIZE, now[i])


@inline
def _pair_up(
    i: int,
    lane: Any,
    counters: Pointer,
    payoffs: Pointer,
    stride: int,
    words: Pointer,
    rivals: Pointer,
) -> None:
    word = words[i] = stream.mix(lane + counters[i])
    rivals[i] = _neighbour(payoffs, i, stride, word)


@inline
def _adopt(
    i: int, error: float, now: Pointer, stride: int, words: Pointer, odds: Pointer, then: Pointer
) -> None:
    word, own = words[i], now[i]
    _, chance, jitter = stream.pairing(word, GROUP_SIZE - 1)
    copied = copy_with_error(own, _neighbour(now, i, stride, word), error, jitter)
    then[i] = select(chance < odds[i], copied, own)
    words[i] = to_bits(copied)  # never read: it keeps LLVM from making the loads conditional


@inline
def _spoil(i: int, odds: Pointer, then: Pointer) -> None:
    """Leave NaN for an impossible probability; the next tally finds it at no further cost."""
    then[i] = select((odds[i] >= 0.0) & (odds[i] <= 1.0), then[i], math.nan)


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
def _wrap_columns(values: Pointer, rows: int, plan: Plan) -> None:
    for row in range(rows):
        line = at(values, row * plan.stride + BORDER_COLUMNS)
        for column in range(BORDER_COLUMNS):
            line[plan.size + column] = line[column]
            line[-1 - column] = line[plan.size - 1 - column]


@inline
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def wrap_rows(plan: Plan, lattice: Any) -> None:
    border = BORDER_ROWS * plan.stride
    top = at(lattice, plan.origin)
    bottom = at(top, plan.size * plan.stride)
    _copy(top, bottom, border)
    _copy(at(bottom, -border), at(top, -border), border)


@kernel
def load(plan: Plan, strategies: Any, lattice: Any) -> None:
    for row in range(plan.size):
        line = at(lattice, plan.origin + row * plan.stride + BORDER_COLUMNS)
        _copy(at(strategies, row * plan.size), line, plan.size)
    _wrap_columns(at(lattice, plan.origin), plan.size, plan)
    wrap_rows(plan, lattice)


@kernel
def step_tiles(
    plan: Plan,
    game: Terms,
    counters: Any,
    current: Any,
    following: Any,
    scratch: Any,
    words: Any,
    sums: Any,
    claimed: Any,
    key: int,
    step: int,
    update: bool,
) -> None:
    """Tally tiles of `current` into `sums`, and write their next step to `following`.

    Each thread takes the next tile not yet `claimed`, so a slow core holds nobody up.
    """
    stride = plan.stride
    size, inputs, odds = at(scratch, 0), at(scratch, CHUNK), at(scratch, 2 * CHUNK)
    goods = at(scratch, CHUNK_BUFFERS * CHUNK + 2 * stride)
    payoffs = at(goods, plan.tile_span)
    size[0] = GROUP_SIZE
    benefit, rule = plan.benefit, plan.rule
    for _ in range(plan.tiles):
        tile = claim(at(claimed, 0))
        if tile >= plan.tiles:
            break
        if tile % _TILES_BETWEEN_POLLS == _TILES_BETWEEN_POLLS - 1 and is_interrupted():
            sums[3 * tile], claimed[0] = math.nan, plan.tiles
            break
        top = tile * plan.tile_rows
        rows = min(plan.tile_rows, plan.size - top)
        cells = rows * stride
        now, then = (
            at(current, plan.origin + top * stride),
            at(following, plan.origin + top * stride),
        )
        succeeded = 1

        for start in range(-2 * stride, cells + 2 * stride, CHUNK):
            count = min(CHUNK, cells + 2 * stride - start)
            each(_total, count, (at(now, start), stride, inputs))
            succeeded &= call_block(benefit, inputs, size, at(goods, start), count)
        _tally(
            now,
            goods,
            at(counters, 0),
            cells,
            current[plan.origin + BORDER_COLUMNS],
            at(sums, 3 * tile),
        )

        if update:
            each(
                _earn,
                cells + 2 * stride,
                (game, at(now, -stride), at(goods, -stride), stride, at(payoffs, -stride)),
            )
            _wrap_columns(payoffs, rows, plan)
            first_player = top * plan.size
            lane = stream.lane_key(key, step, stream.PAIRING) + uint64(first_player) * stream.STRIDE
            for start in range(0, cells, CHUNK):
                count = min(CHUNK, cells - start)
                own, drawn = at(payoffs, start), at(words, 0)
                each(_pair_up, count, (lane, at(counters, start), own, stride, drawn, inputs))
                succeeded &= call_block(rule, own, inputs, odds, count)
                each(
                    _adopt,
                    count,
                    (game.imitation_error, at(now, start), stride, drawn, odds, at(then, start)),
                )
                if not plan.trusted_rule:
                    each(_spoil, count, (odds, at(then, start)))
            if game.mutation_rate > 0.0:
                _mutate(plan, game, then, rows, first_player, key, step)
            _wrap_columns(then, rows, plan)
        if not succeeded:
            sums[3 * tile] = math.nan


@inline
def _mutate(
    plan: Plan, game: Terms, then: Pointer, rows: int, first: int, key: int, step: int
) -> None:
    lane = stream.lane_key(key, step, stream.MUTATION)
    for row in range(rows):
        line = at(then, row * plan.stride + BORDER_COLUMNS)
        for column in range(plan.size):
            player = first + row * plan.size + column
            drawn = stream.unit(stream.word_at(lane, player)) < game.mutation_rate
            if drawn and not math.isnan(line[column]):
                law = (game.mutation_rate, game.gaussian, game.mutation_width, 0)
                line[column] = stream.mutated(line[column], *law, key, step, player)


@kernel
def summarise(
    plan: Plan, game: Terms, current: Any, sums: Any, row: Any, until_uniform: bool
) -> bool:
    """Combine the tiles' sums into a row of measures, and say whether stepping must stop."""
    offsets = squares = produced = 0.0
    for tile in range(plan.tiles):
        offsets += sums[3 * tile]
        squares += sums[3 * tile + 1]
        produced += sums[3 * tile + 2]
    players = plan.size**2
    write_moments(row, current[plan.origin + BORDER_COLUMNS], offsets, squares, players)
    row[2] = produced / players
    row[3] = payoff(game.benefit, game.cost, game.averaged, GROUP_SIZE * row[2], GROUP_SIZE, row[0])
    return not math.isfinite(row[3]) or (until_uniform and row[1] <= UNIFORM_VARIANCE)


@kernel
def run(
    plan: Plan,
    game: Terms,
    counters: Any,
    current: Any,
    following: Any,
    scratch: Any,
    words: Any,
    sums: Any,
    claimed: Any,
    measures: Any,
    key: int,
    step: int,
    until_uniform: bool,
) -> int:
    """Step on one thread until `measures` is full; return the steps taken."""
    count = len(measures) - 1
    for taken in range(count + 1):
        claimed[0], update = 0, taken < count
        step_tiles(
            plan,
            game,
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
        if summarise(plan, game, current, sums, measures[taken], until_uniform) or not update:
            break
        wrap_rows(plan, following)
        current, following = following, current
    return taken
