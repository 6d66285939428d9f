"""What a file says of a link beside its nodes: a weight, a direction, or something to ignore."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks.listing import Listing, NetworkFile, WeightColumn
from pgg_abm.files.networks.read_as import as_word
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import is_number
from pgg_abm.parameters import fold

Attributes = Mapping[str, object]

_WEIGHT = re.compile(
    r".*weights?|weight.*|w|wt|n|value|strength|count|freq(uency)?|capacity|dist(ance)?|length"
    r"|cost|score|rating|sign|v?[23]"
)
_TELLS_NOTHING = re.compile(r"(edge_)?(id|label)|key|index|graphics|unnamed:_\d+|")
_ITEM = re.compile(r"""['"]([^'"]{1,200})['"]:\s*(?:np\.\w+\()?([^\s,)}]*)""")
_TYPES = {"directed", "undirected", "mutual", ""}
_MOST_NUMBERS = 2  # a weight and a time
_MOST_WEIGHTS = 8  # Each takes an array as long as the list of links.


def is_weight(name: str) -> bool:
    """Say whether a column or an attribute has a usual name for weights."""
    return _WEIGHT.fullmatch(fold(name)) is not None


def take_attributes(listing: Listing, links: Sequence[Attributes], file: NetworkFile) -> None:
    """Take in the attributes that each link has."""
    names = list(dict.fromkeys(name for attributes in links for name in attributes))
    for name in _weights_among(names, listing, file):
        values = np.array([_as_weight(attributes.get(name, 1)) for attributes in links])
        is_missing = np.array([attributes.get(name, "") == "" for attributes in links])
        listing.weight_columns.append(WeightColumn(name, values, is_missing, may_be_missing=True))


def take_named(listing: Listing, columns: Mapping[str, np.ndarray], table: LinkTable) -> None:
    """Take in the columns that a header names."""
    others = {}
    for name, column in columns.items():
        if fold(name) == "type" and {*map(str.lower, map(str, {*column}))} <= _TYPES:
            listing.directed = np.array([cell.lower() == "directed" for cell in column])
        elif column.dtype != object or column.any():
            others[name] = column
    for name in _weights_among(others, listing, table.file):
        take_weights(listing, name, others[name], table)


def take_weights(listing: Listing, name: str, column: np.ndarray, table: LinkTable) -> None:
    """Take in a column of weights."""
    import pandas as pd

    if column.dtype != object:
        listing.weight_columns.append(WeightColumn(name, column))
        return
    codes, cells = pd.factorize(column)
    firsts = _firsts(codes).tolist()
    number = _number_reader(listing, table)
    values = np.array([number(cell, link) for cell, link in zip(cells, firsts, strict=True)])
    listing.weight_columns.append(WeightColumn(name, values[codes], (cells == "")[codes]))


def take_unnamed(listing: Listing, indexed: Mapping[int, np.ndarray], table: LinkTable) -> None:
    """Take in the cells that follow the nodes: numbers, or NetworkX's dict, and a comment."""
    columns, first = list(indexed.values()), min(indexed) + 1
    if any(column.dtype == object for column in columns):
        _take_text(listing, columns, first, table)
    elif len(columns) <= _MOST_NUMBERS or table.konect:
        for number, column in enumerate(columns, first):
            take_weights(listing, str(number), column, table)
    elif (odd := (np.array(columns) != 1).any(axis=0)).any():
        raise _unclear(listing, table, int(odd.argmax()))
    if table.konect and len(listing.weight_columns) > 1:
        del listing.weight_columns[1:]
        listing.notes.append("ignored the links' 'time'")


