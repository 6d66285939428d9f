"""Branch-free elementary functions that LLVM can vectorize, unlike those of the C library.

Each is within a few units in the last place, except `power`, whose error grows with the
logarithm of its result. Results below 1e-303 may become zero.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from pgg_abm.compiler.jit import Intrinsic, Values, from_bits, inline, select, to_bits
from pgg_abm.compiler.versions import helper

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17  # This is what _LN2 lacks of ln 2.
# Adding this rounds to an integer k and leaves k's biased exponent in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_PI_REST = 1.2246467991473532e-16
# These are Taylor coefficients, the highest first.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(18, -1, -1))
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64).item()


@intrinsic
def _fma(typing: Context, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda _, builder, __, args: builder.fma(*args)


@intrinsic
def clip_number(typing: Context, x: types.Type, low: types.Type, high: types.Type) -> Intrinsic:
    """Clip in two vector instructions, where `clip` may take four. NaN becomes `low`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        value = args[0]
        for name, bound in ("llvm.maxnum", args[1]), ("llvm.minnum", args[2]):
            kind = ir.FunctionType(value.type, [value.type] * 2)
            function = builder.module.declare_intrinsic(name, [value.type], kind)
            value = builder.call(function, [value, bound], fastmath=("nsz",))
        return value

    return types.float64(types.float64, types.float64, types.float64), emit


@inline
def clip(x: float, low: float, high: float) -> float:
    """Limit x to the range from `low` to `high`. NaN stays NaN."""
    x = select(x < low, low, x)  # In this order NaN passes through.
    return select(x > high, high, x)


@inline
def _pade(r: float) -> tuple[float, float]:
    """Return (even, odd) with exp(r) = (even + r odd) / (even - r odd), for |r| < ln(2) / 2."""
    square = r * r
    return _fma(_fma(square, 30.0, 3360.0), square, 30240.0), _fma(square + 420.0, square, 15120.0)


@inline
def _power_of_two(rounded: float) -> float:
    return from_bits(uint64(to_bits(rounded)) << uint64(52))


@inline
def _split_exp(x: float) -> tuple[float, float, float]:
    """Return (scale, even, odd) with exp(x) = scale (even + odd) / (even - odd)."""
    rounded = _fma(x, 1 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = _fma(k, -_LN2_REST, _fma(k, -_LN2, x))
    even, odd = _pade(r)
    return _power_of_two(rounded), even, r * odd


@inline
def logistic(x: float) -> float:
    """Return 1 / (1 + exp(-x)), with a single division."""
    # The approximant's division is the logistic's own, and a scale of inf gives exactly 0.
    x = clip(x, -709.8, 600.0)
    rounded = _fma(x, -1 / _LN2, _ROUNDER)
    r = _fma(rounded - _ROUNDER, _LN2, x)
    even, odd = _pade(r)
    above = _fma(r, odd, even)
    return above / _fma(_power_of_two(rounded), _fma(-r, odd, even), above)


@inline
def exp(x: float) -> float:
    """Return e**x, which is infinite where `math.exp` would raise."""
    # The scale overflows a little before exp does, so the top of the range works at exp(x - 1).
    top = x > 700.0
    scale, even, odd = _split_exp(clip(select(top, x - 1.0, x), -709.1, 709.8))
    return scale * ((even + odd) / (even - odd) * select(top, math.e, 1.0))


@inline
def expm1(x: float) -> float:
    """Return exp(x) - 1, without cancellation near 0."""
    scale, even, odd = _split_exp(clip(x, -40.0, 709.8))
    return select(scale == math.inf, scale, _fma(scale, 2.0 * odd / (even - odd), scale - 1.0))


@inline
def tanh(x: float) -> float:
    scale, even, odd = _split_exp(clip(2.0 * x, -40.0, 40.0))
    less, more = scale - 1.0, scale + 1.0
    return _fma(less, even, more * odd) / _fma(more, even, less * odd)


@inline
def log(x: float) -> float:
    """Return the natural logarithm, which is -inf at 0 and NaN below."""
    tiny = x < 1e-300
    bits = to_bits(select(tiny, x * 2.0**200, x))
    k = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (k << 52))  # from sqrt(1/2) to sqrt(2)
    # ln m = 2 artanh(z), by its series.
    z = (mantissa - 1.0) / (mantissa + 1.0)
    z2 = z * z
    z4 = z2 * z2
    low = _fma(_fma(_fma(_fma(z4, 2 / 19, 2 / 15), z4, 2 / 11), z4, 2 / 7), z4, 2 / 3)
    high = _fma(_fma(_fma(z4, 2 / 17, 2 / 13), z4, 2 / 9), z4, 2 / 5)
    series = _fma(z * z2, _fma(high, z2, low), 2.0 * z)
    result = _fma(np.float64(k) - select(tiny, 200.0, 0.0), _LN2, series)
    result = select(x < math.inf, result, x)
    return select(x > 0.0, result, select(x == 0.0, -math.inf, math.nan))


