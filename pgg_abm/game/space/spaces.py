"""Spaces: how the sites of a population are arranged, whatever links there are between them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pgg_abm.spelling import spelled


@dataclass(frozen=True)
class Space(ABC):
    """`shape` is that of the arrays that users see, such as `model.strategies`."""

    shape: tuple[int, ...]

    is_grid: ClassVar[bool]  # Then a site has a row and a column, and is drawn as a pixel.

    @property
    def sites(self) -> int:
        """How many sites there are, empty ones included."""
        return math.prod(self.shape)

    def coordinates(self) -> list[Hashable]:
        """Return the index of each site in such an array."""
        return list(np.ndindex(self.shape))

    @abstractmethod
    def how_to_shrink(self) -> str:
        """Return the advice for a run that does not fit in memory."""

    @abstractmethod
    def describe(self) -> str:
        """Name the space at the start of a message."""

    @abstractmethod
    def describe_sites(self) -> str:
        """Say by which names a user's graph may refer to the sites."""


class GridSpace(Space):
    """A square of L by L sites. A well-mixed population is kept and drawn as one too."""

    is_grid = True

    def how_to_shrink(self) -> str:
        return f"Lower {spelled('size')}."

    def describe(self) -> str:
        return spelled("size", self.shape[0])

    def describe_sites(self) -> str:
        return f"0 to {self.sites - 1:,} or (row, column)"


class GraphSpace(Space):
    """The nodes of a graph, one after another."""

    is_grid = False

    def how_to_shrink(self) -> str:
        return "Use a smaller graph."

    def describe(self) -> str:
        return "The graph"

    def describe_sites(self) -> str:
        return f"0 to {self.sites - 1:,}"


def space_of(shape: tuple[int, ...]) -> Space:
    """Return the space whose arrays have a shape."""
    return GridSpace(shape) if len(shape) == 2 else GraphSpace(shape)
