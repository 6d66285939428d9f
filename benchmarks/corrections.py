"""How far the corrections move averages: python benchmarks/corrections.py [--write]

The same seeds run on today's compiled engine and on a release's, which git supplies.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import timing
from releases import LAST_RELEASE, ROOT, source_of

SEEDS, STEPS, AVERAGED = 200, 1000, 500
SIZES = (20, 50, 100)
GAMES = {
    "the paper's": {},
    "classic, r = 3.8": {"game": "classic", "synergy": 3.8},
    "classic, r = 4.5": {"game": "classic", "synergy": 4.5},
}

# It prints, for each seed, a digest of the course of cooperation and its late average.
_RUNS = """
import hashlib, json, sys
from pgg_abm import PublicGoodsModel
keywords, seeds, steps, averaged = json.loads(sys.argv[1])
for seed in range(seeds):
    model = PublicGoodsModel(schedule="asynchronous", rng=seed, **keywords).run(steps)
    levels = model.datacollector.get_model_vars_dataframe()["cooperation"].to_numpy()
    print(hashlib.sha256(levels.tobytes()).hexdigest(), levels[-averaged:].mean())
"""


def runs(source: Path, keywords: dict[str, str | float]) -> tuple[np.ndarray, np.ndarray]:
    request = json.dumps([keywords, SEEDS, STEPS, AVERAGED])
    environment = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.check_output(
        [sys.executable, "-c", _RUNS, request], cwd=source, env=environment, text=True
    )
    digests, levels = np.array(printed.split()).reshape(-1, 2).T
    return digests, levels.astype(float)


def with_error(values: np.ndarray) -> str:
    return f"{values.mean():z.4f} ± {values.std(ddof=1) / np.sqrt(len(values)):.4f}"


def compare(released: Path, game: str, size: int) -> timing.Row:
    keywords = GAMES[game] | {"size": size}
    (old_digests, before), (digests, now) = (runs(source, keywords) for source in (released, ROOT))
    changed = np.count_nonzero(old_digests != digests)
    shift = now - before
    return game, size, changed, with_error(now), with_error(shift), f"{np.abs(shift).max():.4f}"


def averages() -> str:
    with source_of(LAST_RELEASE) as folder:
        rows = [compare(folder, game, size) for game in GAMES for size in SIZES]
    heading = ("Game", "L", f"Runs changed, of {SEEDS}", "Cooperation now", "Change in the mean")
    return timing.table((*heading, "Largest change in a run"), rows) + "\n" + timing.machine()


if __name__ == "__main__":
    timing.report(ROOT / "docs" / "upgrading.md", {"averages": averages})
