"""How long the ancestral lines of two players take to meet, on any connected graph.

The times solve L t + t L' = 1 off the diagonal, with t = 0 on it, where L generates one line's
walk. That is a Lyapunov equation whose right side has n unknowns on its diagonal. In the
eigenvectors of L each time is a linear function of those, so t = 0 gives n equations for them.
"""

from collections.abc import Iterator

import numpy as np

from pgg_abm.game.numerics import Floats

_PRECISION = 1e-17


def meeting_times(rates: Floats, weights: Floats) -> Floats:
    """Return the expected time until the lines from each pair of players meet.

    A line steps from i to l at `rates[i, l]`, which times `weights[i]` is symmetric.
    """
    roots = np.sqrt(weights)
    generator = np.diag(rates.sum(axis=1)) - rates
    values, vectors = np.linalg.eigh(generator * roots[:, None] / roots)
    stationary, values, vectors = roots / np.linalg.norm(roots), values[1:], vectors[:, 1:]
    vectors -= np.outer(stationary, stationary @ vectors)  # Slow modes pick up its rounding.
    # Entry (i, j) is what a unit of the unknown at j does to the time at (i, i).
    response = 2 * np.outer(stationary, stationary) * ((vectors / values) @ vectors.T)
    for factor in _factors(values):
        response += ((vectors * factor) @ vectors.T) ** 2
    sources = np.linalg.solve(response, stationary**2)
    level = weights.sum() / (sources @ stationary**2)  # That mode's equation fixes the scale.
    values, vectors = np.append(0, values), np.column_stack([stationary, vectors])
    sums = values[:, None] + values
    sums[0, 0] = np.inf
    modes = -((vectors.T * sources) @ vectors) / sums
    modes[0, 0] = 1
    times = level * (vectors @ modes @ vectors.T) / np.outer(roots, roots)
    # What rounding has left on the diagonal is nearly the same beside it.
    return times - (times.diagonal()[:, None] + times.diagonal()) / 2


def _factors(values: Floats) -> Iterator[Floats]:
    """Yield a few dozen f for which 1 / (a + b) is the sum of f(a) f(b), to the last digit.

    They are the columns of a pivoted Cholesky factor, which for such a matrix has a closed form.
    With them the sum over all pairs of modes takes n^3 operations each, and not n^4 in all.
    """
    left = np.ones_like(values)
    while (left**2).max() > _PRECISION:
        pivot = values[np.abs(left).argmax()]
        yield np.sqrt(2 * pivot) / (values + pivot) * left
        left = left * (values - pivot) / (values + pivot)
