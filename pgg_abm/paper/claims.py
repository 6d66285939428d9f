"""The paper's checkable statements, each as a statistic and a bound.

The bounds were set before the runs, from the three constants below and the level that counts as
collapse. In every array the first axis is that of the bootstrap.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pgg_abm import theory
from pgg_abm.game.numerics import Floats
from pgg_abm.paper import experiments
from pgg_abm.paper.data import Data
from pgg_abm.paper.experiments import ARCHETTI_COSTS, COSTS, STEEPNESSES, THRESHOLDS, VARIANTS
from pgg_abm.paper.verdicts import Case, Claim, Inequality, resampled, scattered
from pgg_abm.sweeps.results import COLLAPSED_BELOW

RESOLUTION = 0.01  # how close a stationary run is to the long-run level
SIMILAR = 0.05  # our reading of "approximately" and "very similar"
UNIFORM = RESOLUTION**2  # a variance at which strategies differ by less than the resolution

CLAIMS: list[Claim] = []
Cases = Iterator[Case]
Check = Callable[[Data], Cases]

_PEAK = "Best cooperation inside the range, less the best at either end"
_RISE = "Largest rise in cooperation from one value to any later one"
_CHANGE = "Largest change in mean cooperation at eight settings"
_HIGHEST = "Highest cooperation on the plane"
_SPEED = "Front speed in sites per step"
_LONG_RUN = f"after {experiments.LONG_RUN_STEPS:,} steps"


def _claim(figure: int | None, text: str, statistic: str) -> Callable[[Check], Check]:
    """Register a function that yields the cases of a claim. One of the text has no `figure`."""

    def register(cases: Check) -> Check:
        CLAIMS.append(Claim(figure, text, statistic, cases))
        return cases

    return register


def _means(data: Data, name: str, measure: str = "cooperation") -> Floats:
    return resampled(data.values(name, measure))


def _peak(curves: Floats) -> Floats:
    """Return by how much each curve's highest inner value exceeds both of its ends."""
    return curves[..., 1:-1].max(axis=-1) - np.maximum(curves[..., 0], curves[..., -1])


def _rise(curves: Floats) -> Floats:
    """Return each curve's largest rise from one value to any later one."""
    return (curves - np.minimum.accumulate(curves, axis=-1)).max(axis=-1)


def _each(
    label: str, values: Sequence[float], draws: Floats, relation: Inequality, bound: float
) -> Cases:
    for value, column in zip(values, draws.T, strict=True):
        yield Case(f"{label} = {value:g}", column, relation, bound)


def _falling(costs: Sequence[float], draws: Floats) -> Cases:
    """A best value lies on a grid, so it may stand still at one rise of the cost, but not all."""
    for index, (low, high) in enumerate(pairwise(costs)):
        yield Case(f"c/b {low:g} to {high:g}", draws[:, index] - draws[:, index + 1], ">=", 0)
    yield Case(f"c/b {costs[0]:g} to {costs[-1]:g}", draws[:, 0] - draws[:, -1], ">", 0)


def _best_threshold(planes: Floats, thresholds: Sequence[float]) -> Floats:
    return np.array(thresholds)[planes.max(axis=3).argmax(axis=2)]


def _axis(name: str, position: int) -> list[float]:
    return [next(iter(part.values())) for part in experiments.EXPERIMENTS[name].axes[position]]


@_claim(2, "Cooperation falls as c/b grows.", _RISE)
def falls_with_cost(data: Data) -> Cases:
    """Each of the curves of Figure 2 is a case."""
    for label, name in ("T", "by threshold"), ("β", "by steepness"):
        yield from _each(label, _axis(name, 0), _rise(_means(data, name)), "<", RESOLUTION)


@_claim(
    2, "At small c/b an intermediate threshold and steepness are best.", f"{_PEAK}, at c/b = 0.1"
)
def intermediate_when_cheap(data: Data) -> Cases:
    """The cases cut across the curves of Figure 2's two panels at c/b = 0.1."""
    for label, name in ("T at β = 1", "by threshold"), ("β at T = 2.5", "by steepness"):
        curve = _means(data, name)[:, :, _axis(name, 1).index(0.1)]
        yield Case(label, _peak(curve), ">", RESOLUTION)


@_claim(2, "The variance goes to zero.", f"Variance {_LONG_RUN}, at c/b = 0.1")
def variance_vanishes(data: Data) -> Cases:
    """The cases are the long runs at Figure 5's three steepnesses."""
    variances = _means(data, "long", "variance")
    yield from _each("β", experiments.SNAPSHOT_STEEPNESSES, variances, "<", UNIFORM)


@_claim(3, "At every c/b an intermediate steepness is best.", f"{_PEAK}, each β with its best T")
def intermediate_steepness(data: Data) -> Cases:
    """Each cost is a case, on the coarse grid of thresholds."""
    yield from _each("c/b", COSTS, _peak(_means(data, "sigmoid").max(axis=2)), ">", RESOLUTION)


