"""Formats that pgg-abm does not read. They are recognised, so that none is read as an edge list."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pgg_abm.errors import InputError
from pgg_abm.files.networks.listing import NetworkFile, Reading
from pgg_abm.files.text import numbered_lines

_HEAD = 2**13
_SAVE_A_LIST = "Load it in the program that wrote it, and save an edge list"
_BINARY = (
    (rb"(?s)PK\x03\x04.*?(xl/|opendocument.spreadsheet)", "a workbook. Save the sheet as CSV"),
    (rb"PK\x03\x04", "a zip archive. Unpack it, and give the file of links in it"),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook. Save the sheet as CSV"),
    (
        rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|(?s:.{257})ustar",
        "an archive. Unpack it, and give the file in it",
    ),
    (rb"\x93NUMPY", "a .npy array. Save the array as text with numpy.savetxt, and give that file"),
    (rb"\x80[\x02-\x05]", f"a pickle, which could run code. {_SAVE_A_LIST}"),
    (rb"MATLAB \d\.\d MAT-file", f"a MATLAB file. {_SAVE_A_LIST}"),
    (rb"\x89HDF", f"an HDF5 file. {_SAVE_A_LIST}"),
    (rb"PAR1\x15", "a Parquet table. Convert it with pandas.read_parquet and to_csv"),
    (rb"(RDX\d\n)?X\n\0\0\0", f"an R data file. {_SAVE_A_LIST}"),
)
_BY_GEPHI = "Open it in Gephi, and export it as GraphML"


class _Format(NamedTuple):
    """A text format. Where the mark alone may be chance, the file's name must have the suffix."""

    name: str
    mark: str
    advice: str
    suffix: str = ""


def _by_igraph(reader: str) -> str:
    return f"Convert it with igraph.Graph.{reader}(path).write_graphml(new_path)"


def _by_networkx(reader: str) -> str:
    return f"Convert it with networkx.write_graphml(networkx.{reader}(path), new_path)"


_DL = _Format("UCINET's DL", r"\s*dl[\s,]+(n[rcm]?\s*[=,\s]\s*\d|format\b)", _by_igraph("Read_DL"))
_BY_CYTOSCAPE = "Open it in Cytoscape, and export it as GraphML"
_TEXT = (
    _Format("GDF", r"\s*(node|edge)def>", _BY_GEPHI),
    _Format(
        "Graphviz's DOT",
        r'(\s|//.*\n|#.*\n|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]*)\s*\{(?![\'}])',
        _by_networkx("nx_pydot.read_dot"),
    ),
    _Format("Netdraw's VNA", r"\s*\*(node|tie) (data|properties)", _BY_GEPHI),
    _Format("Tulip's TLP", r'\s*\(tlp\s+"', _BY_GEPHI),
    _Format("LEDA", r"(#.*\n|\s)*+LEDA\.GRAPH", _by_networkx("read_leda")),
    _Format("graph6", r">>graph6<<", _by_networkx("read_graph6")),
    _Format("graph6", r"\S+\s*\Z", _by_networkx("read_graph6"), ".g6"),
    _Format(
        "DIMACS",
        r"(c\b.*\n|\s)*+p\s+[a-z]+\s+\d+\s+\d",
        "Keep only the lines that begin with e or a, and remove that letter",
    ),
    _Format("Cytoscape's SIF", r"(\S+[ \t]+p[pd][ \t]+[^\s\d{#].*(\n|\Z)){2}", _BY_CYTOSCAPE),
    _Format("Cytoscape's SIF", r"(\S+\n)*+\S+[ \t]+[^\s\d]\S*[ \t]+\S", _BY_CYTOSCAPE, ".sif"),
    _Format("LGL", r"# \S+\n", _by_igraph("Read_Lgl"), ".lgl"),
    _Format("TGF", r"(.*\n)+?#\s*\n", "Keep only the lines below the #", ".tgf"),
    _Format(
        "NetworkX's adjacency list",
        r"(.*\n)*?[^#\s]+\s*\n",
        _by_networkx("read_adjlist"),
        ".adjlist",
    ),
)
_METIS = _Format(
    "METIS",
    r"(?:%.*\n)*+ *(\d{1,9})[ \t]+(\d{1,12})(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,3}))?)?[ \t]*\n",
    "Convert it with networkit.writeGraph(networkit.readGraph(path, networkit.Format.METIS), "
    "new_path, networkit.Format.GraphML)",
)


