"""Reading a method and its helpers. What is not known to be safe raises a CompileError."""

import operator

from numba.core import ir

from pgg_abm.compiler import frontend, statements
from pgg_abm.compiler.advice import FOR_METHODS
from pgg_abm.compiler.calls import CallReader
from pgg_abm.compiler.flows import COMPUTED, DECIDES, NONE, Trait
from pgg_abm.compiler.library import ARRAY_METHODS
from pgg_abm.compiler.names import SELF, Name, why_unusable

_BITWISE = (operator.and_, operator.or_, operator.xor, operator.iand, operator.ior, operator.ixor)
_IN_LIBRARY = {
    operator.pow: "**",
    operator.ipow: "**",
    operator.matmul: "@",
    operator.floordiv: "//",
}
_REMAINDERS = (operator.mod, operator.imod, operator.ifloordiv)
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_MOVES = ("cast", "getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple", "build_list")


class Reader(CallReader):
    """Rewrites one function's statements, and notes how its values flow."""

    def read(self) -> None:
        """Add the function to the program, after the helpers that it calls."""
        self._program.under_way.add(self._function)
        bodies = {}
        for label, block in self._code.blocks.items():
            bodies[label] = self._body = []
            for statement in block.body:
                self._loc = statement.loc
                self._read(statement)
        for label, body in bodies.items():
            self._code.blocks[label].body = body
        frontend.check_unset_variables(self._code)
        self._program.under_way.remove(self._function)
        self._program.code[self._function] = self._code

    def _read(self, statement: ir.Stmt) -> None:
        if isinstance(statement, ir.Assign):
            value = self._translated(statement.value, statement.target)
            statement = ir.Assign(value, statement.target, self._loc)
        elif isinstance(statement, ir.Return):
            self._program.flows.link(self._node(statement.value), (self._function, "return"))
        elif isinstance(statement, ir.SetItem):
            self._index(statement.index)
            self._store(statement.value, statement.target)
        elif isinstance(statement, ir.SetAttr):
            self._refuse(frontend.NO_STATE)
        elif not isinstance(statement, ir.Jump | ir.Branch | ir.StaticRaise):
            self._refuse(frontend.UNFAMILIAR)
        self._body.append(statement)

    def _translated(self, value: ir.AbstractRHS, target: ir.Var) -> ir.AbstractRHS:
        """Return what replaces the right side of an assignment."""
        name = self._names.of(value)
        if isinstance(value, ir.Var) and name and not self._names.of(target):
            self._node(value)
        if name and name.value is not SELF:
            if self._is_data(name.value):
                return self._constant(name, target)
            # It has no value in compiled code. Each use either sees through it, or is refused.
            if not self._names.of(target):
                self._refuse(why_unusable(name))
            return ir.Const(None, self._loc)
        if isinstance(value, ir.Arg):
            self._program.flows.link((self._function, value.index), self._key(target))
        elif isinstance(value, ir.Var):
            self._program.flows.link(self._key(value), self._key(target))
        elif value.op == "call":
            return self._call(value, target)
        elif value.op == "getattr":
            return self._attribute(value, target)
        elif value.op in ("binop", "inplace_binop", "unary"):
            return self._operation(value, target)
        elif value.op == "getitem" and (table := self._dict_in(value.value)):
            return self._look_up(table, value.index, target)
        elif value.op == "build_map":
            self._refuse(frontend.CHANGING_DICT)
        elif value.op in ("getitem", "static_getitem"):
            self._link([value.value], target)
            if value.op == "getitem":
                self._index(value.index)
                if not self._names.of(value.index):
                    return ir.Expr.getitem(self._uniform(value.value), value.index, self._loc)
        elif value.op in _MOVES:
            self._link(value.list_vars(), target)
            if value.op == "getiter":
                return ir.Expr.getiter(self._uniform(value.value), self._loc)
        elif value.op not in ("pair_second", "undef", "null"):
            self._refuse(frontend.UNFAMILIAR)
        return value

    def _attribute(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        if self._names.is_self(value.value):
            position, kind = self._program.attributes[value.attr]
            self._mark_as(kind, target)
            return ir.Expr.static_getitem(value.value, position, None, self._loc)
        if value.attr in ("size", "shape"):
            self._node(value.value)
            self._mark(target, Trait.PLAIN)
            return value
        self._link([value.value], target)
        if value.attr in ("append", "extend"):
            return value
        if value.attr in (*ARRAY_METHODS, "astype"):
            return value.value  # The call takes it as its first argument.
        advice = FOR_METHODS.get(value.attr, "Write it with indices and a loop.")
        self._refuse(f"`.{value.attr}` is not compiled. {advice}")

    def _operation(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        operands = [value.value] if value.op == "unary" else [value.lhs, value.rhs]
        if value.fn is operator.contains and (table := self._dict_in(value.lhs)):
            return self._has_key(table, value.rhs, target)
        self._program.flows.combine(list(map(self._node, operands)), self._key(target))
        if text := _IN_LIBRARY.get(value.fn):
            exponent = self._names.of(value.rhs) if text == "**" else None
            if exponent and type(exponent.value) is int and exponent.value >= 0:
                self._mark(target, Trait.INT)
            return self._library_call(Name(value.fn, text), operands, target, like_operator=True)
        if value.fn in (*_COMPARISONS, operator.contains, operator.not_):
            needs, passes = DECIDES, Trait.NUMPY
            self._mark(target, Trait.TRUTH)
        elif value.fn in _BITWISE:
            needs, passes = DECIDES | Trait.INT, Trait.NUMPY | Trait.TRUTH
        elif value.fn in _REMAINDERS:
            needs, passes = DECIDES | Trait.INT, Trait.NUMPY
        elif value.fn in (operator.truediv, operator.itruediv):
            needs, passes = NONE, DECIDES | Trait.NUMPY
        else:
            needs, passes = NONE, COMPUTED
        for operand in operands:
            self._mark(operand, needs)
            made_by = map(statements.operation, statements.origins(self._code, operand))
            if {"build_list", "build_tuple"}.intersection(made_by):  # They are joined, not added.
                passes |= Trait.PLAIN | Trait.TRUTH
        self._link(operands, target, passes)
        if value.op == "inplace_binop":
            self._link([value.lhs], target, Trait.VIEW)
        if value.fn is operator.not_:  # Numba knows `not` for numbers alone.
            return ir.Expr.unary(value.fn, self._call_to(bool, value.value), self._loc)
        self._program.operations.append((value, list(map(self._node, operands)), self._source_line))
        return value
