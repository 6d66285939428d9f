"""Against a separate plain C program: L = 100, 3,000 steps, mean and deviation over 8 seeds."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, thorough_except

from pgg_abm import PublicGoodsModel, theory

ROWS = pd.read_csv(DATA / "reference-values.csv").to_dict("records")
ROUNDING = 5e-5


def keywords_of(row):
    return {name: value for name, value in row.items() if name not in ("cooperation", "sd")}


def name_of(row):
    return "-".join(map(str, keywords_of(row).values()))


@pytest.mark.parametrize("row", thorough_except(ROWS, 2, 4, 6, 10), ids=name_of)
def test_after_3000_steps_and_when_stationary(row):
    seeds = 8 if row["schedule"] == "synchronous" else 3
    settled, late = [], []
    for seed in range(seeds):
        model = PublicGoodsModel(**keywords_of(row), rng=seed).run()
        assert model.stop_reason == "stationary"
        settled.append(model.cooperation)
        model.run(max(0, 3000 - model.steps))
        late.append(model.datacollector.model_vars["cooperation"][3000])
    error = np.sqrt(row["sd"] ** 2 / 8 + max(row["sd"], np.std(late, ddof=1)) ** 2 / seeds)
    assert np.mean(late) == pytest.approx(row["cooperation"], abs=4 * error + ROUNDING)
    # benchmarks/validate.py makes this comparison with runs of 30,000 steps.
    assert np.mean(settled) == pytest.approx(row["cooperation"], abs=0.01 + 2 * error)


@pytest.mark.parametrize("row", [row for row in ROWS if row["cooperation"] > 0.02], ids=name_of)
def test_theory_predicts_the_surviving_rows(row):
    level = theory.predict(**keywords_of(row)).stable_levels[-1]
    assert level == pytest.approx(row["cooperation"], abs=0.005 + 2 * row["sd"] / np.sqrt(8))
