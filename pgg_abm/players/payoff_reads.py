"""Whether a class's payoffs can change in ways that the Python engine does not see."""

import numbers
from collections.abc import Collection, Iterator
from types import FunctionType, ModuleType

import numpy as np

from pgg_abm.compiler.library import ARRAY_METHODS
from pgg_abm.introspection import (
    UNKNOWN,
    Dependencies,
    Use,
    attribute,
    instructions,
    is_installed,
    is_users,
)
from pgg_abm.legacy.keywords import LATER_MEMBERS
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import AS_WRITTEN, Player

_BEHIND_PAYOFFS = {"contribute", "produce", "play", "neighbours", "strategy"}
_UNCHANGING = (*AS_WRITTEN, *ARRAY_METHODS, "append", "unique_id", "cell", "coordinate")
_STORES = ("STORE_GLOBAL", "STORE_DEREF")
_READING_BY_NAME = (getattr, hasattr, vars, globals, eval)


def reads_undeclared(cls: type[Player], keywords: Collection[str], own: set[str]) -> bool:
    """Say whether `produce` or `play` may read anything that players can change but do not declare.

    An attribute of the model is an example. Whatever is not known to be safe counts as such.
    `own` names attributes that players have in the place of members of Player.
    """
    functions = (
        function for name in overrides(cls) for function in Dependencies(cls, name).functions
    )
    steps = (step for function in functions for step in instructions(function.__code__))
    stored = {step.argval for step in steps if step.opname in _STORES}
    of_model = {*keywords, "steps", "cooperation"}
    own = own | {name for name in LATER_MEMBERS if getattr(cls, name) is not AS_WRITTEN[name]}
    known = {*_UNCHANGING} - own | {*_declared(cls)}
    for dependencies in _dependencies_of_payoffs(cls):
        uses = [use for use in dependencies.uses if not use.source_line.is_ours]
        is_reassigned = any(use.names[0] in stored for use in uses if not _is_local(use, cls))
        if is_reassigned or not all(_is_safe(use, cls, of_model, known) for use in uses):
            return True
        for function in dependencies.functions:
            defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
            if not _is_fixed(defaults, cls):
                return True
    return False


def _dependencies_of_payoffs(cls: type[Player]) -> Iterator[Dependencies]:
    """Yield what the payoff's methods reach, and the same for each method that they mention."""
    names = sorted(_BEHIND_PAYOFFS & {*overrides(cls)})
    for name in names:
        yield (dependencies := Dependencies(cls, name))
        mentioned = {
            part
            for use in dependencies.uses
            if not use.source_line.is_ours
            for part in use.names[1:]
        }
        further = mentioned - {*names, *AS_WRITTEN.keys() - LATER_MEMBERS, *_declared(cls)}
        names += sorted(part for part in further if _is_method(cls, part))


def _is_safe(use: Use, cls: type[Player], of_model: set[str], known: set[str]) -> bool:
    """Say whether a dotted name reads only declared state, or what players cannot change.

    A local variable is taken for a player or an array. Code that puts the model or any other
    object into one has already counted as unsafe where it named that object.
    """
    attributes = use.names[1:]
    if isinstance(use.root, ModuleType) and is_installed(use.root.__name__):
        return True
    if not _is_local(use, cls):
        # A player may assign to a number in a class or a module.
        return isinstance(use.value, FunctionType) if attributes else _is_fixed(use.value, cls)
    if "model" in attributes:
        following = attributes[attributes.index("model") + 1 :]
        return bool(following) and following[0] in of_model
    return all(name in known or _is_method(cls, name) for name in attributes)


def _is_local(use: Use, cls: type[Player]) -> bool:
    """In a `Dependencies` of a class, the class stands for `self`."""
    return use.root is UNKNOWN or use.root is cls


def _is_fixed(value: object, cls: type[Player]) -> bool:
    """Say whether a value cannot change in place. A user's function is checked on its own."""
    if isinstance(value, tuple | frozenset):
        return all(_is_fixed(item, cls) for item in value)
    if value is None or isinstance(value, numbers.Number | str | FunctionType | np.ufunc):
        return True
    if any(value is base for base in cls.__mro__):
        return True
    module, owner = attribute(value, "__module__"), attribute(value, "__self__")
    is_of_library = isinstance(module, str) and not is_users(module, cls)
    is_unbound = owner is UNKNOWN or isinstance(owner, ModuleType) or isinstance(value, type)
    is_named = attribute(value, "__name__") is not UNKNOWN  # A partial has arguments and no name.
    return is_of_library and is_unbound and is_named and value not in _READING_BY_NAME


def _is_method(cls: type[Player], name: str) -> bool:
    return isinstance(attribute(cls, name), FunctionType | property)


def _declared(cls: type[Player]) -> Collection[str]:
    return vars(cls).get("__declared__", ())
