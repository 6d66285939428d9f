"""What a store remembers of a study, and which later studies may add to it."""

import itertools
import json
import warnings
from typing import Any

from pgg_abm.engines.stopping import STOP_RULE
from pgg_abm.errors import InputError, show
from pgg_abm.game.config.run_options import make_seed
from pgg_abm.model.identity import Sampler, change_in, doubt_about, is_shallow, named
from pgg_abm.sweeps.plan import Plan
from pgg_abm.sweeps.replay import runs_repeat
from pgg_abm.sweeps.store import Store, omitted_defaults_in


def describe_study(plan: Plan, earlier: list[dict[str, Any]], sample: Sampler) -> dict[str, Any]:
    """Return the study as plain data. Without a seed of its own it takes the store's.

    It always takes the store's stop rule, so that all the runs of a point end alike.
    """
    study = plan.study
    seed = earlier[0]["seed"] if study.seed is None and earlier else make_seed(study.seed)
    return {
        "seed": seed,
        "steps": study.steps,
        "max_steps": study.max_steps if study.steps is None else None,
        "stop_rule": earlier[0]["stop_rule"] if earlier else STOP_RULE,
        "replicates": study.replicates,
        "axes": plan.axes,
        "sweep": {name: list(map(_plain, values)) for name, values in study.sweep.items()},
        "fixed": {name: value for name, value in plan.fixed.items() if value is not None},
        "unsaid": plan.omitted_defaults,
        "keeps": _keeps(plan),
        "inputs": plan.describe_inputs(sample),
        # A merged store has no shard, and so may have a lower version than the shards' stores.
        **({"shard": [*plan.shard], "first_release": plan.first_release} if plan.shard else {}),
    }


def refuse_conflicts(study: dict[str, Any], plan: Plan, store: Store, sample: Sampler) -> None:
    """Raise InputError if a study changes what the store's studies held fixed.

    A study may add values, axes and replicates.
    """
    earlier = store.studies()
    conflicts = itertools.chain(
        (_conflict(study, stored) for stored in earlier),
        (_keeping_conflict(study, stored) for stored in store.studies(with_runs=True)),
        (_plugin_conflict(key, earlier, plan, store, sample) for key in plan.inputs),
    )
    if conflict := next(filter(None, conflicts), None):
        raise InputError(
            f"The study conflicts with the one in {store.path}: {conflict}. Undo the change, or "
            "choose another folder for the results."
        )


def _keeps(plan: Plan) -> dict[str, Any]:
    """Return what is kept of each run beyond its last row, as JSON gives it back."""
    study = plan.study
    keeps = {name: getattr(study, name) for name in ("average_last", "series_every", "keep_states")}
    keeps["record_every"] = sorted(plan.sampled_every)
    keeps = {name: value for name, value in keeps.items() if value} | plan.measure_keywords
    keeps |= {"measures": sorted(keeps["measures"])} if plan.measure_keywords else {}
    return json.loads(json.dumps(keeps))


def _keeping_conflict(study: dict[str, Any], stored: dict[str, Any]) -> str:
    """Name what a study drops or changes of what the store's runs keep. It may add to that."""
    for name, before in stored["keeps"].items():
        value = study["keeps"].get(name)
        if value != before and not (name == "measures" and {*before} <= {*(value or ())}):
            return _change(name, before, value)
    return ""


def _plugin_conflict(
    key: tuple[str, str], earlier: list[dict[str, Any]], plan: Plan, store: Store, sample: Sampler
) -> str:
    """Say how a plug-in differs from the one that made the stored runs, if it does."""
    cls = plan.inputs[key]
    if key[0] == "measures":  # A measure that has only failed may be corrected.
        earlier = store.studies(with_runs=True)
    records = [inputs[key] for inputs in map(_inputs_of, earlier) if key in inputs]
    if not (records and isinstance(cls, type)):
        return ""
    thorough = [record for record in records if not is_shallow(record)]
    for record in thorough or records:
        if change := change_in(cls, record, sample):
            return change
    repeat = None if thorough else runs_repeat(store, record, plan.inputs)
    if repeat is False:
        return (
            f"a stored run of {named(record)} now ends otherwise, so either something that it "
            "reaches has changed, or the pgg-abm that stored the run computed its formula wrongly"
        )
    if not repeat and (doubt := doubt_about(cls, record)):
        warnings.warn(f"{store.path}: {doubt}.", stacklevel=6)
    return ""


def _conflict(study: dict[str, Any], stored: dict[str, Any]) -> str:
    """Say which fixed value or file differs between two studies, if any does."""
    if study["steps"] is None and stored["stop_rule"] != study["stop_rule"]:
        return "two releases with different stop rules have added to it"
    if study["steps"] is None and stored["stop_rule"] > STOP_RULE:
        return "it was begun with the stop rule of a later pgg-abm"
    defaults = omitted_defaults_in([stored, study])
    was, now = _fixed(stored, defaults), _fixed(study, defaults)
    digests = {item["name"]: item["fingerprint"] for item in stored["inputs"] + study["inputs"]}
    for name, value in now.items():
        value = list(value) if isinstance(value, tuple) else value
        before = was.get(name, value)
        moved = isinstance(value, str) and digests.get(value, 0) == digests.get(before, 1)
        if before != value and not moved:
            return _change(name, before, value)
    inputs = _inputs_of(stored)
    for key, present in _inputs_of(study).items():
        before = inputs.get(key, present)
        if not present["python"] and before["fingerprint"] != present["fingerprint"]:
            return f"the file {present['name']} has changed"
    return ""


def _fixed(study: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return what all of a study's points share, with the `defaults` that they leave out."""
    length = {key: study[key] for key in ("seed", "steps", "max_steps")}
    omitted = {name: value for name, value in defaults.items() if name not in study["axes"]}
    return length | omitted | study["fixed"]


def _inputs_of(study: dict[str, Any]) -> dict[tuple[str, str], dict[str, Any]]:
    return {(record["family"], record["name"]): record for record in study["inputs"]}


def _plain(value: object) -> object:
    return value if isinstance(value, str | int | float) else show(value)


def _change(name: str, before: object, after: object) -> str:
    was, now = ("left out" if value is None else show(value) for value in (before, after))
    return f"{name} was {was} and is now {now}"
