"""How much memory this process may still take, so that too large a job is refused at once."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from pgg_abm.errors import InputError

_NEGLIGIBLE_BYTES = 2**24
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS_ROOT = Path("/sys/fs/cgroup")
# Each controller has a file with the limit, and an entry of memory.stat with the use. The
# controller "" is version 2 of Linux control groups, and "memory" is version 1.
_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse a need of `size` bytes that cannot be met. `what` has the need; `fix` is advice."""
    if size > _NEGLIGIBLE_BYTES and size > (free := max(0, min(_headrooms()))):
        raise InputError(shortfall(what, size, free, fix))


def shortfall(what: str, size: float, free: float, fix: str) -> str:
    """Return the message that `size` bytes are needed and only `free` bytes are left."""
    return (
        f"{what} needs about {size / 2**30:,.2f} GiB of memory, and {free / 2**30:,.2f} GiB is "
        f"free. {fix}"
    )


def shared_headroom() -> int:
    """Return the bytes that this process and its workers may still take between them."""
    return min(psutil.virtual_memory().available, *_group_headrooms(), sys.maxsize)


def _headrooms() -> Iterator[int]:
    yield shared_headroom()
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        use = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, use.vms), (psutil.RLIMIT_DATA, use.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - used


def _group_headrooms() -> Iterator[int]:
    """A job's limit may be set on its own control group, or on any above it."""
    paths = dict.fromkeys(_GROUP_FILES, "")
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            paths |= dict.fromkeys(controllers.split(","), path)
    for controller, (limit_file, entry) in _GROUP_FILES.items():
        own = Path(paths[controller].lstrip("/"))
        for folder in (_GROUPS_ROOT / controller / group for group in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError, KeyError):  # absent, or "max"
                entries = dict(map(bytes.split, (folder / "memory.stat").read_bytes().splitlines()))
                yield int((folder / limit_file).read_bytes()) - int(entries[entry.encode()])
