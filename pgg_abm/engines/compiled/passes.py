"""Linking a pass: one body, a layout, the formulas and the modes become `fault = pass(desk)`."""

import hashlib
import math
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler import cache, linking
from pgg_abm.compiler.attributes import PADDED_SLOTS
from pgg_abm.engines import stream
from pgg_abm.engines.blocks import Block, emit_block_call
from pgg_abm.engines.compiled import desk
from pgg_abm.engines.compiled.code import Code, compiling
from pgg_abm.engines.compiled.desk import ADDRESS, REAL, WHOLE
from pgg_abm.engines.compiled.layouts import Layout, Rows
from pgg_abm.engines.compiled.schedule import IN_TURNS, Pass

FAULTS = {"benefit": desk.BENEFIT_FAULT, "rule": desk.RULE_FAULT}

_PHASES = {"advance": stream.MOVING, "after_step": stream.AFTER_STEP, "on_start": stream.STARTING}
_APART = ("mutated_", "plant_")  # seldom called, and long
_addresses: dict[str, int] = {}


def address_of(code: Code, wanted: Pass, layout: Layout, blocks: dict[str, Block]) -> int:
    """`blocks` are the formulas to write into the pass. It calls any other by its address."""
    recipe = code.recipe.digest(with_way="draw" in code.effects[wanted.body])
    formulas = {name: block.key for name, block in blocks.items()}
    facts = (recipe, wanted.body, sorted(wanted.modes), layout, formulas)
    key = hashlib.sha256(repr(facts).encode()).hexdigest()
    entry = f"pgg_pass_{key}"
    with compiling:
        if key not in _addresses:
            if (object_file := cache.load(key)) is None:
                module = _module(entry, code, wanted, layout, blocks)
                libraries = [block.library for block in blocks.values()]
                object_file, portable = linking.link(module, code.bitcode, libraries, entry, _APART)
                if portable:
                    cache.save(key, object_file)
            _addresses[key] = linking.load(object_file, entry)
        return _addresses[key]


def _module(entry: str, code: Code, wanted: Pass, layout: Layout, blocks: dict[str, Block]) -> Any:
    module = linking.new_module()
    for name in linking.undefined(code.bitcode, "pgg.mode."):
        desk.mode(module, name).initializer = desk.BYTE(int(name in wanted.modes))
    for name, emit in (
        ("degree", partial(layout.emit, "count_neighbours")),
        ("neighbour", partial(layout.emit, "find_neighbour")),
        ("is_deep", layout.playing.is_deep),
    ):
        builder, arguments = _begin(desk.function(module, name))
        builder.ret(emit(builder, *arguments))
    for name in FAULTS:
        _define_formula(module, name, blocks.get(name))
    builder, at = _begin_pass(module, entry, layout)
    body = desk.function(module, f"body.{wanted.body}", desk.BODY)
    draws = WHOLE(_PHASES.get(wanted.body, stream.CHOOSING) * stream.DRAWS_IN_A_PHASE)

    # This lets LLVM drop the checks for overflow in arithmetic with a player's number.
    builder.assume(builder.icmp_unsigned("<", desk.get(builder, at, "players"), WHOLE(2**32)))

    def visit(index: Any, margin: int) -> None:
        fresh = {
            "turn": index,
            "chosen": REAL(-1),
            "picked": WHOLE(-1),
            "teacher": WHOLE(-1),
            "supposing": WHOLE(0),
        }
        for name, value in (fresh | dict.fromkeys(("pairings", "lots", "rolls"), draws)).items():
            desk.put(builder, at, name, value)
        desk.blame(builder, at, builder.call(body, [at, index, WHOLE(margin)]), desk.PLAYER_FAULT)
        if wanted.body in IN_TURNS:  # any other loop would then not vectorize
            fault = desk.get(builder, at, "fault")
            with builder.if_then(builder.icmp_signed("!=", fault, WHOLE(0)), likely=False):
                builder.ret(fault)

    layout.playing.visit_all(builder, at, visit)
    builder.ret(desk.get(builder, at, "fault"))
    return module


