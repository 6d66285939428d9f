"""The functions of Python and NumPy that are compiled. A call to any other runs in Python.

Each has versions by signature. Those that round have two sets: quick ones, right to a few units
in the last place, and exact ones for a result that is compared or rounded in its turn.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pgg_abm.compiler import arithmetic, fastmath, rows
from pgg_abm.compiler.arithmetic import to_int
from pgg_abm.compiler.exact import from_c_library, from_numpy, numpy_sum
from pgg_abm.compiler.flows import ALL, COMPUTED, DECIDES, NONE, Trait
from pgg_abm.compiler.jit import select
from pgg_abm.compiler.versions import Versions, arrayed, broadcast, helper, require, stand_in
from pgg_abm.game import numerics

_PICKED = ~(Trait.SEQUENCE | Trait.VIEW)  # The result may be one of the arguments' numbers.
_UNCOPIED = COMPUTED | Trait.VIEW  # The result may be the very array that was given.
_SUM_IS_COMPENSATED = sys.version_info >= (3, 12)


@dataclass(frozen=True, eq=False)
class Known:
    """A library function: its compiled versions, and how traits spread through a call of it."""

    versions: Callable[[Trait], Versions]  # It takes the result's traits, and may find no version.
    needs: tuple[Trait, ...]  # The arguments get these traits. The last holds for the rest.
    passes: Trait  # These spread between the arguments and the result.
    gives: Trait  # The result gets these.

    def takes_truths(self, position: int) -> bool:
        """Say whether an argument may be a bool, of which NumPy often makes a float16."""
        signatures = " ".join(self.versions(NONE)).split()
        letters = {signature[position : position + 1] for signature in signatures}
        return Trait.NUMPY not in self.gives or bool(letters & set("nmys"))

    @functools.cache  # noqa: B019
    def stand_in(self, traits: Trait) -> Any:
        """Return what compiled code calls for a result with these traits, or None if none fits."""
        versions = self.versions(traits)
        return _shared(tuple(versions.items()), Trait.NUMPY in self.gives) if versions else None


KNOWN: dict[Any, Known] = {}
ARRAY_METHODS = (
    *("all", "any", "argmax", "argmin", "argsort", "clip", "copy", "cumsum", "dot", "max", "mean"),
    *("min", "nonzero", "prod", "round", "std", "sum", "var"),
)
TAKE_DTYPE = (np.array, np.asarray, np.zeros, np.ones, np.empty, np.zeros_like, np.ones_like)
_shared = functools.cache(lambda items, like_numpy: stand_in(dict(items), like_numpy))


def _add(
    function: object,
    usual: Versions | Callable[[Trait], Versions],
    exact: Versions | None = None,
    *,
    needs: Trait | tuple[Trait, ...] = NONE,
    passes: Trait = COMPUTED,
    is_numpy: bool = False,
    is_test: bool = False,
) -> None:
    """List a function. `exact` replaces the `usual` versions where the result's last bit counts."""

    def versions(traits: Trait) -> Versions:
        if callable(usual):
            return usual(traits)
        return exact if exact is not None and Trait.EXACT in traits else usual

    gives = Trait.NUMPY if is_numpy else Trait.PLAIN & ~passes
    gives |= Trait.TRUTH if is_test else NONE
    needs = needs if isinstance(needs, tuple) else (needs,)
    KNOWN[function] = Known(versions, needs, passes, gives)


def _numpy(names: str, takes: str, **options: Any) -> None:
    """List functions that Numba compiles as NumPy runs them."""
    for function in (getattr(np, name) for name in names.split()):
        _add(function, {takes: function}, is_numpy=True, **options)


def _elementwise(scalar: Callable[..., Any], scalars: str, arrays: str) -> dict[str, Any]:
    return {scalars: scalar, arrays: broadcast(scalar, len(arrays))}


