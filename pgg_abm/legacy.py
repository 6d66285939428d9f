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
    "pgg_abm.engines.seats": "pgg_abm.engines.python.seats",
    "pgg_abm.engines.state": "pgg_abm.engines.data.state",
    "pgg_abm.engines.stationarity": "pgg_abm.engines.stopping",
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
