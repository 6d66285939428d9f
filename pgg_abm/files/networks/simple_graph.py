"""From the links that a file lists to a simple undirected graph, with an account of each change."""

import numpy as np

from pgg_abm.errors import InputError, counted
from pgg_abm.files.networks.link_codes import distinct, link_codes, unpack_links, without_repeats
from pgg_abm.files.networks.listing import Listing, NetworkFile, Reading, first_on
from pgg_abm.files.networks.weights import settle_weights


def simplify(listing: Listing, file: NetworkFile) -> Reading:
    """Drop loops and links of weight 0, merge repeated links, and set isolated nodes aside."""
    notes, doubts = listing.notes, listing.doubts
    one, other = listing.ends.T
    is_loop = one == other
    # Only the first column of weights can say, by a 0, that a link is absent.
    columns = listing.weight_columns
    kept = ~is_loop & (columns[0].values != 0) if columns else ~is_loop
    if not kept.any():
        raise InputError(
            f"{file.path} holds no edges between two nodes. Give a network with at least one."
        )
    # The lowest bit says which way round a link is listed.
    codes = link_codes(listing.ends)
    codes <<= 1
    codes |= one > other
    arcs = distinct(codes if kept.all() else codes[kept])
    pairs = without_repeats(arcs >> 1)
    one_way = _one_way(listing, codes, kept, arcs)
    must_be_mutual = len(one_way) and not ("undirected" in file.read_as or listing.said_directed)
    weights = settle_weights(listing, file, is_loop, ("undirected",) if must_be_mutual else ())
    if zeros := (~kept & ~is_loop).sum():
        notes.append(f"dropped {counted(zeros, 'link')} of weight 0")
    if len(one_way):
        _drop_directions(listing, file, one_way)
    if is_loop.any():
        first = first_on(listing.line_of(int(is_loop.argmax())))
        doubts.append(f"dropped {counted(is_loop.sum(), 'self-loop')}{first}")
    if repeats := kept.sum() - len(arcs):
        notes.append(f"merged {counted(repeats, 'repeated link')}")
    if (mirrored := len(arcs) - len(pairs)) and not listing.is_mirrored:
        notes.append(f"merged {counted(mirrored, 'reversed pair')}")
        is_directed = np.any(listing.directed) or listing.said_directed
        if (rest := len(pairs) - mirrored) and not is_directed:
            notes[-1] += f", and took {counted(rest, 'link')} listed one way as mutual too"
    nodes, edges, isolated = listing.nodes.split(unpack_links(pairs))
    doubts += file.doubts_on_unused(listing.used_roles)
    return Reading(nodes, edges, isolated, listing.kind, notes, doubts, weights)


def _one_way(listing: Listing, codes: np.ndarray, kept: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """Return the directed links whose reverse is missing."""
    directed = np.broadcast_to(listing.directed | bool(listing.said_directed), kept.shape)
    if not directed.any():
        return np.zeros(0, dtype=int)
    mutual = codes[kept & ~directed]
    arcs = distinct(np.concatenate([arcs, mutual ^ 1])) if len(mutual) else arcs
    pairs = arcs >> 1
    both_ways = pairs[1:][pairs[1:] == pairs[:-1]]
    if 2 * len(both_ways) == len(arcs):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(kept & ~np.isin(codes >> 1, both_ways))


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
