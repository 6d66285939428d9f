"""Where an edge list's links begin, and whether a line above them might be one."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pgg_abm.errors import show
from pgg_abm.files.networks.listing import Listing
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import Row, is_heading, is_number
from pgg_abm.parameters import fold

_END = r"(source|target|from|to|src|dst|start|end|(node|vertex|id)_?[12ab])"
_PAIR = re.compile(rf"{_END} {_END}|u v|i j")
# Nodes seldom have these names, so they mark a header in whichever columns they stand.
_SURE = (("source", "target"), ("from", "to"), ("src", "dst"))
_MANY_ROWS = 10

IsNode = Callable[[str], bool]  # It says whether a name is among the nodes.


class Start(NamedTuple):
    """Where the links of an edge list begin, and what the header above them calls the columns."""

    row: int  # This is the position of the first row that is a link.
    header: tuple[str, ...] = ()
    ends: tuple[int, int] = (0, 1)  # These columns hold the nodes.


def likely_start(table: LinkTable) -> Start:
    """Guess from the first rows alone where the links begin. `check_start` checks the guess."""
    head, read_as, start = table.head, table.file.read_as, plain_start(table).row
    if "no-header" in read_as:
        return Start(start)
    for position, (_, cells, _) in enumerate(head[:-1]):
        has_index = position == start and not cells[0] and head[position + 1].cells[0]
        if ends := named_ends(cells) or (has_index and len(cells) > 2 and (1, 2)):
            return Start(position + 1, tuple(cells), ends)
    first, is_numbered = start, all(map(is_number, head[-1].cells[:2]))
    while is_numbered and start < len(head) - 1 and _is_title(head[start].cells):
        start += 1
    if start == first and ("header" in read_as or _is_size_of_a_matrix(head[start:])):
        start += 1
    if start == len(head) or (len(head) == 1 and named_ends(head[0].cells)):
        raise table.error(
            head[-1].line,
            "this header has no edges below it. If the line is itself an edge, give "
            f"{table.file.keyword('no-header')}.",
        )
    above = head[start - 1].cells if start > first else []
    names_columns = len(above) == len(head[start].cells) and is_heading(above)
    return Start(start, tuple(above) if names_columns else ())


def plain_start(table: LinkTable) -> Start:
    """Skip only what cannot be a link: lines of one word."""
    head, start = table.head, 0
    while (
        start < len(head) - 1 and len(cells := head[start].cells) == 1 and not is_number(cells[0])
    ):
        start += 1
    return Start(start)


def skips_links(table: LinkTable, start: Start, is_node: IsNode) -> bool:
    """Say whether the rows above a supposed header are rather links, and it with them."""
    skipped = table.head[plain_start(table).row : start.row]
    width = len(table.head[start.row].cells)
    if len(skipped) < 2 or not any(len(row.cells) == width for row in skipped[:-1]):
        return False
    names = [name for row in skipped if len(row.cells) == width for name in row.cells[:2]]
    is_weak = bool(named_ends(list(start.header))) and not _is_sure(start)
    return is_weak or len(set(names)) < len(names) or any(map(is_node, names[:-2]))


def check_start(table: LinkTable, start: Start, listing: Listing, is_node: IsNode) -> None:
    """Refuse a line that may be a header or a link, and note what was taken for which."""
    read_as, first = table.file.read_as, table.head[start.row]
    skipped = [str(row.line) for row in table.head[: start.row]]
    if skipped:
        lines = f"line{'s' * (len(skipped) > 1)} {', '.join(skipped)}"
        listing.notes.append(f"took {lines} for a title or header")
    if start.row > plain_start(table).row:
        _check_header(table, start, listing, is_node)
    elif "no-header" not in read_as and not table.konect:
        _check_first_link(table, first, listing)


def _check_header(table: LinkTable, start: Start, listing: Listing, is_node: IsNode) -> None:
    row = table.head[start.row - 1]
    names = [row.cells[end] for end in start.ends if end < len(row.cells)]
    names = names if sorted(start.ends) == [0, 1] else []
    recurring = list(filter(is_node, names))
    if "header" in table.file.read_as:
        is_usual = named_ends(row.cells) or names == ["0", "1"] or str(len(listing.ends)) in names
        if len(recurring) == 2 and not is_usual:
            listing.doubts.append(f"took line {row.line} for a header, though it names two nodes")
    elif _is_size_of_a_matrix(table.head[start.row - 1 :]):
        return
    elif len(recurring) > _is_sure(start):
        raise _ambiguous(
            table, row, f"this looks like a header, but {show(recurring[0])} is a node"
        )
    elif recurring:
        listing.doubts.append(
            f"took line {row.line} for a header, though {show(recurring[0])} is a node (give "
            f"{table.file.keyword('header')} to confirm that)"
        )


def _check_first_link(table: LinkTable, first: Row, listing: Listing) -> None:
    names, (pair, rest) = listing.nodes.names, (listing.ends[0], listing.ends[1:])
    if not len(rest):
        return
    are_numbers = not isinstance(names[0], str)
    only_here = {node for node in pair if node not in rest}
    if are_numbers and first.cells == list(map(str, names[pair].tolist())):
        others = len(names) - len(only_here)
        if _are_counts(names[pair].tolist(), others, int(names[rest.max()]), len(rest)):
            raise _ambiguous(table, first, "these may be the numbers of nodes and of links")
    is_pandas = first.cells == list(map(str, range(len(first.cells)))) and first.line == 1
    if len(only_here) == 2 and (not are_numbers or (is_pandas and table.delimiter != " ")):
        raise _ambiguous(table, first, "these two nodes link to no others")
    if is_pandas and len(first.cells) > 2:
        raise _ambiguous(table, first, "pandas numbers its columns in this way")
    if is_pandas and (only_here or table.delimiter != " "):
        listing.notes.append(
            f"took line 1 for a link (if it is pandas' header, give {table.file.keyword('header')})"
        )


def _are_counts(first: list[int], nodes: int, highest: int, links: int) -> bool:
    """Say whether a first row may be the numbers of nodes and of links.

    Some nodes may be isolated, or the count may be of the highest number.
    """
    fits = first[0] == nodes or (first[0] in (highest, highest + 1) and links > 2)
    fits = fits or (first[0] > nodes and links >= _MANY_ROWS)
    return (first[1] == links and fits and links > 1) or (first == [links, nodes] and links > 2)


def _ambiguous(table: LinkTable, row: Row, cause: str) -> Exception:
    keyword = table.file.keyword
    return table.error(
        row.line,
        f"{cause}, so {show(' '.join(row.cells))} may be a title or header, or an edge. To skip "
        f"the line, start it with # or give {keyword('header')}. To keep it as an edge, give "
        f"{keyword('no-header')}.",
    )


def _is_size_of_a_matrix(rows: list[Row]) -> bool:
    """Rows, columns and entries stand above the pairs of Matrix Market without its banner."""
    cells = rows[0].cells
    is_square = len(cells) == 3 and cells[0] == cells[1] and all(map(str.isdecimal, cells))
    return is_square and len(rows) > 1 and len(rows[1].cells) == 2


def _is_title(cells: list[str]) -> bool:
    return (len(cells) == 1 or is_heading(cells)) and not is_number(cells[0])


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """Return the columns of the two nodes if the cells are a usual header, such as from, to."""
    folded = [fold(cell) for cell in cells]
    for one, other in _SURE:
        if one in folded and other in folded:
            return folded.index(one), folded.index(other)
    return (0, 1) if _PAIR.fullmatch(" ".join(folded[:2])) else None


def _is_sure(start: Start) -> bool:
    return bool(start.header) and tuple(fold(start.header[end]) for end in start.ends) in _SURE
