"""GML.

NetworkX's reader takes 1e-05 for 1, fails on Inf and on most text over several lines, and records
no lines.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pgg_abm.errors import InputError, show
from pgg_abm.files.networks.listing import Listing, NetworkFile
from pgg_abm.files.networks.markup import MAX_DEPTH, MarkedGraph, check_size

GML_START = re.compile(r'(?:^|(?<=["\d]) )[ \t]*graph\s{0,100}\[', re.M)

_GAP = r"(?:\s|#[^\n]*+)*+"
# An entry is the end of a list, or a key with its value. The last group takes anything else.
_ENTRY = re.compile(rf'{_GAP}(?:(\])|([^\W\d][\w.-]*+){_GAP}(\[|"[^"]*+"|[^\s\[\]"#]++)|(\S+)|\Z)')
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class _Block(NamedTuple):
    """A list in brackets, with the key before it."""

    key: str
    line: int
    entries: dict[str, object]


def read_gml(text: str, file: NetworkFile) -> Listing:
    """Read the one graph of a file."""
    check_size(len(text), file)
    graph, lines, is_directed = MarkedGraph("GML"), list[int](), None
    for depth, (key, line, entries) in _blocks(text, file):
        if depth == 1 and key == "graph":
            if is_directed is not None:
                raise file.error(line, "a second graph begins. Keep only one graph in the file.")
            is_directed = entries.get("directed", 0) not in (0, "", "0")
        elif depth == 2 and key == "node":
            if "id" not in entries or (name := str(entries.pop("id"))) in graph.nodes:
                raise file.error(line, "this node needs an id that no other node has.")
            graph.nodes[name] = entries
        elif depth == 2 and key == "edge":
            if not {"source", "target"} <= entries.keys():
                raise file.error(line, "an edge needs a source and a target.")
            graph.add_link((str(entries.pop("source")), str(entries.pop("target"))), entries, False)
            lines.append(line)
    for ends, line in zip(graph.ends, lines, strict=True):
        for end in ends:
            if end not in graph.nodes:
                raise file.error(
                    line, f"no node has the id {show(end)}. Add it, or correct the id."
                )
    graph.directed = [bool(is_directed)] * len(lines)
    return graph.listing(file, lines.__getitem__)


def _blocks(text: str, file: NetworkFile) -> Iterator[tuple[int, _Block]]:
    """Yield each list in a graph, and the graph, when it closes. The graph has the depth 1."""
    stack, line, counted_to = [_Block("", 1, {})], 1, 0

    def refuse(offset: int, cause: str) -> InputError:
        return file.error(
            text.count("\n", 0, offset) + 1,
            f"this is not valid GML: {cause}. Correct the file, or export it again.",
        )

    for entry in _ENTRY.finditer(text):
        closes, key, value, other = entry.groups()
        if other or (closes and len(stack) == 1):
            raise refuse(entry.end(), f"{show(other or closes)} is no key with a value")
        if closes:
            block = stack.pop()
            if (stack[1] if stack[1:] else block).key == "graph":
                yield len(stack), block
        elif value == "[":
            if len(stack) > MAX_DEPTH:
                raise refuse(entry.end(), f"it is nested more than {MAX_DEPTH} deep")
            line, counted_to = line + text.count("\n", counted_to, entry.start(2)), entry.start(2)
            stack[-1].entries.setdefault(key, None)
            stack.append(_Block(key, line, {}))
        elif key:
            entries = stack[-1].entries
            # A key that occurs twice has no single value.
            entries[key] = None if key in entries else _value(value)
    if len(stack) > 1:
        raise refuse(len(text.rstrip()), f"the bracket on line {stack[-1].line} is not closed")


def _value(token: str) -> object:
    if _INTEGER.fullmatch(token):
        return int(token)
    if not token.startswith('"'):
        return float(token) if _REAL.fullmatch(token) else token
    text = token[1:-1]
    if "&" in text:
        from networkx.readwrite.gml import unescape

        text = unescape(text)
    return " ".join(map(str.strip, text.split("\n"))) if "\n" in token else text
