"""How we use Numba: compile options, names for cached code, and pointer-level helpers."""

import types as pytypes
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler.cache import enable_cache, source_digest
from pgg_abm.compiler.loop_hints import interleave
from pgg_abm.errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and the engines cannot run without Numba. Unset it. To debug "
        "your own formula, put breakpoint() in it, which makes it run in Python, or call its "
        "method yourself. To step through the game, run the model on the engine called 'agents'."
    )

# An intrinsic returns its signature, and the function that writes its instructions.
Intrinsic = tuple[Signature, Callable[..., ir.Value | None]]
Values = Sequence[ir.Value]
Pointer: TypeAlias = types.CPointer  # Inside compiled code it is indexed like a C array.

# With NumPy's error model a division needs no branch, which would keep loops from vectorizing.
# Fast-math stays off: both engines must round alike.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any], allocates: bool = False) -> Any:
    """Compile a helper into the kernels that call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": allocates, **OPTIONS}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any], **options: object) -> Any:
    """Compile a function that is cached on disk, frees the GIL and allocates nothing."""
    # Left unsaid, `forceinline` would be that of whichever caller is compiled first.
    jit = numba.njit(nogil=True, _nrt=False, forceinline=False, **OPTIONS, **options)
    compiled = jit(stamped(function))
    enable_cache(compiled)
    return compiled


def stamped(function: Callable[..., Any], variant: str = "", **bindings: object) -> Any:
    """Copy a function under a name that changes with our source, and bind globals for it.

    Numba names a cache file after the function and watches that function's own file only, so
    an edit to a helper elsewhere would otherwise load stale code.
    """
    scope = {**function.__globals__, **bindings} if bindings else function.__globals__
    copy = pytypes.FunctionType(function.__code__, scope, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{variant}{source_digest()}"
    return copy


@intrinsic
def at(typing: Context, base: types.Type, offset: types.Type) -> Intrinsic:
    """Return a pointer to element `offset` of an array, or that far past another pointer."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        start = args[0]
        if isinstance(base, types.Array):
            start = context.make_array(base)(context, builder, start).data
        return builder.gep(start, [args[1]])

    return types.CPointer(base.dtype)(base, types.intp), emit


@intrinsic
def select(
    typing: Context, condition: types.Type, if_true: types.Type, if_false: types.Type
) -> Intrinsic:
    """Choose between two values without a branch."""
    both = typing.unify_types(if_true, if_false)
    signature = both(types.boolean, both, both)
    return signature, lambda _, builder, __, args: without_branch(builder, *args)


def without_branch(
    builder: ir.IRBuilder, condition: ir.Value, if_true: ir.Value, if_false: ir.Value
) -> ir.Value:
    """Emit a `select` that stays one. LLVM would branch if the condition is slow to work out."""
    choice = builder.select(condition, if_true, if_false)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


@intrinsic
def to_bits(typing: Context, x: types.Type) -> Intrinsic:
    """Reinterpret the 64 bits of a float as an int."""
    signature = types.int64(types.float64)
    return signature, lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(typing: Context, bits: types.Type) -> Intrinsic:
    """Reinterpret the 64 bits of an int as a float."""
    signature = types.float64(types.int64)
    return signature, lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def claim(typing: Context, counter: types.Type) -> Intrinsic:
    """Return the number behind a pointer and add one to it, atomically."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        return builder.atomic_rmw("add", args[0], context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), emit


@intrinsic
def each(typing: Context, body: types.Type, count: types.Type, arguments: types.Type) -> Intrinsic:
    """Call `body(i, *arguments)` for i in range(count), four vectors at a time."""
    body_signature = body.get_call_type(typing, (types.intp, *arguments), {})

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        call = context.get_function(body, body_signature)
        values = cgutils.unpack_tuple(builder, args[2], len(arguments))
        with cgutils.for_range(builder, args[1]) as loop:
            call(builder, [loop.index, *values])
            latch = builder.block
        interleave(latch)
        return context.get_dummy_value()

    return types.none(body, types.intp, arguments), emit