def _weights_among(names: Collection[str], listing: Listing, file: NetworkFile) -> list[str]:
    """Return the names that may be of weights, and note up to five of the others as ignored."""
    weights = [name for name in names if is_weight(name)][:_MOST_WEIGHTS]
    telling = [name for name in names if not _TELLS_NOTHING.fullmatch(fold(name))]
    wanted = file.columns.get("weight")
    if "weight" in listing.used_roles:
        weights = []
    elif named := [name for name in names if as_word(name) == wanted]:
        weights = named
        listing.used_roles.add("weight")
    elif wanted and telling and file.is_playing_topology:
        raise file.error(
            0,
            f"its links have no {show(wanted)}, but they have {_first_five(telling)}. Name one of "
            f"those, as in {file.keyword(f'weight={as_word((weights or telling)[0])}')}.",
        )
    if ignored := set(telling).difference(weights):
        listing.notes.append(f"ignored the links' {_first_five(ignored)}")
        if "weighted" in file.read_as and not (weights or listing.weight_columns):
            keyword = file.keyword(f"weight={as_word(min(ignored))}")
            listing.notes[-1] += f" (to take weights from there, give {keyword})"
    return weights


def _first_five(names: Collection[str]) -> str:
    return ", ".join(map(show, sorted(names)[:5]))


def _take_text(listing: Listing, columns: list[np.ndarray], first: int, table: LinkTable) -> None:
    """Take in columns of text, numbered from `first`. Each distinct row is parsed only once."""
    import pandas as pd

    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        further, cells = pd.factorize(column)
        codes = pd.factorize(codes * len(cells) + further)[0]
    firsts, number = _firsts(codes).tolist(), _number_reader(listing, table)
    values, counts = np.ones((len(firsts), _MOST_NUMBERS)), np.zeros(len(firsts), dtype=int)
    dicts: list[Attributes] = [{}] * len(firsts)
    widths = set()
    for row, link in enumerate(firsts):
        text = " ".join(str(column[link]) for column in columns).strip()
        if text.startswith("{") and text.endswith("}"):
            dicts[row] = dict(_ITEM.findall(text))
            continue
        words = text.partition("#")[0].split()
        # Where the user has asked for weights, a single word is a weight that is no number.
        is_one_weight = len(words) == 1 and "weighted" in table.file.read_as
        if not (is_one_weight or all(map(is_number, words))):
            raise _unclear(listing, table, link)
        numbers, counts[row] = [number(word, link) for word in words], len(words)
        if any(value != 1 for value in numbers):
            widths.add(len(numbers))
            if len(numbers) > _MOST_NUMBERS or len(widths) > 1:
                raise _unclear(listing, table, link)
            values[row, : len(numbers)] = numbers
    titled = len(listing.weight_columns)
    for at in range(max(widths, default=int(counts.any()))):
        listing.weight_columns.append(WeightColumn(str(first + at), values[:, at], counts <= at))
    take_attributes(listing, dicts, table.file)
    listing.weight_columns[titled:] = [
        column.at(codes) for column in listing.weight_columns[titled:]
    ]


def _firsts(codes: np.ndarray) -> np.ndarray:
    """Return where each code first occurs, given codes that are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _number_reader(listing: Listing, table: LinkTable) -> Callable[[str, int], float]:
    """Return what reads the cell of a link. It refuses 1.234 where that may be 1234."""
    if "weighted" not in table.file.read_as:
        return lambda cell, _: _as_weight(cell)
    return lambda cell, link: _as_weight(table.exact(cell, lambda: listing.line_of(link)))


def _unclear(listing: Listing, table: LinkTable, link: int) -> Exception:
    line = listing.line_of(link)
    cells = next(row.cells for row in table.rows() if row.line == line)
    return table.file.ambiguity(
        line,
        f"{show(cells)} is more than two nodes and a weight.",
        "Keep two columns, or name them in a header of source and target. Quote a name with a "
        "space, and start a title with #.",
    )


def _as_weight(value: object) -> float:
    """What is no number counts as an unknown weight."""
    if isinstance(value, str):
        value = 1 if value in ("", "True", "{}") else value.replace(",", ".")
    try:
        return float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        return math.nan
