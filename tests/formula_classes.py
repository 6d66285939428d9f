"""Classes made of a formula's text, and the three ways in which one can be run."""

import contextlib
import itertools
import linecache
import math
import sys
import textwrap
import types
import warnings

import numpy as np

from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.packing import pack
from pgg_abm.engines.formulas.blocks import Block, compile_block
from pgg_abm.engines.formulas.in_python import InPython
from pgg_abm.engines.formulas.verified import is_pole
from pgg_abm.game.methods import allows
from pgg_abm.introspection import names_in

HEADS = {
    "benefit": ("BenefitFunction", "__call__(self, total, group_size)"),
    "pairwise": ("PairwiseRule", "probability(self, own, other)"),
    "revise": ("UpdateRule", "revise(self, strategies, payoffs, random)"),
}
FILE = """\
import math
from dataclasses import dataclass
import numpy as np
from pgg_abm import BenefitFunction, PairwiseRule, Sigmoid, UpdateRule
from pgg_abm.game.numerics import logistic
{before}
@dataclass(frozen=True)
class Mine({base}):
{fields}
    def {head}:
{body}
"""
_numbers = itertools.count()


def formula_from_text(body, kind="benefit", fields="", before=""):
    """Return an instance of a class with this method. One line is an expression to return."""
    base, head = HEADS[kind]
    body = textwrap.dedent(body).strip("\n")
    body = body if "return" in body else f"return {body}"
    source = FILE.format(
        before=textwrap.dedent(before),
        base=base,
        fields=textwrap.indent(textwrap.dedent(fields), " " * 4),
        head=head,
        body=textwrap.indent(body, " " * 8),
    )
    name = f"written_{next(_numbers)}"
    module = sys.modules[name] = types.ModuleType(name)
    linecache.cache[f"{name}.py"] = (len(source), None, source.splitlines(True), f"{name}.py")
    with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
        exec(compile(source, f"{name}.py", "exec"), vars(module))
    return module.Mine()


def unverified(python):
    """Compile a formula without the comparison on samples, which would hide a wrong translation."""
    names = {
        name for function in python.dependencies.functions for name in names_in(function.__code__)
    }
    layout, packed = pack(python.component, names)
    return Block(
        compile_block(python.component, layout, Inputs(python.component)), python.method, packed
    )


def in_plain_python(python, arguments):
    """Return the method's own value or error, without any code of ours in between."""
    copies = [it.copy() if isinstance(it, np.ndarray) else it for it in arguments]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            value = getattr(python.component, python.method)(*copies)
            return TypeError(value) if np.iscomplexobj(value) else float(value)
    except Exception as error:
        return error


def differences(component, cases, close=math.isclose):
    """Return where compiled code or the slow path departs from Python, and the good arguments
    that compiled code leaves to Python."""
    python = InPython(component)
    block = unverified(python)
    found, left = [], []
    for arguments in cases:
        expected = in_plain_python(python, arguments)
        compiled = block(*arguments)
        ways = {"compiled": compiled} if allows(python.method, compiled) else {}
        if is_pole(expected):
            with contextlib.suppress(Exception):
                expected = python(*arguments)
        if not isinstance(expected, Exception):
            if allows(python.method, expected) and not ways:
                left.append(arguments)
            ways["slow"] = python(*arguments)
            if python.method != "revise":
                first, second = arguments
                second = second if python.method == "__call__" else np.full(2, second)
                ways["slow on arrays"] = python.over(np.full(2, first), second)[0]
        for way, value in ways.items():
            if isinstance(expected, Exception):
                agrees = is_pole(expected)
            else:
                agrees = repr(float(value)) == repr(expected) or close(
                    value, expected, abs_tol=1e-12
                )
            if not agrees:
                found.append(f"{way}: {value!r}, not {expected!r}, at {arguments}")
    return found, left
