"""Telling which formulas may be given an array in place of one number at a time.

They must be built from a list of known parts: `np.max`, `x += 1` and the sum of two comparisons all
accept an array, and then mean something else.
"""

import itertools
import types

import numpy as np

from pgg_abm.game.component import is_built_in
from pgg_abm.introspection import UNKNOWN, Dependencies, attribute, instructions

_OPERATIONS = (
    *("LOAD_", "STORE_FAST", "CALL", "KW_NAMES", "RESUME", "RETURN_VALUE", "RETURN_CONST", "COPY"),
    *("POP_JUMP", "POP_TOP", "JUMP", "TO_BOOL", "NOP", "IS_OP", "UNARY_NEGATIVE", "BINARY_SUBSCR"),
    *("BUILD_TUPLE", "BUILD_LIST", "LIST_EXTEND", "UNPACK_SEQUENCE"),
)
_OPERATORS = ("+", "-", "*", "/", "**")
# Nothing here rounds or compares: an array's last bit may differ from a single number's.
_NUMPY = """abs add subtract multiply divide power square sqrt cbrt exp exp2 expm1 log log2 log10
    log1p logaddexp sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh hypot minimum maximum
    clip interp polyval asarray float64"""
_FUNCTIONS = (abs, float, super, *(getattr(np, name) for name in _NUMPY.split()))
# NumPy's narrower floats are left out: they round a product with a number, but not with an array.
_SCALARS = (float, int, str, np.int64)
_CURVES = ("PPoly", "BPoly", "BSpline", "interp1d", "UnivariateSpline", "poly1d", "ABCPolyBase")
_DISTRIBUTIONS = ("rv_continuous", "rv_continuous_frozen")


def is_elementwise(dependencies: Dependencies, component: object) -> bool:
    """Say whether a formula, given an array, treats each element as it would a single number."""
    theirs = [function.__code__ for function in dependencies.functions if not is_built_in(function)]
    for code in theirs:
        for op, following in itertools.pairwise(instructions(code)):
            # An array cannot decide a branch: it raises, and we go on one number at a time.
            branches = op.opname == "COMPARE_OP" and following.opname.startswith("POP_JUMP")
            computes = op.opname == "BINARY_OP" and op.argrepr in _OPERATORS
            if not (branches or computes or op.opname.startswith(_OPERATIONS)):
                return False
    files = {code.co_filename for code in theirs}
    methods = {function.__name__ for function in dependencies.functions}
    return all(
        (len(use.names) == 1 or use.names[-1] in methods)
        if use.value is UNKNOWN
        else use.value is component or _is_known(use.value, dependencies)
        for use in dependencies.uses
        if use.source_line.file in files
    )


def _is_known(value: object, dependencies: Dependencies) -> bool:
    if isinstance(value, dict | tuple | list):
        items = value.values() if isinstance(value, dict) else value
        return all(isinstance(item, _SCALARS) for item in items)
    if isinstance(value, np.ndarray):
        return issubclass(value.dtype.type, _SCALARS)
    if value is None or isinstance(value, _SCALARS):
        return True
    if isinstance(value, np.ufunc) and attribute(np, value.__name__) is not value:
        return value.signature is None  # SciPy's special functions
    if isinstance(value, types.MethodType):
        is_curve = value.__name__ in ("cdf", "pdf", "sf", "ppf")
        return value.__func__ in dependencies.functions or (
            is_curve and _is_one_of(value.__self__, _DISTRIBUTIONS)
        )
    functions = (*_FUNCTIONS, *dependencies.functions)
    return any(value is function for function in functions) or _is_one_of(value, _CURVES)


def _is_one_of(value: object, classes: tuple[str, ...]) -> bool:
    """The classes are matched by name, since importing SciPy takes a second."""
    is_theirs = type(value).__module__.startswith(("scipy.", "numpy"))
    return is_theirs and any(base.__name__ in classes for base in type(value).__mro__)