def _begin(function: Any) -> tuple[Any, Any]:
    return ir.IRBuilder(function.append_basic_block()), function.args


def _begin_pass(module: Any, entry: str, layout: Layout) -> tuple[Any, Any]:
    """Begin a pass, and return its own copy of the desk.

    The arrays reach it as arguments, since only of those can one promise that they never overlap.
    """
    kinds = [desk.llvm_type(name) for name in desk.GIVEN]
    inner = ir.Function(module, ir.FunctionType(WHOLE, kinds), "pgg.pass")
    inner.attributes.add("noinline")
    builder, (given,) = _begin(ir.Function(module, ir.FunctionType(WHOLE, [ADDRESS]), entry))
    builder.ret(builder.call(inner, [desk.get(builder, given, name) for name in desk.GIVEN]))
    builder, arguments = _begin(inner)
    at = builder.bitcast(cgutils.alloca_once(builder, desk.STRUCT, zfill=True), ADDRESS)
    offsets = {it.arrays.distances: len(it.offsets) for it in layout if isinstance(it, Rows)}
    for name, argument in zip(desk.GIVEN, arguments, strict=True):
        if argument.type == ADDRESS and name not in desk.OF_THE_TABLE:
            argument.add_attribute("noalias")
        if name in desk.PACKED:  # so that its numbers may be read before a loop that may need them
            argument.attributes.dereferenceable, argument.attributes.align = 8 * PADDED_SLOTS, 8
        if name in offsets:
            argument.attributes.dereferenceable, argument.attributes.align = 8 * offsets[name], 8
        desk.put(builder, at, name, argument)
    return builder, at


def _define_formula(module: Any, name: str, block: Block | None) -> None:
    builder, (at, *arguments) = _begin(desk.function(module, name))
    if block is None:
        _recall_noted(builder, at, name, arguments)
    cells = [cgutils.alloca_once_value(builder, it) for it in (*arguments, REAL(0))]
    code = block.symbol if block else desk.get(builder, at, f"{name}_code")
    ended = emit_block_call(
        builder, code, desk.get(builder, at, f"{name}_values"), *cells, WHOLE(1)
    )
    value = builder.select(
        builder.trunc(ended, cgutils.bool_t), builder.load(cells[2]), REAL(math.nan)
    )
    if name == "benefit":
        is_sound = _is_finite(builder, value)
    else:
        bounds = ((">=", REAL(0)), ("<=", REAL(1)))
        is_sound = builder.and_(*(builder.fcmp_ordered(how, value, it) for how, it in bounds))
    # A total that is not finite is the fault of a player, and has been noted.
    is_fair = _is_finite(builder, arguments[0]) if name == "benefit" else cgutils.true_bit
    desk.blame(builder, at, builder.and_(is_fair, builder.not_(is_sound)), FAULTS[name])
    builder.ret(value)


def _is_finite(builder: Any, value: Any) -> Any:
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [REAL]), [value])
    return builder.fcmp_ordered("<", size, REAL(math.inf))


def _recall_noted(builder: Any, at: Any, name: str, arguments: list[Any]) -> None:
    """Python is quicker on arrays. So the engine first runs a pass only to note each player's
    arguments, `noting` the formula's fault, and then again with the negative of that."""
    noting, players = desk.get(builder, at, "noting"), desk.get(builder, at, "players")
    places = [
        builder.add(builder.mul(players, WHOLE(it)), desk.get(builder, at, "turn"))
        for it in range(3)
    ]
    with builder.if_then(builder.icmp_signed("==", noting, WHOLE(FAULTS[name]))):
        for place, argument in zip(places, arguments, strict=False):
            desk.store(builder, at, "noted", place, argument)
        builder.ret(REAL(math.nan))
    with builder.if_then(builder.icmp_signed("==", noting, WHOLE(-FAULTS[name]))):
        *noted, value = (desk.load(builder, at, "noted", REAL, it) for it in places)
        same = (builder.fcmp_ordered("==", *pair) for pair in zip(noted, arguments, strict=True))
        with builder.if_then(builder.and_(*same)):
            builder.ret(value)
