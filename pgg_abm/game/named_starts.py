"""Initial states of a game with named strategies."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.grids import read_named_grid
from pgg_abm.game.component import is_path
from pgg_abm.game.initial import MAX_NPY_BYTES, Given, InitialState, Stripes
from pgg_abm.game.numerics import Array
from pgg_abm.game.strategies import POSITION, Names, position_of, positions_of
from pgg_abm.parameters import Parameter, fold, parameter
from pgg_abm.spelling import spelled

_CHUNK = 2**16  # so that drawing takes less memory than the run
_ROUNDING = 0.011  # three shares of 0.33 will do


class Shares(InitialState):
    """Each player draws a strategy with these chances."""

    def __init__(self, names: Names, shares: Mapping[Any, Any]) -> None:
        self.names, self.shares = names, [0.0] * len(names)
        positions = [position_of(strategy, names, "initial") for strategy in shares]
        if twice := [position for position in positions if positions.count(position) > 1]:
            raise InputError(
                f"{spelled('initial')} gives the share of {names[twice[0]]} twice. Keep one of "
                "the two."
            )
        for position, share in zip(positions, shares.values(), strict=True):
            declaration = Parameter(f"the share of {names[position]}", float, 0, low=0, high=1)
            self.shares[position] = declaration.read(share)
        if abs(sum(self.shares) - 1) > _ROUNDING:
            raise InputError(
                f"The shares in {spelled('initial')} add up to {sum(self.shares):g}. Change them "
                "so that they add up to 1."
            )

    @classmethod
    def from_text(cls, names: Names, text: str) -> Self:
        """Read shares that are written as "cooperator=0.3,defector=0.7"."""
        pairs = [entry.partition("=") for entry in text.split(",")]
        given = [name for name, _, _ in pairs]
        if twice := [name for name in given if given.count(name) > 1]:
            raise InputError(
                f"{spelled('initial')} gives the share of {twice[0]} twice. Keep one of the two."
            )
        return cls(names, {name: share for name, _, share in pairs})

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
        bounds = np.cumsum(self.shares)
        flat = np.empty(np.prod(shape), dtype=POSITION)
        for start in range(0, len(flat), _CHUNK):
            part = flat[start : start + _CHUNK]
            part[:] = (bounds / bounds[-1]).searchsorted(rng.random(len(part)), side="right")
        return flat.reshape(shape)

    def _keywords(self) -> dict[str, Any]:
        held = {name: share for name, share in zip(self.names, self.shares, strict=True) if share}
        if len(set(self.shares)) == 1:
            return {self.family: "uniform"}
        listed = ",".join(f"{name}={share!r}" for name, share in held.items())
        return {self.family: listed if len(held) > 1 else min(held)}


@dataclass(frozen=True)
class NamedStripes(Stripes):
    """Vertical stripes of named strategies."""

    names: ClassVar[Names]
    stripes: Any = parameter((), "Strategy of each stripe, from left to right")

    def bind(self, names: Names) -> None:
        """Read the stripes as a game's strategies; left out, there is one of each."""
        given = self.stripes
        if isinstance(given, str):
            given = given.strip("[]()").split(",")
        if isinstance(given, Mapping) or not np.iterable(given):
            raise InputError(
                f"{spelled('stripes', given)} is not allowed: give a list of strategies."
            )
        stripes = tuple(names[position_of(stripe, names, "stripes")] for stripe in given)
        vars(self).update(names=names, stripes=stripes or names)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
        return self._tiled(positions_of(self.stripes, self.names, "stripes"), shape)

    def _keywords(self) -> dict[str, Any]:
        return {self.family: "stripes", "stripes": self.stripes}


class Placed(Given):
    """The user's own array of positions."""

    def __init__(self, strategies: Array, source: str = "") -> None:
        self.strategies, self.source = strategies, source


def named_start(value: Any, names: Names) -> Any:
    """Return the instance or class that a value of `initial` stands for."""
    if isinstance(value, Given):
        return Placed(positions_of(value.strategies, names, "initial"), value.source)
    if isinstance(value, Shares | NamedStripes) or value is NamedStripes:
        return value
    if isinstance(value, Mapping):
        return Shares(names, value)
    if isinstance(value, str) and fold(value) in ("uniform", "stripes"):
        equal = dict.fromkeys(names, 1 / len(names))
        return NamedStripes if fold(value) == "stripes" else Shares(names, equal)
    if lists_shares(value):
        return Shares.from_text(names, value)
    is_name = isinstance(value, str) and (fold(value) in map(fold, names) or value[-1:].isdigit())
    if is_path(InitialState, value) and not (
        is_name and not Path(value).suffix.strip(".0123456789")
    ):
        grid = read_named_grid(value, names, MAX_NPY_BYTES)
        return Placed(positions_of(grid, names, str(value)), str(Path(value).absolute()))
    if isinstance(value, str | numbers.Number):
        if isinstance(value, str) and fold(value) == "binary" and not is_name:
            shares = f"{names[0]}=0.3,{names[1]}=0.7"
            raise InputError(
                f"{spelled('initial', 'binary')} is for the continuous game. Give shares instead, "
                f"as in {spelled('initial', shares)}."
            )
        return Shares(names, {position_of(value, names, "initial"): 1})
    return Placed(positions_of(value, names, "initial"))


def lists_shares(value: Any) -> bool:
    """Tell a text with shares from the name of a file."""
    return isinstance(value, str) and "=" in value and not os.path.isfile(value)  # noqa: PTH113
