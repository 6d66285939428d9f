"""GML, GraphML and GEXF, which NetworkX reads once they are known to be harmless."""

import html
import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING
from xml.parsers import expat

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.networks import link_attributes, names
from pgg_abm.files.networks.listing import Listing, NetworkFile
from pgg_abm.memory import require_memory

if TYPE_CHECKING:
    from networkx import Graph

MAX_MARKUP_BYTES = 64 * 2**20
GML_START = re.compile(r'(?:^|(?<=["\d]) )[ \t]*graph\s{0,100}\[', re.M)

_MEMORY_PER_BYTE = 30
_MAX_DEPTH = 100
_GML_EDGE = re.compile(r"\bedge\s*\[([^\[\]]{0,2000})")
_GML_END = re.compile(r'\b(source|target)\s+("[^"]*"|\S+)')

Listed = tuple[str, str, int]  # a link's source and target as the file has them, and its line


def read_gml(text: str, file: NetworkFile) -> Listing:
    """Read GML. Nodes are named by their names or labels if those are distinct, or else by id."""
    import networkx as nx

    _check_size(len(text), file)
    # Well-known files list a link twice, which NetworkX would refuse.
    marked = GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    graph = _read("GML", file, lambda: nx.parse_gml(marked.split("\n"), label=None))
    return _listing(graph, "GML", file, lambda: _gml_links(text))


def read_xml(raw: bytes, file: NetworkFile) -> Listing:
    """Read GraphML or GEXF, whichever the root element says that it is."""
    import networkx as nx

    _check_size(len(raw), file)
    raw = raw.lstrip()
    root, links = _survey(raw, file)
    if root == "graphml":
        graph = _read(kind := "GraphML", file, lambda: nx.read_graphml(io.BytesIO(raw)))
    elif root == "gexf":
        # Writers differ over "www" and "draft" in the namespace, and NetworkX knows one of each.
        known = rb'xmlns="http://www.gexf.net/1.2draft"'
        raw = re.sub(rb"""xmlns=["']https?://(www\.)?gexf.net/1\.2\w*["']""", known, raw, count=1)
        raw = raw.replace(b"www.gexf.net/1.3", b"gexf.net/1.3")
        graph = _read(kind := "GEXF", file, lambda: nx.read_gexf(io.BytesIO(raw)))
    else:
        raise file.error(
            0,
            f"it is XML of the kind <{root[:40]}>, not GraphML or GEXF. Export the network in one "
            "of those formats, or as an edge list.",
        )
    for one, other, line in links:
        if not graph.has_edge(one, other):
            raise file.error(line, "this edge lies in a nested graph. Export it without groups.")
    listing = _listing(graph, kind, file, lambda: iter(links))
    if graph.graph.get("mode") == "dynamic":
        listing.doubts.append("took the links of all times together")
    return listing


def _survey(raw: bytes, file: NetworkFile) -> tuple[str, list[Listed]]:
    """Return the root's name and the links. Refuse what could declare an entity."""
    parser, path, roots = expat.ParserCreate(), list[str](), list[str]()
    links: list[Listed] = []

    def refuse(cause: str) -> None:
        raise file.error(parser.CurrentLineNumber, cause)

    def on_doctype(name: str, system: object, public: object, has_declarations: int) -> None:
        if has_declarations:
            refuse("XML entities and other declarations are not expanded. Remove the DOCTYPE.")

    def on_start(tag: str, given: dict[str, str]) -> None:
        """Check an element's depth, and record the root, its graphs and their edges."""
        path.append(tag := tag.rpartition(":")[2])
        if len(path) > _MAX_DEPTH:
            refuse(
                f"the XML is nested more than {_MAX_DEPTH} deep. Export the network as an edge "
                "list."
            )
        if len(path) == 1 or (len(path) == 2 and tag == "graph"):
            roots.append(tag)
            if len(roots) > 2:
                refuse("a second graph begins. Keep only one graph in the file.")
        elif tag == "edge" and path[-2] in ("graph", "edges"):
            if not {"source", "target"} <= given.keys():
                refuse("an edge needs a source and a target.")
            links.append((given["source"], given["target"], parser.CurrentLineNumber))

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = on_doctype, on_start
    parser.EndElementHandler = lambda _: path.pop()
    try:
        parser.Parse(raw, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        refuse(
            f"this is not whole XML ({str(error).partition(':')[0]}). Copy or export the file "
            "again."
        )
    return roots[0], links


def _gml_links(text: str) -> Iterator[Listed]:
    line, counted_to = 1, 0
    for edge in _GML_EDGE.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, edge.start()), edge.start()
        ends = {end: html.unescape(node.strip('"')) for end, node in _GML_END.findall(edge[1])}
        yield ends.get("source", ""), ends.get("target", ""), line


def _check_size(size: int, file: NetworkFile) -> None:
    if size > MAX_MARKUP_BYTES:
        raise InputError(
            f"{file.path} holds {size / 2**20:,.0f} MiB; the limit for GML and XML is "
            f"{MAX_MARKUP_BYTES // 2**20} MiB. Export an edge list."
        )
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {file.path}", "Export an edge list.")


def _read(kind: str, file: NetworkFile, read: Callable[[], "Graph"]) -> "Graph":
    """Call a reader of NetworkX, and turn whatever it raises into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes and ports, which play no part
            return read()
    except MemoryError:
        raise
    except Exception as error:  # NetworkX meets a damaged file with errors of every kind
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        line = re.search(r" at \((\d+), \d+\)$", cause)
        raise file.error(
            int(line[1]) if line else 0,
            f"NetworkX cannot read this as {kind}: {cause}. Correct the file, or export the "
            "network as an edge list.",
        ) from None


def _listing(
    graph: "Graph", kind: str, file: NetworkFile, listed: Callable[[], Iterator[Listed]]
) -> Listing:
    keys = list(graph)
    if not graph.number_of_edges():
        raise InputError(f"{file.path} holds no edges. Give a network with at least one.")
    if len(set(map(str, keys))) < len(keys):
        raise file.error(
            0, "two nodes have the same name, one as a number and one as text. Rename one of them."
        )
    # igraph numbers the nodes, and keeps their names as an attribute.
    labels = [data.get("name", data.get("label")) for _, data in graph.nodes(data=True)]
    nodes, positions = names.labelled(keys, labels)
    index_of = dict(zip(keys, positions.tolist(), strict=True))
    links, ignored = list(graph.edges(data=True)), set[str]()
    defaults = (kind != "GML" and graph.graph.get("edge_default")) or {}
    weights = [link_attributes.weight_among(defaults | data, ignored) for _, _, data in links]
    ends = np.array([(index_of[one], index_of[other]) for one, other, _ in links], dtype=np.int64)
    # In GML, Gephi says of each link whether it is directed.
    directed = np.array([data.get("directed", graph.is_directed()) == 1 for _, _, data in links])

    def line_of(link: int) -> int:
        """Search the file for a link, since NetworkX records no lines."""
        pair = tuple(map(str, links[link][:2]))
        wanted = (pair, pair if graph.is_directed() else pair[::-1])
        return next((line for one, other, line in listed() if (one, other) in wanted), 0)

    listing = Listing(nodes, ends, line_of, kind, np.array(weights), directed)
    link_attributes.note_ignored(listing, ignored - {"directed"})
    return listing
