"""Replacing the stored runs that an earlier release may have computed wrongly."""

import json
import sqlite3
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path

from pgg_abm.errors import InputError, counted
from pgg_abm.files.atomic import atomic_path, free_name
from pgg_abm.game.config.declarations import EXECUTION
from pgg_abm.legacy.affected_runs import AffectedRuns, affected_runs, faulty_sweeps
from pgg_abm.legacy.stores import BACKUP_STEM, warn_of_affected_runs
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.plan import Plan, Point
from pgg_abm.sweeps.store import Store
from pgg_abm.sweeps.worker import RunSpec, named_inputs, settings_of


class Remake:
    """Which affected runs of a store one sweep or boundary search replaces.

    `lacking` holds the numbers of the stored sweeps that lack a measure which the study now wants.
    Their runs are repeated anyway, so the affected ones are replaced. `is_asked` is the user's
    `remake=True`, which replaces all other affected runs too, even at points outside the study.

    A replaced run belongs to the new sweep and is no longer affected, so a remake that was
    interrupted goes on with the rest.
    """

    def __init__(self, plan: Plan, store: Store, lacking: Collection[int], is_asked: bool) -> None:
        self.plan, self.store, self._is_asked = plan, store, is_asked
        affected = affected_runs(store.db)
        # These are made again for what the study now keeps, whether or not the user asked.
        self._for_measures = [group for group in affected if group.sweep in lacking]
        others = [group for group in affected if group.sweep not in lacking]
        self._study_points = self._points_of_the_study({group.key for group in others if is_asked})
        self._to_remake = [group for group in others if is_asked and self._has_inputs(group)]
        self.runs = _count(self._to_remake)
        self._searches: set[int] = set()
        for group in self._to_remake:
            if group.key not in self._study_points:  # The plan has counted the memory of its own.
                with suppress(InputError):  # The run will fail with it, and so be reported.
                    plan.note_memory(settings_of(self._point(group).parameters, plan.inputs))

    def prepare(self, searched: Collection[str] = ()) -> None:
        """Back the store up, remove the boundaries that rest on affected runs, and let the store
        replace those runs. If none is to be replaced, only warn of them.

        The `searched` boundaries will be found again, so their removal needs no warning.
        """
        if not (self._is_asked or self._for_measures):
            warn_of_affected_runs(self.store.db, self.store.path)
        if not (replaced := self._to_remake + self._for_measures):
            return
        backup = self._earlier_backup() or self._back_up()
        self._searches = _searches_in(backup)
        if self._for_measures:
            warnings.warn(
                f"{self.store.path}: {counted(_count(self._for_measures), 'run')} that an earlier "
                "pgg-abm may have computed wrongly will be made again for what the study keeps, "
                f"and may end otherwise; see docs/upgrading.md. {backup} has the earlier results.",
                stacklevel=3,
            )
        if lost := self._drop_boundaries(replaced) - {*searched}:
            warnings.warn(
                f"{self.store.path}: boundaries that rest on the replaced runs were removed "
                f"({len(lost):,} in all), and are kept in {backup}. Repeat their search.",
                stacklevel=3,
            )
        self.store.replaceable = {(group.key, group.sweep) for group in replaced}

    def warn_of_the_rest(self) -> None:
        """Warn of affected runs that are left, as they failed or need another study's inputs."""
        if self._is_asked or self._for_measures:
            warn_of_affected_runs(self.store.db, self.store.path, again=True)

    def counts(self) -> Iterator[tuple[Point, int]]:
        """Yield the point of each group of runs that is to be remade, and the group's size."""
        return ((self._point(group), group.runs) for group in self._to_remake)

    def batches(self) -> Iterator[tuple[bool, Iterator[RunSpec], int]]:
        """Yield whether some runs end at fixation, as a search's do, the runs, and their number."""
        if not self._to_remake:
            return
        for is_search in (False, True):
            groups = [
                group for group in self._to_remake if (group.sweep in self._searches) == is_search
            ]
            yield is_search, self._runs_of(groups), _count(groups)

    def backup_bytes(self) -> int:
        """Return the disk space that `prepare` would take for a copy of the store."""
        is_due = (self._to_remake or self._for_measures) and not self._earlier_backup()
        return self.store.path.stat().st_size if is_due else 0

    def _runs_of(self, groups: list[AffectedRuns]) -> Iterator[RunSpec]:
        for group in groups:
            point = self._point(group)
            for replicate, seed in self.store.seeds_of(group.key, group.sweep):
                yield RunSpec(point, replicate, seed)

    def _points_of_the_study(self, keys: Collection[str]) -> dict[str, Point]:
        points = self.plan.points() if keys else ()
        return {point.key: point for point in points if point.key in keys}

    def _point(self, group: AffectedRuns) -> Point:
        """The study's own point comes first, since a file that it names may have moved."""
        own = self._study_points.get(group.key)
        return own or Point(group.key, "", json.loads(group.parameters))

    def _has_inputs(self, group: AffectedRuns) -> bool:
        return not named_inputs(self._point(group).parameters) & self._missing_inputs

    @cached_property
    def _missing_inputs(self) -> set[tuple[str, str]]:
        stored = (record for study in self.store.studies() for record in study["inputs"])
        return {(record["family"], record["name"]) for record in stored} - self.plan.inputs.keys()

    def _earlier_backup(self) -> Path | None:
        """Return an interrupted remake's backup, unless the faulty release has added runs since."""
        for path in sorted(self.store.path.parent.glob(f"{BACKUP_STEM}*.sqlite")):
            with stores.reading(path) as backup:
                if faulty_sweeps(backup.db) == faulty_sweeps(self.store.db):
                    return path
        return None

    def _back_up(self) -> Path:
        path = free_name(self.store.path.with_stem(BACKUP_STEM))
        with atomic_path(path) as scratch, closing(sqlite3.connect(scratch)) as backup:
            self.store.db.backup(backup)
        return path

    def _drop_boundaries(self, replaced: list[AffectedRuns]) -> set[str]:
        """Remove the boundaries whose search may have met these points. Return their keys."""
        db = self.store.db
        if not self.store.has("boundaries"):
            return set()
        rows = db.execute("SELECT key, boundary FROM boundaries")
        findings = {key: json.loads(boundary) for key, boundary in rows}
        lines = {
            _search_line(json.loads(group.parameters), along)
            for along in {finding["along"] for finding in findings.values()}
            for group in replaced
        }
        keys = {
            key
            for key, finding in findings.items()
            if _search_line(finding["parameters"], finding["along"]) in lines
        }
        with db:
            db.executemany("DELETE FROM boundaries WHERE key = ?", ((key,) for key in keys))
        return keys


def _searches_in(backup: Path) -> set[int]:
    """Return the sweeps whose runs end at fixation. The backup still has all their runs.

    Given a number of steps, only a search stores that reason. Without one, all runs end so.
    """
    query = "SELECT DISTINCT sweep FROM runs WHERE stop_reason = 'fixation'"
    with stores.reading(backup, warns=False) as store:
        return {sweep for (sweep,) in store.db.execute(query)}


def _search_line(parameters: Mapping[str, object], along: str) -> tuple[str, str]:
    """Identify the points that a search along one parameter may meet."""
    held = {name: value for name, value in parameters.items() if name not in (along, *EXECUTION)}
    return along, json.dumps(held, sort_keys=True)


def _count(groups: list[AffectedRuns]) -> int:
    return sum(group.runs for group in groups)
