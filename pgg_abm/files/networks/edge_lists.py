"""Edge lists: two nodes on each row."""

import re
from collections.abc import Callable

import numpy as np

from pgg_abm.errors import counted, show
from pgg_abm.files.networks import headers, layouts, link_attributes, names
from pgg_abm.files.networks.headers import IsNode, Start
from pgg_abm.files.networks.listing import Listing, Nodes
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import Row, is_number

_SAYS_DIRECTED = re.compile(r"\W*directed\b", re.I)
_FURTHER_COLUMNS = 8


def read_edge_list(table: LinkTable) -> Listing:
    """Read a table of links under any title or header, with weights in any further columns."""
    start = headers.likely_start(table)
    listing, columns = _links_from(table, start)
    if headers.skips_links(table, start, is_node := _node_test(listing)):
        start = headers.completed(table, headers.plain_start(table))
        listing, columns = _links_from(table, start)
        is_node = _node_test(listing)
    headers.check_start(table, start, listing, is_node)
    _check_comments(table, start, listing, is_node)
    _take_further_columns(listing, columns, table, start)
    layouts.check_ends(listing, table, start)
    listing.directed |= table.konect == "asym"
    return listing


def _take_further_columns(
    listing: Listing, columns: list[np.ndarray], table: LinkTable, start: Start
) -> None:
    """Take in the other columns. Once the user names one, none holds weights by its place."""
    named, header = headers.named_columns(table), start.header
    others = {at: column for at, column in enumerate(columns) if at not in start.ends}
    listing.used_roles = {"source", "target"}.intersection(named)
    if named.get("weight", "").isdecimal():
        at = headers.column_of(table, start, named["weight"])
        if at not in others:
            raise table.error(
                table.head[start.row].line,
                f"column {at + 1} holds no weights. Name another, or name the columns of the nodes "
                "too, as in source=2,target=3,weight=1.",
            )
        link_attributes.take_weights(listing, str(at + 1), others.pop(at), table)
        listing.used_roles.add("weight")
    elif start.is_commented and not named and _may_have_untitled_weights(table, start):
        header = ()
    titled = {header[at]: column for at, column in others.items() if at < len(header)}
    link_attributes.take_named(listing, titled, table)
    untitled = {at: column for at, column in others.items() if at >= len(header)}
    if untitled and listing.used_roles:
        numbers = ", ".join(str(at + 1) for at in untitled)
        listing.notes.append(f"ignored column{'s' * (len(untitled) > 1)} {numbers}")
    elif untitled:
        link_attributes.take_unnamed(listing, untitled, table)


def _may_have_untitled_weights(table: LinkTable, start: Start) -> bool:
    """Say whether `unweighted` can only mean column 3, which a comment gives an unusual title."""
    titles = start.header[2:]
    return (
        "unweighted" in table.file.read_as
        and sorted(start.ends) == [0, 1]
        and len(titles) in (1, 2)
        and all(map(is_number, table.head[start.row].cells[2:]))
        and not any(map(link_attributes.is_weight, titles))
        and not headers.is_time_or_layer(titles[0])
    )


def _links_from(table: LinkTable, start: Start) -> tuple[Listing, list[np.ndarray]]:
    """Return the links from a start on, and all the table's columns from there."""
    width = max(row.width for row in table.head) if table.file.columns else len(start.header)
    columns = table.columns(start.row, width + _FURTHER_COLUMNS, start.ends)
    columns += [np.full(len(columns[0]), "", dtype=object)] * (max(start.ends) + 1 - len(columns))
    pairs = np.stack([columns[end] for end in start.ends], axis=1)
    notes: list[str] = []

    def row_of(link: int) -> Row:
        return table.row(start.row + link)

    nodes, ends = _nodes_in(pairs, table, row_of, notes)
    if table.konect == "bip":
        nodes, ends = _in_two_sets(nodes, ends)
        notes.append("kept the two sets of nodes apart, as KONECT's line 'bip' asks")
    return Listing(
        nodes, ends, lambda link: row_of(link).line, "an edge list", notes=notes
    ), columns


def _nodes_in(
    pairs: np.ndarray, table: LinkTable, row_of: Callable[[int], Row], notes: list[str]
) -> tuple[Nodes, np.ndarray]:
    import pandas as pd

    if pairs.dtype != object:
        return names.numbered(pairs)
    codes, spellings = pd.factorize(pairs.ravel())

    def row_with(code: int) -> Row:
        """Return the first row that has the spelling with a code at one of its ends."""
        return row_of(int((codes == code).argmax()) // 2)

    if "" in (spellings := spellings.tolist()):
        line, cells, _ = row_with(spellings.index(""))
        raise table.file.ambiguity(
            line,
            f"an edge needs two nodes, but this is {show(cells)}.",
            "Correct the line, or start it with # if it is a comment.",
        )
    nodes, positions = names.as_typed(
        spellings, table.file, lambda code: row_with(code).line, notes
    )
    return nodes, positions[codes].reshape(-1, 2)


def _in_two_sets(nodes: Nodes, ends: np.ndarray) -> tuple[Nodes, np.ndarray]:
    """Make separate nodes of each column's names, as a bipartite graph needs."""
    count = len(nodes.names)
    used, ends = names.numbered(ends + np.array([0, count], dtype=np.int64))
    sides, positions = np.divmod(used.names, count)
    spelt = zip(sides.tolist(), nodes.names[positions].tolist(), strict=True)
    both = [f"{'right' if side else 'left'} {name}" for side, name in spelt]
    return Nodes(np.array(both, dtype=object), {}), ends


def _node_test(listing: Listing) -> IsNode:
    known = listing.nodes.names
    if isinstance(known[0], str):
        return set(known.tolist()).__contains__
    return lambda name: name.isdecimal() and len(name) < 19 and int(name) in known


def _check_comments(table: LinkTable, start: Start, listing: Listing, is_node: IsNode) -> None:
    """Refuse a comment that may be a link, since a node's name may begin with # as hashtags do."""
    first, skipped = table.head[start.row], 0
    are_words = isinstance(listing.nodes.names[0], str) and 0 in start.ends
    for number, line in table.comments(start.row):
        skipped += number > first.line
        if number < first.line and _SAYS_DIRECTED.match(line):
            listing.said_directed = number
        cells = [cell.strip() for cell in table.split(number, line)] if are_words else []
        if len(cells) != len(first.cells) or max(start.ends) >= len(cells):
            continue
        tag, other = (cells[end] for end in start.ends)
        stands_out = table.delimiter != " " and number > table.head[0].line
        is_tag = re.match(r"#\w", tag) and not (
            is_node(tag[1:]) or headers.named_ends([tag[1:], other])
        )
        skipped += bool(is_tag) and number < first.line
        if is_node(tag) or (is_tag and (is_node(other) or other.startswith("#") or stands_out)):
            raise table.error(
                number,
                f"this may be a comment, or an edge from the node {show(tag)}. Put a space after "
                f"the # of a comment, or give {table.file.keyword('verbatim')} to keep it as an "
                "edge.",
            )
    if skipped:
        listing.notes.append(f"skipped {counted(skipped, 'comment')} among the links")
