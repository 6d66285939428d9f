"""Checking operators and types against the list of those that are compiled, once types are known.

Where only some values are safe, a guard goes before the operation and leaves the others to Python.
"""

import operator
from collections.abc import Callable, Iterable, Sized
from typing import NoReturn

import numpy as np
from numba import types
from numba.core import ir, ir_utils
from numba.core.compiler import StateDict
from numba.core.compiler_machinery import FunctionPass, register_pass

from pgg_abm.compiler import statements
from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.flows import NONE, Trait
from pgg_abm.compiler.open_loops import loops_to_poll
from pgg_abm.compiler.packing import LARGEST_INT
from pgg_abm.compiler.polling import check_signals
from pgg_abm.compiler.references import TEXT, ReferenceList, Text, identity_of, is_reference
from pgg_abm.compiler.versions import helper, require
from pgg_abm.game.numerics import Array
from pgg_abm.introspection import SourceLine

_NUMBERS = (types.boolean, types.int64, types.float64)  # Each holds the values of those before.
_INERT = (
    *(types.NoneType, types.Callable, types.RangeType, types.IteratorType, types.Pair),
    *(types.SliceType, types.UndefVar, ReferenceList, Text),
)
_ARITHMETIC = (
    *(operator.add, operator.sub, operator.mul),
    *(operator.truediv, operator.floordiv, operator.mod),
)
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_BITWISE = (operator.and_, operator.or_, operator.xor)
_IDENTITY = {
    **dict.fromkeys((operator.is_, operator.eq), operator.eq),
    **dict.fromkeys((operator.is_not, operator.ne), operator.ne),
}
_ON_TRUTHS = "NumPy's truth values do not count as 0 and 1 here. Put `1.0 *` before each."
ON_TEXTS = (
    "A text is compiled only where it is passed on, or compared by ==, != or `in` with another "
    "text or with `player.strategy`. So in place of a list of strategies, go over the players: "
    "any(other.strategy == name for other in players). For anything else use numbers, such as a "
    "strategy's position. A strategy that was kept in state or in a NumPy array is such a number, "
    "and never equals its name, even in plain Python."
)
ON_SEQUENCES = (
    "This operator means one thing for a tuple or list and another for an array. Write "
    "np.array(...) around it for arithmetic, or join tuples in a property."
)


@helper
def _guard_sum(left: int, right: int) -> None:
    require(abs(left + right) <= LARGEST_INT)


@helper
def _guard_difference(left: int, right: int) -> None:
    require(abs(left - right) <= LARGEST_INT)


@helper
def _guard_product(left: int, right: int) -> None:
    small = (abs(left) < 2**26) & (abs(right) < 2**26)  # LLVM can often prove this.
    require(small or abs(1.0 * left * right) < LARGEST_INT)


@helper
def _guard_divisor(left: int, right: int) -> None:
    require(right != 0)


@helper
def _guard_order(left: tuple[float, ...], right: tuple[float, ...]) -> None:
    """In a tuple Python takes a NaN to equal itself."""
    require(left == left and right == right)


@helper
def _guard_position(row: Sized, index: int) -> None:
    require(-len(row) <= index < len(row))


@helper
def _guard_positions(row: Sized, indices: Iterable[int]) -> None:
    for index in indices:
        _guard_position(row, index)


@helper
def _guard_mask(row: Sized, mask: Sized) -> None:
    require(len(row) == len(mask))


@helper
def _guard_apart(target: Array, source: Array) -> None:
    """NumPy updates an array from a copy of another that overlaps it, and Numba does not."""
    require(len(target) == len(source))
    if len(target) > 1 and target.ctypes.data != source.ctypes.data:
        extent = max(abs(target.strides[0]), abs(source.strides[0])) * len(target)
        require(abs(np.int64(target.ctypes.data) - np.int64(source.ctypes.data)) >= extent)


@helper
def _guard_tables_apart(target: Array, source: Array) -> None:
    gap = abs(np.int64(target.ctypes.data) - np.int64(source.ctypes.data))
    require(gap >= max(abs(target.strides[0]) * len(target), abs(source.strides[0]) * len(source)))
    for axis in range(1, source.ndim + 1):
        require(axis <= target.ndim and source.shape[-axis] == target.shape[-axis])


