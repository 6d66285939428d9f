"""Loading a user's file of classes, as `--plugin` asks."""

import hashlib
import linecache
import sys
import traceback
import types

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import MAX_TOML_BYTES, checked_file, read_text

MODULE_PREFIX = "pgg_plugin_"


def load_plugin(path: PathLike) -> None:
    """Run a Python file as a module, from its source: cached bytecode can outlive a quick edit."""
    file = checked_file(path, MAX_TOML_BYTES).resolve()
    name = MODULE_PREFIX + hashlib.sha256(bytes(file)).hexdigest()[:8]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(file)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    source = read_text(file)
    # Messages quote the lines that were run, whatever the file's encoding or later edits.
    linecache.cache[str(file)] = (len(source), None, source.splitlines(keepends=True), str(file))
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{where}: {type(error).__name__}: {error}") from error


def plugin_file(cls: type) -> str | None:
    """Return the file that `load_plugin` took a class from, if it did."""
    module = cls.__module__
    return sys.modules[module].__file__ if module.startswith(MODULE_PREFIX) else None
