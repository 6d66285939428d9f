"""The checkpoint format: everything that a run needs to go on as if it had never stopped."""

import itertools
import math
import warnings
from array import array
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pgg_abm import __version__
from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import COUNTERS, LAST_ID, NO_CHOICE, PENDING, PLAYER_ID, Columns
from pgg_abm.engines.data.draws import Draws
from pgg_abm.engines.model_simulation import ModelSimulation
from pgg_abm.engines.python.building import built
from pgg_abm.engines.simulation import Simulation
from pgg_abm.engines.stopping import Stationarity
from pgg_abm.errors import InputError
from pgg_abm.files import archive
from pgg_abm.files.atomic import PathLike, atomic_path
from pgg_abm.files.text import checked_file
from pgg_abm.game.component import interpret, is_path, knows, label, named
from pgg_abm.game.config.families import FAMILIES, interpret_choice, stored_choice
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import SEED
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import check_fit
from pgg_abm.game.model_specs import ModelSpec
from pgg_abm.game.named_starts import lists_shares
from pgg_abm.game.numerics import Array
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.space.structure import Structure
from pgg_abm.legacy.keywords import LATER_MEMBERS
from pgg_abm.legacy.pickles import FORMER_CONTEXT
from pgg_abm.model import identity, records
from pgg_abm.model.mesa_versions import next_event, set_clock
from pgg_abm.players.opting_in import CONTEXT, context_of, has_opted_in
from pgg_abm.players.overrides import class_of_players
from pgg_abm.players.player import Player
from pgg_abm.spelling import spelled

FORMAT = "pgg-abm checkpoint"
FORMAT_VERSION = 3  # A file has the version of the first release that could have made its run.
MAX_CHECKPOINT_BYTES = 64 * 2**30

_PLAYERS_OWN = {CONTEXT, FORMER_CONTEXT, "_mesa_cell", "model", "unique_id", "pos"}


class Parts(NamedTuple):
    """What a checkpoint saves and restores, some of which is private to the model."""

    model: Any
    simulation: Simulation
    snapshots: dict[int, Any]
    own_attributes: set[str]  # of the model, as against those of a user's subclass


def save(parts: Parts, path: PathLike, overwrite: bool) -> None:
    """Write a checkpoint atomically, and warn of anything that it cannot hold."""
    model, simulation, snapshots, own_attributes = parts
    if simulation.is_in_step:
        raise InputError("A model cannot be saved within its step. Save it between two steps.")
    history = model.datacollector.state()
    if next_event(model) < math.inf:
        warnings.warn(
            "Scheduled events are not saved. Schedule them again after loading.", stacklevel=3
        )
    _warn_of_views(_without(vars(model), own_attributes), simulation.columns)
    for _, columns in history["agents"].values():
        _warn_of_losses(columns, "agent column")
    contents = {
        "format": FORMAT,
        "version": 3 if simulation.structure.links_change else simulation.settings.first_release,
        "written_by": __version__,
        "model_class": type(model).__name__,
        "agent_class": simulation.population.agent_class.__name__,
        "keywords": {
            name: records.to_record(value) for name, value in simulation.settings.keywords().items()
        },
        "plugins": [
            identity.describe_plugin([plugin], identity.sample_here)
            for plugin in simulation.settings.plugins()
        ],
        "classes": [identity.describe_class(cls, role) for role, cls in _classes(parts).items()],
        "seed": simulation.seed,
        "drawn": simulation.structure.drawn,
        "step": simulation.step,
        "stop_reason": model.stop_reason,
        "running": model.running,
        "strategies": simulation.strategies,
        "state": simulation.columns.state,
        "stationarity": (simulation.stationarity.origin, np.array(simulation.stationarity.samples)),
        "state_means": simulation.stationarity.means,
        **_of_model_class(simulation),
        **_of_mobile_players(simulation),
        **_of_changing_links(simulation),
        "draws": vars(simulation.draws),
        "generators": (model.rng.bit_generator.state, model.random.getstate()),
        "history": {
            **history,
            "columns": _warn_of_losses(history["columns"], "column"),
            "tables": _warn_of_losses(history["tables"], "table"),
            "agents": {
                step: (ids, _storable(columns))
                for step, (ids, columns) in history["agents"].items()
            },
        },
        "snapshots": snapshots,
        "model_state": _warn_of_losses(_without(vars(model), own_attributes), "attribute"),
        "player_states": {
            index: _warn_of_losses(state, "player attribute")
            for index, player in simulation.population.by_row()
            if (state := _without(vars(player), _PLAYERS_OWN))
        },
    }
    for name, value in contents["keywords"].items():
        if not archive.can_store(value):
            raise InputError(
                f"{name} is a {type(value).__name__}, which a checkpoint cannot hold. Use "
                "numbers, text, lists or arrays."
            )
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        archive.write_archive(file, contents, _refer)


