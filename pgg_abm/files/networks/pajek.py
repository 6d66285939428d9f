"""Pajek's .net files.

NetworkX's reader fails on those without a line for each vertex, such as igraph's, merges vertices
that share a label, and takes *Edges after *Arcs for arcs.
"""

import re
from array import array
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks import names
from pgg_abm.files.networks.listing import Listing, NetworkFile, Nodes
from pgg_abm.files.networks.matrices import entries
from pgg_abm.files.tables import Row, as_number, is_number
from pgg_abm.files.text import numbered_lines

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_OF_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


def read_pajek(text: str, file: NetworkFile) -> Listing:
    """Read the vertices and every section of links. Labels name the nodes if each has its own."""
    count, labels = 0, dict[int, str]()
    links = array("d")  # Each has its two ends, weight, line, and whether it is directed.
    notes: list[str] = []
    has_matrix = False

    def vertex(word: str, line: int) -> int:
        """Return the index, from 0, of a vertex that the file numbers from 1."""
        if not (word.isdecimal() and len(word) < 20 and 1 <= int(word) <= count):
            raise file.error(
                line,
                f"{show(word)} is not the number of a vertex. Give a number from 1 to {count:,}.",
            )
        return int(word) - 1

    for (start, title, _), rows in _sections(text):
        kind = title[0][1:].lower()
        if kind == "vertices" and count and not links:
            raise file.error(start, "the vertices begin again. Keep only one network in the file.")
        if kind == "vertices" and not count:
            if not (len(title) > 1 and title[1].isdecimal() and len(title[1]) < 20):
                raise file.error(start, "*Vertices must be followed by the number of vertices.")
            file.check_declared(start, count := int(title[1]))
            labels = {vertex(words[0], line): words[1] for line, words, _ in rows if len(words) > 1}
        elif kind == "matrix":
            has_matrix = True
            links.frombytes(_matrix(list(rows), count, start, file).tobytes())
        elif kind in _OF_LINKS:
            for line, words, _ in rows:
                if len(words) < 2 and not kind.endswith("list"):
                    raise file.error(line, f"an edge needs two nodes, but this is {show(words)}.")
                has_weight = not kind.endswith("list") and len(words) > 2 and is_number(words[2])
                weight = as_number(words[2]) if has_weight else 1.0
                for other in words[1:] if kind.endswith("list") else words[1:2]:
                    pair = vertex(words[0], line), vertex(other, line)
                    links.extend((*pair, weight, line, kind.startswith("arcs")))
        elif kind == "network" and links:
            raise file.error(start, "a second network begins. Keep only one network in the file.")
        elif kind in ("partition", "vector", "cluster", "permutation", "hierarchy", "vertices"):
            notes = notes or [f"ignored what line {start} and others say of the vertices"]
        elif kind != "network":
            raise file.error(
                start, f"{show(title[0])} is not a section that pgg-abm reads. Remove it."
            )
    table = np.array(links).reshape(-1, 5)
    nodes, positions = Nodes(np.arange(1, count + 1), {}), np.arange(count)
    if count and len(labels) == count:
        nodes, positions = names.labelled(range(1, count + 1), [labels[at] for at in range(count)])
    ends, weights, directed = positions[table[:, :2].astype(np.int64)], table[:, 2], table[:, 4] > 0

    def line_of(link: int) -> int:
        return int(table[link, 3])

    return Listing(nodes, ends, line_of, "Pajek", weights, directed, has_matrix, notes=notes)


def _sections(text: str) -> Iterator[tuple[Row, Iterator[Row]]]:
    """Yield each line that begins with a star, and the rows below it."""
    title = Row(0, ["*network"], 1)

    def title_above(row: Row) -> Row:
        """Return the title of a row's section. The rows must come in order."""
        nonlocal title
        title = row if row.cells[0].startswith("*") else title
        return title

    lines, skipped = numbered_lines(text), ("", "%", "#")
    rows = (Row(at, _words(line), 0) for at, line in lines if line.strip()[:1] not in skipped)
    for heading, section in groupby(rows, title_above):
        yield heading, (row for row in section if row is not heading)


def _words(line: str) -> list[str]:
    return [one or other for one, other in _WORD.findall(line)] if '"' in line else line.split()


def _matrix(rows: list[Row], count: int, start: int, file: NetworkFile) -> np.ndarray:
    """Return a *Matrix section's links, in the five columns that `read_pajek` collects."""
    if len(rows) != count or any(len(row.cells) != count for row in rows):
        raise file.error(start, f"the matrix must have {count:,} rows of {count:,} numbers.")
    indices, values = entries(rows, file)
    lines = np.array([row.line for row in rows], dtype=float)[indices[:, 0]]
    return np.column_stack([indices, values, lines, np.ones(len(values))])
