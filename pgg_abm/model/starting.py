"""A simulation for those who need no Mesa model, unless a user's class does."""

from dataclasses import replace

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.engines.compiled.code import names_used_by
from pgg_abm.engines.simulation import Simulation, TakeSteps
from pgg_abm.game.config.settings import Settings

NEVER = 10**12  # No run has more steps.


def start_run(settings: Settings, seed: int) -> tuple[Simulation, TakeSteps | None]:
    """Return a simulation, and what takes its steps if it does not take them itself."""
    if settings.engine != "agents" and _is_all_ours(settings):
        return Simulation(settings, seed), None
    from pgg_abm.model.model import run_in_a_model  # Mesa takes seconds to import

    return run_in_a_model(settings, seed)


def simulation_for(settings: Settings, seed: int) -> Simulation:
    """Return a simulation whose caller takes the steps with `run` or `advance`."""
    return Simulation(settings, seed) if _is_all_ours(settings) else start_run(settings, seed)[0]


def unrecorded(settings: Settings) -> Settings:
    """Spare a model the records that its caller does not need, unless its own class reads them."""
    if not settings.has_model_class:
        return replace(settings, measures=()) if settings.measures else settings
    mentioned = Fingerprint(settings.model_class.definition.cls).names | names_used_by(settings)
    if not mentioned.isdisjoint(("datacollector", "snapshots")):
        return settings
    measures = () if mentioned.isdisjoint(settings.measure_labels) else settings.measures
    return replace(settings, measures=measures, record_every=NEVER, snapshot_every=0)


def _is_all_ours(settings: Settings) -> bool:
    return settings.agent_class.definition.is_default and not settings.has_model_class
