"""Calls into the very routines that Python and NumPy use, for results whose last bit counts."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler.jit import Intrinsic, Values

_loops: list[object] = []  # This keeps alive the memory that the symbols point to.


class _Ufunc(ctypes.Structure):
    """The start of PyUFuncObject, from NumPy's C API."""

    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        ("counts", ctypes.c_int * 4),
        ("functions", ctypes.POINTER(ctypes.c_size_t)),
        ("data", ctypes.POINTER(ctypes.c_size_t)),
    )


def from_c_library(name: str, arity: int) -> Any:
    """Return a compiled function that LLVM will not replace by one that rounds otherwise."""

    def emit(context: BaseContext, builder: ir.IRBuilder, values: Values) -> ir.Value:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * arity)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        function.attributes.add("nobuiltin")
        return builder.call(function, values)

    return _of_floats(emit, arity)


def from_numpy(ufunc: np.ufunc) -> Any:
    """Return a compiled function that runs a ufunc's own loop, which is not the C library's."""

    def emit(context: BaseContext, builder: ir.IRBuilder, values: Values) -> ir.Value:
        cells = [cgutils.alloca_once_value(builder, value) for value in (*values, values[0])]
        zero, one, size = (context.get_constant(types.intp, number) for number in (0, 1, 8))
        _run_loop(context, builder, ufunc, cells, one, [*[zero] * ufunc.nin, size])
        return builder.load(cells[-1])

    _symbol(ufunc)
    return _of_floats(emit, ufunc.nin)


@intrinsic
def numpy_sum(typing: Context, values: types.Array) -> Intrinsic:
    """Add an array of floats in NumPy's order, which from eight on is not left to right."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        array = context.make_array(values)(context, builder, args[0])
        total = cgutils.alloca_once_value(builder, ir.DoubleType()(0))
        zero, stride = context.get_constant(types.intp, 0), builder.extract_value(array.strides, 0)
        operands = [total, array.data, total]
        _run_loop(context, builder, np.add, operands, array.nitems, [zero, stride, zero])
        return builder.load(total)

    return types.float64(values), emit


@functools.cache
def _symbol(ufunc: np.ufunc) -> str:
    """Name a loop and its data. Code on disk cannot hold addresses, which differ next time."""
    table = _Ufunc.from_address(id(ufunc))
    position = ufunc.types.index("d" * ufunc.nin + "->d")
    loop = (ctypes.c_size_t * 2)(
        table.functions[position], table.data[position] if table.data else 0
    )
    name = f"pgg_abm_numpy_{ufunc.__name__}"
    _loops.append(loop)
    binding.add_symbol(name, ctypes.addressof(loop))
    return name


def _run_loop(
    context: BaseContext,
    builder: ir.IRBuilder,
    ufunc: np.ufunc,
    operands: Values,
    count: ir.Value,
    steps: Values,
) -> None:
    """Emit a call of a ufunc's inner loop. `steps` are the operands' strides in bytes."""
    module, name = builder.module, _symbol(ufunc)
    if name not in module.globals:
        ir.GlobalVariable(module, ir.ArrayType(cgutils.voidptr_t, 2), name).global_constant = True
    code, data = cgutils.unpack_tuple(builder, builder.load(module.globals[name]))
    arguments = [
        builder.bitcast(
            cgutils.alloca_once_value(builder, cgutils.pack_array(builder, row)), cgutils.voidptr_t
        )
        for row in (operands, [count], steps)
    ]
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 4)
    builder.call(builder.bitcast(code, kind.as_pointer()), [*arguments, data])


def _of_floats(emit: Callable[..., ir.Value], arity: int) -> Any:
    """Return an intrinsic of one or two floats, whose instructions `emit` writes."""
    typed = (
        types.float64(*[types.float64] * arity),
        lambda context, builder, _, args: emit(context, builder, list(args)),
    )
    return intrinsic((lambda _, x: typed) if arity == 1 else (lambda _, x, y: typed))


_symbol(np.add)
