"""Repeating stored runs, to check a plug-in whose stored fingerprint covers too little."""

import json
import math
from collections.abc import Mapping
from typing import Any

from pgg_abm.engines.data.measures import Basic
from pgg_abm.errors import FormulaError, InputError
from pgg_abm.model.starting import start_run
from pgg_abm.sweeps.store import Store
from pgg_abm.sweeps.worker import settings_of

_RUNS = 4
_SECONDS = 10.0  # No further run is begun whose stored time takes the sum past this.
_COMPARED = (Basic.COOPERATION, Basic.PUBLIC_GOOD, Basic.MEAN_PAYOFF)
# A run that has kept some variety tells more of a formula than one that has died out.
_CHEAPEST_OF_EACH_POINT = """
    SELECT parameters, seed, steps, cooperation, public_good, mean_payoff, min(seconds) AS seconds
    FROM runs JOIN points ON point = id GROUP BY point, variance > 1e-12
    ORDER BY variance > 1e-12 DESC, seconds"""


def runs_repeat(
    store: Store, plugin: Mapping[str, Any], inputs: Mapping[tuple[str, str], Any]
) -> bool | None:
    """Say whether a few stored runs of a plug-in end as they did, or None if none can be run."""
    repeated, spent = 0, 0.0
    for text, seed, steps, *stored, seconds in store.db.execute(_CHEAPEST_OF_EACH_POINT).fetchall():
        parameters = json.loads(text)
        if parameters.get(plugin["family"]) != plugin["name"]:
            continue
        if repeated == _RUNS or (repeated and spent + seconds > _SECONDS):
            break
        try:
            simulation, take = start_run(settings_of(parameters, inputs), seed)
        except InputError:  # It needs a graph or a plug-in that this study does not bring.
            continue
        try:
            simulation.run(steps, take=take)
            measures = simulation.measures
        except FormulaError:
            return False
        pairs = zip((measures[index] for index in _COMPARED), stored, strict=True)
        if not all(math.isclose(*pair, rel_tol=1e-9, abs_tol=1e-9) for pair in pairs):
            return False
        repeated, spent = repeated + 1, spent + seconds
    return True if repeated else None
