"""The state of a Mesa model as plain data, and restoring it: its history and users' attributes."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from pgg_abm.engines.python.building import built
from pgg_abm.engines.simulation import Simulation
from pgg_abm.files import archive
from pgg_abm.legacy.keywords import LATER_MEMBERS
from pgg_abm.legacy.pickles import FORMER_CONTEXT
from pgg_abm.model.loading_changes import changes_on_loading
from pgg_abm.model.mesa_versions import next_event, set_clock
from pgg_abm.model.saved_simulations import restore_columns, restore_progress, simulation_contents
from pgg_abm.players.opting_in import CONTEXT, context_of
from pgg_abm.players.player import Player

_PLAYERS_OWN = {CONTEXT, FORMER_CONTEXT, "_mesa_cell", "model", "unique_id", "pos"}


class Parts(NamedTuple):
    """What a checkpoint saves and restores, some of which is private to the model."""

    model: Any
    simulation: Simulation
    snapshots: dict[int, Any]
    own_attributes: set[str]  # of the model, as against those of a user's subclass


def model_contents(parts: Parts) -> tuple[dict[str, Any], list[str]]:
    """Return the state of a model and its simulation, and a warning for each thing left out."""
    contents, losses = object_contents(parts)
    return simulation_contents(parts.simulation) | contents, losses


def object_contents(parts: Parts) -> tuple[dict[str, Any], list[str]]:
    """Do as `model_contents` for what the Mesa objects hold beside the simulation."""
    model, simulation, snapshots, own_attributes = parts
    history, attributes = model.datacollector.state(), _without(vars(model), own_attributes)
    losses = list[str]()
    if next_event(model) < math.inf:
        losses.append("Scheduled events are not saved. Schedule them again after loading.")

    def storable(values: Mapping[str, Any], noun: str) -> dict[str, Any]:
        kept = {name: it for name, it in values.items() if archive.can_store(it, refer_to_player)}
        losses.extend(
            f"The {noun} {name!r} is not saved: a checkpoint holds only numbers, text, arrays, "
            "living players, and lists and dicts of them. Convert it to those, or set it again "
            "after loading."
            for name in values.keys() - kept.keys()
        )
        return kept

    contents = {
        "stop_reason": model.stop_reason,
        "running": model.running,
        "generators": (model.rng.bit_generator.state, model.random.getstate()),
        "history": {
            **history,
            "columns": storable(history["columns"], "column"),
            "tables": storable(history["tables"], "table"),
            "agents": {
                step: (ids, storable(columns, "agent column"))
                for step, (ids, columns) in history["agents"].items()
            },
        },
        "snapshots": snapshots,
        "model_state": storable(attributes, "attribute"),
        "player_states": {
            index: storable(state, "player attribute")
            for index, player in simulation.population.by_row()
            if (state := _without(vars(player), _PLAYERS_OWN))
        },
    }
    ours = {f"the state {name!r}": live for name, live in simulation.columns.model_state.items()}
    users = [contents["model_state"], *contents["player_states"].values()]
    losses += changes_on_loading(users, ours | {"the model's rng": model.rng})
    return contents, list(dict.fromkeys(losses))


def restore_model(parts: Parts, contents: Mapping[str, Any], source: str) -> None:
    """Put such contents from the file `source` into a model with the same settings."""
    restore_columns(parts.simulation, contents, source)
    restore_attributes(parts, contents)
    restore_progress(parts.simulation, contents)
    restore_records(parts, contents)


def restore_attributes(parts: Parts, contents: Mapping[str, Any]) -> None:
    """Put back users' own attributes of the players and the model, once the columns are there."""
    model, simulation, _, own_attributes = parts
    player_at = partial(_player_at, simulation)
    with_players = partial(archive.follow_references, object_at=player_at)
    for index, state in contents["player_states"].items():
        player_at(index).__dict__.update(with_players(_without(state, _PLAYERS_OWN)))
        for name in LATER_MEMBERS & state.keys() if simulation.opted_in else ():
            simulation.population.note_shadowing_attribute(name)
    vars(model).update(with_players(_without(contents["model_state"], own_attributes)))


def restore_records(parts: Parts, contents: Mapping[str, Any]) -> None:
    """Put back the generators and any history, once the simulation is at its step."""
    model, simulation, snapshots, _ = parts
    set_clock(model, simulation.step)
    model.rng.bit_generator.state = contents["generators"][0]
    model.random.setstate(contents["generators"][1])
    if "history" in contents:
        player_at = partial(_player_at, simulation)
        model.datacollector.restore(archive.follow_references(contents["history"], player_at))
    snapshots.clear()
    snapshots.update(contents["snapshots"])
    model.stop_reason, model.running = contents["stop_reason"], contents["running"]


def refer_to_player(value: object) -> archive.Reference | None:
    """Return what stands for a living player in a file."""
    is_living = isinstance(value, Player) and context_of(value).is_alive
    return archive.Reference(context_of(value).index) if is_living else None


def _player_at(simulation: Simulation, index: int) -> Player:
    """The Mesa agents are made only if the file refers to one, since that is slow."""
    if (player := built(simulation.population).at(index)) is None:
        raise ValueError("it refers to a player on an empty site")
    return player


def _without(attributes: Mapping[str, Any], ours: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in ours}
