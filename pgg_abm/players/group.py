"""A group of players, as `Player.groups` lists it and as `contribute` is given it."""

from typing import Generic, Protocol, TypeVar

Member = TypeVar("Member")


class _Source(Protocol[Member]):
    members: list[Member]
    public_good: float


class Group(Generic[Member]):
    """The players who play one public goods game together. `len(group)` is their number.

    The model makes the groups, and a player finds its own in `self.groups`.

    Args:
        context: What the engine knows of the group.
    """

    __slots__ = ("__context__",)

    def __init__(self, context: _Source[Member]) -> None:
        self.__context__ = context

    @property
    def members(self) -> list[Member]:
        """A new list of the group's players. If one of them centres the group, it comes first."""
        return self.__context__.members

    @property
    def public_good(self) -> float:
        """The public good B that the members' present contributions make."""
        return self.__context__.public_good

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        return f"<group of {len(self)} players>"
