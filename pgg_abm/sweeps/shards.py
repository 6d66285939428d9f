"""Shards: the fair shares of a study, which separate jobs run into separate stores."""

from typing import NamedTuple, Self

from pgg_abm.errors import InputError
from pgg_abm.parameters import Parameter
from pgg_abm.spelling import by_place, spelled

MAX_SHARDS = 100_000


class Shard(NamedTuple):
    """The share `number` of `shards`, counted from 1.

    The runs are dealt out in turn, by their points' keys and then by replicate. The keys are
    hashes, so each share has slow and quick points alike, and no two differ by more than one run.
    """

    number: int = 1
    shards: int = 1

    @classmethod
    def checked(cls, given: object) -> Self:
        """Return the shard that a user has given as a pair, or as a text such as "3/8"."""
        parts = given.split("/") if isinstance(given, str) else given
        whole = Parameter("shard", int, None, low=1, high=MAX_SHARDS)
        try:
            number, shards = map(whole.read, parts)  # type: ignore[call-overload]
        except (TypeError, ValueError):
            number, shards = 1, 0
        if number > shards:
            raise InputError(
                f"{spelled('shard', given)} is not allowed. Give "
                f"{by_place(python='(I, N)', command='I/N')}, with I from 1 to N, and N up to "
                f"{MAX_SHARDS:,}."
            )
        return cls(number, shards)

    def replicates_at(self, rank: int, replicates: int) -> range:
        """Return this shard's replicates at the point that has a rank among the keys, from 0."""
        return range((self.number - 1 - rank * replicates) % self.shards, replicates, self.shards)

    def share_of(self, runs: int) -> int:
        """Return how many of a study's runs are this shard's."""
        return len(range(self.number - 1, runs, self.shards))


def shard_of(rank: int, replicate: int, replicates: int, shards: int) -> int:
    """Return the number of the shard that has one run."""
    return (rank * replicates + replicate) % shards + 1
