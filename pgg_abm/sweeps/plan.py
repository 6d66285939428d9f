"""A study checked point by point, and expanded on disk so that its size costs no memory."""

import hashlib
import json
import os
import sqlite3
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, Self

from pgg_abm.engines.memory import bytes_for_agents, bytes_needed
from pgg_abm.engines.simulation import check_runnable
from pgg_abm.errors import InputError
from pgg_abm.game.class_specs import ClassSpec
from pgg_abm.game.component import Component, is_built_in
from pgg_abm.game.config.declarations import EXECUTION, default_of
from pgg_abm.game.config.families import interpret_choice, takers
from pgg_abm.game.config.keywords import changed_keywords
from pgg_abm.game.config.ownership import misplaced, own_parameters, parameter_owners
from pgg_abm.game.config.resolution import choose_components, resolve
from pgg_abm.game.config.run_options import SEED_BITS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.model_specs import result_name
from pgg_abm.legacy.keywords import OMITTED_AT_DEFAULT
from pgg_abm.model.clock import clock_warning
from pgg_abm.model.identity import Sampler, describe_plugin
from pgg_abm.model.planned import check_init
from pgg_abm.parameters import declared
from pgg_abm.players.link_usage import may_change_links
from pgg_abm.spelling import spelled
from pgg_abm.sweeps.shards import Shard
from pgg_abm.sweeps.sizes import MAX_SERIES_BYTES, MAX_STATE_BYTES, series_bytes, state_bytes
from pgg_abm.sweeps.study import Study, axes_of, length_of, shared_keywords, variations_of

_EXAMPLES = 8  # The values on the samples are stored for so many instances of each plug-in.


class Point(NamedTuple):
    """One set of the model's parameters, as a store holds it."""

    key: str  # This tells it from every other point in a store.
    game: str  # This is the same for points that differ only in how they are computed.
    parameters: dict[str, Any]


