"""Running Python's signal handlers from within compiled code, so that Ctrl-C can stop it.

If a handler raises, the error is put aside and the compiled code fails. Its caller then raises the
error with `interrupts.raise_if_interrupted`.
"""

import ctypes
import functools
import sys

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context
from numba.extending import intrinsic

from pgg_abm.compiler.jit import Intrinsic
from pgg_abm.interrupts import POLLING, Polling

_WORD, _INT = ir.IntType(64), ir.IntType(32)
_IS_WINDOWS = sys.platform == "win32"
_LONG = _INT if _IS_WINDOWS else _WORD
_TURNS_AT_ONCE = 32
_TURNS_BETWEEN_POLLS = 2**12
# A poll takes the GIL, which is dear while other threads run Python. But two presses of Ctrl-C
# between two polls count as one. So polls are 20 ms apart, in the units of C's `clock`.
_TICKS_BETWEEN_POLLS = 20 if _IS_WINDOWS else 20_000

_FUNCTIONS = {
    "clock": ir.FunctionType(_LONG, []),
    "time": ir.FunctionType(_WORD, [_WORD]),
    "PyThread_get_thread_ident": ir.FunctionType(_LONG, []),
    "PyGILState_Ensure": ir.FunctionType(_INT, []),
    "PyGILState_Release": ir.FunctionType(ir.VoidType(), [_INT]),
    "PyErr_CheckSignals": ir.FunctionType(_INT, []),
    "PyErr_Fetch": ir.FunctionType(ir.VoidType(), [_WORD.as_pointer()] * 3),
}

# Code on disk cannot hold addresses, so it knows these by name.
for _name in _FUNCTIONS:
    _library = ctypes.pythonapi
    if _name in ("clock", "time"):
        _library = ctypes.PyDLL("msvcrt" if _IS_WINDOWS else None)
    binding.add_symbol(f"pgg_abm_{_name}", ctypes.cast(_library[_name], ctypes.c_void_p).value)
binding.add_symbol("pgg_abm_polling", ctypes.addressof(POLLING))


def emit_poll(builder: ir.IRBuilder) -> ir.Value:
    """Write a poll, and return whether a handler has raised."""
    kind = ir.FunctionType(cgutils.bool_t, [])
    function = cgutils.get_or_insert_function(builder.module, kind, "pgg_abm_poll")
    if function.is_declaration:
        function.linkage = "internal"
        # It must not be marked cold. It would get a section of its own, which may be loaded far
        # from the rest, and libgcc's list of loaded code breaks if other code lies between the two.
        function.attributes.add("noinline")
        _define_poll(ir.IRBuilder(function.append_basic_block()))
    return builder.call(function, [])


def emit_countdown(
    builder: ir.IRBuilder, counter: ir.Value, work: ir.Value, period: int
) -> ir.Value:
    """Take some work off a counter, and poll if that runs out. Return whether a handler raised."""
    has_raised = cgutils.alloca_once_value(builder, cgutils.false_bit)
    builder.store(left := builder.sub(builder.load(counter), work), counter)
    with cgutils.if_unlikely(builder, builder.icmp_signed("<", left, _WORD(0))):
        builder.store(_WORD(period), counter)
        builder.store(emit_poll(builder), has_raised)
    return builder.load(has_raised)


@intrinsic
def is_interrupted(typing: Context) -> Intrinsic:
    """Poll, and say whether a handler has raised."""
    return types.boolean(), lambda context, builder, signature, arguments: emit_poll(builder)


@intrinsic
def check_signals(typing: Context) -> Intrinsic:
    """Count one turn of a loop, poll now and then, and fail if a handler has raised."""

    def emit(context: BaseContext, builder: ir.IRBuilder, *_: object) -> ir.Value:
        # Threads would contend for the shared counter, so a call first counts turns on its own.
        turns = cgutils.alloca_once(builder, _WORD)
        builder.store(builder.add(builder.load(turns), _WORD(1)), turns)
        is_due = cgutils.is_null(builder, builder.urem(builder.load(turns), _WORD(_TURNS_AT_ONCE)))
        with cgutils.if_unlikely(builder, is_due):
            # Turns may be long, so each new second ends the countdown. `time` is cheap to call.
            second, last = _call(builder, "time", _WORD(0)), _field(builder, "last_second")
            is_late = builder.icmp_signed("!=", second, builder.load(last))
            work = builder.select(is_late, _WORD(_TURNS_BETWEEN_POLLS + 1), _WORD(_TURNS_AT_ONCE))
            counter = _field(builder, "countdown")
            with builder.if_then(emit_countdown(builder, counter, work, _TURNS_BETWEEN_POLLS)):
                context.call_conv.return_user_exc(builder, ArithmeticError)
        return context.get_dummy_value()

    return types.none(), emit


def _call(builder: ir.IRBuilder, name: str, *arguments: ir.Value) -> ir.Value:
    function = cgutils.get_or_insert_function(builder.module, _FUNCTIONS[name], f"pgg_abm_{name}")
    return builder.call(function, arguments)


def _define_poll(builder: ir.IRBuilder) -> None:
    call = functools.partial(_call, builder)

    def load(name: str) -> ir.Value:
        """Emit a read of a field of `POLLING`."""
        return builder.load(_field(builder, name))

    def return_if(condition: ir.Value, result: ir.Value) -> None:
        """Emit an early return."""
        with builder.if_then(condition):
            builder.ret(result)

    # Only the main thread runs handlers, but those that share its pass must stop with it.
    return_if(cgutils.is_not_null(builder, load("error_type")), cgutils.true_bit)
    thread = builder.zext(call("PyThread_get_thread_ident"), _WORD)
    return_if(builder.icmp_unsigned("!=", thread, load("main_thread")), cgutils.false_bit)
    builder.store(call("time", _WORD(0)), _field(builder, "last_second"))
    now = builder.zext(call("clock"), _WORD)
    elapsed = builder.sub(now, load("last_poll"))
    return_if(builder.icmp_unsigned("<", elapsed, _WORD(_TICKS_BETWEEN_POLLS)), cgutils.false_bit)
    builder.store(now, _field(builder, "last_poll"))
    lock = call("PyGILState_Ensure")
    has_raised = cgutils.is_not_null(builder, call("PyErr_CheckSignals"))
    with builder.if_then(has_raised):
        parts = (_field(builder, name) for name in ("error_type", "error", "traceback"))
        call("PyErr_Fetch", *parts)
    call("PyGILState_Release", lock)
    builder.ret(has_raised)


def _field(builder: ir.IRBuilder, name: str) -> ir.Value:
    """Return the address of a field of `POLLING`."""
    module = builder.module
    if "pgg_abm_polling" not in module.globals:
        words = ctypes.sizeof(Polling) // 8
        ir.GlobalVariable(module, ir.ArrayType(_WORD, words), "pgg_abm_polling")
    position = getattr(Polling, name).offset // 8
    return builder.gep(module.globals["pgg_abm_polling"], [_INT(0), _INT(position)])
