"""The result store: one SQLite file, with one writer and any number of readers.

It keeps SQLite's rollback journal, since the write-ahead log fails on a cluster's shared disk.
"""

import json
import math
import platform
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgg_abm import __version__
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike, writable_folder
from pgg_abm.files.locks import require_locks, sole_writer
from pgg_abm.legacy.stores import read_description, warn_of_affected_runs

if TYPE_CHECKING:  # These import the engines, which a reader does not need.
    from pgg_abm.sweeps.recording import RunRecord
    from pgg_abm.sweeps.worker import Outcome

FILE_NAME = "results.sqlite"
# A store keeps the lowest version that its content allows, so that earlier releases can read it.
# Version 2 has more tables, and version 3 has a shard, or runs that only the third release makes.
FORMAT_VERSION = 3
MEASURED = ("cooperation", "variance", "public_good", "mean_payoff")
OUTCOME = ("steps", "stop_reason", *MEASURED)

_APPLICATION_ID = int.from_bytes(b"pgga")
_BUSY_TIMEOUT_SECONDS = 120
_SCHEMA = f"""
BEGIN;
CREATE TABLE sweeps (id INTEGER PRIMARY KEY, started TEXT, study TEXT, versions TEXT);
CREATE TABLE points (id INTEGER PRIMARY KEY, key TEXT UNIQUE, parameters TEXT);
CREATE TABLE runs (
    point INTEGER REFERENCES points, replicate INTEGER, seed INTEGER,
    steps INTEGER, stop_reason TEXT,
    cooperation REAL, variance REAL, public_good REAL, mean_payoff REAL,
    seconds REAL, sweep INTEGER REFERENCES sweeps,
    PRIMARY KEY (point, replicate)
) WITHOUT ROWID;
CREATE TABLE failures (
    point INTEGER REFERENCES points, replicate INTEGER, seed INTEGER, error TEXT,
    PRIMARY KEY (point, replicate)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
_OF_A_RUN = "point INTEGER REFERENCES points, replicate INTEGER"
_LATER_TABLES = {
    "measures": f"({_OF_A_RUN}, name TEXT, value REAL, PRIMARY KEY (point, replicate, name)) "
    "WITHOUT ROWID",
    "series": f"({_OF_A_RUN}, names TEXT, rows BLOB, PRIMARY KEY (point, replicate))",
    "states": f"({_OF_A_RUN}, archive BLOB, PRIMARY KEY (point, replicate))",
    "boundaries": "(key TEXT PRIMARY KEY, boundary TEXT)",
}
_POINT = "(SELECT id FROM points WHERE key = ?)"


class Store:
    """An open store. A `key` identifies a point, and a sweep is the number of one `begin`."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self.db, self.path = db, path
        # The runs of these points and sweeps may end differently when they are made again.
        self.replaceable: set[tuple[str, int]] = set()
        self._sweep: int | None = None

    def studies(self, *, with_runs: bool = False) -> list[dict[str, Any]]:
        """Return each study that was begun here, or only those that still have stored runs."""
        condition = "WHERE id IN (SELECT sweep FROM runs)" if with_runs else ""
        rows = self.db.execute(f"SELECT study FROM sweeps {condition} ORDER BY id")
        return [read_description(text) for (text,) in rows]

    def has(self, table: str) -> bool:
        """Say whether a table exists. Some are made only when a row needs them."""
        query = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name = ?"
        return bool(self.db.execute(query, (table,)).fetchone()[0])

    def lacking(self, keeps: dict[str, Any]) -> list[int]:
        """Return the sweeps whose runs were stored with something else than `keeps`."""
        rows = self.db.execute("SELECT id, study FROM sweeps").fetchall()
        return [sweep for sweep, text in rows if read_description(text)["keeps"] != keeps]

    def count_runs_of(self, sweeps: list[int]) -> int:
        """Count the stored runs that these sweeps made."""
        query = f"SELECT count(*) FROM runs WHERE sweep IN ({', '.join(map(str, sweeps))})"
        return self.db.execute(query).fetchone()[0] if sweeps else 0

    def begin(
        self, study: dict[str, Any], points: Iterable[tuple[str, str]], first_release: int
    ) -> None:
        """Record a new sweep and its points. The runs that are added from now on belong to it."""
        versions = {name: metadata.version(name) for name in ("numpy", "numba", "mesa")}
        versions |= {"pgg-abm": __version__, "python": platform.python_version()}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        query = "INSERT INTO sweeps VALUES (NULL, ?, ?, ?)"
        row = (started, json.dumps(study), json.dumps(versions))
        with self.db:
            self._sweep = self.db.execute(query, row).lastrowid
            self.add_points(points)
            if first_release > 2 or "shard" in study:
                self.raise_version(max(first_release, 3))

    def add_points(self, points: Iterable[tuple[str, str]]) -> None:
        """Add those pairs of a key and parameters as JSON that are new. The caller commits."""
        self.db.executemany("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?)", points)

    def sweeps_of(self, key: str, replicates: range) -> dict[int, int]:
        """Return the sweep that stored each finished one of a point's replicates."""
        query = """SELECT replicate, sweep FROM runs JOIN points ON point = id
            WHERE key = ? AND replicate >= ? AND replicate < ?"""
        rows = self.db.execute(query, (key, replicates.start, replicates.stop))
        return {replicate: sweep for replicate, sweep in rows if replicate in replicates}

    def sweep_of(self, key: str, replicate: int) -> int | None:
        """Return the sweep that stored one run, if any has."""
        return self.sweeps_of(key, range(replicate, replicate + 1)).get(replicate)

    def complete_among(
        self, runs: Iterable[tuple[str, int]], keeps: dict[str, Any]
    ) -> set[tuple[str, int]]:
        """Return those of some runs that are stored with all that a study `keeps`."""
        incomplete = {None, *self.lacking(keeps)}
        return {run for run in runs if self.sweep_of(*run) not in incomplete}

    def value(self, key: str, replicate: int, name: str) -> Any:
        """Return one column of one run, or None if that is not stored. NULL stands for NaN."""
        which = f"WHERE point = {_POINT} AND replicate = ?"
        if name in OUTCOME:
            row = self.db.execute(f"SELECT {name} FROM runs {which}", (key, replicate)).fetchone()
        else:
            query = f"SELECT value FROM measures {which} AND name = ?"
            row = self.has("measures") and self.db.execute(query, (key, replicate, name)).fetchone()
        return (math.nan if row[0] is None else row[0]) if row else None

    def error_of(self, key: str, replicate: int) -> str:
        """Return the error of a run, which must have failed."""
        query = f"SELECT error FROM failures WHERE point = {_POINT} AND replicate = ?"
        return self.db.execute(query, (key, replicate)).fetchone()[0]

    def seeds_of(self, key: str, sweep: int) -> list[tuple[int, int]]:
        """Return the replicate and the seed of each run that a sweep stored at a point."""
        query = f"SELECT replicate, seed FROM runs WHERE point = {_POINT} AND sweep = ?"
        return self.db.execute(query, (key, sweep)).fetchall()

    def boundaries(self) -> list[dict[str, Any]]:
        """Return the result of each finished boundary search."""
        rows = self.db.execute("SELECT boundary FROM boundaries") if self.has("boundaries") else ()
        return [json.loads(text) for (text,) in rows]

    def add(self, outcomes: Iterable["Outcome"]) -> list[str]:
        """Commit finished and failed runs, all or none. Return each one's error, if any."""
        errors = []
        forget_failure = f"DELETE FROM failures WHERE point = {_POINT} AND replicate = ?"
        with self.db:
            for run, record, error, seconds in outcomes:
                which = (run.point.key, run.replicate)
                self.db.execute(forget_failure, which)
                if record and not (error := self._disagreement(which, record)):
                    self._add_run(which, run.seed, record, seconds)
                else:
                    row = (*which, run.seed, error)
                    self.db.execute(f"INSERT INTO failures VALUES ({_POINT}, ?, ?, ?)", row)
                errors.append(error)
        return errors

    def add_boundaries(self, boundaries: dict[str, dict[str, Any]]) -> None:
        """Commit the results of searches, in place of any with the same keys."""
        with self.db:
            self.db.execute("BEGIN")
            for key, boundary in boundaries.items():
                self._insert("boundaries", "?, ?", key, json.dumps(boundary))

    def _disagreement(self, which: tuple[str, int], record: "RunRecord") -> str:
        """Return an error if a repeated run ends differently and may not be replaced."""
        if self.replaceable and (which[0], self.sweep_of(*which)) in self.replaceable:
            return ""
        for name in MEASURED:
            if (before := self.value(*which, name)) is None:
                break
            if not are_alike(before, now := record.measures[name]):
                return (
                    f"Made again, this run ends with {name} {now:.6g}, not "
                    f"{before:.6g} as before. The stored run is kept. Sweep into a new folder."
                )
        return ""

    def _add_run(
        self, which: tuple[str, int], seed: int, record: "RunRecord", seconds: float
    ) -> None:
        further = dict(record.measures)
        values = (record.steps, record.stop_reason, *map(further.pop, MEASURED))
        self._insert("runs", _POINT + ", ?" * 10, *which, seed, *values, seconds, self._sweep)
        for named in further.items():
            self._insert("measures", f"{_POINT}, ?, ?, ?", *which, *named)
        if series := record.series:
            names = json.dumps(series.names)
            self._insert("series", f"{_POINT}, ?, ?, ?", *which, names, series.rows)
        if record.state:
            self._insert("states", f"{_POINT}, ?, ?", *which, record.state)

    def raise_version(self, version: int) -> None:
        """Give the store at least this version of the format."""
        if self.db.execute("PRAGMA user_version").fetchone()[0] < version:
            self.db.execute(f"PRAGMA user_version = {version}")

    def add_later_tables(self) -> None:
        """Make the store version 2. The caller commits."""
        for name, columns in _LATER_TABLES.items():
            self.db.execute(f"CREATE TABLE IF NOT EXISTS {name} {columns}")
        self.raise_version(2)

    def _insert(self, table: str, placeholders: str, *values: object) -> None:
        """The store becomes version 2 in the transaction of the first row that needs it."""
        if table in _LATER_TABLES and not self.has(table):
            self.add_later_tables()
        self.db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({placeholders})", values)


