"""A store's series and final states. Each is read a run at a time."""

import io
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgg_abm.errors import InputError
from pgg_abm.files.archive import read_archive
from pgg_abm.files.atomic import PathLike
from pgg_abm.memory import require_memory
from pgg_abm.spelling import spelled
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import points_of, warn_of_gaps
from pgg_abm.sweeps.store import Store

_HOW_TO_KEEP = {"series": ("series_every", 10), "states": ("keep_states", True)}
_ROWS_PER_PAGE = 100_000


class RunSeries(NamedTuple):
    """One run's series. `point` is the id of its point in the store."""

    point: int
    replicate: int
    seed: int
    stop_reason: str
    table: pd.DataFrame  # It has the column step, and one for each measure.


def load_series(folder: PathLike) -> pd.DataFrame:
    """Load the measures over time that a study with `series_every` has kept.

    Args:
        folder: The folder of the sweep.

    Returns:
        A table with a row for each run and `step`. The steps are 0, each multiple of
        `series_every`, and the last.
    """
    with stores.reading(folder) as store:
        _require(store, "series")
        query = "SELECT sum(length(rows)), sum(length(rows) / (8 + 8 * json_array_length(names)))"
        size, rows = store.db.execute(f"{query} FROM series").fetchone()
        need = 2 * (size + 8 * rows * (2 + len(points_of(store).columns)))
        require_memory(
            need,
            f"Loading {rows:,} rows",
            "Write them to a CSV file instead, with pgg-abm export --series.",
        )
        return pd.concat(series_pages(store), ignore_index=True)


def load_states(folder: PathLike) -> pd.DataFrame:
    """Load the final states that a study with `keep_states` has kept.

    Args:
        folder: The folder of the sweep.

    Returns:
        A table with a row for each run. Its column `strategies` holds arrays, and its column
        `state` holds dicts of the players' state, and of that of a model class. If players may
        change their links, the column `links` holds the final ones, as pairs of positions in the
        flattened strategies, and `weights` holds their weights.
    """
    with stores.reading(folder) as store:
        _require(store, "states")
        size = store.db.execute("SELECT sum(length(archive)) FROM states").fetchone()[0]
        require_memory(2 * size, "Loading the states", "Use a machine with more memory.")
        points, found = points_of(store), []
        runs = _runs_in(store, "states", points)
        for point, replicate, seed, _ in runs:
            contents = state_of(store, point, replicate)
            names = (
                "strategies",
                "state",
                *(("links", "weights") if "weights" in contents else ()),
            )
            found.append(
                {"replicate": replicate, "seed": seed} | {name: contents[name] for name in names}
            )
        own = pd.DataFrame(found)
        parameters = points.loc[[point for point, *_ in runs]].reset_index(drop=True)
        return pd.concat([parameters, own], axis=1)


def series_pages(store: Store) -> Iterator[pd.DataFrame]:
    """Yield the table of `load_series` in parts that all have the same columns."""
    points, page, held = points_of(store), list[RunSeries](), 0
    columns = ["replicate", "seed", "step", *series_names(store)]

    def finished() -> pd.DataFrame:
        """Join the runs of the page into one table, with their parameters."""
        counts = [len(run.table) for run in page]
        own = pd.concat([run.table for run in page], ignore_index=True).assign(
            replicate=np.repeat([run.replicate for run in page], counts),
            seed=np.repeat([run.seed for run in page], counts),
        )
        repeated = points.loc[np.repeat([run.point for run in page], counts)].reset_index(drop=True)
        return pd.concat([repeated, own.reindex(columns=columns)], axis=1)

    for run in each_series(store, points):
        page.append(run)
        if (held := held + len(run.table)) >= _ROWS_PER_PAGE:
            yield finished()
            page, held = [], 0
    if page:
        yield finished()


def series_names(store: Store) -> list[str]:
    """Name the measures in any stored series. It raises InputError if there is no series."""
    _require(store, "series")
    listed = store.db.execute("SELECT DISTINCT names FROM series ORDER BY names").fetchall()
    return list(dict.fromkeys(name for (text,) in listed for name in json.loads(text)))


def each_series(store: Store, points: pd.DataFrame) -> Iterator[RunSeries]:
    """Yield the series at some rows of `points_of`, in their order and then by replicate."""
    query = "SELECT names, rows FROM series WHERE point = ? AND replicate = ?"
    for run in _runs_in(store, "series", points):
        [(names, rows)] = store.db.execute(query, run[:2]).fetchall()
        columns = ["step", *json.loads(names)]
        table = pd.DataFrame(np.frombuffer(rows, "<f8").reshape(-1, len(columns)), columns=columns)
        yield RunSeries(*run, table.astype({"step": int}))


def first_states(store: Store, points: pd.DataFrame) -> list[int]:
    """Return the points, in order, whose first replicate has left its state."""
    _require(store, "states")
    return [point for point, replicate, *_ in _runs_in(store, "states", points) if replicate == 0]


def state_of(store: Store, point: int, replicate: int) -> dict[str, Any]:
    """Return a run's final `strategies` and `state`, the strategies' `names`, and any `links`."""
    query = "SELECT archive FROM states WHERE point = ? AND replicate = ?"
    [(archive,)] = store.db.execute(query, (point, replicate)).fetchall()
    try:
        return read_archive(io.BytesIO(archive))
    except ValueError as error:
        raise InputError(
            f"{store.path} holds a damaged state ({error}). Restore the file from a copy, or run "
            "the sweep again in a new folder."
        ) from None


def _require(store: Store, table: str) -> None:
    if not (store.has(table) and store.db.execute(f"SELECT 1 FROM {table}").fetchone()):
        raise InputError(
            f"{store.path} holds no {table}. Add {spelled(*_HOW_TO_KEEP[table])} to the study, "
            "and run the sweep again."
        )


def _runs_in(store: Store, table: str, points: pd.DataFrame) -> list[tuple[int, int, int, str]]:
    """Return the point, replicate, seed and stop reason of each run that has a row in a table."""
    warn_of_gaps(store)
    query = f"""SELECT point, replicate, seed, stop_reason FROM {table}
        JOIN runs USING (point, replicate)"""
    ranks = {point: rank for rank, point in enumerate(points.index)}
    runs = (run for run in store.db.execute(query).fetchall() if run[0] in ranks)
    return sorted(runs, key=lambda run: (ranks[run[0]], run[1]))
