"""GraphML and GEXF.

NetworkX's readers fail on mixed directions and on attributes that play no part here, overlook some
defaults, and record no lines.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from xml.parsers import expat

from pgg_abm.errors import InputError, counted, show
from pgg_abm.files.networks.listing import Listing, NetworkFile
from pgg_abm.files.networks.markup import MAX_DEPTH, MarkedGraph, check_size

_KINDS = {"graphml": "GraphML", "gexf": "GEXF"}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_TYPES: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("int", "integer", "long"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: _TRUTHS[text.strip().lower()],
}
_YED_NODES = ("GenericNode", "ShapeNode", "SVGNode", "ImageNode")
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


@dataclass(slots=True)
class _Element:
    """An element that is still open. `attributes` are those of the nearest node or edge."""

    tag: str
    given: dict[str, str]
    attributes: dict[str, object]
    is_directed: bool = False  # This is the default of the nearest graph.
    is_nested: bool = False  # It lies in a node's own graph, which is not a group of yEd.
    text: list[str] | None = None  # This is collected only where it is needed.


@dataclass
class _Key:
    """The declaration of an attribute."""

    name: str
    type: str = ""

    def value(self, text: str) -> object:
        """Convert a value to its type. What does not fit stays text, as it may play no part."""
        with contextlib.suppress(KeyError, ValueError):
            return _TYPES[self.type](text)
        return text


def read_xml(raw: bytes, file: NetworkFile) -> Listing:
    """Read GraphML or GEXF, whichever the root says. What could declare an entity is refused."""
    check_size(len(raw), file)
    return _Reader(file).read(raw)


class _Reader:
    """Collects a graph while expat goes through the elements."""

    def __init__(self, file: NetworkFile) -> None:
        self.file, self.graph, self.parser = file, MarkedGraph(""), expat.ParserCreate()
        self.path: list[_Element] = []
        self.keys: dict[tuple[str, str], _Key] = {}  # by "node" or "edge", and by id
        self.defaults: dict[str, object] = {}  # of the edges
        self.nested_nodes: set[str] = set()
        self.lines: list[int] = []
        self.blank_lines = 0  # at the top, where XML allows none
        self.has_graph = self.has_times = False

    def read(self, raw: bytes) -> Listing:
        """Parse the file, and list its links."""
        parser, graph = self.parser, self.graph
        parser.StartDoctypeDeclHandler, parser.buffer_text = self._on_doctype, True
        parser.StartElementHandler, parser.EndElementHandler = self._on_start, self._on_end
        parser.CharacterDataHandler = self._on_text
        stripped = raw.lstrip()
        self.blank_lines = raw.count(b"\n", 0, len(raw) - len(stripped))
        try:
            parser.Parse(stripped, True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise self._error(
                f"this is not whole XML ({str(error).partition(':')[0]}). Copy or export the file "
                "again."
            ) from None
        doubts = self._add_undeclared() + ["took the links of all times together"] * self.has_times
        if self.defaults:
            graph.links = [self.defaults | link for link in graph.links]
        listing = graph.listing(self.file, self.lines.__getitem__)
        if graph.kind == "GEXF":  # In this format, an edge without a weight has the weight 1.
            columns = listing.weight_columns
            columns[:] = [
                column._replace(is_missing=None) if column.name == "weight" else column
                for column in columns
            ]
        listing.doubts += doubts
        return listing

    def _add_undeclared(self) -> list[str]:
        """Add the nodes that only edges name, and return a doubt about them."""
        nodes, undeclared = self.graph.nodes, []
        for ends, line in zip(self.graph.ends, self.lines, strict=True):
            for end in ends:
                if end not in nodes:
                    nodes[end] = {}
                    undeclared += [(end, line)] * (end not in self.nested_nodes)
        count = counted(len(undeclared), "node")
        return [
            f"added {count} that only an edge names, the first {show(end)} on line {line}"
            for end, line in undeclared[:1]
        ]

    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self.blank_lines

    def _error(self, cause: str) -> InputError:
        return self.file.error(self._line(), cause)

    def _on_doctype(self, name: str, system: object, public: object, has_subset: int) -> None:
        if has_subset:
            raise self._error(
                "XML entities and other declarations are not expanded. Remove the DOCTYPE."
            )

    def _on_start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.path:
            self._on_root(tag)
            return
        if len(self.path) >= MAX_DEPTH:
            raise self._error(
                f"the XML is nested more than {MAX_DEPTH} deep. Export the network as an edge list."
            )
        parent = self.path[-1]
        element = _Element(tag, given, parent.attributes, parent.is_directed, parent.is_nested)
        self.path.append(element)
        parent.text = None  # What holds elements is no value.
        if tag == "node" and parent.tag in ("graph", "nodes"):
            self._on_node(element)
        elif tag == "edge" and parent.tag in ("graph", "edges"):
            self._on_edge(element)
        elif tag in ("data", "default") or (tag == "NodeLabel" and parent.tag in _YED_NODES):
            element.text = []
        elif tag == "attvalue" and len(self.path) > 3:
            name = given.get("for", given.get("id", ""))
            self._set(self.path[-3], name, given.get("value", ""))
        elif tag == "graph":
            self._on_graph(element, parent)
        elif tag in ("key", "attribute"):
            key = self._key_of(element)
            for owner in self._owners(element, parent):
                self.keys[owner, given.get("id", "")] = key
        elif tag == "hyperedge":
            raise self._error(
                "GraphML's hyperedges are not read. Export the groups as HIF, or one on each line."
            )
        self.has_times |= tag in ("spell", "slice") or (tag == "edge" and bool(_TIMES & {*given}))

    def _on_root(self, tag: str) -> None:
        if tag not in _KINDS:
            raise self.file.error(
                0,
                f"it is XML of the kind <{tag[:40]}>, not GraphML or GEXF. Export the network in "
                "one of those formats, or as an edge list.",
            )
        self.graph.kind = _KINDS[tag]
        self.path.append(_Element(tag, {}, {}))

    def _on_graph(self, graph: _Element, parent: _Element) -> None:
        if len(self.path) == 2 and self.has_graph:
            raise self._error("a second graph begins. Keep only one graph in the file.")
        if len(self.path) == 2:
            default = graph.given.get("edgedefault", graph.given.get("defaultedgetype"))
            self.has_graph, graph.is_directed = True, default == "directed"
        else:
            graph.is_nested |= parent.given.get("yfiles.foldertype") != "group"
        graph.attributes = {}
        self.has_times |= graph.given.get("mode") == "dynamic"

    def _on_node(self, node: _Element) -> None:
        if "id" not in node.given:
            raise self._error("a node needs an id.")
        if node.is_nested:
            node.attributes = {}
            self.nested_nodes.add(node.given["id"])
            return
        node.attributes = self.graph.nodes.setdefault(node.given["id"], {})

    def _on_edge(self, edge: _Element) -> None:
        given, edge.attributes = edge.given, {}
        if not {"source", "target"} <= given.keys():
            raise self._error("an edge needs a source and a target.")
        if edge.is_nested:
            raise self._error("this edge lies in a nested graph. Export it without groups.")
        is_directed = _TRUTHS.get(given.get("directed", "").strip().lower(), edge.is_directed)
        if given.get("type") in ("directed", "undirected", "mutual"):
            is_directed = given["type"] == "directed"
        self.graph.add_link((given["source"], given["target"]), edge.attributes, is_directed)
        self.lines.append(self._line())

    def _on_text(self, text: str) -> None:
        if self.path and (texts := self.path[-1].text) is not None:
            texts.append(text)

    def _on_end(self, _: str) -> None:
        element = self.path.pop()
        tag, given, attributes = element.tag, element.given, element.attributes
        text = "".join(element.text or ())
        if self.graph.kind == "GEXF" and tag == "node":
            attributes["label"] = given.get("label")
        elif tag == "edge":
            attributes.update((name, given[name]) for name in ("weight", "kind") if name in given)
        elif element.text is None:
            return
        elif tag == "NodeLabel":
            # Of a shape's labels, the first is the node's own.
            attributes["label"] = self.path[-1].given.setdefault("label", text)
        elif tag == "data":
            self._set(self.path[-1], given.get("key", ""), text)
        elif tag == "default" and len(self.path) > 1:
            declaration, parent = self.path[-1], self.path[-2]
            if "edge" in self._owners(declaration, parent):
                key = self._key_of(declaration)
                self.defaults[key.name] = key.value(text)

    def _set(self, owner: _Element, key_id: str, text: str) -> None:
        """Set an attribute of a node or an edge. One that changes in time has no single value."""
        key = self.keys.get((owner.tag, key_id)) or _Key(key_id)
        value = key.value(text)
        if owner.attributes.setdefault(key.name, value) != value:
            owner.attributes[key.name] = None if self.graph.kind == "GEXF" else value

    @staticmethod
    def _key_of(declaration: _Element) -> _Key:
        given = declaration.given
        name = given.get("attr.name") or given.get("title") or given.get("id", "")
        return _Key(name, given.get("attr.type") or given.get("type", ""))

    @staticmethod
    def _owners(declaration: _Element, parent: _Element) -> tuple[str, ...]:
        owner = parent.given.get("class") or declaration.given.get("for", "all")
        return ("node", "edge") if owner == "all" else (owner,)
