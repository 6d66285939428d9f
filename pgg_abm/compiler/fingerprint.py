"""A digest of a user's class and all that it reaches, by which an edit is noticed."""

import contextlib
import copyreg
import functools
import gc
import hashlib
import importlib
import random
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from pgg_abm.game.component import Component
from pgg_abm.introspection import attribute, instructions, is_installed, is_users, names_in
from pgg_abm.legacy.fingerprints import released_name

_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), np.generic)
# SciPy's distributions hold NumPy's global generator, whose state differs in every process.
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_GENERATED = ("__init__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__setstate__")
_BOOKKEEPING = ("__repr__", "__replace__", "__annotate_func__", "_abc_impl")


class Fingerprint:
    """The digest of a class and further values, and what was met while it was made.

    Comments, docstrings, file names and line numbers do not count. The digest differs between minor
    versions of Python, because it reads bytecode.
    """

    def __init__(self, cls: type, *more: object) -> None:
        self.modules: set[str] = set()  # These are the user's own, among those reached.
        self.sealed: set[str] = set()  # Objects of these types do not give up their contents.
        self.objects: set[str] = set()  # Objects of these types are digested by value.
        self.names: set[str] = set()  # The user's functions use these globals and attributes.
        self._cls = cls
        self._namespaces: list[type | types.ModuleType] = []
        seen: dict[int, tuple[int, Any]] = {}
        # Stores of release 1.0 hold this one, which misses what `_in_namespaces` adds.
        self.digest_of_release_1_0 = self.digest = self._digest([cls, *more], seen)
        added: set[tuple[int, str]] = set()
        while further := list(self._in_namespaces(added)):
            self.digest = self._digest([self.digest, *further], seen)

    def _in_namespaces(self, added: set[tuple[int, str]]) -> Iterator[tuple[str, object]]:
        """Yield what the code may read from a module or a dataclass, however it comes by that."""
        for position, namespace in enumerate(self._namespaces):
            members = vars(namespace)
            names = members.get("__dataclass_fields__", members)
            for name in sorted(self.names & names.keys() & members.keys()):
                if (position, name) not in added and not name.startswith("__"):
                    added.add((position, name))
                    yield name, members[name]

    def _digest(self, pending: list[Any], seen: dict[int, tuple[int, Any]]) -> str:
        digest = hashlib.sha256()
        while pending:
            value = pending.pop()
            if isinstance(value, _PLAIN) and not hasattr(value, "__dict__"):
                text = hex(value) if type(value) is int else repr(value)
            elif id(value) in seen:
                text = f"as {seen[id(value)][0]}"
            elif isinstance(value, set | frozenset):
                inside = seen | {id(value): (len(seen), value)}
                text = repr(sorted(self._digest([item], dict(inside)) for item in value))
            else:
                if type(value) is not tuple:  # Python merges equal tuples as it pleases.
                    seen[id(value)] = (len(seen), value)
                pending += (parts := self._parts(value))
                text = f"{type(value).__name__} of {len(parts)}"
            digest.update(f"{len(text)} {text}".encode(errors="backslashreplace"))
        return digest.hexdigest()[:16]

    def _parts(self, value: Any) -> list[Any]:
        """Return the values that stand for a value in the digest."""
        if type(value) in (tuple, list):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return [item for pair in value.items() for item in pair]
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, types.CodeType):
            return [
                value.co_code,
                value.co_exceptiontable,
                value.co_names,
                value.co_consts,
                _arguments(value),
            ]
        if isinstance(value, types.ModuleType):
            if not self._is_users(value.__name__):
                return [value.__name__]
            self._namespaces.append(value)
            return []
        if isinstance(value, type):
            is_users = self._is_users(value.__module__)
            return self._class_parts(value) if is_users else [released_name(value)]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        return _wrapped_parts(value) or self._object_parts(value)

    def _class_parts(self, cls: type) -> list[Any]:
        parts: list[Any] = list(cls.__bases__)
        fields = getattr(cls, "__dataclass_fields__", {})
        own = {name: field for name, field in fields.items() if field._field_type.name == "_FIELD"}
        if not issubclass(cls, Component):  # A component's defaults are recorded as parameters.
            parts += [(name, field.default, field.default_factory) for name, field in own.items()]
            self._namespaces += [cls] if "__dataclass_fields__" in vars(cls) else []
        for name, member in sorted(vars(cls).items()):
            is_code = isinstance(member, types.FunctionType | staticmethod | classmethod)
            skipped = name in own or name in _BOOKKEEPING or (fields and name in _GENERATED)
            if not skipped and (is_code or not name.startswith("__")):
                parts += [name, member]
        return parts

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        cells = [attribute(cell, "cell_contents") for cell in function.__closure__ or ()]
        if not self._is_users(function.__module__):
            wrapped = vars(function).get("__wrapped__")
            return [function.__name__, wrapped or cells]
        constants = [None if item == function.__doc__ else item for item in code.co_consts]
        used = {op.argval for op in instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        reached = [scope[name] for name in sorted(used & scope.keys())]
        reached += [*cells, *self._imported_by(function)]
        names, modules = names_in(code), set()
        self.names.update(names)
        for value in reached:
            is_new = isinstance(value, types.ModuleType) and value not in modules
            if is_new and self._is_users(value.__name__):
                modules.add(value)
                every = [name for name in sorted(vars(value)) if not name.startswith("__")]
                reached += [vars(value)[key] for key in every if key in names or "getattr" in used]
        defaults = (
            _arguments(code),
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
        )
        return [code.co_code, code.co_exceptiontable, code.co_names, constants, defaults, *reached]

    def _imported_by(self, function: types.FunctionType) -> Iterator[types.ModuleType]:
        ops = instructions(function.__code__)
        for position, op in enumerate(ops):
            if op.opname == "IMPORT_NAME":
                name = "." * ops[position - 2].argval + op.argval
                with contextlib.suppress(Exception):  # The branch may never be taken.
                    yield importlib.import_module(name, function.__globals__.get("__package__"))

    def _object_parts(self, value: Any) -> list[Any]:
        """Return what `copy` and `pickle` would make the object of."""
        cls = type(value)
        state = attribute(value, "__dict__")
        state = state if type(state) is dict else {}
        if isinstance(value, _GENERATORS):
            return []
        try:
            reducer: Any = copyreg.dispatch_table.get(cls)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            recipe = None
        module = getattr(value, "__module__", None) or "builtins"
        if recipe is None or (isinstance(recipe, str) and not is_installed(module)):
            self.sealed.add(cls.__name__)
            return [cls, state]
        if isinstance(recipe, str):
            return [recipe]
        parts = [*recipe[:2], *map(_by_name, recipe[2:3])]
        parts += [list(items or ()) for items in recipe[3:5]]
        self.objects.add(cls.__name__)
        return [cls, *parts, _by_name(state) if self._is_users(cls.__module__) else None]

    def _is_users(self, module: str | None) -> bool:
        if found := is_users(module, self._cls):
            self.modules.add(module or "")
        return found


def _arguments(code: types.CodeType) -> tuple[str, ...]:
    """Return the names of the parameters. They count, since a call may use them as keywords."""
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _by_name(state: Any) -> object:
    """Sort an object's attributes, since a copy may hold them in another order."""
    is_named = type(state) is dict and all(type(name) is str for name in state)
    return dict(sorted(state.items())) if is_named else state


def _wrapped_parts(value: object) -> list[Any]:
    """Return the code inside a method, a property or a decorated function; nothing for others."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, value.args, value.keywords]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, np.ufunc):  # np.frompyfunc offers its function in no other way.
        return [value.__name__, *filter(callable, gc.get_referents(value))]
    if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
        return [value.__name__]
    inner = (attribute(value, name) for name in ("py_func", "__func__", "pyfunc", "__wrapped__"))
    return [function for function in inner if isinstance(function, types.FunctionType)][:1]
