"""Pausing Python's collector of reference cycles while many lasting objects are made."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Imports and compiling leave little garbage, yet the search takes a tenth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def import_for_good(module: str) -> None:
    """Import a module, and exempt all objects so far from later searches, that at the exit too.

    It is for the command line, since garbage that exists by now is never freed.
    """
    if module not in sys.modules:
        with collector_paused():
            importlib.import_module(module)
            gc.freeze()
