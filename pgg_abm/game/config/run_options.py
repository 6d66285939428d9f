"""What a run takes beside its settings: a seed and a length."""

import numbers
import secrets
from typing import Any

import numpy as np

from pgg_abm.errors import InputError, show
from pgg_abm.parameters import Parameter

DEFAULT_MAX_STEPS = 100_000
# A seed that we make stays exact as a float and within a spreadsheet's fifteen digits.
SEED_BITS = 48

SEED = Parameter(
    "seed", int, None, "The seed of all random numbers. If it is left out, one is drawn", 0
)
STEPS = Parameter(
    "steps", int, None, "Steps to run. If left out, the run goes on until it settles", 0, 10**12
)
MAX_STEPS = Parameter(
    "max_steps", int, DEFAULT_MAX_STEPS, "Step at which a run ends if it has not settled", 0, 10**12
)


def make_seed(rng: Any) -> int:
    """Reduce anything that Mesa takes as `rng` to one whole number that repeats the run."""
    if rng is None:
        return secrets.randbits(SEED_BITS)
    if isinstance(rng, str | numbers.Number):
        return SEED.read(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**SEED_BITS))
    except (TypeError, ValueError):
        raise InputError(
            f"rng={show(rng)} is not allowed: give a whole number or a NumPy generator."
        ) from None


def spawn_seeds(seed: int, count: int) -> list[int]:
    """Return independent seeds; asking for more leaves the first ones as they were."""
    return np.random.default_rng(seed).integers(2**SEED_BITS, size=count).tolist()
