"""Linking a pass: one body, its addressing, the formulas and the switches become a function.

It is called as `fault = pass(context, spans, thread)`.
"""

import hashlib
import math
from functools import partial

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler import cache, linking
from pgg_abm.compiler.compile_errors import failures_as_compile_errors
from pgg_abm.compiler.effects import Verb
from pgg_abm.compiler.loop_hints import KEEP_ROLLED, MAY_UNROLL, UNROLL
from pgg_abm.compiler.packing import PADDED_SLOTS
from pgg_abm.engines.compiled.code import Code, compiling, line_of_class
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import (
    Addressing,
    poll_counter,
    stop_if_interrupted,
)
from pgg_abm.engines.compiled.codegen.asynchronous import AsynchronousLoop
from pgg_abm.engines.compiled.codegen.kernel_context import (
    ADDRESS,
    BYTE,
    FLOAT64,
    INT64,
    KernelContext,
)
from pgg_abm.engines.compiled.codegen.turns import Turns
from pgg_abm.engines.compiled.pass_spec import DRAWN_BY, Body, Mode, Pass
from pgg_abm.engines.compiled.spans import PLAYERS_BETWEEN_POLLS
from pgg_abm.engines.data.columns import LIVING
from pgg_abm.engines.data.relations import Relation
from pgg_abm.engines.formulas.blocks import Block, emit_block_call
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.game.schedules import Order

FAULTS = {"benefit": kernel_context.BENEFIT_FAULT, "rule": kernel_context.RULE_FAULT}

_NOT_INLINED = ("mutated_", "build_tree_")  # These are long, and seldom called.
_MAX_UNROLLED_GROUP = 128  # Larger ones would take too long to compile.
_MAX_UNROLLED_TWICE = 8  # This lower limit holds where one unrolled sum lies within another.
_addresses: dict[str, int] = {}


def address_of(code: Code, planned: Pass, addressing: Addressing, blocks: dict[str, Block]) -> int:
    """Return the address of a pass's machine code, which is linked unless a cache holds it.

    `blocks` are the formulas to write into the pass. It calls any other by its address.
    """
    program = code.key(with_protocol=code.effects[planned.body].has(Verb.DRAW))
    formulas = {name: block.key for name, block in blocks.items()}
    switches = sorted(switch.name for switch in planned.switches)
    facts = (program, planned.body, planned.order, switches, addressing, formulas)
    key = hashlib.sha256(repr(facts).encode()).hexdigest()
    entry = f"pgg_pass_{key}"
    is_portable = code.inputs.is_portable and all(block.is_portable for block in blocks.values())
    with compiling, failures_as_compile_errors(lambda: line_of_class(code.player_class)):
        if key not in _addresses:
            if not (is_portable and (object_file := cache.load(key))):
                module = _module(entry, code, planned, addressing, blocks)
                libraries = [block.for_linking()[1] for block in blocks.values()]
                object_file, portable = linking.link(
                    module,
                    code.bitcode,
                    libraries,
                    entry,
                    _NOT_INLINED,
                    _hint_for_short_loops(planned, addressing),
                )
                if portable and is_portable:
                    cache.save(key, object_file)
            _addresses[key] = linking.load(object_file, entry)
        return _addresses[key]


def _hint_for_short_loops(planned: Pass, addressing: Addressing) -> str:
    """Return LLVM's hint for the loops over a group's members.

    Unrolled, a loop of a varying length would have several branches to mispredict, not one.
    """
    if _unrolls(planned, addressing):
        return UNROLL
    return MAY_UNROLL if addressing.main.degree else KEEP_ROLLED


def _unrolls(planned: Pass, addressing: Addressing) -> bool:
    """A loop along a row is vectorized only if the sums within it are unrolled."""
    main = addressing.main
    if Shortcut.INNER_SPANS in planned.switches:
        return main.degree <= _MAX_UNROLLED_TWICE
    is_wide = main.extent > 1 and main.degree <= _MAX_UNROLLED_GROUP
    sums_cached_goods = planned.body is Body.PLAY and Shortcut.CACHED_GOODS in planned.switches
    return is_wide and (planned.body is Body.PRODUCE or sums_cached_goods)


def _module(
    entry: str, code: Code, planned: Pass, addressing: Addressing, blocks: dict[str, Block]
) -> ir.Module:
    """Write a pass's loop, and define all that the bitcode of its body leaves open."""
    module = linking.new_module()
    names = {switch.name for switch in planned.switches}
    for name in linking.undefined(code.bitcode, "pgg.switch."):
        kernel_context.switch_variable(module, name).initializer = BYTE(int(name in names))
    for name in linking.undefined(code.bitcode, "pgg.read."):
        _define_reader(module, addressing, *map(int, name.split(".")))
    for name, emit in (
        ("degree", partial(addressing.emit, "count_neighbours")),
        ("neighbour", partial(addressing.emit, "find_neighbour")),
        ("margin_after", partial(addressing.emit, "margin_after")),
        ("is_interior", addressing.main.is_interior),
    ):
        linked, arguments = _begin(kernel_context.function(module, name))
        linked.builder.ret(emit(linked, *arguments))
    for name in FAULTS:
        _define_formula(module, name, blocks.get(name), planned)
    _define_revise(module, blocks.get("rule"))
    context, work = _begin_pass(module, entry, addressing, planned)
    _write_loop(Turns(context, planned), code, addressing, work)
    context.builder.ret(context.faults())
    return module