def _distance_from(data: Data, level: Callable[..., float], steepnesses: Sequence[float]) -> Cases:
    runs = data.values("sigmoid")
    for steepness in steepnesses:
        column = runs[..., STEEPNESSES.index(steepness)]
        survives = (column >= COLLAPSED_BELOW).all(axis=0)
        expected = [
            [level(cost=c, threshold=t, steepness=steepness) for t in THRESHOLDS] for c in COSTS
        ]
        gaps = np.abs(resampled(column) - expected)[:, survives]
        worst = gaps.max(axis=1) if survives.any() else np.full(len(gaps), np.nan)
        yield Case(f"β = {steepness:g}", worst, "<", SIMILAR)


@_claim(
    3,
    "At high steepness the outcome is about the group optimum of Eq. 4.",
    "Largest distance from Eq. 4's S / N where every run cooperates",
)
def near_group_optimum(data: Data) -> Cases:
    """A steepness of 10 or more counts as high."""
    yield from _distance_from(data, lambda **point: theory.group_optimum(**point) / 5, (10, 15, 30))


@_claim(
    3,
    "With a step-like benefit, the least strategy with N s > T prevails.",
    "Largest distance from T / N where every run cooperates",
)
def near_threshold(data: Data) -> Cases:
    """The highest simulated steepness stands for a step."""
    yield from _distance_from(data, lambda threshold, **_: threshold / 5, (30,))


@_claim(4, "At every c/b an intermediate threshold is best.", f"{_PEAK}, each T with its best β")
def intermediate_threshold(data: Data) -> Cases:
    """Each cost is a case, on the fine grid of thresholds."""
    yield from _each("c/b", COSTS, _peak(_means(data, "plane").max(axis=3)), ">", RESOLUTION)


@_claim(4, "As c/b grows, the best threshold falls.", "Fall in the best T")
def best_threshold_falls(data: Data) -> Cases:
    """The best T is that of the highest mean on each cost's plane."""
    yield from _falling(COSTS, _best_threshold(_means(data, "plane"), experiments.PLANE_THRESHOLDS))


@_claim(4, "As c/b grows, the best steepness rises.", "Rise in the best β")
def best_steepness_rises(data: Data) -> Cases:
    """The best β is negated, so that its rise is tested as a fall."""
    best = np.array(STEEPNESSES)[_means(data, "plane").max(axis=2).argmax(axis=2)]
    yield from _falling(COSTS, -best)


@_claim(
    4,
    "As c/b grows, the cooperative region shrinks.",
    "Fall in the share of runs on the plane that keep cooperation",
)
def region_shrinks(data: Data) -> Cases:
    """The region's size is counted in grid points, and not as an area."""
    survives = data.values("plane") >= COLLAPSED_BELOW
    yield from _falling(COSTS, resampled(survives.mean(axis=(2, 3))))


def _full_defection(data: Data, name: str) -> Cases:
    highest = _means(data, name).max(axis=(2, 3))
    yield from _each("c/b", [experiments.HIGHEST_COST], highest, "<", COLLAPSED_BELOW)


@_claim(4, "At much higher c/b the cooperative region vanishes.", _HIGHEST)
def region_vanishes(data: Data) -> Cases:
    """The paper gives no number for that cost, so HIGHEST_COST stands for it."""
    yield from _full_defection(data, "dear")


@_claim(
    5,
    "Defectors prevail at β = 0.1, strategies coexist at β = 1, and one remains at β = 10.",
    f"The state {_LONG_RUN}",
)
def three_regimes(data: Data) -> Cases:
    """Strategies count as coexisting while their variance is above UNIFORM."""
    variances = _means(data, "long", "variance")
    yield Case("cooperation at β = 0.1", _means(data, "long")[:, 0], "<", COLLAPSED_BELOW)
    yield Case("variance at β = 1", variances[:, 1], ">", UNIFORM)
    yield Case("variance at β = 10", variances[:, 2], "<", UNIFORM)


def _front(data: Data, steepness: float, duel: tuple[float, float], what: str = "speed") -> Floats:
    found, stream = data.fronts[steepness, duel], list(data.fronts).index((steepness, duel))
    mean, error = getattr(found, what), getattr(found, f"{what}_error")
    return scattered(mean, error, data.front_replicates, stream)


def _invasions(data: Data, steepness: float, duels: Sequence[tuple[float, float]]) -> Cases:
    for duel in duels:
        yield Case("{:g} into {:g}".format(*duel), _front(data, steepness, duel), ">", 0)


@_claim(6, "At β = 1 both 0.55 and 1 invade 0.1.", _SPEED)
def both_invade(data: Data) -> Cases:
    """A strategy invades if its front moves at a speed above 0."""
    yield from _invasions(data, 1, experiments.DUELS[:2])


@_claim(6, "At β = 10, 0.55 invades both others, and 0.1 faster than 1.", _SPEED)
def order_of_speeds(data: Data) -> Cases:
    """Two cases are the invasions, and the third is the difference of their speeds."""
    yield from _invasions(data, 10, experiments.DUELS[::2])
    yield Case("difference", _front(data, 10, (0.55, 0.1)) - _front(data, 10, (0.55, 1)), ">", 0)


