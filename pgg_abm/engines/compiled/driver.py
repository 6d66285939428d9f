"""The kernel that takes steps by calling passes. It is the same for every class of players."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pgg_abm.compiler.jit import at, kernel, to_bits
from pgg_abm.engines import stream
from pgg_abm.engines.base import Terms
from pgg_abm.engines.compiled import desk
from pgg_abm.engines.measures import UNIFORM_VARIANCE, tally_outcomes, tally_state, tally_strategies

_STEP, _COOPERATION, _KEY = map(list(desk.SLOTS).index, ("step", "cooperation", "key"))


class Board(NamedTuple):
    """The engine's arrays. Those that a model does not need are empty."""

    desk: Any
    goods: Any
    payoffs: Any
    following: Any  # the strategies that are chosen
    strategies_before: Any
    state_before: Any
    fields: Any
    contributions: Any
    table: Any
    weight: float  # see tally_outcomes
    groups: Any
    role_models: Any
    ring: Any  # onto which the groups are dealt, if they are
    learning_ring: Any
    seats: Any


@intrinsic
def _call_pass(typing: Any, address: Any, record: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(desk.WHOLE, [args[1].type])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])

    return types.int64(types.int64, record), emit


@kernel
def call_all(record: Any, passes: Any) -> int:
    """Return the first fault. An address of zero stands for no pass."""
    for address in passes:
        fault = _call_pass(address, at(record, 0)) if address else 0
        if fault:
            return fault
    return 0


@kernel
def arrive(board: Board, strategies: Any, step: int, row: Any) -> None:
    """Set the clock, and what players may read of the whole population."""
    key = board.desk[_KEY]
    if len(board.ring):
        stream.deal(key, step, stream.GROUPS, board.ring, board.seats, board.groups)
    ring = board.learning_ring
    if len(ring):
        stream.deal(key, step, stream.ROLE_MODELS, ring, board.seats, board.role_models)
    tally_strategies(strategies, board.contributions, row)
    board.desk[_STEP], board.desk[_COOPERATION] = step, to_bits(row[0])


@kernel
def _observe(board: Board, strategies: Any, memory: Any, passes: Any, step: int, row: Any) -> int:
    arrive(board, strategies, step, row)
    fault = call_all(board.desk, passes)
    if fault:
        return fault
    tally_outcomes(board.goods, board.payoffs, board.table, board.weight, row)
    return 0 if tally_state(memory, board.fields, row) else desk.PLAYER_FAULT


@kernel
def _mutate_all(game: Terms, following: Any, key: int, step: int) -> None:
    law = (game.mutation_rate, game.gaussian, game.mutation_width, game.kinds)
    for player in range(len(following)):
        if following[player] >= 0:
            following[player] = stream.mutated(1.0 * following[player], *law, key, step, player)


@kernel
def _copy(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def run(
    game: Terms,
    board: Board,
    strategies: Any,
    memory: Any,
    stages: Any,
    measures: Any,
    step: int,
    until_uniform: bool,
) -> tuple[int, int]:
    """Step until `measures` is full. Return the steps taken, and the fault that undid the next."""
    opening, choosing, moving, closing = stages[0], stages[1], stages[2], stages[3]
    fault = _observe(board, strategies, memory, opening, step, measures[0])
    if fault:
        return 0, fault
    for taken in range(len(measures) - 1):
        if until_uniform and measures[taken, 1] <= UNIFORM_VARIANCE:
            return taken, 0
        _copy(strategies, board.strategies_before)
        _copy(memory, board.state_before)
        fault = call_all(board.desk, choosing)
        if choosing[0] and game.mutation_rate > 0.0:
            _mutate_all(game, board.following, board.desk[_KEY], step + taken)
        fault = fault or call_all(board.desk, moving)
        row = measures[taken + 1]
        fault = fault or _observe(board, strategies, memory, closing, step + taken + 1, row)
        if fault:
            _copy(board.strategies_before, strategies)
            _copy(board.state_before, memory)
            return taken, fault
    return len(measures) - 1, 0
