"""The search for the position at which half of the runs survive. It knows nothing of models.

The chance to survive is taken to follow one of four shapes of curve, whose middle, width and
direction are unknown. The runs so far give a posterior for the middle, and the next go to its
quantiles. docs/background/validation.md measures the interval on known curves.
"""

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgg_abm.game.numerics import Floats

CELLS = 1000  # Runs are made at the positions from 0 to this.

_BEYOND = CELLS // 2  # The middle may lie this far outside.
_MIDDLES: Floats = np.arange(-_BEYOND, CELLS + _BEYOND, dtype=np.float64) + 0.5
_WIDTHS = np.concatenate([np.geomspace(1, 100, 9, endpoint=False), np.geomspace(100, CELLS, 8)])
_STRAYS = 0.01  # This share of runs goes the other way, however far off they are.
# Two tails make less than the promised 5%, since a search stops when its interval is short by luck.
_TAIL = 0.015
_WIDE_TAIL = 0.005  # An interval that stays long rests on far runs, and so more on the shapes.
_DOUBT = 0.005  # This much doubt may remain of whether the middle lies between the ends.
_SPREAD = 0.1  # A round's runs go to the quantiles from this to 1 minus this.
_PATIENCE = 12  # After so many runs, a search that is still in doubt tries positions far apart.


class Estimate(NamedTuple):
    """The position at which half of the runs survive, and its interval, in cells."""

    middle: float
    low: float
    high: float
    rises: bool  # Then runs survive above the middle.
    outside: float  # This is the chance that the middle is not between the ends.

    @property
    def is_inside(self) -> bool:
        """Whether the middle and its interval almost surely lie between the ends."""
        return self.outside < _DOUBT and self.low > 0 and self.high < CELLS

    @property
    def ends_are_alike(self) -> bool:
        """Whether the middle almost surely lies beyond an end."""
        return self.outside > 1 - _DOUBT


class Search:
    """One search. The caller adds each run's position, and whether it survived, to `tried`.

    `precision` is the half-width of the interval at which the search ends, in cells.
    """

    def __init__(self, precision: float, per_round: int, max_runs: int) -> None:
        self._precision, self._per_round, self._max_runs = precision, per_round, max_runs
        self.tried: list[tuple[int, bool]] = []

    def next_positions(self) -> list[int]:
        """Return the positions of the next round's runs, or none once the search has ended."""
        if not self.tried:
            return [0, CELLS] * 2
        posterior = self._posterior()
        found = _estimate(posterior, _TAIL)
        count = min(self._per_round, self._max_runs - len(self.tried))
        if self._is_precise(found) or found.ends_are_alike or count <= 0:
            return []
        positions = _quantiles(posterior, np.linspace(_SPREAD, 1 - _SPREAD, self._per_round))
        if not found.is_inside and len(self.tried) >= _PATIENCE:
            # A wide curve shows only from far apart, and the last doubt only at the ends.
            is_last_doubt = found.low > 0 and found.high < CELLS
            positions[[0, -1]] = (0, CELLS) if is_last_doubt else (found.low, found.high)
        return np.clip(np.round(positions[:count]), 0, CELLS).astype(int).tolist()

    def estimate(self) -> Estimate:
        """Return the result so far. An interval that has missed the precision is widened."""
        posterior = self._posterior()
        found = _estimate(posterior, _TAIL)
        if not found.is_inside or self._is_precise(found):
            return found
        wider = _estimate(posterior, _WIDE_TAIL)
        return wider._replace(low=max(wider.low, 0.5), high=min(wider.high, CELLS - 0.5))

    def _is_precise(self, found: Estimate) -> bool:
        return found.is_inside and found.high - found.low <= 2 * self._precision

    def _posterior(self) -> Floats:
        """Return the posterior by direction, falling first, and by middle."""
        chances = _log_chances()
        logs = np.zeros((*chances.shape[1:3], len(_MIDDLES)), dtype=np.float32)
        for (position, survives), count in Counter(self.tried).items():
            seen = chances[int(survives), ..., CELLS - position : CELLS - position + len(_MIDDLES)]
            logs += count * seen if count > 1 else seen
        weights = np.exp(np.maximum(logs - logs.max(), -60), dtype=float).sum(axis=1)
        return weights / weights.sum()


def _estimate(posterior: Floats, tail: float) -> Estimate:
    low, middle, high = _quantiles(posterior, np.array([tail, 0.5, 1 - tail])).tolist()
    inside = posterior[:, _BEYOND:-_BEYOND].sum(axis=1)
    return Estimate(middle, low - 0.5, high + 0.5, bool(inside[1] > inside[0]), 1 - inside.sum())


def _quantiles(posterior: Floats, shares: Floats) -> Floats:
    # They are rounded, so that another processor's last digits choose the same runs.
    return _MIDDLES[posterior.sum(axis=0).cumsum().round(9).searchsorted(shares.round(6))]


@functools.cache
def _log_chances() -> NDArray[np.float32]:
    """Return log-likelihoods by outcome, direction, curve, and the middle's offset from the run."""
    gaps = np.arange(-_BEYOND - CELLS, CELLS + _BEYOND) + 0.5
    scaled = np.clip(gaps / _WIDTHS[:, None], -50, 50)
    # Each falls through one half with a slope of about a quarter.
    skewed = 0.5 ** np.exp(0.72 * scaled)
    ramp = np.clip(0.5 - scaled / 4, 0, 1)
    rising = np.concatenate([1 / (1 + np.exp(scaled)), ramp, skewed, 1 - skewed[:, ::-1]])
    survival = _STRAYS + (1 - 2 * _STRAYS) * np.stack([1 - rising, rising])
    return np.log([1 - survival, survival]).astype(np.float32)
