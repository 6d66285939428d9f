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
from pgg_abm.sweeps.store import Store, unsaid_in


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
        "stop_rule": _stop_rule(earlier[0]) if earlier else STOP_RULE,
        "replicates": study.replicates,
        "axes": plan.axes,
        "sweep": {
            name: [it if isinstance(it, str | int | float) else show(it) for it in values]
            for name, values in study.sweep.items()
        },
        "fixed": {name: value for name, value in plan.fixed.items() if value is not None},
        "unsaid": plan.unsaid,
        "keeps": _keeps(plan),
        "inputs": plan.describe_inputs(sample),
    }


def refuse_conflicts(study: dict[str, Any], plan: Plan, store: Store, sample: Sampler) -> None:
    """A study may add values, axes and replicates; it may not change what was held fixed."""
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
    keeps = {name: it for name, it in keeps.items() if it} | plan.measuring
    keeps |= {"measures": sorted(keeps["measures"])} if plan.measuring else {}
    return json.loads(json.dumps(keeps))


def _keeping_conflict(study: dict[str, Any], stored: dict[str, Any]) -> str:
    """More may be asked of a store's runs, but nothing else and nothing less."""
    for name, before in stored.get("keeps", {}).items():
        value = study["keeps"].get(name)
        if value != before and not (name == "measures" and {*before} <= {*(value or ())}):
            return f"{name} was {_worded(before)} and is now {_worded(value)}"
    return ""


def _plugin_conflict(
    key: tuple[str, str], earlier: list[dict[str, Any]], plan: Plan, store: Store, sample: Sampler
) -> str:
    cls = plan.inputs[key]
    if key[0] == "measures":  # one that has only failed may be mended
        earlier = store.studies(with_runs=True)
    records = [
        it for study in earlier for it in study["inputs"] if (it["family"], it["name"]) == key
    ]
    if not (records and isinstance(cls, type)):
        return ""
    thorough = [it for it in records if not is_shallow(it)]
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
    if study["steps"] is None and _stop_rule(stored) != study["stop_rule"]:
        return "two releases with different stop rules have added to it"
    if study["steps"] is None and _stop_rule(stored) > STOP_RULE:
        return "it was begun with the stop rule of a later pgg-abm"
    was, now = (_fixed(it, unsaid_in([stored, study])) for it in (stored, study))
    prints = {it["name"]: it["fingerprint"] for it in stored["inputs"] + study["inputs"]}
    for name, value in now.items():
        value = list(value) if isinstance(value, tuple) else value
        before = was.get(name, value)
        moved = isinstance(value, str) and prints.get(value, 0) == prints.get(before, 1)
        if before != value and not moved:
            return f"{name} was {_worded(before)} and is now {_worded(value)}"
    inputs = {(it["family"], it["name"]): it for it in stored["inputs"]}
    for present in study["inputs"]:
        before = inputs.get((present["family"], present["name"]), present)
        if not present["python"] and before["fingerprint"] != present["fingerprint"]:
            return f"the file {present['name']} has changed"
    return ""


def _fixed(study: dict[str, Any], unsaid: dict[str, Any]) -> dict[str, Any]:
    length = {key: study[key] for key in ("seed", "steps", "max_steps")}
    return length | {k: it for k, it in unsaid.items() if k not in study["axes"]} | study["fixed"]


def _stop_rule(study: dict[str, Any]) -> int:
    return study.get("stop_rule", 1)


def _worded(value: Any) -> str:
    return "left out" if value is None else show(value)