@_claim(6, "The front between 0.55 and 1 is rougher at β = 1 than at β = 10.", "Roughness in sites")
def rougher_when_gentle(data: Data) -> Cases:
    """The one case is the roughness at β = 1 less that at β = 10."""
    gentle, steep = (_front(data, steepness, (0.55, 1), "roughness") for steepness in (1, 10))
    yield Case("difference", gentle - steep, ">", 0)


@_claim(
    7,
    "At T = 2, doubling c/b ends cooperation, and doubling β as well restores it.",
    f"Cooperation at step {experiments.SERIES_STEPS:,}",
)
def steepness_rescues(data: Data) -> Cases:
    """Cooperation must survive in the first and the third series, and collapse in the second."""
    last = resampled(data.series[:, :, -1, 0]).T
    relations: list[Inequality] = [">", "<", ">"]
    for case, draws, relation in zip(experiments.SERIES_CASES, last, relations, strict=True):
        yield Case("c/b = {:g}, β = {:g}".format(*case), draws, relation, COLLAPSED_BELOW)


@_claim(
    8,
    "With Archetti's function an intermediate threshold is best.",
    f"{_PEAK}, each T with its best β",
)
def archetti_threshold(data: Data) -> Cases:
    """Each of Figure 8's costs is a case."""
    peaks = _peak(_means(data, "archetti").max(axis=3))
    yield from _each("c/b", ARCHETTI_COSTS, peaks, ">", RESOLUTION)


@_claim(
    8,
    "With Archetti's function the best threshold and its cooperation fall as c/b grows.",
    "Fall in the best T, and in the best cooperation",
)
def archetti_optimum_falls(data: Data) -> Cases:
    """Both optima are those of the highest mean on each cost's plane."""
    planes = _means(data, "archetti")
    optima = {"T": _best_threshold(planes, THRESHOLDS), "cooperation": planes.max(axis=(2, 3))}
    for label, best in optima.items():
        for case in _falling(ARCHETTI_COSTS, best):
            yield case._replace(name=f"{label}, {case.name}")


@_claim(8, "With Archetti's function at c/b = 0.1, cooperation falls monotonically with β.", _RISE)
def archetti_monotone(data: Data) -> Cases:
    """Each threshold is a case, in which a rise below RESOLUTION counts as none."""
    yield from _each("T", THRESHOLDS, _rise(_means(data, "archetti")[:, 0]), "<", RESOLUTION)


@_claim(8, "With Archetti's function at c/b = 0.2, an intermediate β is best for each T.", _PEAK)
def archetti_peaked(data: Data) -> Cases:
    yield from _each("T", THRESHOLDS, _peak(_means(data, "archetti")[:, 1]), ">", RESOLUTION)


@_claim(
    8, "With Archetti's function at c/b = 0.6, β has a peak at the smaller thresholds only.", _PEAK
)
def archetti_peaked_when_low(data: Data) -> Cases:
    """A threshold counts as smaller below half the group size. One peak among those is enough."""
    peaks, low = _peak(_means(data, "archetti")[:, -1]), np.array(THRESHOLDS) < 2.5
    yield Case("highest for T < 2.5", peaks[:, low].max(axis=1), ">", RESOLUTION)
    yield Case("highest for T ≥ 2.5", peaks[:, ~low].max(axis=1), "<", RESOLUTION)


@_claim(8, "With Archetti's function, defection is complete at still higher c/b.", _HIGHEST)
def archetti_vanishes(data: Data) -> Cases:
    yield from _full_defection(data, "dear archetti")


def _changes(data: Data, variants: Sequence[str], base: str = "as in the paper") -> Cases:
    means = dict(zip(VARIANTS, np.moveaxis(_means(data, "robustness"), 1, 0), strict=True))
    for variant in variants:
        yield Case(variant, np.abs(means[variant] - means[base]).max(axis=1), "<", SIMILAR)


@_claim(None, "The results hardly depend on the noise, up to κ = 3.", _CHANGE)
def robust_to_noise(data: Data) -> Cases:
    """Each other noise is compared with the paper's κ = 0.5."""
    yield from _changes(data, [name for name in VARIANTS if name.startswith("noise")])


@_claim(None, "Asynchronous updating gives very similar results.", _CHANGE)
def robust_to_schedule(data: Data) -> Cases:
    yield from _changes(data, ["asynchronous"])


@_claim(None, "Exact imitation gives similar results on a large lattice.", _CHANGE)
def robust_to_exact_imitation(data: Data) -> Cases:
    """Both sides of the comparison have L = 200, so only the imitation error differs."""
    yield from _changes(data, ["exact imitation, L = 200"], base="L = 200")


@_claim(None, "The results hold on a larger lattice.", _CHANGE)
def robust_to_size(data: Data) -> Cases:
    """L = 200 is compared with the paper's L = 100."""
    yield from _changes(data, ["L = 200"])
