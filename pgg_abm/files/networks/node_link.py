"""Node-link JSON, as NetworkX and D3 write it."""

from typing import Any

from pgg_abm.errors import show
from pgg_abm.files.networks.json_files import JsonFile
from pgg_abm.files.networks.listing import Listing
from pgg_abm.files.networks.markup import MarkedGraph


def read_node_link(json: JsonFile) -> Listing:
    """Read links that give their nodes by id or, as in D3's older files, by position."""
    if json.has("links") and json.has("edges"):
        raise json.error(("edges",), "stands beside 'links'. Keep only one list of links.")
    key = "links" if json.has("links") else "edges"
    graph, links = MarkedGraph("node-link JSON"), json.objects(key, "source", "target")
    for index, node in enumerate(json.objects("nodes")):
        given = next((node[name] for name in ("id", "key", "name") if name in node), index)
        # Without an id, a name need not be unique.
        name = _name(json, given, "nodes", index) if node.keys() & {"id", "key"} else str(index)
        if name in graph.nodes:
            raise json.error(("nodes", index), f"has the id {show(given)} of an earlier node.")
        graph.nodes[name] = node
    ends = [end for link in links for end in (link.pop("source"), link.pop("target"))]
    ids = _ids(json, graph, key, ends)
    is_directed = json.top.get("directed") in (True, "true")
    for index, link in enumerate(links):
        # Some programs keep a link's attributes in an object of their own.
        inner = link.pop("attributes") if isinstance(link.get("attributes"), dict) else {}
        graph.add_link((ids[2 * index], ids[2 * index + 1]), link | inner, is_directed)
    return graph.listing(json.file, lambda link: json.line(key, int(link)))


def _ids(json: JsonFile, graph: MarkedGraph, key: str, ends: list[Any]) -> list[str]:
    """Return the id of the node at each end of each link."""
    names = [_name(json, end, key, at // 2) for at, end in enumerate(ends)]
    if not graph.nodes:
        graph.nodes = {name: {} for name in names}
    if graph.nodes.keys() >= set(names):
        return names
    ids = list(graph.nodes)
    are_positions = all(isinstance(end, int) and 0 <= end < len(ids) for end in ends)
    if are_positions and not any(map(str.isdecimal, ids)):
        return [ids[end] for end in ends]
    by_name = {str(node.get("name")): name for name, node in graph.nodes.items()}
    if len(by_name) == len(ids) and by_name.keys() >= set(names):
        return [by_name[name] for name in names]
    at = next(at for at, name in enumerate(names) if name not in graph.nodes)
    raise json.error(
        (key, at // 2), f"links {show(ends[at])}, which is the id of no node. Add it to 'nodes'."
    )


def _name(json: JsonFile, value: object, *place: str | int) -> str:
    """NetworkX writes a tuple as a list, and D3 replaces an id by its node once it has run."""
    if isinstance(value, list):
        return str(tuple(value))
    return json.name(value.get("id", value) if isinstance(value, dict) else value, *place)
