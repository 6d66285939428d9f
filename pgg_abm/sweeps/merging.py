"""Joining the stores of a study's shards into the store that one sweep would have made.

The rows go from file to file within SQLite, so the memory does not grow with their number.
"""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any, NamedTuple

from pgg_abm.errors import InputError, counted
from pgg_abm.files.atomic import PathLike, atomic_path, remove_partial_files, writable_folder
from pgg_abm.legacy.affected_runs import affected_runs
from pgg_abm.legacy.stores import read_description
from pgg_abm.progress import progress_bar
from pgg_abm.spelling import by_place, spelled
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.missing import gaps_in
from pgg_abm.sweeps.shards import shard_of
from pgg_abm.sweeps.store import MEASURED, OUTCOME, Store
from pgg_abm.sweeps.study_differences import differences, differences_in_axes
from pgg_abm.sweeps.unfinished import FOLDER_NAME, CheckpointFolder, files_in

# Only a shard's study has these keys. The second decides the version of a merged store.
_OF_A_SHARD = ("shard", "first_release")
_KEPT = {"measures": "name, value", "series": "names, rows", "states": "archive"}
_MOST_DIFFERENCES = 5
# This joins a table of the input with the ids that its points have in the merged store.
_PAIRED = """input.{table} AS theirs JOIN temp.point_ids ON theirs.point = point_ids.old"""


@dataclass(frozen=True)
class MergeReport:
    """What `merge_results` has made.

    Attributes:
        runs: The number of runs in the study.
        missing: How many of them the merged folder lacks. `load_missing` lists them.
        failed: How many runs failed when they were last tried. `load_failures` lists them.
        incomplete_shards: The numbers of the shards that have missing runs.
    """

    runs: int
    missing: int
    failed: int
    incomplete_shards: tuple[int, ...]


class _Sweep(NamedTuple):
    """A row of the table `sweeps`."""

    number: int
    started: str
    text: str  # It is the study as JSON.
    versions: dict[str, str]

    @property
    def study(self) -> dict[str, Any]:
        """The study, with the keys that earlier releases did not write."""
        return read_description(self.text)

    @property
    def identity(self) -> tuple[str, str]:
        """Its study and its versions as JSON, which are the same for all shards."""
        study = {
            key: value for key, value in json.loads(self.text).items() if key not in _OF_A_SHARD
        }
        return json.dumps(study), json.dumps(self.versions)


class _Input(NamedTuple):
    """A store that is to be merged, and the version of the format that its runs need."""

    path: Path
    sweeps: list[_Sweep]
    version: int
    is_target: bool = False  # It is what the folder for the merged results held before.


def merge_results(
    folders: Iterable[PathLike], out: PathLike, *, progress: bool = True
) -> MergeReport:
    """Join the results of a study's shards, as if one sweep had made them.

    A run counts once, however many folders hold it. The folders are not changed, and the results in
    `out` are replaced in one step. A sweep of the study into `out` makes the missing runs.

    Args:
        folders: The folders of the shards. They must hold the same study, run by the same code.
        out: The folder for the merged results. If it holds results already, those are merged too.
        progress: Whether to show a progress bar.

    Returns:
        How many runs the study has, and how many are missing.

    Example:
        >>> import pgg_abm as pgg
        >>> study = pgg.Study(model={"size": 20}, steps=50, replicates=5, seed=1)
        >>> report = pgg.run_sweep(study, "shards/1", shard=(1, 2), workers=1)
        >>> pgg.merge_results(["shards/1"], "results/merged")
        MergeReport(runs=5, missing=2, failed=0, incomplete_shards=(2,))
    """
    listed = [folders] if isinstance(folders, str | OsPathLike) else list(folders)
    target = stores.store_path(out)
    paths = {stores.store_path(folder).resolve(): stores.store_path(folder) for folder in listed}
    paths.pop(target.resolve(), None)
    inputs = [each for each in map(_read_input, paths.values()) if each.sweeps]
    for other in inputs[1:]:
        _refuse_other_study(inputs[0], other)
    if not inputs:
        raise InputError("None of the folders holds a study. Give the folders of the shards.")
    writable_folder(target.parent)
    with stores.locked(target.parent):
        remove_partial_files(target)
        if target.exists():
            with stores.open_for_writing(target):  # This undoes what a killed sweep left half done.
                earlier = _read_input(target)._replace(is_target=True)
            if earlier.sweeps:
                _refuse_other_study(earlier, inputs[0])
                inputs.insert(0, earlier)
        with (
            atomic_path(target, overwrite=True) as scratch,
            stores.open_for_writing(scratch) as merged,
        ):
            _fill(merged, inputs, progress)
        with stores.reading(target) as merged:
            _take_over_checkpoints(merged, inputs)
            return _report(merged, inputs)


