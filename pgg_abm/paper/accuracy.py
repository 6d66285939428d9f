"""How far the predicted levels lie from the simulated ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pgg_abm.paper.data import Data, predicted_levels
from pgg_abm.sweeps.results import COLLAPSED_BELOW

POINT = ["benefit_function", "cost", "threshold", "steepness"]


def prediction_error(data: Data, experiments: Iterable[str]) -> dict[str, Any]:
    """Compare the mean of a point's surviving runs with its highest predicted level: at the
    points where every run keeps cooperation, and at those where any run does."""
    runs = pd.concat(data.runs(name) for name in experiments).drop_duplicates([*POINT, "replicate"])
    survivors = runs[runs["cooperation"] >= COLLAPSED_BELOW].groupby(POINT)["cooperation"]
    simulated = survivors.mean()
    errors = (simulated - [predicted_levels(*point)[-1] for point in simulated.index]).abs()
    return {"every": _spread(errors[survivors.size() == data.replicates]), "any": _spread(errors)}


def _spread(errors: pd.Series) -> dict[str, Any]:
    worst = np.array(errors.idxmax(), dtype=object).tolist()
    return {
        "points": len(errors),
        "median": float(np.median(errors)),
        "percentile_95": float(np.percentile(errors, 95)),
        "largest": float(errors.max()),
        "largest_at": dict(zip(POINT, worst, strict=True)),
    }
