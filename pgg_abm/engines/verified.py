"""Compiled code for a formula, but only if it gives what the formula's Python gives."""

import math
import threading
import warnings
from typing import Any

from pgg_abm.compiler.attributes import Layout, pack
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.compiler.obstacles import Obstacle
from pgg_abm.compiler.reach import attribute, names_in
from pgg_abm.engines.blocks import Block, compile_block
from pgg_abm.engines.in_python import InPython
from pgg_abm.errors import SlowPathWarning
from pgg_abm.game.component import is_built_in
from pgg_abm.game.methods import allows, samples

# Compiled code, or what stood in its way. Kernels hold the addresses, so none is freed.
_compiled: dict[tuple[Any, ...], Any] = {}
_warned: set[tuple[Any, ...]] = set()
_compiling = threading.Lock()


def verified_block(python: InPython) -> Block | None:
    """Return the formula compiled; or nothing, with a warning that says why."""
    component, cls = python.component, type(python.component)
    names = {name for function in python.reach.functions for name in names_in(function.__code__)}
    layout, packed = pack(component, names)
    key: tuple[Any, ...] = (cls.__module__, cls.__qualname__, python.method, layout)
    if is_built_in(cls):
        if isinstance(code := _code(key, python, layout, False), Obstacle):
            raise code
        return Block(code, python.method, packed, key)
    key += (Fingerprint(cls, *_functions_held(component, names)).digest,)
    for exact in (False, True):
        obstacle = code = _code(key, python, layout, exact)
        if isinstance(code, Obstacle):
            break
        block = Block(code, python.method, packed, (key[3:], exact))
        if not (obstacle := _difference(block, python)):
            return block
    warn_of_python(
        key, python, f"cannot be compiled, so it runs in Python, which is slower.\n{obstacle}"
    )
    return None


def warn_of_python(key: tuple[Any, ...], python: InPython, text: str) -> None:
    if key not in _warned:
        name = f"{type(python.component).__name__}.{python.method}"
        warnings.warn(f"{name} {text}", SlowPathWarning, stacklevel=2)
        _warned.add(key)


def _code(key: tuple[Any, ...], python: InPython, layout: Layout, exact: bool) -> Any:
    with _compiling:
        if (key, exact) not in _compiled:
            try:
                _compiled[key, exact] = compile_block(python.component, layout, exact)
            except Obstacle as obstacle:
                _compiled[key, exact] = obstacle
        return _compiled[key, exact]


def _difference(block: Block, python: InPython) -> Obstacle | None:
    for arguments, expected in zip(samples(python.method), python.sampled, strict=True):
        found = block(*arguments)
        # Python has the last word on a value that is refused.
        if not allows(python.method, found) or is_pole(expected):
            continue
        if isinstance(expected, Exception):
            outcome = f"raises {expected!r}"
        elif not math.isclose(found, expected, rel_tol=1e-10, abs_tol=1e-13):
            outcome = f"gives {expected}"
        else:
            continue
        return Obstacle(
            python.reach.start,
            f"{python.call_text(arguments)} {outcome} in Python, but {found} when compiled. Write "
            "it more plainly, with floats throughout and one name for each array.",
        )
    return None


def is_pole(outcome: object) -> bool:
    """After a division by zero, an overflow or log(0), compiled code may go on with infinity."""
    return isinstance(outcome, ArithmeticError) or "math domain" in str(outcome)


def _functions_held(component: object, names: set[str]) -> list[Any]:
    """A function from a field or a property becomes part of the code, as a method does."""
    values = (attribute(component, name) for name in sorted(names))
    return [it for it in values if callable(it) and attribute(it, "__self__") is not component]
