"""A function's bytecode as Numba's statements, made plain enough for the rest to read."""

import dis
import types
from collections import Counter
from collections.abc import Callable
from typing import Any

from numba.core import analysis, ir, ir_utils

from pgg_abm.compiler import supers
from pgg_abm.compiler.advice import SET
from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.inlining import Inliner, is_generator
from pgg_abm.compiler.statements import assignments, call, operation, origins, parsed, sole_origin
from pgg_abm.compiler.versions import require
from pgg_abm.introspection import SourceLine, line_of, with_inner

UNFAMILIAR = "This is not among what is compiled. Write it with arithmetic, `if` and `for`."

CHANGING_DICT = (
    "Only a dict of constants is compiled. Keep numbers that vary in a list or an array, and look "
    "them up by position."
)
NO_STATE = "Compiled code stores nothing between calls. Use a local variable, or leave it out."
_REFUSED = {
    "PUSH_EXC_INFO": "`try` and `with` are not compiled. Test with `if` first, or leave them out.",
    "IMPORT_NAME": "An import is not compiled. Move it to the top of the file.",
    "BUILD_SET": SET,
    **dict.fromkeys(("MAP_ADD", "DICT_UPDATE"), CHANGING_DICT),
    "LOAD_SUPER_ATTR": supers.ADVICE,
    "CALL_FUNCTION_EX": "A call with * or ** is not compiled. Write out its arguments.",
    "DELETE_FAST": "`del` is not compiled. Leave it out.",
    "STORE_GLOBAL": NO_STATE,
}
_GENERATOR = (
    "A generator is compiled where it is written out in sum, min, max, any, all, list, sorted or "
    "a `for`. Make this one a list: [... for ...]."
)
_WALRUS = "`:=` is not compiled. Assign the name on a line of its own."


def statements_of(function: types.FunctionType) -> Any:
    """Return Numba's form of a function, with its comprehensions and inner functions written in."""
    code = function.__code__
    _refuse_instructions(code)
    try:
        result = parsed(code, function.__globals__, function.__closure__)
        Inliner(result, function).run()
        result._definitions = ir_utils.build_definitions(result.blocks)
        _drop_leftovers(result)
    except Exception as error:  # Numba refuses code in many ways
        raise CompileError(place_of(error, function), UNFAMILIAR) from error
    for _, statement in assignments(result):
        if is_generator(statement.value):
            raise CompileError(SourceLine(code.co_filename, statement.loc.line), _GENERATOR)
    _leave_failures_to_python(result)
    result._definitions = ir_utils.build_definitions(result.blocks)
    _join_tuples_anew(result)
    used = (it for b in result.blocks.values() for line in b.body for it in line.list_vars())
    for variable in used:
        if variable.is_temp and variable.name not in result._definitions:  # Numba has lost it
            raise CompileError(SourceLine(code.co_filename, variable.loc.line), _WALRUS)
    _define(result)
    return result


def prune(code: Any, decide: Callable[[Any], Any]) -> None:
    """Drop the branches that are never taken. `decide` gives a variable's value, if it is known."""
    for block in code.blocks.values():
        if isinstance(end := block.terminator, ir.Branch):
            test = sole_origin(code, end.cond)
            if operation(test) == "call" and isinstance(value := decide(test.args[0]), bool):
                block.body[-1] = ir.Jump(end.truebr if value else end.falsebr, end.loc)
    for label in analysis.compute_cfg_from_blocks(code.blocks).dead_nodes():
        del code.blocks[label]
    _define(code)


def _define(code: Any) -> None:
    code._definitions = ir_utils.build_definitions(code.blocks)
    for name in _perhaps_unset(code):
        code._definitions[name].append(ir.Expr.undef(code.loc))  # so it is no constant


def place_of(error: Exception, function: types.FunctionType) -> SourceLine:
    """Return the line of a function that Numba's error is about, or else its first."""
    code, where = function.__code__, getattr(error, "loc", None)
    is_theirs = getattr(where, "filename", None) == code.co_filename
    return SourceLine(code.co_filename, where.line if where and is_theirs else code.co_firstlineno)


