"""How we use Numba: compile options, names for cached code, and pointer-level helpers."""

import types as pytypes
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import CPUDispatcher
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler.cache import enable_cache, source_digest
from pgg_abm.compiler.loop_hints import interleave
from pgg_abm.compiler.pipelines import HelperPipeline, KernelPipeline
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


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Sequence[types.Type], kws: object) -> object:
        """Numba would compile the function once more for each constant that it is given."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(CPUDispatcher):
    as_helper: _Helper

    @property
    def _numba_type_(self) -> types.Type:
        """Compiled code calls the helper, and so needs no machine code of the kernel's own."""
        return types.Dispatcher(self.as_helper)


def inline(function: Callable[..., Any], allocates: bool = False) -> Any:
    """Compile a helper into the kernels that call it."""
    return _helper(function, forceinline=True, _nrt=allocates)


def kernel(function: Callable[..., Any], **options: object) -> Any:
    """Compile a function that is cached on disk, frees the GIL and allocates nothing."""
    # Left unsaid, `forceinline` would be that of whichever caller is compiled first.
    options |= {"_nrt": False, "forceinline": False}
    from_python = {"nopython": True, "nogil": True, **OPTIONS, **options}
    compiled = _Kernel(stamped(function), {}, from_python, KernelPipeline)
    compiled.as_helper = _helper(compiled.py_func, **options)
    enable_cache(compiled)
    return compiled


def _helper(function: Callable[..., Any], **options: object) -> _Helper:
    options |= {"nopython": True, "no_cpython_wrapper": True, **OPTIONS}
    return _Helper(function, {}, options, HelperPipeline)


def stamped(function: Callable[..., Any], variant: str = "", **bindings: object) -> Any:
    """Copy a function under a name that changes with our source, and bind globals for it.

    Numba names a cache file after the function and watches that function's own file only, so
    an edit to a helper elsewhere would otherwise load stale code.
    """
    scope = {**function.__globals__, **bindings} if bindings else function.__globals__
    renamed = pytypes.FunctionType(function.__code__, scope, function.__name__)
    renamed.__qualname__ = f"{function.__name__}_{variant}{source_digest()}"
    return renamed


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
def copy(typing: Context, source: types.Type, target: types.Type, count: types.Type) -> Intrinsic:
    """Copy elements from one pointer to another. A loop would take far longer to compile."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        size = context.get_abi_sizeof(context.get_data_type(source.dtype))
        cgutils.raw_memmove(builder, args[1], args[0], args[2], size)
        return context.get_dummy_value()

    return types.none(source, source, types.intp), emit


@intrinsic
def recast(typing: Context, pointer: types.Type, dtype: types.Type) -> Intrinsic:
    """Return a pointer to the same place, for elements of another type."""
    result = types.CPointer(dtype.instance_type)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        return builder.bitcast(args[0], context.get_value_type(result))

    return result(pointer, dtype), emit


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