@contextmanager
def _readable(path: Path) -> Iterator[Path]:
    """Yield a store's file, or a copy if reading would roll back what a killed sweep has begun."""
    journal = path.with_name(f"{path.name}-journal")
    if not (journal.exists() and _needs_rollback(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(journal, folder)
        yield Path(shutil.copy(path, folder))


def _needs_rollback(path: Path) -> bool:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            return error.sqlite_errorcode != sqlite3.SQLITE_BUSY
    return False


def _read_input(path: Path) -> _Input:
    if not path.is_file():
        raise InputError(
            f"{path.parent} holds no {stores.FILE_NAME}. Give only folders to which a sweep wrote."
        )
    with _readable(path) as readable, stores.reading(readable, warns=False) as store:
        if store.boundaries():
            raise InputError(f"{path} holds a boundary search. Only sweeps can be merged.")
        if affected_runs(store.db):
            raise InputError(
                f"{path} holds runs that an earlier pgg-abm may have computed wrongly; see "
                "docs/upgrading.md. First repeat their sweep with "
                f"{by_place(python='remake=True', command='--remake')}."
            )
        rows = store.db.execute("SELECT id, started, study, versions FROM sweeps ORDER BY id")
        sweeps = [
            _Sweep(number, started, study, json.loads(versions))
            for number, started, study, versions in rows
        ]
        [(version,)] = store.db.execute("PRAGMA user_version")
    needed = (sweep.study.get("first_release", version) for sweep in sweeps)
    return _Input(path, sweeps, max(needed, default=1))


def _refuse_other_study(one: _Input, other: _Input) -> None:
    """Compare the latest studies of two stores, and the versions that ran them."""
    mine, theirs = one.sweeps[-1], other.sweeps[-1]
    found = list(differences(mine.study, theirs.study))
    if (first := mine.versions["pgg-abm"]) != (second := theirs.versions["pgg-abm"]):
        found.append(f"they were last swept with pgg-abm {first} and {second}")
    if found:
        raise _refusal(one, other, found)


def _refusal(one: _Input, other: _Input, found: list[str]) -> InputError:
    fix = "Sweep one study with one code into both, or leave one of them out."
    if one.is_target:
        fix = f"Choose a new folder for {spelled('out')}."
    return InputError(
        f"{one.path.parent} and {other.path.parent} cannot be merged: "
        f"{'; '.join(found[:_MOST_DIFFERENCES])}. {fix}"
    )


def _fill(merged: Store, inputs: list[_Input], show: bool) -> None:
    db = merged.db
    # The file is moved into place only when it is whole, so it needs no journal.
    db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;")
    db.create_function("are_alike", 2, stores.are_alike, deterministic=True)
    numbers = _add_sweeps(merged, inputs)
    lacking = merged.lacking(inputs[0].sweeps[-1].study["keeps"])
    with progress_bar("folders", len(inputs), show=show) as update:
        for done, each in enumerate(inputs, 1):
            with _readable(each.path) as readable:
                db.execute("ATTACH ? AS input", (str(readable),))
                with db:
                    db.execute("BEGIN")  # A shard that is still running cannot write in between.
                    if each is not inputs[0]:
                        _refuse_other_points(db, inputs[0], each)
                    _add_points(db)
                    _add_runs(merged, each, numbers, lacking)
                db.execute("DETACH input")
            update(done)
    with db:
        # A run that failed in one shard may have finished in another.
        db.execute(f"""DELETE FROM failures WHERE EXISTS (SELECT 1 FROM runs
            WHERE (runs.point, runs.replicate) = (failures.point, failures.replicate)
            AND sweep NOT IN ({", ".join(map(str, lacking))}))""")
        if (version := max(each.version for each in inputs)) > 2:
            merged.raise_version(version)


def _add_sweeps(merged: Store, inputs: list[_Input]) -> dict[tuple[str, str], int]:
    """Store each distinct sweep once, with the latest ones last. Return their new numbers."""
    latest = {each.sweeps[-1].identity for each in inputs}
    sweeps = (sweep for each in inputs for sweep in each.sweeps)
    numbers: dict[tuple[str, str], int] = {}
    with merged.db:
        for sweep in sorted(sweeps, key=lambda sweep: (sweep.identity in latest, sweep.started)):
            if sweep.identity not in numbers:
                numbers[sweep.identity] = len(numbers) + 1
                row = (len(numbers), sweep.started, *sweep.identity)
                merged.db.execute("INSERT INTO sweeps VALUES (?, ?, ?, ?)", row)
    return numbers


def _refuse_other_points(db: sqlite3.Connection, first: _Input, other: _Input) -> None:
    """Refuse the attached input if its points show that it has another study."""
    mine, theirs = first.sweeps[-1].study, other.sweeps[-1].study
    axes = list(differences_in_axes(mine, theirs))
    has_listed_points = any(study["axes"] != [*study["sweep"]] for study in (mine, theirs))
    if not (axes or has_listed_points):  # Then any other points are left from earlier studies.
        return
    for which, here, there in ("first", "main", "input"), ("second", "input", "main"):
        query = f"""SELECT parameters FROM {here}.points
            WHERE key NOT IN (SELECT key FROM {there}.points) LIMIT 1"""
        if rows := db.execute(query).fetchall():
            values, names = json.loads(rows[0][0]), dict.fromkeys([*mine["axes"], *theirs["axes"]])
            point = ", ".join(f"{name} = {values[name]!r}" for name in names if name in values)
            raise _refusal(first, other, axes or [f"only the {which} has the point {point}"])


def _add_points(db: sqlite3.Connection) -> None:
    """Add the attached input's points, and pair their ids with those in the merged store."""
    db.execute("""INSERT OR IGNORE INTO main.points (key, parameters)
        SELECT key, parameters FROM input.points ORDER BY id""")
    db.execute("DROP TABLE IF EXISTS temp.point_ids")
    db.execute("CREATE TEMP TABLE point_ids (old INTEGER PRIMARY KEY, new INTEGER)")
    db.execute("""INSERT INTO point_ids
        SELECT theirs.id, ours.id
        FROM input.points AS theirs JOIN main.points AS ours USING (key)""")


def _add_runs(
    merged: Store, each: _Input, numbers: dict[tuple[str, str], int], lacking: list[int]
) -> None:
    """Add the runs that are new, or that keep more than those of a sweep in `lacking` do."""
    db, listed = merged.db, ", ".join(map(str, lacking))
    _refuse_other_outcomes(db, each)
    for table, columns in (
        ("sweep_ids", "old INTEGER PRIMARY KEY, new INTEGER"),
        ("added", "old INTEGER, new INTEGER, replicate INTEGER, sweep INTEGER"),
    ):
        db.execute(f"DROP TABLE IF EXISTS temp.{table}")
        db.execute(f"CREATE TEMP TABLE {table} ({columns})")
    pairs = [(sweep.number, numbers[sweep.identity]) for sweep in each.sweeps]
    db.executemany("INSERT INTO sweep_ids VALUES (?, ?)", pairs)
    db.execute(f"""INSERT INTO added
        SELECT point_ids.old, point_ids.new, theirs.replicate, sweep_ids.new
        FROM {_PAIRED.format(table="runs")} JOIN sweep_ids ON theirs.sweep = sweep_ids.old
        LEFT JOIN main.runs AS ours
        ON (ours.point, ours.replicate) = (point_ids.new, theirs.replicate)
        WHERE ours.point IS NULL
        OR (ours.sweep IN ({listed}) AND sweep_ids.new NOT IN ({listed}))""")
    copied = {"runs": f"seed, {', '.join(OUTCOME)}, seconds, added.sweep"}
    if db.execute("SELECT 1 FROM input.sqlite_master WHERE name = 'measures'").fetchall():
        merged.add_later_tables()
        copied |= _KEPT
    for table, columns in copied.items():
        db.execute(f"""INSERT OR REPLACE INTO main.{table} SELECT new, added.replicate, {columns}
            FROM added CROSS JOIN input.{table} AS theirs
            ON (theirs.point, theirs.replicate) = (old, added.replicate)""")
    db.execute(f"""INSERT OR REPLACE INTO main.failures
        SELECT new, replicate, seed, error FROM {_PAIRED.format(table="failures")}""")


def _refuse_other_outcomes(db: sqlite3.Connection, each: _Input) -> None:
    agree = " AND ".join(f"are_alike(ours.{name}, theirs.{name})" for name in ("steps", *MEASURED))
    [(count, seed)] = db.execute(f"""SELECT count(*), min(theirs.seed)
        FROM {_PAIRED.format(table="runs")}
        CROSS JOIN main.runs AS ours ON (ours.point, ours.replicate) = (new, theirs.replicate)
        WHERE NOT ({agree})""")
    if count:
        raise InputError(
            f"{each.path.parent} holds {counted(count, 'run')} that another folder holds with a "
            f"different outcome, such as that with the seed {seed}. Their code or their "
            "processors must differ. Leave one of the folders out."
        )


def _report(merged: Store, inputs: list[_Input]) -> MergeReport:
    studies = [each.sweeps[-1].study for each in inputs]
    counts = {study["shard"][1] for study in studies if "shard" in study}
    shards = counts.pop() if len(counts) == 1 else 0
    replicates = studies[0]["replicates"]
    runs, missing, incomplete = 0, 0, set[int]()
    for gaps in gaps_in(merged):
        runs, missing = runs + replicates, missing + len(gaps.replicates)
        if shards:
            incomplete.update(shard_of(gaps.rank, it, replicates, shards) for it in gaps.replicates)
    [(failed,)] = merged.db.execute("SELECT count(*) FROM failures")
    return MergeReport(runs, missing, failed, tuple(sorted(map(int, incomplete))))


def _take_over_checkpoints(merged: Store, inputs: list[_Input]) -> None:
    """Give the merged store the latest checkpoint of each missing run, and no others."""
    own = CheckpointFolder.create_for(merged.path, None)
    keeps = inputs[0].sweeps[-1].study["keeps"]
    for each in inputs:
        for _, path in files_in(each.path.with_name(FOLDER_NAME)):
            copy = own.folder / path.name
            with suppress(FileNotFoundError):  # A shard that is running may have finished the run.
                if not copy.exists() or copy.stat().st_mtime < path.stat().st_mtime:
                    with atomic_path(copy, overwrite=True) as scratch:
                        shutil.copy2(path, scratch)
    own.remove(merged.complete_among(own.runs, keeps))
    own.close()