def _add_math(name: str, arity: int, exact: Callable | None, partial: bool = False) -> None:
    """List a function of `math`. `partial` says that Python raises where C gives NaN."""
    function = getattr(math, name)
    quick = fastmath.VERSIONS.get(name, function)
    if quick is not function and arity == 1:
        quick = _of_float(quick)

    def versions(traits: Trait) -> Versions:
        version = exact if Trait.EXACT in traits else quick
        if version and partial and Trait.CHECKED in traits:
            version = _never_nan(version)
        if version and name == "log":
            return {"n": version, "nn": _to_base(version)}
        return {"n" * arity: version} if version else {}

    _add(function, versions, passes=DECIDES)


def _add_ufuncs(names: str) -> None:
    for name in names.split():
        ufunc = getattr(np, name)
        scalars, arrays = "r" * ufunc.nin, "x" * ufunc.nin
        quick = fastmath.VERSIONS.get(name.replace("arc", "a"))
        usual = {scalars: _of_float(quick)} if quick else {}
        exact = _elementwise(from_numpy(ufunc), scalars, arrays)
        _add(ufunc, usual | {arrays: ufunc}, exact, passes=DECIDES, is_numpy=True)


def _of_float(version: Callable[..., Any]) -> Any:
    return helper(lambda x: version(1.0 * x))


@functools.cache
def _to_base(log: Callable[..., Any]) -> Any:
    @helper
    def version(x: float, base: float) -> float:
        require(base > 0 and base != 1)
        return log(x) / log(base)

    return version


@functools.cache
def _never_nan(original: Callable[..., Any]) -> Any:
    """Return a version that leaves the call to Python if its result is NaN."""

    @helper
    def version(*args: float) -> float:
        result = original(*args)
        require(result == result)
        return result

    return version


def _also_of_tables(known: Known) -> Known:
    """Extend a reduction to arrays of several dimensions, which it flattens."""

    @functools.cache
    def versions(traits: Trait) -> Versions:
        of_row = known.stand_in(traits)
        return {**known.versions(traits), "t": helper(lambda x: of_row(x.reshape(x.size)))}

    return replace(known, versions=versions)


def _as_int(rounding: Callable[..., Any]) -> Versions:
    return {"n": helper(lambda x: to_int(rounding(1.0 * x)))}


# Powers. Python gives an int for two ints, unless the exponent is negative;
# NumPy raises then.
_quick_power = helper(lambda base, exponent: fastmath.power(1.0 * base, 1.0 * exponent))
_array_power = helper(lambda base, exponent: base**exponent)
_int_powers = broadcast(arithmetic.int_power, 2)
_element_powers = broadcast(arithmetic.element_power, 2)
_numpy_powers = broadcast(arithmetic.numpy_power, 2)


def _powers(traits: Trait, *, as_ufunc: bool = False, arrays: bool = True) -> Versions:
    exact = Trait.EXACT in traits
    stays_int = as_ufunc or traits & (Trait.INT | Trait.NUMPY)
    versions = {"ii": arithmetic.int_power} if stays_int else {}
    if exact:
        versions.setdefault("ii", arithmetic.exact_power_of_ints)
        versions["rr"] = arithmetic.numpy_power if as_ufunc else arithmetic.c_power
        versions |= {} if as_ufunc else {"nn": arithmetic.c_power}
    else:
        versions |= {"rr": _quick_power} if as_ufunc else {"ni": arithmetic.multiplied_out}
        versions |= {} if as_ufunc else {"nn": _quick_power}
    if arrays:
        versions["jj"] = _int_powers
        versions["ar"] = _element_powers if exact and not as_ufunc else None
        versions["xx"] = _numpy_powers if exact else _array_power
    return {signature: version for signature, version in versions.items() if version}


_add(operator.pow, _powers)
_add(pow, _powers)
_add(operator.ipow, functools.partial(_powers, arrays=False))
_add(np.power, functools.partial(_powers, as_ufunc=True), is_numpy=True)

# On arrays Numba would round the quotient first, and make 10 of 1 // 0.1.
_quotient = helper(lambda x, divisor: arithmetic.quotient_and_remainder(x, divisor)[0])
_quotients = _elementwise(_quotient, "nr rn", "xx")
_add(operator.floordiv, _quotients, needs=DECIDES | Trait.INT)
_add(np.floor_divide, _quotients, needs=DECIDES, is_numpy=True)


