"""Numerical helpers that the formulas share. They take scalars or arrays."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]

# Stand-ins for a slope of zero and of infinity. Being powers of two, they scale without rounding,
# so the limits come out exactly and 0 * inf never arises.
GENTLEST = 2.0**-200
STEEPEST = 2.0**900


def logistic(x: Any) -> Any:
    """Return 1 / (1 + exp(-x)) without overflow."""
    with np.errstate(under="ignore"):
        small = np.exp(-np.abs(x))
        return np.where(x >= 0, 1.0, small) / (1.0 + small)


class Elementwise:
    """Applies a formula of two arguments to arrays, even if it was written for scalars only."""

    def __init__(self, formula: Callable[[Any, Any], Any]) -> None:
        self._formula = formula
        self._takes_arrays = True

    def __call__(self, first: Floats, second: Floats | int) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays:
                try:
                    result = np.asarray(self._formula(first.copy(), copy(second)), dtype=float)
                    if result.shape == first.shape:
                        return result
                except Exception:  # a real fault shows again below
                    pass
                self._takes_arrays = False
            seconds = [second] * first.size if isinstance(second, int) else second.flat
            pairs = zip(first.flat, seconds, strict=True)
            return np.array([float(self._formula(*pair)) for pair in pairs]).reshape(first.shape)
