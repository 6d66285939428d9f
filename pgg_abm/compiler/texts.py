"""Texts in compiled code: text parameters, and the names of strategies."""

import functools
import hashlib
import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.imputils import lower_cast

from pgg_abm.compiler.references import TEXT, TEXT_OR_POSITION, Text, primitive
from pgg_abm.compiler.versions import overloading, require

Implementation = Callable[..., object] | None

_LOWEST_CODE = 2**47  # Below it a TEXT_OR_POSITION holds a position.


def code_of(text: str) -> int:
    """Return the 48-bit hash that stands for a text in compiled code."""
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:6]) | _LOWEST_CODE


def are_texts(value: object) -> bool:
    """Say whether a value is a text, or a tuple or list of texts."""
    is_row = type(value) in (tuple, list)
    items = value if is_row and isinstance(value, Sequence) else [value]
    return bool(items) and all(type(item) is str for item in items)


from_code = primitive(TEXT, types.int64)(lambda context, builder, code: code)
_code = primitive(types.int64, Text)(lambda context, builder, text: text).function


@functools.cache
def to_positions(names: tuple[str, ...]) -> Callable[..., object]:
    """Return the compiled function that turns a name, or a row of names, into positions.

    It leaves numbers as they are, and any other text to Python.
    """
    codes = tuple(map(code_of, names))

    def positions(value: object) -> object:
        """It exists in compiled code alone, where `choose` implements it."""
        raise NotImplementedError

    def of_one(value: object) -> int:
        """Return the position of one name, and leave an unknown name to Python."""
        position = _code(value)
        for candidate, code in enumerate(codes):
            position = candidate if _code(value) == code else position
        require(0 <= position < len(codes))
        return position

    @overloading(positions)
    def choose(value: types.Type) -> Implementation:
        """Return the implementation for a text, a row of texts, or anything else."""
        if isinstance(value, Text):
            return of_one
        if isinstance(value, types.UniTuple | types.List) and isinstance(value.dtype, Text):
            return lambda value: [positions(name) for name in value]
        return lambda value: value

    return positions


@lower_cast(types.Number, Text)
def _from_number(
    context: BaseContext, builder: ir.IRBuilder, given: types.Type, wanted: Text, value: ir.Value
) -> ir.Value:
    """A number that is no position becomes -1."""

    def position(number: float) -> int:
        return int(number) if 0 <= number < _LOWEST_CODE and number == int(number) else -1

    return context.compile_internal(builder, position, types.int64(given), [value])


lower_cast(TEXT, TEXT_OR_POSITION)(lambda context, builder, given, wanted, value: value)


@overloading(operator.eq)
def _equal(one: types.Type, other: types.Type) -> Implementation:
    return (lambda one, other: _code(one) == _code(other)) if one == other == TEXT else None


@overloading(operator.ne)
def _unequal(one: types.Type, other: types.Type) -> Implementation:
    return (lambda one, other: _code(one) != _code(other)) if one == other == TEXT else None
