"""Fresh random numbers for users' code that updates a player more than once in a step."""

from dataclasses import dataclass, field


@dataclass
class Draws:
    """What players' methods have taken from the stream at the present step."""

    counts: dict[tuple[int, int], int] = field(default_factory=dict)  # by lane and index
    adopted: bool = False  # whether a strategy has come of it

    def take(self, lane: int, index: int) -> int:
        """Count a draw, and return how many have come before it."""
        earlier = self.counts.get((lane, index), 0)
        self.counts[lane, index] = earlier + 1
        return earlier

    def forget_unused(self) -> None:
        """A look at what a player would do, by a reporter say, must not change the run."""
        if not self.adopted:
            self.counts.clear()
