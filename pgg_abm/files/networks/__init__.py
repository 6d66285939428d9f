"""Network files. Each format's reader makes a Listing, which `simplify` turns into a Reading."""

import codecs
import re

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks import markup, matrices, pajek
from pgg_abm.files.networks.edge_lists import read_edge_list
from pgg_abm.files.networks.listing import Listing, NetworkFile, Reading, simplify
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.text import decoded, read_bytes
from pgg_abm.memory import require_memory

MAX_NETWORK_BYTES = 256 * 2**20

_MEMORY_PER_BYTE = 12
_HEAD = 2**16
_XML = re.compile(rb"\s*<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf|html)\b)", re.I)
_MATRIX_MARKET = re.compile(r"\s*%+ ?MatrixMarket", re.I)
_PAJEK = re.compile(r"^ *\*vertices\s", re.I | re.M)
_OTHER_FILES = (
    (rb"PK\x03\x04", "is a zip archive or a workbook. Unpack it, or save it as CSV"),
    (rb"BZh\d1AY|\xfd7zXZ|(?s:.{257})ustar", "is an archive. Unpack it, and give the file in it"),
    (
        rb"\x93NUMPY",
        "is a .npy array. Save the array as text with numpy.savetxt, and give that file",
    ),
)


def read_network(path: PathLike, read_as: frozenset[str]) -> Reading:
    """Read a file in the format that its contents show, whatever its name."""
    file = NetworkFile(path, read_as)
    return simplify(_listing(file), file)


def _listing(file: NetworkFile) -> Listing:
    raw = read_bytes(file.path, MAX_NETWORK_BYTES)
    for mark, advice in _OTHER_FILES:
        if re.match(mark, raw):
            raise InputError(f"{file.path} {advice}.")
    require_memory(_MEMORY_PER_BYTE * len(raw), f"Reading {file.path}", "Use a larger machine.")
    # XML states its own encoding.
    if _XML.match(raw[:200].replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE)):
        return markup.read_xml(raw, file)
    text = decoded(raw, file.path)
    del raw
    if not text or text.isspace():
        raise InputError(f"{file.path} holds no rows. Check that the whole file was saved.")
    if _MATRIX_MARKET.match(text[:_HEAD]):
        return matrices.read_matrix_market(text, file)
    if _PAJEK.search(text[:_HEAD]):
        return pajek.read_pajek(text, file)
    if markup.GML_START.search(text[:_HEAD]):
        return markup.read_gml(text, file)
    table = LinkTable(file, text)
    return matrices.read_adjacency(table) or read_edge_list(table)
