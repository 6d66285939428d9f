"""A queue from which threads take the parts of one job after another, without a return to Python.

The parts of all jobs are numbered on and on. Whoever is free takes the next, so a slow core holds
nobody up, and a thread that never starts is not missed.
"""

import ctypes
import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from pgg_abm.compiler.jit import at, inline

# These are the places in a queue's array. What is written often has a cache line to itself.
POSTED, TAKEN, DONE, FAULT, DISMISSED, YIELD, FIRST, JOB = range(0, 128, 16)
_JOB_WORDS = 4


def new_queue() -> Any:
    queue = np.zeros(JOB + _JOB_WORDS, dtype=np.int64)
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    queue[YIELD] = ctypes.cast(give_way, ctypes.c_void_p).value or 0
    return queue


def _atomic(operation: str) -> Any:
    @intrinsic
    def change(typing: Any, cell: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, *args, "seq_cst")

        return types.int64(cell, types.int64), emit

    return change


_add, _or = _atomic("add"), _atomic("or")


@intrinsic
def _look(typing: Any, cell: Any) -> Any:
    return types.int64(cell), lambda _, builder, __, args: builder.load_atomic(*args, "seq_cst", 8)


@intrinsic
def _replace(typing: Any, cell: Any, expected: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*args, "seq_cst"), 1)

    return types.boolean(cell, types.int64, types.int64), emit


@intrinsic
def _call(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [])

    return types.int32(types.int64), emit


@inline
def post(queue: NDArray[np.int64], parts: int, job: tuple[int, ...]) -> None:
    """Offer the parts of a job to the threads. The job before it must be done."""
    queue[FIRST], queue[FAULT] = queue[POSTED], 0
    for place, word in enumerate(job):
        queue[JOB + place] = word
    _add(at(queue, POSTED), parts)


@inline
def take(queue: NDArray[np.int64]) -> int:
    """Return a part of the job, or -1 after a short wait if there is none."""
    number = _look(at(queue, TAKEN))
    if number >= _look(at(queue, POSTED)):
        _call(queue[YIELD])
    elif _replace(at(queue, TAKEN), number, number + 1):
        return number - queue[FIRST]
    return -1


@inline
def fail(queue: NDArray[np.int64], fault: int) -> None:
    _or(at(queue, FAULT), fault)


@inline
def hand_in(queue: NDArray[np.int64], fault: int) -> None:
    fail(queue, fault)
    _add(at(queue, DONE), 1)


@inline
def is_done(queue: NDArray[np.int64]) -> bool:
    return _look(at(queue, DONE)) == queue[POSTED]


@inline
def is_dismissed(queue: NDArray[np.int64]) -> bool:
    return _look(at(queue, DISMISSED)) != 0
