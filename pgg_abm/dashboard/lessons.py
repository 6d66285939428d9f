"""Loads the lessons whose classes the presets use. A user's class of the same name comes first."""

import filecmp
from pathlib import Path

from pgg_abm.files.plugins import load_plugin, plugin_file
from pgg_abm.game.component import knows, named
from pgg_abm.game.config.families import FAMILIES

# A wheel has the lessons within the package, and the source code has them beside it.
_PACKAGE = Path(__file__).parent.parent
_FOLDER = _PACKAGE / "lessons" if (_PACKAGE / "lessons").is_dir() else _PACKAGE.parent / "models"

CLASSES = {
    "migration": {"agent_class": "migrant"},
    "ecology": {"agent_class": "breeder"},
    "environmental_feedback": {"model_class": "feedback"},
    "harvest": {"agent_class": "harvester", "model_class": "pasture"},
    "rewiring": {"agent_class": "rewirer"},
}


def load_lessons() -> None:
    """Load each lesson, unless one of its names is taken."""
    for lesson, classes in CLASSES.items():
        if not any(knows(FAMILIES[family], name) for family, name in classes.items()):
            load_plugin(_FOLDER / f"{lesson}.py")


def is_loaded(lesson: str) -> bool:
    """Say whether the names of a lesson's classes stand for those very classes."""
    for family, name in CLASSES[lesson].items():
        file = knows(FAMILIES[family], name) and plugin_file(named(FAMILIES[family], name))
        if not (file and Path(file).exists() and filecmp.cmp(file, _FOLDER / f"{lesson}.py")):
            return False
    return True
