"""What a file says of a link beside its nodes: a weight, a direction, or something to ignore."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks.listing import Listing
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import is_number
from pgg_abm.parameters import fold

_WEIGHT = re.compile(
    r".*weights?|weight.*|w|wt|n|value|strength|count|freq(uency)?|capacity|dist(ance)?|length"
    r"|cost|score|rating|sign|v?[23]"
)
_TELLS_NOTHING = re.compile(r"(edge_)?(id|label)|key|index|graphics|unnamed:_\d+|")
_ITEM = re.compile(r"""['"]([^'"]{1,200})['"]:\s*(?:np\.\w+\()?([^\s,)}]*)""")
_TYPES = {"directed", "undirected", "mutual", ""}
_MOST_NUMBERS = 2  # a weight and a time


def weight_among(attributes: Mapping[Any, Any], ignored: set[str]) -> float:
    """Return a link's weight, and add the names of its other attributes to `ignored`."""
    weight = 1.0
    for name, value in attributes.items():
        if _WEIGHT.fullmatch(fold(str(name))):
            weight = _as_weight(value) if weight == 1 else weight
        elif not _TELLS_NOTHING.fullmatch(fold(str(name))):
            ignored.add(str(name))
    return weight


def note_ignored(listing: Listing, ignored: set[str]) -> None:
    """Note the names of up to five attributes that were ignored, if there are any."""
    if ignored:
        listing.notes.append(f"ignored the links' {', '.join(map(show, sorted(ignored)[:5]))}")


def take_named(listing: Listing, columns: Mapping[str, np.ndarray]) -> None:
    """Take in the columns that a header names."""
    ignored: set[str] = set()
    for name, column in columns.items():
        if _WEIGHT.fullmatch(fold(name)):
            _add_weights(listing, column if column.dtype != object else _each(_as_weight, column))
        elif fold(name) == "type" and {*map(str.lower, map(str, {*column}))} <= _TYPES:
            listing.directed = _each(lambda cell: cell.lower() == "directed", column).astype(bool)
        elif column.dtype != object or column.any():
            weight_among({name: None}, ignored)
    note_ignored(listing, ignored)


def take_unnamed(listing: Listing, columns: list[np.ndarray], table: LinkTable) -> None:
    """Take in the cells that follow the nodes: numbers, or NetworkX's dict, and a comment."""
    ignored: set[str] = set()
    if any(column.dtype == object for column in columns):
        columns = _numbers_in(listing, columns, table, ignored)
    if table.konect and len(columns) > 1:
        columns, ignored = columns[:1], {"time"}
    if len(columns) > _MOST_NUMBERS and (odd := (np.array(columns) != 1).any(axis=0)).any():
        raise _unclear(listing, table, int(odd.argmax()))
    for column in columns:
        _add_weights(listing, column)
    note_ignored(listing, ignored)


def _numbers_in(
    listing: Listing, columns: list[np.ndarray], table: LinkTable, ignored: set[str]
) -> list[np.ndarray]:
    """Return the weights in columns of text. Each distinct row is parsed only once."""
    import pandas as pd

    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        further, cells = pd.factorize(column)
        codes = pd.factorize(codes * len(cells) + further)[0]
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    found, widths = np.ones((len(firsts), _MOST_NUMBERS)), set()
    for row, first in zip(found, firsts.tolist(), strict=True):
        text = " ".join(str(column[first]) for column in columns).strip()
        if text.startswith("{") and text.endswith("}"):
            row[0] = weight_among(dict(_ITEM.findall(text)), ignored)
            continue
        words = text.partition("#")[0].split()
        if not all(map(is_number, words)):
            raise _unclear(listing, table, first)
        numbers = [_as_weight(word) for word in words]
        if any(number != 1 for number in numbers):
            widths.add(len(numbers))
            if len(numbers) > _MOST_NUMBERS or len(widths) > 1:
                raise _unclear(listing, table, first)
            row[: len(numbers)] = numbers
    return [weights[codes] for weights in found.T[: max(widths, default=1)]]


def _unclear(listing: Listing, table: LinkTable, link: int) -> Exception:
    line = listing.line_of(link)
    cells = next(row.cells for row in table.rows() if row.line == line)
    return table.error(
        line,
        f"{show(cells)} is more than two nodes and a weight. Keep two columns, or name them in a "
        "header of source and target. Quote a name with a space, and start a title with #.",
    )


def _add_weights(listing: Listing, weights: np.ndarray) -> None:
    earlier = listing.weights
    # Only the first column of weights can say, by a 0, that a link is absent.
    listing.weights = (
        weights if earlier is None else np.where((earlier == 1) & (weights != 0), weights, earlier)
    )


def _each(function: Callable[[str], float], column: np.ndarray) -> np.ndarray:
    """Apply a function to a column, with one call for each distinct cell."""
    import pandas as pd

    codes, cells = pd.factorize(column)
    return np.array([function(cell) for cell in cells], dtype=float)[codes]


def _as_weight(value: Any) -> float:
    """What is no number counts as an unknown weight."""
    try:
        return float(value.replace(",", ".") or 1 if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return 1.0 if value in ("True", "{}") else math.nan
