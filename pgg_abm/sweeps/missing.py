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
    rank: int  # The study has so many points with a lower key.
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
    """Yield what each point of the latest study lacks. A run without what it keeps is lacking."""
    if not (studies := store.studies()):
        return
    study = studies[-1]
    lacking = ", ".join(map(str, store.lacking(study["keeps"])))
    query = f"""SELECT replicate FROM runs
        WHERE point = ? AND replicate < ? AND sweep NOT IN ({lacking})"""
    points = store.db.execute("SELECT id, parameters FROM points ORDER BY key")
    has_one_study = all(earlier["sweep"] == study["sweep"] for earlier in studies)
    own = (point for point, text in points if has_one_study or _is_in(study, json.loads(text)))
    for rank, point in enumerate(own):
        is_missing = np.ones(study["replicates"], bool)
        for (replicate,) in store.db.execute(query, (point, len(is_missing))):
            is_missing[replicate] = False
        yield Gaps(point, rank, np.flatnonzero(is_missing))


def _is_in(study: Mapping[str, Any], parameters: Mapping[str, Any]) -> bool:
    """Tell a study's points from those that only earlier studies have swept, by their numbers."""
    return all(
        parameters[name] in values
        for name, values in study["sweep"].items()
        if isinstance(parameters.get(name), int | float)
    )
