"""From the groups that a file lists to a hypergraph, with an account of what is unusual in it."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pgg_abm.errors import InputError, counted
from pgg_abm.files.networks.listing import NetworkFile, Nodes

MAX_GROUPS = 10**7
MAX_GROUP_SIZE = 10**4
MAX_MEMBERSHIPS = 5 * 10**7


class GroupReading(NamedTuple):
    """A file's groups, in its order. Group g is `members[first[g]:first[g + 1]]`."""

    nodes: Nodes  # These are in a group.
    first: np.ndarray
    members: np.ndarray  # These are positions among the nodes, and differ within each group.
    isolated: np.ndarray  # These are the names of the declared nodes that are in no group.
    kind: str
    notes: list[str]
    doubts: list[str]


class _Codes(dict[str, int]):
    """Numbers each spelling of a name when it is first looked up."""

    def __missing__(self, spelling: str) -> int:
        code = self[spelling] = len(self)
        return code


@dataclass
class GroupListing:
    """Groups as the file has them. Each has a location, which its reader turns into a line."""

    file: NetworkFile
    kind: str
    line_of: Callable[[int], int]  # It gives the line of a location.
    place_of: Callable[[int], str]  # It gives the words for a location, such as "on line 5".
    codes: _Codes = field(default_factory=_Codes)
    members: array = field(default_factory=lambda: array("i"))  # These are codes.
    first: array = field(default_factory=lambda: array("q", [0]))
    locations: array = field(default_factory=lambda: array("q"))
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, members: Sequence[str], location: int) -> None:
        """Add a group that is not empty, or refuse the file if that passes a limit."""
        if len(members) > MAX_GROUP_SIZE and (size := len(set(members))) > MAX_GROUP_SIZE:
            raise self.file.error(
                self.line_of(location),
                f"the group {self.place_of(location)} has {size:,} members; the limit is "
                f"{MAX_GROUP_SIZE:,}. Split the group, or leave it out.",
            )
        if len(self.locations) == MAX_GROUPS:
            raise self._too_many(location, f"{MAX_GROUPS:,} groups")
        if len(self.members) + len(members) > MAX_MEMBERSHIPS:
            raise self._too_many(location, f"{MAX_MEMBERSHIPS:,} memberships")
        self.members.extend(map(self.codes.__getitem__, members))
        self.first.append(len(self.members))
        self.locations.append(location)

    def spellings(self) -> list[str]:
        """Return the names in the order of their codes. A file without a group is refused."""
        if not self.locations:
            raise InputError(f"{self.file.path} holds no groups. Give a file with at least one.")
        return list(self.codes)

    def location_with(self, code: int) -> int:
        """Return the location of the first group that has the member with a code."""
        return self.locations[np.searchsorted(self.first, self.members.index(code), "right") - 1]

    def _too_many(self, location: int, limit: str) -> InputError:
        return self.file.error(
            self.line_of(location),
            f"the group {self.place_of(location)} passes the limit of {limit}. Give a smaller "
            "population.",
        )


def normalise_groups(listing: GroupListing, nodes: Nodes, positions: np.ndarray) -> GroupReading:
    """Keep each member of a group once, count unusual groups, and set isolated nodes aside.

    `positions` has the position among the `nodes` of each of the listing's codes.
    """
    file, notes, doubts = listing.file, listing.notes, listing.doubts
    count = len(listing.locations)
    members = positions[np.asarray(listing.members)]
    group_of = np.repeat(np.arange(count), np.diff(listing.first))

    def first_of(groups: np.ndarray) -> str:
        return f"the first {listing.place_of(listing.locations[groups[0]])}"

    # Sorting leaves each group where it is, and puts its members in order.
    order = np.argsort(group_of * len(nodes.names) + members, kind="stable")
    is_new = (np.diff(members[order], prepend=-1) != 0) | (np.diff(group_of, prepend=-1) != 0)
    if len(repeats := group_of[~is_new]):
        doubts.append(f"dropped {counted(len(repeats), 'repeated member')}, {first_of(repeats)}")
    kept, sizes = np.sort(order[is_new]), np.bincount(group_of[is_new])
    is_kept = np.ones(count, dtype=bool)
    if len(copies := _copies(members[order[is_new]], sizes)):
        found = f"{counted(len(copies), 'repeated group')}, {first_of(copies)}"
        if "distinct" in file.read_as:
            notes.append(f"merged {found}")
            is_kept[copies] = False
        else:
            doubts.append(
                f"kept {found} (a group is played as often as it is listed; give "
                f"{file.keyword('distinct')} to play each once)"
            )
    if len(alone := np.flatnonzero(is_kept & (sizes == 1))):
        doubts.append(
            f"kept {counted(len(alone), 'group')} of one, {first_of(alone)} (its member plays "
            "alone there)"
        )
    doubts += file.doubts_on_unused({"distinct"})
    nodes, members, isolated = nodes.split(members[kept[is_kept[group_of[kept]]]])
    first = np.concatenate([[0], sizes[is_kept].cumsum()])
    return GroupReading(
        nodes, first, members.astype(np.uint32), isolated, listing.kind, notes, doubts
    )


def _copies(members: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the groups that equal an earlier one, given the sorted members of each in turn."""
    import pandas as pd

    raw, bounds = members.tobytes(), (sizes.cumsum() * members.itemsize).tolist()
    groups = pd.Series([raw[start:end] for start, end in pairwise([0, *bounds])], dtype=object)
    return np.flatnonzero(groups.duplicated())
