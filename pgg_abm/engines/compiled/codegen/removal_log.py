"""The log of the links that one turn has removed, by which older lists of neighbours stay right.

In Python `self.neighbours` is a new list, so a loop over it may unlink its members. In compiled
code it is only a player and a length. So each removal is logged for both of its rows, and each list
holds the length that the log had when it was made. A new link needs no entry, since it comes last.
"""

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.engines.compiled.codegen.kernel_context import INT64, REMOVAL_SIZE, KernelContext


def present_position(
    context: KernelContext, index: ir.Value, former: ir.Value, logged: ir.Value
) -> ir.Value:
    """Return a neighbour's position now, given that when the log had `logged` numbers.

    If that link has been removed, the function that is being written returns the neighbour.
    """
    builder, end = context.builder, context.get("logged")
    present = cgutils.alloca_once_value(builder, former)
    with cgutils.for_range_slice(builder, logged, end, INT64(REMOVAL_SIZE)) as (start, _):
        player, position, other = (
            context.load("removal_log", INT64, builder.add(start, INT64(part)))
            for part in range(REMOVAL_SIZE)
        )
        with builder.if_then(builder.icmp_signed("==", player, index)):
            earlier = builder.load(present)
            with builder.if_then(builder.icmp_signed("==", position, earlier)):
                builder.ret(other)
            moves_up = builder.zext(builder.icmp_signed("<", position, earlier), INT64)
            builder.store(builder.sub(earlier, moves_up), present)
    return builder.load(present)
