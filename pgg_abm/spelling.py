"""Spells a setting in a message as its reader would type it: a keyword, a flag or a TOML key."""

import contextlib
import json
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator

from pgg_abm.errors import show

_NO_VALUE = object()
# These are the names that the running command takes as flags. In a Python program it is None.
# A process runs one command, so its threads can share this. Worker processes start with None.
_flags: set[str] | None = None


def spelled(name: str, value: object = _NO_VALUE) -> str:
    """Return a setting's name, with a value if one is given, as the user would type it.

    That is `cost=0.2` in Python, and `--cost 0.2` in a command that has this flag. A command
    gets all its other settings from a file, where it is `cost = 0.2`.
    """
    if _flags is None:
        return name if value is _NO_VALUE else f"{name}={show(value)}"
    if name not in _flags:
        return name if value is _NO_VALUE else f"{name} = {_as_toml(value)}"
    if value is _NO_VALUE or value is True:
        return flag_of(name)
    return f"{flag_of(name)} {_as_argument(value)}"


def by_place(*, python: str, command: str) -> str:
    """Choose between two wordings, for advice that differs by more than a setting's spelling."""
    return python if _flags is None else command


def flag_of(name: str) -> str:
    """Return a keyword's flag on the command line, such as --group-size."""
    return "--" + name.replace("_", "-")


@contextlib.contextmanager
def spelling_for(flags: Iterable[str] | None) -> Iterator[None]:
    """Spell messages for a command that takes these names as flags, or with None for Python."""
    global _flags
    before, _flags = _flags, None if flags is None else set(flags)
    try:
        yield
    finally:
        _flags = before


def spell_as_keys(names: Iterable[str]) -> None:
    """Spell some settings as TOML keys for the rest of the command, since a file gave them."""
    if _flags is not None:
        _flags.difference_update(names)


def shell_command(words: Iterable[str]) -> str:
    """Join words into a command that works as it stands in this platform's usual shell."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # cmd.exe keeps single quotes. Before a double one, backslashes must be doubled.
    escaped = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word)
    return f'"{escaped}"'


def _as_argument(value: object) -> str:
    if isinstance(value, tuple | list):
        value = ",".join(map(_as_argument, value))
    if isinstance(value, str | os.PathLike):
        return _quoted(_shortened(os.fspath(value)))
    return _as_toml(value).removesuffix(".0")


def _as_toml(value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return json.dumps(_shortened(os.fspath(value)), ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    return show(list(value) if isinstance(value, tuple) else value)


def _shortened(text: str) -> str:
    """Return a text without the quotes of its repr, but as short and as printable as that."""
    return text if text.isprintable() and len(text) < 78 else show(text)[1:-1]
