"""Reading code that works on objects, and noting what it does to them."""

import math
import operator
import types
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from numba.core import ir

from pgg_abm.compiler import frontend, statements, texts
from pgg_abm.compiler.advice import FOR_METHODS
from pgg_abm.compiler.calls import KeywordVariables
from pgg_abm.compiler.effects import Effect, Effects, Verb
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.library import ARRAY_METHODS
from pgg_abm.compiler.names import Name, NameResolver, among
from pgg_abm.compiler.program import Program
from pgg_abm.compiler.reading import Reader
from pgg_abm.compiler.references import (
    Bindings,
    Primitive,
    ReferenceList,
    ReferenceType,
    passing_on,
)
from pgg_abm.compiler.versions import helper, require, stand_in
from pgg_abm.compiler.views import ArrayState, Rebinding, field_viewed_by
from pgg_abm.introspection import UNKNOWN, is_users

_OF_ROWS = (*ARRAY_METHODS, "astype", "size", "shape", "append", "extend")
_POWERS = (operator.pow, operator.ipow, pow)
_finite = stand_in({"f": helper(lambda x: require(math.isfinite(x))), "y": helper(lambda x: None)})


class ObjectProgram(Program):
    """A program that works on objects. One of unknown origin gets the first bindings."""

    is_strict = True

    def __init__(
        self,
        cls: type,
        inputs: Inputs,
        all_bindings: Sequence[Bindings],
        replaced: Mapping[Any, Primitive],
    ) -> None:
        super().__init__(cls, inputs)
        own_truth = (inputs.member(cls, name) for name in ("__bool__", "__len__"))
        self.objects_are_true = all(method is UNKNOWN for method in own_truth)
        self.borrowed: set[types.FunctionType] = set()  # These may be read, though a library's.
        self.bindings_by_type: dict[object, Bindings] = {own.kind: own for own in all_bindings}
        self.usual = all_bindings[0]
        # The origin of an item of a list is unknown, so the name of a member tells these apart.
        self.listed: Sequence[Bindings] = ()
        self.result_types: dict[object, object] = {}  # These functions return such an object.
        self.replaced = replaced
        self.names: tuple[str, ...] = ()  # Each of these strategy names equals its position.
        self.giving_strategies: tuple[object, ...] = ()  # These functions return a strategy.
        self.array_state = ArrayState()
        self.argument_bindings: dict[object, list[Bindings]] = {}
        # This says what each function calls, and whether on its own first argument.
        self.calls: dict[object, set[tuple[object, bool]]] = defaultdict(set)

    def may_read(self, function: types.FunctionType) -> bool:
        """Allow our own functions, the user's, and those in `borrowed`."""
        module = function.__module__ or ""
        return (
            module.startswith("pgg_abm.")
            or is_users(module, self.cls)
            or among(function, self.borrowed)
        )

    def kinds_with(self, bindings: Bindings, name: str) -> list[ReferenceType | ReferenceList]:
        """Return the types on which a member may be used. The first is that of the bindings."""
        sharing = (
            other for other in self.listed if name in other.shared and bindings is self.usual
        )
        return [bindings.kind, *(other.kind for other in sharing)]

    def read(self, function: types.FunctionType, *arguments: Bindings) -> None:
        """Add a function and all that it calls, given the bindings of its arguments."""
        if function not in self.code:
            self.argument_bindings[function] = list(arguments)
            ObjectReader(self, function).read()


