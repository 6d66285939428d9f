"""Edge lists: two nodes on each row."""

import re
from typing import Any

import numpy as np

from pgg_abm.errors import counted, show
from pgg_abm.files.networks import headers, link_attributes, names
from pgg_abm.files.networks.headers import Has, Start
from pgg_abm.files.networks.listing import Listing, Nodes
from pgg_abm.files.networks.rows import LinkTable

_SAYS_DIRECTED = re.compile(r"\W*directed\b", re.I)
_FURTHER_COLUMNS = 8


def read_edge_list(table: LinkTable) -> Listing:
    start = headers.likely_start(table)
    listing, columns = _links_from(table, start)
    if headers.skips_links(table, start, has := _finder(listing)):
        start = headers.plain_start(table)
        listing, columns = _links_from(table, start)
        has = _finder(listing)
    headers.judge_start(table, start, listing, has)
    _judge_comments(table, start, listing, has)
    named = dict(enumerate(zip(start.header, columns, strict=False)))
    link_attributes.take_named(listing, dict(it for k, it in named.items() if k not in start.ends))
    if further := columns[max(len(start.header), 2) :]:
        link_attributes.take_unnamed(listing, further, table)
        if not start.header and _counts_rows(listing):
            listing.weights_hint = "If the first column only numbers the rows, remove it. Else: "
    listing.directed |= table.konect == "asym"
    return listing


def _links_from(table: LinkTable, start: Start) -> tuple[Listing, list[Any]]:
    def line_of(link: int) -> int:
        return table.row(start.row + link).line

    columns = table.columns(start.row, len(start.header) + _FURTHER_COLUMNS, start.ends)
    columns += [np.full(len(columns[0]), "", dtype=object)] * (max(start.ends) + 1 - len(columns))
    pairs = np.stack([columns[it] for it in start.ends], axis=1)
    notes: list[str] = []
    nodes, ends = _nodes_in(pairs, table, start, line_of, notes)
    if table.konect == "bip":
        nodes, ends = _in_two_sets(nodes, ends)
        notes.append("kept the two sets of nodes apart, as KONECT's line 'bip' asks")
    return Listing(nodes, ends, line_of, "an edge list", notes=notes), columns


def _nodes_in(pairs: Any, table: LinkTable, start: Start, line_of: Any, notes: list[str]) -> Any:
    import pandas as pd

    if pairs.dtype != object:
        return names.numbered(pairs)
    codes, spellings = pd.factorize(pairs.ravel())

    def link_with(spelling: int) -> int:
        return int((codes == spelling).argmax()) // 2

    if "" in (spellings := spellings.tolist()):
        line, cells, _ = table.row(start.row + link_with(spellings.index("")))
        raise table.error(
            line, f"an edge needs two nodes, but this is {show(cells)}. Fix it, or start it with #."
        )
    nodes, positions = names.as_typed(
        spellings, table.source, lambda it: line_of(link_with(it)), notes
    )
    return nodes, positions[codes].reshape(-1, 2)


def _in_two_sets(nodes: Nodes, ends: Any) -> tuple[Nodes, Any]:
    count = len(nodes.names)
    used, ends = names.numbered(ends + np.array([0, count], dtype=np.int64))
    sides, places = np.divmod(used.names, count)
    spelt = zip(sides.tolist(), nodes.names[places].tolist(), strict=True)
    both = [f"{'right' if side else 'left'} {name}" for side, name in spelt]
    return Nodes(np.array(both, dtype=object), {}), ends


def _finder(listing: Listing) -> Has:
    known = listing.nodes.names
    if isinstance(known[0], str):
        return set(known.tolist()).__contains__
    return lambda name: name.isdecimal() and len(name) < 19 and int(name) in known


def _counts_rows(listing: Listing) -> bool:
    first = listing.nodes.names[listing.ends[:, 0]]
    return first[0] in (0, 1) and bool((first == first[0] + np.arange(len(first))).all())


def _judge_comments(table: LinkTable, start: Start, listing: Listing, has: Has) -> None:
    """A node's name may begin with #, as a hashtag does."""
    first, within = table.head[start.row], 0
    are_words = isinstance(listing.nodes.names[0], str)
    for number, line in table.comments(start.row):
        within += number > first.line
        if number < first.line and _SAYS_DIRECTED.match(line):
            listing.said_directed = number
        cells = [it.strip() for it in table.split(number, line)] if are_words else []
        if len(cells) != len(first.cells) or max(start.ends) >= len(cells):
            continue
        tag, other = (cells[it] for it in start.ends)
        stands_out = table.delimiter != " " and number > table.head[0].line
        is_tag = re.match(r"#\w", tag) and not (
            has(tag[1:]) or headers.named_ends([tag[1:], other])
        )
        within += bool(is_tag) and number < first.line
        if has(tag) or (is_tag and (has(other) or other.startswith("#") or stands_out)):
            raise table.error(
                number,
                f"this may be a comment, or an edge from the node {show(tag)}. Put a space after "
                f"the # of a comment, or give {table.source.keyword('verbatim')} to keep it.",
            )
    if within:
        listing.notes.append(f"skipped {counted(within, 'comment')} among the links")
