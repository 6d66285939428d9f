"""Settings as plain data for a file to hold. A plug-in is named there, and never loaded from it."""

import sys
from collections.abc import Mapping
from typing import Any

from pgg_abm.errors import InputError
from pgg_abm.files.archive import can_store
from pgg_abm.game.component import is_built_in, label
from pgg_abm.game.fingerprint import fingerprint
from pgg_abm.game.initial import Given
from pgg_abm.game.settings import FAMILIES, Settings
from pgg_abm.game.topologies import Network

_PYTHON = "{}.{}".format(*sys.version_info)


def to_record(value: Any) -> Any:
    """Return a keyword's value with a graph or an initial array spelt out."""
    if isinstance(value, Given):
        return {"kind": "given", "strategies": value.strategies, "source": value.source}
    if isinstance(value, Network):
        nodes = value.nodes if can_store(value.nodes) else list(range(len(value.nodes)))
        return {"kind": "network", "nodes": nodes, "edges": value.edges, "source": value.source}
    return value


def from_record(value: Any) -> Any:
    kind = value.get("kind") if isinstance(value, dict) else None
    if kind == "given":
        return Given(value["strategies"], value["source"])
    if kind == "network":
        return Network(value["nodes"], value["edges"], value["source"])
    return value


def plugins_of(settings: Settings) -> list[dict[str, Any]]:
    """Describe the users' own classes among the settings' components."""
    classes = (type(getattr(settings, family)) for family in FAMILIES)
    return [describe_plugin(cls) for cls in classes if not is_built_in(cls)]


def describe_plugin(cls: Any) -> dict[str, Any]:
    identity = {"family": cls.family, "name": label(cls), "registered": bool(cls.name)}
    return {**identity, "fingerprint": fingerprint(cls), "python": _PYTHON}


def require_plugin(plugin: Mapping[str, Any], source: object) -> None:
    family, name = plugin["family"], plugin["name"]
    if not plugin["registered"]:
        raise InputError(f"{source} needs your class {name}. Pass it as {family}={name}.")
    if not FAMILIES[family]._knows(name):
        raise InputError(
            f"{source} needs the plug-in {family}={name!r}, which is not loaded. Import its "
            "module first, or pass --plugin FILE.py."
        )


def plugin_change(stored: Mapping[str, Any], present: Mapping[str, Any]) -> str:
    """Say why a plug-in may not be the code that it was; nothing if it is."""
    if stored["fingerprint"] == present["fingerprint"]:
        return ""
    plugin = f"the plug-in {stored['family']}={stored['name']!r}"
    if stored["python"] != present["python"]:
        return f"{plugin} ran on Python {stored['python']}, so its code cannot be compared"
    return f"the code of {plugin} has changed"