def run_seed(study_seed: int, game: str, replicate: int) -> int:
    """Derive a run's seed. It depends neither on the other points nor on their order."""
    digest = hashlib.sha256(f"{study_seed} {game} {replicate}".encode()).digest()
    return int.from_bytes(digest[: SEED_BITS // 8])


class Plan:
    """A study's distinct points, and what they share. Making one checks every point.

    `size` counts the points and `runs` their replicates, or those of the `shard`. A `with` block
    frees the temporary file.
    """

    def __init__(self, study: Study, shard: object = None) -> None:
        self.study, self.axes = study, axes_of(study)
        self.shard = None if shard is None else Shard.checked(shard)
        if self.shard and study.seed is None:
            raise InputError(
                "The study has no seed, so each shard would draw its own, and the shards could not "
                f"be merged. Add {spelled('seed', 1)}, or any other number, to the study."
            )
        # These are the plug-in classes, graphs and arrays that points name, by family and name.
        self.inputs: dict[tuple[str, str], Any] = {}
        self.fixed: dict[str, Any] = {}  # A value is None here if it differs among the points.
        self.omitted_defaults: dict[str, Any] = {}  # A point that omits one of these means this.
        self.measure_keywords: dict[str, Any] = {}  # No point holds these.
        self.sampled_every: set[int] = set()  # The measures are sampled so often for an average.
        self.bytes_per_run = 0  # The largest run needs this much memory.
        self.first_release = 1  # No earlier release could make all of the runs.
        self._keywords: set[str] = set()  # These are those of any point.
        self._own_results: dict[str, str] = {}  # Each has the name of its model class.
        self._inits_checked: set[tuple[object, ...]] = set()  # Each is a class and its keywords.
        self._examples: dict[type, list[Component]] = defaultdict(list)
        self._interpreted: dict[tuple[Any, ...], Any] = {}
        self._unused: dict[str, InputError | None] = {}
        self._clock_warnings: dict[tuple[type, ...], str] = {}  # A key is a point's own classes.
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE points (key TEXT UNIQUE, game TEXT, parameters TEXT)")
        self._db.executemany("INSERT OR IGNORE INTO points VALUES (?, ?, ?)", self._expand())
        for refusal in filter(None, self._unused.values()):
            raise refusal
        for warning in filter(None, dict.fromkeys(self._clock_warnings.values())):
            warnings.warn(warning, stacklevel=2)
        self.size = self._db.execute("SELECT count(*) FROM points").fetchone()[0]
        self.runs = (self.shard or Shard()).share_of(self.size * study.replicates)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def rows(self) -> Iterator[tuple[str, str]]:
        """Yield each point's key and its parameters as JSON."""
        return self._db.execute("SELECT key, parameters FROM points ORDER BY rowid")

    def points(self) -> Iterator[Point]:
        """Yield the points shuffled, so that those done so far tell the time left."""
        for key, game, parameters in self._db.execute("SELECT * FROM points ORDER BY key"):
            yield Point(key, game, json.loads(parameters))

    def describe_inputs(self, sample: Sampler) -> list[dict[str, Any]]:
        """Return what a store records of each input, by which a later change to it shows."""
        return [
            describe_plugin(self._examples[item], sample)
            if isinstance(item, type)
            else {"family": family, "name": name, "fingerprint": item.digest, "python": ""}
            for (family, name), item in self.inputs.items()
        ]

    def point_at(self, own: Mapping[str, Any]) -> tuple[Point, Settings]:
        """Check the point that has these keywords beside those that all share."""
        given = {**shared_keywords(self.study), **own}
        settings = self._resolve(dict(given))
        check_runnable(settings)
        self.note_memory(settings)
        parameters, measuring = self._parameters(settings), self._note_measures(settings)
        self._note_clock(settings)
        self._note_columns(settings)
        call = (type(settings.model_class), *given)
        if settings.has_model_class and call not in self._inits_checked:
            self._inits_checked.add(call)
            check_init(settings, given)
        self.first_release = max(self.first_release, settings.first_release)
        if self.study.keep_states and self.first_release < 3 and may_change_links(settings):
            self.first_release = 3  # Its states hold the final links.
        identity = changed_keywords(settings)
        in_use = settings.later_keywords_in_use() | (
            settings.parts().keys() & {*OMITTED_AT_DEFAULT} & {*self.axes}
        )
        self.omitted_defaults |= {name: default_of(name) for name in sorted(in_use - {"measures"})}
        for name in self.measure_keywords:
            parameters.pop(name, None)
        for name, value in parameters.items():
            if name not in self.axes and name not in EXECUTION:
                # One that only an axis sets, such as a table's points, is not fixed.
                self.fixed[name] = value if self.fixed.get(name, value) == value else None
        # Neither the engine nor a measure changes a seed. They change a key only as an axis.
        neutral = (*EXECUTION, *measuring)
        ignored = [name for name in neutral if name not in self.axes]
        return Point(_digest(identity, ignored), _digest(identity, neutral), parameters), settings

    def note_memory(self, settings: Settings) -> None:
        """Make `bytes_per_run` cover a run with these settings."""
        need = bytes_for_agents if settings.engine == "agents" else bytes_needed
        self.bytes_per_run = max(self.bytes_per_run, need(settings))

    def _expand(self) -> Iterator[tuple[str, str, str]]:
        for origin, own in variations_of(self.study):
            try:
                (key, game, parameters), _ = self.point_at(own)
            except InputError as error:
                raise type(error)(f"{origin}{error}") from None
            yield key, game, json.dumps(parameters)

    def _note_clock(self, settings: Settings) -> None:
        if self.study.steps is None and self.inputs:
            classes = tuple(map(type, settings.plugins()))
            if classes not in self._clock_warnings:
                self._clock_warnings[classes] = clock_warning(settings)

    def _note_columns(self, settings: Settings) -> None:
        """Refuse a state of one model class whose name is a keyword at another point."""
        spec = settings.model_class
        self._keywords |= settings.keyword_names
        self._own_results |= {result_name(field): spec.name for field in spec.definition.state}
        for name in self._keywords.intersection(self._own_results):
            raise InputError(
                f"{name} is a keyword at one point of this study, and the state of "
                f"{self._own_results[name]!r} at another. Results need a column for each, so "
                "rename one of the two."
            )

    def _note_measures(self, settings: Settings) -> dict[str, Any]:
        """Check and note what is kept of a point's runs. Return the measures' keywords."""
        study, measuring = self.study, settings.measure_keywords()
        if "measures" in self.axes and "measures" in settings.parts():
            raise InputError("measures cannot be an axis. List them all at the top of the study.")
        shared = {name: value for name, value in measuring.items() if name not in self.axes}
        self.measure_keywords |= shared
        if settings.measures and study.average_last:
            if settings.record_every > study.average_last:
                raise InputError(
                    f"With {spelled('record_every', settings.record_every)}, the measures might "
                    f"never be taken in the steps of {spelled('average_last', study.average_last)}"
                    ". Lower record_every."
                )
            self.sampled_every.add(settings.record_every)
        if (size := series_bytes(study, settings, length_of(study))) > MAX_SERIES_BYTES:
            raise InputError(
                f"A run's series could take {size / 2**20:,.0f} MiB; the limit is "
                f"{MAX_SERIES_BYTES // 2**20} MiB. Raise series_every."
            )
        if (size := state_bytes(study, settings)) > MAX_STATE_BYTES:
            raise InputError(
                f"A run's state takes {size / 2**20:,.0f} MiB; the limit for keep_states is "
                f"{MAX_STATE_BYTES // 2**20} MiB. Leave it out, or use fewer players."
            )
        return measuring

    def _resolve(self, keywords: dict[str, Any]) -> Settings:
        """Resolve a point, leaving out what only other points' components take."""
        chosen = choose_components(keywords, self._interpret)
        own = own_parameters(chosen)
        keywords |= {name: chosen[name] for name in chosen.keys() & own.keys() & keywords.keys()}
        taken = parameter_owners(chosen).keys() | own.keys()
        for name in list(keywords):
            # Copies of named strategies are exact anyway.
            if name in taken or (name == "imitation_error" and keywords[name] == 0):
                self._unused[name] = None
                continue
            if name not in self._unused:
                self._unused[name] = refusal = misplaced(name, keywords[name], chosen)
                if not (takers(name) or name in declared(Settings)):
                    raise refusal
            del keywords[name]
        return resolve(keywords)

    def _interpret(self, family: str, value: object, context: object) -> Any:
        """Read each file, and convert each graph, once."""
        if isinstance(value, int | float) or family == "measures":
            return interpret_choice(family, value, context)
        key = (family, context, value if isinstance(value, str | os.PathLike) else id(value))
        if key not in self._interpreted:
            self._interpreted[key] = interpret_choice(family, value, context)
        return self._interpreted[key]

    def _parameters(self, settings: Settings) -> dict[str, Any]:
        """Return a point's keywords as a store holds them, and note the inputs that they name."""
        parameters = settings.keywords()
        for part in (*settings.components().values(), *settings.measures):
            family = part.family
            if isinstance(part, ClassSpec) and not (part.definition.is_default or part.name):
                raise _nameless(part.definition.cls)
            if isinstance(parameters.get(family), Component):
                parameters[family] = repr(part)
                self.inputs.setdefault((family, repr(part)), part)
            elif not is_built_in(cls := type(part)):
                first = self.inputs.setdefault((family, cls.name), cls)
                if not cls.name or first is not cls:
                    raise _nameless(cls)
                if len(examples := self._examples[cls]) < _EXAMPLES and part not in examples:
                    examples.append(part)
        for name, value in parameters.items():
            if not isinstance(value, str | float | int | tuple | None):
                raise InputError(
                    f"{name} is a {type(value).__name__}, which results cannot hold. Declare "
                    "it as a number, text or tuple."
                )
        return parameters


def _nameless(cls: type) -> InputError:
    return InputError(
        f"{cls.__name__} needs a name of its own to be stored with results. "
        f'Write class {cls.__name__}({cls.__mro__[1].__name__}, name="...").'
    )


def _digest(identity: Mapping[str, Any], without: Collection[str]) -> str:
    """Hash some keywords. Stored keys and seeds depend on every byte of this."""
    values = {name: getattr(value, "digest", value) for name, value in identity.items()}
    hashed = {name: value for name, value in values.items() if name not in without}
    return hashlib.sha256(json.dumps(hashed, sort_keys=True).encode()).hexdigest()[:32]
