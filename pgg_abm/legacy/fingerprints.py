"""What keeps the fingerprints in stores and checkpoints of earlier releases valid."""

import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from pgg_abm.introspection import is_users, names_in

_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
_BEHAVIOUR = ("__call__", "__init__", "__post_init__")
_MAX_DEPTH = 12

# A fingerprint holds the names of our classes that a user's class reaches. These have been renamed.
_RELEASED_NAMES = {("pgg_abm.game.player_specs", "PlayerSpec"): "Breed"}


def released_name(cls: type) -> str:
    """Return the name under which a class that is not the user's enters a fingerprint."""
    return _RELEASED_NAMES.get((cls.__module__, cls.__name__), cls.__name__)


def first_fingerprint(cls: type) -> str:
    """Return the fingerprint that the first release stored. It must not change.

    It sees only an object's `__dict__`, so it misses an edit to the points of a spline.
    """
    return hashlib.sha256("\0".join(_Walker(cls).visit(cls, 0)).encode()).hexdigest()[:16]


class _Walker:
    def __init__(self, cls: type) -> None:
        self._cls = cls
        self._seen: dict[int, Any] = {}

    def visit(self, value: Any, depth: int) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):
            yield from sorted("".join(self.visit(item, depth + 1)) for item in value)
        elif depth < _MAX_DEPTH:
            for part in self._parts(value):
                yield from self.visit(part, depth + 1)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, tuple | list):
            return [len(value), *value]
        if isinstance(value, dict):
            return [item for pair in value.items() for item in pair]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        for wrapped in ("py_func", "__func__", "pyfunc", "func"):
            if isinstance(inner := getattr(value, wrapped, None), types.FunctionType):
                return [inner, getattr(value, "__self__", None)]
        if isinstance(value, type | types.FunctionType):
            if id(value) in self._seen or not is_users(value.__module__, self._cls):
                return [value.__name__, getattr(value, "__wrapped__", None)]
            self._seen[id(value)] = value
            return self._class_parts(value) if isinstance(value, type) else self._code_parts(value)
        if hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if isinstance(name := getattr(value, "__name__", None), str):
            return [name]
        state = getattr(value, "__dict__", {})
        return [type(value), {key: state[key] for key in sorted(state)}]

    def _class_parts(self, cls: type) -> list[Any]:
        parts: list[Any] = list(cls.__bases__)
        fields = getattr(cls, "__dataclass_fields__", {})
        for name, member in sorted(vars(cls).items()):
            # A field's default is a parameter value, and results record those themselves.
            is_field = name in fields and fields[name]._field_type.name == "_FIELD"
            generated = name == "__init__" and fields
            if not (is_field or generated) and (name in _BEHAVIOUR or not name.startswith("__")):
                parts += [name, member]
        return parts

    def _code_parts(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        constants = [None if item == function.__doc__ else item for item in code.co_consts]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts: list[Any] = [code.co_code, code.co_names, constants, function.__defaults__, cells]
        parts.append(function.__kwdefaults__)
        names = names_in(code)
        for value in [function.__globals__[name] for name in names if name in function.__globals__]:
            parts.append(value)
            if isinstance(value, types.ModuleType) and is_users(value.__name__, self._cls):
                parts += [vars(value)[name] for name in names if name in vars(value)]
        return parts
