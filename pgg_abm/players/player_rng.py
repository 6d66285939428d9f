"""`self.random` of a player that has opted in."""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pgg_abm.game.formulas import normal

Item = TypeVar("Item")

_LEFT_OUT = -(2**53)  # Compiled code takes no None for a number.


class PlayerRNG(random.Random):
    """Python's generator on the engine's numbers, each a hash of the seed, the step and the turn.

    engines/compiled/frontend/bindings.py says which methods are compiled.
    """

    def __init__(self, uniform_number: Callable[[], float]) -> None:
        self._uniform_number = uniform_number

    def random(self) -> float:
        """Return a uniform number in (0, 1). Every other method is built on this one."""
        return self._uniform_number()

    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """It takes two numbers each time, where Python's keeps a second result for later."""
        return mu + sigma * normal(self.random(), self.random())

    def normalvariate(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return self.gauss(mu, sigma)

    def randrange(self, start: int, stop: int = _LEFT_OUT, step: int = 1) -> int:  # type: ignore[override]
        if stop == _LEFT_OUT:
            return self._among(0, start, step)
        return self._among(start, stop, step)

    def randint(self, a: int, b: int) -> int:
        return self.randrange(a, b + 1)

    def choice(self, seq: Sequence[Item]) -> Item:  # type: ignore[override]
        return seq[self._any_below(len(seq))]

    def sample(
        self, population: Sequence[Item], k: int, *, counts: Iterable[int] | None = None
    ) -> list[Item]:
        """An array or `model.agents` will do too, since compiled code takes those."""
        is_listed = isinstance(population, np.ndarray) or hasattr(population, "shuffle_do")
        items = list(population) if is_listed else population
        return super().sample(items, k, counts=counts)

    def _among(self, start: int, stop: int, step: int) -> int:
        return start + step * self._any_below(len(range(start, stop, step)))

    def _any_below(self, count: int) -> int:
        if count == 0:
            raise ValueError("there is nothing to choose from")
        return self._position_among(count)

    def _position_among(self, count: int) -> int:
        return int(self.random() * count)

    def getrandbits(self, k: int) -> int:
        """Python's `sample` and `shuffle` draw through this."""
        words = (int(self.random() * 2**32) << shift for shift in range(0, k, 32))
        return sum(words) % 2**k

    def seed(self, *_: object, **__: object) -> None:
        """Raise a TypeError."""
        raise TypeError(
            "A player's random numbers come from the model's seed. Set that seed instead."
        )