@inline
def log1p(x: float) -> float:
    """Return log(1 + x), without cancellation near 0."""
    shifted = 1.0 + x
    # The ratio makes up for the rounding of 1 + x (Goldberg, 1991).
    result = log(shifted) * (x / (shifted - 1.0))
    return select((shifted == 1.0) | (x == math.inf), x, result)


@inline
def power(base: float, exponent: float) -> float:
    """Return base**exponent, which is NaN for a fractional power of a negative number."""
    size = select(abs(base) == 1.0, 1.0, exp(exponent * log(abs(base))))
    root = select((base == 0.0) | (base == -math.inf), 1.0, math.nan)
    half = 0.5 * exponent
    sign = select(np.floor(half) == half, 1.0, select(np.floor(exponent) == exponent, -1.0, root))
    result = select(to_bits(base) < 0, sign * size, size)
    # Integer contributions then meet integer thresholds exactly, as they do in NumPy.
    result = select(exponent == 1.0, base, select(exponent == 2.0, base * base, result))
    return select(exponent == 0.0, 1.0, result)


@inline
def _series(x: float, coefficients: tuple[float, ...]) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = _fma(total, x, coefficient)
    return total


@inline
def _wave(x: float, offset: float) -> float:
    """Return sin(x + offset pi), or NaN where x is too large for this method."""
    turns = np.rint(x * (1 / math.pi) + offset)
    r = _fma(turns - offset, -_PI_REST, _fma(turns - offset, -math.pi, x))
    wave = select(np.floor(0.5 * turns) == 0.5 * turns, r, -r) * _series(r * r, _SINE)
    return select(abs(x) < 1e9, clip(wave, -1.0, 1.0), math.nan)


@inline
def arctan(x: float) -> float:
    """Return the angle in radians, from a series on one of three ranges of |x|."""
    size = abs(x)
    far, middle = size > 1 + math.sqrt(2), size > math.sqrt(2) - 1
    above = select(far, -1.0, select(middle, size - 1.0, size))
    r = above / select(far, size, select(middle, size + 1.0, 1.0))
    base = select(far, math.pi / 2, select(middle, math.pi / 4, 0.0))
    angle = _fma(r, _series(r * r, _ARCTANGENT), base)
    return select(x < 0.0, -angle, angle)


sin = inline(lambda x: _wave(x, 0.0))
cos = inline(lambda x: _wave(x, 0.5))


@helper
def interval(x: float, xs: Sequence[float]) -> int:
    """Return the position of the last of the rising `xs` that is at most x, short of the end."""
    low, span = 0, len(xs) - 1
    while span > 1:
        low += select(x >= xs[low + span // 2], span // 2, 0)
        span -= span // 2
    return low


@helper
def interp(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Interpolate linearly between points with rising `xs`. Beyond the ends it is constant."""
    low = interval(x, xs)
    high = min(low + 1, len(xs) - 1)
    if high == low or x >= xs[high]:
        return 1.0 * ys[high]
    if x <= xs[low]:
        return 1.0 * ys[low]
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low])


# The keys are the functions' names in the math module.
VERSIONS: dict[str, Any] = {
    "exp": exp,
    "expm1": expm1,
    "tanh": tanh,
    "log": log,
    "log1p": log1p,
    "pow": inline(lambda base, exponent: power(1.0 * base, 1.0 * exponent)),
    "sin": sin,
    "cos": cos,
    "atan": arctan,
}