def are_alike(one: float | None, other: float | None) -> bool:
    """Say whether two makings of a run agree on a measure. None stands for NaN, as NULL does."""
    one, other = (math.nan if value is None else value for value in (one, other))
    are_nan = math.isnan(one) and math.isnan(other)
    return are_nan or math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)


def store_path(folder: PathLike) -> Path:
    """Return the file of a store, given either its folder or the file itself."""
    path = Path(folder).expanduser()
    return path if path.is_file() else path / FILE_NAME


@contextmanager
def reading(folder: PathLike, *, warns: bool = True) -> Iterator[Store]:
    """Open an existing store. With `warns`, it warns of runs that may be wrong."""
    path = store_path(folder)
    if not path.is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}. Give the folder to which a sweep wrote.")
    require_locks(path.parent)
    with _connected(path) as store:
        if _is_blank(store):  # A sweep is just starting, or was killed as it did.
            store.db = sqlite3.connect(":memory:")
            store.db.executescript(_SCHEMA)
        if warns:
            warn_of_affected_runs(store.db, path)
        yield store


@contextmanager
def writing(folder: PathLike) -> Iterator[Store]:
    """Open or create a store. It raises InputError if another sweep is writing there."""
    writable_folder(Path(folder).expanduser())
    path = store_path(folder)
    with locked(path.parent), open_for_writing(path) as store:
        yield store


