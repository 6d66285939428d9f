"""What the players hold: their strategies, and the state that their class declares."""

import math
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pgg_abm.compiler.packing import LARGEST_WHOLE
from pgg_abm.errors import InputError, show
from pgg_abm.game.numerics import Floats
from pgg_abm.game.player_specs import StateField

KINDS = (float, int, bool)
_ALLOWED = {float: "a number", int: "a whole number up to 2**53", bool: "True or False"}


class State:
    """The fields lie one after another in `memory`, with a word for each number."""

    def __init__(self, strategies: Floats, fields: Sequence[StateField] = ()) -> None:
        self.strategies = strategies
        self.fields = {field.name: field for field in fields}
        self.memory = np.zeros(len(strategies) * words_per_player(fields))
        self.reset()

    @cached_property
    def arrays(self) -> dict[str, Any]:
        """Each field as a view with a row for each player."""
        players, arrays = len(self.strategies), {}
        for field, start in zip(self.fields.values(), starts(self.fields.values()), strict=True):
            flat: Any = self.memory[start * players :].view(field.kind)
            arrays[field.name] = flat[: players * math.prod(field.shape)].reshape(-1, *field.shape)
        return arrays

    def reset(self) -> None:
        for name, array in self.arrays.items():
            array[...] = self.fields[name].default

    def copy(self) -> "State":
        twin = State(self.strategies.copy(), list(self.fields.values()))
        twin.memory[:] = self.memory
        return twin

    def restore(self, earlier: "State") -> None:
        self.strategies[:], self.memory[:] = earlier.strategies, earlier.memory

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view would be a view no longer.
        return {name: value for name, value in vars(self).items() if name != "arrays"}


def words_per_player(fields: Sequence[StateField]) -> int:
    return sum(math.prod(field.shape) for field in fields)


def starts(fields: Any) -> list[int]:
    """Return the words for each player that come before each field."""
    fields = list(fields)
    return [words_per_player(fields[:place]) for place in range(len(fields))]


def checked_number(field: StateField, value: Any) -> Any:
    if isinstance(value, float | numbers.Real | np.bool_) and _fits(field.kind, value):
        return field.kind(value)
    raise _refusal(field, value)


def spread_to(field: StateField, values: Any, shape: tuple[int, ...]) -> Any:
    try:
        spread = np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{field.name} takes one number, or an array of shape {shape}.") from None
    if spread.dtype.kind not in "biuf":
        raise _refusal(field, values)
    return spread


def checked_array(field: StateField, values: Any, shape: tuple[int, ...]) -> Any:
    """Return values for a field, spread to a shape."""
    spread, given = spread_to(field, values, shape), np.asarray(values)
    with np.errstate(invalid="ignore"):
        if not (fitting := np.asarray(_fits(field.kind, given))).all():
            raise _refusal(field, given[~fitting][0].item())
    return spread


def _fits(kind: type, value: Any) -> Any:
    if kind is float:
        return value == value
    if kind is bool:
        return (value == 0) | (value == 1)
    return (value % 1 == 0) & (abs(value) <= LARGEST_WHOLE)


def _refusal(field: StateField, value: Any) -> InputError:
    fix = "" if field.kind is float else ", or declare it as float"
    return InputError(
        f"{field.name}={show(value)} is not allowed: give {_ALLOWED[field.kind]}{fix}."
    )