def _sums(traits: Trait) -> Versions:
    if not (_SUM_IS_COMPENSATED and Trait.EXACT in traits and Trait.PLAIN in traits):
        return {"s sn": sum}
    if Trait.NUMPY not in traits:
        return {"g gn": rows.compensated_sum, "s sn": sum}
    # A row may then hold Python's floats or NumPy's, and `sum` adds the two in different ways.
    return {"m mn": sum, "g gn": rows.sum_either_way, "s sn": sum}


def _float_tests(traits: Trait) -> Versions:
    if Trait.NUMPY not in traits:
        return {"f": _one, "y": _zero}
    return {"i m": _zero} if Trait.PLAIN in traits and Trait.EXACT in traits else {"y": _zero}


# The parts of a sum over a generator.
_same, _one, _zero = helper(lambda x: x), helper(lambda x: 1.0), helper(lambda x: 0.0)
is_pythons_float, rounding_loss, with_loss = (stand_in({}) for _ in range(3))
_add(is_pythons_float, _float_tests, passes=Trait.NUMPY | Trait.PLAIN | Trait.EXACT)
_add(rounding_loss, {"nn": rows.rounding_loss, "yy": helper(lambda x, y: 0.0)}, passes=NONE)
_add(with_loss, {"ff": rows.with_loss, "yf": helper(lambda x, _: x)}, passes=ALL)

# The part of `sorted` with a key that compares.
positions_in_order = stand_in({})
_add(positions_in_order, {"s L": rows.order}, needs=DECIDES, passes=NONE)

# Python's own.
_add(sum, _sums, passes=COMPUTED | Trait.PLAIN)
_add(min, rows.extreme(operator.lt), needs=Trait.CHECKED, passes=_PICKED)
_add(max, rows.extreme(operator.gt), needs=Trait.CHECKED, passes=_PICKED)
_add(any, {"s": rows.any_of}, needs=DECIDES, passes=NONE, is_test=True)
_add(all, {"s": rows.all_of}, needs=DECIDES, passes=NONE, is_test=True)
_add(abs, {"x": np.abs, "n": _same}, passes=_PICKED)
_add(len, {"s L G": len}, passes=NONE)
_add(float, {"n": helper(lambda x: 1.0 * x)}, passes=DECIDES)
_add(int, {"i": _same} | dict(_as_int(np.trunc)), needs=DECIDES, passes=NONE)
_add(
    round,
    {"ii": helper(lambda x, digits: to_int(arithmetic.rounded_to(x, digits)))}
    | {"fi": arithmetic.rounded_to, "r": _as_int(np.rint)["n"]},
    needs=(DECIDES, Trait.INT),
    passes=Trait.NUMPY,
)
_add(range, {"i ii iii": range}, needs=Trait.INT, passes=NONE)


@helper
def _list_of_none(nothing: None) -> list[float]:
    """Stand for `list(None)`, on which Python raises, so that a branch not taken compiles."""
    require(False)
    return [0.0]


_add(list, {"s L": list, "0": _list_of_none}, passes=_PICKED)
_add(sorted, {"s": helper(lambda values: list(rows.ordered(arrayed(values))))}, passes=_PICKED)
_add(reversed, {"R": arithmetic.backwards, "s": helper(lambda values: values[::-1])}, passes=ALL)
_add(divmod, {"nr rn": arithmetic.quotient_and_remainder}, needs=DECIDES | Trait.INT)


# The math module.
for _name in ("exp", "expm1", "sinh", "cosh", "tanh", "atan", "asinh", "erf", "erfc"):
    _add_math(_name, 1, from_c_library(_name, 1))
_LOGARITHMS = ("log", "log1p", "log2", "log10")
for _name in (*_LOGARITHMS, "sin", "cos", "tan", "asin", "acos", "acosh", "atanh"):
    _add_math(_name, 1, from_c_library(_name, 1), partial=True)
