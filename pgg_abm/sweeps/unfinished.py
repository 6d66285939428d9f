"""The checkpoints of a sweep's long runs, which lie beside its store until it has their results.

The workers write them, so they must see the folder. A file holds a run's state, but not its
settings: its name has a digest of those, and the run is set up anew before it takes the state.
"""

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
from pgg_abm.files.atomic import atomic_path, remove_partial_files
from pgg_abm.model.save_timer import SaveTimer
from pgg_abm.sweeps.recording import CannotSave, RecordedRun

FOLDER_NAME = "unfinished"
FORMAT = "pgg-abm unfinished run"
FORMAT_VERSION = 1

_FILE_NAME = re.compile(r"([0-9a-f]{32})-(\d+)-[0-9a-f]+\.npz")
_STOP_PREFIX = ".stop-"
_SECONDS_BETWEEN_LOOKS = 1  # A look at a shared disk is slow, and a shorter run is not saved.


class Stopped(Exception):
    """The sweep has asked its workers to stop, and the run has been saved."""


class Unfinished(NamedTuple):
    """The folder of those checkpoints, as one sweep uses it."""

    folder: Path
    every: float | None  # It is the seconds between two saves, or None for the default.
    stop_file: Path  # The sweep makes it to have its workers save and stop.

    @classmethod
    def beside(cls, store: Path, every: float | None) -> Self:
        """Make the folder for a store. The caller must be the store's only writer."""
        folder = store.absolute().with_name(FOLDER_NAME)
        folder.mkdir(exist_ok=True)
        for earlier in folder.glob(f"{_STOP_PREFIX}*"):
            earlier.unlink(missing_ok=True)
        return cls(folder, every, folder / f"{_STOP_PREFIX}{secrets.token_hex(4)}")

    def path_of(self, key: str, replicate: int, digest: str) -> Path:
        """Return the file of a run, given a digest of how it is made and what is kept of it."""
        return self.folder / f"{key}-{replicate}-{digest}.npz"

    def remove(self, runs: Collection[tuple[str, int]]) -> None:
        """Remove the files of some runs, each given by its point's key and its replicate."""
        for run, path in files_in(self.folder):
            if run in runs:
                remove_partial_files(path)
                path.unlink(missing_ok=True)

    def close(self) -> None:
        """Remove what killed saves have left, and the folder too unless it holds a checkpoint."""
        with suppress(OSError):
            for path in self.folder.glob(".partial-*"):
                path.unlink()
            self.folder.rmdir()


def files_in(folder: Path) -> Iterator[tuple[tuple[str, int], Path]]:
    """Yield the checkpoints in such a folder, each after its point's key and its replicate."""
    for path in sorted(folder.glob("*.npz")):
        if found := _FILE_NAME.fullmatch(path.name):
            yield (found[1], int(found[2])), path


class Saver:
    """Saves one run in a worker now and then, and when the sweep asks its workers to stop."""

    def __init__(self, unfinished: Unfinished, path: Path) -> None:
        self._unfinished, self._path = unfinished, path
        self._timer, self._start = SaveTimer(unfinished.every), time.perf_counter()
        self._next_look = self._start + _SECONDS_BETWEEN_LOOKS
        self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        """The time that the run has taken, in this job and in those before."""
        return self._earlier_seconds + time.perf_counter() - self._start

    def resume(self, run: RecordedRun) -> bool:
        """Put a saved state into a new run. Return False if a damaged file may have spoilt it."""
        try:
            with self._path.open("rb") as file:
                contents = read_archive(file)
            if (contents["format"], contents["version"]) != (FORMAT, FORMAT_VERSION):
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

    def after_chunk(self, run: RecordedRun) -> bool:
        """Save the run if that is due, and return True. It raises `Stopped` if the sweep asks."""
        must_stop = False
        if time.perf_counter() >= self._next_look:
            must_stop = self._unfinished.stop_file.exists()
            self._next_look = time.perf_counter() + _SECONDS_BETWEEN_LOOKS
        if (must_stop or self._timer.is_due) and not run.is_over:
            with self._timer.saving():
                self._save(run)
            if must_stop:
                raise Stopped
        return True

    def _save(self, run: RecordedRun) -> None:
        try:
            if not self._unfinished.folder.is_dir():
                raise CannotSave(f"A worker cannot see {self._unfinished.folder.parent}.")
            contents, refer = run.contents()
            header = {"format": FORMAT, "version": FORMAT_VERSION, "seconds": self.seconds}
            with atomic_path(self._path, overwrite=True) as scratch, scratch.open("wb") as file:
                write_archive(file, header | contents, refer)
        except (CannotSave, OSError) as error:
            # Without the name of the file, all runs give the same warning.
            cause = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
            warnings.warn(
                f"Long runs are not saved, and will start again if the sweep is stopped. {cause}",
                stacklevel=1,
            )