class Checkpoint:
    """A file that has been read."""

    def __init__(self, path: PathLike, model_class: type, changes: Mapping[str, Any]) -> None:
        self.path = Path(path)
        with checked_file(path, MAX_CHECKPOINT_BYTES).open("rb") as file, self._reading():
            self._contents = contents = archive.read_archive(file)
            if contents["format"] != FORMAT:
                raise ValueError("it holds something else")
            if contents["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has checkpoint format {contents['version']}, and this pgg-abm reads "
                    f"up to {FORMAT_VERSION}. Upgrade pgg-abm."
                )
            self.seed = SEED.check(contents["seed"])
            self.keywords = list(contents["keywords"])
            self.model_class: Any = self._class_by_name(model_class) or model_class
            self._lineage = {cls.__name__: cls for cls in reversed(self.model_class.__mro__)}
            is_named = self.model_class is not model_class
            if not is_named and (saved := contents["model_class"]) not in self._lineage:
                raise InputError(
                    f"{path} was saved by your class {saved}, and only that class can load it. "
                    f"Call {saved}.load in Python."
                )
        self._changes = changes

    def settings_with(self, classes: Mapping[str, Any]) -> Settings:
        """`classes` holds the model's own class and the `agent_class` it was given, if any."""
        with self._reading():
            if "agent_class" in classes or "agent_class" not in self.keywords:
                self._check_players(interpret(PlayerSpec, classes.get("agent_class", Player)))
            self.settings = self._settings({**self._changes, **classes})
        return self.settings

    def structure(self) -> Structure:
        """Return the run's own graphs and sites, which its present seed may not give."""
        drawn = self._contents.get("drawn", {})
        if (drawn or "links" in self._contents) and "topology" in self._changes:
            raise InputError(
                f"{self.path} holds its own links, so its topology cannot change. Leave "
                f"{spelled('topology')} out."
            )
        with self._reading():
            structure = self.settings.structure(self.seed, drawn)
            if structure.drawn.keys() != drawn.keys():
                raise ValueError("its links are missing")
        return structure

    def restore(self, parts: Parts) -> None:
        """Put the saved run into a model that has been made with `settings_with`."""
        contents, (model, simulation, snapshots, own_attributes) = self._contents, parts

        def player_at(index: int) -> Player:
            """The Mesa agents are made only if the file refers to one, since that is slow."""
            if (player := built(simulation.population).at(index)) is None:
                raise ValueError("it refers to a player on an empty site")
            return player

        with_players = partial(archive.follow_references, object_at=player_at)
        with self._reading():
            self._check_classes(simulation.population.agent_class)
            columns = simulation.columns
            self._restore_state(columns, columns.state, "state", contents["agent_class"])
            self._restore_state(columns, columns.model_state, "own_state", type(model).__name__)
            strategies = self.settings.strategy_space.checked_array(
                contents["strategies"], str(self.path)
            )
            check_fit(strategies, simulation.strategies.shape, str(self.path))
            simulation.strategies[:] = strategies
            self._restore_occupancy(simulation)
            if "links" in contents:
                simulation.changeable_links().load_checked(*contents["links"])
                simulation.update_agents()
            for index, state in contents["player_states"].items():
                player_at(index).__dict__.update(with_players(_without(state, _PLAYERS_OWN)))
                for name in LATER_MEMBERS & state.keys() if simulation.opted_in else ():
                    simulation.population.note_shadowing_attribute(name)
            vars(model).update(with_players(_without(contents["model_state"], own_attributes)))
            simulation.step = int(contents["step"])
            simulation.reconfigure(self.settings)
            origin, samples = contents["stationarity"]
            simulation.stationarity = Stationarity(origin, samples, contents.get("state_means", ()))
            simulation.stationarity.populations = array("d", contents.get("populations", ()))
            simulation.draws = Draws(**contents.get("draws", {}))
            if isinstance(simulation, ModelSimulation):
                series = contents.get("own_series", {}).items()
                simulation.stationarity.model_series = {
                    name: array("d", numbers) for name, numbers in series
                }
                simulation.first_keywords = contents.get(
                    "first_keywords", simulation.first_keywords
                )
                if "pending_choices" in contents:
                    simulation.restore_choices(contents["pending_choices"])
                simulation.trust_arrays()
            set_clock(model, simulation.step)
            model.rng.bit_generator.state = contents["generators"][0]
            model.random.setstate(contents["generators"][1])
            model.datacollector.restore(with_players(contents["history"]))
            snapshots.clear()
            snapshots.update(contents["snapshots"])
            model.stop_reason, model.running = contents["stop_reason"], contents["running"]

    def _class_by_name(self, asked: type) -> type | None:
        """Return the model class that the file names, if that derives from the one asked for."""
        for stored in self._contents["plugins"]:
            if stored["family"] == "model_class" and stored["registered"]:
                if not has_opted_in(asked):
                    identity.require_plugin(stored, self.path)
                if knows(ModelSpec, stored["name"]):
                    cls = named(ModelSpec, stored["name"]).definition.cls
                    return cls if issubclass(cls, asked) else None
        return None

    def _settings(self, changes: Mapping[str, Any]) -> Settings:
        plugins = self._contents["plugins"]
        for stored in plugins:
            if stored["family"] not in changes:
                identity.require_plugin(stored, self.path)
        keywords = {
            name: records.from_record(value) for name, value in self._contents["keywords"].items()
        }

        def choose(family: str, value: Any, context: Any) -> Any:
            if family in (*changes, "measures") or lists_shares(value):
                return interpret_choice(family, value, context)
            if is_path(FAMILIES[family], value) and not knows(FAMILIES[family], value):
                raise ValueError(f"its {family} is unknown")  # a checkpoint opens no other file
            return stored_choice(family, value, context)

        settings = resolve(keywords | dict(changes), choose)
        for plugin, stored in itertools.product(settings.plugins(), plugins):
            is_other = plugin.family == "measures" and label(type(plugin)) != stored["name"]
            if plugin.family == stored["family"] and not is_other:
                self._warn_of_changes(type(plugin), stored)
        return settings

    def _warn_of_changes(self, cls: type, stored: Mapping[str, Any]) -> None:
        change = identity.change_in(cls, stored, identity.sample_here)
        if change := change or identity.doubt_about(cls, stored):
            warnings.warn(
                f"{self.path}: {change}, and the run may go on differently.", stacklevel=5
            )

    def _restore_state(
        self, columns: Columns, state: Mapping[str, Array], key: str, owner: str
    ) -> None:
        saved = self._contents.get(key, {})
        if unmatched := saved.keys() ^ state.keys():
            raise InputError(
                f"The state {min(unmatched)!r} is in only one of {self.path} and the class "
                f"{owner}. Load the file with the class as it was when it "
                "was saved."
            )
        for name, live in state.items():
            if saved[name].shape != live.shape:
                raise InputError(
                    f"{self.path} holds the state {name!r} in another shape than is declared now. "
                    "Load the file with the class as it was when it was saved."
                )
            columns.assign(name, saved[name])

    def _restore_occupancy(self, simulation: Simulation) -> None:
        contents, columns = self._contents, simulation.columns
        if ("player_ids" in contents) != simulation.structure.is_mobile:
            raise InputError(
                f"The players are mobile in only one of {self.path} and the class "
                f"{contents['agent_class']}. Load the file with the class as it was when it was "
                "saved."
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

    def _check_players(self, spec: PlayerSpec) -> None:
        if (saved := self._contents["agent_class"]) != class_of_players(spec).__name__:
            raise InputError(
                f"{self.path} was saved with players of the class {saved}. "
                f"{identity.how_to_pass('agent_class', saved)}"
            )

    def _check_classes(self, agent_class: type) -> None:
        for stored in self._contents.get("classes", ()):
            is_agent = stored["family"] == "agent_class"
            cls = agent_class if is_agent else self._lineage[stored["name"]]
            self._warn_of_changes(cls, stored)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.path} is not a whole pgg-abm checkpoint ({error}). It may be cut short or "
                "damaged: copy it again, or use an earlier one."
            ) from None


