"""Versions of operations on single numbers, where Numba's own would give another value."""

import math

import numpy as np

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.exact import from_c_library, from_numpy
from pgg_abm.compiler.jit import select
from pgg_abm.compiler.packing import LARGEST_INT
from pgg_abm.compiler.versions import helper, require
from pgg_abm.game.numerics import Floats

c_power = from_c_library("pow", 2)
numpy_power = from_numpy(np.power)
_numpy_exp = from_numpy(np.exp)


@helper
def to_int(x: float) -> int:
    """Truncate a number. One beyond 2**53, or a NaN, is left to Python."""
    require(abs(x) <= LARGEST_INT)
    return int(x)


@helper
def multiplied_out(base: float, exponent: int) -> float:
    """Return a power by repeated squaring, which is quick but may differ in the last bits."""
    result, factor, left = 1.0, 1.0 * base, abs(exponent)
    if left > 0x10000:  # The rounding errors would add up.
        return c_power(base, exponent)
    while left:
        if left & 1:
            result *= factor
        left >>= 1
        factor *= factor
    return 1.0 / result if exponent < 0 else result


@helper
def int_power(base: int, exponent: int) -> int:
    """Return a power of ints. A negative exponent, or a result from 2**53 on, is left to Python."""
    result = multiplied_out(base, exponent)
    require(exponent >= 0 and abs(result) < LARGEST_INT)
    return int(result)


@helper
def exact_power_of_ints(base: int, exponent: int) -> float:
    """Return Python's power of two ints as a float, for an exponent of either sign."""
    return c_power(base, exponent) if exponent < 0 else 1.0 * int_power(base, exponent)


@helper
def element_power(base: float, exponent: float) -> float:
    """Do what NumPy does for `array ** number`."""
    if exponent == 0.5:
        return math.sqrt(base)
    if exponent == 2:
        return 1.0 * base * base
    return 1.0 / base if exponent == -1 else numpy_power(base, exponent)


@helper
def rounded_to(x: float, digits: int) -> float:
    """Do what Python's `round(x, digits)` does, and leave doubtful cases to Python."""
    require(0 <= digits <= 15)
    scale = multiplied_out(10, digits)
    scaled = x * scale
    # Python rounds the decimal digits, NumPy this product. They agree unless it lands on a half.
    require(abs(scaled) < 2.0**50 and scaled - np.floor(scaled) != 0.5)
    return np.rint(scaled) / scale


@helper
def numpy_rounded_to(x: Floats, digits: int) -> Floats:
    """Do what `np.round(x, digits)` does, for an array or a single float."""
    require(0 <= digits <= 15)
    scale = multiplied_out(10, digits)
    return np.rint(x * scale) / scale


@helper
def exact_logistic(x: float) -> float:
    """Return `numerics.logistic(x)` to the last bit."""
    small = _numpy_exp(-abs(x))
    return (1.0 if x >= 0 else small) / (1.0 + small)


@helper
def clip(x: float, low: float, high: float) -> float:
    """Do what `np.clip` does, which gives NaN if a bound is NaN."""
    return select((low != low) | (high != high), math.nan, fastmath.clip(x, low, high))


@helper
def heaviside(x: float, tie: float) -> float:
    """Do what `np.heaviside` does, without a branch."""
    return select(x > 0, 1.0, select(x < 0, 0.0, select(x == 0, 1.0 * tie, math.nan)))


@helper
def binomial(count: int, chosen: int) -> int:
    """Do what `math.comb` does, and leave it to Python if a product reaches 2**53."""
    require(min(count, chosen) >= 0)
    subsets = int(chosen <= count)
    for step in range(min(chosen, count - chosen)):
        require(1.0 * subsets * (count - step) < LARGEST_INT)
        subsets = subsets * (count - step) // (step + 1)
    return subsets


@helper
def factorial(count: int) -> int:
    """Do what `math.factorial` does up to 18!, the last that is below 2**53."""
    require(0 <= count <= 18)
    product = 1
    for factor in range(2, count + 1):
        product *= factor
    return product


@helper
def quotient_and_remainder(x: float, divisor: float) -> tuple[float, float]:
    """Do what `divmod` does, and leave a divisor of zero to Python."""
    require(divisor != 0)
    return x // divisor, x % divisor


@helper
def is_close(x: float, y: float) -> bool:
    """Do what `math.isclose` does with its default tolerances."""
    gap = abs(1.0 * x - y)
    return x == y or (gap < math.inf and gap <= 1e-9 * max(abs(1.0 * x), abs(1.0 * y)))


@helper
def backwards(steps: range) -> range:
    """Return a range with the same numbers in reverse order."""
    return range(steps.start + (len(steps) - 1) * steps.step, steps.start - steps.step, -steps.step)
