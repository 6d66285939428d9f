"""Where an edge list's links begin, and whether a line above them might be one."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pgg_abm.errors import show
from pgg_abm.files.networks.listing import Listing
from pgg_abm.files.networks.read_as import as_word
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import Row, is_heading, is_number
from pgg_abm.parameters import fold

_END = r"(source|target|from|to|src|dst|start|end|(node|vertex|id)_?[12ab])"
_PAIR = re.compile(rf"{_END} {_END}|u v|i j")
# Nodes seldom have these names, so they mark a header in whichever columns they stand.
_SURE = (("source", "target"), ("from", "to"), ("src", "dst"))
_TIME_OR_LAYER = re.compile(r"t|ts|time(_?st(amp|ep))?|date(time)?|day|year|layer(_?id)?|relation")
_MANY_ROWS = 10

IsNode = Callable[[str], bool]  # It says whether a name is among the nodes.


class Start(NamedTuple):
    """Where the links of an edge list begin, and what the header above them calls the columns."""

    row: int  # This is the position of the first row that is a link.
    header: tuple[str, ...] = ()
    ends: tuple[int, int] = (0, 1)  # These columns hold the nodes.
    are_ends_named: bool = False  # The header or the user says so.
    is_commented: bool = False  # The header is a comment line.


def likely_start(table: LinkTable) -> Start:
    """Guess from the first rows alone where the links begin. `check_start` checks the guess."""
    columns = named_columns(table)
    titles = {column for column in columns.values() if not column.isdecimal()}
    for position, row in enumerate(table.head[:-1] if titles else ()):
        # A link of NetworkX has the names of its attributes too, in braces.
        is_header = "no-header" not in table.file.read_as and "{" not in "".join(row.cells)
        if is_header and titles <= set(map(as_word, row.cells)):
            ends = named_ends(row.cells)
            start = Start(position + 1, tuple(row.cells), ends or (0, 1), bool(ends))
            return _with_named_ends(table, start)
    numbers = [columns.get(role, "") for role in ("source", "target")]
    named = [column_of(table, Start(0), number) for number in numbers if number.isdecimal()]
    return completed(table, _start_by_rows(table, named))


def completed(table: LinkTable, start: Start) -> Start:
    """Add to a start what a comment above it and the user say of the columns."""
    return _with_named_ends(table, start if start.header else _with_commented_header(table, start))


def named_columns(table: LinkTable) -> dict[str, str]:
    """Return the columns that the user names. A table of two has no choice, and ignores them."""
    wide = [row for row in table.head if len(row.cells) > 2]
    # One long line of words at the top is a title.
    is_title = len(wide) == 1 and wide[0] not in table.head[-2:] and _is_title(wide[0].cells)
    return table.file.columns if wide and not is_title else {}


def column_of(table: LinkTable, start: Start, column: str) -> int:
    """Return the index of a column that the user gives by its number or by its title."""
    titles, widest = list(map(as_word, start.header)), max(table.head, key=lambda row: row.width)
    if column.isdecimal() and len(column) < 10 and int(column) <= widest.width:
        return int(column) - 1
    if titles.count(column) == 1:
        return titles.index(column)
    which = f"the columns {show(list(start.header))}" if titles else f"{widest.width} columns"
    raise table.error(
        table.head[max(start.row - 1, 0)].line if titles else widest.line,
        f"the table has {which}, so {show(column)} does not name one. Give a title from its "
        f"header, or a number from 1 to {widest.width}.",
    )


def is_time_or_layer(title: str) -> bool:
    """Say whether a column's title shows that it holds neither nodes nor weights."""
    return _TIME_OR_LAYER.fullmatch(fold(title)) is not None


def _with_named_ends(table: LinkTable, start: Start) -> Start:
    if "source" not in (columns := named_columns(table)):
        return start
    source, target = (column_of(table, start, columns[role]) for role in ("source", "target"))
    return start._replace(ends=(source, target), are_ends_named=True)


