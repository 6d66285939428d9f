"""Pajek's .net files.

NetworkX's reader fails on those without a line for each vertex, such as igraph's, merges vertices
that share a label, and takes *Edges after *Arcs for arcs.
"""

import re
from array import array
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks import names
from pgg_abm.files.networks.listing import Listing, Nodes, Source
from pgg_abm.files.networks.matrices import entries
from pgg_abm.files.tables import Row, as_number, is_number
from pgg_abm.files.text import numbered_lines

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_OF_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


def read_pajek(text: str, source: Source) -> Listing:
    count, labels = 0, dict[int, str]()
    links = array("d")  # for each: its two ends, weight, line, and whether it is directed
    notes: list[str] = []
    has_matrix = False

    def vertex(word: str, line: int) -> int:
        if not (word.isdecimal() and len(word) < 20 and 1 <= int(word) <= count):
            raise source.error(line, f"{show(word)} is no vertex's number from 1 to {count:,}.")
        return int(word) - 1

    for (start, title, _), rows in _sections(text):
        kind = title[0][1:].lower()
        if kind == "vertices" and count and not links:
            raise source.error(start, "the vertices begin again. Keep one network in a file.")
        if kind == "vertices" and not count:
            if not (len(title) > 1 and title[1].isdecimal() and len(title[1]) < 20):
                raise source.error(start, "*Vertices must be followed by their number.")
            source.check_declared(start, count := int(title[1]))
            labels = {vertex(it[0], line): it[1] for line, it, _ in rows if len(it) > 1}
        elif kind == "matrix":
            has_matrix = True
            links.frombytes(_matrix(list(rows), count, start, source).tobytes())
        elif kind in _OF_LINKS:
            for line, words, _ in rows:
                if len(words) < 2 and not kind.endswith("list"):
                    raise source.error(line, f"an edge needs two nodes, but this is {show(words)}.")
                has_weight = not kind.endswith("list") and len(words) > 2 and is_number(words[2])
                weight = as_number(words[2]) if has_weight else 1.0
                for other in words[1:] if kind.endswith("list") else words[1:2]:
                    pair = vertex(words[0], line), vertex(other, line)
                    links.extend((*pair, weight, line, kind.startswith("arcs")))
        elif kind == "network" and links:
            raise source.error(start, "a second network begins. Keep one in a file.")
        elif kind in ("partition", "vector", "cluster", "permutation", "hierarchy", "vertices"):
            notes = notes or [f"ignored what line {start} and others say of the vertices"]
        elif kind != "network":
            raise source.error(start, f"{show(title[0])} is no section that is read. Remove it.")
    table = np.array(links).reshape(-1, 5)
    nodes, positions = Nodes(np.arange(1, count + 1), {}), np.arange(count)
    if count and len(labels) == count:
        nodes, positions = names.labelled(range(1, count + 1), [labels[it] for it in range(count)])
    ends, weights, directed = positions[table[:, :2].astype(np.int64)], table[:, 2], table[:, 4] > 0
    return Listing(
        nodes,
        ends,
        lambda it: int(table[it, 3]),
        "Pajek",
        weights,
        directed,
        has_matrix,
        notes=notes,
    )


def _sections(text: str) -> Iterator[tuple[Row, Iterator[Row]]]:
    """Yield each line that begins with a star, and the rows below it."""
    title = Row(0, ["*network"], 1)

    def title_above(row: Row) -> Row:
        nonlocal title
        title = row if row.cells[0].startswith("*") else title
        return title

    lines = (it for it in numbered_lines(text) if it[1].strip()[:1] not in ("", "%", "#"))
    rows = (Row(number, _words(line), 0) for number, line in lines)
    for heading, section in groupby(rows, title_above):
        yield heading, (it for it in section if it is not heading)


def _words(line: str) -> list[str]:
    return [one or other for one, other in _WORD.findall(line)] if '"' in line else line.split()


def _matrix(rows: list[Row], count: int, start: int, source: Source) -> Any:
    if len(rows) != count or any(len(it.cells) != count for it in rows):
        raise source.error(start, f"the matrix must have {count:,} rows of {count:,} numbers.")
    places, values = entries(rows, source)
    lines = np.array([it.line for it in rows], dtype=float)[places[:, 0]]
    return np.column_stack([places, values, lines, np.ones(len(values))])
