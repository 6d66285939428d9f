"""A method and its helpers as they have been read, and what is left to decide about them."""

import types
from collections import defaultdict
from typing import Any, NamedTuple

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
    callee: Any  # the statement that is to name the stand-in, once the traits are known
    known: Known
    arguments: list[Any]
    result: Any
    text: str
    place: SourceLine


class Program:
    is_strict = False  # whether a pole is left to Python, as other errors are

    def __init__(
        self, cls: type, inputs: Inputs, instance: object = None, packing: Packing = ()
    ) -> None:
        self.cls = cls
        self.inputs = inputs
        self.instance = instance
        self.attributes = {name: (place, kind) for place, (name, kind) in enumerate(packing, 1)}
        self.flows = Flows()
        self.code: dict[types.FunctionType, Any] = {}  # each helper comes before its callers
        self.library_calls: list[LibraryCall] = []
        self.helper_calls: list[Any] = []
        self.operations: list[tuple[Any, list[Any], SourceLine]] = []
        self.effects: dict[Any, set[Effect]] = defaultdict(set)
        self.under_way: set[types.FunctionType] = set()
        self.fixed_arguments: set[tuple[types.FunctionType, int]] = set()  # see `is_fixed`
        self.has_long_range = False
        self.objects_are_true = True  # unless their class has its own __bool__ or __len__

    def may_read(self, function: types.FunctionType) -> bool:
        return is_users(function.__module__, self.cls) or is_method(function, self.cls)
