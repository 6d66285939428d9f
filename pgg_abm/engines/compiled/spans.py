"""The spans in which a pass goes over the players. A part is some spans that one thread takes.

The players of a span lie evenly apart, and on a lattice their neighbours lie at the same offsets.
"""

import enum
import functools
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# A span without players ends a part. The four directions hold the distance of one step that way.
OFFSETS = ("row", "column", "up", "down", "left", "right")
FIELDS = ("first", "count", "stride", *OFFSETS)
PLAYERS_BETWEEN_POLLS = 2**15  # A pass looks for a Ctrl-C between spans, so none is longer.


Spans = NDArray[np.int64]  # Its axes are the part, the span, and one of `FIELDS`.
_Span = tuple[int, ...]


class Dependence(enum.Enum):
    """How the turns of a pass depend on each other, which decides how freely they are arranged."""

    SEQUENTIAL = enum.auto()  # A turn may depend on an earlier one.
    INDEPENDENT = enum.auto()  # Any order gives the same result.
    IDEMPOTENT = enum.auto()  # A second turn of a player also replaces all that its first has done.


@functools.lru_cache(16)
def even_spans(players: int, parts: int) -> Spans:
    """Return parts of about the same length, which take the players in their order."""
    return _table([[(first, end - first, 1)] for first, end in _cut(players, parts)])


@functools.lru_cache(16)
def lattice_spans(
    size: int, dependence: Dependence, parts: int, is_brick: bool, border: int
) -> Spans:
    """Return parts of whole rows of a lattice, in the quickest order that the dependence allows.

    A stride of 1 is for the inner columns alone, so that their vector loop knows its sides. The
    outer ones are those within `border` of an edge, whose turns may read across it.
    """

    inner, outer = size - 2 * border, [*range(border), *range(size - border, size)]

    def span(row: int, column: int, count: int, stride: int) -> _Span:
        """Return the `FIELDS` of a span that starts at a site."""
        up, down = (((row + step) % size - row) * size for step in (-1, 1))
        left, right = ((column + step) % size - column for step in (-1, 1))
        return row * size + column, count, stride, row, column, up, down, left, right

    def in_order(row: int) -> list[_Span]:
        """Return the spans of one row, from left to right."""
        edges = [span(row, column, 1, size) for column in outer]
        return [*edges[:border], span(row, border, inner, 1), *edges[border:]]

    def part(top: int, end: int) -> list[_Span]:
        """Return the spans of the rows from `top` to before `end`."""
        rows = range(max(top, border), min(end, size - border))
        if dependence is Dependence.SEQUENTIAL or not rows:
            return [piece for row in range(top, end) for piece in in_order(row)]
        if dependence is Dependence.IDEMPOTENT and not is_brick:
            # One long loop is quicker, though it gives the outer columns wrong neighbours at first.
            spans = [span(rows[0], border, len(rows) * size - 2 * border, 1)]
        else:
            spans = [span(row, border, inner, 1) for row in rows]
        for alike in filter(None, (rows[::2], rows[1::2]) if is_brick else (rows,)):
            spans += [span(alike[0], column, len(alike), alike.step * size) for column in outer]
        return spans + [piece for row in outer if top <= row < end for piece in in_order(row)]

    return _table([part(top, end) for top, end in _cut(size, parts)])


def _cut(count: int, parts: int) -> list[tuple[int, int]]:
    parts = min(parts, count)
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def _pieces(first: int, count: int, stride: int, *offsets: int) -> Iterator[_Span]:
    for done in range(0, count, PLAYERS_BETWEEN_POLLS):
        yield first + done * stride, min(count - done, PLAYERS_BETWEEN_POLLS), stride, *offsets


def _table(parts: list[list[_Span]]) -> Spans:
    parts = [[piece for span in spans for piece in _pieces(*span)] for spans in parts]
    table = np.zeros((len(parts), max(map(len, parts)) + 1, len(FIELDS)), dtype=np.int64)
    for rows, spans in zip(table, parts, strict=True):
        rows[: len(spans), : len(spans[0])] = spans
    return table