def _write_loop(turns: Turns, code: Code, addressing: Addressing, work: ir.Value) -> None:
    """Write the loop over a pass's turns. `work` is its spans, or else its first turn."""
    context, planned = turns.context, turns.planned
    if planned.order is Order.BY_INDEX:
        addressing.main.visit_all(context, work, turns.take_numbered)
    elif Shortcut.DRAW_AHEAD in planned.switches:
        AsynchronousLoop(turns, code, addressing.main.extent).write(start=work)
    else:
        players, until_poll = context.get("players"), poll_counter(context.builder)
        is_slow = (
            planned.order is Order.BY_FITNESS and Shortcut.LOCAL_FITNESS not in planned.switches
        )
        count = players
        if Mode.IS_LISTED in planned.switches:
            count = context.get("listed_turns")
        elif code.recipe.is_mobile and planned.order is Order.BY_FITNESS:
            count = context.load("counters", INT64, INT64(LIVING))
        with cgutils.for_range(context.builder, count) as loop:
            stop_if_interrupted(context.builder, until_poll, players if is_slow else INT64(1))
            _write_turn(turns, loop.index)


def _write_turn(turns: Turns, number: ir.Value) -> None:
    order = turns.planned.order
    if Mode.IS_LISTED in turns.planned.switches:
        turns.take_listed(number)
        return
    if order is Order.SHUFFLED:
        turns.put_shuffled(number)
    else:
        turns.take(INT64(0), number, body=DRAWN_BY[order])
    turns.take_numbered(turns.context.get("player"), number)


def _begin(function: ir.Function) -> tuple[KernelContext, list[ir.Value]]:
    """Begin a function whose first argument is the context, and return its other arguments too."""
    address, *arguments = function.args
    return KernelContext(ir.IRBuilder(function.append_basic_block()), address), arguments


def _begin_pass(
    module: ir.Module, entry: str, addressing: Addressing, planned: Pass
) -> tuple[KernelContext, ir.Value]:
    """Begin a pass, and return its own copy of the context, and its spans or first turn.

    The arrays reach it as arguments, since only of those can one promise that they never overlap.
    """
    draws_ahead = Shortcut.DRAW_AHEAD in planned.switches
    given = map(kernel_context.llvm_type, kernel_context.GIVEN)
    kinds = [INT64 if draws_ahead else ADDRESS, INT64, *given]
    inner = ir.Function(module, ir.FunctionType(INT64, kinds), "pgg.pass")
    inner.attributes.add("noinline")
    outer = ir.Function(module, ir.FunctionType(INT64, [ADDRESS, ADDRESS, INT64]), entry)
    _define_entry(outer, inner, draws_ahead)
    builder, (spans, thread, *arguments) = ir.IRBuilder(inner.append_basic_block()), inner.args
    record = cgutils.alloca_once(builder, kernel_context.STRUCT, zfill=True)
    context = KernelContext(builder, builder.bitcast(record, ADDRESS))
    changing = () if Shortcut.DENSE_TABLE in planned.switches else kernel_context.OF_THE_TABLE
    for name, argument in zip(kernel_context.GIVEN, arguments, strict=True):
        if argument.type == ADDRESS and name not in changing:
            argument.add_attribute("noalias")
        if name in kernel_context.PACKED:
            # This lets LLVM read its numbers before a loop that may not need them.
            argument.attributes.dereferenceable, argument.attributes.align = 8 * PADDED_SLOTS, 8
    context.put(**dict(zip(kernel_context.GIVEN, arguments, strict=True)))
    # This lets LLVM drop the checks for overflow in arithmetic with a player's number.
    builder.assume(builder.icmp_unsigned("<", context.get("players"), INT64(2**31)))
    _allot_seen(context, addressing[Relation.ROLE_MODELS].degree, thread)
    context.put(vector_length=INT64(kernel_context.VECTOR_GROUPS))
    for name in kernel_context.IN_VECTOR:
        row = cgutils.alloca_once(builder, ir.ArrayType(FLOAT64, kernel_context.VECTOR_GROUPS))
        context.put(**{name: builder.bitcast(row, ADDRESS)})
    return context, spans


def _define_entry(entry: ir.Function, inner: ir.Function, draws_ahead: bool) -> None:
    """Define the function that calls a pass.

    Turns that are drawn ahead are taken in batches, with a check for Ctrl-C before each. A check
    within their own loop would slow it by a sixth.
    """
    context, (spans, thread) = _begin(entry)
    builder = context.builder

    def call_inner(work: ir.Value) -> ir.Value:
        arguments = (context.get(name) for name in kernel_context.GIVEN)
        return builder.call(inner, [work, thread, *arguments])

    if not draws_ahead:
        builder.ret(call_inner(spans))
        return
    players, turns = context.get("players"), INT64(PLAYERS_BETWEEN_POLLS)
    until_poll = poll_counter(builder)
    with cgutils.for_range_slice(builder, INT64(0), players, turns) as (start, _):
        stop_if_interrupted(builder, until_poll, turns)
        with builder.if_then(cgutils.is_not_null(builder, fault := call_inner(start))):
            builder.ret(fault)
    builder.ret(INT64(0))


