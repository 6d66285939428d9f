"""Versions of operations on single numbers, where Numba's own would give another value."""

import math
from typing import Any

import numpy as np

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.exact import from_c_library, from_numpy
from pgg_abm.compiler.jit import select
from pgg_abm.compiler.packing import LARGEST_WHOLE
from pgg_abm.compiler.versions import helper, require

c_power = from_c_library("pow", 2)
numpy_power = from_numpy(np.power)
_numpy_exp = from_numpy(np.exp)


@helper
def whole(x: Any) -> int:
    require(abs(x) <= LARGEST_WHOLE)
    return int(x)


@helper
def multiplied_out(base: Any, exponent: int) -> float:
    result, factor, left = 1.0, 1.0 * base, abs(exponent)
    if left > 0x10000:  # the rounding errors would add up
        return c_power(base, exponent)
    while left:
        if left & 1:
            result *= factor
        left >>= 1
        factor *= factor
    return 1.0 / result if exponent < 0 else result


@helper
def whole_power(base: int, exponent: int) -> int:
    result = multiplied_out(base, exponent)
    require(exponent >= 0 and abs(result) < LARGEST_WHOLE)
    return int(result)


@helper
def exact_power_of_wholes(base: int, exponent: int) -> float:
    return c_power(base, exponent) if exponent < 0 else 1.0 * whole_power(base, exponent)


@helper
def element_power(base: Any, exponent: Any) -> float:
    """Do what NumPy does for `array ** number`."""
    if exponent == 0.5:
        return math.sqrt(base)
    if exponent == 2:
        return 1.0 * base * base
    return 1.0 / base if exponent == -1 else numpy_power(base, exponent)


@helper
def rounded_to(x: Any, digits: int) -> float:
    require(0 <= digits <= 15)
    scale = multiplied_out(10, digits)
    scaled = x * scale
    # Python rounds the decimal digits, NumPy this product. They agree unless it lands on a half.
    require(abs(scaled) < 2.0**50 and scaled - np.floor(scaled) != 0.5)
    return np.rint(scaled) / scale


@helper
def numpy_rounded_to(x: Any, digits: int) -> Any:
    require(0 <= digits <= 15)
    scale = multiplied_out(10, digits)
    return np.rint(x * scale) / scale


@helper
def exact_logistic(x: float) -> float:
    small = _numpy_exp(-abs(x))
    return (1.0 if x >= 0 else small) / (1.0 + small)


@helper
def clip(x: Any, low: Any, high: Any) -> float:
    return select((low != low) | (high != high), math.nan, fastmath.clip(x, low, high))


@helper
def heaviside(x: Any, tie: Any) -> float:
    return select(x > 0, 1.0, select(x < 0, 0.0, select(x == 0, 1.0 * tie, math.nan)))


@helper
def binomial(count: int, chosen: int) -> int:
    require(min(count, chosen) >= 0)
    ways = int(chosen <= count)
    for step in range(min(chosen, count - chosen)):
        require(1.0 * ways * (count - step) < LARGEST_WHOLE)
        ways = ways * (count - step) // (step + 1)
    return ways


@helper
def factorial(count: int) -> int:
    require(0 <= count <= 18)
    product = 1
    for factor in range(2, count + 1):
        product *= factor
    return product


@helper
def quotient_and_remainder(x: Any, divisor: Any) -> tuple[Any, Any]:
    require(divisor != 0)
    return x // divisor, x % divisor


@helper
def is_close(x: Any, y: Any) -> bool:
    gap = abs(1.0 * x - y)
    return x == y or (gap < math.inf and gap <= 1e-9 * max(abs(1.0 * x), abs(1.0 * y)))


@helper
def backwards(steps: range) -> range:
    return range(steps.start + (len(steps) - 1) * steps.step, steps.start - steps.step, -steps.step)
