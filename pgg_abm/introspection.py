"""What a method's code reaches: its helpers, and the values that their names stand for now."""

import dis
import functools
import linecache
import random
import site
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_LIBRARY_FOLDERS = (*site.getsitepackages(), site.getusersitepackages())
_SITE_FOLDER_NAMES = ("site-packages", "dist-packages")
_DEPENDENCIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "mesa", "networkx", "matplotlib")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_FILLERS = ("EXTENDED_ARG", "PUSH_NULL", "PRECALL")
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_SEEDLESS = (np.random.default_rng, np.random.RandomState, random.Random, random.SystemRandom)
UNKNOWN: Any = object()  # It stands for a value that only running the code would tell.


class SourceLine(NamedTuple):
    """A line of a source file. As text it quotes the line, for a message."""

    file: str
    line: int

    @property
    def is_ours(self) -> bool:
        """Whether the file is part of this package."""
        return Path(__file__).parent in Path(self.file).parents

    def __str__(self) -> str:
        linecache.checkcache(self.file)
        source = linecache.getline(self.file, self.line).strip()
        return f"{self.file}, line {self.line}:" + (f"\n    {source}" if source else "")


class Use(NamedTuple):
    """A dotted name in the code, such as `np.exp`, `self.gain` or `total.max`."""

    names: tuple[str, ...]
    root: object  # The first name stands for this.
    value: Any
    source_line: SourceLine
    called_bare: bool


class Dependencies:
    """The user's functions that a method reaches, and the dotted names that they use.

    A class may stand for an instance whose attributes are not known yet.
    """

    def __init__(self, instance: object, method: str) -> None:
        self._cls = instance if isinstance(instance, type) else type(instance)
        self.functions: list[types.FunctionType] = []
        self.uses: list[Use] = []
        self._instance = instance
        self._follow(getattr(instance, method))

    @property
    def start(self) -> SourceLine:
        """The method's `def` line."""
        if not self.functions:
            return SourceLine(self._cls.__name__, 1)
        code = self.functions[0].__code__
        return SourceLine(code.co_filename, code.co_firstlineno)

    def codes(self) -> Iterator[types.CodeType]:
        """Yield the code of each function, and of its inner functions."""
        return (code for function in self.functions for code in with_inner(function.__code__))

    @property
    def has_loop(self) -> bool:
        """Whether any of the functions has a loop or a comprehension."""
        return any(_loop_heads(code) for code in self.codes())

    @property
    def has_while(self) -> bool:
        """Whether any of the functions has a loop other than a `for`."""
        return any(_loop_heads(code) - {"FOR_ITER"} for code in self.codes())

    def _follow(self, value: Any) -> None:
        cls = self._cls
        while (inner := _wrapped(value)) is not None:
            value = inner
        is_new = isinstance(value, types.FunctionType) and value not in self.functions
        if not (is_new and (is_users(value.__module__, cls) or is_method(value, cls))):
            return
        self.functions.append(value)
        code = value.__code__
        local = {
            name: attribute(cell, "cell_contents")
            for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True)
        }
        if is_method(value, cls) and code.co_argcount:
            local[code.co_varnames[0]] = self._instance
        for scope, names, line, called_bare in _dotted_names(code):
            if scope == "global":
                found = value.__globals__.get(names[0], value.__builtins__.get(names[0], UNKNOWN))
            else:
                found = (local if scope == "local" else sys.modules).get(names[0], UNKNOWN)
            root, found = found, functools.reduce(attribute, names[1:], found)
            source_line = SourceLine(code.co_filename, line)
            self.uses.append(Use(names, root, found, source_line, called_bare))
            self._follow(found)
            if found is UNKNOWN and len(names) > 1:  # It may be reached through super().
                for base in cls.__mro__:
                    self._follow(vars(base).get(names[-1]))


def attribute(owner: object, name: str) -> Any:
    """Return an attribute, or UNKNOWN if the owner is unknown or reading it raises."""
    try:
        return UNKNOWN if owner is UNKNOWN else getattr(owner, name)
    except Exception:  # A property may raise, in a branch that is never taken.
        return UNKNOWN


def is_unseeded(use: Use) -> bool:
    """Say whether a name draws random numbers that the model's seed does not govern."""
    if use.called_bare and any(use.value is maker for maker in _SEEDLESS):
        return True
    owner = attribute(use.value, "__self__")
    return isinstance(owner, _GENERATORS) or isinstance(use.value, _GENERATORS)


def is_method(function: object, cls: type) -> bool:
    """Say whether a class, or one of its bases, holds this very function."""
    name = getattr(function, "__name__", "")
    for base in cls.__mro__:  # This is asked before each step, and its own name mostly finds it.
        if name in (members := base.__dict__) and members[name] is function:
            return True
    return any(id(function) in map(id, vars(base).values()) for base in cls.__mro__)


