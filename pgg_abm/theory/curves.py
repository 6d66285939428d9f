"""A benefit function as a curve: its values, slope, smoothness and zero crossings, numerically."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.engines.formulas.in_python import InPython
from pgg_abm.errors import FormulaError
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.numerics import Floats

_INTERVALS = 2**15
_COARSER = 16
_EDGE = _INTERVALS // 128  # a slope may be infinite at an end, as that of a square root is
_HALF_STEP = 1e-6
_ZOOMS = 4


class Curve:
    """B(S) for totals S from 0 to the group size N. A call raises FormulaError if B fails."""

    def __init__(self, function: BenefitFunction, group_size: int) -> None:
        self.group_size = group_size
        self._function = function
        self._formula = InPython(function)
        self._totals = np.linspace(0, group_size, _INTERVALS + 1)

    def __call__(self, totals: ArrayLike) -> Floats:
        totals = np.asarray(totals, dtype=float)
        try:
            goods = self._formula.over(totals.ravel(), self.group_size)
        except Exception as error:
            raise FormulaError(f"{self._function!r} raised {error!r}.") from error
        if not (finite := np.isfinite(goods)).all():
            index = finite.argmin()
            raise FormulaError(
                f"{self._function!r}({totals.flat[index]}, {self.group_size}) returned "
                f"{goods[index]}. A public good must be a finite number."
            )
        return goods.reshape(totals.shape)

    def slope(self, totals: Floats) -> Floats:
        """Return B' by central differences, which become one-sided at 0 and N."""
        below = np.clip(totals - _HALF_STEP, 0, self.group_size)
        above = np.clip(totals + _HALF_STEP, 0, self.group_size)
        return (self(above) - self(below)) / (above - below)

    def span(self) -> float:
        """Return the largest public good less the smallest, on a coarse grid."""
        return float(np.ptp(self(self._totals[::_EDGE])))

    def is_smooth(self) -> bool:
        """Say whether B has no jump or kink, at which a finer grid would not even out the slope."""
        fine, coarse = (
            np.abs(np.diff(self._goods[_EDGE:-_EDGE:every], 2)).max() / every
            for every in (1, _COARSER)
        )
        return bool(fine <= 0.3 * coarse + self._rounding)

    def levels(self, benefit: float, cost: float) -> tuple[list[float], list[float]]:
        """Return the strategies at which b B' - cost falls through zero, and rises through it."""
        width = self._totals[1]
        excess = benefit * np.diff(self._goods) - cost * width
        clear = np.abs(excess) > benefit * self._rounding
        excess, middles = excess[clear], (self._totals[:-1][clear] + width / 2) / self.group_size
        if not len(excess):
            return [], []
        changes = np.flatnonzero(np.diff(excess > 0))
        share = excess[changes] / (excess[changes] - excess[changes + 1])
        crossings = middles[changes] + share * (middles[changes + 1] - middles[changes])
        falls = excess[changes] > 0
        bottom, top = [0.0] if excess[0] < 0 else [], [1.0] if excess[-1] > 0 else []
        return bottom + crossings[falls].tolist() + top, crossings[~falls].tolist()

    def best_total(self, benefit: float, cost: float) -> float:
        """Return the total in [0, N] that maximizes N b B(S) - c S, by ever finer grids."""
        totals, goods = self._totals, self._goods
        for _ in range(_ZOOMS):
            best = int(np.argmax(self.group_size * benefit * goods - cost * totals))
            total = float(totals[best])
            low, high = totals[max(best - 1, 0)], totals[min(best + 1, len(totals) - 1)]
            totals = np.linspace(low, high, 65)
            goods = self(totals)
        return total

    @cached_property
    def _goods(self) -> Floats:
        return self(self._totals)

    @cached_property
    def _rounding(self) -> float:
        return 1e-14 * float(np.abs(self._goods).max())
