"""The kernel context: one record with the settings, the arrays' addresses and a turn's values.

A pass is given the context and works on a copy of its own, which LLVM keeps in registers.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir

from pgg_abm.engines.base import Terms
from pgg_abm.engines.compiled.spans import OFFSETS
from pgg_abm.engines.shortcuts import Shortcut

INT64, FLOAT64, BYTE, LINK = ir.IntType(64), ir.DoubleType(), ir.IntType(8), ir.IntType(32)
ADDRESS = BYTE.as_pointer()

INTERIOR_MARGIN = 2  # an update reads the cached goods of the groups that a neighbour belongs to
BENEFIT_FAULT, RULE_FAULT, PLAYER_FAULT = KINDS_OF_FAULT = 1, 2, 4
# The route to a neighbour: from a player with a margin, as a role model, and not in a loop.
NEAR, LEARNS, INDEXED = 1, 2, 4

SEEN = ("seen_strategies", "seen_payoffs", "seen_random")  # the rows that `revise` gets

ARRAYS = (
    *("strategies", "goods", "payoffs", "following", "teachers", "state", "state_before"),
    *("first", "groups", "role_models", "order", "tree", "seen", "noted"),
    *("learning_first", "sites", "uses"),
)
OF_THE_TABLE = ("weights", "table", "finder")  # Python may write to these during a pass
PACKED = ("values", "benefit_values", "rule_values")
# The engine fills these in.
GIVEN: dict[str, type] = {
    **{"step": int, "cooperation": float, "key": int, "players": int, "size": int},
    **Terms.__annotations__,
    **{
        "reciprocal": int,
        "shift": int,
        "room": int,
        "leaves": int,
        "noting": int,
        "benefit_code": int,
        "rule_code": int,
    },
    **dict.fromkeys((*ARRAYS, *OF_THE_TABLE, *PACKED, "measures"), object),
    **{"finder_length": int, "fill_code": int},
}
OF_A_TURN: dict[str, type] = {
    **{"turn": int, "pairings": int, "lots": int, "rolls": int},
    **{"chosen": float, "picked": int, "teacher": int},
    **{"supposing": bool, "supposer": int, "supposed": float},
}
OF_TURNS_DRAWN_AHEAD: dict[str, type] = {
    **{"player": int, "other": int, "word": int, "is_due": bool},
    **{"is_ahead": bool, "is_ready": bool},
    **{"chosen ahead": float, "picked ahead": int, "teacher ahead": int},
}
FAULT_SLOTS = ("fault", *(f"fault {kind}" for kind in KINDS_OF_FAULT))
OF_A_SPAN = dict.fromkeys((*OFFSETS, "in_vectors"), int)
OF_A_PASS = {"best": float} | dict.fromkeys(SEEN, object) | dict.fromkeys(FAULT_SLOTS, int)
SLOTS = GIVEN | OF_A_TURN | OF_TURNS_DRAWN_AHEAD | OF_A_SPAN | OF_A_PASS
RECORD = np.dtype([(name, "f8" if kind is float else "i8") for name, kind in SLOTS.items()])


def llvm_type(name: str) -> ir.Type:
    return FLOAT64 if SLOTS[name] is float else ADDRESS if SLOTS[name] is object else INT64


STRUCT = ir.LiteralStructType(list(map(llvm_type, SLOTS)))

# What is filled in when a pass is linked, by the types of its result and its arguments.
LINKED = {
    "degree": (INT64, ADDRESS, INT64, INT64),  # context, player, whether of role models
    "neighbour": (INT64, ADDRESS, INT64, INT64, INT64, INT64),  # and margin, slot
    "is_interior": (ir.IntType(1), ADDRESS, INT64),  # whether it has INTERIOR_MARGIN
    "benefit": (FLOAT64, ADDRESS, FLOAT64, FLOAT64),
    "rule": (FLOAT64, ADDRESS, FLOAT64, FLOAT64),
    "revise": (ir.IntType(1), ADDRESS, INT64),  # whether it ended; context, players seen
}
BODY = (ir.IntType(1), ADDRESS, INT64, INT64)  # whether it failed; context, player, margin


class KernelContext(NamedTuple):
    """The kernel context within one LLVM function. Each method writes instructions there."""

    builder: ir.IRBuilder
    address: ir.Value

    def get(self, name: str) -> ir.Value:
        return self.builder.load(self._slot(name))

    def put(self, name: str, value: ir.Value) -> None:
        self.builder.store(value, self._slot(name))

    def element(self, array: str, kind: ir.Type, index: ir.Value) -> ir.Value:
        """Return the address of an element in one of the arrays that the context points to."""
        start = self.builder.bitcast(self.get(array), kind.as_pointer())
        return self.builder.gep(start, [index], inbounds=True)

    def load(self, array: str, kind: ir.Type, index: ir.Value) -> ir.Value:
        return self.builder.load(self.element(array, kind, index))

    def store(self, array: str, index: ir.Value, value: ir.Value) -> None:
        self.builder.store(value, self.element(array, value.type, index))

    def call(self, name: str, *arguments: ir.Value) -> ir.Value:
        """Call one of the functions in `LINKED`."""
        return self.builder.call(function(self.builder.module, name), [self.address, *arguments])

    def blame(self, failed: ir.Value, fault: int) -> None:
        """Note a fault if `failed` holds.

        Each kind is counted apart, since a vector's comparison can be added as it is.
        """
        name = f"fault {fault}"
        self.put(name, self.builder.add(self.get(name), self.builder.zext(failed, INT64)))

    def faults(self) -> ir.Value:
        """Return the faults that the pass has met so far, as a sum of their kinds."""
        builder, found = self.builder, self.get("fault")
        for fault in KINDS_OF_FAULT:
            has_failed = builder.icmp_signed("!=", self.get(f"fault {fault}"), INT64(0))
            found = builder.or_(found, builder.select(has_failed, INT64(fault), INT64(0)))
        return found

    def count_uses(self, shortcut: Shortcut, uses: ir.Value) -> None:
        """Add to the number of times that a shortcut has acted."""
        counter = self.element("uses", INT64, INT64(int(shortcut)))
        self.builder.store(self.builder.add(self.builder.load(counter), uses), counter)

    def _slot(self, name: str) -> ir.Value:
        fields = self.builder.bitcast(self.address, STRUCT.as_pointer())
        return self.builder.gep(fields, [LINK(0), LINK(list(SLOTS).index(name))], inbounds=True)


def function(module: ir.Module, name: str, kinds: tuple[ir.Type, ...] = ()) -> ir.Function:
    """Declare a function that is defined when a pass is linked, unless it is declared already."""
    result, *arguments = kinds or LINKED[name]
    symbol = f"pgg.{name}"
    known = module.globals.get(symbol)
    return known or ir.Function(module, ir.FunctionType(result, arguments), symbol)


def reader(module: ir.Module, bits: int, below: int, scope: int) -> ir.Function:
    """Return the function that reads a player's number: from the context, the array, the player,
    and its origin, route and slot. Unless they are 0, `below` bounds it and `scope` is `apart`'s.
    """
    held = ir.IntType(bits)
    kinds = (held, ADDRESS, held.as_pointer(), *[INT64] * 4)
    return function(module, f"read.{bits}.{below}.{scope}", kinds)


def mode(module: ir.Module, name: str) -> ir.Value:
    """Return a truth value that is fixed when a pass is linked."""
    if (symbol := f"pgg.mode.{name}") not in module.globals:
        ir.GlobalVariable(module, BYTE, symbol).global_constant = True
    return module.globals[symbol]


def is_on(builder: ir.IRBuilder, name: str) -> ir.Value:
    """Return the value of a mode, which becomes a constant when the pass is linked."""
    return builder.trunc(builder.load(mode(builder.module, name)), ir.IntType(1))


def apart(builder: ir.IRBuilder, access: ir.Value, scope: int) -> ir.Value:
    """Promise that accesses to one array in different scopes never meet."""
    add = builder.module.add_metadata
    kind = add([f"scope {scope}", add(["pgg-abm"]), INT64(0)])
    access.set_metadata("tbaa", add([kind, kind, INT64(0)]))
    return access
