"""The kernel that takes steps by calling passes. It is the same for every class of players."""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from pgg_abm.compiler.jit import Intrinsic, Values, at, copy, kernel, to_bits
from pgg_abm.compiler.polling import is_interrupted
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.runtime import living, work_queue
from pgg_abm.engines.compiled.runtime.living import Living
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.measures import (
    UNIFORM_VARIANCE,
    Basic,
    tally_goods,
    tally_payoffs,
    tally_state,
)
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.numerics import Array, Floats, Indices
from pgg_abm.game.schedules import Order

_STEP, _COOPERATION, _KEY, _FIRST_DRAW, _MEASURES, _LISTED_TURNS = map(
    list(kernel_context.SLOTS).index,
    ("step", "cooperation", "key", "first_draw", "measures", "listed_turns"),
)
_THREADS = int(Shortcut.THREADS)
# A job has a pass's address, where its spans start, the bytes of one part, and the count of parts.
Job = tuple[int, int, int, int]
# The driver does these jobs itself. They have a negative number in place of an address.
_SET_CLOCK, _SHUFFLE, _TALLY, _LIST = -1, -2, -3, -4
_OF_STRATEGIES, _OF_STATE, _OF_GOODS, _OF_PAYOFFS = range(4)  # These are the parts of a tally.
SET_CLOCK: Job = (_SET_CLOCK, 0, 0, 1)  # It also redraws the links of a well-mixed population.
SHUFFLE: Job = (_SHUFFLE, 0, 0, 1)
TALLY_STRATEGIES: Job = (_TALLY, 0, 0, _OF_STRATEGIES + 1)
TALLY_ALL: Job = (_TALLY, 0, 0, _OF_PAYOFFS + 1)


def listing(order: Order, tracks: bool) -> Job:
    """Return the job that lists the turns of mobile players, and perhaps starts to track them."""
    return _LIST, order.value, tracks, 1


class Redrawing(NamedTuple):
    """The arguments of `stream.redraw` for all relations that are redrawn, one after another."""

    parts: NDArray[np.int64]  # A row has a relation's lane, and its start and end in the next two.
    rings: Indices
    tables: Indices
    scratch: Indices


class DriverArrays(NamedTuple):
    """What the driver needs of the workspace. Arrays that a model does not need are empty."""

    record: NDArray[np.int64]  # It is the kernel context, as words.
    queue: NDArray[np.int64]
    goods: Array
    payoffs: Floats
    columns_before: NDArray[np.uint8]
    state_table: NDArray[np.int64]
    contributions: Floats
    payoff_rows: Floats
    redrawing: Redrawing
    shuffled: Indices  # It has the player of each turn.
    uses: NDArray[np.int64]  # It counts how often each shortcut has acted.
    group_weight: float = 0.0  # If it is not 0, the mean payoff is taken from the groups.
    saves_each_step: bool = True
    living: Living | None = None  # Only mobile players have it.


class Chunk(NamedTuple):
    """The steps that one call takes: the state to advance, and a row of measures for each step."""

    strategies: Array
    memory: NDArray[np.uint8]  # It holds all columns of the players, the strategies too.
    measures: Floats
    step: int  # So many steps came before.


@intrinsic
def _call_pass(
    typing: object, address: types.Type, record: types.Type, spans: types.Type, thread: types.Type
) -> Intrinsic:
    def emit(target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        kind = ir.FunctionType(kernel_context.INT64, [argument.type for argument in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, record, types.int64, types.int64), emit


def _work(arrays: DriverArrays, chunk: Chunk, thread: int) -> None:
    """Do a part of the job in the work queue, if one is left."""
    part, fault = work_queue.take(arrays.queue), 0
    if part < 0:
        # The thread that is waited for may be in a loop that only a Ctrl-C can end.
        if not thread and is_interrupted():
            work_queue.fail(arrays.queue, kernel_context.PLAYER_FAULT)
        return
    job, key = at(arrays.queue, work_queue.JOB), arrays.record[_KEY]
    task, spans, row = job[0], job[1] + part * job[2], chunk.measures[job[3]]
    players = living.count(arrays.living, chunk.strategies)
    if task == _SET_CLOCK:
        step = arrays.record[_STEP] = chunk.step + job[3]
        # The row is complete by the time the next step begins.
        arrays.record[_MEASURES] = row.ctypes.data
        parts, rings, tables, scratch = arrays.redrawing
        for relation in range(len(parts)):
            lane, start, end = parts[relation, 0], parts[relation, 1], parts[relation, 2]
            stream.redraw(key, step, lane, rings[start:end], scratch, tables[start:end])
    elif task == _SHUFFLE:
        stream.shuffle(key, arrays.record[_STEP], arrays.record[_FIRST_DRAW], arrays.shuffled)
    elif task == _LIST:
        step, first_draw = arrays.record[_STEP], arrays.record[_FIRST_DRAW]
        arrays.record[_LISTED_TURNS] = living.list_turns(
            arrays.living, arrays.shuffled, job[1], job[2], key, step, first_draw
        )
    elif task != _TALLY:
        fault = _call_pass(task, at(arrays.record, 0), spans, thread)
        if thread:
            arrays.uses[_THREADS] += 1
    elif part == _OF_STRATEGIES:
        living.tally(arrays.living, chunk.strategies, arrays.contributions, row)
        arrays.record[_COOPERATION] = to_bits(row[Basic.COOPERATION.value])
    elif part == _OF_STATE:
        if not tally_state(chunk.memory, arrays.state_table, row, players):
            fault = kernel_context.PLAYER_FAULT
    elif part == _OF_GOODS:
        groups = living.count(arrays.living, arrays.goods)
        tally_goods(arrays.goods, arrays.payoff_rows, arrays.group_weight, row, players, groups)
    elif not arrays.group_weight:
        tally_payoffs(arrays.payoffs, row, players)
    work_queue.hand_in(arrays.queue, fault)


_work = kernel(_work, no_cpython_wrapper=True)


@kernel
def assist(arrays: DriverArrays, chunk: Chunk, thread: int) -> None:
    """On a further thread, do parts of jobs until the engine dismisses it."""
    while not work_queue.is_dismissed(arrays.queue):
        _work(arrays, chunk, thread)


@kernel
def run(
    arrays: DriverArrays, chunk: Chunk, opening: Array, stepping: Array, until_uniform: bool
) -> tuple[int, int]:
    """Return the steps taken, and the fault of the next. It ends early if all players die.

    The `opening` jobs measure the starting state, and the `stepping` jobs make each step.
    A fault puts back the state that was saved last.
    """
    live, saved = at(chunk.memory, 0), at(arrays.columns_before, 0)
    for taken in range(len(chunk.measures)):
        for job in stepping if taken else opening:
            work_queue.post(arrays.queue, job[3], (job[0], job[1], job[2], taken))
            while not work_queue.is_done(arrays.queue):
                _work(arrays, chunk, int64(0))  # a literal would be compiled apart
            fault = arrays.queue[work_queue.FAULT]
            if fault and taken:
                copy(saved, live, len(chunk.memory))
            if fault:
                return max(0, taken - 1), fault
        is_uniform = (
            until_uniform and chunk.measures[taken, Basic.VARIANCE.value] <= UNIFORM_VARIANCE
        )
        is_extinct = taken and not living.count(arrays.living, chunk.strategies)
        if is_uniform or is_extinct or taken == len(chunk.measures) - 1:
            return taken, 0
        if arrays.saves_each_step or not taken:
            copy(live, saved, len(chunk.memory))
    return 0, 0
