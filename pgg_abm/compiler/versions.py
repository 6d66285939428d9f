"""Compiled functions that choose their version by the kinds of their arguments.

A signature has a letter for each argument:

    n  any number     r  not a truth value     f  a float     i  an int     0  None
    m  any array      a  not of truth values   F  of floats   I  of ints
    s  an array, tuple, list or range          g  one of floats     R  a range
    y  n or m         x  r or a                j  i or I      t  a table     *  anything
    L  a list of tuples, or a row of texts                     G  an object with a length
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import ArrayLike

from pgg_abm.compiler.jit import OPTIONS, Intrinsic, Values
from pgg_abm.compiler.pipelines import HelperPipeline
from pgg_abm.compiler.references import ReferenceList, ReferenceType, Text
from pgg_abm.game.numerics import Array

Versions = Mapping[str, Any]

# These take over whether memory may be allocated from the code that calls them.
_AS_HELPER = {"forceinline": True, "pipeline_class": HelperPipeline, **OPTIONS}
helper = register_jitable(**_AS_HELPER)
overloading = functools.partial(overload, jit_options=_AS_HELPER, strict=False)
_SCALARS = {types.float64: "nrfyx", types.int64: "nriyxj", types.boolean: "ny", types.none: "0"}
_ARRAYS = {types.float64: "maFsgyx", types.int64: "maIsyxj", types.boolean: "msy"}
_ROWS = (types.UniTuple, types.List, types.RangeType)
_numbers = itertools.count()


def stand_in(versions: Versions, like_numpy: bool = False) -> Callable[..., Any]:
    """Return a function for compiled code. Arguments that fit no signature do not compile."""

    def function(*args: object) -> object:
        """It exists in compiled code alone, where `choose` implements it."""
        raise NotImplementedError

    # Numba's reports then say which call it was that found no version.
    function.__name__ = function.__qualname__ = f"stand_in_{next(_numbers)}_"

    @overloading(function)
    def choose(*args: types.Type) -> Any:
        """Return the first version that fits. For NumPy, rows are tried as arrays next."""
        kinds = [_letters(types.unliteral(argument)) + "*" for argument in args]
        for signatures, version in versions.items():
            for signature in signatures.split():
                if len(signature) == len(kinds) and all(map(str.__contains__, kinds, signature)):
                    return _calling(version)
        if like_numpy and any(isinstance(argument, _ROWS) for argument in args):
            return (
                lambda *args: function(arrayed(args[0])),
                lambda *args: function(arrayed(args[0]), arrayed(args[1])),
                lambda *args: function(arrayed(args[0]), arrayed(args[1]), arrayed(args[2])),
            )[len(args) - 1]
        return None

    return function


def broadcast(scalar: Callable[..., Any], arity: int) -> Any:
    """Return a version for arrays that applies `scalar` to each element."""

    def one(x: Array) -> Array:
        return np.array([scalar(item) for item in x])

    def two(x: ArrayLike, y: ArrayLike) -> Array:
        count = _common(_length(x), _length(y))
        return np.array([scalar(_item(x, i), _item(y, i)) for i in range(count)])

    def three(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:
        count = _common(_common(_length(x), _length(y)), _length(z))
        return np.array([scalar(_item(x, i), _item(y, i), _item(z, i)) for i in range(count)])

    return helper((one, two, three)[arity - 1])


@intrinsic
def uniform(typing: Context, value: types.Type) -> Intrinsic:
    """Give the members of a tuple one type, as a loop or a computed index needs."""
    wanted = value = types.unliteral(value)
    if isinstance(value, types.BaseTuple) and len(value):
        member = typing.unify_types(*value)
        wanted = value if member is None else types.UniTuple(member, len(value))

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        if context.enable_nrt:
            context.nrt.incref(builder, wanted, args[0])
        return args[0]

    return wanted(wanted), emit


def type_check(check: Callable[..., object]) -> Callable[..., None]:
    """Return a function that does nothing, but calls `check` with its arguments' types."""

    @intrinsic
    def checked(typing: Context, *arguments: types.Type) -> Intrinsic:
        check(*map(types.unliteral, arguments))
        signature = types.none(types.StarArgTuple.from_types(arguments))
        return signature, lambda context, *_: context.get_dummy_value()

    return checked


@helper
def require(condition: object) -> None:
    """Leave this call to Python, unless compiled code is sure to do as Python would."""
    if not condition:
        raise ArithmeticError


def _letters(kind: types.Type) -> str:
    """Return the letters of a signature that a type fits."""
    if isinstance(kind, types.Array):
        return _ARRAYS.get(kind.dtype, "") if kind.ndim == 1 else "t" * (kind.layout == "C")
    if isinstance(kind, types.RangeType):
        return "sR"
    if isinstance(kind, ReferenceType):
        return "G" * kind.has_length
    if isinstance(kind, ReferenceList):
        return "s"
    if isinstance(kind, _ROWS) and isinstance(kind.dtype, Text):
        return "L"
    if isinstance(kind, types.List) and isinstance(kind.dtype, types.BaseTuple):
        return "L"
    if isinstance(kind, _ROWS):
        return "sg" if kind.dtype == types.float64 else "s"
    return _SCALARS.get(kind, "")


def _calling(version: Callable[..., Any]) -> Any:
    return lambda *args: version(*args)


@helper
def _common(one: int, other: int) -> int:
    """Return the length that two operands share, where -1 stands for a single number."""
    require(one == other or min(one, other) < 0)
    return max(one, other)


_same = helper(lambda x: x)
arrayed = stand_in({"y 0": _same, "s": helper(lambda x: np.array(list(x)))})
_length = stand_in({"m": len, "n 0": helper(lambda x: -1)})
_item = stand_in({"mi": helper(lambda x, i: x[i]), "ni 0i": helper(lambda x, i: x)})
