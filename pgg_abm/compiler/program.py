"""A method and its helpers as they have been read, and what is left to decide about them."""

import types
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from numba.core import ir

from pgg_abm.compiler.effects import Effect
from pgg_abm.compiler.flows import Flows
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.library import Known
from pgg_abm.compiler.packing import Packing
from pgg_abm.introspection import SourceLine, is_method, is_users

# The names of callees in rewritten code, by which later passes know what is called.
HELPER = "helper"  # a Python function that we translate
NJIT = "njit"  # a function that Numba compiles, and that we do not read


class LibraryCall(NamedTuple):
    """A call of a library function, whose version is chosen once the traits are known."""

    callee: ir.Global  # This is to name the stand-in.
    known: Known
    arguments: list[Hashable]  # These and the result are keys in `Flows`.
    result: Hashable
    text: str
    source_line: SourceLine


class Program:
    """The rewritten IR of some functions, and the facts that were noted while reading them."""

    is_strict = False  # Then a division by zero is left to Python, as other errors are.

    def __init__(
        self, cls: type, inputs: Inputs, instance: object = None, packing: Packing = ()
    ) -> None:
        self.cls = cls
        self.inputs = inputs
        self.instance = instance
        self.attributes = {name: (index, kind) for index, (name, kind) in enumerate(packing, 1)}
        self.flows = Flows()
        self.code: dict[types.FunctionType, ir.FunctionIR] = {}  # Helpers precede their callers.
        self.library_calls: list[LibraryCall] = []
        self.helper_calls: list[ir.Global] = []
        self.operations: list[tuple[ir.Expr, list[Hashable], SourceLine]] = []
        self.effects: dict[object, set[Effect]] = defaultdict(set)
        self.under_way: set[types.FunctionType] = set()
        self.fixed_arguments: set[tuple[types.FunctionType, int]] = set()  # see `is_fixed`
        self.has_long_range = False
        self.objects_are_true = True  # unless their class has its own __bool__ or __len__

    def may_read(self, function: types.FunctionType) -> bool:
        """Say whether a function is compiled as a helper: it is the user's, or a method."""
        return is_users(function.__module__, self.cls) or is_method(function, self.cls)
