"""The state of a simulation as plain data, and restoring it. None of this needs Mesa."""

from array import array
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import COUNTERS, LAST_ID, NO_CHOICE, PENDING, PLAYER_ID, Columns
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.simulation import Simulation
from pgg_abm.engines.stopping import Stationarity
from pgg_abm.errors import InputError
from pgg_abm.game.initial import check_fit
from pgg_abm.game.numerics import Array

if TYPE_CHECKING:  # It imports Mesa.
    from pgg_abm.engines.model_simulation import ModelSimulation


def simulation_contents(simulation: Simulation) -> dict[str, Any]:
    """Return all that has changed in a simulation since its settings and its seed made it."""
    stationarity = simulation.stationarity
    return {
        "step": simulation.step,
        "strategies": simulation.strategies,
        "state": simulation.columns.state,
        "stationarity": (stationarity.origin, np.array(stationarity.samples)),
        "state_means": stationarity.means,
        **_of_model_class(simulation),
        **_of_mobile_players(simulation),
        **_of_changing_links(simulation),
        "draws": vars(simulation.draws),
    }


def restore_columns(simulation: Simulation, contents: Mapping[str, Any], source: str) -> None:
    """Put the players and links of such contents, from the file `source`, into a simulation."""
    columns, settings = simulation.columns, simulation.settings
    for state, key, spec in (
        (columns.state, "state", settings.agent_class),
        (columns.model_state, "own_state", settings.model_class),
    ):
        _restore_state(columns, state, contents.get(key, {}), source, type(spec).__name__)
    strategies = settings.strategy_space.checked_array(contents["strategies"], source)
    check_fit(strategies, simulation.strategies.shape, source)
    simulation.strategies[:] = strategies
    _restore_occupancy(simulation, contents, source)
    if "links" in contents:
        simulation.changeable_links().load_checked(*contents["links"])
        simulation.update_agents()


def restore_progress(simulation: Simulation, contents: Mapping[str, Any]) -> None:
    """Put back the step and the stop rule. It comes last, since any edit restarts that rule."""
    simulation.step = int(contents["step"])
    simulation.reconfigure(simulation.settings)
    origin, samples = contents["stationarity"]
    simulation.stationarity = Stationarity(origin, samples, contents.get("state_means", ()))
    simulation.stationarity.populations = array("d", contents.get("populations", ()))
    simulation.draws = Draws(**contents.get("draws", {}))
    if _has_model_class(simulation):
        series = contents.get("own_series", {}).items()
        simulation.stationarity.model_series = {
            name: array("d", numbers) for name, numbers in series
        }
        simulation.first_keywords = contents.get("first_keywords", simulation.first_keywords)
        if "pending_choices" in contents:
            simulation.restore_choices(contents["pending_choices"])
        simulation.trust_arrays()


def _of_model_class(simulation: Simulation) -> dict[str, Any]:
    """Return what only the checkpoint of a model class holds."""
    if not _has_model_class(simulation):
        return {}
    series, pending = simulation.stationarity.model_series, simulation.columns.arrays[PENDING]
    return {
        **({"pending_choices": pending} if (pending != NO_CHOICE).any() else {}),
        "own_state": simulation.columns.model_state,
        "own_series": {name: np.array(numbers) for name, numbers in series.items()},
        "first_keywords": simulation.first_keywords,
    }


def _of_mobile_players(simulation: Simulation) -> dict[str, Any]:
    """Return what only a checkpoint with mobile players holds."""
    if not simulation.structure.is_mobile:
        return {}
    return {
        "player_ids": simulation.columns.arrays[PLAYER_ID],
        "last_id": simulation.columns.arrays[COUNTERS].item(LAST_ID),
        "populations": np.array(simulation.stationarity.populations or ()),
    }


def _of_changing_links(simulation: Simulation) -> dict[str, Any]:
    """Return each player's present neighbours in order, and their weights unless all are 1."""
    if not simulation.structure.links_change:
        return {}
    return {"links": (*simulation.links_of_play(), simulation.weights_of_play())}


def _restore_state(
    columns: Columns,
    state: Mapping[str, Array],
    saved: Mapping[str, Array],
    source: str,
    owner: str,
) -> None:
    if unmatched := saved.keys() ^ state.keys():
        raise InputError(
            f"The state {min(unmatched)!r} is in only one of {source} and the class "
            f"{owner}. Load the file with the class as it was when it "
            "was saved."
        )
    for name, live in state.items():
        if saved[name].shape != live.shape:
            raise InputError(
                f"{source} holds the state {name!r} in another shape than is declared now. "
                "Load the file with the class as it was when it was saved."
            )
        columns.assign(name, saved[name])


def _restore_occupancy(simulation: Simulation, contents: Mapping[str, Any], source: str) -> None:
    columns = simulation.columns
    if ("player_ids" in contents) != simulation.structure.is_mobile:
        raise InputError(
            f"The players are mobile in only one of {source} and the class "
            f"{type(simulation.settings.agent_class).__name__}. Load the file with the class as it "
            "was when it was saved."
        )
    if simulation.structure.is_mobile:
        ids, last_id = contents["player_ids"], int(contents["last_id"])
        living = ids[ids != 0]
        fits = ids.shape == columns.strategies.shape and ids.dtype.kind == "i"
        are_distinct = len(np.unique(living)) == len(living)
        if not (fits and are_distinct and ((living > 0) & (living <= last_id)).all()):
            raise ValueError("the ids of its players do not fit")
        occupancy.set_ids(columns, ids, last_id)
        simulation.update_agents()


def _has_model_class(simulation: Simulation) -> TypeGuard["ModelSimulation"]:
    return simulation.settings.has_model_class
