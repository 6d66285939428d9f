"""The runs of a store's latest study that the store does not hold."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgg_abm.files.atomic import PathLike
from pgg_abm.memory import require_memory
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import points_of
from pgg_abm.sweeps.store import Store

_BYTES_PER_CELL = 24


class Gaps(NamedTuple):
    """The replicates that one point lacks, which may be none."""

    point: int  # This is its id in the store.
    rank: int  # This is its index among the study's points, sorted by key.
    replicates: np.ndarray


def load_missing(folder: PathLike) -> pd.DataFrame:
    """Load the runs that a sweep or a merge of its shards still lacks, with any that failed.

    Args:
        folder: The folder of the sweep.

    Returns:
        A table with a row for each such run, with its parameters and its `replicate`.
    """
    with stores.reading(folder) as store:
        points = points_of(store)
        missing = {gaps.point: gaps.replicates for gaps in gaps_in(store) if len(gaps.replicates)}
    ids = [point for point in points.index if point in missing]
    counts = [len(missing[point]) for point in ids]
    need = _BYTES_PER_CELL * sum(counts) * (len(points.columns) + 1)
    require_memory(need, f"Listing {sum(counts):,} runs", "Make more of the runs first.")
    table = points.loc[np.repeat(np.array(ids, int), counts)].reset_index(drop=True)
    return table.assign(replicate=np.concatenate([np.zeros(0, int), *map(missing.get, ids)]))


def gaps_in(store: Store) -> Iterator[Gaps]:
    """Yield each point of the latest study. A run that kept too little is missing too."""
    if not (studies := store.studies()):
        return
    study = studies[-1]
    lacking = ", ".join(map(str, store.lacking(study["keeps"])))
    query = f"""SELECT replicate FROM runs
        WHERE point = ? AND replicate < ? AND sweep NOT IN ({lacking})"""
    points = store.db.execute("SELECT id, parameters FROM points ORDER BY key")
    outdated = _outdated_values(studies)
    own = (it for it, text in points if not (outdated and _has_any(json.loads(text), outdated)))
    for rank, point in enumerate(own):
        is_missing = np.ones(study["replicates"], bool)
        for (replicate,) in store.db.execute(query, (point, len(is_missing))):
            is_missing[replicate] = False
        yield Gaps(point, rank, np.flatnonzero(is_missing))


def _outdated_values(studies: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Return the values of each keyword that only the studies before the latest have had."""
    *earlier, latest = (
        {name: [value] for name, value in study["fixed"].items()} | study["sweep"]
        for study in studies
    )
    # A file may have moved since a point got its name.
    files = [it["name"] for study in studies for it in study["inputs"] if not it["python"]]
    outdated = {
        name: [it for study in earlier for it in study.get(name, ()) if it not in values + files]
        for name, values in latest.items()
    }
    return {name: values for name, values in outdated.items() if values}


def _has_any(parameters: Mapping[str, Any], values: Mapping[str, list[Any]]) -> bool:
    return any(parameters.get(name) in listed for name, listed in values.items())
