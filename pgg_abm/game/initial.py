"""Initial states: the strategies at step 0."""

import hashlib
import numbers
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.grids import read_grid
from pgg_abm.game.component import Component, is_path
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.spaces import space_of
from pgg_abm.game.space.topologies import MAX_SIZE
from pgg_abm.game.strategies import checked_strategies
from pgg_abm.parameters import Parameter, parameter
from pgg_abm.spelling import spelled

_LEVEL = Parameter("initial", float, 0.5, low=0, high=1)
MAX_NPY_BYTES = 8 * MAX_SIZE**2 + 2**20


class InitialState(Component, family="initial"):
    """A way to give each site its strategy at step 0."""

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Return a new array of strategies, with an entry for each site."""
        raise NotImplementedError

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse a population that this state cannot fill."""

    @classmethod
    def _interpret(cls, value: Any) -> Any:
        if isinstance(value, str):
            try:
                value = float(value)
            except ValueError:
                value = value.strip()
        if isinstance(value, numbers.Real):
            return Constant(value)
        if is_path(cls, value):
            return Given(read_grid(value, MAX_NPY_BYTES), source=str(Path(value).absolute()))
        if isinstance(value, list | tuple) or hasattr(value, "__array__"):
            return Given(value)
        return super()._interpret(value)


@dataclass(frozen=True)
class Uniform(InitialState, name="uniform"):
    """Each strategy is drawn uniformly from [0, 1]."""

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.random(shape)


@dataclass(frozen=True)
class Binary(InitialState, name="binary"):
    """Each player starts at all or nothing. Imitation error, mutation and myopia blur that."""

    cooperators: float = parameter(0.5, "Chance that a player starts at 1", low=0, high=1)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return (rng.random(shape) < self.cooperators).astype(np.float64)


@dataclass(frozen=True)
class Stripes(InitialState, name="stripes"):
    """Vertical stripes of equal width, to the nearest column."""

    stripes: tuple[float, ...] = parameter(
        (0.1, 0.55, 1.0), "Strategy of each stripe, from left to right", low=0, high=1
    )

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if not space_of(shape).is_grid:
            raise InputError(
                f"{spelled('initial', 'stripes')} needs a lattice. On a graph, give "
                f"{spelled('initial')} an array or a file with a strategy for each node."
            )
        if not 1 <= len(self.stripes) <= shape[1]:
            raise InputError(
                f"{spelled('stripes', self.stripes)} does not fit on the lattice: give 1 to "
                f"{shape[1]} values."
            )

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._tiled(np.array(self.stripes), shape)

    def _tiled(self, stripes: Array, shape: tuple[int, ...]) -> Any:
        return np.tile(stripes[np.arange(shape[1]) * len(stripes) // shape[1]], (shape[0], 1))


class Constant(InitialState):
    """Everyone starts at one level."""

    def __init__(self, level: object) -> None:
        self.level = _LEVEL.check(level)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.full(shape, self.level)

    def _keywords(self) -> dict[str, Any]:
        return {self.family: self.level}


class Given(InitialState):
    """The user's own array, or the contents of the file `source`."""

    def __init__(self, strategies: object, source: str = "") -> None:
        self.source = source
        self.strategies = checked_strategies(strategies, source or spelled("initial"))

    @cached_property
    def digest(self) -> str:
        """A hash of the strategies, by which a store tells one array from another."""
        return hashlib.sha256(self.strategies.astype("<f8").data).hexdigest()

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_fit(self.strategies, shape, self.source or spelled("initial"))

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self.strategies.reshape(shape).copy()

    def _keywords(self) -> dict[str, Any]:
        return {self.family: self}

    def __repr__(self) -> str:
        return self.source or f"<array {self.digest[:8]}>"


def check_fit(strategies: Floats, shape: tuple[int, ...], name: str) -> None:
    """Refuse an array of another shape, leaving aside axes of length 1."""
    if strategies.squeeze().shape != shape:
        raise InputError(
            f"{name} has shape {strategies.shape}, but the population has shape {shape}. Give an "
            "array of that shape, or change the size of the population."
        )
