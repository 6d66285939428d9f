"""Translating the functions that have been read into functions that compiled code can call."""

import copy
import operator
import re
import types as pytypes
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, ir_utils
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.typed_passes import NopythonRewrites, NopythonTypeInference
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler import frontend
from pgg_abm.compiler.advice import for_exact_digits
from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.flows import DECIDES, Trait
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.jit import OPTIONS, Intrinsic, Values
from pgg_abm.compiler.linking import Unlinked, target
from pgg_abm.compiler.packing import Packing
from pgg_abm.compiler.program import Program
from pgg_abm.compiler.reading import Reader
from pgg_abm.compiler.typed import ON_SEQUENCES, ON_TEXTS, CheckTypes

_Types = tuple[types.Type, ...]
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_KINDS: dict[str | tuple[str, ...], str] = {
    ("float", "int", "bool", "Literal"): "a number",
    "players": "a player's neighbours",
    "player": "a player",
    "array": "an array",
    "list": "a list",
    ("Tuple", "UniTuple"): "a tuple",
    "text": "a text",
    "none": "None",
}


class Translation:
    """A program whose library calls have been resolved, and whose functions compile on demand.

    Code that `allocates` does not vectorize as readily. `deciding` says which of the traits that
    ask for Python's last bit a library call heeds: those that it has (None), all (True) or none
    (False).
    """

    def __init__(self, program: Program, allocates: bool, deciding: bool | None = None) -> None:
        self.program = program
        self._allocates = allocates
        self._compiled: dict[tuple[object, ...], CompileResult] = {}
        flows = program.flows
        flows.settle()
        for call in program.library_calls:
            for position, argument in enumerate(call.arguments):
                if Trait.TRUTH in flows[argument] and not call.known.takes_truths(position):
                    advice = "is not compiled for a truth value. Put `1.0 *` before it."
                    raise CompileError(call.source_line, f"{call.text} {advice}")
            traits = flows[call.result]
            if deciding is not None:
                traits = traits | DECIDES if deciding else traits & ~DECIDES
            call.callee.value = call.known.stand_in(traits)
            if call.callee.value is None:
                raise CompileError(
                    call.source_line,
                    f"Compiled, {call.text} would round differently than in Python, and here its "
                    f"last digit could change the result. {for_exact_digits(call.text)}, or work "
                    "it out beforehand.",
                )
        for operation, operands, _ in program.operations:
            operation.traits = tuple(flows[operand] for operand in operands)
        callers = {function: caller(lambda: self, function) for function in program.code}
        for callee in program.helper_calls:
            callee.value = callers[callee.value]

    @global_compiler_lock
    def compiled(self, function: pytypes.FunctionType, arguments: _Types) -> CompileResult:
        """Return Numba's result for a function and the types of its arguments."""
        if (function, arguments) not in self._compiled:
            self._compiled[function, arguments] = self._compile(function, arguments)
        return self._compiled[function, arguments]

    def _compile(self, function: pytypes.FunctionType, arguments: _Types) -> CompileResult:
        code = self.program.code[function]
        code = code.derive(copy.deepcopy(code.blocks))
        code._definitions = ir_utils.build_definitions(code.blocks)
        pipeline = _pipeline(_Pipeline, function.__name__, arguments, None, self._allocates)
        pipeline.state.effects = self.program.effects[function]
        for fact in ("is_strict", "has_long_range", "objects_are_true"):
            pipeline.state[fact] = getattr(self.program, fact)
        try:
            return pipeline.compile_ir(code)
        except CompileError:
            raise
        except Exception as error:
            # Numba refuses to add a tuple to an array with an AttributeError of its own.
            if compile_error := self._joined_sequence(error, function):
                raise compile_error from error
            if isinstance(error, NumbaError | NotImplementedError):
                source_line = frontend.source_line_of(error, function)
                raise CompileError(source_line, self._advice(error, function)) from error
            raise

    def _joined_sequence(
        self, error: Exception, function: pytypes.FunctionType
    ) -> CompileError | None:
        """Return the compile error for a `+` or `*=` on a tuple or list, if that is the cause."""
        failed_line = frontend.source_line_of(error, function)
        for operation, _, source_line in self.program.operations:
            is_near = source_line == failed_line or isinstance(error, AttributeError)
            joins = is_near and operation.fn in (operator.add, operator.iadd, operator.imul)
            if joins and any(Trait.SEQUENCE in traits for traits in operation.traits):
                return CompileError(source_line, ON_SEQUENCES)
        return None

    def _advice(self, error: Exception, function: pytypes.FunctionType) -> str:
        """Word Numba's refusal for the user."""
        message = _COLOURS.sub("", str(error))
        if clash := re.search(r"Cannot unify (.+?) and (.+?) for '(\w+)", message):
            one, other = map(_in_words, clash.groups()[:2])
            advice = "Give each its own name, or put list(...) around both if they are sequences."
            return f"`{clash[3]}` holds {one} and also {other}. {advice}"
        if "unify return type" in message:
            advice = "Return the same kind of value everywhere, such as 0.0 in place of None."
            return f"{function.__name__} returns values of different kinds. {advice}"
        if re.search(r"[(, ]text( or position)?[,) ]", message):
            return ON_TEXTS
        if re.search(r"of type players|setitem>.*\(players", message, re.DOTALL):
            advice = "Write list(self.neighbours) for a list that you may change."
            return f"This changes a list of neighbours. {advice}"
        if "imprecise type" in message or "list(undefined)" in message:
            advice = "Begin it with its first item, or write it as a comprehension."
            return f"It is not clear what an empty list here will hold. {advice}"
        source_line = frontend.source_line_of(error, function)
        for call in self.program.library_calls:
            if call.source_line == source_line and call.callee.value.__name__ in str(error):
                return (
                    f"{call.text} is not compiled for these arguments. Give it only those that it "
                    "needs, as numbers or flat arrays, and put `1.0 *` before a truth value."
                )
        return (
            "The values here are not of kinds that compile together. Let each name hold one kind "
            "throughout: a number, or a flat array, list or tuple of numbers."
        )


