"""Benefit functions: the public good B that a group makes of its total contribution S."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.benefit_tables import read_benefit_table
from pgg_abm.game.component import Component, is_path
from pgg_abm.game.numerics import GENTLEST, STEEPEST, Floats, logistic
from pgg_abm.parameters import parameter
from pgg_abm.spelling import spelled


@dataclass(frozen=True)
class BenefitFunction(Component, family="benefit_function"):
    """The base class of benefit functions, which turn a group's total into its public good.

    Subclass it as a frozen dataclass with a name, and write `__call__`. Each field becomes a
    keyword of the model.

    Example:
        >>> from dataclasses import dataclass
        >>> import pgg_abm as pgg
        >>> @dataclass(frozen=True)
        ... class Saturating(pgg.BenefitFunction, name="saturating"):
        ...     half: float = 1.0
        ...
        ...     def __call__(self, total, group_size):
        ...         return total / (total + self.half)
        >>> pgg.PublicGoodsModel(benefit_function="saturating", half=5, initial=1).public_good
        0.5
    """

    def __call__(self, total: Any, group_size: Any) -> Any:
        """Return the public good B of one group, as a finite number.

        Args:
            total: The sum S of the members' contributions.
            group_size: The number N of members.
        """
        raise NotImplementedError(f"{type(self).__name__} must define __call__.")

    @classmethod
    def _interpret(cls, value: Any) -> Any:
        return Tabulated.from_file(value) if is_path(cls, value) else super()._interpret(value)


def _threshold() -> Any:
    return parameter(
        2.5, "Group total T at which the benefit sets in", low=-1e9, high=1e9, slider=(0, 5)
    )


@dataclass(frozen=True)
class _SShaped(BenefitFunction):
    steepness: float = parameter(
        1.0, "Steepness beta of the benefit curve", low=0, high=math.inf, slider=(0, 30)
    )
    threshold: float = _threshold()

    @property
    def _slope(self) -> float:
        return min(max(self.steepness, GENTLEST), STEEPEST)


@dataclass(frozen=True)
class Sigmoid(_SShaped, name="sigmoid"):
    """An S-shaped curve, B = 1 / (1 + exp(-beta (S - T))).

    This is Eq. 2 of Chen, Szolnoki, Perc and Wang (2012).
    """

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return logistic(self._slope * (total - self.threshold))


@dataclass(frozen=True)
class Archetti(_SShaped, name="archetti"):
    """The sigmoid f, rescaled to run from 0 to 1: B = (f(S) - f(0)) / (f(N) - f(0)).

    At beta = 0 it is S / N. It is from Archetti and Scheuring (2011), as Chen et al. use it.
    """

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return self._rise(total, group_size) / self._rise(1.0 * group_size, group_size)

    def _rise(self, total: float | Floats, group_size: int) -> Any:
        """Return f(S) - f(0) times a constant, in a form that neither cancels nor overflows."""
        # It equals f(S) (1 - f(0)) (1 - exp(-beta S)). A threshold beyond N makes every f(S)
        # tiny, so the curve is shifted by the excess, and the last factor makes up for that.
        excess = np.maximum(self.threshold - group_size, 0.0)
        shifted = logistic(self._slope * (total - np.minimum(self.threshold, 1.0 * group_size)))
        return (
            -np.expm1(-self._slope * total)
            * shifted
            / (1.0 + np.expm1(-self._slope * excess) * shifted)
        )


@dataclass(frozen=True)
class Step(BenefitFunction, name="step"):
    """A step: B = 1 if S > T, and otherwise 0. If it is inclusive, S = T is enough."""

    threshold: float = _threshold()
    inclusive: bool = parameter(False, "Count a total equal to the threshold as enough")

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return 1.0 * (total >= self.threshold if self.inclusive else total > self.threshold)


@dataclass(frozen=True)
class Linear(BenefitFunction, name="linear"):
    """A straight line, B = r S / N. With b = c = 1 and strategies 0 or 1, it is the classic game.

    Here r is the synergy.
    """

    synergy: float = parameter(4.0, "Multiplication factor r", low=0, high=1e9, slider=(0, 8))

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return self.synergy * total / group_size


@dataclass(frozen=True)
class Power(BenefitFunction, name="power"):
    """A power, B = (S / N)^a. Returns diminish if a is below 1, and increase if it is above."""

    exponent: float = parameter(0.5, "Exponent a", low=0, high=1e9, slider=(0, 4))

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return (total / group_size) ** self.exponent


@dataclass(frozen=True)
class SynergyDiscounting(BenefitFunction, name="synergy-discounting"):
    """Each unit of the total is worth d times the one before: B = (1 - d^S) / (N (1 - d)).

    At d = 1 it is S / N. This is the form of Hauert, Michor, Nowak and Doebeli (2006), extended to
    continuous totals.
    """

    factor: float = parameter(
        0.8, "Factor d: discounting below 1, synergy above", low=1e-9, high=1e9, slider=(0.1, 2)
    )

    @property
    def _rate(self) -> float:
        return math.log(self.factor) or GENTLEST

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return np.expm1(self._rate * total) / (np.expm1(self._rate) * group_size)


@dataclass(frozen=True)
class Tabulated(BenefitFunction, name="table"):
    """B is interpolated linearly between measured points (S, B), and is flat beyond them."""

    totals: tuple[float, ...] = parameter((0.0, 2.0, 3.0, 5.0), "Measured totals S, rising")
    goods: tuple[float, ...] = parameter((0.0, 0.1, 0.9, 1.0), "Public good B at each total")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.totals) != len(self.goods) or len(self.totals) < 2:
            raise InputError(
                f"{spelled('totals')} has {len(self.totals)} values and {spelled('goods')} has "
                f"{len(self.goods)}. Give both the same number of values, and at least two."
            )
        if not all(before < after for before, after in pairwise(self.totals)):
            raise InputError(
                f"{spelled('totals', self.totals)} must rise from each value to the next."
            )

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read two columns, S and B, in any order of rows."""
        return cls(*read_benefit_table(path))

    def __call__(self, total: float | Floats, group_size: int) -> Any:
        return np.interp(total, self.totals, self.goods)
