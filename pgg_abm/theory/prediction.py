"""Selection gradients, their stable levels, and the range in which they can be trusted."""

import math
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from pgg_abm.engines.formulas.payoffs import Payoffs
from pgg_abm.errors import InputError
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.keywords import with_links_read
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Uniform
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import Fermi
from pgg_abm.game.schedules import ASYNCHRONOUS, SYNCHRONOUS
from pgg_abm.game.space.random_graphs import RandomGraph, RandomRegular
from pgg_abm.game.strategies import checked_strategies
from pgg_abm.spelling import spelled
from pgg_abm.theory.curves import Curve
from pgg_abm.theory.lattices import gamma
from pgg_abm.theory.replicator import MAX_GROUPS, RestPoint, rest_points
from pgg_abm.theory.thresholds import NoThreshold, critical_synergy, is_linear

# Simulations bear the theory out in this range; benchmarks/validate.py goes to its edges.
NOISE_RANGE = (0.05, 5.0)  # in units of what a group can earn
MAX_IMITATION_ERROR = 0.3
MIN_SIZE = 20
_MAX_GROUP_SIZE = 300  # beyond it the ways to make up a group overflow a float


@dataclass(frozen=True)
class Prediction:
    """What the theory expects of a model. Whatever does not apply to the model is None.

    Attributes:
        stable_levels: The levels at which cooperation can settle, from low to high.
        unstable_levels: The levels from which cooperation moves away.
        well_mixed_levels: The stable levels of an infinite, well-mixed population.
        group_optimum: The contribution that is best for a group as a whole. It is the best total,
            divided by the size of the group.
        gamma: The factor by which the lattice and the schedule raise the effective cost.
        reason: Why there is no prediction, if the model lies outside the range of the theory.
        rest_points: The rest points of the replicator equation, for named strategies.
        critical_synergy: The critical synergy, for the classic game or a linear benefit.
        synergy_note: What the critical synergy means, or why there is none.
    """

    stable_levels: list[float] | None = None
    unstable_levels: list[float] | None = None
    well_mixed_levels: list[float] | None = None
    group_optimum: float | None = None
    gamma: float | None = None
    reason: str | None = None
    rest_points: list[RestPoint] | None = None
    critical_synergy: float | None = None
    synergy_note: str | None = None


def predict(*, rng: object = None, **keywords: Any) -> Prediction:
    """Predict where cooperation can settle. Which level a run reaches depends on its start.

    Args:
        rng: The seed of the run whose random graph is meant.
        **keywords: Keywords of the model.

    Returns:
        The stable and unstable levels, or the reason why the theory does not apply.

    Example:
        >>> from pgg_abm import theory
        >>> prediction = theory.predict(steepness=2, threshold=2, cost=0.3)
        >>> [round(level, 2) for level in prediction.stable_levels]
        [0.0, 0.53]
    """
    keywords = with_links_read(keywords)
    settings = resolve(keywords)
    is_named = settings.strategy_space.is_named
    prediction = _of_named_game(settings) if is_named else predict_levels(settings)
    if not is_linear(settings):
        return prediction
    try:
        threshold = critical_synergy(rng=rng, **keywords)
    except NoThreshold as error:
        return replace(prediction, synergy_note=f"There is none: {error.reason}")
    verdict = "no synergy favours" if threshold == math.inf else "a higher synergy favours"
    note = f"Under weak selection and asynchronous updating, {verdict} cooperators."
    return replace(prediction, critical_synergy=threshold, synergy_note=note)


def predict_levels(settings: Settings) -> Prediction:
    """Return the levels alone: a critical synergy can take seconds."""
    if reason := _why_no_levels(settings) or _why_no_slope(curve := _curve(settings)):
        return Prediction(reason=reason)
    benefit, cost, factor = settings.benefit, settings.cost, _gamma(settings)
    stable, unstable = curve.levels(benefit, factor * cost)
    if not stable:
        reason = "benefit and cost cancel at every level, so strategies only drift."
        return Prediction(reason=reason)
    optimum = curve.best_total(benefit, cost) / curve.group_size
    return Prediction(stable, unstable, curve.levels(benefit, cost)[0], optimum, factor)


def selection_gradient(levels: ArrayLike, **keywords: Any) -> Floats:
    """Find how selection acts on a population in which nearly all players hold one strategy.

    Args:
        levels: That strategy s, or an array of strategies.
        **keywords: Keywords of the model.

    Returns:
        The gradient b B'(N s) - gamma c at each level. Cooperation grows where it is positive.
    """
    settings = resolve(keywords)
    if reason := _why_no_levels(settings):
        raise InputError(f"There is no selection gradient: {reason}")
    return _gradient(levels, settings, _gamma(settings))


def well_mixed_gradient(levels: ArrayLike, **keywords: Any) -> Floats:
    """Find the selection gradient in an infinite, well-mixed population.

    Args:
        levels: The strategy s that nearly all players hold, or an array of strategies.
        **keywords: Keywords of the model.

    Returns:
        The gradient b B'(N s) - c at each level.
    """
    return _gradient(levels, resolve(keywords), 1.0)


def invasion_fitness(mutant: ArrayLike, resident: ArrayLike, **keywords: Any) -> Floats:
    """Find how much more a rare mutant earns than the residents of a well-mixed population.

    Args:
        mutant: The mutant's strategy, or an array of strategies.
        resident: The residents' strategy, or an array of strategies.
        **keywords: Keywords of the model.

    Returns:
        The difference in payoff from one group. The mutant invades where it is positive.
    """
    settings = resolve(keywords)
    curve = _curve(settings)
    mutant = checked_strategies(mutant, "mutant")
    resident = checked_strategies(resident, "resident")
    others = (curve.group_size - 1) * resident
    gain = curve(others + mutant) - curve(others + resident)
    return settings.benefit * gain - settings.cost * (mutant - resident)


