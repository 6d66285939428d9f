"""Pajek's .net files.

NetworkX's reader fails on those without a line for each vertex, such as igraph's, merges vertices
that share a label, and takes *Edges after *Arcs for arcs.
"""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import groupby, islice, takewhile

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks import names
from pgg_abm.files.networks.listing import Listing, NetworkFile, Nodes, WeightColumn
from pgg_abm.files.networks.matrices import entries
from pgg_abm.files.tables import Row, as_number, is_number
from pgg_abm.files.text import numbered_lines

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r": ?(\d+) ?(.*)")
_TIMES = re.compile(r"\[[\d*]")
_DRAWING = re.compile(r"[wcpsal]|ap|l[prca]|lphi|fos|font|[hak][12]|[%#].*", re.I)
_OF_VERTICES = ("partition", "vector", "cluster", "permutation", "hierarchy")
_OF_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


def read_pajek(text: str, file: NetworkFile) -> Listing:
    """Read the vertices and every section of links. Labels name the nodes if each has its own."""
    network, notes, kind = _Network(file), list[str](), ""
    for (start, title, _), rows in _sections(text):
        previous, kind = kind, title[0][1:].lower()
        # A partition or a vector has a section of vertices too, which may precede the network's.
        is_own = kind == "vertices" and previous not in _OF_VERTICES
        if is_own and network.count and not network.links:
            raise file.error(start, "the vertices begin again. Keep only one network in the file.")
        if is_own and not network.count:
            network.read_vertices(start, title, rows)
        elif kind in _OF_LINKS:
            network.read_links(start, title, rows)
        elif kind == "network" and network.links:
            raise file.error(start, "a second network begins. Keep only one network in the file.")
        elif kind in (*_OF_VERTICES, "vertices"):
            notes = notes or [f"ignored what line {start} and others say of the vertices"]
        elif kind not in ("network", "description"):
            raise file.error(
                start, f"{show(title[0])} is not a section that pgg-abm reads. Remove it."
            )
    listing = network.listing()
    listing.notes += notes
    return listing


class _Network:
    """What the sections of a file have said so far."""

    def __init__(self, file: NetworkFile) -> None:
        self.file, self.count, self.labels = file, 0, dict[int, str]()
        self.first_mode = 0  # In a two-mode network, this many vertices are of the first kind.
        self.links = array("d")  # Each has its two ends, weight, line, and whether it is directed.
        self.relation_names: dict[str, str] = {}
        self.relations: dict[str, int] = {}  # Each that has a link has the line of its first.
        self.timed_line = 0  # The first time interval is here.
        self.has_matrix = self.has_weights = False

    def read_vertices(self, start: int, title: list[str], rows: Iterator[Row]) -> None:
        """Take in the numbers of vertices, and their labels."""
        counts = [int(word) for word in takewhile(_is_count, title[1:3])]
        if not counts:
            raise self.file.error(start, "*Vertices must be followed by the number of vertices.")
        self.count, self.first_mode = counts[0], sum(counts[1:])
        self.file.check_declared(start, self.count)
        for line, words, _ in rows:
            if len(words) > 1:
                self.labels[self._vertex(words[0], line)] = words[1]
                self._without_times(words[2:], line)

    def read_links(self, start: int, title: list[str], rows: Iterator[Row]) -> None:
        """Take in a section of links. Its title or each line may give a relation, as in :2."""
        kind, relation = title[0][1:].lower(), ""
        if named := _RELATION.match(" ".join(title[1:])):
            relation = named[1]
            self.relation_names.setdefault(relation, named[2])
        if kind == "matrix":
            self.relations.setdefault(relation, start)
            self._read_matrix(start, list(rows))
            return
        for line, words, _ in rows:
            has_own = words[0].endswith(":")
            self.relations.setdefault(words[0][:-1] if has_own else relation, line)
            words = self._without_times(words[has_own:], line)
            if kind.endswith("list"):
                others, weight = words[1:], 1.0
            elif len(words) < 2:
                raise self.file.error(line, f"an edge needs two nodes, but this is {show(words)}.")
            else:
                others, weight = words[1:2], self._weight(words[2:3])
            for other in others:
                pair = self._vertex(words[0], line), self._vertex(other, line)
                self.links.extend((*pair, weight, line, kind.startswith("arcs")))

    def listing(self) -> Listing:
        """List the links of all relations and times, with a doubt if there are several."""
        count, labels, table = self.count, self.labels, np.array(self.links).reshape(-1, 5)
        nodes, positions = Nodes(np.arange(1, count + 1), {}), np.arange(count)
        if count and len(labels) == count:
            texts = [labels[at] for at in range(count)]
            nodes, positions = names.labelled(range(1, count + 1), texts)
        listing = Listing(
            nodes,
            positions[table[:, :2].astype(np.int64)],
            lambda link: int(table[link, 3]),
            "Pajek",
            [WeightColumn("weight", table[:, 2])] * self.has_weights,
            table[:, 4] > 0,
            self.has_matrix,
        )
        if len(self.relations) > 1:
            which = ", ".join(
                f"{show(self.relation_names.get(relation) or relation)} from line {line}"
                for relation, line in islice(self.relations.items(), 5)
            )
            listing.doubts.append(
                f"joined the links of {len(self.relations):,} relations, {which} (to play on one, "
                "remove the others from the file)"
            )
        if self.timed_line:
            listing.doubts.append(
                f"took the links of all times together, though line {self.timed_line} gives times"
            )
        return listing

    def _read_matrix(self, start: int, rows: list[Row]) -> None:
        """A two-mode matrix has rows for the first kind of vertex, and columns for the second."""
        is_two_mode = 0 < self.first_mode < self.count != len(rows)
        offset = self.first_mode * is_two_mode
        height, width = offset or self.count, self.count - offset
        if len(rows) != height or any(len(row.cells) != width for row in rows):
            raise self.file.error(
                start, f"the matrix must have {height:,} rows of {width:,} numbers."
            )
        indices, values = entries(rows, self.file)
        lines = np.array([row.line for row in rows], dtype=float)[indices[:, 0]]
        indices[:, 1] += offset
        is_directed = np.full(len(values), not is_two_mode)
        self.links.frombytes(np.column_stack([indices, values, lines, is_directed]).tobytes())
        self.has_matrix = True
        self.has_weights |= bool((values != 1).any())

    def _weight(self, words: list[str]) -> float:
        """Read the word after a link's nodes, which may also begin to say how it is drawn."""
        if words and is_number(words[0]):
            self.has_weights = True
            return as_number(words[0])
        if words and "weighted" in self.file.read_as and not _DRAWING.fullmatch(words[0]):
            self.has_weights = True
            return math.nan
        return 1.0

    def _without_times(self, words: list[str], line: int) -> list[str]:
        """Return the words before time intervals such as [1-3,7], and record that there are any."""
        for at, word in enumerate(words):
            if _TIMES.match(word):
                self.timed_line = self.timed_line or line
                return words[:at]
        return words

    def _vertex(self, word: str, line: int) -> int:
        """Return the index, from 0, of a vertex that the file numbers from 1."""
        if not (_is_count(word) and 1 <= int(word) <= self.count):
            raise self.file.error(
                line,
                f"{show(word)} is not the number of a vertex. Give a number from 1 to "
                f"{self.count:,}.",
            )
        return int(word) - 1


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 20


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