def _of_model_class(simulation: Simulation) -> dict[str, Any]:
    """Return what only the checkpoint of a model class holds."""
    if not isinstance(simulation, ModelSimulation):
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


def _classes(parts: Parts) -> dict[str, type]:
    classes = (
        {} if parts.simulation.settings.has_model_class else {"model_class": type(parts.model)}
    )
    if not (definition := parts.simulation.settings.agent_class.definition).opted_in:  # no plug-in
        classes["agent_class"] = definition.cls or Player
    return {role: cls for role, cls in classes.items() if not cls.__module__.startswith("pgg_abm.")}


def _refer(value: object) -> archive.Reference | None:
    is_living = isinstance(value, Player) and context_of(value).is_alive
    return archive.Reference(context_of(value).index) if is_living else None


def _without(attributes: Mapping[str, Any], ours: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in ours}


def _storable(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if archive.can_store(value, _refer)}


def _warn_of_losses(values: Mapping[str, Any], noun: str) -> dict[str, Any]:
    kept = _storable(values)
    for name in values.keys() - kept.keys():
        warnings.warn(
            f"The {noun} {name!r} is not saved: a checkpoint holds only numbers, text, arrays, "
            "living players, and lists and dicts of them. Convert it to those, or set it again "
            "after loading.",
            stacklevel=2,
        )
    return kept


def _warn_of_views(attributes: Mapping[str, Any], columns: Columns) -> None:
    for (name, value), (field, live) in itertools.product(
        attributes.items(), columns.model_state.items()
    ):
        if isinstance(value, np.ndarray) and np.may_share_memory(value, live):
            warnings.warn(
                f"The attribute {name!r} is a view of the state {field!r}, but it will be loaded "
                f"as a copy. Keep a mask or a slice in its place, and index {field} with that.",
                stacklevel=4,
            )