class _ObjectResolver(NameResolver):
    _program: ObjectProgram

    def __init__(self, program: Program, function: types.FunctionType, code: ir.FunctionIR) -> None:
        super().__init__(program, function, code)
        self._pending: set[str] = set()
        self.checked: dict[str, Bindings] = {}  # These variables are sure to have their bindings.

    def of(self, value: ir.AbstractRHS) -> Name | None:
        """Resolve the constants and static methods of an object's class as well."""
        name = super().of(value)
        if name is None and statements.operation(value) == "getattr" and value.attr not in _OF_ROWS:
            member = self.member(value)
            if isinstance(member, staticmethod):
                return Name(member.__func__, value.attr)
            is_code = isinstance(member, property | types.FunctionType | Primitive)
            if member is not UNKNOWN and not is_code:
                return Name(member, value.attr)
        return name

    def member(self, access: ir.Expr) -> object:
        """Return what an attribute stands for in the bindings of its owner."""
        return self.bindings_with(access.value, access.attr).find(access.attr, self._program.inputs)

    def bindings_with(self, variable: ir.Var, name: str) -> Bindings:
        """Guess the bindings of an object, given the name of a member that is asked of it."""
        guess, program = self.bindings_of(variable), self._program
        if guess is not program.usual or guess.find(name, program.inputs) is not UNKNOWN:
            return guess
        return next((other for other in program.listed if name in other.members), guess)

    def effects_of(self, access: ir.Expr) -> Effects:
        """Return the effects of reading an attribute that is a primitive."""
        return getattr(getattr(self.member(access), "fget", None), "effects", Effects())

    def _is_parameter(self, access: ir.Expr) -> bool:
        return self.effects_of(access).has(Verb.PARAMETER)

    def is_strategy(self, variable: ir.Var) -> bool:
        """Say whether a variable is sure to hold some player's strategy, which equals its name."""
        origins = statements.origins(self._code, variable)
        return all(map(self._gives_strategy, origins)) and not self.of(variable)

    def is_strategy_or_name(self, variable: ir.Var) -> bool:
        """Say whether a variable may hold a strategy, and otherwise holds a constant text."""
        origins = statements.origins(self._code, variable)
        others = [origin for origin in origins if not self._gives_strategy(origin)]
        return len(others) < len(origins) and all(map(self.is_text, others))

    def is_text(self, value: ir.Var | ir.Expr) -> bool:
        """Say whether it is a constant text, or a row of them."""
        return texts.are_texts(getattr(self.of(value), "value", None))

    def _gives_strategy(self, origin: ir.Expr) -> bool:
        if statements.operation(origin) == "call":
            return among(self.called(origin), self._program.giving_strategies)
        return statements.attribute_name(origin) == "strategy"

    def bindings_of(self, variable: ir.Var) -> Bindings:
        """Guess the bindings of an object. A wrong guess is caught when the types are known."""
        if variable.name in self.checked:
            return self.checked[variable.name]
        found = statements.origins(self._code, variable)
        if not found or variable.name in self._pending:
            return self._program.usual
        self._pending.add(variable.name)
        member = None
        if statements.operation(origin := found[0]) == "getattr":
            member = getattr(self.member(origin), "fget", None)
        elif statements.operation(origin) == "call":
            member = self.called(origin)
        self._pending.remove(variable.name)
        if isinstance(origin, ir.Arg):
            return self._program.argument_bindings[self._function][origin.index]
        is_function = isinstance(member, types.FunctionType)
        result = self._program.result_types.get(member) if is_function else None
        result = getattr(member, "result", result)
        return self._program.bindings_by_type.get(result, self._program.usual)

    def called(self, call: ir.Expr) -> Any:
        """Return the function, method or primitive that a call goes to, or UNKNOWN."""
        if name := self.of(call.func):
            return name.value
        method = statements.sole_origin(self._code, call.func)
        is_member = statements.operation(method) == "getattr"
        return self.member(method) if is_member else UNKNOWN

    def is_own(self, variable: ir.Var) -> bool:
        """Say whether a variable is the function's first argument, under whichever type."""
        origin = statements.sole_origin(self._code, variable)
        if statements.operation(origin) == "getattr":
            return self.effects_of(origin).has(Verb.SAME_OBJECT) and self.is_own(origin.value)
        return isinstance(origin, ir.Arg) and origin.index == 0


