"""Whether a class's payoffs can change in ways that the Python engine does not see."""

import numbers
from collections.abc import Collection
from types import FunctionType

from pgg_abm.compiler.library import ARRAY_METHODS
from pgg_abm.compiler.reach import UNKNOWN, Reach, Use, attribute, instructions
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import AS_WRITTEN, Player

_UNCHANGING = (*AS_WRITTEN, *ARRAY_METHODS, "append", "unique_id", "cell", "coordinate", "model")
_STORES = ("STORE_GLOBAL", "STORE_DEREF")


def reads_undeclared(cls: type[Player], keywords: Collection[str]) -> bool:
    """Say whether `produce` or `play` may read anything that players can change but do not declare.

    An attribute of the model is an example. Whatever is not known to be safe counts as such.
    """
    reaches = {name: Reach(cls, name) for name in overrides(cls)}
    codes = (function.__code__ for reach in reaches.values() for function in reach.functions)
    stored = {
        step.argval for code in codes for step in instructions(code) if step.opname in _STORES
    }
    safe = {*_UNCHANGING, *keywords, "steps", "cooperation", *vars(cls).get("__declared__", ())}
    readers = reaches.keys() & {"contribute", "produce", "play", "neighbours", "strategy"}
    uses = (use for name in readers for use in reaches[name].uses if not use.place.is_ours)
    return not all(_is_safe(use, cls, safe, stored) for use in uses)


def _is_safe(use: Use, cls: type[Player], safe: set[str], stored: set[str]) -> bool:
    first, *attributes = use.names
    if not attributes:
        is_constant = isinstance(use.value, numbers.Number | str | tuple) and first not in stored
        return is_constant or use.value is UNKNOWN or callable(use.value)
    if isinstance(use.value, FunctionType) or _is_of_library(first):
        return True
    return all(
        name in safe or isinstance(attribute(cls, name), FunctionType | property)
        for name in attributes
    )


def _is_of_library(name: str) -> bool:
    return name in ("math", "np", "numpy")
