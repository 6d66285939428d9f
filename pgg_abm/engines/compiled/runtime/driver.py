"""The kernel that takes steps by calling passes. It is the same for every class of players."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from pgg_abm.compiler.jit import at, inline, kernel, to_bits
from pgg_abm.compiler.polling import is_interrupted
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.runtime import work_queue
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.measures import (
    UNIFORM_VARIANCE,
    tally_goods,
    tally_payoffs,
    tally_state,
    tally_strategies,
)
from pgg_abm.engines.shortcuts import Shortcut

_STEP, _COOPERATION, _KEY, _MEASURES = map(
    list(kernel_context.SLOTS).index, ("step", "cooperation", "key", "measures")
)
# A job is a pass's address, where its spans start, the bytes of a part of them, and the parts.
Job = tuple[int, int, int, int]
_THREADS = int(Shortcut.THREADS)
_ARRIVE, _TALLY = -1, -2  # in place of an address
_OF_STRATEGIES, _OF_STATE, _OF_GOODS, _OF_PAYOFFS = range(4)
ARRIVE: Job = (_ARRIVE, 0, 0, 1)  # set the clock, and deal the links of a well-mixed population
TALLY_STRATEGIES: Job = (_TALLY, 0, 0, _OF_STRATEGIES + 1)
TALLY_ALL: Job = (_TALLY, 0, 0, _OF_PAYOFFS + 1)


class Workspace(NamedTuple):
    """The engine's arrays. Those that a model does not need are empty."""

    record: Any
    queue: Any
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
    uses: NDArray[np.int64]  # how often each shortcut has acted, where compiled code counts that
    weight: float = 0.0  # see tally_goods
    saves_each_step: bool = True


class Chunk(NamedTuple):
    """The steps that one call takes: the state to advance, and a row of measures for each step."""

    strategies: Any
    memory: Any
    measures: Any
    step: int  # the first


@intrinsic
def _call_pass(typing: Any, address: Any, record: Any, spans: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(kernel_context.INT64, [argument.type for argument in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, record, types.int64, types.int64), emit


def _work(workspace: Workspace, chunk: Chunk, thread: int) -> None:
    """Do a part of the job in the work queue, if one is left."""
    part, fault = work_queue.take(workspace.queue), 0
    if part < 0:
        # The thread that is waited for may be in a loop that only a Ctrl-C can end.
        if not thread and is_interrupted():
            work_queue.fail(workspace.queue, kernel_context.PLAYER_FAULT)
        return
    job, key = at(workspace.queue, work_queue.JOB), workspace.record[_KEY]
    task, spans, row = job[0], job[1] + part * job[2], chunk.measures[job[3]]
    if task == _ARRIVE:
        step = workspace.record[_STEP] = chunk.step + job[3]
        # The row is whole by the time the next step begins.
        workspace.record[_MEASURES] = row.ctypes.data
        for ring, links, lane in (
            (workspace.ring, workspace.groups, int64(stream.GROUPS)),
            (workspace.learning_ring, workspace.role_models, int64(stream.ROLE_MODELS)),
        ):
            if len(ring):
                stream.deal(key, step, lane, ring, workspace.seats, links)
    elif task != _TALLY:
        fault = _call_pass(task, at(workspace.record, 0), spans, thread)
        if thread:
            workspace.uses[_THREADS] += 1
    elif part == _OF_STRATEGIES:
        tally_strategies(chunk.strategies, workspace.contributions, row)
        workspace.record[_COOPERATION] = to_bits(row[0])
    elif part == _OF_STATE:
        fault = (
            0 if tally_state(chunk.memory, workspace.fields, row) else kernel_context.PLAYER_FAULT
        )
    elif part == _OF_GOODS:
        tally_goods(workspace.goods, workspace.table, workspace.weight, row)
    elif not workspace.weight:
        tally_payoffs(workspace.payoffs, row)
    work_queue.hand_in(workspace.queue, fault)


_work = kernel(_work, no_cpython_wrapper=True)


@kernel
def assist(workspace: Workspace, chunk: Chunk, thread: int) -> None:
    while not work_queue.is_dismissed(workspace.queue):
        _work(workspace, chunk, thread)


@inline
def _copy(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def run(
    workspace: Workspace, chunk: Chunk, opening: Any, stepping: Any, until_uniform: bool
) -> tuple[int, int]:
    """Step until the measures are full. Return the steps taken, and the fault of the next.

    A fault puts back the state that was saved last.
    """
    for taken in range(len(chunk.measures)):
        for job in stepping if taken else opening:
            work_queue.post(workspace.queue, job[3], (job[0], job[1], job[2], taken))
            while not work_queue.is_done(workspace.queue):
                _work(workspace, chunk, int64(0))  # a literal would be compiled apart
            fault = workspace.queue[work_queue.FAULT]
            if fault and taken:
                _copy(workspace.strategies_before, chunk.strategies)
                _copy(workspace.state_before, chunk.memory)
            if fault:
                return max(0, taken - 1), fault
        is_uniform = until_uniform and chunk.measures[taken, 1] <= UNIFORM_VARIANCE
        if is_uniform or taken == len(chunk.measures) - 1:
            return taken, 0
        if workspace.saves_each_step or not taken:
            _copy(chunk.strategies, workspace.strategies_before)
            _copy(chunk.memory, workspace.state_before)
    return 0, 0
