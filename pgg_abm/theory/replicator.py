"""Where the replicator equation of a game with named strategies comes to rest."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from pgg_abm.engines.formulas.payoffs import Payoffs, compositions
from pgg_abm.game.numerics import Array, Floats

MAX_GROUPS = 10_000  # ways to make up the rest of a group

_STARTS = 120
_ITERATIONS = 60
_EDGE = 1e-6  # a smaller share belongs to the next lower face
_SAME = 1e-5
_ZERO = 1e-8  # for payoffs scaled to a range of 1


@dataclass(frozen=True)
class RestPoint:
    """A mixture of strategies that does not change under the replicator equation.

    Attributes:
        shares: The share of each strategy, by its name.
        stability: One of "stable", "unstable" and "saddle". It is "neutral" if the first-order
            terms do not decide, and "varies" if it differs along a line of rest points.
        isolated: False if this point stands for a whole line or plane of rest points.
    """

    shares: dict[str, float]
    stability: str
    isolated: bool = True


class _Fitness:
    """Each strategy's expected payoff in a random group: a polynomial in the shares."""

    def __init__(self, powers: Array, weights: Floats) -> None:
        self.powers, self.weights = powers, weights

    def on(self, face: list[int]) -> "_Fitness":
        """Leave out the terms that vanish where only these strategies are present."""
        inside = self.powers[:, face].sum(axis=1) == self.powers.sum(axis=1)
        return _Fitness(self.powers[inside][:, face], self.weights[inside])

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the payoffs for each row of shares above 0, and their slopes in each share."""
        terms = np.exp(np.log(shares) @ self.powers.T)
        slopes = [(terms * power) @ self.weights for power in self.powers.T]
        return terms @ self.weights, np.stack(slopes, axis=-1) / shares[:, np.newaxis]


def rest_points(payoffs: Payoffs, size: int) -> list[RestPoint]:
    """Return the rest points for groups of a size, on each face of the simplex from corners up."""
    kinds = len(payoffs.names)
    powers = np.array(list(compositions(size - 1, kinds)))
    groups = (powers[:, np.newaxis] + np.eye(kinds, dtype=int)).tolist()
    earned = np.array(
        [[payoffs.of(own, tuple(row[own])) for own in range(kinds)] for row in groups]
    )
    multinomials = np.exp(gammaln(size) - gammaln(powers + 1).sum(axis=1))[:, np.newaxis]
    fitness = _Fitness(powers, multinomials * (earned - earned.min()) / (np.ptp(earned) or 1))
    found = []
    for count in range(1, kinds + 1):
        for face in map(list, itertools.combinations(range(kinds), count)):
            found += _on_face(fitness.on(face), face, payoffs.names)
    return found


def _on_face(fitness: _Fitness, face: list[int], names: tuple[str, ...]) -> list[RestPoint]:
    points = _solutions(fitness, face) if len(face) > 1 else np.ones((1, 1))
    verdicts = [_stability(fitness, face, point) for point in points]

    def described(point: Floats, stability: str, isolated: bool) -> RestPoint:
        """Return a point of the face with a share for every strategy, absent ones included."""
        held = {names[kind]: share for kind, share in zip(face, point.tolist(), strict=True)}
        return RestPoint(dict.fromkeys(names, 0.0) | held, stability, isolated)

    is_flat = [len(face) > 1 and _is_singular(fitness, face, point) for point in points]
    if sum(is_flat) < 4:  # a few may be points where curves touch
        is_flat = [False] * len(points)
    found = [
        described(points[at], verdicts[at], True) for at in range(len(points)) if not is_flat[at]
    ]
    if any(is_flat):
        many, kinds = points[is_flat], set(itertools.compress(verdicts, is_flat))
        middle = many[abs(many - many.mean(axis=0)).sum(axis=1).argmin()]
        found.append(described(middle, kinds.pop() if len(kinds) == 1 else "varies", False))
    return found


def _solutions(fitness: _Fitness, face: list[int]) -> Floats:
    """Find where the strategies of a face earn alike, by Newton's method from a grid."""
    steps = max(n for n in range(1, _STARTS) if math.comb(n + len(face) - 1, n) <= _STARTS)
    shares = np.array(list(compositions(steps, len(face)))) + 0.25
    shares /= shares.sum(axis=1, keepdims=True)
    for _ in range(_ITERATIONS):
        gaps, slopes = _gaps(fitness, face, shares)
        move = -(np.linalg.pinv(slopes, rcond=1e-10) @ gaps[..., np.newaxis])[..., 0]
        move = np.column_stack([move, -move.sum(axis=1)])
        room = 0.9 / np.maximum((-move / shares).max(axis=1, keepdims=True), 0.9)
        shares = shares + room * move
        inside = shares.min(axis=1) > _EDGE
        shares, is_done = shares[inside], (abs(move).max(axis=1) < _SAME / 100)[inside]
        if is_done.all():
            break
    shares = shares[is_done & (abs(_gaps(fitness, face, shares)[0]) < _ZERO).all(axis=1)]
    distinct: list[Floats] = []
    for point in shares:
        if all(abs(point - other).max() > _SAME for other in distinct):
            distinct.append(point)
    return np.array(sorted(distinct, key=tuple)).reshape(-1, len(face))


def _gaps(fitness: _Fitness, face: list[int], shares: Floats) -> tuple[Floats, Floats]:
    """Return each payoff less the last, and the slopes when the last share makes up the rest."""
    earned, slopes = (values[:, face] for values in fitness.at(shares))
    slopes = slopes[:, :-1] - slopes[:, -1:]
    slopes = slopes[..., :-1] - slopes[..., -1:]
    return earned[:, :-1] - earned[:, -1:], np.where(abs(slopes) < 1e-12, 0, slopes)


def _is_singular(fitness: _Fitness, face: list[int], point: Floats) -> bool:
    slopes = _gaps(fitness, face, point[np.newaxis])[1][0]
    return bool(np.linalg.svd(slopes, compute_uv=False).min() < _ZERO)


def _stability(fitness: _Fitness, face: list[int], point: Floats) -> str:
    earned = fitness.at(point[np.newaxis])[0][0]
    rates = np.delete(earned, face) - earned[face[0]]  # at which the absent would invade
    if len(face) > 1:
        spread = np.diag(point[:-1]) - np.outer(point[:-1], point[:-1])
        within = np.linalg.eigvals(spread @ _gaps(fitness, face, point[np.newaxis])[1][0])
        rates = np.concatenate([rates, within.real])
    if (rates > _ZERO).any():
        return "saddle" if (rates < -_ZERO).any() else "unstable"
    return "stable" if (rates < -_ZERO).all() else "neutral"