_add_math("atan2", 2, from_c_library("atan2", 2))
_add_math("pow", 2, arithmetic.c_power, partial=True)
_add_math("sqrt", 1, math.sqrt, partial=True)
_add_math("fabs", 1, math.fabs)
for _name, _arity in ("gamma", 1), ("lgamma", 1), ("hypot", 2):
    _add_math(_name, _arity, None)  # Python has routines of its own for these.
for _name in ("floor", "ceil", "trunc"):
    _add(getattr(math, _name), _as_int(getattr(np, _name)), needs=DECIDES, passes=NONE)
for _test in (math.isnan, math.isinf, math.isfinite):
    _add(_test, {"n": _test}, needs=Trait.CHECKED, passes=NONE, is_test=True)
_add(math.comb, {"ii": arithmetic.binomial}, needs=Trait.INT, passes=NONE)
_add(math.factorial, {"i": arithmetic.factorial}, needs=Trait.INT, passes=NONE)
_add(math.isclose, {"nn": arithmetic.is_close}, needs=DECIDES, passes=NONE, is_test=True)
_copysign = helper(lambda size, sign: math.copysign(1.0 * size, 1.0 * sign))
_add(math.copysign, {"nn": _copysign}, needs=(NONE, DECIDES), passes=DECIDES)

# NumPy, one element at a time. On a truth value most of these would give a float of 16 bits.
_add_ufuncs("exp exp2 expm1 log log2 log10 log1p logaddexp hypot cbrt")
_add_ufuncs("sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh")
_numpy("abs fabs sqrt square negative", "x")
_numpy("add subtract multiply divide minimum maximum", "xx")
_numpy("fmin fmax", "xx", needs=Trait.CHECKED)
_numpy("floor ceil trunc rint sign", "x", needs=DECIDES)
_numpy("isnan isinf isfinite", "x", needs=DECIDES, is_test=True)
_numpy("mod", "xx", needs=DECIDES)
_numpy("greater greater_equal less less_equal equal", "xx", needs=DECIDES, is_test=True)
_numpy("logical_and logical_or logical_xor isclose", "yy", needs=DECIDES, is_test=True)
_numpy("logical_not", "y", needs=DECIDES, is_test=True)
_where = helper(lambda condition, if_true, if_false: select(condition != 0, if_true, if_false))
_wheres = _elementwise(_where, "nnn", "yyy") | {"m": np.nonzero}
_add(np.where, _wheres, needs=(DECIDES, NONE), is_numpy=True)
_add(
    np.clip,
    _elementwise(fastmath.clip, "iii", "jjj")
    | {"rrr": arithmetic.clip, "xxx": broadcast(arithmetic.clip, 3)}
    | {"xx0": helper(lambda x, low, _: np.maximum(x, low))}
    | {"x0x": helper(lambda x, _, high: np.minimum(x, high))},
    is_numpy=True,
)
_add(np.heaviside, _elementwise(arithmetic.heaviside, "rr", "xx"), needs=DECIDES, is_numpy=True)
_roundings = {"j": _same, "x": np.rint, "fi Fi": arithmetic.numpy_rounded_to}
_add(np.round, _roundings, needs=(DECIDES, Trait.INT), passes=_UNCOPIED, is_numpy=True)
KNOWN[np.around] = KNOWN[np.round]
_interps = {"ass": helper(lambda x, xs, ys: np.array([rows.exact_interp(at, xs, ys) for at in x]))}
_quick_interps = _interps | {"rss": rows.interp}
_add(np.interp, _quick_interps, _interps | {"rss": rows.exact_interp}, is_numpy=True)
_exact_logistics = _elementwise(arithmetic.exact_logistic, "r", "x")
_add(numerics.logistic, _elementwise(fastmath.logistic, "r", "x"), _exact_logistics, is_numpy=True)
_add(numerics.either, {"nnn": _where}, needs=(DECIDES, NONE), passes=_PICKED)
_add(np.float64, {"n": helper(lambda x: 1.0 * x)}, is_numpy=True)