def _allot_seen(context: KernelContext, degree: int, thread: ir.Value) -> None:
    """Give `revise` its rows. Those of a known length can become registers."""
    builder = context.builder
    length = max(degree + 1, RANDOM_NUMBERS)
    if degree:
        context.put(seen_length=INT64(length))
    for index, name in enumerate(kernel_context.SEEN):
        if degree:
            row = cgutils.alloca_once(builder, ir.ArrayType(FLOAT64, length))
        else:
            number = builder.add(builder.mul(thread, INT64(len(kernel_context.SEEN))), INT64(index))
            first = builder.mul(number, context.get("seen_length"))
            row = context.element("seen", FLOAT64, first)
        context.put(**{name: builder.bitcast(row, ADDRESS)})


def _define_reader(
    module: ir.Module, addressing: Addressing, bits: int, below: int, scope: int
) -> None:
    reader = kernel_context.reader(module, bits, below, scope)
    context, (array, index, origin, route, slot) = _begin(reader)
    builder = context.builder

    def load(index: ir.Value) -> ir.Value:
        value = builder.load(builder.gep(array, [index], inbounds=True))
        if below:
            value.set_metadata("range", module.add_metadata([value.type(0), value.type(below)]))
        return kernel_context.apart(builder, value, scope)

    relation = builder.lshr(route, INT64(kernel_context.RELATION_SHIFT))
    builder.ret(addressing.emit("read", context, index, relation, load, origin, route, slot))


def _define_revise(module: ir.Module, block: Block | None) -> None:
    context, (count,) = _begin(kernel_context.function(module, "revise"))
    rows = (context.element(name, FLOAT64, INT64(0)) for name in kernel_context.SEEN)
    context.builder.ret(_call_block(context, "rule", block, *rows, count))


def _call_block(
    context: KernelContext, name: str, block: Block | None, *arguments: ir.Value
) -> ir.Value:
    """Call a formula, and return whether it ended without an error."""
    builder = context.builder
    code = block.for_linking()[0] if block else context.get(f"{name}_code")
    ended = emit_block_call(builder, code, context.get(f"{name}_values"), *arguments)
    return builder.trunc(ended, cgutils.bool_t)


def _define_formula(module: ir.Module, name: str, block: Block | None, planned: Pass) -> None:
    context, arguments = _begin(kernel_context.function(module, name))
    builder = context.builder
    if block is None:
        _look_up_in_batch(context, name, arguments)
    cells = [cgutils.alloca_once_value(builder, value) for value in (*arguments, FLOAT64(0))]
    has_ended = _call_block(context, name, block, *cells, INT64(1))
    value = builder.select(has_ended, builder.load(cells[2]), FLOAT64(math.nan))
    if name == "rule" and Shortcut.UNCHECKED_RULE in planned.switches:
        is_sound = cgutils.true_bit
    elif name == "benefit":
        is_sound = _is_finite(builder, value)
    else:
        bounds = ((">=", FLOAT64(0)), ("<=", FLOAT64(1)))
        is_sound = builder.and_(*(builder.fcmp_ordered(how, value, bound) for how, bound in bounds))
    # A total that is not finite is the fault of a player, and has been noted.
    is_in_doubt = name == "benefit" and planned.switches & {
        Mode.OVERRIDES_CONTRIBUTE,
        Mode.OVERRIDES_PRODUCE,
    }
    is_fair = _is_finite(builder, arguments[0]) if is_in_doubt else cgutils.true_bit
    context.note_fault(builder.and_(is_fair, builder.not_(is_sound)), FAULTS[name])
    builder.ret(value)


def _is_finite(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [FLOAT64]), [value])
    return builder.fcmp_ordered("<", size, FLOAT64(math.inf))


def _look_up_in_batch(context: KernelContext, name: str, arguments: list[ir.Value]) -> None:
    """Collect a formula's arguments, or return its value, if `Jobs._run_batched` says so."""
    builder = context.builder
    batching, length = context.get("batching"), context.get("batch_length")
    indices = [
        builder.add(builder.mul(length, INT64(row)), context.get("turn")) for row in range(3)
    ]
    with builder.if_then(builder.icmp_signed("==", batching, INT64(FAULTS[name]))):
        for index, argument in zip(indices, arguments, strict=False):
            context.store("batch", index, argument)
        builder.ret(FLOAT64(math.nan))
    with builder.if_then(builder.icmp_signed("==", batching, INT64(-FAULTS[name]))):
        *collected, value = (context.load("batch", FLOAT64, index) for index in indices)
        same = (
            builder.fcmp_ordered("==", *pair) for pair in zip(collected, arguments, strict=True)
        )
        with builder.if_then(builder.and_(*same)):
            builder.ret(value)
