"""The one calling convention between kernels and formulas.

A block function applies a formula to many values: `block(first, second, out, count, packed)`
returns 1, or 0 if the formula raised. Kernels call it by address, so it can as well be a Python
callback. A compiled pass has it written in.

    __call__      first: totals       second[0]: group size   out: public goods
    probability   first: own payoffs  second: others'         out: probabilities
    revise        first: strategies   second: payoffs         out: random numbers in, out[0] back
"""

import contextlib
import ctypes
import functools
import inspect
import math
import re
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.codegen import CodeLibrary
from numba.core.errors import TypingError
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler.cache import enable_cache
from pgg_abm.compiler.compile_errors import CompileError, failures_as_compile_errors
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.jit import Intrinsic, Pointer, Values, each, inline, stamped
from pgg_abm.compiler.linking import target
from pgg_abm.compiler.packing import Packing, unpacker
from pgg_abm.compiler.pipelines import KernelPipeline
from pgg_abm.compiler.translate import caller, lowered, translate_method
from pgg_abm.compiler.versions import helper, stand_in
from pgg_abm.game.component import Component, is_built_in
from pgg_abm.game.methods import method_of
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.interrupts import raise_if_interrupted
from pgg_abm.introspection import Dependencies

_Fields = tuple[object, ...]
_ADDRESS = ctypes.c_void_p
BLOCK = ctypes.CFUNCTYPE(ctypes.c_ssize_t, _ADDRESS, _ADDRESS, _ADDRESS, ctypes.c_ssize_t, _ADDRESS)
_ARGUMENTS = {"__call__": 3, "probability": 3, "revise": 4}
_FLOATS = types.CPointer(types.float64)
_SIGNATURE = types.intp(_FLOATS, _FLOATS, _FLOATS, types.intp, _FLOATS)
# Numba would make a number of an array by taking its first element.
_number = stand_in({"n": helper(lambda value: 1.0 * value)})

# `compile_block` binds these for each formula.
formula: Any = None
apply_one: Any = None
apply_all: Any = None
unpack: Any = None


def emit_block_call(
    builder: ir.IRBuilder, code: ir.Value | str, packed: ir.Value, *arguments: ir.Value
) -> ir.Value:
    """Emit a call of a block function, whose result is 0 if the formula raised.

    `code` is an address, or the name of a block function that will be linked in.
    """
    floats, size = ir.DoubleType().as_pointer(), cgutils.intp_t
    arguments = (*arguments, builder.bitcast(packed, floats))
    if not isinstance(code, str):
        kind = ir.FunctionType(size, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(code, kind.as_pointer()), arguments)
    convention, signature = target().call_conv, (_SIGNATURE.return_type, _SIGNATURE.args)
    kind = convention.get_function_type(*signature)
    function = cgutils.get_or_insert_function(builder.module, kind, code)
    status, ended = convention.call_function(builder, function, *signature, arguments)
    return builder.select(status.is_error, size(0), ended)


