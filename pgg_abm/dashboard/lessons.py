"""The lessons' classes that the presets use.

Only the dashboard knows them by their names, so they cannot meet any name of a user's.
"""

import filecmp
import functools
from pathlib import Path

from pgg_abm.files.plugins import load_plugin, plugin_file
from pgg_abm.game.component import Component, knows, named, names_forgotten
from pgg_abm.game.config.families import FAMILIES

# A wheel has the lessons within the package, and the source code has them beside it.
_PACKAGE = Path(__file__).parent.parent
_FOLDER = _PACKAGE / "lessons" if (_PACKAGE / "lessons").is_dir() else _PACKAGE.parent / "models"

_NAMES = {
    "migration": {"agent_class": "migrant"},
    "ecology": {"agent_class": "breeder"},
    "environmental_feedback": {"model_class": "feedback"},
    "harvest": {"agent_class": "harvester", "model_class": "pasture"},
    "rewiring": {"agent_class": "rewirer"},
}


def classes_of(family: str) -> dict[str, type[Component]]:
    """Return a family's classes by their names, except those whose names a user has taken."""
    classes = _loaded().get(family, {}).items()
    return {name: cls for name, cls in classes if not knows(FAMILIES[family], name)}


def is_available(lesson: str) -> bool:
    """Say whether the names of a lesson's classes are free, or taken by that very lesson."""
    for family, name in _NAMES[lesson].items():
        if knows(FAMILIES[family], name):
            file = plugin_file(named(FAMILIES[family], name))
            if not (file and Path(file).exists() and filecmp.cmp(file, _FOLDER / f"{lesson}.py")):
                return False
    return True


@functools.cache
def _loaded() -> dict[str, dict[str, type[Component]]]:
    classes: dict[str, dict[str, type[Component]]] = {}
    with names_forgotten(FAMILIES["agent_class"], FAMILIES["model_class"]):
        for lesson, names in _NAMES.items():
            load_plugin(_FOLDER / f"{lesson}.py")
            for family, name in names.items():
                classes.setdefault(family, {})[name] = named(FAMILIES[family], name)
    return classes
