"""From the links that a file lists to a simple undirected graph, with an account of each change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgg_abm.errors import InputError, counted, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import at_line
from pgg_abm.parameters import fold
from pgg_abm.spelling import spelled

WORDS = ("unweighted", "undirected", "header", "no-header", "verbatim")
MAX_DECLARED_NODES = 10**7  # in a format that numbers its nodes without listing them


def words_of(read_as: str) -> frozenset[str]:
    """Return the words in a value of the keyword `read_as`, and refuse unknown or opposed ones."""
    words = {fold(word).replace("_", "-") for word in read_as.replace(",", " ").split()}
    for word in words.difference(WORDS):
        raise InputError(f"{spelled('read_as', word)} is unknown. {suggest(word, WORDS)}")
    if {"header", "no-header"} <= words:
        raise InputError(
            f"{spelled('read_as')} has both header and no-header. Keep one of the two."
        )
    return frozenset(words)


class NetworkFile(NamedTuple):
    """The file that is being read, and the words of `read_as` that say how to read it."""

    path: PathLike
    read_as: frozenset[str]

    def keyword(self, *words: str) -> str:
        """Spell the `read_as` that a message suggests: the present words and these."""
        wanted = {*self.read_as, *words}
        return spelled("read_as", ",".join(word for word in WORDS if word in wanted))

    def error(self, line: int, cause: str) -> InputError:
        """Return an error that names the file, and the line unless that is 0."""
        return at_line(self.path, line, cause) if line else InputError(f"{self.path}: {cause}")

    def check_declared(self, line: int, nodes: int) -> None:
        """Refuse a stated number of nodes that is too large to allocate arrays for."""
        if nodes > MAX_DECLARED_NODES:
            raise self.error(
                line,
                f"it has {nodes:,} nodes; the limit is {MAX_DECLARED_NODES:,}. Give a smaller "
                "network.",
            )


class Nodes(NamedTuple):
    """The names of a file's nodes, in the order that the players will have."""

    names: np.ndarray  # They are sorted, and all integers or all text.
    spellings: dict[int, str]  # The file writes the names at these positions otherwise.


@dataclass
class Listing:
    """Links as the file has them. A doubt is a note that deserves a warning."""

    nodes: Nodes
    ends: np.ndarray  # Each link has a pair of positions among the nodes.
    line_of: Callable[[int], int]  # It gives a link's line, or 0 if that is not known.
    kind: str  # This names the format in messages.
    weights: np.ndarray | None = None
    directed: np.ndarray | bool = False  # There is one flag for all links, or one for each.
    is_mirrored: bool = False  # The format lists each link both ways.
    said_directed: int = 0  # A comment on this line calls the graph directed; 0 if none does.
    weights_hint: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def link(self, index: int) -> str:
        """Name a link by its two nodes, for a message."""
        one, other = self.nodes.names[self.ends[index]].tolist()
        return f"the link from {show(one)} to {show(other)}"


class Reading(NamedTuple):
    """A file's simple graph. `notes` and `doubts` say how it differs from what the file lists."""

    nodes: Nodes  # These have a link.
    edges: np.ndarray
    isolated: np.ndarray  # These are the names of the others.
    kind: str
    notes: list[str]
    doubts: list[str]


def simplify(listing: Listing, file: NetworkFile) -> Reading:
    """Drop loops and links of weight 0, merge repeated links, and set isolated nodes aside."""
    names, notes, doubts = listing.nodes.names, listing.notes, listing.doubts
    one, other = listing.ends.T
    is_loop = one == other
    kept = ~is_loop if listing.weights is None else ~is_loop & (listing.weights != 0)
    if not kept.any():
        raise InputError(
            f"{file.path} holds no edges between two nodes. Give a network with at least one."
        )
    # The lowest bit says which way round a link is listed.
    codes = _codes(listing.ends)
    codes <<= 1
    codes |= one > other
    arcs = _distinct(codes if kept.all() else codes[kept])
    pairs = _without_repeats(arcs >> 1)
    one_way = _one_way(listing, codes, kept, arcs)
    _drop_weights(listing, file, is_loop, has_one_way=len(one_way) > 0)
    if len(one_way):
        _drop_directions(listing, file, one_way)
    if is_loop.any():
        line = listing.line_of(int(is_loop.argmax()))
        first = f", the first on line {line}" if line else ""
        doubts.append(f"dropped {counted(is_loop.sum(), 'self-loop')}{first}")
    if repeats := kept.sum() - len(arcs):
        notes.append(f"merged {counted(repeats, 'repeated link')}")
    if (mirrored := len(arcs) - len(pairs)) and not listing.is_mirrored:
        notes.append(f"merged {counted(mirrored, 'reversed pair')}")
        is_directed = np.any(listing.directed) or listing.said_directed
        if (rest := len(pairs) - mirrored) and not is_directed:
            notes[-1] += f", and took {counted(rest, 'link')} listed one way as mutual too"
    edges = _edges(pairs)
    is_linked = np.zeros(len(names), dtype=bool)
    is_linked[edges.ravel()] = True
    nodes, isolated = listing.nodes, names[~is_linked]
    if len(isolated):
        index = is_linked.cumsum() - 1
        spellings = {int(index[at]): text for at, text in nodes.spellings.items() if is_linked[at]}
        nodes, edges = Nodes(names[is_linked], spellings), index[edges]
    return Reading(nodes, edges, isolated, listing.kind, notes, doubts)


