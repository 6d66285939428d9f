"""What exists only for the programs and files of earlier releases."""

import functools
import importlib
import sys
from types import ModuleType

# A pickled model names the modules in which its classes stood when it was pickled.
_MOVED_MODULES = {
    "pgg_abm.engines.draws": "pgg_abm.engines.data.draws",
    "pgg_abm.engines.grids": "pgg_abm.engines.python.grids",
    "pgg_abm.engines.population": "pgg_abm.engines.python.population",
    "pgg_abm.engines.seats": "pgg_abm.engines.python.player_context",
    "pgg_abm.engines.state": "pgg_abm.engines.data.columns",
    "pgg_abm.engines.stationarity": "pgg_abm.engines.stopping",
    "pgg_abm.game.topologies": "pgg_abm.game.space.topologies",
    "pgg_abm.game.networks": "pgg_abm.game.space.networks",
    "pgg_abm.game.random_graphs": "pgg_abm.game.space.random_graphs",
    "pgg_abm.game.learning": "pgg_abm.game.space.learning",
    "pgg_abm.game.structure": "pgg_abm.game.space.structure",
    "pgg_abm.game.settings": "pgg_abm.game.config.settings",
    "pgg_abm.game.breeds": "pgg_abm.game.player_specs",
}


def forward_moved_modules() -> None:
    """Let each former name of a module be imported. The module itself loads on first use."""
    for former, present in _MOVED_MODULES.items():
        module = sys.modules[former] = ModuleType(former)
        vars(module)["__getattr__"] = functools.partial(_attribute_of, present)


def _attribute_of(module: str, name: str) -> object:
    # Tools ask every loaded module for names such as __file__, which must not import Mesa.
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module(module), name)
