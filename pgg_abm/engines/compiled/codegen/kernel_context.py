"""The desk: the one record that a pass is given, and how its code reads what that points to.

A pass works on a copy of its own, which LLVM keeps in registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from pgg_abm.engines.base import Terms
from pgg_abm.engines.compiled.spans import BEARINGS
from pgg_abm.engines.shortcuts import Shortcut

WHOLE, REAL, BYTE, LINK = ir.IntType(64), ir.DoubleType(), ir.IntType(8), ir.IntType(32)
ADDRESS = BYTE.as_pointer()

DEEP = 2  # an update reads what is kept of the groups that a neighbour belongs to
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
OF_THE_QUEUE: dict[str, type] = {
    **{"player": int, "other": int, "word": int, "is_due": bool},
    **{"is_ahead": bool, "is_ready": bool},
    **{"chosen ahead": float, "picked ahead": int, "teacher ahead": int},
}
FAULT_SLOTS = ("fault", *(f"fault {it}" for it in KINDS_OF_FAULT))
OF_A_RUN = dict.fromkeys((*BEARINGS, "in_vectors"), int)
OF_A_PASS = {"best": float} | dict.fromkeys(SEEN, object) | dict.fromkeys(FAULT_SLOTS, int)
SLOTS = GIVEN | OF_A_TURN | OF_THE_QUEUE | OF_A_RUN | OF_A_PASS
RECORD = np.dtype([(name, "f8" if kind is float else "i8") for name, kind in SLOTS.items()])


def llvm_type(name: str) -> Any:
    return REAL if SLOTS[name] is float else ADDRESS if SLOTS[name] is object else WHOLE


STRUCT = ir.LiteralStructType(list(map(llvm_type, SLOTS)))

# What is filled in when a pass is linked, by the types of its result and its arguments.
LINKED = {
    "degree": (WHOLE, ADDRESS, WHOLE, WHOLE),  # desk, player, whether of role models
    "neighbour": (WHOLE, ADDRESS, WHOLE, WHOLE, WHOLE, WHOLE),  # and margin, slot
    "is_deep": (ir.IntType(1), ADDRESS, WHOLE),  # whether its margin is at least DEEP
    "benefit": (REAL, ADDRESS, REAL, REAL),
    "rule": (REAL, ADDRESS, REAL, REAL),
    "revise": (ir.IntType(1), ADDRESS, WHOLE),  # whether it ended; desk, players seen
}
BODY = (ir.IntType(1), ADDRESS, WHOLE, WHOLE)  # it says whether it failed; desk, player, margin


def function(module: Any, name: str, kinds: tuple[Any, ...] = ()) -> Any:
    result, *arguments = kinds or LINKED[name]
    symbol = f"pgg.{name}"
    known = module.globals.get(symbol)
    return known or ir.Function(module, ir.FunctionType(result, arguments), symbol)


def reader(module: Any, bits: int, below: int, scope: int) -> Any:
    """Return the function that reads a player's number: from the desk, the array, the player,
    and its origin, route and slot. Unless they are 0, `below` bounds it and `scope` is `apart`'s.
    """
    held = ir.IntType(bits)
    kinds = (held, ADDRESS, held.as_pointer(), *[WHOLE] * 4)
    return function(module, f"read.{bits}.{below}.{scope}", kinds)


def mode(module: Any, name: str) -> Any:
    """Return a truth value that is fixed when a pass is linked."""
    if (symbol := f"pgg.mode.{name}") not in module.globals:
        ir.GlobalVariable(module, BYTE, symbol).global_constant = True
    return module.globals[symbol]


def slot(builder: Any, desk: Any, name: str) -> Any:
    record = builder.bitcast(desk, STRUCT.as_pointer())
    return builder.gep(record, [LINK(0), LINK(list(SLOTS).index(name))], inbounds=True)


def get(builder: Any, desk: Any, name: str) -> Any:
    return builder.load(slot(builder, desk, name))


def put(builder: Any, desk: Any, name: str, value: Any) -> None:
    builder.store(value, slot(builder, desk, name))


def blame(builder: Any, desk: Any, failed: Any, fault: int) -> None:
    """Each kind is counted apart, since a vector's comparison can be added as it is."""
    name = f"fault {fault}"
    put(builder, desk, name, builder.add(get(builder, desk, name), builder.zext(failed, WHOLE)))


def faults(builder: Any, desk: Any) -> Any:
    found = get(builder, desk, "fault")
    for fault in KINDS_OF_FAULT:
        has_failed = builder.icmp_signed("!=", get(builder, desk, f"fault {fault}"), WHOLE(0))
        found = builder.or_(found, builder.select(has_failed, WHOLE(fault), WHOLE(0)))
    return found


def count_uses(builder: ir.IRBuilder, desk: ir.Value, shortcut: Shortcut, uses: ir.Value) -> None:
    """Add to the number of times that a shortcut has acted."""
    counter = element(builder, desk, "uses", WHOLE, WHOLE(int(shortcut)))
    builder.store(builder.add(builder.load(counter), uses), counter)


def is_on(builder: Any, name: str) -> Any:
    return builder.trunc(builder.load(mode(builder.module, name)), ir.IntType(1))


def element(builder: Any, desk: Any, array: str, kind: Any, index: Any) -> Any:
    start = builder.bitcast(get(builder, desk, array), kind.as_pointer())
    return builder.gep(start, [index], inbounds=True)


def load(builder: Any, desk: Any, array: str, kind: Any, index: Any) -> Any:
    return builder.load(element(builder, desk, array, kind, index))


def store(builder: Any, desk: Any, array: str, index: Any, value: Any) -> None:
    builder.store(value, element(builder, desk, array, value.type, index))


def apart(builder: Any, access: Any, scope: int) -> Any:
    """Promise that accesses to one array in different scopes never meet."""
    add = builder.module.add_metadata
    kind = add([f"scope {scope}", add(["pgg-abm"]), WHOLE(0)])
    access.set_metadata("tbaa", add([kind, kind, WHOLE(0)]))
    return access
