"""Settings as users write them: in a TOML file, or on a command line."""

import inspect
import itertools
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.plugins import plugin_file
from pgg_abm.files.text import read_toml
from pgg_abm.game.component import Component, is_path, keywords_of, knows
from pgg_abm.game.config.families import FAMILIES, takers
from pgg_abm.game.config.keywords import changed_keywords
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.run_options import MAX_STEPS, SEED, STEPS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.named_starts import lists_shares
from pgg_abm.legacy.keywords import LATER_KEYWORDS, LATER_STUDY_KEYS
from pgg_abm.parameters import fold
from pgg_abm.spelling import flag_of, shell_command

FORMAT_VERSION = (
    2  # It adds model classes and the shuffled schedule, and is written only for those.
)
RUN_KEYS = {declaration.name: declaration for declaration in (SEED, STEPS, MAX_STEPS)}
_FIRST_STUDY_KEYS = ("replicates", "points", "sweep")
STUDY_KEYS = (*_FIRST_STUDY_KEYS, *LATER_STUDY_KEYS, "measures")


def read_model_file(path: PathLike, extra_keys: Collection[str] = ()) -> dict[str, Any]:
    """Return the top-level keys. Files that [model] names are looked for beside this one."""
    if not (contents := read_toml(path)):
        raise InputError(f"{path} sets nothing. Check that the whole file was saved.")
    if (version := contents.pop("format", FORMAT_VERSION)) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format={show(version)}, and this pgg-abm reads up to format "
            f"{FORMAT_VERSION}. Upgrade pgg-abm."
        )
    known = ["model", *RUN_KEYS, *extra_keys]
    for key in contents:
        if key not in known:
            raise InputError(f"{path}: {_unknown_key(key, known)}")
    contents["model"] = keyword_table(contents, "model", path)
    return contents


def keyword_table(contents: Mapping[str, Any], section: str, path: PathLike) -> dict[str, Any]:
    """Return a section's keywords in their declared spelling, with paths made absolute."""
    table = contents.get(section, {})
    if not isinstance(table, dict):
        raise InputError(f"{path}: {section} must be a table. Write [{section}] above its keys.")
    names = spellings()
    at_the_top = {*RUN_KEYS, *_FIRST_STUDY_KEYS, *({*LATER_STUDY_KEYS} - names.keys())}
    if misplaced := table.keys() & at_the_top:
        raise InputError(
            f"{path}: {min(misplaced)} does not belong under [{section}], so move "
            f"{min(misplaced)} to the top of the file, above all tables."
        )
    return {str(names.get(key, key)): located(key, value, path) for key, value in table.items()}


def spellings() -> dict[str, str]:
    """Map each folded keyword to its declared spelling, which for a plug-in may hold capitals."""
    return {fold(name): name for name in all_parameters()}


def located(name: str, value: object, beside: PathLike) -> Any:
    """Make a keyword's path, or each in a list, relative to the file that names it."""
    if name not in FAMILIES or name in ("game", "model_class") or lists_shares(value):
        return value
    if name in LATER_KEYWORDS and takers(name):  # a plug-in may get it
        return value
    if isinstance(value, list):
        return [located(name, item, beside) if isinstance(item, str) else item for item in value]
    if isinstance(value, str) and not _is_number(value):
        folder, family = Path(beside).absolute().parent, FAMILIES[name]
        if is_path(family, value, folder) or (is_path(family, value) and not knows(family, value)):
            return str(folder / Path(value).expanduser())
    return value


def model_toml(
    settings: Settings, seed: int, steps: int, first_keywords: Mapping[str, Any] | None = None
) -> str:
    """Return a MODEL.toml that repeats a run. Its step may have changed its `first_keywords`."""
    keywords = {
        name: _plain(value) for name, value in (first_keywords or settings.keywords()).items()
    }
    version = FORMAT_VERSION if settings.first_release > 2 else 1
    # TOML's whole numbers end at 2^63.
    run = {"format": version, "seed": seed if seed < 2**63 else str(seed), "steps": steps}
    return tomli_w.dumps({**run, "model": keywords})


def command_line(settings: Settings, seed: int, steps: int) -> str:
    """Return the command that repeats a run."""
    return _command_with(settings, _keywords_to_give(settings) | {"seed": seed, "steps": steps})


def command_from_strategies(settings: Settings, seed: int, file: str) -> str:
    """Return the command that starts a run's players with the strategies in a file."""
    of_the_start, given = keywords_of(settings.initial), _keywords_to_give(settings)
    others = {name: value for name, value in given.items() if name not in of_the_start}
    return _command_with(settings, others | {"initial": file, "seed": seed})


def run_command(settings: Settings, *words: str) -> str:
    """Return `pgg-abm run` with the plug-ins that some settings need, and then further words."""
    files = (plugin_file(type(plugin)) for plugin in settings.plugins())
    flags = (word for file in dict.fromkeys(filter(None, files)) for word in ("--plugin", file))
    return shell_command(["pgg-abm", "run", *flags, *words])


def _command_with(settings: Settings, keywords: Mapping[str, object]) -> str:
    pairs = ((flag_of(name), text_of(value)) for name, value in keywords.items())
    return run_command(settings, *itertools.chain.from_iterable(pairs))


def _keywords_to_give(settings: Settings) -> dict[str, Any]:
    """The `__init__` of a model class may have other defaults than ours."""
    cls = settings.model_class.definition.cls
    keywords = changed_keywords(settings)
    if cls and not cls.__init__.__module__.startswith("pgg_abm."):
        of_init = inspect.signature(cls.__init__).parameters
        keywords |= {name: value for name, value in settings.keywords().items() if name in of_init}
    return keywords


def _plain(value: object) -> Any:
    return repr(value) if isinstance(value, Component) else value


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _unknown_key(key: str, known: list[str]) -> str:
    if key in STUDY_KEYS and key != "measures":
        return f"{key} makes this a study. Run it with pgg-abm sweep."
    if key in spellings():
        return f"{key} is a parameter of the model. Put it under [model]."
    return f"the key {key!r} is unknown. {suggest(key, known)}"
