"""The desk: the one record that a pass is given, and how its code reads what that points to.

A pass works on a copy of its own, which LLVM keeps in registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from pgg_abm.engines.base import Terms

WHOLE, REAL, BYTE, LINK = ir.IntType(64), ir.DoubleType(), ir.IntType(8), ir.IntType(32)
ADDRESS = BYTE.as_pointer()

DEEP = 2  # an update reads what is kept of the groups that a neighbour belongs to
BENEFIT_FAULT, RULE_FAULT, PLAYER_FAULT = 1, 2, 4

ARRAYS = (
    *("strategies", "goods", "payoffs", "following", "teachers", "state", "state_before"),
    *("first", "groups", "role_models", "order", "distances", "tree", "seen", "noted"),
    *("learning_first", "learning_distances", "sites"),
)
OF_THE_TABLE = ("weights", "table", "finder")  # Python may write to these during a pass
PACKED = ("values", "benefit_values", "rule_values")
# The engine fills these in.
GIVEN: dict[str, type] = {
    **{"step": int, "cooperation": float, "key": int, "players": int, "size": int},
    **Terms.__annotations__,
    **{
        "reciprocal": int,
        "room": int,
        "leaves": int,
        "noting": int,
        "benefit_code": int,
        "rule_code": int,
    },
    **dict.fromkeys((*ARRAYS, *OF_THE_TABLE, *PACKED), object),
    **{"finder_length": int, "fill_code": int},
}
# A pass sets these at each turn, apart from those of the last line.
OWN: dict[str, type] = {
    **{"turn": int, "pairings": int, "lots": int, "rolls": int},
    **{"chosen": float, "picked": int, "teacher": int, "supposing": bool},
    **{"word": int, "next_word": int, "next_player": int, "best": float, "fault": int},
}
SLOTS = GIVEN | OWN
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
}
BODY = (ir.IntType(1), ADDRESS, WHOLE, WHOLE)  # it says whether it failed; desk, player, margin


def function(module: Any, name: str, kinds: tuple[Any, ...] = ()) -> Any:
    result, *arguments = kinds or LINKED[name]
    symbol = f"pgg.{name}"
    known = module.globals.get(symbol)
    return known or ir.Function(module, ir.FunctionType(result, arguments), symbol)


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
    found = builder.select(failed, WHOLE(fault), WHOLE(0))
    put(builder, desk, "fault", builder.or_(get(builder, desk, "fault"), found))


def element(builder: Any, desk: Any, array: str, kind: Any, index: Any) -> Any:
    start = builder.bitcast(get(builder, desk, array), kind.as_pointer())
    return builder.gep(start, [index], inbounds=True)


def load(builder: Any, desk: Any, array: str, kind: Any, index: Any) -> Any:
    return builder.load(element(builder, desk, array, kind, index))


def store(builder: Any, desk: Any, array: str, index: Any, value: Any) -> None:
    builder.store(value, element(builder, desk, array, value.type, index))


def apart(builder: Any, access: Any, name: str) -> Any:
    """Promise that accesses to one array under different names never meet."""
    add = builder.module.add_metadata
    kind = add([name, add(["pgg-abm"]), WHOLE(0)])
    access.set_metadata("tbaa", add([kind, kind, WHOLE(0)]))
    return access
