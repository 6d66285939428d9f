"""The other things that a table's columns may be: times, layers, labels, or members of groups."""

import re
from itertools import chain

from pgg_abm.errors import InputError
from pgg_abm.files.networks import headers, link_attributes
from pgg_abm.files.networks.headers import Start
from pgg_abm.files.networks.listing import AmbiguityError, Choice, Listing
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import as_number, is_number

_PAIRS = ((0, 1), (1, 2), (0, 2), (2, 3))  # These columns may hold the nodes.
_NUMBERED_TITLE = re.compile(r"(\D*)\d")
_MANY_ROWS = 10
_RARE_LOOPS = 0.05
_AS_A_GROUP = "takes each line for a group"


class Layout:
    """What a sample of a table's rows says about its columns.

    Its thresholds are rules of thumb. They decide which warnings and choices the user sees, and
    never which columns are read.
    """

    def __init__(self, table: LinkTable, start: Start) -> None:
        self.table, self.start, self.rows = table, start, table.spread_rows(start.row)
        self.width = min(map(len, self.rows))  # This many columns are in all rows.
        self.columns = [[_plain(row[at]) for row in self.rows] for at in range(min(self.width, 4))]

    def overlap(self, one: int, other: int) -> float:
        """Return the share of two columns' values that are in both. It is high for nodes."""
        ones, others = set(self.columns[one]), set(self.columns[other])
        return len(ones & others) / len(ones | others)

    def may_be_nodes(self, one: int, other: int) -> bool:
        """Say whether two columns hold names of one kind, and no header calls them otherwise."""
        if other >= self.width or any(map(self._is_titled_weight, (one, other))):
            return False
        return _kinds(self.columns[one] + self.columns[other]) in ({"whole"}, {"word"})

    def has_nodes_later(self) -> bool:
        """Say whether columns 2 and 3 look much more like the nodes than columns 1 and 2."""
        return self._has_nodes_in_third() and self.overlap(1, 2) > 2 * self.overlap(0, 1)

    def has_third_member(self) -> bool:
        """Say whether column 3 looks as much like nodes as the first two do."""
        # A header may have titles such as node1, node2 and node3.
        stems = {found and found[1] for found in map(_NUMBERED_TITLE.fullmatch, self.start.header)}
        is_titled_so = len(stems) == 1 and None not in stems
        is_plain = len(self.rows) >= _MANY_ROWS and not self.start.header
        return (
            (is_titled_so or is_plain)
            and self._has_nodes_in_third()
            and (self.overlap(1, 2) > 0.5 or (is_titled_so and self.start.are_ends_named))
        )

    def may_be_groups(self) -> bool:
        """Say whether the file may hold groups, and all cells are names of one kind."""
        is_titled = any(map(self._is_titled_weight, range(len(self.start.header))))
        cells = [_plain(cell) for cell in chain.from_iterable(self.rows) if cell]
        is_alike = _kinds(cells) in ({"whole"}, {"word"})
        return self.table.file.is_playing_topology and is_alike and not is_titled

    def is_ragged(self) -> bool:
        """Say whether the rows differ in length."""
        return any(len(row) > self.width for row in self.rows)

    def _has_nodes_in_third(self) -> bool:
        if not self.may_be_nodes(1, 2):
            return False
        fewer, more = sorted(len(set(column)) for column in self.columns[1:3])
        loops = sum(map(str.__eq__, *self.columns[1:3]))
        return 3 * fewer >= more and loops <= _RARE_LOOPS * len(self.rows)

    def _is_titled_weight(self, column: int) -> bool:
        """R's V3 and pandas' 2 count as titles of weights, but they say nothing."""
        titles = self.start.header[column : column + 1]
        return any(link_attributes.is_weight(title) and len(title) > 2 for title in titles)


def check_ends(listing: Listing, table: LinkTable, start: Start) -> None:
    """Doubt that columns 1 and 2 are the nodes, where nothing says so and others look likelier."""
    file, first = table.file, table.head[start.row]
    if _may_have_row_numbers(table, start):
        listing.doubts.append(
            "took column 1 for a node, though it counts the rows and the header is one title "
            f"short (if it has R's row numbers, give {file.keyword('source=2', 'target=3')}, or "
            f"else {file.keyword('source=1', 'target=2')})"
        )
        return
    if len(first.cells) < 3 or table.konect or file.columns or start.ends != (0, 1):
        return
    layout = Layout(table, start)
    if not start.are_ends_named and layout.has_nodes_later():
        if start.header and headers.is_time_or_layer(start.header[0]):
            raise file.ambiguity(first.line, f"column 1, {start.header[0]!r}, may hold no nodes.")
        cause, fix = "columns 2 and 3 look more like them", file.keyword("source=2", "target=3")
    elif layout.has_third_member() and layout.may_be_groups():
        cause, fix = "each line may be a group", file.keyword(*_group_words(start))
    else:
        return
    weight = ["weight=3"] * any(column.name == "3" for column in listing.weight_columns)
    listing.doubts.append(
        f"took columns 1 and 2 for the nodes, though {cause} (give {fix} to read it so, or "
        f"{file.keyword('source=1', 'target=2', *weight)} to confirm that)"
    )


