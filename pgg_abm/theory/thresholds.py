"""The synergy above which a cooperator fixes more often than a defector, under weak selection.

The condition is that of Wang and Su (arXiv:2411.00398); docs/background/theory.md states it.
"""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game.benefits import Linear
from pgg_abm.game.config.keywords import with_defaults, with_links_read
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import make_seed
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.games import Classic
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import BirthDeath, DeathBirth, Fermi
from pgg_abm.game.space.structure import Structure, count_parts, sparse_matrix
from pgg_abm.game.space.topologies import Lattice
from pgg_abm.memory import require_memory
from pgg_abm.spelling import by_place, spelled
from pgg_abm.theory.coalescence import meeting_times
from pgg_abm.theory.lattices import sum_over_modes

MAX_PLAYERS = 2500

_BYTES_PER_PAIR = 100
_ROUNDING = 1e-12


class NoThreshold(InputError):
    """The theory gives no critical synergy for some settings, and `reason` says why."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"There is no critical synergy: {reason}")
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return NoThreshold, (self.reason,)


def critical_synergy(*, rng: object = None, **keywords: Any) -> float:
    """Find the synergy r above which weak selection favours cooperators in the classic game.

    Args:
        rng: The seed of the run whose random graph is meant.
        **keywords: Keywords of the model. The game is "classic" and the schedule "asynchronous",
            unless you give others.

    Returns:
        The critical synergy, or infinity if no synergy favours cooperators.

    Example:
        >>> from pgg_abm import theory
        >>> round(theory.critical_synergy(size=5), 2)
        6.0
    """
    settings = _settings_for(keywords)
    if reason := _why_no_threshold(settings, rng):
        raise NoThreshold(reason)
    structure = settings.structure(make_seed(rng))
    if _has_modes(settings) and not structure.learns_apart:
        cost, gain = _on_a_lattice(settings, cast(Lattice, structure.playing))
    else:
        cost, gain = _on_a_graph(settings, structure)
    if not settings.strategy_space.is_named:
        cost, gain = cost * settings.cost, gain * settings.benefit
    return float(cost / gain) if gain > 0 else math.inf


def _settings_for(keywords: Mapping[str, Any]) -> Settings:
    game = {} if "benefit_function" in keywords else {"game": "classic"}
    keywords = {**game, "schedule": "asynchronous", **keywords}
    return resolve(with_defaults(with_links_read(keywords), imitation_error=0.0))


def is_linear(settings: Settings) -> bool:
    """Say whether the public good is in proportion to what is given, so that it has a synergy."""
    if settings.strategy_space.is_named:
        return type(settings.game) is Classic
    return type(settings.benefit_function) is Linear


def _why_no_threshold(settings: Settings, rng: object) -> str | None:
    rule = settings.update_rule
    if not (is_linear(settings) and settings.agent_class.definition.is_default):
        return (
            f"it is known only for the paper's player, with {spelled('game', 'classic')} or a "
            "linear benefit."
        )
    if settings.has_model_class:
        return f"it is known only for the plain model. Leave {spelled('model_class')} out."
    if not settings.topology.has_centres:
        return "it is known only where each player centres a group, and so on no hypergraph."
    if type(rule) not in (Fermi, DeathBirth, BirthDeath):
        return "it is known only for the rules fermi, death-birth and birth-death."
    if settings.schedule != "asynchronous":
        return f"it is known only for {spelled('schedule', 'asynchronous')}."
    copies_exactly = settings.strategy_space.is_copied_exactly(rule.imitation_error)
    if settings.mutation_rate > 0 or not copies_exactly:
        return (
            f"it compares chances of fixation, which need {spelled('mutation_rate', 0)} and "
            f"{spelled('imitation_error', 0)}."
        )
    if settings.is_drawn and rng is None:
        return f"each seed draws other links. Give {by_place(python='rng', command='--seed')}."
    is_lattice = (
        _has_modes(settings) and "learning_topology" not in settings.later_keywords_in_use()
    )
    if settings.players > MAX_PLAYERS and not is_lattice:
        return f"the graph has {settings.players:,} players, and the limit is {MAX_PLAYERS:,}."
    return None


def _has_modes(settings: Settings) -> bool:
    """Say whether lattices.py knows the waves of the links of play."""
    lattice = settings.playing
    is_full = isinstance(lattice, Lattice) and not settings.has_gaps
    return is_full and not (cast(Lattice, lattice).is_brick and settings.reach > 1)


def _on_a_lattice(settings: Settings, lattice: Lattice) -> tuple[float, float]:
    """All sites are alike, so the times are a sum over waves, in which 1 - p cancels."""
    size, reach = lattice.group_sizes()[0], 1 if settings.own_group else 2
    two_steps, k = isinstance(settings.update_rule, DeathBirth), lattice.degree
    cost = sum_over_modes(lattice, lambda p: 1 + two_steps * p)
    gain = sum_over_modes(lattice, lambda p: (1 + two_steps * p) * (1 + k * p) ** reach)
    return cost, gain / size**reach * (gain > _ROUNDING * cost * size**reach)


def _on_a_graph(settings: Settings, structure: Structure) -> tuple[float, float]:
    """Return the cost and the gain of cooperating, whose ratio is the critical synergy."""
    if structure.is_mixed:
        raise NoThreshold("it is known only for fixed links, so not in a well-mixed population.")
    if (parts := count_parts(structure.learning)) > 1:
        raise NoThreshold(
            f"the graph falls into {parts:,} parts, so no strategy can take over. "
            "Give a connected one, such as its largest part."
        )
    need = _BYTES_PER_PAIR * structure.players**2
    require_memory(need, f"The theory of {structure.players:,} players", "Use a smaller graph.")
    links = sparse_matrix(structure.learning).toarray()
    degrees = links.sum(axis=1)
    walk = links / degrees[:, None]
    if isinstance(settings.update_rule, BirthDeath):
        rivalry, times = walk / degrees, meeting_times(walk.T, 1 / degrees)
    else:
        rivalry = links @ walk if isinstance(settings.update_rule, DeathBirth) else links
        times = meeting_times(walk, degrees)
    shares, costs = _payoff_terms(settings, structure)
    received = shares @ times
    gain = np.sum(rivalry * (received - received.diagonal()[:, None]))
    # On a complete graph the gain is exactly 0, of which rounding must not make a threshold.
    is_significant = gain > _ROUNDING * np.sum(rivalry * received)
    return float(costs @ np.sum(rivalry * times, axis=1)), float(gain * is_significant)


def _payoff_terms(settings: Settings, structure: Structure) -> tuple[Floats, Floats]:
    """Return M and c, where the payoffs are r M x - c x for the cooperators x."""
    members = sparse_matrix(structure.playing).toarray() + np.eye(structure.players)
    sizes = members.sum(axis=1)
    shares = members / sizes[:, None]
    if settings.own_group:
        return shares, np.ones_like(sizes)
    if settings.averaged:
        return shares @ shares, np.ones_like(sizes)
    return members @ shares, sizes
