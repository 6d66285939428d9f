"""A digest of what a user's class computes, so that an edit never passes for the old code."""

import functools
import hashlib
import site
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from pgg_abm.game.component import is_built_in

_LIBRARY_FOLDERS = (*site.getsitepackages(), site.getusersitepackages())
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
_BEHAVIOUR = ("__call__", "__init__", "__post_init__")
_MAX_DEPTH = 12


def fingerprint(cls: type) -> str:
    """Digest a class's methods and the constants and helpers that they reach.

    Comments, docstrings, file names and line numbers do not count. It is empty for a built-in,
    and differs between minor versions of Python because it reads bytecode.
    """
    if is_built_in(cls):
        return ""
    walker = _Walker(cls.__module__.partition(".")[0])
    return hashlib.sha256("\0".join(walker.visit(cls, 0)).encode()).hexdigest()[:16]


def own_modules(cls: type) -> set[str]:
    """Name the modules of the user's own that a class's code reaches."""
    walker = _Walker(cls.__module__.partition(".")[0])
    list(walker.visit(cls, 0))
    return walker.modules


def is_installed(module: str) -> bool:
    """Tell a library from code that the user may be editing."""
    package = module.partition(".")[0]
    if package == "pgg_abm" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return package != "__main__" and file.startswith(_LIBRARY_FOLDERS)


def names_in(code: types.CodeType) -> list[str]:
    """Return the global and attribute names that code uses, in its inner functions too."""
    inner = (names_in(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return sorted(set(code.co_names).union(*inner))


class _Walker:
    def __init__(self, package: str) -> None:
        self._package = package
        self.modules: set[str] = set()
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
            if id(value) in self._seen or not self._is_users(value.__module__):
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
            if isinstance(value, types.ModuleType) and self._is_users(value.__name__):
                parts += [vars(value)[name] for name in names if name in vars(value)]
        return parts

    def _is_users(self, module: str | None) -> bool:
        module = module or ""
        users = module.partition(".")[0] == self._package or not is_installed(module)
        if users:
            self.modules.add(module)
        return users
