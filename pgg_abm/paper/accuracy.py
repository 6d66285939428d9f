"""How far the predicted levels lie from the simulated ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pgg_abm.paper.data import Data, predicted_levels
from pgg_abm.sweeps.results import COLLAPSED_BELOW

POINT = ["benefit_function", "cost", "threshold", "steepness"]


def prediction_error(data: Data, experiments: Iterable[str]) -> dict[str, Any]:
    """Compare the mean of the surviving runs, at every point that has one, with the top level."""
    runs = pd.concat(data.runs(name) for name in experiments).drop_duplicates([*POINT, "replicate"])
    simulated = runs[runs["cooperation"] >= COLLAPSED_BELOW].groupby(POINT)["cooperation"].mean()
    errors = (simulated - [predicted_levels(*point)[-1] for point in simulated.index]).abs()
    return {
        "points": len(errors),
        "median": float(np.median(errors)),
        "percentile_95": float(np.percentile(errors, 95)),
        "largest": float(errors.max()),
        "largest_at": dict(
            zip(POINT, np.array(errors.idxmax(), dtype=object).tolist(), strict=True)
        ),
    }