_INT_GUARDS = {
    operator.add: _guard_sum,
    operator.sub: _guard_difference,
    operator.mul: _guard_product,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckTypes(FunctionPass):
    """A pass of Numba's that refuses unsafe types, and adds guards and polls for Ctrl-C."""

    _name = "pgg_abm_check_types"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: StateDict) -> bool:
        """Check each block, and note whether the function may hand out players."""
        is_ours = SourceLine(state.func_id.filename, 0).is_ours
        polling = set() if is_ours else loops_to_poll(state)
        for label, block in state.func_ir.blocks.items():
            _Checker(state, block).check(polls=label in polling)
        # A function can hand players out through its result, or through a list that it is given.
        if _holds_objects(state.return_type) or any(map(_may_take_objects, state.args)):
            state.effects.add(Effect(Verb.GIVE_OBJECT))
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class _Checker:
    def __init__(self, state: StateDict, block: ir.Block) -> None:
        self._state = state
        self._block = block
        self._body: list[ir.Stmt] = []
        self._loc = block.loc

    def check(self, polls: bool) -> None:
        """Check the block's statements and add their guards. With `polls`, it ends in a poll."""
        for statement in self._block.body:
            self._loc = statement.loc
            if polls and statement is self._block.terminator:
                self._guard(check_signals, [])
            if isinstance(statement, ir.Assign):
                self._check_assignment(statement)
            elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
                self._check_index(statement.target, _index_of(statement))
                self._check_store(statement.target, self._type(statement.value))
            self._body.append(statement)
        self._block.body = self._body

    def _check_assignment(self, statement: ir.Stmt) -> None:
        value, result = statement.value, self._type(statement.target)
        operation = statements.operation(value)
        if not _is_allowed(result, self._state.is_strict):
            self._refuse(
                "A value here is not of a kind that is compiled. Let each name hold numbers, or "
                "flat arrays, tuples or lists of them, and never None in some cases only."
            )
        if operation in ("binop", "inplace_binop"):
            self._check_binary(value, statement.target)
        elif operation == "unary":
            self._check_unary(value)
        elif operation in ("getitem", "static_getitem"):
            self._check_index(value.value, _index_of(value))
        elif operation == "call":
            called = self._type(value.func)
            if getattr(called, "typing_key", None) is bool:
                self._check_truth(self._type(value.args[0]))
            if isinstance(called, types.BoundFunction):
                added = self._type(value.args[0])
                if isinstance(added, types.IterableType) and "extend" in str(called.typing_key):
                    added = added.iterator_type.yield_type
                self._check_fit(added, called.this.dtype)

    def _check_truth(self, kind: types.Type) -> None:
        if isinstance(kind, types.Array):
            self._refuse("An array is not true or false. Write len(...) > 0, or np.any(...).")
        if is_reference(kind) and not self._state.objects_are_true:
            self._refuse("Your __bool__ or __len__ is not compiled. Write `is not None`.")

    def _check_unary(self, value: ir.Expr) -> None:
        kind = self._type(value.value)
        if value.fn is operator.invert:
            if not (isinstance(kind, types.Array) and kind.dtype == types.boolean):
                self._refuse("`~` is compiled for arrays of truth values alone. Write `not`.")
        elif self._is_array(value.value) and Trait.SEQUENCE in _traits(value)[0]:
            self._refuse(ON_SEQUENCES)
        elif value.fn is not operator.not_ and _element(kind) == types.boolean:
            self._refuse(
                "A truth value cannot have + or - before it in compiled code. Put `1.0 *` before "
                "it."
            )

    def _check_binary(self, value: ir.Expr, target: ir.Var) -> None:
        function = value.immutable_fn if value.op == "inplace_binop" else value.fn
        operands = [value.lhs, value.rhs]
        left, right = kinds = list(map(self._type, operands))
        if function in (operator.is_, operator.is_not) and types.none in kinds:
            return
        if function in _IDENTITY and all(map(is_reference, kinds)):
            self._compare_objects(value, _IDENTITY[function])
            return
        is_among = function is operator.contains and isinstance(left, ReferenceList | types.List)
        if (is_among or function is operator.add) and all(map(_holds_objects, kinds)):
            return
        if function in _COMPARISONS and all(map(_is_tuple_of_numbers, kinds)):
            if function not in (operator.eq, operator.ne):
                self._guard(_guard_order, operands)
            return
        if function in (operator.eq, operator.ne) and left == right == TEXT:
            return
        if function is operator.contains and left != TEXT and _element(left) == right == TEXT:
            return
        has_text = any(isinstance(_element(kind), Text) for kind in kinds)
        if has_text and not _joins_rows(function, left, right):
            self._refuse(ON_TEXTS)
        finds_tuple = _is_tuple_of_numbers(right) and _element(left) == right
        finds_number = right in _NUMBERS and _element(left) in _NUMBERS
        if function is operator.contains and (finds_tuple or finds_number):
            return
        if function not in (*_ARITHMETIC, *_COMPARISONS, *_BITWISE):
            self._refuse("This operator is not compiled. Write it with *, //, ** or ==.")
        if _joins_rows(function, left, right):
            return
        for kind, traits in zip(kinds, _traits(value), strict=True):
            is_array = isinstance(kind, types.Array) and Trait.SEQUENCE not in traits
            if not (kind in _NUMBERS or (is_array and (kind.ndim == 1 or self._state.is_strict))):
                self._refuse(ON_SEQUENCES)
        if value.op == "inplace_binop" and self._is_array(value.lhs):
            if function is operator.floordiv:
                self._refuse("`//=` is not compiled for an array. Write x = x // y.")
            self._check_store(value.lhs, types.float64 if function is operator.truediv else right)
            if self._is_array(value.rhs):
                are_rows = left.ndim == right.ndim == 1
                self._guard(_guard_apart if are_rows else _guard_tables_apart, operands)
        are_truths = all(
            _element(kind) == types.boolean or (kind in _NUMBERS and Trait.TRUTH in traits)
            for kind, traits in zip(kinds, _traits(value), strict=True)
        )
        if function in _ARITHMETIC and are_truths:
            is_numpy = any(Trait.NUMPY in traits for traits in _traits(value))
            is_and = function is operator.mul and (
                any(map(self._is_array, operands)) or self._meets_a_float(target)
            )
            if is_numpy and not is_and:
                self._refuse(_ON_TRUTHS)
        if function in _ARITHMETIC and left in _NUMBERS[:2] and right in _NUMBERS[:2]:
            if function not in _INT_GUARDS:
                self._guard(_guard_divisor, operands)
            elif left == right == types.int64:
                self._guard(_INT_GUARDS[function], operands)
        elif self._state.is_strict and function in _ARITHMETIC and function not in _INT_GUARDS:
            sources = [traits & (Trait.NUMPY | Trait.PLAIN) for traits in _traits(value)]
            if left in _NUMBERS and right in _NUMBERS and Trait.NUMPY not in sources:
                self._guard(_guard_divisor, operands)

    def _compare_objects(self, value: ir.Expr, function: object) -> None:
        """Compare two objects by `identity_of`, since Numba's `is` would call any two different."""
        value.lhs, value.rhs = (self._guard(identity_of, [side]) for side in (value.lhs, value.rhs))
        value.fn = function
        del self._state.calltypes[value]
        self._state.calltypes[value] = types.boolean(types.int64, types.int64)

    def _meets_a_float(self, variable: ir.Var) -> bool:
        """Say whether a temporary result goes straight into arithmetic with a float."""
        return variable.is_temp and any(
            variable in (value.lhs, value.rhs)
            and types.float64 in (self._type(value.lhs), self._type(value.rhs))
            for value in self._block.find_exprs("binop")
        )

    def _check_index(self, container: ir.Var, index: ir.Var | None) -> None:
        kind, position = self._type(container), self._type(index) if index else types.int64
        if isinstance(kind, types.Array) and kind.ndim > 1:
            parts = position if isinstance(position, types.BaseTuple) else [position]
            known = all(
                types.unliteral(part) == types.int64 or isinstance(part, types.SliceType)
                for part in parts
            )
        elif isinstance(kind, types.Array) and isinstance(position, types.Array):
            is_mask = position.dtype == types.boolean
            self._guard(_guard_mask if is_mask else _guard_positions, [container, index])
            known = True
        else:
            known = position == types.int64 or isinstance(position, types.SliceType)
            if isinstance(kind, types.List) and position == types.int64:
                self._guard(_guard_position, [container, index])
        if not known:
            self._refuse("This kind of index is not compiled. Write int(...) around it.")

    def _check_store(self, container: ir.Var, stored: types.Type) -> None:
        kind = self._type(container)
        if not getattr(kind, "mutable", True):
            self._refuse(
                "This changes an array that outlives the call, such as a field or a global one. "
                "Work on a .copy() of it."
            )
        if isinstance(kind, types.List) and stored == kind.dtype:
            return
        if isinstance(kind, types.List) and not (stored in _NUMBERS or is_reference(stored)):
            self._refuse("Only single numbers are stored in a compiled list. Use an array.")
        self._check_fit(_element(stored), kind.dtype)

    def _check_fit(self, stored: types.Type, held: types.Type) -> None:
        are_numbers = stored in _NUMBERS and held in _NUMBERS
        if stored != held and not (are_numbers and _NUMBERS.index(stored) <= _NUMBERS.index(held)):
            self._refuse("This stores a float among whole numbers. Start from floats, as in 0.0.")

    def _guard(self, guard: Callable[..., object], arguments: list[ir.Var]) -> ir.Var:
        """Add a call of a compiled function, with its types, and return its result."""
        state = self._state
        named, called = lines = statements.call(self._block.scope, guard, arguments, self._loc)
        function = state.typemap[named.target.name] = state.typingctx.resolve_value_type(guard)
        signature = function.get_call_type(state.typingctx, tuple(map(self._type, arguments)), {})
        state.typemap[called.target.name] = signature.return_type
        state.calltypes[called.value] = signature
        self._body += lines
        return called.target

    def _type(self, variable: ir.Var) -> types.Type:
        return types.unliteral(self._state.typemap[variable.name])

    def _is_array(self, variable: ir.Var) -> bool:
        return isinstance(self._type(variable), types.Array)

    def _refuse(self, advice: str) -> NoReturn:
        raise CompileError(SourceLine(self._state.func_id.filename, self._loc.line), advice)