@intrinsic
def call_block(
    typing: Context,
    handle: types.Type,
    first: types.Type,
    second: types.Type,
    out: types.Type,
    count: types.Type,
) -> Intrinsic:
    """Call the block function of a handle: the addresses of its code and its packed values."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        code, packed = cgutils.unpack_tuple(builder, args[0], 2)
        return emit_block_call(builder, code, builder.inttoptr(packed, args[1].type), *args[1:])

    return types.intp(handle, _FLOATS, _FLOATS, _FLOATS, types.intp), emit


class Block:
    """A compiled block function, and the values that it is to be called with."""

    def __init__(self, code: CFunc, method: str, packed: Floats, key: object = None) -> None:
        self.key = key  # This holds all that the code depends on.
        self.inputs: Inputs = code.inputs
        self.is_portable: bool = code.inputs.is_portable
        self.may_not_end: bool = code.has_open_loop
        self._code = code
        self._call = BLOCK(code.address)
        self._revises = method == "revise"
        self.packed = packed
        self.handle = (code.address, packed.ctypes.data)
        self._cells = (ctypes.c_double * 3)()
        cells = (_ADDRESS(ctypes.addressof(self._cells) + 8 * cell) for cell in range(3))
        # ctypes would convert plain numbers anew in each call.
        converted = (*cells, ctypes.c_ssize_t(1), _ADDRESS(self.handle[1]))
        self._call_on_cells = functools.partial(self._call, *converted)

    def __call__(self, *arguments: Any) -> float:
        """Return the value for one set of arguments, or NaN if the code raised."""
        if self._revises:
            # These are copies, since the rule may write to them.
            arrays = [np.array(values, dtype=float) for values in arguments]
            return float(arrays[2][0]) if self.fill(*arrays) else math.nan
        self._cells[0], self._cells[1] = arguments
        if self._call_on_cells():
            return self._cells[2]
        raise_if_interrupted()
        return math.nan

    def for_linking(self) -> tuple[str, CodeLibrary]:
        """Return the name of a function that a pass can have written in, and its library."""
        if self._revises:  # Once LLVM has reshaped a loop for any length, it no longer unrolls it.
            result = self._code.unoptimised()
            return result.fndesc.mangled_name, result.library
        # LLVM may not inline what the wrapper for C calls, so a pass goes round that.
        return self._code.native_name.removeprefix("cfunc."), self._code._library

    def fill(self, first: Floats, second: Floats, out: Floats) -> bool:
        """Call the block function on contiguous arrays. Return False if the formula raised."""
        addresses = (array.ctypes.data for array in (first, second, out))
        has_ended = self._call(*addresses, first.size, self.handle[1])
        raise_if_interrupted()
        return bool(has_ended)


def compile_block(
    component: Component, packing: Packing, inputs: Inputs, exact: bool = False
) -> CFunc:
    """Compile a formula, or raise a CompileError. Only built-ins are cached on disk."""
    method = method_of(component)
    inputs.attribute(component, method)  # The compiler starts from this method.
    function = inspect.getattr_static(component, method)
    if not inspect.isfunction(function) or function.__code__.co_argcount != _ARGUMENTS[method]:
        advice = (
            "Only a plain method is compiled. Write it as a plain method, with the base class's "
            "arguments."
        )
        raise _compile_error(component, advice)
    with failures_as_compile_errors(lambda: Dependencies(component, method).start):
        if method != "revise":
            # Perhaps it needs arrays. Any other error comes again in the second try.
            with contextlib.suppress(Exception):
                return _compile(component, packing, inputs, exact, allocates=False)
        return _compile(component, packing, inputs, exact, allocates=True)


def _compile(
    component: Component, packing: Packing, inputs: Inputs, exact: bool, allocates: bool
) -> CFunc:
    cls, method = type(component), method_of(component)
    one, every = _TEMPLATES[method]
    # A built-in's last bits are those of the runs that have been stored.
    exactness = False if is_built_in(cls) else exact or None
    function = getattr(cls, method)
    options: Any = {"takes_arrays": not one, "allocates": allocates, "exact": exactness}
    translation = functools.cache(
        lambda: translate_method(component, function, packing, inputs, **options)
    )
    # Cached code from two processes can meet in a third, where equal names would be linked as one.
    owner = re.sub(r"\W", "_", f"{cls.__module__}_{cls.__name__}_")
    bound = {"formula": caller(translation, function)}
    if one:
        bound["apply_one"] = inline(stamped(one, owner, **bound), allocates)
    apply = inline(stamped(every, owner, **bound), allocates)
    entry = stamped(_block, owner, apply_all=apply, unpack=unpacker(packing))
    signature = (_SIGNATURE.args, _SIGNATURE.return_type)
    block = CFunc(entry, signature, {}, {"error_model": "numpy"}, KernelPipeline)
    if not one:
        written_in = numba.njit(inline="always")(stamped(every, owner, **bound))
        alone = stamped(_revision_alone, owner, apply_all=written_in, unpack=unpacker(packing))
        block.unoptimised = functools.cache(lambda: lowered(alone, _SIGNATURE))
    if is_built_in(cls):
        enable_cache(block)
    try:
        block.compile()
    except TypingError as error:
        advice = (
            "Its result is not always a single number. Let it return one number in every branch."
        )
        raise _compile_error(component, advice) from error
    effects = () if is_built_in(cls) else translation().program.effects.values()
    block.inputs = inputs
    block.has_open_loop = any(Effect(Verb.OPEN_LOOP) in found for found in effects)
    return block


def _compile_error(component: Component, advice: str) -> CompileError:
    return CompileError(Dependencies(component, method_of(component)).start, advice)


def _block(first: Pointer, second: Pointer, out: Pointer, count: int, packed: Pointer) -> int:
    try:
        apply_all(unpack(packed), first, second, out, count)
    except Exception:
        return 0
    return 1


def _one_benefit(i: int, this: _Fields, totals: Pointer, size: int, out: Pointer) -> None:
    out[i] = _number(formula(this, totals[i], size))


def _benefits(this: _Fields, totals: Pointer, size: Pointer, out: Pointer, count: int) -> None:
    each(apply_one, count, (this, totals, int(size[0]), out))


def _one_probability(i: int, this: _Fields, own: Pointer, other: Pointer, out: Pointer) -> None:
    out[i] = _number(formula(this, own[i], other[i]))


def _probabilities(this: _Fields, own: Pointer, other: Pointer, out: Pointer, count: int) -> None:
    each(apply_one, count, (this, own, other, out))


def _revision(
    this: _Fields, strategies: Pointer, payoffs: Pointer, out: Pointer, count: int
) -> None:
    random = numba.carray(out, RANDOM_NUMBERS)
    seen = numba.carray(strategies, count), numba.carray(payoffs, count)
    out[0] = _number(formula(this, seen[0], seen[1], random))


def _revision_alone(
    strategies: Pointer, payoffs: Pointer, out: Pointer, count: int, packed: Pointer
) -> int:
    apply_all(unpack(packed), strategies, payoffs, out, count)
    return 1


_TEMPLATES = {
    "__call__": (_one_benefit, _benefits),
    "probability": (_one_probability, _probabilities),
    "revise": (None, _revision),
}