def _with_commented_header(table: LinkTable, start: Start) -> Start:
    """Take the nearest comment above the links for a header, if it names each column."""
    first, lines = table.head[start.row], []
    for number, line in table.comments(start.row):
        if number > first.line:
            break
        lines.append(line)
    text = re.sub(r'^[\s"]*[#%]+\s*(\w+:\s)?', "", lines[-1]) if lines else ""
    wanted = {column for column in named_columns(table).values() if not column.isdecimal()}
    for cells in (text.split(table.delimiter), text.replace(",", " ").split()):
        titles, ends = [cell.strip(' "') for cell in cells], None
        if len(titles) in (len(first.cells), first.width):
            ends = named_ends(titles)
            # In a sentence such as "from A to B", the two words are apart.
            ends = ends if ends and abs(ends[0] - ends[1]) == 1 else None
            if ends or (wanted and wanted <= set(map(as_word, titles))):
                return Start(start.row, tuple(titles), ends or (0, 1), bool(ends), True)
    return start


def _start_by_rows(table: LinkTable, named: list[int]) -> Start:
    """Find the title and the header. `named` has the nodes' columns, if the user gave them."""
    head, read_as, start = table.head, table.file.read_as, plain_start(table).row

    def at_ends(cells: list[str]) -> list[str]:
        return [cells[end] for end in named if end < len(cells)] or cells

    if "no-header" in read_as:
        return Start(start)
    for position, (_, cells, _) in enumerate(head[:-1]):
        has_index = position == start and not cells[0] and head[position + 1].cells[0]
        if ends := named_ends(cells) or (has_index and len(cells) > 2 and (1, 2)):
            return Start(position + 1, tuple(cells), ends, True)
    first, is_numbered = start, all(map(is_number, at_ends(head[-1].cells)[:2]))
    while is_numbered and start < len(head) - 1 and _is_title(at_ends(head[start].cells)):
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
    if start.row:
        listing.notes.append(note_on_skipped(table, start.row))
    if start.is_commented and len(start.header) > 2:
        listing.notes.append("took the comment above the links for a header")
    if start.row > plain_start(table).row:
        _check_header(table, start, listing, is_node)
    elif "no-header" not in read_as and not table.konect:
        _check_first_link(table, first, listing)


def note_on_skipped(table: LinkTable, count: int) -> str:
    """Return the note that the first rows of a table were skipped."""
    lines = ", ".join(str(row.line) for row in table.head[:count])
    return f"took line{'s' * (count > 1)} {lines} for a title or header"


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
        raise ambiguous(table, row, f"this looks like a header, but {show(recurring[0])} is a node")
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
            raise ambiguous(table, first, "these may be the numbers of nodes and of links")
    is_pandas = first.cells == list(map(str, range(len(first.cells)))) and first.line == 1
    if len(only_here) == 2 and (not are_numbers or (is_pandas and table.delimiter != " ")):
        raise ambiguous(table, first, "these two nodes link to no others")
    if is_pandas and len(first.cells) > 2:
        raise ambiguous(table, first, "pandas numbers its columns in this way")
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


def ambiguous(table: LinkTable, row: Row, cause: str, what: str = "an edge") -> Exception:
    """Return the error that a row may be a header, or else `what` the other rows are."""
    keyword = table.file.keyword
    return table.file.ambiguity(
        row.line,
        f"{cause}, so {show(' '.join(row.cells))} may be a title or header, or {what}.",
        f"To skip the line, start it with # or give {keyword('header')}. To keep it as {what}, "
        f"give {keyword('no-header')}.",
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
    if cells and is_time_or_layer(cells[0]) and _PAIR.fullmatch(" ".join(folded[1:3])):
        return 1, 2
    return (0, 1) if _PAIR.fullmatch(" ".join(folded[:2])) else None


def _is_sure(start: Start) -> bool:
    return tuple(fold(start.header[end]) for end in start.ends if end < len(start.header)) in _SURE
