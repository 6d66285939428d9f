"""A limit on the lines of Python that a user's code may run during one of our own checks.

A check feeds that code values of our choosing, for which a sound loop may never end. Lines are
counted, not seconds, so a check has the same outcome on any machine.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING

from pgg_abm.introspection import is_users

if TYPE_CHECKING:
    from _typeshed import TraceFunction


class TooManyLines(BaseException):
    """It is no Exception, so that the code under check does not catch it."""


@contextmanager
def line_limit(lines: int, cls: type) -> Iterator[None]:
    """Raise TooManyLines within the block, once the user's code has run so many."""
    left = lines

    def on_line(frame: FrameType, event: str, argument: object) -> "TraceFunction":
        nonlocal left
        if (left := left - 1) < 0:
            raise TooManyLines
        return on_line

    def on_call(frame: FrameType, event: str, argument: object) -> "TraceFunction | None":
        return on_line if is_users(frame.f_globals.get("__name__"), cls) else None

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(previous)
