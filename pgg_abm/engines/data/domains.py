"""Domains: the values that a column may hold, and the checks of those that users give."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pgg_abm.compiler.packing import LARGEST_INT
from pgg_abm.errors import InputError, show
from pgg_abm.game.numerics import NUMBER_TYPES, Array

_ALLOWED = {float: "a number", int: "a whole number up to 2**53", bool: "True or False"}


class Domain(Protocol):
    """A `StrategySpace` is the domain of the strategies. `what` names the value in an error."""

    @property
    def dtype(self) -> type[np.generic]:
        """The type as which a value is stored."""

    @property
    def kind(self) -> type:
        """The type as which users' code gets it: float, int or bool."""

    def checked(self, value: object, what: str) -> float:
        """Return one value as it is stored, or raise an InputError."""

    def checked_array(self, values: object, what: str) -> Array:
        """Do the same for an array of values."""


@dataclass(frozen=True)
class Numbers:
    """The domain of declared state: all values of the `kind` float, int or bool, but not NaN."""

    kind: type

    @property
    def dtype(self) -> type[np.generic]:
        return np.dtype(self.kind).type

    def checked(self, value: object, what: str) -> float:
        if isinstance(value, NUMBER_TYPES) and self._fits(value):
            return self.kind(value)
        raise self._refusal(value, what)

    def checked_array(self, values: object, what: str) -> Array:
        if (given := np.asarray(values)).dtype.kind not in "biuf":
            raise self._refusal(values, what)
        with np.errstate(invalid="ignore"):
            if not (fitting := np.asarray(self._fits(given))).all():
                raise self._refusal(given[~fitting][0].item(), what)
        return given

    def _fits(self, value: Any) -> Any:
        if self.kind is float:
            return value == value
        if self.kind is bool:
            return (value == 0) | (value == 1)
        return (value % 1 == 0) & (abs(value) <= LARGEST_INT)

    def _refusal(self, value: object, what: str) -> InputError:
        fix = "" if self.kind is float else ", or declare it as float"
        return InputError(f"{what}={show(value)} is not allowed: give {_ALLOWED[self.kind]}{fix}.")
