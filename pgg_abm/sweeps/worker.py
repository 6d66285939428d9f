"""What a worker does: take runs, and give back their outcomes or their errors."""

import functools
import hashlib
import io
import json
import marshal
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.errors import InputError
from pgg_abm.game.config.families import FAMILIES, stored_choice
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.settings import Settings
from pgg_abm.introspection import is_installed
from pgg_abm.model.identity import Samples, sample_here
from pgg_abm.sweeps.plan import Point
from pgg_abm.sweeps.recording import Procedure, RecordedRun, RunRecord
from pgg_abm.sweeps.unfinished import CheckpointFolder, Saver, Stopped, files_in


class RunSpec(NamedTuple):
    """One run that is to be made."""

    point: Point
    replicate: int
    seed: int


class Outcome(NamedTuple):
    """What came of a run: either a `record` or an `error`."""

    run: RunSpec
    record: RunRecord | None
    error: str
    seconds: float


# These are the outcomes of a task's runs, and the text and category of each warning.
TaskResult = tuple[list[Outcome], set[tuple[str, type[Warning]]]]


class Task(NamedTuple):
    """Runs that go to a worker together."""

    runs: list[RunSpec]
    procedure: Procedure
    measure_keywords: dict[str, Any]
    inputs: dict[tuple[str, str], str]  # These are the digests of the inputs that the runs name.
    unfinished: CheckpointFolder


class _CodePickler(cloudpickle.Pickler):
    """It keeps the names of the files that code comes from, which a worker's messages need."""

    def reducer_override(self, value: object) -> object:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def pack_input(item: object) -> bytes:
    """Pickle a class, graph or array for our own workers; none of this is ever stored.

    A class of the user's own goes as code, so workers need no copy of its file and cannot
    pick up a later edit. One from an installed package goes by name, with its fingerprint.
    """
    if not isinstance(item, type):
        return pickle.dumps((item, ""))
    fingerprint = Fingerprint(item)
    if is_installed(item.__module__):
        return cloudpickle.dumps((item, fingerprint.digest))
    names = fingerprint.modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _CodePickler(file := io.BytesIO()).dump((item, ""))
        return file.getvalue()
    except Exception as error:
        raise InputError(
            f"{item.__name__} cannot be sent to workers: {error}. Keep that object out of the "
            "class, or put the class into an installed package."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def do_task(task: Task, *packed: bytes) -> TaskResult:
    """Make a task's runs, given its `inputs` as `pack_input` makes them.

    If the sweep asks its workers to stop, the outcomes of the remaining runs are missing.
    """
    outcomes: list[Outcome] = []
    if task.unfinished.must_stop:
        return outcomes, set()
    saved = {path for _, path in files_in(task.unfinished.folder)}

    @functools.cache
    def prepared(key: str) -> tuple[Settings, str]:
        keywords = points[key].parameters | task.measure_keywords
        inputs = dict(zip(task.inputs, map(_unpack_input, packed), strict=True))
        settings = settings_of(keywords, inputs)
        return settings, _digest(task, keywords, settings)

    points = {run.point.key: run.point for run in task.runs}
    # Catching warnings is not thread-safe; a thread's go to its own process's standard error.
    alone = threading.current_thread() is threading.main_thread()
    with warnings.catch_warnings(record=True) if alone else nullcontext([]) as caught:
        for run in task.runs:
            clock = time.perf_counter()
            try:
                settings, digest = prepared(run.point.key)
                path = task.unfinished.path_of(
                    run.point.key, run.replicate, f"{digest}{run.seed:x}"
                )
                outcomes.append(_make_run(run, settings, task, path, is_saved=path in saved))
            except Stopped:
                break
            except (Exception, SystemExit) as raised:
                error = f"{type(raised).__name__}: {raised}"
                outcomes.append(Outcome(run, None, error, time.perf_counter() - clock))
    return outcomes, {(str(warning.message), warning.category) for warning in caught}


def _make_run(run: RunSpec, settings: Settings, task: Task, path: Path, is_saved: bool) -> Outcome:
    saver = Saver(task.unfinished, path)
    recorded = RecordedRun(settings, run.seed, task.procedure)
    if is_saved and not saver.try_restore(recorded):
        recorded = RecordedRun(settings, run.seed, task.procedure)

    def go_on() -> bool:
        saver.after_chunk(recorded)
        return True

    reason = recorded.run(go_on)
    return Outcome(run, recorded.record(reason, with_links=run.replicate == 0), "", saver.seconds)


def _digest(task: Task, keywords: Mapping[str, Any], settings: Settings) -> str:
    """Hash what a checkpoint depends on, apart from its run's point and seed."""
    inputs = sorted(task.inputs[key] for key in named_inputs(keywords) & task.inputs.keys())
    recording = (settings.record_every, settings.snapshot_every, settings.engine == "agents")
    parts = [task.procedure, task.measure_keywords, inputs, recording]
    described = json.dumps(parts, sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()[:12]


def digest_of_input(item: Any) -> str:
    """Return the fingerprint of a class, or the digest of a graph or an array."""
    return str(Fingerprint(item).digest if isinstance(item, type) else item.digest)


def sample_plugin(packed: bytes, fields: dict[str, Any]) -> Samples:
    """Return what a packed plug-in class with these fields computes on the samples."""
    return sample_here(_unpack_input(packed)(**fields))


def settings_of(parameters: Mapping[str, Any], inputs: Mapping[tuple[str, str], Any]) -> Settings:
    """Resolve a point's parameters, with the users' classes and graphs that they name."""
    keys = named_inputs(parameters) & inputs.keys()
    named = {family: inputs[family, name] for family, name in keys}
    if "measures" in named:
        listed = parameters["measures"]
        named["measures"] = [inputs.get(("measures", name), name) for name in listed]
    return resolve({**parameters, **named}, stored_choice)


def named_inputs(parameters: Mapping[str, Any]) -> set[tuple[str, str]]:
    """Return the family and name of each component that a point names, built in or not."""
    listed = parameters.get("measures")
    measures = {("measures", name) for name in listed} if isinstance(listed, tuple) else set()
    return measures | {
        (family, name)
        for family, name in parameters.items()
        if family in FAMILIES and isinstance(name, str)
    }


@functools.lru_cache(maxsize=32)
def _unpack_input(packed: bytes) -> Any:
    item, expected = pickle.loads(packed)
    if expected and Fingerprint(item).digest != expected:
        raise InputError(
            f"This worker has another version of {item.__module__}. Install the same version on "
            "every machine."
        )
    return item
