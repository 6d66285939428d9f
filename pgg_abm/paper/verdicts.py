"""From replicates to verdicts: bootstrap intervals, set against a bound."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pgg_abm.game.numerics import Floats

if TYPE_CHECKING:
    from pgg_abm.paper.data import Data

Inequality = Literal[">", ">=", "<"]

_DRAWS = 2000


class Case(NamedTuple):
    """`draws[0]` is the statistic as observed; the rest are its bootstrap values."""

    name: str
    draws: Floats
    relation: Inequality
    bound: float

    def judge(self) -> dict[str, Any]:
        """Set the 95% interval against the bound. One that straddles it is inconclusive."""
        low, high = np.percentile(self.draws[1:], [2.5, 97.5], method="nearest").tolist()
        test = {">": np.greater, ">=": np.greater_equal, "<": np.less}[self.relation]
        passed = test([low, high], self.bound)
        verdict = "holds" if passed.all() else "inconclusive" if passed.any() else "fails"
        figures = {"estimate": float(self.draws[0]), "low": low, "high": high}
        if not np.isfinite(self.draws).all():  # the data hold nothing to measure it on
            verdict, figures = "inconclusive", dict.fromkeys(figures)
        needs = f"{self.relation} {self.bound:g}"
        return {"case": self.name, **figures, "needs": needs, "verdict": verdict}


@dataclass(frozen=True)
class Claim:
    """A statement of the paper. It holds if all its cases do, and fails if any does."""

    figure: int | None
    text: str
    statistic: str
    cases: Callable[["Data"], Iterable[Case]]

    def check(self, data: "Data") -> dict[str, Any]:
        """Return the claim's entry in claims.json, with its verdict and the evidence."""
        cases = [case.judge() for case in self.cases(data)]
        verdicts = {case["verdict"] for case in cases}
        verdict = next(worst for worst in ("fails", "inconclusive", "holds") if worst in verdicts)
        evidence = f"{self.statistic}. " + "; ".join(map(_worded, cases)) + "."
        return {
            "claim": self.text,
            "verdict": verdict,
            "evidence": evidence,
            "figure": self.figure,
            "statistic": self.statistic,
            "cases": cases,
        }


def resampled(values: Floats) -> Floats:
    """Replace the axis of replicates by one of means: the observed, and then bootstrap ones."""
    count = len(values)
    picks = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _DRAWS)
    return np.tensordot(np.vstack([np.ones(count), picks]) / count, values, axes=1)


def scattered(mean: float, error: float, count: int, stream: int) -> Floats:
    """Do as `resampled` for a mean of `count` replicates of which only the error is known."""
    return mean + error * np.append(0, np.random.default_rng(stream).standard_t(count - 1, _DRAWS))


def _worded(case: dict[str, Any]) -> str:
    if case["estimate"] is None:
        return f"{case['case']}: no data"
    return "{case}: {estimate:.3g} [{low:.3g}, {high:.3g}], needs {needs}".format(**case)