def is_installed(module: str) -> bool:
    """Tell a library from code that the user may be editing."""
    package = module.partition(".")[0]
    if package == "pgg_abm" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    if package == "__main__" or not file:
        return False
    return file.startswith(_LIBRARY_FOLDERS) or _is_in_a_site_folder(file)


@functools.lru_cache(maxsize=4096)
def _is_in_a_site_folder(file: str) -> bool:
    """A cluster's `module load` puts such a folder on PYTHONPATH, unknown to the module `site`."""
    return any(folder.name in _SITE_FOLDER_NAMES for folder in Path(file).parents) or any(
        Path(file).is_relative_to(folder) for folder in _folders_of_dependencies()
    )


def _folders_of_dependencies() -> list[Path]:
    """`pip install --target` can put a library into a folder of any name, beside users' files."""
    files = (getattr(sys.modules.get(name), "__file__", None) for name in _DEPENDENCIES)
    return [Path(file).parent for file in files if file]


def is_users(module: str | None, cls: type) -> bool:
    """Say whether a module is the user's own, or in the package that a class comes from."""
    module = module or ""
    return module.partition(".")[0] == cls.__module__.partition(".")[0] or not is_installed(module)


def names_in(code: types.CodeType) -> list[str]:
    """Return the global and attribute names that code uses, in its inner functions too."""
    return sorted({name for part in with_inner(code) for name in part.co_names})


@functools.lru_cache(maxsize=512)
def instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Return the bytecode of a function and its inner functions."""
    every = (op for part in with_inner(code) for op in dis.get_instructions(part))
    return [op for op in every if op.opname not in _FILLERS]


def line_of(instruction: dis.Instruction, code: types.CodeType) -> int:
    """Return an instruction's line number, or the code's first if it has none."""
    return (instruction.positions and instruction.positions.lineno) or code.co_firstlineno


@functools.lru_cache(maxsize=512)
def _dotted_names(code: types.CodeType) -> list[tuple[str, tuple[str, ...], int, bool]]:
    """Return each name's scope, its parts, its line, and whether `()` follows it."""
    found = []
    imported: dict[str, tuple[str, ...]] = {}
    ops = instructions(code)
    for start, op in enumerate(ops[:-1]):
        # From Python 3.13 on one instruction may load two names.
        name = op.argval[-1] if isinstance(op.argval, tuple) and op.argval else op.argval
        if op.opname == "IMPORT_NAME":
            imported |= _imported(ops[start - 1 :])
        if op.opname == "LOAD_GLOBAL":
            scope, names = "global", [name]
        elif "LOAD_FAST" in op.opname or op.opname == "LOAD_DEREF":
            scope, names = ("module", [*imported[name]]) if name in imported else ("local", [name])
        elif ops[start + 1].opname in _ATTRIBUTE_LOADS and op.opname not in _ATTRIBUTE_LOADS:
            scope, names = "local", [""]
        elif op.opname == "LOAD_SUPER_ATTR":
            scope, names = "local", ["", name]
        else:
            continue
        end = start + 1
        while ops[end].opname in _ATTRIBUTE_LOADS:
            names.append(ops[end].argval)
            end += 1
        called_bare = (ops[end].opname, ops[end].arg) == ("CALL", 0)
        found.append((scope, tuple(names), line_of(op, code), called_bare))
    return found


def _imported(ops: list[dis.Instruction]) -> dict[str, tuple[str, ...]]:
    """Return the dotted name that an import statement gives each local variable."""
    module, is_from = ops[1].argval, ops[0].argval is not None
    found = {}
    path: tuple[str, ...] = (module if is_from else module.partition(".")[0],)
    for op in ops[2:]:
        if op.opname == "IMPORT_FROM":
            path = (module, op.argval) if is_from else (module,)
        elif op.opname.startswith("STORE_"):
            found[op.argval[0] if isinstance(op.argval, tuple) else op.argval] = path
        elif op.opname not in ("SWAP", "POP_TOP"):
            break
    return found


def with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield some code, and that of its inner functions and comprehensions at any depth."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from with_inner(constant)


@functools.lru_cache(maxsize=512)
def _loop_heads(code: types.CodeType) -> frozenset[str]:
    """Name the instructions that some code jumps back to."""
    ops = [op for op in dis.get_instructions(code) if op.opname != "EXTENDED_ARG"]
    targets = {op.argval for op in ops if "BACKWARD" in op.opname}
    heads = (next(op for op in ops if op.offset >= target) for target in targets)
    return frozenset(op.opname for op in heads)


def _wrapped(value: object) -> Any:
    """Return what a partial, property, method or Numba function wraps, or else None."""
    if isinstance(value, functools.partial):
        return value.func
    if isinstance(value, property):
        return value.fget
    inner = (attribute(value, name) for name in ("__func__", "py_func", "pyfunc"))
    return next((function for function in inner if isinstance(function, types.FunctionType)), None)
