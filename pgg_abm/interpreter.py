"""Sparing CPython needless work while it imports or compiles, which is most of a first run."""

import gc
import importlib
import sys
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


def with_roomy_stack(work: Callable[[], _Result]) -> _Result:
    """Do some work that makes many deep calls.

    CPython keeps its frames in blocks of 16 KiB, and hands a block back to the system whenever
    its first frame returns. Getting and freeing blocks takes a tenth of the time of compiling. So
    this function has a frame of just over 256 KiB, whose block of 512 KiB has room for the frames
    that follow.
    """
    return work()


with_roomy_stack.__code__ = with_roomy_stack.__code__.replace(co_stacksize=2**15)


def import_and_freeze(module: str) -> None:
    """Import a module, and exempt all objects so far from the search for garbage.

    It is for the command line alone, since garbage that exists by now is never freed.
    """
    if module in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        with_roomy_stack(lambda: importlib.import_module(module))
        gc.freeze()
    finally:
        gc.enable()
