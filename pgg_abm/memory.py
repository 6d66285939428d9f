"""How much memory this process may still take, so that too large a job is refused at once."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from pgg_abm.errors import InputError

_NEGLIGIBLE_BYTES = 2**24
# A container's limit and use, under the second and the first version of Linux control groups.
_CONTROL_GROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse a need of `size` bytes that cannot be met."""
    if size > _NEGLIGIBLE_BYTES and size > (free := max(0, min(_headrooms()))):
        raise InputError(
            f"{what} needs about {size / 2**30:,.2f} GiB of memory, and {free / 2**30:,.2f} GiB "
            f"is free. {fix}"
        )


def _headrooms() -> Iterator[int]:
    yield psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        use = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, use.vms), (psutil.RLIMIT_DATA, use.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - used
    for limit_file, use_file, entry in _CONTROL_GROUPS:
        with contextlib.suppress(OSError, ValueError, KeyError):  # absent, or "max"
            entries = dict(line.split() for line in Path(use_file).read_text().splitlines())
            yield int(Path(limit_file).read_text()) - int(entries[entry])
