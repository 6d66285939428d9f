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
from pgg_abm.spelling import spelled

_TRIALS = Parameter("trials", int, 1000, low=1, high=10**9)
_CONFIDENCE = 0.95
_CHUNK_UPDATES = 2_000_000


class _LeftOut(float):
    """A default, which a game with named strategies must not take for a position."""


_FIRST, _SECOND = _LeftOut(1.0), _LeftOut(0.0)


@dataclass(frozen=True)
class Fixation:
    """How often, and how soon, a single mutant took over.

    Attributes:
        probability: The share of trials in which the mutant took over.
        probability_low: The lower end of its 95% interval.
        probability_high: The upper end of that interval. Only here do undecided trials count as
            won.
        time: The mean number of whole steps in the trials in which the mutant took over.
        time_low: The lower end of its 95% interval.
        time_high: The upper end of that interval.
        neutral: One over the number of players, which is a neutral mutant's probability.
        trials: The number of trials.
        fixed: The number of trials in which the mutant took over.
        undecided: The number of trials in which both strategies were left at `max_steps`.
        seed: The seed that repeats the measurement.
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
    """Measure how often a single mutant, on a random site, takes over the population.

    Args:
        mutant: The mutant's strategy. In a game with named strategies, the default is the first.
        resident: The strategy of all other players. With named strategies, the default is the
            second.
        trials: The number of independent runs.
        max_steps: The step at which a trial ends as undecided.
        rng: The seed. On a random graph, all trials use the graph that this seed gives.
        progress: Whether to show a progress bar.
        **keywords: Keywords of the model. The size is 10 unless you give another, and strategies
            are copied exactly.

    Returns:
        The fixation probability and the mean time, each with its interval.

    Example:
        >>> import pgg_abm as pgg
        >>> neutral = pgg.fixation(size=4, benefit=0, cost=0, rng=1)
        >>> neutral.probability_low < 1 / 16 < neutral.probability_high
        True
    """
    if "initial" in keywords:
        raise InputError(
            f"{spelled('initial')} is set by {spelled('mutant')} and {spelled('resident')} here. "
            "Leave it out."
        )
    keywords = with_links_read(keywords)
    space = strategy_space_for(keywords)
    mutant = 0 if mutant is _FIRST and space.is_named else space.read(mutant, "mutant")
    resident = 1 if resident is _SECOND and space.is_named else space.read(resident, "resident")
    trials, max_steps, seed = _TRIALS.check(trials), MAX_STEPS.check(max_steps), make_seed(rng)
    if abs(mutant - resident) < 1e-6:
        neutral = (
            f"For neutral drift, set {spelled('benefit', 0)} and {spelled('cost', 0)} instead."
        )
        fix = "Name two strategies." if space.is_named else neutral
        raise InputError(f"The mutant and the resident are both {space.text_of(mutant)}. {fix}")
    keywords = with_defaults(keywords, size=10, imitation_error=0.0)
    settings = resolve({**keywords, "initial": resident})
    if settings.has_model_class:
        raise InputError(
            f"Fixation needs the plain model, in which a uniform population stays as it is. Leave "
            f"{spelled('model_class')} out."
        )
    simulation = simulation_for(settings, seed)
    if settings.is_mobile:
        raise InputError("Fixation needs a fixed population. Derive your class from Player.")
    if not simulation.rests_when_uniform:
        raise InputError(
            f"Fixation needs players who only copy, and {type(settings.agent_class).__name__} can "
            "still change when all hold one strategy. Use a class without its own imitate, step, "
            "advance, after_step or inherited state."
        )
    is_exact = space.is_copied_exactly(settings.update_rule.imitation_error)
    if not (simulation.can_fixate and is_exact):
        raise InputError(
            f"Fixation needs a rule that only copies, with {spelled('imitation_error', 0)} and "
            f"{spelled('mutation_rate', 0)}. In your own UpdateRule, set copies_only = True."
        )
    learning = simulation.structure.learning
    if (parts := count_parts(learning)) > 1:
        cause = f"The population falls into {parts:,} parts, so no mutant can take over."
        if learning is not settings.topology:
            raise InputError(f"{cause} Give it more links, or try another seed.")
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
            if simulation.structure.links_change:
                raise InputError(
                    "Fixation needs links that stay as they are. Use a class that changes none."
                )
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
