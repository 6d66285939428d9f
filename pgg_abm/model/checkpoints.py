"""The checkpoint format: everything that a run needs to go on as if it had never stopped."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pgg_abm import __version__
from pgg_abm.errors import InputError
from pgg_abm.files import archive
from pgg_abm.files.atomic import PathLike, atomic_path
from pgg_abm.files.text import checked_file
from pgg_abm.game.component import interpret, is_path, knows, label, named
from pgg_abm.game.config.families import FAMILIES, interpret_choice, stored_choice
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import SEED
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.model_specs import ModelSpec
from pgg_abm.game.named_starts import lists_shares
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.space.structure import Structure
from pgg_abm.model import identity, records
from pgg_abm.model.saved_models import Parts, model_contents, refer_to_player, restore_model
from pgg_abm.players.opting_in import has_opted_in
from pgg_abm.players.overrides import class_of_players
from pgg_abm.players.player import Player
from pgg_abm.spelling import spelled

FORMAT = "pgg-abm checkpoint"
FORMAT_VERSION = 3  # A file has the version of the first release that could have made its run.
MAX_CHECKPOINT_BYTES = 64 * 2**30


def save(parts: Parts, path: PathLike, overwrite: bool) -> None:
    """Write a checkpoint atomically, and warn of anything that it cannot hold."""
    model, simulation = parts.model, parts.simulation
    if simulation.is_in_step:
        raise InputError("A model cannot be saved within its step. Save it between two steps.")
    state, losses = model_contents(parts)
    for loss in losses:
        warnings.warn(loss, stacklevel=3)
    is_later = simulation.structure.links_change or losses
    contents = {
        "format": FORMAT,
        "version": 3 if is_later else simulation.settings.first_release,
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
        **({"losses": losses} if losses else {}),
        **state,
    }
    for name, value in contents["keywords"].items():
        if not archive.can_store(value):
            raise InputError(
                f"{name} is a {type(value).__name__}, which a checkpoint cannot hold. Use "
                "numbers, text, lists or arrays."
            )
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        archive.write_archive(file, contents, refer_to_player)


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
        with self._reading():
            self._check_classes(parts.simulation.population.agent_class)
            restore_model(parts, self._contents, str(self.path))
            for loss in self._contents.get("losses", ()):
                warnings.warn(
                    f"{self.path} is incomplete, so the run may go on differently. {loss}",
                    stacklevel=3,
                )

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


def _classes(parts: Parts) -> dict[str, type]:
    classes = (
        {} if parts.simulation.settings.has_model_class else {"model_class": type(parts.model)}
    )
    if not (definition := parts.simulation.settings.agent_class.definition).opted_in:  # no plug-in
        classes["agent_class"] = definition.cls or Player
    return {role: cls for role, cls in classes.items() if not cls.__module__.startswith("pgg_abm.")}