def locked(folder: Path) -> AbstractContextManager[None]:
    """Keep other writers out of a store's folder."""
    refusal = f"Another sweep is writing to {folder}. Wait for it, or choose another folder."
    return sole_writer(folder / ".writer.lock", refusal)


@contextmanager
def open_for_writing(path: Path) -> Iterator[Store]:
    """Open a store's file for writing, and set it up if it is new. It takes no lock."""
    with _connected(path) as store:
        if _is_blank(store):
            store.db.executescript(_SCHEMA)
        yield store


@contextmanager
def _connected(path: Path) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_TIMEOUT_SECONDS)) as db:
            yield Store(db, path)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"{path}: {error}. The runs stored so far are safe. Check for a full disk, or for a "
            "program that holds the file, and start the sweep again."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path} is not a whole pgg-abm result store ({error}). It may be cut short or "
            "damaged: copy it again, or choose another folder."
        ) from None


def _is_blank(store: Store) -> bool:
    """Say whether the file is still to be set up, and refuse one that is not ours to read."""
    query = """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
        FROM pragma_application_id, pragma_user_version"""
    application, version, tables = store.db.execute(query).fetchone()
    if tables and application != _APPLICATION_ID:
        raise InputError(f"{store.path} is another program's database. Choose another folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{store.path} has store format {version}, and this pgg-abm reads up to "
            f"{FORMAT_VERSION}. Upgrade pgg-abm."
        )
    return not tables


def omitted_defaults_in(studies: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the defaults that points leave out, of the keywords that some other point gives."""
    return {name: value for study in studies for name, value in study["unsaid"].items()}
