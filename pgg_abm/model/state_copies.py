"""Copies of a run's state that stay in memory, from which the run can go on again."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self, cast

from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.model_simulation import ModelSimulation
from pgg_abm.engines.simulation import Simulation
from pgg_abm.files.archive import read_archive, write_archive
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.measures import Measure
from pgg_abm.model import saved_models
from pgg_abm.model.mesa_versions import set_clock
from pgg_abm.model.model import PublicGoodsModel, new_model, parts_of, simulation_of
from pgg_abm.model.starting import NEVER, simulation_for


class StateCopy(NamedTuple):
    """A run between two steps. It holds what a checkpoint does, except for the stop rule."""

    first_settings: Settings  # These and the seed began the run.
    seed: int
    settings: Settings
    step: int
    columns: Columns
    objects: bytes = b""  # It is an archive of what users' Python code keeps outside the columns.
    losses: Sequence[str] = ()  # Each names something that the copy could not hold.

    @classmethod
    def of(cls, simulation: Simulation, first_settings: Settings, seed: int) -> Self:
        """Copy the present state of a run that began with some settings and a seed."""
        run = (simulation.settings, simulation.step, simulation.columns.copy())
        if not steps_through_model(simulation):
            return cls(first_settings, seed, *run)
        contents, losses = saved_models.object_contents(_parts_of(simulation))
        if simulation.settings.record_every == NEVER:
            del contents["history"]
        contents |= {"seed": simulation.seed, "draws": vars(simulation.draws)}
        write_archive(file := io.BytesIO(), contents, saved_models.refer_to_player)
        return cls(first_settings, seed, *run, file.getvalue(), losses)

    def new_simulation(self) -> Simulation:
        """Return a simulation that goes on from this state."""
        simulation = simulation_for(self.first_settings, self.seed)
        self._restore(simulation, self.settings)
        return simulation

    def new_model(self, measures: Sequence[Measure]) -> PublicGoodsModel:
        """Return a model that goes on from this state, and records each step with some measures."""
        first, present = (
            replace(settings, measures=measures, record_every=1)
            for settings in (self.first_settings, self.settings)
        )
        model = new_model(first, self.seed)
        self._restore(simulation_of(model), present)
        return model

    def _restore(self, simulation: Simulation, settings: Settings) -> None:
        if self.columns.links:
            simulation.changeable_links()
        simulation.columns.restore(self.columns)
        simulation.update_agents()
        simulation.step = self.step
        simulation.reconfigure(settings)
        if simulation.model is not None:
            set_clock(simulation.model, self.step)
        if self.objects:
            contents, parts = read_archive(io.BytesIO(self.objects)), _parts_of(simulation)
            saved_models.restore_attributes(parts, contents)
            simulation.reseed(contents["seed"])
            simulation.draws = Draws(**contents["draws"])
            saved_models.restore_records(parts, contents)
        if isinstance(simulation, ModelSimulation):
            simulation.trust_arrays()


def steps_through_model(simulation: Simulation) -> bool:
    """Say whether each step calls users' code in Python, and so must go through the Mesa model."""
    has_python = simulation.in_python or simulation.settings.has_model_class
    return has_python and simulation.model is not None


def _parts_of(simulation: Simulation) -> saved_models.Parts:
    return parts_of(cast(PublicGoodsModel, simulation.model))
