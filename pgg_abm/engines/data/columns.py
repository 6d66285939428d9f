"""Columns: the named arrays that are a run's state. The strategy is one, and so is each field that
a class of players or a model class declares with `state(...)`."""

import copy
import enum
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.engines.data.comparing import have_same_bits
from pgg_abm.engines.data.domains import Domain, Numbers
from pgg_abm.engines.data.growable_rows import GrowableRows
from pgg_abm.errors import InputError
from pgg_abm.game.class_specs import SiteField, StateField
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.strategy_spaces import StrategySpace

STRATEGY = "strategy"
# A model class may call `do("step")` and then `do("advance")`. In between, this column holds the
# strategy that each player has chosen. Its name has a space, so that no field can have it.
PENDING, NO_CHOICE = "pending choice", -1
# Mobile players have these two columns as well. In the row of an empty site, every column is 0.
OCCUPIED, PLAYER_ID = "is occupied", "player id"
# This one has two numbers for the whole population: the last id given out, and how many are alive.
COUNTERS, LAST_ID, LIVING = "population counters", 0, 1
NAN_ADVICE = "State must hold numbers, so check for a calculation such as 0 / 0."


class Owner(enum.IntEnum):
    """A column has one entry for each of these."""

    PLAYER = enum.auto()
    SITE = enum.auto()
    MODEL = enum.auto()
    POPULATION = enum.auto()  # It has one entry too, but that is stored with the players' columns.


class Column(NamedTuple):
    """The declaration of a column. `shape` is that of one entry."""

    name: str
    domain: Domain
    shape: tuple[int, ...] = ()
    default: object = 0
    inherited: bool = False  # Then it is copied along with the strategy.
    owner: Owner = Owner.PLAYER

    @property
    def is_separate(self) -> bool:
        """Whether it is an array of its own, outside the memory that the players' columns share."""
        return self.owner not in (Owner.PLAYER, Owner.POPULATION)

    @property
    def moves_with_player(self) -> bool:
        """Whether a mobile player takes its entry along."""
        return self.owner is Owner.PLAYER or self.name == PENDING

    @property
    def vacant(self) -> int:
        """What such a column holds at an empty site."""
        return NO_CHOICE if self.name == PENDING else 0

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
    """The values of some columns.

    Those of the players share one block of `memory`, so that compiled code saves them in one copy.
    Each of the others is an array of its own in `separate`, which `rebind` can replace.
    """

    links: GrowableRows | None = None  # Links that players change are a part of the state too.

    def __init__(self, declared: Sequence[Column], counts: Mapping[Owner, int]) -> None:
        """`counts` says how many there are of each owner."""
        self.declared, self.counts = {column.name: column for column in declared}, counts
        self.offsets, size = offsets_of(declared, counts[Owner.PLAYER])
        self.memory = np.zeros(size, dtype=np.uint8)
        self.separate = {
            column.name: np.zeros((counts[column.owner], *column.shape), column.domain.dtype)
            for column in declared
            if column.is_separate
        }

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """Each column as an array, with one entry after another."""
        views = {
            name: np.ndarray(
                (self.counts[column.owner], *column.shape),
                column.domain.dtype,
                self.memory.data,
                self.offsets[name],
            )
            for name, column in self.declared.items()
            if name in self.offsets
        }
        return views | self.separate

    @cached_property
    def addresses(self) -> dict[str, int]:
        """Where each array of `separate` lies, for compiled code."""
        return {name: array.ctypes.data for name, array in self.separate.items()}

    @property
    def strategies(self) -> Array:
        """The array of the column that every model has."""
        return self.arrays[STRATEGY]

    @property
    def state(self) -> dict[str, Array]:
        """The arrays of the fields that the players declare."""
        arrays, ours = self.arrays.items(), (STRATEGY, OCCUPIED, PLAYER_ID, COUNTERS)
        return {name: array for name, array in arrays if name in self.offsets and name not in ours}

    @property
    def model_state(self) -> dict[str, Array]:
        """The arrays of the fields that the model declares, for itself or for its sites."""
        return {name: array for name, array in self.separate.items() if name != PENDING}

    def first_with_nan(self, names: Iterable[str]) -> str | None:
        """Name the first of some columns that holds a NaN.

        A write to one element of an array passes no check, so the array is searched afterwards.
        """
        return next((name for name in names if math.isnan(self.arrays[name].min())), None)

    def assign(self, name: str, values: Array) -> None:
        """Check the values for a whole column, and store them."""
        self.arrays[name][...] = self.declared[name].domain.checked_array(values, name)

    def rebind(self, name: str, values: Array) -> None:
        """Do as `assign` with a new array, so that whoever holds the old one keeps its values."""
        domain, shape = self.declared[name].domain, self.separate[name].shape
        fresh = np.array(domain.checked_array(values, name), domain.dtype, order="C")
        self.separate[name] = self.arrays[name] = fresh.reshape(shape)
        self.addresses[name] = fresh.ctypes.data

    def reset_state(self) -> None:
        """Give each column but the strategy its default."""
        for name, array in (self.state | self.separate).items():
            array[...] = self.declared[name].default

    def copy(self) -> Self:
        """Return columns with memory of their own. Pending choices are not among them."""
        twin = copy.copy(self)
        twin.memory = self.memory.copy()
        twin.separate = {name: array.copy() for name, array in self.model_state.items()}
        twin.links = self.links and self.links.copy()
        return twin

    def restore(self, earlier: Self) -> None:
        """Take back the values of a copy."""
        self.memory[:] = earlier.memory
        for name in self.separate.keys() & earlier.separate.keys():
            self.separate[name][...] = earlier.separate[name]
        if self.links:
            self.links.restore(earlier.links)
        elif earlier.links:
            self.links = earlier.links.copy()

    def saved(self, names: Iterable[str], earlier: Self | None) -> dict[str, Array]:
        """Return the present values of some columns, in arrays that a write to them leaves alone.

        To save memory, the array of an `earlier` copy serves for a column that is still the same.
        """
        known = earlier.arrays if earlier else {}
        return {
            name: known[name]
            if name in known and have_same_bits(self.arrays[name], known[name])
            else self.arrays[name].copy()
            for name in names
        }

    def __getstate__(self) -> dict[str, object]:
        # A copy of a view would be a view no longer, and a copy lies elsewhere.
        return {
            name: value for name, value in vars(self).items() if name not in ("arrays", "addresses")
        }


