"""What a result store needs only because an earlier release has written to it."""

import json
import sqlite3
import warnings
from pathlib import Path
from typing import Any

from pgg_abm.errors import counted
from pgg_abm.legacy.affected_runs import affected_runs
from pgg_abm.spelling import by_place

BACKUP_STEM = "before-remake"  # It names the copy that is made before affected runs are replaced.

_warned_of: set[Path] = set()


def read_description(text: str) -> dict[str, Any]:
    """Parse a stored study, and add the keys that earlier releases did not write."""
    return {"stop_rule": 1, "keeps": {}, "unsaid": {}} | json.loads(text)


def warn_of_earlier_stop_rule(path: Path, stored_rule: int, current_rule: int) -> None:
    """Warn the caller of a sweep if its store was begun with another stop rule than today's."""
    if stored_rule != current_rule:
        warnings.warn(
            f"{path} was begun with stop rule {stored_rule}, and keeps it so "
            "that its runs stay comparable. That rule can call a dying or slowly moving run "
            f"stationary. For rule {current_rule}, sweep into a new folder.",
            stacklevel=4,
        )


def warn_of_affected_runs(db: sqlite3.Connection, path: Path, *, again: bool = False) -> None:
    """Warn if a store holds runs that may be wrong.

    One command may open a store many times, so a process warns once unless `again` is set.
    """
    resolved = path.resolve()
    if (resolved in _warned_of and not again) or resolved.stem.startswith(BACKUP_STEM):
        return
    if count := sum(group.runs for group in affected_runs(db)):
        warnings.warn(
            f"{path} holds {counted(count, 'asynchronous run')} that an earlier pgg-abm "
            "may have computed wrongly; see docs/upgrading.md. To correct them, repeat the "
            f"{by_place(python='call', command='command')} that made them with "
            f"{by_place(python='remake=True', command='--remake')}.",
            stacklevel=2,
        )
        _warned_of.add(resolved)
