"""A queue from which threads take the parts of one job after another, without a return to Python.

The parts of all jobs are numbered on and on. Whoever is free takes the next, so a slow core holds
nobody up, and a thread that never starts is not missed.
"""

import ctypes
import sys
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from pgg_abm.compiler.jit import Intrinsic, Values, at, inline

# These are the places in a queue's array. What is written often has a cache line to itself.
POSTED, TAKEN, DONE, FAULT, DISMISSED, YIELD, FIRST, JOB = range(0, 128, 16)
_JOB_WORDS = 4

Queue = NDArray[np.int64]


def new_queue() -> Queue:
    """Return a queue without a job."""
    queue = np.zeros(JOB + _JOB_WORDS, dtype=np.int64)
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    queue[YIELD] = ctypes.cast(give_way, ctypes.c_void_p).value or 0
    return queue


def _atomic(operation: str) -> Callable[..., int]:
    @intrinsic
    def change(typing: object, cell: types.Type, value: types.Type) -> Intrinsic:
        def emit(
            target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values
        ) -> ir.Value:
            return builder.atomic_rmw(operation, *args, "seq_cst")

        return types.int64(cell, types.int64), emit

    return change


_add, _or = _atomic("add"), _atomic("or")


@intrinsic
def _look(typing: object, cell: types.Type) -> Intrinsic:
    return types.int64(cell), lambda _, builder, __, args: builder.load_atomic(*args, "seq_cst", 8)


@intrinsic
def _replace(
    typing: object, cell: types.Type, expected: types.Type, value: types.Type
) -> Intrinsic:
    def emit(target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        return builder.extract_value(builder.cmpxchg(*args, "seq_cst"), 1)

    return types.boolean(cell, types.int64, types.int64), emit


@intrinsic
def _call(typing: object, address: types.Type) -> Intrinsic:
    def emit(target: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [])

    return types.int32(types.int64), emit


@inline
def post(queue: Queue, parts: int, job: tuple[int, ...]) -> None:
    """Offer the parts of a job to the threads. The job before it must be done."""
    queue[FIRST], queue[FAULT] = queue[POSTED], 0
    for position, word in enumerate(job):
        queue[JOB + position] = word
    _add(at(queue, POSTED), parts)


@inline
def take(queue: Queue) -> int:
    """Return a part of the job, or -1 after a short wait if there is none."""
    number = _look(at(queue, TAKEN))
    if number >= _look(at(queue, POSTED)):
        _call(queue[YIELD])
    elif _replace(at(queue, TAKEN), number, number + 1):
        return number - queue[FIRST]
    return -1


@inline
def fail(queue: Queue, fault: int) -> None:
    """Add a fault to those of the present job."""
    _or(at(queue, FAULT), fault)


@inline
def hand_in(queue: Queue, fault: int) -> None:
    """Report that a part is done, with its fault or 0."""
    fail(queue, fault)
    _add(at(queue, DONE), 1)


@inline
def is_done(queue: Queue) -> bool:
    """Say whether every part that has been posted is done."""
    return _look(at(queue, DONE)) == queue[POSTED]


@inline
def is_dismissed(queue: Queue) -> bool:
    """Say whether the further threads should end."""
    return _look(at(queue, DISMISSED)) != 0
