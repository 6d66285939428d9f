"""The lattices that `reach` makes, on which players are neighbours across several links."""

from dataclasses import dataclass
from functools import cached_property

from pgg_abm.errors import InputError
from pgg_abm.game.space.topologies import Lattice, Offsets, Topology
from pgg_abm.spelling import spelled

MAX_REACH = 20


@dataclass(frozen=True, kw_only=True)
class WideLattice(Lattice):
    """A player's neighbours are all who are up to `reach` links away on the `narrow` lattice."""

    narrow: Lattice
    reach: int

    def __post_init__(self) -> None:
        reach, size = spelled("reach", self.reach), spelled("size", self.size)
        if self.size <= 2 * self.extent:
            raise InputError(
                f"With {reach} a group is {2 * self.extent + 1} sites wide, so with {size} it "
                f"would meet itself around the torus. Raise {spelled('size')}, or lower "
                f"{spelled('reach')}."
            )
        if self.links >= 2**32:
            raise InputError(
                f"{reach} and {size} make {self.links // 2:,} links, and the limit is "
                f"{2**31 - 1:,}. Lower one of the two."
            )

    @property
    def is_brick(self) -> bool:  # type: ignore[override]
        """Whether the narrow lattice is a honeycomb."""
        return self.narrow.is_brick

    @cached_property
    def offsets(self) -> Offsets:  # type: ignore[override]
        """The offsets within `reach` links, in row-major order."""
        found = {(0, 0)}
        for _ in range(self.reach):
            found |= {
                (row + (-down if self.is_brick and (row + column) % 2 else down), column + right)
                for row, column in found
                for down, right in self.narrow.offsets
            }
        return tuple(sorted(found - {(0, 0)}))


def widened(topology: Topology, reach: int) -> Topology:
    """Return a lattice with a reach. With a reach of 1 any topology stays as it is."""
    if reach == 1 or not isinstance(topology, Lattice):
        return topology
    return WideLattice(topology.size, narrow=topology, reach=reach)