def group_optimum(**keywords: Any) -> float:
    """Find the total contribution that is best for a group as a whole.

    Args:
        **keywords: Keywords of the model.

    Returns:
        The total S, from 0 to N. It is the paper's Eq. 4, unless 0 or N is better.
    """
    settings = resolve(keywords)
    return _curve(settings).best_total(settings.benefit, settings.cost)


def _of_named_game(settings: Settings) -> Prediction:
    size, kinds = _group_size(settings), len(settings.strategy_space.names)
    if reason := _why_not_these_players(settings):
        return Prediction(reason=reason)
    if not size:
        reason = "the replicator equation needs groups of one size. Choose a full lattice."
    elif math.comb(size + kinds - 2, kinds - 1) > MAX_GROUPS or size > _MAX_GROUP_SIZE:
        reason = f"groups of {size} can be made up in too many ways. Lower {spelled('group_size')}."
    elif settings.mutation_rate > 0:
        reason = f"the replicator equation has no mutation. Use {spelled('mutation_rate', 0)}."
    if reason:
        return Prediction(reason=reason)
    return Prediction(rest_points=rest_points(Payoffs(settings.game), size))


def _gradient(levels: ArrayLike, settings: Settings, factor: float) -> Floats:
    curve = _curve(settings)
    if reason := _why_no_slope(curve):
        raise InputError(f"There is no selection gradient: {reason}")
    totals = curve.group_size * checked_strategies(levels, "levels")
    return settings.benefit * curve.slope(totals) - factor * settings.cost


def _curve(settings: Settings) -> Curve:
    if settings.strategy_space.is_named:
        raise InputError(
            "This function is for the continuous game. For named strategies, use predict."
        )
    if reason := _why_not_these_players(settings):
        raise InputError(f"There is no theory here: {reason}")
    if not (size := _group_size(settings)):
        raise InputError(
            "The theory needs groups of one size. Choose a lattice, or "
            f"{spelled('topology', 'well-mixed')}."
        )
    return Curve(settings.benefit_function, size)


def _group_size(settings: Settings) -> int:
    """Return 0 if groups differ in size."""
    topology = settings.playing
    size, *others = topology.group_sizes()
    is_irregular = isinstance(topology, RandomGraph) and not isinstance(topology, RandomRegular)
    return 0 if others or is_irregular or settings.has_gaps else size


def _gamma(settings: Settings) -> float:
    return gamma(settings.topology, settings.phases == SYNCHRONOUS)


def _why_no_slope(curve: Curve) -> str | None:
    if curve.is_smooth():
        return None
    return "the benefit function has a jump or a kink, or is too steep to differentiate."


def _why_not_these_players(settings: Settings) -> str | None:
    if settings.has_model_class:
        name = type(settings.model_class).__name__
        return f"the theory holds for the plain model, and cannot know what {name} does instead."
    if not settings.topology.has_centres:
        return "the theory holds only where each player centres a group, and so on no hypergraph."
    if settings.agent_class.definition.is_default:
        return None
    name = type(settings.agent_class).__name__
    return f"the theory holds for the paper's player, and cannot know what {name} does instead."


def _why_no_levels(settings: Settings) -> str | None:
    """Return why the theory of levels does not hold for some settings, or None if it does."""
    if reason := _why_not_these_players(settings):
        return reason
    rule, topology = settings.update_rule, settings.topology
    if settings.own_group:
        return "the theory holds only if a player's payoff comes from all its groups."
    if type(rule) is not Fermi:
        return "the theory holds for the Fermi rule only."
    if settings.phases not in (SYNCHRONOUS, ASYNCHRONOUS):
        return "the theory holds for synchronous and asynchronous updating only."
    if not topology.space.is_grid or not is_built_in(type(topology)):
        return (
            "the theory of levels holds on the built-in lattices and in a well-mixed population "
            f"only. On a graph, {spelled('game', 'classic')} has a critical synergy."
        )
    if settings.reach > 1:
        return f"the theory of levels has been tested only with {spelled('reach', 1)}."
    if settings.has_gaps or "learning_topology" in settings.later_keywords_in_use():
        return "the theory holds only if no site is empty, and players learn from their neighbours."
    if topology.shape[0] < MIN_SIZE or not math.isfinite(_gamma(settings)):
        return f"chance decides in so small a population. Raise {spelled('size')} to {MIN_SIZE}."
    stake = max(settings.benefit * max(1.0, _curve(settings).span()), settings.cost)
    low, high = (bound * stake for bound in NOISE_RANGE)
    if not low <= rule.noise <= high:
        return (
            f"the theory needs weak selection that outweighs chance. Give {spelled('noise')} "
            f"from {low:.3g} to {high:.3g}."
        )
    if settings.mutation_rate > 0:
        return "mutation keeps the population from the near-uniform state that the theory assumes."
    if rule.imitation_error > MAX_IMITATION_ERROR:
        return f"an imitation error above {MAX_IMITATION_ERROR} keeps the population too varied."
    if rule.imitation_error == 0 and not isinstance(settings.initial, Uniform):
        return "without imitation error only the initial strategies can ever be reached."
    return None
