"""Columns: the named arrays that are a run's state. The strategy is one, and so is each field that
a class of players declares with `state(...)`."""

import copy
import enum
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.engines.data.domains import Domain, Numbers
from pgg_abm.errors import InputError
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.strategy_spaces import StrategySpace

STRATEGY = "strategy"


class Owner(enum.IntEnum):
    """A column has one entry for each of these. So far only players declare columns."""

    PLAYER = enum.auto()
    SITE = enum.auto()
    LINK = enum.auto()
    MODEL = enum.auto()


class Column(NamedTuple):
    """The declaration of a column. `shape` is that of one entry."""

    name: str
    domain: Domain
    shape: tuple[int, ...] = ()
    default: object = 0
    inherited: bool = False  # Then it is copied along with the strategy.
    owner: Owner = Owner.PLAYER

    @property
    def itemsize(self) -> int:
        """The bytes of one number."""
        return np.dtype(self.domain.dtype).itemsize

    @property
    def entry_size(self) -> int:
        """The bytes of one entry."""
        return self.itemsize * math.prod(self.shape)

    def broadcast(self, values: ArrayLike, shape: tuple[int, ...]) -> Array:
        """Return one number or an array of them in a shape, without a check of their values."""
        try:
            spread = np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"{self.name} takes one number, or an array of shape {shape}."
            ) from None
        if spread.dtype.kind not in "biuf":
            self.domain.checked_array(values, self.name)  # It has the words to refuse them.
        return spread


class Columns:
    """The values of some columns. They share one block of `memory`, so one copy saves them all."""

    def __init__(self, declared: Sequence[Column], counts: Mapping[Owner, int]) -> None:
        """`counts` says how many there are of each owner."""
        self.declared, self.counts = {column.name: column for column in declared}, counts
        self.offsets, size = offsets_of(declared, counts)
        self.memory = np.zeros(size, dtype=np.uint8)

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """Each column as a view of the memory, with one entry after another."""
        return {
            name: np.ndarray(
                (self.counts[column.owner], *column.shape),
                column.domain.dtype,
                self.memory.data,
                self.offsets[name],
            )
            for name, column in self.declared.items()
        }

    @property
    def strategies(self) -> Array:
        """The array of the column that every model has."""
        return self.arrays[STRATEGY]

    @property
    def state(self) -> dict[str, Array]:
        """The arrays but that of the strategies, which users know as the state."""
        return {name: array for name, array in self.arrays.items() if name != STRATEGY}

    def assign(self, name: str, values: Array) -> None:
        """Check the values for a whole column, and store them."""
        self.arrays[name][...] = self.declared[name].domain.checked_array(values, name)

    def reset_state(self) -> None:
        """Give each column but the strategy its default."""
        for name, array in self.state.items():
            array[...] = self.declared[name].default

    def copy(self) -> Self:
        """Return columns with memory of their own."""
        twin = copy.copy(self)
        twin.memory = self.memory.copy()
        return twin

    def restore(self, earlier: Self) -> None:
        """Take back the values of a copy."""
        self.memory[:] = earlier.memory

    def __getstate__(self) -> dict[str, object]:
        # A copy of a view would be a view no longer.
        return {name: value for name, value in vars(self).items() if name != "arrays"}


def offsets_of(
    columns: Sequence[Column], counts: Mapping[Owner, int]
) -> tuple[dict[str, int], int]:
    """Return the byte at which each column starts in their shared memory, and the size of that.

    The players' columns come first, and among them those of wide numbers. So they need no padding,
    and each starts at a multiple of the number of players, which compiled code relies on.
    """
    offsets, end = {}, 0
    for column in sorted(columns, key=lambda column: (column.owner, -column.itemsize)):
        offsets[column.name] = end + -end % column.itemsize
        end = offsets[column.name] + counts[column.owner] * column.entry_size
    return offsets, end


def declared_columns(
    settings: Settings, strategy_space: StrategySpace | None = None
) -> list[Column]:
    """Return a model's columns, with the strategy first: in its game's space, or in another."""
    state = (
        Column(field.name, Numbers(field.kind), field.shape, field.default, field.inherited)
        for field in settings.agent_class.definition.state
    )
    return [Column(STRATEGY, strategy_space or settings.strategy_space), *state]


def columns_for(
    settings: Settings, structure: Structure, strategy_space: StrategySpace | None = None
) -> Columns:
    """Return the columns of a run, filled with zeros."""
    counts = (structure.players, structure.space.sites, structure.playing.links, 1)
    return Columns(
        declared_columns(settings, strategy_space), dict(zip(Owner, counts, strict=True))
    )
