"""Mesa's own batch_run, with replicates that are independent and repeatable.

The two versions of Mesa take their seeds differently. Replicates at one point are independent;
different points share seeds, which makes differences between them less noisy.
"""

import inspect
from typing import Any

import mesa
import numpy as np
import pandas as pd

from pgg_abm import PublicGoodsModel


def replicated(
    parameters: dict[str, Any], replicates: int, seed: int, **options: Any
) -> pd.DataFrame:
    seeds = np.random.default_rng(seed).integers(2**48, size=replicates).tolist()
    if "rng" in inspect.signature(mesa.batch_run).parameters:  # Mesa 3.5
        options["rng"] = seeds
    else:
        parameters = {**parameters, "rng": seeds}
    return pd.DataFrame(mesa.batch_run(PublicGoodsModel, parameters, **options))


if __name__ == "__main__":  # worker processes import this file
    parameters = {"size": 50, "cost": [0.1, 0.3], "steepness": [1, 3]}
    runs = replicated(parameters, replicates=4, seed=1, max_steps=500, number_processes=2)
    print(runs.groupby(["cost", "steepness"])["cooperation"].agg(["mean", "sem"]))
