"""All that the compiler reads from outside itself: code, globals, attributes and constants.

The compiler gets these only through an `Inputs`, which notes how it came by each. Following the
same reads later shows whether compiled code still stands for the Python. The key of cached code is
the digest of what was read.
"""

import builtins
import enum
import functools
import hashlib
import types
import weakref
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

from pgg_abm.compiler import supers
from pgg_abm.compiler.rereading import Reread, Rereading
from pgg_abm.introspection import UNKNOWN, attribute, instructions, is_installed, is_method

_MAX_DEPTH = 20  # A list may hold itself.
_SCALARS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_CHANGING_IN_PLACE = (tuple, list, dict, np.ndarray, Dispatcher, DUFunc)  # A tuple may hold a list.
_OWNER_HAS_CHANGED = (AttributeError, LookupError, TypeError, ValueError)
# For each of the user's Numba functions: how often it was compiled anew, and its last overloads.
_recompilations: weakref.WeakKeyDictionary[Dispatcher, tuple[int, dict[object, object]]] = (
    weakref.WeakKeyDictionary()
)


class Read(NamedTuple):
    """One read from `owner`, which is 0 for the root and n for the value of the nth read."""

    owner: int
    kind: str  # This names a method of `_Readers`.
    name: str | int


class Inputs:
    """A record of what the compiler has read, which can be replayed to detect a change."""

    def __init__(self, root: object, reads: Iterable[Read] = (), cls: type | None = None) -> None:
        """`root` is a class of players or a formula's component. Any `reads` are made at once.

        For our own code, which need not be watched, `root` is None and `cls` is its class.
        """
        self.reads: list[Read] = []
        self.is_portable = True  # Then equal digests mean equal code in another process too.
        self._readers = _Readers(cls or (root if isinstance(root, type) else type(root)))
        self._values = [root]
        self._positions = {} if root is None else {id(root): 0}
        self._results: dict[Read, object] = {}
        self._descriptions: list[object] = []
        self._digested = -1, ""
        self._rereads: list[Reread] = []
        self._rereading: Rereading | None = None
        self._watched: list[tuple[object, object]] = []  # These values could change in place.
        for noted in reads:
            self._take(noted)

    @property
    def digest(self) -> str:
        """A hash of the reads and of what they gave."""
        if self._digested[0] != len(self.reads):  # Reads are only ever added.
            read = ascii((self.reads, self._descriptions))
            self._digested = len(self.reads), hashlib.sha256(read.encode()).hexdigest()
        return self._digested[1]

    def are_unchanged_for(self, root: object) -> bool:
        """Say whether the same reads, made now and from this root, give the same values."""
        if root is self._values[0] and (not self.reads or self._reads_the_same_objects()):
            return True
        return Inputs(root, self.reads)._descriptions == self._descriptions

    def _reads_the_same_objects(self) -> bool:
        """This is asked before each `step()`, so it describes only what can change in place."""
        self._rereading = self._rereading or Rereading(self._rereads, self._readers.cls)
        return self._rereading.gives_the_same() and all(
            _described(value) == description for value, description in self._watched
        )

    def attribute(self, owner: object, name: str) -> object:
        """Return an object's attribute, or UNKNOWN if reading it raises."""
        return self._read(owner, "attribute", name)

    def member(self, cls: type, name: str) -> object:
        """Return an attribute of a class. A static method stays wrapped."""
        return self._read(cls, "member", name)

    def entry(self, owner: dict[object, object], position: int) -> object:
        """Return the value at a position in a dict."""
        return self._read(owner, "entry", position)

    def function(self, function: types.FunctionType) -> types.FunctionType:
        """Return a copy of a function, without `super`, that reaches only what has been read."""
        for kind in ("code", "is_method", "defaults", "keyword_defaults"):
            self._read(function, kind, "")
        code = supers.without_super(function, self._readers.cls).__code__
        scope: dict[str, object] = {"__name__": function.__module__}
        loads = (op.argval for op in instructions(code) if op.opname == "LOAD_GLOBAL")
        for name in dict.fromkeys(loads):
            kind = "inherited" if name.startswith(supers.PREFIX) else "global_name"
            if (value := self._read(function, kind, name)) is not UNKNOWN:
                scope[name] = value
        contents = (self._read(function, "cell", name) for name in code.co_freevars)
        cells = tuple(types.CellType(value) for value in contents)
        return types.FunctionType(code, scope, closure=cells)

    def _read(self, owner: object, kind: str, name: str | int) -> object:
        position = self._positions.get(id(owner))
        if position is None:  # Only our own source leads to it, and the cache watches that.
            return getattr(self._readers, kind)(owner, name)
        if (noted := Read(position, kind, name)) not in self._results:
            value = self._take(noted)
            for part in _parts_of(value):
                self.attribute(value, part)
        return self._results[noted]

    def _take(self, noted: Read) -> object:
        read, owner = getattr(self._readers, noted.kind), self._values[noted.owner]
        try:
            value = read(owner, noted.name)
        except _OWNER_HAS_CHANGED:
            value = UNKNOWN
        # Later reads from an object are noted once, however many names it has.
        is_object = not (isinstance(value, _SCALARS) or value is UNKNOWN)
        position = self._positions.setdefault(id(value), len(self._values)) if is_object else None
        self.is_portable &= not isinstance(value, Dispatcher | DUFunc)
        self.reads.append(noted)
        self._values.append(value)
        self._descriptions.append((position, description := _described(value)))
        if isinstance(value, _CHANGING_IN_PLACE):
            self._watched.append((value, description))
        self._rereads.append(Reread(noted.kind, read, owner, noted.name, value))
        self._rereading = None
        self._results[noted] = value
        return value