def simple_edges(ends: np.ndarray) -> np.ndarray:
    """Return each link once, with its lower end first, and all in order."""
    return _edges(_distinct(_codes(ends)))


def _codes(ends: np.ndarray) -> np.ndarray:
    """Pack each link into one integer, with its lower end in the upper 32 bits."""
    codes = np.minimum(*ends.T, dtype=np.int64)
    codes <<= 32
    codes |= np.maximum(*ends.T)
    return codes


def _edges(codes: np.ndarray) -> np.ndarray:
    edges = np.empty((len(codes), 2), dtype=np.uint32)
    edges[:, 0], edges[:, 1] = codes >> 32, codes
    return edges


def _distinct(values: np.ndarray) -> np.ndarray:
    """Do as np.unique, which may hash, and then takes far longer on many values."""
    return values if (values[1:] > values[:-1]).all() else _without_repeats(np.sort(values))


def _without_repeats(ordered: np.ndarray) -> np.ndarray:
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def _one_way(listing: Listing, codes: np.ndarray, kept: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """Return the directed links whose reverse is missing."""
    directed = np.broadcast_to(listing.directed | bool(listing.said_directed), kept.shape)
    if not directed.any():
        return np.zeros(0, dtype=int)
    mutual = codes[kept & ~directed]
    arcs = _distinct(np.concatenate([arcs, mutual ^ 1])) if len(mutual) else arcs
    pairs = arcs >> 1
    both_ways = pairs[1:][pairs[1:] == pairs[:-1]]
    if 2 * len(both_ways) == len(arcs):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(kept & ~np.isin(codes >> 1, both_ways))


def _drop_weights(
    listing: Listing, file: NetworkFile, is_loop: np.ndarray, has_one_way: bool
) -> None:
    """Refuse weights other than 1 unless the user has given them up, and then note the loss."""
    weights = listing.weights
    if weights is None or not (is_weighted := (weights != 1) & ~is_loop).any():
        return
    if "unweighted" not in file.read_as:
        is_agreed = "undirected" in file.read_as or listing.said_directed
        must_say = ["undirected"] if has_one_way and not is_agreed else []
        first, fix = int(is_weighted.argmax()), file.keyword("unweighted", *must_say)
        both = " Some links also go one way only, and this makes them mutual." * len(must_say)
        raise file.error(
            listing.line_of(first),
            f"{listing.link(first)} has the weight {weights[first]:g}, but the model's links have "
            f"no weights. {listing.weights_hint}Give {fix} to count every link whose weight is "
            f"not 0.{both}",
        )
    listing.notes.append("ignored the weights")
    if zeros := (is_weighted & (weights == 0)).sum():
        listing.notes.append(f"dropped {counted(zeros, 'link')} of weight 0")


def _drop_directions(listing: Listing, file: NetworkFile, one_way: np.ndarray) -> None:
    """Refuse one-way links unless the user has agreed to make them mutual, and note the change."""
    if "undirected" in file.read_as:
        listing.notes.append(f"made {counted(len(one_way), 'one-way link')} mutual")
        return
    line, fix = listing.line_of(int(one_way[0])), file.keyword("undirected")
    if not listing.said_directed:
        raise file.error(
            line,
            f"{listing.link(one_way[0])} goes one way only, but in the model both ends of a link "
            f"play together. Give {fix} to make every link mutual.",
        )
    # A comment is free text, so what it says is no ground to refuse the file.
    listing.doubts.append(
        f"made {counted(len(one_way), 'one-way link')} mutual, the first on line {line}, though "
        f"line {listing.said_directed} calls the graph directed (give {fix} to confirm that)"
    )
