"""The fate of one mutant among identical residents."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pgg_abm.engines.data.measures import Basic
from pgg_abm.errors import InputError
from pgg_abm.game.config.keywords import strategy_space_for, with_defaults, with_links_read
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS, MAX_STEPS, make_seed
from pgg_abm.game.space.structure import count_parts
from pgg_abm.model.starting import simulation_for
from pgg_abm.parameters import Parameter
from pgg_abm.progress import progress_bar

_TRIALS = Parameter("trials", int, 1000, low=1, high=10**9)
_CONFIDENCE = 0.95
_CHUNK_UPDATES = 2_000_000


class _LeftOut(float):
    """A default, which a game with named strategies must not take for a position."""


_FIRST, _SECOND = _LeftOut(1.0), _LeftOut(0.0)


@dataclass(frozen=True)
class Fixation:
    """Estimates with their 95% intervals, `_low` to `_high`.

    `time` is the mean number of whole steps in the trials where the mutant took over. Trials
    `undecided` at max_steps count as lost, and as won for `probability_high`. `neutral` is 1 / n.
    """

    probability: float
    probability_low: float
    probability_high: float
    time: float
    time_low: float
    time_high: float
    neutral: float
    trials: int
    fixed: int
    undecided: int
    seed: int


def fixation(
    mutant: float | str = _FIRST,
    resident: float | str = _SECOND,
    *,
    trials: int = 1000,
    max_steps: int = DEFAULT_MAX_STEPS,
    rng: object = None,
    progress: bool = False,
    **keywords: Any,
) -> Fixation:
    """Put one mutant on a random site, and run until it has died out or taken over, many times.

    `keywords` are the model's, with size=10 unless given. Imitation is exact. In a game with named
    strategies, the mutant has the first and the residents the second, unless you name others. All
    trials share the one random graph that `rng` gives.
    """
    if "initial" in keywords:
        raise InputError("initial is set by mutant and resident here. Leave it out.")
    keywords = with_links_read(keywords)
    space = strategy_space_for(keywords)
    mutant = 0 if mutant is _FIRST and space.is_named else space.read(mutant, "mutant")
    resident = 1 if resident is _SECOND and space.is_named else space.read(resident, "resident")
    trials, max_steps, seed = _TRIALS.check(trials), MAX_STEPS.check(max_steps), make_seed(rng)
    if abs(mutant - resident) < 1e-6:
        neutral = "For neutral drift, set benefit=0 and cost=0."
        fix = "Name two strategies." if space.is_named else neutral
        raise InputError(f"mutant and resident are both {space.text_of(mutant)}. {fix}")
    keywords = with_defaults(keywords, size=10, imitation_error=0.0)
    settings = resolve({**keywords, "initial": resident})
    simulation = simulation_for(settings, seed)
    if not simulation.rests_when_uniform:
        raise InputError(
            f"Fixation needs players who only copy, and {type(settings.agent_class).__name__} can "
            "still change when all hold one strategy."
        )
    is_exact = space.is_copied_exactly(settings.update_rule.imitation_error)
    if not (simulation.can_fixate and is_exact):
        raise InputError(
            "Fixation needs a rule that only copies, with imitation_error=0 and mutation_rate=0. "
            "In your own UpdateRule, set copies_only = True."
        )
    learning = simulation.structure.learning
    if (parts := count_parts(learning)) > 1:
        cause = f"The population falls into {parts:,} parts, so no mutant can take over."
        if learning is not settings.topology:
            raise InputError(f"{cause} Take a connected one: more links, or another seed.")
        warnings.warn(f"{cause} Trials that win a part will be undecided.", stacklevel=2)
    strategies, generator = simulation.strategies, np.random.default_rng(seed)
    chunk = max(1, min(_CHUNK_UPDATES // len(strategies), 4096))
    times, undecided = [], 0
    with progress_bar("trials", trials, show=progress) as update:
        for trial in range(1, trials + 1):
            key, site = generator.integers(2**63), generator.integers(len(strategies))
            simulation.key, simulation.step = int(key), 0
            strategies.fill(resident)
            if simulation.opted_in:
                simulation.columns.reset_state()
                simulation.start()
                if (strategies != resident).any():
                    raise InputError("Fixation sets the strategies, so on_start must leave them.")
            strategies[site] = mutant
            mixed = True
            while mixed and simulation.step < max_steps:
                rows = simulation.advance_to_fixation(min(chunk, max_steps - simulation.step))
                mixed = rows[-1, Basic.VARIANCE] > 0
            undecided += bool(mixed)
            if not mixed and strategies[0] == mutant:
                times.append(simulation.step)
            if progress:
                update(trial)
    return _estimate(times, undecided, trials, 1 / len(strategies), seed)


def _estimate(times: list[int], undecided: int, trials: int, neutral: float, seed: int) -> Fixation:
    """Give the probability a Wilson interval, and the mean time one from Student's t."""
    fixed = len(times)
    low, high = (
        stats.binomtest(count, trials).proportion_ci(_CONFIDENCE, "wilson")
        for count in (fixed, fixed + undecided)
    )
    time = float(np.mean(times)) if times else math.nan
    margin = math.nan
    if fixed > 1:
        margin = float(stats.t.ppf((1 + _CONFIDENCE) / 2, fixed - 1) * stats.sem(times))
    odds = (fixed / trials, float(low.low), float(high.high))
    return Fixation(
        *odds, time, time - margin, time + margin, neutral, trials, fixed, undecided, seed
    )
