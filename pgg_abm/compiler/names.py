"""What the names in a function stand for, as Python would resolve them now."""

import enum
import types
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.core import ir

from pgg_abm.compiler import statements
from pgg_abm.compiler.advice import SET
from pgg_abm.compiler.packing import kind_of
from pgg_abm.compiler.program import Program
from pgg_abm.introspection import UNKNOWN, is_method

SELF: Any = object()


class Name(NamedTuple):
    """What an expression stands for, where that is known before the code runs."""

    value: Any
    text: str


@dataclass(frozen=True)
class Refused:
    """A placeholder for a value that compiled code cannot have, with the advice to give."""

    advice: str


class NameResolver:
    """Finds the values that a function's expressions are known to have before it runs."""

    def __init__(self, program: Program, function: types.FunctionType, code: ir.FunctionIR) -> None:
        self._program = program
        self._code, self._function = code, function
        self._open_questions: list[str] = []
        self._has_self = program.instance is not None and is_method(function, program.cls)

    def of(self, value: ir.AbstractRHS) -> Name | None:
        """Return what a variable or expression stands for, or None if only running it tells."""
        if isinstance(value, ir.Var):
            names = [self.of(origin) for origin in statements.origins(self._code, value)]
            first = names[0] if names else None
            agree = first and all(name and _is_same(name, first) for name in names)
            return first if agree else None
        if isinstance(value, ir.Const):
            return Name(value.value, repr(value.value))
        if isinstance(value, ir.Global | ir.FreeVar):
            return Name(UNKNOWN if value.value is ir.UNDEFINED else value.value, value.name)
        if isinstance(value, ir.Arg):
            return Name(SELF, value.name) if self._has_self and value.index == 0 else None
        if value.op == "build_map":
            return self._written_dict(value)
        if value.op == "getitem":
            return self._entry(value)
        if value.op != "getattr" or not (owner := self._owner_of(value)):
            return None
        text = f"{owner.text}.{value.attr}"
        if owner.value is SELF:
            if value.attr in self._program.attributes:
                return None
            found = self._program.inputs.attribute(self._program.instance, value.attr)
            # Any other field would need new code for each of its values.
            is_constant = callable(found) or type(found) is dict
            return Name(found if is_constant else _Unusable(found), text)
        is_field = value.attr in getattr(type(owner.value), "_fields", ())
        if isinstance(owner.value, _Unusable | Refused) or owner.value is UNKNOWN:
            return owner
        if is_field or isinstance(owner.value, enum.Enum) or not is_data(owner.value):
            return Name(self._program.inputs.attribute(owner.value, value.attr), text)
        return None

    def is_self(self, variable: ir.Var) -> bool:
        """Say whether a variable is sure to hold the instance whose method is compiled."""
        return (name := self.of(variable)) is not None and name.value is SELF

    def is_fixed(self, variable: ir.Var) -> bool:
        """Say whether a number is a constant, a parameter, a length, or made of those alone."""
        if self.of(variable):
            return True
        with self._asking_about(variable) as is_new:
            return is_new and all(map(self._makes_fixed, statements.origins(self._code, variable)))

    def _makes_fixed(self, value: ir.Expr | ir.Arg) -> bool:
        operation = statements.operation(value)
        if isinstance(value, ir.Arg):
            return (self._function, value.index) in self._program.fixed_arguments
        if operation == "getattr":
            return value.attr in ("size", "shape") or self._is_parameter(value)
        if operation == "call":
            function = getattr(self.of(value.func), "value", None)
            is_default = among(function, (int, min, max, abs)) and not value.kws
            return function is len or (is_default and all(map(self.is_fixed, value.args)))
        if operation in ("binop", "unary", "getitem"):
            return all(map(self.is_fixed, value.list_vars()))
        return isinstance(value, ir.Const)

    def _is_parameter(self, access: ir.Expr) -> bool:
        return self.is_self(access.value)

    def _written_dict(self, value: ir.Expr) -> Name | None:
        entries = {}
        for variables in value.items:
            key, item = map(self._constant, variables)
            if key is None or item is None or not isinstance(key.value, Hashable):
                return None
            entries[key.value] = item.value
        return Name(entries, "This dict")

    def _entry(self, value: ir.Expr) -> Name | None:
        """Look a constant up in a dict of constants."""
        table = self._constant(value.value)
        if not (table and type(table.value) is dict and (key := self._constant(value.index))):
            return None
        if not (isinstance(key.value, Hashable) and key.value in table.value):
            return None
        found = self._program.inputs.entry(table.value, list(table.value).index(key.value))
        return Name(found, f"{table.text}[{key.text}]")

    def _constant(self, variable: ir.Var) -> Name | None:
        with self._asking_about(variable) as is_new:
            name = self.of(variable) if is_new else None
        return None if name and name.value is SELF else name

    @contextmanager
    def _asking_about(self, variable: ir.Var) -> Iterator[bool]:
        """Yield False within a question about the same variable, which `x = x[0]` leads to."""
        is_new = variable.name not in self._open_questions
        self._open_questions.append(variable.name)
        yield is_new
        self._open_questions.pop()

    def _owner_of(self, value: ir.Expr) -> Name | None:
        # In `x = x.real` the search for what x is would never end.
        is_cyclic = any(origin is value for origin in statements.origins(self._code, value.value))
        return None if is_cyclic else self.of(value.value)


def is_data(value: object) -> bool:
    """Say whether compiled code can hold a value as a constant."""
    if isinstance(value, _Unusable):
        return False
    if isinstance(value, tuple) and not kind_of(value):
        return all(is_data(item) and not isinstance(item, list | np.ndarray) for item in value)
    if type(value) is np.ndarray and value.ndim == 2:
        return bool(kind_of(value.ravel()))
    return value is None or bool(kind_of(value))


def among(value: object, collection: Iterable[object]) -> bool:
    """Test membership by identity, since `in` would compare arrays and hash lists."""
    return any(value is member for member in collection)


def why_unusable(name: Name) -> str:
    """Return the advice for a value that compiled code cannot hold."""
    value = name.value.value if isinstance(name.value, _Unusable) else name.value
    if isinstance(value, Refused):
        return value.advice
    if value is UNKNOWN:
        return f"{name.text} does not exist, or raises an error. Check its spelling."
    if type(value) is dict:
        return (
            f"{name.text} is a dict, which is compiled only in [...], .get(key, default) and "
            "`in`. For anything else, keep its keys and its values in two tuples."
        )
    if isinstance(value, set | frozenset):
        return SET
    if isinstance(value, enum.EnumType):
        return (
            f"{name.text} is compiled only where one of its members is named. To go over the "
            "members, list them in a tuple."
        )
    if isinstance(value, enum.Enum):
        return f"{name.text} is compiled only if its class derives from enum.IntEnum."
    if callable(value):
        return f"{name.text} is compiled only where it is called. Call it by name."
    if type(value) is int:
        return (
            f"{name.text} is too large a whole number to compile. Keep whole numbers below 2**53, "
            "or make it a float if its last digits do not matter."
        )
    what = "text" if isinstance(value, str) else f"of the type {type(value).__name__}"
    return (
        f"{name.text} is {what}, which is not compiled. Use a number, True or False, or a "
        "tuple or array of ints or floats."
    )


class _Unusable(NamedTuple):
    """A field of `self` that is neither packed nor taken in as a constant."""

    value: Any


def _is_same(one: Name, other: Name) -> bool:
    return one.value is other.value or (callable(one.value) and one.value == other.value)