def _may_have_row_numbers(table: LinkTable, start: Start) -> bool:
    """Say whether this may be what R's `write.table` writes without quotes."""
    rows = table.head[start.row :]
    if start.row != 1 or 0 not in start.ends or table.file.columns.get("source", "").isdecimal():
        return False
    is_short = all(len(row.cells) == len(table.head[0].cells) + 1 > 2 for row in rows)
    return is_short and [row.cells[0] for row in rows] == [str(n + 1) for n in range(len(rows))]


def add_choices(error: AmbiguityError, table: LinkTable, is_matrix: bool) -> None:
    """Add to a refusal the other ways in which its table can be read."""
    try:
        start = headers.likely_start(table)
    except InputError:
        return
    if table.konect or start.are_ends_named:
        return
    layout = Layout(table, start)
    if is_matrix:
        if layout.may_be_groups() and all(len(set(row)) == len(row) for row in layout.rows):
            error.choices.append(Choice(_AS_A_GROUP, _group_words(start)))
        return
    # In ragged rows of names, any two columns would leave members or neighbours out.
    are_lists = layout.is_ragged() and len(_kinds(list(chain.from_iterable(layout.rows)))) == 1
    pairs = [] if are_lists else _pair_choices(layout, has_weights=bool(error.choices))
    is_likelier = layout.has_nodes_later()
    error.choices = [*pairs, *error.choices] if is_likelier else [*error.choices, *pairs]
    if layout.may_be_groups() and any(len(row) != 2 for row in layout.rows):
        error.choices.append(Choice(_AS_A_GROUP, _group_words(start)))
    if are_lists and max(map(len, layout.rows)) > 2:
        error.advice = (
            f"{error.advice} If each line is a node and its neighbours, convert the file with "
            "networkx.read_adjlist and write_edgelist."
        ).lstrip()
        error.args = (f"{error.finding} {error.advice}",)


def _pair_choices(layout: Layout, has_weights: bool) -> list[Choice]:
    """Offer the pairs of columns that may be the nodes, with any weights that follow them."""
    if layout.width < 3 and not layout.is_ragged():
        return []
    overlaps = {pair: layout.overlap(*pair) for pair in _PAIRS if layout.may_be_nodes(*pair)}
    best, choices = max(overlaps.values(), default=0), []
    for (one, other), overlap in sorted(overlaps.items(), key=lambda item: -item[1]):
        if (one, other) not in _PAIRS[:2] and overlap < best:
            continue
        # Multilayer networks have node, layer, node, layer and weight.
        at = 4 if other - one > 1 and layout.width == 5 else other + 1
        after = [row[at] for row in layout.rows if len(row) > at]
        are_numbers = len(after) == len(layout.rows) and all(map(is_number, after))
        values = set(map(as_number, after)) if are_numbers else {1.0}
        # Giving up the weights reads the first two columns too, and differs only by a 0.
        is_offered = other == 1 and has_weights
        words = (f"source={one + 1}", f"target={other + 1}")
        meaning = f"takes columns {one + 1} and {other + 1} for the nodes"
        if not is_offered or (0 in values and all(map(float.is_integer, values))):
            choices.append(Choice(f"{meaning}, and ignores the others", words))
        if not is_offered and values != {1} and "groups" not in layout.table.file.read_as:
            weighted = ("weighted", *words, f"weight={at + 1}")
            choices.append(Choice(f"{meaning}, and {at + 1} for the weights", weighted))
    return choices


def _group_words(start: Start) -> tuple[str, ...]:
    return ("groups", "header") if start.header and start.row else ("groups",)


def _plain(cell: str) -> str:
    """Spell a whole number in one way, so that NumPy's 7.0e+00 equals 7."""
    if not cell.isdecimal() and is_number(cell) and (number := as_number(cell)).is_integer():
        return str(int(number))
    return cell


def _kinds(cells: list[str]) -> set[str]:
    return set(map(_kind, set(cells)))


def _kind(cell: str) -> str:
    """Tell the two kinds of names from other numbers, dates, and parts of a dict or a comment."""
    if cell.isdecimal():
        return "whole"
    has_letter = re.search(r"[^\W\d_]", cell) and not is_number(cell)
    return "word" if has_letter and not re.search(r"^[{#]|[:}]$", cell) else "other"
