"""Writing a function's statements anew, and noting how values flow through them."""

import enum
import types
from collections import Counter
from collections.abc import Hashable
from typing import NoReturn

import numpy as np
from numba.core import ir

from pgg_abm.compiler import frontend, statements
from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.flows import ALL, DECIDES, NONE, Trait
from pgg_abm.compiler.names import SELF, Name, NameResolver, is_data, why_unusable
from pgg_abm.compiler.packing import Kind, kind_of
from pgg_abm.compiler.program import Program
from pgg_abm.compiler.versions import uniform
from pgg_abm.introspection import SourceLine

_LONGEST_TUPLE = 100


class Rewriter:
    """The base of the readers. It holds a function's IR and the new body of the current block."""

    _resolver_class: type[NameResolver] = NameResolver

    def __init__(self, program: Program, function: types.FunctionType) -> None:
        self._program = program
        self._function = function
        self._code = frontend.statements_of(program.inputs.function(function))
        self._names: NameResolver = self._resolver_class(program, function, self._code)
        self._body: list[ir.Stmt] = []
        self._uses = Counter(used.name for used in statements.variables_in(self._code.blocks))
        self._loc = self._code.loc
        self._scope = self._code.blocks[min(self._code.blocks)].scope

    def _constant(self, name: Name, target: ir.Var) -> ir.Const | ir.Global:
        """Return a constant as compiled code holds it, and give `target` its traits."""
        value, kind = name.value, kind_of(name.value)
        if kind and kind.holder and (type(value) is not tuple or len(value) > _LONGEST_TUPLE):
            value = np.array(value, dtype=kind.element)
            self._mark_as(kind, target)
        elif isinstance(value, np.ndarray):
            value = value.copy()
        if kind and kind.element is bool:
            self._mark(target, Trait.TRUTH)
        if _holds_numpy(name.value):
            self._mark(target, Trait.NUMPY)
        if not isinstance(name.value, np.ndarray | np.generic):
            self._mark(target, Trait.PLAIN)
        if isinstance(value, np.ndarray):
            return ir.Global("constant", value, self._loc)
        return ir.Const(_plain(value), self._loc)

    def _key(self, variable: ir.Var) -> Hashable:
        """Return a variable's key in `Flows`."""
        return self._function, variable.name

    def _node(self, variable: ir.Var) -> Hashable:
        """Return the key of a variable whose value is needed, and refuse it if it has none."""
        name = self._names.of(variable)
        if name and name.value is SELF:
            self._refuse("`self` cannot be passed on in compiled code. Pass the fields you need.")
        if name and not self._is_data(name.value):
            self._refuse(why_unusable(name))
        return self._key(variable)

    def _is_data(self, value: object) -> bool:
        """Say whether a constant has a value in compiled code."""
        return is_data(value)

    def _variable_for(self, constant: Name) -> ir.Var:
        if not self._is_data(constant.value):
            self._refuse(why_unusable(constant))
        variable = self._scope.redefine("$added", self._loc)
        self._body.append(ir.Assign(self._constant(constant, variable), variable, self._loc))
        return variable

    def _call_to(self, function: object, *arguments: ir.Var) -> ir.Var:
        """Add a call of a compiled function, and return its result."""
        self._body += statements.call(self._scope, function, list(arguments), self._loc)
        return self._body[-1].target

    def _link(self, sources: list[ir.Var], target: ir.Var, passing: Trait = ALL) -> None:
        for source in sources:
            self._program.flows.link(self._node(source), self._key(target), passing)

    def _mark(self, variable: ir.Var, traits: Trait) -> None:
        self._program.flows.mark(self._key(variable), traits)

    def _mark_as(self, kind: Kind, variable: ir.Var) -> None:
        self._mark(variable, Trait.NUMPY if kind.is_numpy else NONE)
        self._mark(variable, NONE if kind.holder is np.ndarray else Trait.PLAIN)
        self._mark(variable, Trait.SEQUENCE if kind.holder is tuple else NONE)
        self._mark(variable, Trait.TRUTH if kind.element is bool else NONE)

    def _index(self, variable: ir.Var) -> None:
        self._program.flows.mark(self._node(variable), Trait.INT)

    def _store(self, value: ir.Var, container: ir.Var) -> None:
        self._mark(value, DECIDES)  # The container may be compared under another name.
        if type(getattr(self._names.of(container), "value", None)) is dict:
            self._refuse(frontend.CHANGING_DICT)
        copied = ~(Trait.SEQUENCE | Trait.VIEW)
        for name in statements.aliases(self._code, container):
            self._program.flows.link(self._node(value), (self._function, name), copied)

    def _as_tuple(self, variable: ir.Var) -> ir.Var:
        """Make a tuple of a list that is written out as an argument, to save its allocation."""
        for statement in self._body if variable.is_temp else ():
            value: ir.Expr = getattr(statement, "value", None)
            is_list = statements.operation(value) == "build_list" and value.items
            if is_list and statement.target is variable and self._uses[variable.name] == 2:
                statement.value = ir.Expr.build_tuple(value.items, value.loc)
        return variable

    def _uniform(self, variable: ir.Var) -> ir.Var:
        return self._call_to(uniform, variable)

    def _add(self, value: ir.AbstractRHS) -> ir.Var:
        """Add an assignment to a new variable, and return that."""
        self._body.append(statements.assignment(self._scope, value, self._loc))
        return self._body[-1].target

    @property
    def _source_line(self) -> SourceLine:
        return SourceLine(self._function.__code__.co_filename, self._loc.line)

    def _refuse(self, advice: str) -> NoReturn:
        raise CompileError(self._source_line, advice)


def _holds_numpy(value: object) -> bool:
    if isinstance(value, tuple | list):
        return any(map(_holds_numpy, value))
    return isinstance(value, np.ndarray | np.generic)


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, enum.IntEnum):
        return int(value)
    return value.item() if isinstance(value, np.generic) else value
