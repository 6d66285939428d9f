"""Reading calls. Each goes to a function of the library, or to a helper that is read in turn."""

import contextlib
import enum
import inspect
import types
from abc import ABC, abstractmethod
from collections.abc import Callable

import numba
import numpy as np
from numba.core import ir
from numba.np.ufunc.dufunc import DUFunc

from pgg_abm.compiler import statements, supers
from pgg_abm.compiler.advice import instead_of
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.flows import ALL, DECIDES, NONE, Trait
from pgg_abm.compiler.library import ARRAY_METHODS, CHOICES, CONVERSIONS, KNOWN, TAKE_DTYPE
from pgg_abm.compiler.lookups import LookupReader
from pgg_abm.compiler.names import Name, Refused, among, why_unusable
from pgg_abm.compiler.program import HELPER, NJIT, LibraryCall
from pgg_abm.introspection import UNKNOWN, Dependencies, is_method

KeywordVariables = dict[str, ir.Var]

_AS_THEY_ARE = {bool: DECIDES, slice: Trait.INT, enumerate: NONE, zip: NONE}
_SHORT_RANGE = 32


class CallReader(LookupReader, ABC):
    """The part of the reader that rewrites calls, and reads the helpers that they go to."""

    @abstractmethod
    def read(self) -> None:
        """Add the function to the program."""

    def _call(self, value: ir.Expr, target: ir.Var) -> ir.AbstractRHS:
        """Return what replaces a call, or refuse it."""
        arguments, keywords = list(value.args), dict(value.kws)
        if not (name := self._names.of(value.func)):
            found = statements.origins(self._code, value.func)
            methods = set(map(statements.attribute_name, found))
            method = methods.pop() if len(methods) == 1 else ""
            if method in ("append", "extend") and len(arguments) == 1:
                self._store(arguments[0], found[0].value)
                return value
            if method not in (*ARRAY_METHODS, "astype"):
                self._refuse(
                    "The compiler cannot tell which function is called here. Call it by name."
                )
            name = Name(np.array if method == "astype" else getattr(np, method), f".{method}()")
            arguments.insert(0, value.func)
        function = name.value
        method = statements.sole_origin(self._code, value.func)
        if statements.operation(method) == "getattr" and (table := self._dict_in(method.value)):
            if method.attr != "get" or len(arguments) != 2:
                self._refuse(why_unusable(table))
            return self._look_up(table, arguments[0], target, arguments[1])
        is_enum = isinstance(function, type) and issubclass(function, enum.IntEnum)
        if is_enum and len(arguments) == 1:
            return self._member_of(function, arguments[0], target)
        if function is range:
            self._note_range(arguments)
        if function is float and len(arguments) == 1 and (text := self._text(arguments[0])):
            with contextlib.suppress(ValueError):
                return ir.Const(float(text), self._loc)
        if among(function, CHOICES):
            return self._listed_call(self._chosen(name, keywords), arguments, keywords, target)
        if among(function, KNOWN):
            return self._listed_call(name, arguments, keywords, target)
        is_numbas = isinstance(function, numba.core.dispatcher.Dispatcher | DUFunc)
        if (is_numbas or among(function, _AS_THEY_ARE)) and not keywords:
            for argument in arguments:
                self._mark(argument, DECIDES if is_numbas else _AS_THEY_ARE[function])
            self._link(arguments, target, NONE if function is bool else ALL)
            self._mark(target, Trait.NUMPY if is_numbas else NONE)
            self._mark(target, Trait.TRUTH if function is bool else NONE)
            self._mark(target, NONE if function is zip else Trait.PLAIN)
            if function is not slice:
                given, arguments = arguments, list(map(self._uniform, arguments))
                for original, copy in zip(given, arguments, strict=True):
                    self._link([original], copy, Trait.VIEW)
            if is_numbas and not self._source_line.is_ours:
                self._note_njit_loops(function)
            label = NJIT if is_numbas else function.__name__
            callee = self._add(ir.Global(label, function, self._loc))
            return ir.Expr.call(callee, arguments, (), self._loc)
        if isinstance(function, types.MethodType) and function.__self__ is self._program.instance:
            arguments.insert(0, statements.origins(self._code, value.func)[0].value)
            function = function.__func__
        return self._helper_call(Name(function, name.text), arguments, keywords, target)

    def _note_range(self, bounds: list[ir.Var]) -> None:
        """Note whether a user's `range` makes an open loop, and whether it may be long."""
        if self._source_line.is_ours:
            return
        if not all(map(self._names.is_fixed, bounds)):
            self._program.effects[self._function].add(Effect(Verb.OPEN_LOOP))
        self._program.has_long_range |= not all(map(self._is_small, bounds))

    def _is_small(self, bound: ir.Var) -> bool:
        made = statements.sole_origin(self._code, bound)
        name = self._names.of(made.func if statements.operation(made) == "call" else bound)
        value = name.value if name else None
        return value is len or (isinstance(value, int) and abs(value) <= _SHORT_RANGE)

    def _note_njit_loops(self, function: object) -> None:
        """A Numba function is not read, so any loop in it may be open."""
        dependencies = Dependencies(getattr(function, "_dispatcher", function), "py_func")
        effects = self._program.effects[self._function]
        calls_itself = any(use.value is function for use in dependencies.uses)
        if dependencies.has_while or calls_itself:
            effects |= {Effect(Verb.OPEN_LOOP), Effect(Verb.NJIT_WHILE)}
        elif dependencies.has_loop or not dependencies.functions:
            effects.add(Effect(Verb.OPEN_LOOP))

    def _listed_call(
        self, name: Name, arguments: list[ir.Var], keywords: KeywordVariables, target: ir.Var
    ) -> ir.Expr:
        """Return the call of a library function, and of the conversion that a `dtype` asks for."""
        conversion = self._conversion(name.value, arguments, keywords)
        self._make_positional(name.value, arguments, keywords)
        if keywords:
            self._refuse(f"{name.text} is not compiled with `{min(keywords)}=`. Do without it.")
        if not conversion:
            return self._library_call(name, arguments, target)
        plain = self._scope.redefine("$added", self._loc)
        self._body.append(ir.Assign(self._library_call(name, arguments, plain), plain, self._loc))
        return self._library_call(Name(conversion, name.text), [plain], target)

    def _chosen(self, name: Name, keywords: KeywordVariables) -> Name:
        """Take the keyword that selects a meaning out of a call, and return that meaning."""
        keyword, choices = CHOICES[name.value]
        choice = self._text(keywords.pop(keyword)) if keyword in keywords else None
        if choice not in choices:
            self._refuse(f'To be compiled, {name.text} needs {keyword}="{[*choices][-1]}".')
        return Name(choices[choice], name.text)

    def _text(self, variable: ir.Var) -> str:
        name = self._names.of(variable)
        return name.value if name and isinstance(name.value, str) else ""

    def _make_positional(
        self, function: Callable[..., object], given: list[ir.Var], keywords: KeywordVariables
    ) -> None:
        """Turn keywords into further arguments, with None for those that are left out between."""
        with contextlib.suppress(ValueError, TypeError):  # Not every built-in has a signature.
            for parameter in list(inspect.signature(function).parameters.values())[len(given) :]:
                if parameter.kind is not parameter.POSITIONAL_OR_KEYWORD or not keywords:
                    return
                if parameter.name in keywords:
                    given.append(keywords.pop(parameter.name))
                elif parameter.default is None:
                    given.append(self._add(ir.Const(None, self._loc)))
                else:
                    return

    def _conversion(
        self, function: object, arguments: list[ir.Var], keywords: KeywordVariables
    ) -> str:
        """Take a `dtype` out of a call's arguments."""
        if not among(function, TAKE_DTYPE) or not ("dtype" in keywords or len(arguments) == 2):
            return ""
        name = self._names.of(keywords.pop("dtype") if "dtype" in keywords else arguments.pop())
        if not (name and among(name.value, CONVERSIONS)):
            self._refuse("This dtype is not compiled. Write float or int.")
        return CONVERSIONS[name.value]

    def _library_call(
        self, name: Name, arguments: list[ir.Var], target: ir.Var, like_operator: bool = False
    ) -> ir.Expr:
        """Return a call whose callee `Translation` fills in, once the traits are known."""
        known = KNOWN[name.value]
        for position, argument in enumerate(arguments):
            self._mark(argument, known.needs[min(position, len(known.needs) - 1)])
        self._link(arguments, target, known.passes)
        self._mark(target, known.gives & ~Trait.PLAIN if like_operator else known.gives)
        keys = list(map(self._key, arguments))
        if name.value in (min, max) and len(arguments) > 2:
            arguments = [self._add(ir.Expr.build_tuple(arguments, self._loc))]
        if not like_operator:
            arguments = [self._uniform(self._as_tuple(argument)) for argument in arguments]
        callee = self._add(ir.Global("known", None, self._loc))
        named, result = self._body[-1].value, self._key(target)
        call = LibraryCall(named, known, keys, result, name.text, self._source_line)
        self._program.library_calls.append(call)
        return ir.Expr.call(callee, arguments, (), self._loc)

    def _helper_call(
        self, name: Name, arguments: list[ir.Var], keywords: KeywordVariables, target: ir.Var
    ) -> ir.Expr:
        function, program = name.value, self._program
        if function is super:
            self._refuse(supers.ADVICE)
        if function is UNKNOWN or isinstance(function, Refused):
            self._refuse(why_unusable(name))
        if not (isinstance(function, types.FunctionType) and program.may_read(function)):
            self._refuse(
                f"{name.text} is not among the functions that are compiled. {instead_of(function)}"
            )
        if function in program.under_way:
            self._refuse(f"{name.text} calls itself, which is not compiled. Write it as a loop.")
        given = self._bind(name, arguments, keywords)
        self._read_helper(function, given)
        for position, argument in enumerate(given):
            if position == 0 and program.instance is not None and is_method(function, program.cls):
                if not self._names.is_self(argument):
                    self._refuse(
                        f"{name.text} is compiled only where it is called on `self`. Make it a "
                        "function."
                    )
            else:
                program.flows.link(self._node(argument), (function, position))
        program.flows.link((function, "return"), self._key(target))
        callee = self._add(ir.Global(HELPER, function, self._loc))
        program.helper_calls.append(self._body[-1].value)
        return ir.Expr.call(callee, given, (), self._loc)

    def _read_helper(self, function: types.FunctionType, given: list[ir.Var]) -> None:
        if function not in self._program.code:
            type(self)(self._program, function).read()

    def _bind(
        self, name: Name, arguments: list[ir.Var], keywords: KeywordVariables
    ) -> list[ir.Var]:
        """Return a variable for each of a helper's parameters."""
        signature = inspect.signature(name.value, follow_wrapped=False)
        kinds = {parameter.kind for parameter in signature.parameters.values()}
        if kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}:
            self._refuse(f"{name.text} takes * or **, which is not compiled. Name each argument.")
        try:
            given = signature.bind(*arguments, **keywords).arguments
        except TypeError as error:
            self._refuse(f"{name.text} does not take these arguments: {error}.")
        for parameter in signature.parameters.values():
            if parameter.name not in given:
                default = Name(parameter.default, f"The default of {parameter.name}")
                given[parameter.name] = self._variable_for(default)
        return [given[parameter] for parameter in signature.parameters]