# NumPy, on an array at once.
_numpy("prod cumsum diff", "a")
_function: Any
for _function in (np.min, np.amin):
    _add(_function, {"a": rows.numpy_extreme(operator.lt)}, is_numpy=True)
for _function in (np.max, np.amax):
    _add(_function, {"a": rows.numpy_extreme(operator.gt)}, is_numpy=True)
_numpy("roll", "mi", needs=(NONE, Trait.INT))
_add(np.ptp, {"a": helper(lambda values: values.max() - values.min())}, is_numpy=True)
_add(np.sort, {"a": rows.ordered}, is_numpy=True)
_add(np.median, {"a": rows.median}, is_numpy=True)
_add("stable order", {"a": rows.order}, needs=DECIDES, is_numpy=True)
_add(np.polyval, {"sf": rows.polynomial}, is_numpy=True)
_add(np.argmin, {"m": rows.extreme_position(operator.lt)}, needs=DECIDES, is_numpy=True)
_add(np.argmax, {"m": rows.extreme_position(operator.gt)}, needs=DECIDES, is_numpy=True)
_numpy("count_nonzero nonzero flatnonzero", "m", needs=DECIDES)
_numpy("any all", "m", needs=DECIDES, is_test=True)
_add(np.searchsorted, {"sr": rows.search(operator.lt)}, needs=DECIDES, is_numpy=True)
_add("search right", {"sr": rows.search(operator.le)}, needs=DECIDES, is_numpy=True)
_numpy("zeros ones", "i", needs=Trait.INT)
_numpy("arange", "i ii iii", needs=Trait.INT)
_numpy("full", "in", needs=(Trait.INT, NONE))
_numpy("append", "ax")
_numpy("dot", "FF", exact={})
_numpy("linspace", "rri", exact={}, needs=(NONE, NONE, Trait.INT))
KNOWN[np.empty] = KNOWN[np.zeros]
KNOWN[operator.matmul] = KNOWN[np.dot]
for _function, _fill in (np.zeros_like, 0), (np.ones_like, 1):
    _scalar = helper(lambda x, fill=_fill: fill)
    _add(_function, {"m": _function, "r": _scalar}, passes=NONE, is_numpy=True)
for _function, _exact in (
    (np.sum, {"F": numpy_sum, "m": np.sum}),
    (np.mean, {"F": rows.exact_mean, "m": np.mean}),
    (np.var, {"a": rows.exact_variance}),
    (np.std, {"a": helper(lambda values: math.sqrt(rows.exact_variance(values)))}),
):
    _add(_function, {"m": _function}, _exact, is_numpy=True)
_add(np.average, {"F": rows.exact_mean, "m": np.mean, "m0m": rows.weighted_mean}, is_numpy=True)
for _function in (np.sum, np.mean, np.min, np.max, np.argmin, np.argmax, np.any, np.all):
    KNOWN[_function] = _also_of_tables(KNOWN[_function])
_add(np.asarray, {"y": _same}, passes=_UNCOPIED, is_numpy=True)
_add(np.array, {"n": _same, "m": np.copy}, is_numpy=True)
KNOWN[np.copy] = KNOWN[np.array]

# Functions with a keyword that chooses among meanings. Without one, `argsort` orders equals as the
# processor pleases.
CHOICES: dict[Any, tuple[str, dict[str | None, Any]]] = {
    np.searchsorted: (
        "side",
        {None: np.searchsorted, "left": np.searchsorted, "right": "search right"},
    ),
    np.argsort: ("kind", {"stable": "stable order"}),
}

# What a `dtype` asks for.
CONVERSIONS = {float: "as float", np.float64: "as float", int: "as int", np.int64: "as int"}
_add("as float", {"f F": _same, "y": helper(lambda x: 1.0 * x)}, passes=_UNCOPIED, is_numpy=True)
_truncations = {"j": _same} | _elementwise(helper(lambda x: to_int(1.0 * x)), "n", "m")
_add("as int", _truncations, needs=DECIDES, passes=_UNCOPIED, is_numpy=True)
