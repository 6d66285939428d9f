"""The player context: all that the game's code asks of an engine on behalf of one player.

Each engine has a class with the members of `PlayerContext`, in its own `player_context.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, TypeVar


class Constants(NamedTuple):
    """The settings that the game's code reads, as plain numbers."""

    benefit: float
    cost: float
    averaged: bool
    imitation_error: float
    mutation_rate: float
    gaussian: bool
    mutation_width: float
    name_count: int  # It counts the named strategies, and is 0 in the continuous game.
    radius: float  # Only the myopic rule has one.
    selection: float  # It is 1 / noise under birth-death, and otherwise 0.


class PlayerLike(Protocol):
    """A `Player` or, in compiled code, a reference to one."""

    strategy: float

    @property
    def payoff(self) -> float: ...


SomePlayer = TypeVar("SomePlayer", bound=PlayerLike)


class PlayerContext(Protocol[SomePlayer]):
    """One player's links, random numbers, formulas and pending choice."""

    @property
    def player(self) -> SomePlayer: ...

    @property
    def constants(self) -> Constants: ...

    @property
    def role_models(self) -> Sequence[SomePlayer]:
        """Whom the player learns from. One who has nobody keeps its strategy."""

    @property
    def inherits(self) -> bool:
        """Whether some state is copied along with a strategy."""

    def of(self, player: SomePlayer) -> Self:
        """Return another player's context."""

    def draw(self, choices: int) -> tuple[int, float, float]:
        """Return one of the choices, a chance in (0, 1) and a jitter in (-1, 1)."""

    def key_for_rule(self) -> int:
        """Return an unused key, which decides the random numbers of one call of `revise`."""

    def revise(self, key: int, labelled: bool) -> float:
        """Call the rule's `revise`. If `labelled`, it sees `label_of` in place of each strategy."""

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        """Call a pairwise rule's `probability`."""

    def adoption_chance(self, other: SomePlayer) -> float:
        """Call the player's method of this name, and check its result."""

    def payoff_if(self, strategy: float) -> float:
        """Return what the player would earn with another strategy, if nobody else changed."""

    def has_nothing_to_learn(self, other: SomePlayer) -> bool:
        """An engine may say so if it knows that comparing with the other would change nothing."""

    def copy(self, strategy: float, jitter: float) -> float:
        """Call the strategy space's method of this name."""

    def alternative(self, choice: int, jitter: float) -> float:
        """Call the strategy space's method of this name."""

    def choose(self, strategy: float) -> None:
        """Note the strategy that the player will adopt in `advance`."""

    def inherit_from(self, other: SomePlayer) -> None:
        """Note whose inherited state comes with that strategy."""
