"""What GML, GraphML, GEXF and node-link JSON share: nodes with ids, and links with attributes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.networks import link_attributes, names
from pgg_abm.files.networks.listing import Listing, NetworkFile
from pgg_abm.memory import require_memory

MAX_MARKUP_BYTES = 64 * 2**20
MAX_DEPTH = 100

_MEMORY_PER_BYTE = 30


@dataclass
class MarkedGraph:
    """The attributes of each node by its id, and the links in the file's order."""

    kind: str
    nodes: dict[str, dict[str, object]] = field(default_factory=dict)
    ends: list[tuple[str, str]] = field(default_factory=list)
    links: list[dict[str, object]] = field(default_factory=list)  # the attributes of each
    directed: list[bool] = field(default_factory=list)

    def add_link(self, ends: tuple[str, str], link: dict[str, object], directed: bool) -> None:
        """Add a link whose attributes may still be filled in."""
        self.ends.append(ends)
        self.links.append(link)
        self.directed.append(directed)

    def listing(self, file: NetworkFile, line_of: Callable[[int], int]) -> Listing:
        """Name the nodes by their names or labels if those are distinct, or else by their ids."""
        if not self.links:
            raise InputError(f"{file.path} holds no edges. Give a network with at least one.")
        # igraph numbers the nodes, and keeps their names as an attribute.
        labels = [node.get("name", node.get("label")) for node in self.nodes.values()]
        nodes, positions = names.labelled(list(self.nodes), labels)
        index_of = dict(zip(self.nodes, positions.tolist(), strict=True))
        ends = np.array([(index_of[one], index_of[other]) for one, other in self.ends])
        # Gephi says of each link, as an attribute, whether it is directed.
        pairs = zip(self.links, self.directed, strict=True)
        directed = np.array([link.pop("directed", default) == 1 for link, default in pairs])
        ends[~directed] = np.sort(ends[~directed])  # so that a repeat is no reversed pair
        listing = Listing(nodes, ends, line_of, self.kind, directed=directed)
        link_attributes.take_attributes(listing, self.links, file)
        return listing


def check_size(size: int, file: NetworkFile) -> None:
    """Refuse GML or XML that would take too long, or too much memory."""
    if size > MAX_MARKUP_BYTES:
        raise InputError(
            f"{file.path} holds {size / 2**20:,.0f} MiB; the limit for GML and XML is "
            f"{MAX_MARKUP_BYTES // 2**20} MiB. Export an edge list."
        )
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {file.path}", "Export an edge list.")