def refuse_binary(raw: bytes, file: NetworkFile) -> None:
    """Refuse a file that begins as a known binary format does."""
    for mark, advice in _BINARY:
        if re.match(mark, raw[:_HEAD]):
            raise InputError(f"{file.path} is {advice}.")


def refuse_text(text: str, file: NetworkFile) -> None:
    """Refuse text that is in a known format of networks which would be misread as a table."""
    suffixes = [suffix.lower() for suffix in Path(file.path).suffixes]
    for known in _TEXT:
        is_named_so = not known.suffix or known.suffix in suffixes
        if is_named_so and _has_mark(known, text) and "source" not in file.columns:
            raise _refusal(known, file)
    if _is_metis(text, file):
        raise _refusal(_METIS, file)
    if _has_mark(_DL, text) and file.wants_groups:
        raise _refusal(_DL, file)


def read_checking_for_dl(
    text: str, file: NetworkFile, read_table: Callable[[], Reading]
) -> Reading:
    """Read a table. Of DL files, only a plain list or matrix of numbered nodes is one."""
    if not _has_mark(_DL, text):
        return read_table()
    top = text[:_HEAD].lower().partition("data:")[0]
    if "nodelist1" in top:  # igraph reads these only if they have labels.
        advice = f"Keep only the lines below 'data:'. {_by_networkx('read_adjlist')}"
        raise _refusal(_DL._replace(advice=advice), file)
    if re.search(r"nodelist|edgelist2|half|\bn[rcm]\b|absent", top):
        raise _refusal(_DL, file)
    try:
        reading = read_table()
    except InputError:
        raise _refusal(_DL, file) from None
    is_list = reading.kind == "an edge list"
    if is_list != ("edgelist" in top) or (is_list and isinstance(reading.nodes.names[0], str)):
        raise _refusal(_DL, file)
    return reading


def _has_mark(known: _Format, text: str) -> bool:
    head = text[: _HEAD * (128 if known.suffix else 1)]
    return re.match(known.mark, head, re.I) is not None


def _refusal(known: _Format, file: NetworkFile) -> InputError:
    return InputError(
        f"{file.path} is in the format {known.name}, which pgg-abm does not read. {known.advice}."
    )


def _is_metis(text: str, file: NetworkFile) -> bool:
    """METIS has no mark, but no other file has its counts and its mutual lists of neighbours."""
    if not (counts := re.match(_METIS.mark, text[:_HEAD])):
        return False
    nodes, links, body = int(counts[1]), int(counts[2]), text[counts.end() :]
    if not body.rstrip().count("\n") - body.count("%") < nodes <= body.count("\n") + 1:
        return False
    has_sizes, has_node_weights, has_link_weights = map(int, (counts[3] or "").zfill(3))
    skipped = has_sizes + has_node_weights * int(counts[4] or 1)
    rows = (line.split() for _, line in numbered_lines(body) if not line.startswith("%"))
    arcs = {
        (str(node), other)
        for node, words in enumerate(rows, 1)
        for other in words[skipped :: 1 + has_link_weights]
    }
    # A ring is also an edge list below its counts, and the user may have said so.
    is_settled = links == nodes and bool(file.read_as & {"header", "no-header"})
    is_mutual = all(one != other and (other, one) in arcs for one, other in arcs)
    return is_mutual and len(arcs) == 2 * links > 0 and not is_settled
