"""The checkpoints of a sweep's long runs, which lie beside its store until it has their results.

The workers write them, so they must see the folder. A file holds a run's state, but not its
settings: its name has a digest of those, and the run is set up anew before it takes the state.
"""

import os
import re
import secrets
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from pgg_abm.errors import InputError
from pgg_abm.files.archive import read_archive, write_archive
from pgg_abm.files.atomic import atomic_path, remove_all_partial_files, remove_partial_files
from pgg_abm.model.save_timer import CannotSave, SaveTimer
from pgg_abm.sweeps.recording import RecordedRun

FOLDER_NAME = "unfinished"
FORMAT = "pgg-abm unfinished run"
FORMAT_VERSION = 1

_FILE_NAME = re.compile(r"([0-9a-f]{32})-(\d+)-[0-9a-f]+\.npz")
_STOP_PREFIX = ".stop-"
_SECONDS_BETWEEN_LOOKS = 1  # A worker looks for the stop file no more often than this.


class Stopped(Exception):
    """The sweep has asked its workers to stop."""


class CheckpointFolder(NamedTuple):
    """The folder of those checkpoints, as one sweep uses it."""

    location: str  # A Path could not be sent to a worker on another operating system.
    every: float | None  # It is the seconds between two saves, or None for the default.
    token: str

    @classmethod
    def create_for(cls, store: Path, every: float | None) -> Self:
        """Make the folder beside a store. The caller must be the store's only writer."""
        folder = store.absolute().with_name(FOLDER_NAME)
        folder.mkdir(exist_ok=True)
        for earlier in folder.glob(f"{_STOP_PREFIX}*"):
            earlier.unlink(missing_ok=True)
        return cls(str(folder), every, secrets.token_hex(4))

    @property
    def folder(self) -> Path:
        """The folder's path."""
        return Path(self.location)

    @property
    def stop_file(self) -> Path:
        """The file that the sweep makes to have its workers save and stop."""
        return self.folder / f"{_STOP_PREFIX}{self.token}"

    @property
    def must_stop(self) -> bool:
        """Whether that file exists. A worker that may not look into the folder sees none."""
        return os.access(self.stop_file, os.F_OK)

    @property
    def runs(self) -> set[tuple[str, int]]:
        """The runs that have a file, each given by its point's key and its replicate."""
        return {run for run, _ in files_in(self.folder)}

    def path_of(self, key: str, replicate: int, digest: str) -> Path:
        """Return the file of a run, given a digest of how it is made and what is kept of it."""
        return self.folder / f"{key}-{replicate}-{digest}.npz"

    def remove(self, runs: Collection[tuple[str, int]]) -> None:
        """Remove the files of some of the `runs`."""
        for run, path in files_in(self.folder):
            if run in runs:
                remove_partial_files(path)
                path.unlink(missing_ok=True)

    def close(self) -> None:
        """Remove what killed saves have left, and the folder too unless it holds a checkpoint."""
        with suppress(OSError):
            remove_all_partial_files(self.folder)
            self.folder.rmdir()


def files_in(folder: Path) -> Iterator[tuple[tuple[str, int], Path]]:
    """Yield `((key, replicate), path)` for each checkpoint in such a folder."""
    for path in sorted(folder.glob("*.npz")) if os.access(folder, os.R_OK) else ():
        if found := _FILE_NAME.fullmatch(path.name):
            yield (found[1], int(found[2])), path


class Saver:
    """Saves one run in a worker now and then, and when the sweep asks its workers to stop."""

    def __init__(self, unfinished: CheckpointFolder, path: Path) -> None:
        self._unfinished, self._path = unfinished, path
        self._timer, self._start = SaveTimer(unfinished.every), time.perf_counter()
        self._next_look = self._start + _SECONDS_BETWEEN_LOOKS
        self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        """The time that the run has taken, in this job and in those before."""
        return self._earlier_seconds + time.perf_counter() - self._start

    def try_restore(self, run: RecordedRun) -> bool:
        """Put the saved state into a new run. If this returns False, discard the run."""
        try:
            with self._path.open("rb") as file:
                contents = read_archive(file)
            if contents["format"] != FORMAT:
                raise ValueError("it holds something else")
            if contents["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{self._path} is from a later pgg-abm. Upgrade pgg-abm, or delete the file."
                )
            run.restore(contents, str(self._path))
            self._earlier_seconds = float(contents["seconds"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            warnings.warn(
                f"{self._path} is damaged ({error}), so its run starts again.", stacklevel=1
            )
            return False
        return True

    def after_chunk(self, run: RecordedRun) -> None:
        """Save the run if that is due. It raises `Stopped` if the sweep asks for that."""
        must_stop = False
        if time.perf_counter() >= self._next_look:
            must_stop = self._unfinished.must_stop
            self._next_look = time.perf_counter() + _SECONDS_BETWEEN_LOOKS
        if (must_stop or self._timer.is_due) and not run.has_ended_early:
            with self._timer.saving(
                "Long runs are not saved, so a stopped sweep will repeat them."
            ):
                self._save(run)
            if must_stop:
                raise Stopped

    def _save(self, run: RecordedRun) -> None:
        if not os.access(self._unfinished.folder, os.W_OK):
            raise CannotSave(f"A worker cannot write to {self._unfinished.location}.")
        contents, refer = run.contents()
        header = {"format": FORMAT, "version": FORMAT_VERSION, "seconds": self.seconds}
        with atomic_path(self._path, overwrite=True) as scratch, scratch.open("wb") as file:
            write_archive(file, header | contents, refer)