class _Readers:
    """The kinds of read. Each method takes the `owner` and the `name` of a `Read`."""

    def __init__(self, cls: type) -> None:
        self.cls = cls

    def attribute(self, owner: object, name: str) -> object:
        return attribute(owner, name)

    def member(self, cls: type, name: str) -> object:
        """Return a class's attribute, but leave a static method wrapped."""
        for base in cls.__mro__:
            if name in (members := base.__dict__):
                is_static = isinstance(members[name], staticmethod)
                return members[name] if is_static else attribute(cls, name)
        return attribute(cls, name)

    def entry(self, owner: dict[object, object], position: int) -> object:
        return list(owner.values())[position]

    def code(self, function: types.FunctionType, _: str) -> object:
        return function.__code__

    def is_method(self, function: types.FunctionType, _: str) -> bool:
        return is_method(function, self.cls)

    def defaults(self, function: types.FunctionType, _: str) -> object:
        return function.__defaults__

    def keyword_defaults(self, function: types.FunctionType, _: str) -> object:
        return function.__kwdefaults__

    def global_name(self, function: types.FunctionType, name: str) -> object:
        """Return a function's global or else a built-in, or UNKNOWN if there is neither."""
        return function.__globals__.get(name, vars(builtins).get(name, UNKNOWN))

    def inherited(self, function: types.FunctionType, name: str) -> object:
        """Return the method that a `super().method` in the function stands for."""
        return {call.name: call.method for call in supers.inherited_calls(function, self.cls)}[name]

    def cell(self, function: types.FunctionType, name: str) -> object:
        """Return the value of a variable in the function's closure."""
        position = function.__code__.co_freevars.index(name)
        return attribute((function.__closure__ or ())[position], "cell_contents")


def _parts_of(value: object) -> tuple[str, ...]:
    """Name the attributes by which the compiler looks into a property or a method."""
    if isinstance(value, property):
        return "fget", "fset"
    if isinstance(value, types.MethodType):
        return "__func__", "__self__"
    return ("__func__",) if isinstance(value, staticmethod) else ()


def _described(value: object, depth: int = 0) -> object:
    """Describe data by value, a library's object by name, and a user's object by its kind alone.

    What the compiler reads of a user's function, class or module takes further reads.
    """
    kind = type(value).__name__
    if value is UNKNOWN or depth > _MAX_DEPTH:
        return None
    if isinstance(value, _SCALARS):
        return kind, hex(value) if type(value) is int else repr(value)
    if isinstance(value, np.ndarray):
        content = b"" if value.dtype.hasobject else value.tobytes()
        return kind, value.dtype.str, value.shape, hashlib.sha256(content).hexdigest()
    if isinstance(value, tuple | list | dict | enum.EnumType):
        items = value.items() if isinstance(value, dict) else value
        return kind, [_described(item, depth + 1) for item in items]
    if isinstance(value, frozenset):
        return kind, sorted(repr(_described(item, depth + 1)) for item in value)
    if isinstance(value, types.CodeType):
        return _digest_of(value)
    if isinstance(value, Dispatcher | DUFunc):
        return kind, id(value), _times_recompiled(getattr(value, "_dispatcher", value))
    name = attribute(value, "__name__")
    module = name if isinstance(value, types.ModuleType) else attribute(value, "__module__")
    if not isinstance(name, str):
        return kind
    if isinstance(value, np.ufunc):  # SciPy's have the names of NumPy's.
        return kind, name, attribute(np, name) is value
    return (kind, module, name) if isinstance(module, str) and is_installed(module) else kind


@functools.lru_cache(maxsize=1024)
def _digest_of(code: types.CodeType) -> str:
    """Line numbers and file names do not count."""
    shape = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    parts = (code.co_code, code.co_exceptiontable, shape, names, _described(code.co_consts))
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _times_recompiled(function: Dispatcher) -> int:
    """Numba fixes a function's globals when it compiles it, so only `recompile` changes them."""
    count, earlier = _recompilations.get(function, (0, {}))
    count += any(function.overloads.get(kinds) is not code for kinds, code in earlier.items())
    _recompilations[function] = count, dict(function.overloads)
    return count
