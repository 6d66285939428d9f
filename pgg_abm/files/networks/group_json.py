"""Groups in JSON: the Hypergraph Interchange Format (HIF), XGI's data sets, and lists of lists."""

from collections.abc import Iterable, Iterator
from typing import Any

from pgg_abm.errors import counted, show
from pgg_abm.files.networks import names
from pgg_abm.files.networks.groups import GroupListing, GroupReading, normalise_groups
from pgg_abm.files.networks.json_files import JsonFile, Place

_NETWORK_TYPES = ("undirected", "directed", "asc")


def read_hif(json: JsonFile) -> GroupReading:
    """Read the groups in the order of their first incidences. Nodes are named by their ids."""
    incidences = json.objects("incidences", "edge", "node")
    declared, edges = json.objects("nodes", "node"), json.objects("edges", "edge")
    groups: dict[str, list[str]] = {}
    locations: list[int] = []  # Each group's location is the index of its first incidence.
    for index, incidence in enumerate(incidences):
        edge = json.name(incidence["edge"], "incidences", index)
        if edge not in groups:
            groups[edge] = []
            locations.append(index)
        groups[edge].append(json.name(incidence["node"], "incidences", index))

    def line_of(location: int) -> int:
        return json.line("incidences", location)

    def place_of(location: int) -> str:
        return f"with the id {show(incidences[location]['edge'])} on line {line_of(location)}"

    listing = GroupListing(json.file, "HIF", line_of, place_of)
    for members, location in zip(groups.values(), locations, strict=True):
        listing.add(members, location)
    nodes = [json.name(node["node"], "nodes", index) for index, node in enumerate(declared)]
    json.refuse_twins([item["node"] for item in (*incidences, *declared)], "a node")
    json.refuse_twins([incidence["edge"] for incidence in incidences], "a group")
    _check_type(json, listing, incidences)
    lists = {"edges": edges, "incidences": incidences}
    weighted = [
        (key, index)
        for key, items in lists.items()
        for index, item in enumerate(items)
        if _has_weight(item) or _has_weight(item.get("attrs"))
    ]
    listed = {json.name(edge["edge"], "edges", index) for index, edge in enumerate(edges)}
    return _finish(json, listing, nodes, weighted, empty=len(listed - groups.keys()))


def read_xgi(json: JsonFile) -> GroupReading:
    """Read the groups in `edge-dict`, and the declared nodes in `node-data`."""
    groups, nodes, data = (_mapping(json, key) for key in ("edge-dict", "node-data", "edge-data"))
    json.refuse_repeated_keys("edge-dict")
    ids = list(groups)

    def line_of(location: int) -> int:
        return json.line("edge-dict", ids[location])

    def place_of(location: int) -> str:
        return f"with the id {show(ids[location])} on line {line_of(location)}"

    listing = GroupListing(json.file, "XGI's JSON", line_of, place_of)
    _add_lists(json, listing, ((("edge-dict", key), group) for key, group in groups.items()))
    weighted = [("edge-data", key) for key, item in data.items() if _has_weight(item)]
    return _finish(json, listing, nodes, weighted, empty=len(groups) - len(listing.locations))


def read_lists(json: JsonFile) -> GroupReading:
    """Read a list that has a list of members for each group."""
    listing = GroupListing(
        json.file,
        "a list of groups",
        json.line,
        lambda location: f"as item {location + 1:,} on line {json.line(location)}",
    )
    _add_lists(json, listing, (((index,), group) for index, group in enumerate(json.top)))
    return _finish(json, listing, (), [], empty=len(json.top) - len(listing.locations))


def _mapping(json: JsonFile, key: str) -> dict[str, Any]:
    if not isinstance(found := json.top.get(key, {}), dict):
        raise json.error((key,), "must be an object whose keys are ids.")
    return found


def _add_lists(json: JsonFile, listing: GroupListing, groups: Iterator[tuple[Place, Any]]) -> None:
    values = []
    for location, (place, group) in enumerate(groups):
        if not isinstance(group, list):
            raise json.error(place, f"must be a list of members, not {show(group)}.")
        if group:
            listing.add([json.name(member, *place) for member in group], location)
            values += group
    json.refuse_twins(values, "a node")


def _has_weight(item: object) -> bool:
    return isinstance(item, dict) and item.get("weight", 1) not in (1, None)


def _check_type(json: JsonFile, listing: GroupListing, incidences: list[dict[str, Any]]) -> None:
    """Refuse directions unless the user has given them up, and say what became of a complex."""
    network_type = json.top.get("network-type")
    if network_type not in (*_NETWORK_TYPES, None):
        raise json.error(
            ("network-type",), f"is {show(network_type)}. Give one of {', '.join(_NETWORK_TYPES)}."
        )
    if network_type == "asc":
        listing.doubts.append(
            "took the simplices that this complex lists for the groups, and added none of their "
            "faces"
        )
    directed = (index for index, incidence in enumerate(incidences) if "direction" in incidence)
    place: Place = ("network-type",)
    if network_type != "directed":
        if (index := next(directed, None)) is None:
            return
        place = ("incidences", index)
    if "undirected" not in json.file.read_as:
        raise json.error(
            place,
            "makes the hypergraph directed, but in the model all members of a group play together. "
            f"Give {json.file.keyword('undirected')} to join the head and the tail of each group.",
        )
    listing.notes.append("joined the head and the tail of each group")


def _finish(
    json: JsonFile, listing: GroupListing, nodes: Iterable[str], weighted: list[Any], empty: int
) -> GroupReading:
    """Account for the places that have a weight and for empty groups, and add declared nodes."""
    file = json.file
    if "weighted" in file.read_as:
        raise file.error(
            0,
            f"it holds groups, and only links have weights. Give {file.keyword('unweighted')} to "
            "count every group and member alike.",
        )
    if weighted and "unweighted" in file.read_as:
        listing.notes.append("ignored the weights")
    elif weighted:
        listing.doubts.append(
            f"ignored {counted(len(weighted), 'weight')} of groups or members, the first on line "
            f"{json.line(*weighted[0])} (give {file.keyword('unweighted')} to confirm that)"
        )
    if empty:
        listing.notes.append(f"dropped {counted(empty, 'empty group')}")
    spellings = list(dict.fromkeys([*listing.spellings(), *nodes]))
    first_with: dict[str, str] = {}
    for name in spellings:
        if (twin := first_with.setdefault(name.strip().casefold(), name)) != name:
            listing.doubts.append(f"took {show(twin)} and {show(name)} for two nodes")
            break
    return normalise_groups(listing, *names.verbatim(spellings))
