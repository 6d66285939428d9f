"""What is simulated. The paper's text gives its costs but few of its thresholds and steepnesses.

Ours span the whole range of group totals, and steepness from almost flat to almost a step.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

SEED = 2012
SIZE = 100
# Replicates for the curves, and for what is costly: Figure 4 and the checks that have no figure.
PRESETS = {"quick": (4, 3), "paper": (100, 100)}

COSTS = (0.1, 0.3, 0.45, 0.6)
ARCHETTI_COSTS = (0.1, 0.2, 0.3, 0.6)
HIGHEST_COST = 0.95  # the paper's "much higher", within its c < b
STEEPNESSES = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 30.0)
THRESHOLDS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)
SNAPSHOT_STEEPNESSES = (0.1, 1.0, 10.0)
# Near-neutral points wander for 100,000 steps and more; the tables give the share of runs capped.
MAX_STEPS = 5000
LONG_RUN_STEPS = 10_000

STRIPES = (0.1, 0.55, 1.0)
FRONT_STEEPNESSES = (1.0, 10.0)
DUELS = ((0.55, 0.1), (1.0, 0.1), (0.55, 1.0))  # invader and resident

SERIES_CASES = ((0.15, 1.0), (0.3, 1.0), (0.3, 2.0))  # cost and steepness, at threshold 2
SERIES_STEPS = 1000

_COST_AXIS = (0.02, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6)
_DEFAULTS = {
    "benefit_function": "sigmoid",
    "cost": 0.1,
    "threshold": 2.5,
    "steepness": 1.0,
    "noise": 0.5,
    "imitation_error": 0.1,
    "schedule": "synchronous",
    "size": SIZE,
}


@dataclass(frozen=True)
class Experiment:
    """A grid of points. Each axis is a list of keywords, so that it can vary several at once."""

    axes: tuple[tuple[dict[str, Any], ...], ...]
    steps: int | None = None  # With None, a run lasts until it is stationary or at MAX_STEPS.
    costly: bool = False  # Then it runs with the preset's second number of replicates.

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of entries on each axis."""
        return tuple(map(len, self.axes))

    def points(self) -> list[dict[str, Any]]:
        """Every point names every keyword, so that all experiments can share a store."""
        return [
            _DEFAULTS | {name: value for part in parts for name, value in part.items()}
            for parts in itertools.product(*self.axes)
        ]


def _axis(name: str, values: Iterable[float], **fixed: object) -> tuple[dict[str, Any], ...]:
    return tuple({name: value, **fixed} for value in values)


def _planes(
    costs: Iterable[float], thresholds: Iterable[float], costly: bool = False, **fixed: object
) -> Experiment:
    plane = _axis("threshold", thresholds), _axis("steepness", STEEPNESSES)
    return Experiment((_axis("cost", costs, **fixed), *plane), costly=costly)


PLANE_THRESHOLDS = tuple(quarter / 4 for quarter in range(21))
# The settings that the paper names in Figures 5 and 7, and one that cooperates at each higher cost.
PROBES = tuple(
    {"cost": cost, "threshold": threshold, "steepness": steepness}
    for cost, threshold, steepness in (
        *((0.1, 2.5, steepness) for steepness in SNAPSHOT_STEEPNESSES),
        *((cost, 2.0, steepness) for cost, steepness in SERIES_CASES),
        (0.45, 1.5, 5.0),
        (0.6, 1.5, 5.0),
    )
)
VARIANTS: dict[str, dict[str, Any]] = {
    "as in the paper": {},
    **{f"noise {noise:g}": {"noise": noise} for noise in (0.1, 1.0, 2.0, 3.0)},
    "asynchronous": {"schedule": "asynchronous"},
    "L = 200": {"size": 200},
    "exact imitation, L = 200": {"size": 200, "imitation_error": 0.0},
}

EXPERIMENTS = {
    "by threshold": Experiment((_axis("threshold", THRESHOLDS), _axis("cost", _COST_AXIS))),
    "by steepness": Experiment(
        (_axis("steepness", (0.1, 1.0, 2.0, 5.0, 10.0)), _axis("cost", _COST_AXIS))
    ),
    "sigmoid": _planes(COSTS, THRESHOLDS),
    "plane": _planes(COSTS, PLANE_THRESHOLDS, costly=True),
    "dear": _planes([HIGHEST_COST], PLANE_THRESHOLDS[::2], costly=True),
    "archetti": _planes(ARCHETTI_COSTS, THRESHOLDS, benefit_function="archetti"),
    "dear archetti": _planes([HIGHEST_COST], THRESHOLDS, costly=True, benefit_function="archetti"),
    "long": Experiment(
        (_axis("steepness", SNAPSHOT_STEEPNESSES),), steps=LONG_RUN_STEPS, costly=True
    ),
    "robustness": Experiment((tuple(VARIANTS.values()), PROBES), costly=True),
}