def _is_allowed(kind: types.Type, has_state: bool) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(_is_allowed(types.unliteral(member), has_state) for member in kind)
    if isinstance(kind, types.Array):
        return kind.dtype in _NUMBERS and 1 <= kind.ndim <= (3 if has_state else 2 - kind.mutable)
    if isinstance(kind, types.List):
        is_default = kind.dtype in _NUMBERS or _is_tuple_of_numbers(kind.dtype)
        return is_default or is_reference(kind.dtype) or isinstance(kind.dtype, Text)
    return kind in _NUMBERS or isinstance(kind, _INERT) or is_reference(kind)


def _holds_objects(kind: types.Type) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_objects, kind))
    is_lazy = isinstance(kind, types.IteratorType) and _holds_objects(kind.yield_type)
    return is_lazy or isinstance(kind, ReferenceList) or is_reference(_element(kind))


def _may_take_objects(kind: types.Type) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_may_take_objects, kind))
    return isinstance(kind, types.List) and _holds_objects(kind)


def _is_tuple_of_numbers(kind: types.Type) -> bool:
    is_tuple = isinstance(kind, types.BaseTuple)
    return is_tuple and all(types.unliteral(part) in _NUMBERS for part in kind)


def _joins_rows(function: object, left: types.Type, right: types.Type) -> bool:
    if function is operator.mul:
        return isinstance(left, types.List) and right == types.int64
    are_tuples = isinstance(left, types.BaseTuple) and isinstance(right, types.BaseTuple)
    are_lists = isinstance(left, types.List) and left == right
    return function is operator.add and (are_tuples or are_lists)


def _element(kind: types.Type) -> types.Type:
    return getattr(kind, "dtype", kind)


def _index_of(access: ir.Inst) -> ir.Var | None:
    """Return the index's variable, or None for a constant position in a tuple."""
    is_static_read = statements.operation(access) == "static_getitem"
    is_static = is_static_read or isinstance(access, ir.StaticSetItem)
    return access.index_var if is_static else access.index


def _traits(operation: ir.Expr) -> tuple[Trait, ...]:
    return operation._kws.get("traits", (NONE, NONE))
