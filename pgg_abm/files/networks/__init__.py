"""Files of networks and of groups, each read in the format that its contents show.

A reader of links makes a Listing, which `simplify` turns into a Reading. A reader of groups makes
a GroupListing, which `normalise_groups` turns into a GroupReading.

In an edge list, the nodes' columns are those that the user names, or else those of a header or of
a commented header, or else the first two (headers.py). The weights are in the column that the user
names, or else in one with a usual title, or else in one without a title (link_attributes.py). If
that fails, layouts.py proposes other readings, and `_offer` tries each before it is shown.
"""

import codecs
import re
from collections.abc import Callable

from pgg_abm.errors import InputError, counted
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks import foreign, gml, group_json, layouts, matrices, pajek, xml_graphs
from pgg_abm.files.networks.edge_lists import read_edge_list
from pgg_abm.files.networks.group_lists import read_group_list
from pgg_abm.files.networks.groups import GroupReading
from pgg_abm.files.networks.json_files import JSON_START, JsonFile
from pgg_abm.files.networks.listing import AmbiguityError, Choice, Listing, NetworkFile, Reading
from pgg_abm.files.networks.node_link import read_node_link
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.networks.simple_graph import simplify
from pgg_abm.files.text import decoded, read_bytes
from pgg_abm.memory import require_memory
from pgg_abm.spelling import spelled

MAX_NETWORK_BYTES = 256 * 2**20

_MEMORY_PER_BYTE = 12
_HEAD = 2**16
_XML = re.compile(rb"\s*<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf|html)\b)", re.I)
_MATRIX_MARKET = re.compile(r"\s*%+ ?MatrixMarket", re.I)
_PAJEK = re.compile(r"^ *\*vertices\s", re.I | re.M)
_READERS: tuple[tuple[Callable[[str], object], Callable[[str, NetworkFile], Listing]], ...] = (
    (_MATRIX_MARKET.match, matrices.read_matrix_market),
    (_PAJEK.search, pajek.read_pajek),
    (gml.GML_START.search, gml.read_gml),
)


def read_population(path: PathLike, read_as: frozenset[str]) -> Reading | GroupReading:
    """Read who plays with whom: a network, or groups. A list of groups needs the word `groups`."""
    return _read_or_ask(NetworkFile(path, read_as, is_playing_topology=True))


def read_network(path: PathLike, read_as: frozenset[str]) -> Reading:
    """Read a file that must hold links. The words that concern groups are ignored."""
    reading = _read_or_ask(NetworkFile(path, read_as))
    assert isinstance(reading, Reading)
    return reading


def _read_or_ask(file: NetworkFile) -> Reading | GroupReading:
    """Read a file, or refuse it with each way of reading it and what that way gives."""
    try:
        return _read(file)
    except AmbiguityError as error:
        message, finding, advice, choices = str(error), error.finding, error.advice, error.choices
    if offers := [offer for choice in choices if (offer := _offer(file, choice, finding))]:
        otherwise = [f"Otherwise: {advice}"] * bool(advice)
        message = "\n".join([f"{finding} Say how to read the file:", *offers, *otherwise])
    raise InputError(message)


def _offer(file: NetworkFile, choice: Choice, finding: str) -> str:
    """Follow a piece of advice before giving it, so that its counts are what the user will get.

    Return nothing if the file is then refused with the same `finding`.
    """
    try:
        reading = _read(file.with_words(*choice.words))
    except InputError as error:
        if str(error).startswith(finding):
            return ""
        if not isinstance(error, AmbiguityError) or not error.choices:
            outcome = f"it is then refused: {_cause(str(error), file)}"
        else:
            outcome = f"it then needs a further word: {_cause(error.finding, file)}"
    else:
        if isinstance(reading, Reading):
            parts = counted(len(reading.edges), "link")
        else:
            parts = counted(len(reading.first) - 1, "group")
        outcome = f"{counted(len(reading.nodes.names), 'player')} and {parts}"
    return f"  {file.keyword(*choice.words)} {choice.meaning} ({outcome})."


def _cause(message: str, file: NetworkFile) -> str:
    """Return the first sentence of a message, without the file's name."""
    return message.removeprefix(str(file.path)).lstrip(",: ").split(". ")[0].rstrip(".")


def _read(file: NetworkFile) -> Reading | GroupReading:
    raw = read_bytes(file.path, MAX_NETWORK_BYTES)
    foreign.refuse_binary(raw, file)
    require_memory(_MEMORY_PER_BYTE * len(raw), f"Reading {file.path}", "Use a larger machine.")
    # XML states its own encoding.
    if _XML.match(raw[:200].replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE)):
        return _of_links(xml_graphs.read_xml(raw, file), file)
    text = decoded(raw, file.path)
    del raw
    if not text or text.isspace():
        raise InputError(f"{file.path} holds no rows. Check that the whole file was saved.")
    if JSON_START.match(text):
        return _read_json(JsonFile(text, file))
    for has_mark, read in _READERS:
        if has_mark(text[:_HEAD]):
            return _of_links(read(text, file), file)
    foreign.refuse_text(text, file)
    if file.wants_groups:
        return read_group_list(text, file)
    return foreign.read_checking_for_dl(text, file, lambda: _read_table(LinkTable(file, text)))


def _read_table(table: LinkTable) -> Reading:
    matrix = None
    try:
        matrix = matrices.read_adjacency(table)
        if matrix is None:
            table.add_title_of_row_names()
        return simplify(matrix or read_edge_list(table), table.file)
    except AmbiguityError as error:
        layouts.add_choices(error, table, is_matrix=matrix is not None)
        raise


def _read_json(json: JsonFile) -> Reading | GroupReading:
    file = json.file
    for key, read in (("incidences", group_json.read_hif), ("edge-dict", group_json.read_xgi)):
        if json.has(key) and file.is_playing_topology:
            return read(json)
        if json.has(key):
            raise InputError(
                f"{file.path} holds the groups of a hypergraph, but links between pairs are needed "
                f"here. Give it as {spelled('topology')}, or give a network file."
            )
    if json.has("links") or json.has("edges"):
        return _of_links(read_node_link(json), file)
    if isinstance(json.top, list) and file.wants_groups:
        return group_json.read_lists(json)
    are_lists = (
        file.is_playing_topology and isinstance(json.top, list) and isinstance(json.top[0], list)
    )
    raise file.ambiguity(
        0,
        "it is JSON without the 'links' or 'edges' of a node-link file, the 'incidences' of HIF, "
        "or XGI's 'edge-dict'.",
        "Export it in one of those forms, or as an edge list.",
        [Choice("takes each inner list for a group", ("groups",))] * are_lists,
    )


def _of_links(listing: Listing, file: NetworkFile) -> Reading:
    """Simplify what a format lists that cannot hold groups."""
    if file.wants_groups:
        raise InputError(
            f"{file.path} is {listing.kind}, which holds links and no groups. Remove the word "
            f"groups from {spelled('read_as')}."
        )
    return simplify(listing, file)
