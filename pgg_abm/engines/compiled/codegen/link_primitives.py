"""The primitives by which kernels find, add and remove a link, and reach its weight."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher

from pgg_abm.compiler import linking
from pgg_abm.compiler.references import primitive
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.entries import array_at
from pgg_abm.engines.compiled.codegen.kernel_context import FLOAT64, INT32, INT64, KernelContext
from pgg_abm.engines.compiled.codegen.reference_types import (
    SLOT,
    KernelReference,
    on_reference,
)
from pgg_abm.engines.data.growable_rows import append_slot, remove_slot
from pgg_abm.engines.data.relations import Relation

_NEIGHBOURS = INT64(Relation.NEIGHBOURS.value)


@on_reference(types.int64, types.int64)
def degree_of(context: KernelContext, index: ir.Value, player: ir.Value) -> ir.Value:
    """Return the number of neighbours of the player with a number."""
    return context.call("degree", player, _NEIGHBOURS)


@on_reference(types.int64, types.int64, types.int64)
def neighbour_at(
    context: KernelContext, index: ir.Value, player: ir.Value, position: ir.Value
) -> ir.Value:
    """Return the number of one of that player's present neighbours."""
    return context.call("neighbour", player, _NEIGHBOURS, INT64(0), position, context.get("logged"))


@on_reference(types.int64, types.int64, types.int64)
def slot_at(
    context: KernelContext, index: ir.Value, player: ir.Value, position: ir.Value
) -> ir.Value:
    """Return where the arrays of links have that neighbour. A stencil has no such arrays."""
    first = context.load(kernel_context.ROWS[Relation.NEIGHBOURS][0], INT32, player)
    return context.builder.add(context.builder.zext(first, INT64), position)


@on_reference(types.float64, types.int64)
def weight_in(context: KernelContext, index: ir.Value, slot: ir.Value) -> ir.Value:
    """Return the weight in such a slot."""
    return context.load("link_weights", FLOAT64, slot)


@primitive(types.int64, KernelReference)
def position_hint(target: BaseContext, builder: ir.IRBuilder, player: ir.Value) -> ir.Value:
    """Return a player's position in the row from which it was taken, or 0 if there was none."""
    return builder.extract_value(player, SLOT)


@on_reference(types.none, types.int64, types.float64)
def put_weight(context: KernelContext, index: ir.Value, slot: ir.Value, weight: ir.Value) -> None:
    """Store the weight in such a slot."""
    context.store("link_weights", slot, weight)


@on_reference(types.boolean, types.int64, types.int64, types.float64)
def append_to_row(context: KernelContext, index: ir.Value, *arguments: ir.Value) -> ir.Value:
    """Call `append_slot` with a player, its new neighbour and their weight."""
    return _call_on_rows(context, append_slot, arguments)


@on_reference(types.none, types.int64, types.int64)
def remove_from_row(context: KernelContext, index: ir.Value, *arguments: ir.Value) -> None:
    """Call `remove_slot` with a player and a position in its row."""
    _call_on_rows(context, remove_slot, arguments)


def _call_on_rows(
    context: KernelContext, edit: Dispatcher, arguments: Sequence[ir.Value]
) -> ir.Value:
    """Call a kernel of growable_rows.py. Of its arrays, it asks only the table for its length."""
    target, kinds, arrays = linking.target(), [], []
    for name in kernel_context.GROWABLE:
        dtype, held = (types.float64, FLOAT64) if name == "link_weights" else (types.int32, INT32)
        kinds.append(dtype[::1])
        data = context.element(name, held, INT64(0))
        arrays.append(array_at(context.builder, kinds[-1], data, [context.get("link_slots")]))
    kinds += [types.float64 if value.type == FLOAT64 else types.int64 for value in arguments]
    edit.as_helper.compile(tuple(kinds))
    result = edit.as_helper.overloads[tuple(kinds)]
    target.add_linking_libs([result.library])
    return target.call_internal(
        context.builder, result.fndesc, result.signature, [*arrays, *arguments]
    )
