"""A simulation for those who need no Mesa model, unless its players do."""

from collections.abc import Callable
from typing import Any

from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.settings import Settings


def start_run(
    settings: Settings, seed: int
) -> tuple[Simulation, Callable[[int, bool], Any] | None]:
    """Return a simulation, and what takes its steps if it does not take them itself."""
    if settings.engine != "agents" and settings.agent_class.is_plain:
        return Simulation(settings, seed), None
    from pgg_abm.model.model import run_in_a_model  # Mesa takes seconds to import

    return run_in_a_model(settings, seed)


def simulation_for(settings: Settings, seed: int) -> Simulation:
    is_plain = settings.agent_class.is_plain
    return Simulation(settings, seed) if is_plain else start_run(settings, seed)[0]
