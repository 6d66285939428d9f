"""Hypergraphs that users supply: as lists of groups, from XGI or from a file."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, cast

from pgg_abm.errors import InputError, NetworkWarning, counted, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks.groups import GroupReading
from pgg_abm.game.space.base_hypergraphs import BaseHypergraph
from pgg_abm.game.space.supplied import Supplied, isolated_doubts
from pgg_abm.game.space.topologies import Adjacency

if TYPE_CHECKING:
    import xgi

_HOW_TO_LIST = 'Give a list of groups, each a list of names, such as [["ann", "bo"], ["bo", "cy"]].'


class Hypergraph(Supplied, BaseHypergraph):
    """A population whose groups you list yourself. Give it to a model as its `topology`.

    The players are in the order of their names, and two are neighbours if they share a group. A
    group that is listed twice is played twice, a member who is listed twice in a group counts once,
    and a group of one is played alone.

    Args:
        groups: The members of each group, by names such as numbers or texts. The values of a dict
            are taken as its groups.

    Attributes:
        nodes: The players' names, in the order of the model's arrays.

    Example:
        >>> import pgg_abm as pgg
        >>> teams = pgg.Hypergraph([["bo", "cy", "di"], ["ann", "bo"]])
        >>> model = pgg.PublicGoodsModel(topology=teams, engine="agents")
        >>> teams.nodes, model.payoffs.shape, model.public_goods.shape
        (['ann', 'bo', 'cy', 'di'], (4,), (2,))
    """

    _noun = "hypergraph"

    def __init__(self, groups: Iterable[Iterable[Hashable]]) -> None:
        listed = _listed(groups.values() if isinstance(groups, Mapping) else groups)
        names = _in_order({name for group in listed for name in group})
        positions = {name: position for position, name in enumerate(names)}
        table = [positions[name] for group in listed for name in group]
        self._set_up(names, Adjacency.of_lengths([*map(len, listed)], table), "", {})

    def _set_up(
        self,
        nodes: Sequence[Hashable],
        members: Adjacency,
        source: str,
        spellings: Mapping[int, str],
    ) -> None:
        if len(nodes) < 2:
            raise InputError("The hypergraph has fewer than two players. Give one with more.")
        self.source, self.spellings = source, dict(spellings)
        BaseHypergraph.__init__(self, list(nodes), members)


def numbered_hypergraph(
    nodes: Sequence[Hashable], members: Adjacency, source: str, spellings: Mapping[int, str]
) -> Hypergraph:
    """Return the hypergraph whose groups list positions among the nodes."""
    if not members.fits(len(nodes)) or members.lengths.min() < 1:
        raise ValueError("its groups do not fit its players")
    hypergraph = object.__new__(Hypergraph)
    hypergraph._set_up(nodes, members, source, spellings)
    return hypergraph


def hypergraph_of_file(path: PathLike, reading: GroupReading) -> Hypergraph:
    """Return a file's hypergraph. Nodes that are in no group are dropped with a warning."""
    names, spellings = reading.nodes
    members = Adjacency(reading.first, reading.members)
    hypergraph = numbered_hypergraph(names.tolist(), members, str(Path(path).absolute()), spellings)
    hypergraph.dropped = reading.isolated.tolist()
    groups = counted(len(reading.first) - 1, "group")
    hypergraph.report_reading(path, groups, reading, isolated_doubts(hypergraph.dropped))
    return hypergraph


def is_of_xgi(value: object) -> bool:
    """Tell an XGI hypergraph without importing XGI."""
    return hasattr(getattr(value, "edges", None), "members") and hasattr(value, "nodes")


def hypergraph_of_xgi(given: "xgi.Hypergraph") -> Hypergraph:
    """Take the edges of an XGI hypergraph as groups, and drop what a file would have dropped."""
    if hasattr(given.edges, "dimembers"):
        raise InputError("topology is a directed hypergraph. Pass xgi.Hypergraph(hypergraph).")
    hypergraph = Hypergraph(filter(None, given.edges.members()))
    hypergraph.dropped = _in_order(set(given.nodes).difference(hypergraph.nodes))
    doubts = isolated_doubts(hypergraph.dropped)
    if any(attributes.get("weight", 1) != 1 for attributes in given.edges.attrs.aslist()):
        doubts.append("ignored their weights")
    for doubt in doubts:
        warnings.warn(f"Took the hypergraph's groups, and {doubt}.", NetworkWarning, stacklevel=2)
    return hypergraph


def _listed(groups: object) -> list[set[Hashable]]:
    if not _is_collection(groups):
        raise InputError(f"Hypergraph({show(groups)}) is not allowed. {_HOW_TO_LIST}")
    if is_of_xgi(groups):
        raise InputError("An XGI hypergraph needs no converting. Give it as topology itself.")
    if hasattr(groups, "columns"):
        raise InputError(
            "A table does not say whether its rows or its columns are the groups. For its rows, "
            "give Hypergraph(row.dropna() for _, row in table.iterrows())."
        )
    listed, is_wide = [], False
    for position, group in enumerate(cast(Iterable[Iterable[Hashable]], groups)):
        try:
            members = set(group.tolist() if hasattr(group, "tolist") else group)
            # A table pads its shorter rows with NaN or NA, neither of which equals itself.
            are_names = all(name is not None and name == name for name in members)
        except TypeError:
            are_names = False
        if not (are_names and members and _is_collection(group)):
            raise InputError(
                f"The group at position {position:,} is {show(group)}, which is not a list of one "
                f"or more names. {_HOW_TO_LIST}"
            )
        listed.append(members)
        is_wide |= isinstance(group, Sized) and len(group) > 2
    if is_wide and all(members <= {0, 1} for members in listed):
        raise InputError(
            "The groups hold only 0 and 1, as an incidence matrix does. If it has a row for each "
            "group, give Hypergraph(numpy.flatnonzero(row) for row in matrix)."
        )
    return listed


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _in_order(names: set[Hashable]) -> list[Hashable]:
    """Sort names by their values, or else by their types and texts."""
    if all(isinstance(name, str) and name.isdecimal() for name in names):  # A file's go so too.
        return sorted(names, key=lambda name: (int(str(name)), name))
    with suppress(TypeError):
        return sorted(names)  # type: ignore[type-var]
    return sorted(names, key=lambda name: (type(name).__name__, str(name)))
