"""Atomic writes, after which a file is either complete or as it was, and checks of paths."""

import itertools
import os
import secrets
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pgg_abm.spelling import spelled

PathLike = str | os.PathLike[str]

_PARTIAL = ".partial-"
# On Windows a virus scanner or an indexer may hold a file open for a moment.
_SECONDS_BETWEEN_TRIES = (0.05, 0.2, 0.5)


class KeptElsewhereError(PermissionError):
    """A file could not be replaced, so its new contents are at the path `kept`."""

    kept: Path


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` if the block succeeds."""
    target = Path(path)
    if not overwrite and target.exists():
        raise FileExistsError(
            f"{target} already exists. Choose another name, or give {spelled('overwrite', True)} "
            "to replace it."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f"{_scratch_prefix(target)}{secrets.token_hex(4)}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 atomically, with the same line endings on every platform."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def writable_folder(path: PathLike) -> None:
    """Make a folder, and find out now, not after a long run, if it cannot be written."""
    if Path(path).is_file():
        raise NotADirectoryError(f"{path} is a file. Give a folder.")
    Path(path).mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path).close()


def free_name(path: Path) -> Path:
    """Return `path` or, if it is taken, the first of name-2, name-3 and so on that is not."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())


def remove_partial_files(path: Path) -> None:
    """Remove what killed writes to a path have left. The caller must be its only writer."""
    for scratch in path.parent.glob(f"{_scratch_prefix(path)}*"):
        scratch.unlink(missing_ok=True)


def remove_all_partial_files(folder: Path) -> None:
    """Do so for a whole folder."""
    for scratch in folder.glob(f"{_PARTIAL}*"):
        scratch.unlink(missing_ok=True)


def _scratch_prefix(target: Path) -> str:
    """It has a checksum in place of the name, which may be as long as a name can be."""
    return f"{_PARTIAL}{zlib.crc32(os.fsencode(target.name)):08x}-"


def _replace(scratch: Path, target: Path) -> None:
    """Windows cannot replace a file that is open, so the new one may have to get another name."""
    for seconds in (0, *_SECONDS_BETWEEN_TRIES):
        if seconds:
            time.sleep(seconds)
        with suppress(PermissionError):
            scratch.replace(target)
            return
    scratch.replace(kept := free_name(target))
    if kept != target:
        error = KeptElsewhereError(
            f"{target} cannot be replaced, perhaps because another program has it open. The new "
            f"data is in {kept}. Close that program, and rename the file."
        )
        error.kept = kept
        raise error
