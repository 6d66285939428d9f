"""Which stored runs an earlier release may have computed wrongly. See docs/upgrading.md.

The names and numbers here describe that release, so they do not follow today's code.
"""

import json
import sqlite3
from typing import NamedTuple

_FAULTY_VERSION = "1.0.0"
_LATTICES = ("square", "moore", "triangular", "honeycomb")
_RULES_THAT_SKIP_NO_TURN = ("best-neighbour", "death-birth", "birth-death", "myopic")
# That release took distances modulo 256, which at these sizes brings opposite edges within reach.
_PERIOD, _SAFE_REMAINDERS = 256, (254, 255, 0, 1, 2, 3, 4)


class AffectedRuns(NamedTuple):
    """The runs that one sweep stored at one point."""

    key: str
    parameters: str  # They stay JSON, which takes less memory.
    sweep: int
    runs: int


def affected_runs(db: sqlite3.Connection) -> list[AffectedRuns]:
    """Return a store's runs that may be wrong, grouped by point and sweep."""
    if not (sweeps := faulty_sweeps(db)):
        return []
    [(first,)] = db.execute("SELECT min(id) FROM sweeps")
    fields = {sweep: _fields_of_plugins(study) for sweep, study in sweeps.items()}
    query = f"""SELECT key, parameters, sweep, count(*) FROM points CROSS JOIN runs ON point = id
        WHERE parameters LIKE '%"asynchronous"%' AND sweep IN ({", ".join(map(str, sweeps))})
        GROUP BY id, sweep"""
    return [
        group
        for group in map(AffectedRuns._make, db.execute(query).fetchall())
        if _is_affected(group.parameters, fields[group.sweep], is_first=group.sweep == first)
    ]


def faulty_sweeps(db: sqlite3.Connection) -> dict[int, str]:
    """Return that release's studies as JSON, by their sweep.

    The sound release before it has the same version, but stored no stop rule.
    """
    rows = db.execute("SELECT id, study, versions FROM sweeps").fetchall()
    return {
        sweep: study
        for sweep, study, versions in rows
        if json.loads(versions)["pgg-abm"] == _FAULTY_VERSION and "stop_rule" in json.loads(study)
    }


def _fields_of_plugins(study: str) -> set[str]:
    """A field called density or learning_topology takes that keyword from the model."""
    plugins = json.loads(study)["inputs"]
    samples = (sample for plugin in plugins for sample in plugin.get("samples", ()))
    names = {name for sample in samples for name in sample["fields"]}
    return names & {"density", "learning_topology"}


def _is_affected(point: str, fields: set[str], is_first: bool) -> bool:
    """Say whether the fault can touch a point. `is_first` says that the first sweep ran it."""
    parameters = {name: value for name, value in json.loads(point).items() if name not in fields}
    # A point names the engine of the sweep that added it. A later sweep may have used another.
    if is_first and parameters["engine"] == "agents":
        return False
    if parameters["schedule"] != "asynchronous" or parameters["topology"] not in _LATTICES:
        return False
    if "agent_class" in parameters:
        return True
    size = parameters["size"]
    return (
        round(parameters.get("density", 1) * size**2) == size**2
        and parameters.get("learning_topology", "square") in _LATTICES
        and parameters["update_rule"] not in _RULES_THAT_SKIP_NO_TURN
        and size % _PERIOD not in _SAFE_REMAINDERS
    )
