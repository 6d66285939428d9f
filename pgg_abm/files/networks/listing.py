"""From the links that a file lists to a simple undirected graph, with an account of each change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pgg_abm.errors import InputError, counted, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import at_line
from pgg_abm.parameters import fold

WORDS = ("unweighted", "undirected", "header", "no-header", "verbatim")
MAX_DECLARED_NODES = 10**7  # in a format that numbers its nodes without listing them


def words_of(read_as: str) -> frozenset[str]:
    words = {fold(it).replace("_", "-") for it in read_as.replace(",", " ").split()}
    for word in words.difference(WORDS):
        raise InputError(f"read_as={show(word)} is unknown. {suggest(word, WORDS)}")
    if {"header", "no-header"} <= words:
        raise InputError("read_as has both header and no-header. Keep one.")
    return frozenset(words)


class Source(NamedTuple):
    path: PathLike
    read_as: frozenset[str]

    def keyword(self, *words: str) -> str:
        """Return what to give so that these words hold as well."""
        return f"read_as={','.join(it for it in WORDS if it in {*self.read_as, *words})!r}"

    def error(self, line: int, cause: str) -> InputError:
        return at_line(self.path, line, cause) if line else InputError(f"{self.path}: {cause}")

    def check_declared(self, line: int, nodes: int) -> None:
        if nodes > MAX_DECLARED_NODES:
            raise self.error(line, f"it has {nodes:,} nodes; the limit is {MAX_DECLARED_NODES:,}.")


class Nodes(NamedTuple):
    names: Any  # a sorted array of whole numbers, or of text
    spellings: dict[int, str]  # by position, where the file writes a name otherwise


@dataclass
class Listing:
    """Links as the file has them. A doubt is a note that deserves a warning."""

    nodes: Nodes
    ends: Any  # a pair of positions among the nodes for each link
    line_of: Callable[[int], int]  # of a link; 0 if that is not known
    kind: str
    weights: Any = None
    directed: Any = False  # for all links, or for each
    is_mirrored: bool = False  # the format lists each link both ways
    said_directed: int = 0  # the line of a comment that says so
    weights_hint: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def link(self, index: int) -> str:
        one, other = self.nodes.names[self.ends[index]].tolist()
        return f"the link from {show(one)} to {show(other)}"


class Reading(NamedTuple):
    nodes: Nodes  # those with a link
    edges: Any
    isolated: Any  # the names of the others
    kind: str
    notes: list[str]
    doubts: list[str]


def settle(listing: Listing, source: Source) -> Reading:
    names, notes, doubts = listing.nodes.names, listing.notes, listing.doubts
    one, other = listing.ends.T
    is_loop = one == other
    is_void = np.False_ if listing.weights is None else (listing.weights == 0) & ~is_loop
    kept = ~(is_loop | is_void)
    if not kept.any():
        raise InputError(f"{source.path} holds no edges between two nodes.")
    # The lowest bit says which way round a link is listed.
    codes = _codes(listing.ends)
    codes <<= 1
    codes |= one > other
    arrows = _distinct(codes if kept.all() else codes[kept])
    pairs = _without_repeats(arrows >> 1)
    _account_for_losses(listing, source, kept, is_void, _one_way(listing, codes, kept, arrows))
    if is_loop.any():
        line = listing.line_of(int(is_loop.argmax()))
        first = f", the first on line {line}" if line else ""
        doubts.append(f"dropped {counted(is_loop.sum(), 'self-loop')}{first}")
    if repeats := kept.sum() - len(arrows):
        notes.append(f"merged {counted(repeats, 'repeated link')}")
    if (mirrored := len(arrows) - len(pairs)) and not listing.is_mirrored:
        notes.append(f"merged {counted(mirrored, 'reversed pair')}")
        if (rest := len(pairs) - mirrored) and not (np.any(listing.directed) or _is_told(listing)):
            notes[-1] += f", and took {counted(rest, 'link')} listed one way as mutual too"
    edges = _edges(pairs)
    is_linked = np.zeros(len(names), dtype=bool)
    is_linked[edges.ravel()] = True
    nodes, isolated = listing.nodes, names[~is_linked]
    if len(isolated):
        places = is_linked.cumsum() - 1
        spellings = {int(places[k]): it for k, it in nodes.spellings.items() if is_linked[k]}
        nodes, edges = Nodes(names[is_linked], spellings), places[edges]
    return Reading(nodes, edges, isolated, listing.kind, notes, doubts)


def simple_edges(ends: Any) -> Any:
    """Return each link once, with its lower end first, and all in order."""
    return _edges(_distinct(_codes(ends)))


def _codes(ends: Any) -> Any:
    codes = np.minimum(*ends.T, dtype=np.int64)
    codes <<= 32
    codes |= np.maximum(*ends.T)
    return codes


def _edges(codes: Any) -> Any:
    edges = np.empty((len(codes), 2), dtype=np.uint32)
    edges[:, 0], edges[:, 1] = codes >> 32, codes
    return edges


def _distinct(values: Any) -> Any:
    """As np.unique, which may hash, and then takes far longer on many values."""
    return values if (values[1:] > values[:-1]).all() else _without_repeats(np.sort(values))


def _without_repeats(ordered: Any) -> Any:
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def _is_told(listing: Listing) -> bool:
    return bool(listing.said_directed)


def _one_way(listing: Listing, codes: Any, kept: Any, arrows: Any) -> Any:
    """Return the directed links whose reverse is missing."""
    directed = np.broadcast_to(listing.directed | _is_told(listing), kept.shape)
    if not directed.any():
        return np.zeros(0, dtype=int)
    mutual = codes[kept & ~directed]
    arrows = _distinct(np.concatenate([arrows, mutual ^ 1])) if len(mutual) else arrows
    pairs = arrows >> 1
    both_ways = pairs[1:][pairs[1:] == pairs[:-1]]
    if 2 * len(both_ways) == len(arrows):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(kept & ~np.isin(codes >> 1, both_ways))


def _account_for_losses(
    listing: Listing, source: Source, kept: Any, is_void: Any, one_way: Any
) -> None:
    """Refuse weights and directions, unless the user has given them up."""
    weights = listing.weights
    weighted: Any = () if weights is None else np.flatnonzero((kept | is_void) & (weights != 1))
    is_unsaid = len(one_way) > 0 and "undirected" not in source.read_as
    must_say = ["undirected"] * (is_unsaid and not _is_told(listing))
    if len(weighted) and "unweighted" not in source.read_as:
        fix = source.keyword("unweighted", *must_say)
        both = " Some links also go one way only, and this makes them mutual." * len(must_say)
        raise source.error(
            listing.line_of(int(weighted[0])),
            f"{listing.link(weighted[0])} has the weight {weights[weighted[0]]:g}, and links have "
            f"no weights here. {listing.weights_hint}Give {fix} to count every link whose weight "
            f"is not 0.{both}",
        )
    if len(weighted):
        listing.notes.append("ignored the weights")
    if is_void.any():
        listing.notes.append(f"dropped {counted(is_void.sum(), 'link')} of weight 0")
    if not len(one_way):
        return
    if not is_unsaid:
        listing.notes.append(f"made {counted(len(one_way), 'one-way link')} mutual")
        return
    line, fix = listing.line_of(int(one_way[0])), source.keyword("undirected")
    if must_say:
        raise source.error(
            line,
            f"{listing.link(one_way[0])} goes one way only, and here both ends of a link play "
            f"together. Give {fix} to make every link mutual.",
        )
    # A comment is free text, and such files have always been read.
    listing.doubts.append(
        f"made {counted(len(one_way), 'one-way link')} mutual, the first on line {line}, though "
        f"line {listing.said_directed} calls the graph directed (give {fix} to agree)"
    )
