"""The log of the links that one turn has removed, by which older lists of neighbours stay right.

In Python `self.neighbours` is a new list, so a loop over it may unlink its members. In compiled
code it is only a player and a length. So each removal is logged for both of its rows, and each list
holds the length that the log had when it was made. A new link needs no entry, since it comes last.
"""

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.engines.compiled.codegen.kernel_context import CUT_LENGTH, INT64, KernelContext


def present_slot(
    context: KernelContext, index: ir.Value, slot: ir.Value, cuts: ir.Value
) -> ir.Value:
    """Return where a player's neighbour stands now, given its slot after so many `cuts`.

    If that link has been removed, the function that is being written returns the neighbour.
    """
    builder, end = context.builder, context.get("cuts")
    present = cgutils.alloca_once_value(builder, slot)
    with cgutils.for_range_slice(builder, cuts, end, INT64(CUT_LENGTH)) as (start, _):
        player, position, other = (
            context.load("cut_links", INT64, builder.add(start, INT64(part)))
            for part in range(CUT_LENGTH)
        )
        with builder.if_then(builder.icmp_signed("==", player, index)):
            earlier = builder.load(present)
            with builder.if_then(builder.icmp_signed("==", position, earlier)):
                builder.ret(other)
            moves_up = builder.zext(builder.icmp_signed("<", position, earlier), INT64)
            builder.store(builder.sub(earlier, moves_up), present)
    return builder.load(present)