class ObjectReader(Reader):
    """A reader that also compiles the attributes and methods of objects, by their bindings."""

    _program: ObjectProgram
    _names: _ObjectResolver
    _resolver_class = _ObjectResolver

    def read(self) -> None:
        """Drop the branches that constant members rule out, and then read the rest."""
        frontend.prune(self._code, self._fixed_member)
        changed = (statements.origins(self._code, variable) for variable in self._changed_lists())
        self._changed = [origin for origins in changed for origin in origins]
        super().read()

    def _changed_lists(self) -> Iterator[ir.Var]:
        """Yield the variables that the function may change in place."""
        for block in self._code.blocks.values():
            yield from (statement.target for statement in block.find_insts(ir.SetItem))
            yield from (value.lhs for value in block.find_exprs("inplace_binop"))
            for call in block.find_exprs("call"):
                method = statements.sole_origin(self._code, call.func)
                name = statements.attribute_name(method)
                if name in ("append", "extend"):
                    yield method.value
                elif name == "shuffle":
                    yield from call.args

    def _is_data(self, value: object) -> bool:
        return texts.are_texts(value) or super()._is_data(value)

    def _constant(self, name: Name, target: ir.Var) -> ir.Expr | ir.Const | ir.Global:
        if not texts.are_texts(name.value):
            return super()._constant(name, target)
        if isinstance(name.value, str):
            code = self._add(ir.Const(texts.code_of(name.value), self._loc))
            return self._compiled_call(texts.from_code, [code])
        items = [self._variable_for(Name(text, name.text)) for text in name.value]
        return ir.Expr.build_tuple(items, self._loc)

    def _fixed_member(self, variable: ir.Var) -> object:
        is_member = statements.operation(statements.sole_origin(self._code, variable)) == "getattr"
        return name.value if is_member and (name := self._names.of(variable)) else None

    def _read(self, statement: ir.Stmt) -> None:
        if not isinstance(statement, ir.SetAttr):
            super()._read(statement)
            return
        bindings = self._names.bindings_with(statement.target, statement.attr)
        member = bindings.find(statement.attr, self._program.inputs)
        setter = getattr(member, "fset", None)
        is_other = bindings is not self._program.usual and setter is None
        if (is_other or self._names.of(statement.target)) and not self._source_line.is_ours:
            self._refuse(
                "Compiled code changes only players' strategies and declared state. Declare this "
                "value with state(...), or use a local variable."
            )
        if setter is None:  # Python will say what is wrong with that.
            self._call_to(require, self._add(ir.Const(False, self._loc)))
            return
        if field := field_viewed_by(member.fget):
            current = self._scope.redefine("$added", self._loc)
            view = self._member_call(member.fget, statement.attr, [statement.target], {}, current)
            self._body.append(reading := ir.Assign(view, current, self._loc))
            rebinding = Rebinding(self._function, reading, field, statement.value)
            self._program.array_state.rebindings.append(rebinding)
            self._program.effects[self._function].add(Effect(Verb.REBIND, field))
        result = self._scope.redefine("$added", self._loc)
        arguments = [statement.target, statement.value]
        call = self._member_call(setter, statement.attr, arguments, {}, result)
        self._body.append(ir.Assign(call, result, self._loc))

    def _attribute(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        bindings = self._names.bindings_with(value.value, value.attr)
        member = self._names.member(value)
        if isinstance(member, property):
            call = self._member_call(member.fget, value.attr, [value.value], {}, target)
            is_list = isinstance(getattr(member.fget, "result", None), ReferenceList)
            if is_list and among(value, self._changed):  # In Python it is a new list each time.
                return self._library_call(Name(list, "list"), [self._add(call)], target)
            return call
        if isinstance(member, types.FunctionType | Primitive):
            return value.value  # The call takes it as its first argument.
        if bindings is self._program.usual and value.attr in _OF_ROWS and member is UNKNOWN:
            return super()._attribute(value, target)
        is_unknown = bindings is self._program.usual and member is UNKNOWN
        advice = bindings.advice_on(value.attr)
        advice = FOR_METHODS.get(value.attr, advice) if is_unknown else advice
        self._refuse(f"`.{value.attr}` is not compiled. {advice}")

    def _call(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        function, arguments = self._names.called(value), list(value.args)
        is_named = self._names.of(value.func) is not None
        if among(function, self._program.replaced):
            function = self._program.replaced[function]
        if is_named and isinstance(function, Primitive):
            return self._primitive_call(function, arguments, target)
        if not is_named and isinstance(function, types.FunctionType | Primitive):
            method = statements.sole_origin(self._code, value.func)
            # Player has a `remove` too, but it takes no argument, so this is a list's.
            if method.attr == "remove" and arguments and function.__module__.startswith("pgg_abm."):
                self._refuse(f"`.remove` is not compiled. {FOR_METHODS['remove']}")
            arguments.insert(0, method.value)
            return self._member_call(function, method.attr, arguments, dict(value.kws), target)
        return super()._call(value, target)

    def _member_call(
        self,
        member: Any,
        text: str,
        arguments: list[ir.Var],
        keywords: KeywordVariables,
        target: ir.Var,
    ) -> ir.Expr:
        bindings = self._names.bindings_with(arguments[0], text)
        if not (isinstance(member, Primitive) or self._program.may_read(member)):
            self._refuse(f"`.{text}` is not compiled. {bindings.advice_on(text)}")
        kinds = self._program.kinds_with(bindings, text)
        checked = self._add(self._compiled_call(passing_on(*kinds), arguments[:1]))
        # For the questions that are asked about it, it is still the same variable.
        self._code._definitions[checked.name] = [arguments[0]]
        self._names.checked[checked.name] = bindings
        if isinstance(member, Primitive):
            return self._primitive_call(member, [checked, *arguments[1:]], target)
        return self._helper_call(Name(member, text), [checked, *arguments[1:]], keywords, target)

    def _primitive_call(
        self, function: Primitive, arguments: list[ir.Var], target: ir.Var
    ) -> ir.Expr:
        self._program.calls[self._function].add((function, self._acts_on_own(arguments)))
        self._mark(target, function.gives)
        if field := field_viewed_by(function):
            self._program.array_state.views[field].append(self._key(target))
        return self._compiled_call(function, arguments)

    def _compiled_call(self, function: Primitive, arguments: list[ir.Var]) -> ir.Expr:
        for argument in arguments:
            self._node(argument)
        callee = self._add(ir.Global("primitive", function.function, self._loc))
        return ir.Expr.call(callee, arguments, (), self._loc)

    def _read_helper(self, function: types.FunctionType, given: list[ir.Var]) -> None:
        self._program.calls[self._function].add((function, self._acts_on_own(given)))
        self._program.read(function, *map(self._names.bindings_of, given))

    def _acts_on_own(self, arguments: list[ir.Var]) -> bool:
        return not arguments or self._names.is_own(arguments[0])

    def _library_call(
        self, name: Name, arguments: list[ir.Var], target: ir.Var, like_operator: bool = False
    ) -> ir.AbstractRHS:
        call = super()._library_call(name, arguments, target, like_operator)
        if getattr(name.value, "__module__", "") != "math" and not among(name.value, _POWERS):
            return call
        result = self._add(call)  # Where it is not finite, Python may raise.
        self._call_to(_finite, result)
        return result

    def _operation(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        is_test = value.op == "binop" and value.fn in (operator.eq, operator.ne, operator.contains)
        if is_test and self._program.names and not self._dict_in(value.lhs):
            names, sides = self._names, (value.lhs, value.rhs)
            if any(map(names.is_strategy_or_name, sides)) and any(map(names.is_text, sides)):
                left, right = map(self._as_positions, sides)
                value = ir.Expr.binop(value.fn, left, right, self._loc)
            elif self._names.is_strategy(value.rhs):
                value = ir.Expr.binop(value.fn, self._as_positions(value.lhs), value.rhs, self._loc)
            elif self._names.is_strategy(value.lhs):
                value = ir.Expr.binop(value.fn, value.lhs, self._as_positions(value.rhs), self._loc)
        return super()._operation(value, target)

    def _as_positions(self, variable: ir.Var) -> ir.Var:
        """Turn any names in what is compared with a strategy into positions."""
        names, constant = self._program.names, self._names.of(variable)
        if not (constant and texts.are_texts(given := constant.value)):
            positions = self._call_to(texts.to_positions(names), variable)
            self._link([variable], positions)
            return positions
        written = [given] if isinstance(given, str) else given
        if not {*written} <= {*names}:
            self._refuse(
                "This text is not the name of a strategy. Compare it with one of "
                f"{', '.join(names)}, spelt in that way."
            )
        found = tuple(map(names.index, written))
        return self._add(ir.Const(found[0] if isinstance(given, str) else found, self._loc))
