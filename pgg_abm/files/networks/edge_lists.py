"""Edge-list files: two node names on each line."""

import re
import unicodedata
from array import array
from collections.abc import Hashable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from pgg_abm.errors import InputError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.tables import Row, Table, is_heading, is_number
from pgg_abm.parameters import fold

MAX_EDGE_LIST_BYTES = 128 * 2**20

_END = r"(source|target|from|to|src|dst|start|end|(node|vertex|id)_?[12ab])"
_HEADERS = re.compile(rf"{_END} {_END}|u v|i j")
_WHOLE = re.compile(r"-?\d+(\.0*)?")
_UNWEIGHTED = {"{}", "1", "1.0", "1,0"}
_PREAMBLE_ROWS = 10


def read_edge_list(path: PathLike) -> tuple[list[Hashable], NDArray[np.int64]]:
    """Return the sorted nodes, and the edges as pairs of positions among them."""
    table = Table(path, MAX_EDGE_LIST_BYTES)
    seen: dict[str, int] = {}
    ends = array("q")
    first_word = None
    rows, headed = _body(table)
    for line, cells, _ in rows:
        if len(cells) < 2 or not all(cells[:2]):
            raise table.error(line, f"an edge needs two nodes, but this is {show(cells)}.")
        if not _UNWEIGHTED.issuperset(cells[2:]):
            raise table.error(
                line,
                f"{show(cells[2:])} follows the two nodes. Edges have no weights here: keep two "
                "columns, and start a title with #.",
            )
        if cells[0] == cells[1]:
            raise table.error(line, f"node {show(cells[0])} links to itself. Remove the line.")
        for name in (unicodedata.normalize("NFKC", cell) for cell in cells[:2]):
            if name not in seen and first_word is None and not _WHOLE.fullmatch(name):
                first_word = (line, name)
            ends.append(seen.setdefault(name, len(seen)))
    if not seen:
        raise InputError(f"{path} holds no edges.")
    if first_word and sum(map(is_number, seen)) > len(seen) / 2:
        line, name = first_word
        raise table.error(
            line, f"{show(name)} stands among numbered nodes. Fix it, or start a note with #."
        )
    if first_word and not headed and len(ends) > 2 and min(ends[2:]) > 1:
        raise table.error(
            first_word[0],
            "these two nodes link to no others, so this may be a title or header. Start it with "
            "#, or if it is an edge put a header of source and target above it.",
        )
    names = list(seen) if first_word else [int(name.partition(".")[0]) for name in seen]
    nodes, positions = np.unique(np.array(names, dtype=object), return_inverse=True)
    _refuse_case_twins(path, nodes.tolist() if first_word else [])
    return nodes.tolist(), positions[np.asarray(ends)].reshape(-1, 2)


def _body(table: Table) -> tuple[Iterator[Row], bool]:
    """Return the rows below the title and header, and whether there was a header that we know."""
    rows = table.rows()
    head = list(islice(rows, _PREAMBLE_ROWS))
    start = 0
    for position, (_, cells, _) in enumerate(head):
        if _HEADERS.fullmatch(" ".join(map(fold, cells[:2]))):
            return chain(head[position + 1 :], rows), True
    numbered = all(map(is_number, head[-1].cells[:2]))
    while start < len(head) - 1 and (
        len(head[start].cells) == 1 or (numbered and is_heading(head[start].cells))
    ):
        if is_number(head[start].cells[0]):
            break
        start += 1
    return chain(head[start:], rows), False


def _refuse_case_twins(path: PathLike, names: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in names:
        if (twin := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
            raise InputError(
                f"{path} has the nodes {show(twin)} and {show(name)}, which differ only in letter "
                "case or a full stop. Spell one node one way, or rename one of the two."
            )