def check_unset_variables(code: Any) -> None:
    """Python raises on a variable that no branch has set, where Numba would read a zero."""
    start = min(code.blocks)
    scope, loc = code.blocks[start].scope, code.blocks[start].loc
    flags = {name: scope.redefine("is_set", loc) for name in _perhaps_unset(code)}
    for label, block in code.blocks.items():
        body = [ir.Assign(ir.Const(False, loc), it, loc) for it in flags.values() if label == start]
        for statement in block.body:
            is_assignment = isinstance(statement, ir.Assign)
            for variable in statement.list_vars():
                is_target = is_assignment and variable is statement.target
                if variable.name in flags and not is_target:
                    body += call(scope, require, [flags[variable.name]], statement.loc)
            body.append(statement)
            if is_assignment and statement.target.name in flags:
                body.append(ir.Assign(ir.Const(True, loc), flags[statement.target.name], loc))
        block.body = body


def _refuse_instructions(code: types.CodeType) -> None:
    for part in with_inner(code):
        for step in dis.get_instructions(part):
            advice = _REFUSED.get(step.opname)
            if step.opname == "STORE_DEREF" and step.argval in part.co_freevars:
                advice = _WALRUS if part.co_name.startswith("<") else NO_STATE
            elif step.opname == "RETURN_GENERATOR" and part.co_name != "<genexpr>":
                advice = _GENERATOR
            elif step.opname == "LOAD_CONST" and isinstance(step.argval, frozenset):
                advice = SET
            if advice:
                raise CompileError(SourceLine(code.co_filename, line_of(step, part)), advice)


def _join_tuples_anew(code: Any) -> None:
    """For a tuple `+=` is `+`, which Numba does not know."""
    for block in code.blocks.values():
        for value in block.find_exprs("inplace_binop"):
            if all(
                it is value
                or getattr(it, "op", "") == "build_tuple"
                or (isinstance(it, ir.Const) and isinstance(it.value, tuple))
                for it in origins(code, value.lhs)
            ):
                value.fn = value.immutable_fn


def _perhaps_unset(code: Any) -> list[str]:
    uses = analysis.compute_use_defs(code.blocks)
    needed = {label: set(names) for label, names in uses.usemap.items()}
    count = 0
    while count != (count := sum(map(len, needed.values()))):
        for label, block in code.blocks.items():
            for following in block.terminator.get_targets():
                needed[label] |= needed[following] - uses.defmap[label]
    return sorted(needed[min(code.blocks)])


def _drop_leftovers(code: Any) -> None:
    """Remove inner functions that have been written in, and the names of a call's keywords.

    Numba's own removal of dead code would also drop a statement on which Python raises.
    """
    dropped = True
    while dropped:
        dropped = False
        statements = (it for block in code.blocks.values() for it in block.body)
        uses = Counter(variable.name for it in statements for variable in it.list_vars())
        for block in code.blocks.values():
            for it in list(block.find_insts(ir.Assign)):
                is_copy = isinstance(it.value, ir.Var | ir.Const) and it.target.is_temp
                is_function = any(
                    getattr(origin, "op", "") == "make_function"
                    for origin in origins(code, it.target)
                )
                only_holds = getattr(it.value, "op", "") == "build_tuple"
                if uses[it.target.name] == 1 and (is_copy or is_function or only_holds):
                    block.remove(it)
                    dropped = True


def _leave_failures_to_python(code: Any) -> None:
    """Python runs a call again if it raises, so no error or stray None needs to be built here."""
    returns = {}
    for label, block in code.blocks.items():
        if isinstance(block.terminator, ir.Return):
            (cast,) = origins(code, block.terminator.value)
            found = origins(code, cast.value)
            returns[label] = all(isinstance(it, ir.Const) and it.value is None for it in found)
    for label, block in code.blocks.items():
        is_stray = returns.get(label) and not all(returns.values())
        if is_stray or isinstance(block.terminator, ir.Raise):
            arguments = [it for it in block.find_insts(ir.Assign) if isinstance(it.value, ir.Arg)]
            block.body = [*arguments, ir.StaticRaise(ArithmeticError, None, block.terminator.loc)]
