"""Numerical helpers that the formulas share. They take scalars or arrays."""

import numbers
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # Its type of element depends on the game or the column.
Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
_Number = TypeVar("_Number", bound=float)
NUMBER_TYPES = (float, numbers.Real, np.bool_)  # The test for a float is by far the quickest.

# Stand-ins for a slope of zero and of infinity. Being powers of two, they scale without rounding,
# so the limits come out exactly and 0 * inf never arises.
GENTLEST = 2.0**-200
STEEPEST = 2.0**900


def logistic(x: float | Floats) -> Any:
    """Return 1 / (1 + exp(-x)) without overflow."""
    with np.errstate(under="ignore"):
        small = np.exp(-np.abs(x))
        return np.where(x >= 0, 1.0, small) / (1.0 + small)


def either(condition: bool, if_true: _Number, if_false: _Number) -> _Number:
    """Choose between two numbers. Compiled, this takes no branch, so a loop of it vectorizes."""
    return if_true if condition else if_false


def is_within(value: object, low: float, high: float) -> TypeGuard[float]:
    """Say whether a value is a number within bounds, as NaN never is."""
    return isinstance(value, NUMBER_TYPES) and low <= float(value) <= high
