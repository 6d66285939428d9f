"""The result store: one SQLite file, with one writer and any number of readers.

It keeps SQLite's rollback journal, since the write-ahead log fails on a cluster's shared disk.
"""

import json
import platform
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from pgg_abm import __version__
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike, writable_folder

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 2  # a store stays at 1, which earlier releases read, until it needs _MEASURES
OUTCOME = ("steps", "stop_reason", "cooperation", "variance", "public_good", "mean_payoff")

_APPLICATION_ID = int.from_bytes(b"pgga")
_PATIENCE_SECONDS = 120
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
_MEASURES = """CREATE TABLE measures (
    point INTEGER REFERENCES points, replicate INTEGER, name TEXT, value REAL,
    PRIMARY KEY (point, replicate, name)
) WITHOUT ROWID"""


class Store:
    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self.db = db
        self.path = path
        self._sweep: int | None = None

    def studies(self) -> list[dict[str, Any]]:
        return [
            json.loads(row[0]) for row in self.db.execute("SELECT study FROM sweeps ORDER BY id")
        ]

    @property
    def has_measures(self) -> bool:
        """Whether it has the table for measures beyond those of OUTCOME."""
        return self.db.execute("PRAGMA user_version").fetchone()[0] >= 2

    def begin(self, study: dict[str, Any], points: Iterable[tuple[str, str]]) -> None:
        versions = {name: metadata.version(name) for name in ("numpy", "numba", "mesa")}
        versions |= {"pgg-abm": __version__, "python": platform.python_version()}
        row = (
            datetime.now(UTC).isoformat(timespec="seconds"),
            json.dumps(study),
            json.dumps(versions),
        )
        with self.db:
            self._sweep = self.db.execute(
                "INSERT INTO sweeps VALUES (NULL, ?, ?, ?)", row
            ).lastrowid
            self.db.executemany("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?)", points)

    def finished(self, key: str, replicates: range) -> set[int]:
        query = """SELECT replicate FROM runs JOIN points ON point = id
            WHERE key = ? AND replicate >= ? AND replicate < ?"""
        return {row[0] for row in self.db.execute(query, (key, replicates.start, replicates.stop))}

    def add(self, outcomes: Iterable[Any]) -> None:
        """Commit finished and failed runs, all or none."""
        point = "(SELECT id FROM points WHERE key = ?)"
        with self.db:
            for run, values, measures, error, seconds in outcomes:
                which = (run.point.key, run.replicate)
                self.db.execute(
                    f"DELETE FROM failures WHERE point = {point} AND replicate = ?", which
                )
                if error:
                    row: tuple[Any, ...] = (*which, run.seed, error)
                    self.db.execute(f"INSERT INTO failures VALUES ({point}, ?, ?, ?)", row)
                else:
                    row = (*which, run.seed, *values, seconds, self._sweep)
                    self.db.execute(f"INSERT OR IGNORE INTO runs VALUES ({point}{', ?' * 10})", row)
                if measures and not self.has_measures:
                    self.db.execute(_MEASURES)
                    self.db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                for named in measures.items():
                    insert = f"INSERT OR IGNORE INTO measures VALUES ({point}, ?, ?, ?)"
                    self.db.execute(insert, (*which, *named))


def store_path(folder: PathLike) -> Path:
    path = Path(folder).expanduser()
    return path if path.is_file() else path / FILE_NAME


@contextmanager
def reading(folder: PathLike) -> Iterator[Store]:
    path = store_path(folder)
    if not path.is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}. Give the --out folder of a sweep.")
    with _connected(path) as store:
        if _is_blank(store):  # a sweep is just starting, or was killed as it did
            store.db = sqlite3.connect(":memory:")
            store.db.executescript(_SCHEMA)
        yield store


@contextmanager
def writing(folder: PathLike) -> Iterator[Store]:
    writable_folder(Path(folder).expanduser())
    path = store_path(folder)
    with _sole_writer(path.with_name(".writer.lock")), _connected(path) as store:
        if _is_blank(store):
            store.db.executescript(_SCHEMA)
        yield store


@contextmanager
def _connected(path: Path) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS)) as db:
            yield Store(db, path)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"{path}: {error}. The runs stored so far are safe. Check for a full disk, or for a "
            "program that holds the file, and run the same command again."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is not a whole pgg-abm result store ({error}).") from None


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


@contextmanager
def _sole_writer(lock: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file: it works everywhere, and dies with the process."""
    try:
        db = sqlite3.connect(lock, timeout=0)
        db.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise OSError(f"Cannot write in {lock.parent}: {error}.") from None
        raise InputError(
            f"Another sweep is writing to {lock.parent}. Wait for it, or choose another folder."
        ) from None
    with closing(db):
        yield


def unsaid_in(studies: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the defaults that points leave out, of the keywords that some other point gives."""
    return {name: it for study in studies for name, it in study.get("unsaid", {}).items()}
