"""From replicates to verdicts: bootstrap intervals, set against a bound."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from pgg_abm.game.numerics import Floats

_DRAWS = 2000


class Case(NamedTuple):
    """`draws[0]` is the statistic as observed; the rest are its bootstrap values."""

    name: str
    draws: Floats
    relation: Literal[">", ">=", "<"]
    bound: float

    def judge(self) -> dict[str, Any]:
        low, high = np.percentile(self.draws[1:], [2.5, 97.5], method="nearest").tolist()
        test = {">": np.greater, ">=": np.greater_equal, "<": np.less}[self.relation]
        passed = test([low, high], self.bound)
        verdict = "holds" if passed.all() else "inconclusive" if passed.any() else "fails"
        figures = {"estimate": float(self.draws[0]), "low": low, "high": high}
        if not np.isfinite(self.draws).all():  # the data hold nothing to measure it on
            verdict, figures = "inconclusive", dict.fromkeys(figures)
        return {
            "case": self.name,
            **figures,
            "needs": f"{self.relation} {self.bound:g}",
            "verdict": verdict,
        }


@dataclass(frozen=True)
class Claim:
    """It holds if all its cases do, and fails if any does."""

    figure: int | None
    text: str
    statistic: str
    cases: Callable[[Any], Iterable[Case]]

    def check(self, data: Any) -> dict[str, Any]:
        cases = [case.judge() for case in self.cases(data)]
        verdicts = {case["verdict"] for case in cases}
        verdict = next(it for it in ("fails", "inconclusive", "holds") if it in verdicts)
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
