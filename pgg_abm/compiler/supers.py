"""`super().method(...)` as `Base.method(self, ...)`, which Numba can follow in bytecode."""

import dis
import functools
import sys
import types
from collections import ChainMap
from collections.abc import Iterator
from typing import NamedTuple

from pgg_abm.introspection import attribute

ADVICE = "`super()` is compiled in calls of methods alone. Write super().method(...)."
PREFIX = "super()."  # The name of a global that stands for an inherited method starts with this.

_FILLERS = ("PRECALL", "PUSH_NULL")
_LOAD_GLOBAL_BYTES = 12 if sys.version_info < (3, 12) else 10  # This includes its inline cache.
_LONGEST_USE = 6  # `super(Base, self).method` takes five instructions, and the next marks its end.
_MAX_NAMES = 127  # Beyond it an instruction's argument needs a second byte.


class InheritedCall(NamedTuple):
    """A `super().method` in a function, which the bytecode from `first` up to `end` loads."""

    name: str
    method: types.FunctionType
    first: int
    end: int


def without_super(function: types.FunctionType, cls: type) -> types.FunctionType:
    """Return the function as it runs for instances of `cls`. Other uses of `super` stay."""
    code = function.__code__
    content, names, inherited = bytearray(code.co_code), list(code.co_names), {}
    for name, method, first, end in inherited_calls(function, cls):
        if len(names) > _MAX_NAMES:
            break
        names.append(name)
        inherited[name] = method
        patch = bytearray(_LOAD_GLOBAL_BYTES)
        patch[:2] = dis.opmap["LOAD_GLOBAL"], (len(names) - 1) << 1
        patch += bytes([dis.opmap["LOAD_FAST"], 0])
        patch += bytes([dis.opmap["NOP"], 0]) * ((end - first - len(patch)) // 2)
        content[first:end] = patch
    if not inherited:
        return function
    code = code.replace(co_code=bytes(content), co_names=tuple(names))
    scope = function.__globals__ | inherited
    return types.FunctionType(
        code, scope, argdefs=function.__defaults__, closure=function.__closure__
    )


def inherited_calls(function: types.FunctionType, cls: type) -> Iterator[InheritedCall]:
    """Yield each `super().method` in the function, as it resolves for instances of `cls`."""
    if "super" in function.__globals__:
        return
    for ops in _uses_of_super(function.__code__):
        owner, count = _owner(function, ops[1:])
        if not (isinstance(owner, type) and issubclass(cls, owner)):
            continue
        name = ops[count].argval
        later = cls.__mro__[cls.__mro__.index(owner) + 1 :]
        declared = next((vars(base)[name] for base in later if name in vars(base)), None)
        method = attribute(super(owner, cls), name)
        if isinstance(method, types.FunctionType) and not isinstance(declared, staticmethod):
            yield InheritedCall(PREFIX + name, method, ops[0].offset, ops[count + 1].offset)


@functools.lru_cache(maxsize=512)
def _uses_of_super(code: types.CodeType) -> list[list[dis.Instruction]]:
    """Return the instructions from each load of `super` on."""
    if "super" not in code.co_names or not code.co_argcount:
        return []
    ops = [op for op in dis.get_instructions(code) if op.opname not in _FILLERS]
    return [
        ops[start : start + _LONGEST_USE]
        for start, op in enumerate(ops)
        if (op.opname, op.argval) == ("LOAD_GLOBAL", "super")
    ]


def _owner(function: types.FunctionType, ops: list[dis.Instruction]) -> tuple[object, int]:
    """Return the class that a call of `super` starts after, and the instructions that it takes."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    contents = {name: attribute(cell, "cell_contents") for name, cell in cells.items()}
    known = ChainMap(contents, function.__globals__)
    kinds = [op.opname for op in ops[:4]]
    if kinds[:2] == ["CALL", "LOAD_METHOD"]:  # Python 3.11
        return known.get("__class__"), 2
    if len(ops) > 3 and ops[1].argval == code.co_varnames[0]:
        if kinds[2:] == ["CALL", "LOAD_METHOD"]:
            return known.get(ops[0].argval), 4
        if kinds[2] == "LOAD_SUPER_ATTR" and (ops[2].arg or 0) & 1:
            return known.get(ops[0].argval), 3
    return None, 0
