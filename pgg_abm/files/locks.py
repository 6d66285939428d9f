"""Locks that keep two jobs from writing to one folder, and that end with their process."""

import errno
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pgg_abm.errors import InputError

_WITHOUT_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def sole_writer(lock: Path, refusal: str) -> Iterator[None]:
    """Hold SQLite's lock on an empty file, or raise InputError(refusal) if another job holds it."""
    require_locks(lock.parent)
    try:
        db = sqlite3.connect(lock, timeout=0)
        db.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(refusal) from None
        raise OSError(
            f"Cannot write in {lock.parent}: {error}. Choose a folder that you may write to."
        ) from None
    with closing(db):
        yield


def require_locks(folder: Path) -> None:
    """Refuse a disk without locks, which SQLite would take for a busy or a broken one."""
    if cause := why_no_locks(folder):
        raise OSError(
            f"The disk that holds {folder} does not support file locks ({cause}), which a result "
            "store needs. Use a folder on another disk, such as the node's own, and copy it "
            "afterwards. Or ask for this disk to be mounted with locks."
        )


def why_no_locks(folder: Path) -> str:
    """Try to lock a new file in a folder. Return the system's words if its disk cannot do that."""
    if sys.platform == "win32":
        return ""
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _WITHOUT_LOCKS:
            return str(error.strerror)
    return ""