def _in_words(kind: str) -> str:
    """Name one of Numba's types for a user."""
    for start, words in _KINDS.items():
        if kind.removeprefix("readonly ").startswith(start):
            return words
    return kind


def translate_method(
    instance: object,
    function: pytypes.FunctionType,
    packing: Packing,
    inputs: Inputs,
    *,
    takes_arrays: bool,
    allocates: bool,
    exact: bool | None,
) -> Translation:
    """Translate a method that takes its instance's unpacked attributes in place of `self`.

    `exact` asks for Python's last bit in the result (True), nowhere (False) or where it decides
    something (None).
    """
    program = Program(type(instance), inputs, instance, packing)
    if function.__name__ == "__call__":  # A benefit's second argument is the size of a group.
        program.fixed_arguments.add((function, 2))
    Reader(program, function).read()
    if exact:
        program.flows.mark((function, "return"), DECIDES)
    for index in range(1, function.__code__.co_argcount):
        program.flows.mark((function, index), Trait.NUMPY if takes_arrays else Trait.PLAIN)
    return Translation(program, allocates, False if exact is False else None)


def caller(translation: Callable[[], Translation], function: pytypes.FunctionType) -> Any:
    """Return a function for compiled code. It asks for the translation only when it is compiled."""

    @intrinsic
    def call(typing: Context, *arguments: types.Type) -> Intrinsic:
        """Compile the function for these types of arguments, and call that."""
        kinds = tuple(map(types.unliteral, arguments))
        result = translation().compiled(function, kinds)

        def emit(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
            context.add_linking_libs([result.library])
            values = cgutils.unpack_tuple(builder, args[0], len(kinds))
            return context.call_internal(builder, result.fndesc, result.signature, values)

        return result.signature.return_type(types.StarArgTuple.from_types(kinds)), emit

    return call


@global_compiler_lock
def lowered(function: pytypes.FunctionType, signature: Signature) -> CompileResult:
    """Return Numba's result for a function of our own, left for `link` to optimise."""
    arguments, result = signature.args, signature.return_type
    pipeline = _pipeline(compiler.Compiler, function.__name__, arguments, result, allocates=True)
    return pipeline.compile_extra(function)


def _pipeline(
    kind: type, name: str, arguments: _Types, result: types.Type | None, allocates: bool
) -> compiler.CompilerBase:
    flags = compiler.Flags()
    # Without the bounds check a wrong index would read stray memory, not raise.
    flags.boundscheck = flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = True
    flags.nrt = allocates
    for option, value in OPTIONS.items():
        setattr(flags, option, value)
    context = target()
    context.typing_context.refresh()  # The stand-ins may be new to Numba.
    context.refresh()
    library = Unlinked(context.codegen(), name)
    return kind(context.typing_context, context, library, arguments, result, flags, {})


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        """Return Numba's usual passes, with our check of the types and without array fusion."""
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        # Fused array expressions follow the rules for single numbers, not NumPy's.
        passes.passes = [entry for entry in passes.passes if entry[0] is not NopythonRewrites]
        passes.add_pass_after(CheckTypes, NopythonTypeInference)
        passes.finalize()
        return [passes]
