"""What the graphs and hypergraphs that users supply have in common."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from pgg_abm.errors import NetworkWarning, counted, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks.groups import GroupReading
from pgg_abm.files.networks.listing import Reading


class Supplied:
    """A population whose nodes have names. `account` says what was made of the file `source`."""

    family: Any
    nodes: Sequence[Hashable]
    digest: Any
    source: str
    account = ""
    _noun = "graph"
    spellings: Mapping[int, str] = MappingProxyType({})  # The file writes these nodes otherwise.
    dropped: Sequence[Hashable] = ()  # These nodes were isolated, and so are no players.

    @property
    def labels(self) -> list[Hashable]:
        """The nodes as the user wrote them, such as 007 for 7."""
        return [self.spellings.get(position, node) for position, node in enumerate(self.nodes)]

    def report_reading(
        self,
        path: PathLike,
        count_text: str,
        reading: Reading | GroupReading,
        doubts: Sequence[str] = (),
    ) -> None:
        """Note what was read, and warn of any doubt. `count_text` is such as "5 links"."""
        doubts = (*reading.doubts, *doubts)
        sizes = f"{len(self.nodes):,} players and {count_text}"
        changes = "; ".join([*doubts, *reading.notes])
        self.account = f"Read {sizes} from {path} as {reading.kind}{': ' * bool(changes)}{changes}."
        if doubts:
            warnings.warn(self.account, NetworkWarning, stacklevel=2)

    def _keywords(self) -> dict[str, Any]:
        return {self.family: self}

    def __repr__(self) -> str:
        return self.source or f"<{self._noun} {self.digest[:8]} of {len(self.nodes)} nodes>"


def isolated_doubts(isolated: Sequence[Hashable]) -> list[str]:
    """Say that some nodes were dropped, if there are any."""
    if not isolated:
        return []
    return [f"dropped {counted(len(isolated), 'isolated node')}, the first {show(isolated[0])}"]