def offsets_of(columns: Sequence[Column], players: int) -> tuple[dict[str, int], int]:
    """Return the byte at which each of the players' columns starts, and the size of them all.

    Those of wide numbers come first. So they need no padding, and each starts at a multiple of the
    number of players, which compiled code relies on.
    """
    offsets, end = {}, 0
    for column in sorted(columns, key=lambda column: -column.itemsize):
        if column.owner is Owner.PLAYER:
            offsets[column.name], end = end, end + players * column.entry_size
    for column in columns:
        if column.owner is Owner.POPULATION:
            offsets[column.name] = end + -end % column.itemsize
            end = offsets[column.name] + column.entry_size
    return offsets, end


def declared_columns(
    settings: Settings, strategy_space: StrategySpace | None = None
) -> list[Column]:
    """Return a model's columns, with the strategy first: in its game's space, or in another."""
    space = strategy_space or settings.strategy_space
    columns = [Column(STRATEGY, space)]
    columns += [_column(field, Owner.PLAYER) for field in settings.agent_class.definition.state]
    if settings.is_mobile:
        columns += [Column(OCCUPIED, Numbers(bool)), Column(PLAYER_ID, Numbers(int))]
        columns.append(Column(COUNTERS, Numbers(int), (2,), owner=Owner.POPULATION))
    for field in settings.model_class.definition.state:
        columns.append(_column(field, Owner.SITE if isinstance(field, SiteField) else Owner.MODEL))
    if settings.has_model_class:
        columns.append(pending_column(space))
    return columns


def pending_column(space: StrategySpace) -> Column:
    """Return the column `PENDING`.

    It belongs to the sites, so that it does not move the players' columns within their memory.
    Their compiled code then serves both a plain model and a model class.
    """
    return Column(PENDING, Numbers(space.kind), default=NO_CHOICE, owner=Owner.SITE)


def _column(field: StateField, owner: Owner) -> Column:
    domain = Numbers(field.kind)
    return Column(field.name, domain, field.shape, field.default, field.inherited, owner)


def columns_for(
    settings: Settings, structure: Structure, strategy_space: StrategySpace | None = None
) -> Columns:
    """Return the columns of a run, filled with zeros."""
    counts = (structure.players, structure.space.sites, 1, 1)
    return Columns(
        declared_columns(settings, strategy_space), dict(zip(Owner, counts, strict=True))
    )
