"""The kernel that takes steps by calling passes. It is the same for every class of players."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pgg_abm.compiler.jit import at, kernel, to_bits
from pgg_abm.engines import stream
from pgg_abm.engines.compiled import crew, desk
from pgg_abm.engines.measures import (
    UNIFORM_VARIANCE,
    tally_goods,
    tally_payoffs,
    tally_state,
    tally_strategies,
)

_STEP, _COOPERATION, _KEY = map(list(desk.SLOTS).index, ("step", "cooperation", "key"))
# A job is a pass's address, where its runs start, the bytes of a part of them, and the parts.
JOB_WORDS = 4
_TALLY = -1  # in place of an address; the job's next word is then the row of the measures
_OF_STATE, _OF_GOODS, _OF_PAYOFFS, _OF_STRATEGIES = range(4)


class Board(NamedTuple):
    """The engine's arrays. Those that a model does not need are empty."""

    desk: Any
    crew: Any
    goods: Any
    payoffs: Any
    strategies_before: Any
    state_before: Any
    fields: Any
    contributions: Any
    table: Any
    groups: Any
    role_models: Any
    ring: Any  # onto which the groups are dealt, if they are
    learning_ring: Any
    seats: Any
    tallies_first: bool  # since payoffs read the level of cooperation
    weight: float = 0.0  # see tally_goods
    saves_each_step: bool = True


class Leg(NamedTuple):
    """What one call works on."""

    strategies: Any
    memory: Any
    measures: Any


@intrinsic
def _call_pass(typing: Any, address: Any, record: Any, runs: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(desk.WHOLE, [it.type for it in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, record, types.int64, types.int64), emit


@kernel
def _work(board: Board, leg: Leg, thread: int) -> None:
    """Do a part of the crew's job, if one is left."""
    part, job, fault = crew.take(board.crew), at(board.crew, crew.JOB), 0
    if part < 0:
        return
    if job[0] != _TALLY:
        fault = _call_pass(job[0], at(board.desk, 0), job[1] + part * job[2], thread)
    elif part == _OF_STATE:
        is_sound = tally_state(leg.memory, board.fields, leg.measures[job[1]])
        fault = 0 if is_sound else desk.PLAYER_FAULT
    elif part == _OF_GOODS:
        tally_goods(board.goods, board.table, board.weight, leg.measures[job[1]])
    elif part == _OF_STRATEGIES:
        tally_strategies(leg.strategies, board.contributions, leg.measures[job[1]])
    elif not board.weight:
        tally_payoffs(board.payoffs, leg.measures[job[1]])
    crew.hand_in(board.crew, fault)


@kernel
def assist(board: Board, leg: Leg, thread: int) -> None:
    while not crew.is_dismissed(board.crew):
        _work(board, leg, thread)


@kernel
def _share(board: Board, leg: Leg, job: tuple[int, int, int], parts: int) -> int:
    crew.post(board.crew, parts, job)
    while not crew.is_done(board.crew):
        _work(board, leg, np.int64(0))  # as a literal, it would be compiled apart
    return board.crew[crew.FAULT]


@kernel
def call_all(board: Board, leg: Leg, jobs: Any) -> int:
    """Return the first fault. A job of no parts stands for no pass."""
    for job in jobs:
        fault = _share(board, leg, (job[0], job[1], job[2]), job[3])
        if fault:
            return fault
    return 0


@kernel
def arrive(board: Board, leg: Leg, step: int, row: int, tallies: bool) -> None:
    """Set the clock, and what players may read of the whole population."""
    key = board.desk[_KEY]
    if len(board.ring):
        stream.deal(key, step, stream.GROUPS, board.ring, board.seats, board.groups)
    ring = board.learning_ring
    if len(ring):
        stream.deal(key, step, stream.ROLE_MODELS, ring, board.seats, board.role_models)
    board.desk[_STEP] = step
    if tallies:
        tally_strategies(leg.strategies, board.contributions, leg.measures[row])
        board.desk[_COOPERATION] = to_bits(leg.measures[row, 0])


@kernel
def _observe(board: Board, leg: Leg, jobs: Any, step: int, row: int) -> int:
    arrive(board, leg, step, row, board.tallies_first)
    tallies = _OF_STRATEGIES + (not board.tallies_first)
    fault = call_all(board, leg, jobs) or _share(board, leg, (_TALLY, row, 0), tallies)
    board.desk[_COOPERATION] = to_bits(leg.measures[row, 0])
    return fault


@kernel
def _copy(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def run(board: Board, leg: Leg, stages: Any, step: int, until_uniform: bool) -> tuple[int, int]:
    """Step until the measures are full. Return the steps taken, and the fault of the next.

    A fault puts back the state that was saved last.
    """
    opening, stepping, closing = stages[0], stages[1], stages[2]
    for taken in range(len(leg.measures)):
        fault = call_all(board, leg, stepping) if taken else 0
        fault = fault or _observe(board, leg, closing if taken else opening, step + taken, taken)
        if fault and taken:
            _copy(board.strategies_before, leg.strategies)
            _copy(board.state_before, leg.memory)
        if fault:
            return max(0, taken - 1), fault
        is_uniform = until_uniform and leg.measures[taken, 1] <= UNIFORM_VARIANCE
        if is_uniform or taken == len(leg.measures) - 1:
            return taken, 0
        if board.saves_each_step or not taken:
            _copy(leg.strategies, board.strategies_before)
            _copy(leg.memory, board.state_before)
    return 0, 0
