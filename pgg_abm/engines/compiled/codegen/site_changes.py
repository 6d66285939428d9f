"""The log of the moves, births and deaths in one turn, by which older references stay right.

Compiled code knows a mobile player by its site, and a list of neighbours by its centre. In Python
a variable keeps its player through a move, and a list keeps its members. So each change is logged
as two numbers, the site that was left and the site that was taken, and each reference holds the
length that the log had when it was made. If the log has grown since, the reference is brought up
to date from the later entries. In code that changes nothing, LLVM drops all of this.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir
from numba.core import cgutils

from pgg_abm.compiler.loop_hints import keep_short
from pgg_abm.engines.compiled.codegen.kernel_context import BYTE, INT64, KernelContext

NO_SITE = -1  # A child comes from there, and a player who dies goes there.
_FIRST_LEFT, _FIRST_TAKEN = -1, -2  # No site has these numbers.
_SEARCH = ir.FunctionType(INT64, [INT64.as_pointer(), INT64, INT64, INT64])


def site_now(context: KernelContext, site: ir.Value, seen: ir.Value) -> ir.Value:
    """Return where the player is who was on a site when the log had the length `seen`.

    For a dead player it is a number below -1 that no other has.
    """
    name = "pgg_site_now"
    if name not in context.builder.module.globals:
        with _each_entry(context.builder.module, name) as (builder, result, position, left, taken):
            after = builder.select(
                builder.icmp_signed("<", taken, INT64(0)), builder.sub(INT64(-2), position), taken
            )
            with builder.if_then(builder.icmp_signed("==", left, builder.load(result))):
                builder.store(after, result)
    return _search(context, name, site, seen)


def is_occupied(context: KernelContext, site: ir.Value) -> ir.Value:
    """Return 1 if a site holds a player now, and otherwise 0."""
    flag = context.load("occupied", BYTE, site)
    flag.set_metadata("range", context.builder.module.add_metadata([BYTE(0), BYTE(2)]))
    return context.builder.zext(flag, INT64)


def was_occupied(context: KernelContext, site: ir.Value, seen: ir.Value) -> ir.Value:
    """Do as `is_occupied` for the time at which the log had the length `seen`."""
    name, builder = "pgg_first_change", context.builder
    if name not in builder.module.globals:
        # It returns the kind of the first change to the site, or the site if there was none.
        with _each_entry(builder.module, name) as (inner, result, _, left, taken):
            for changed, code in (left, _FIRST_LEFT), (taken, _FIRST_TAKEN):
                with inner.if_then(inner.icmp_signed("==", changed, inner.load(result))):
                    inner.ret(INT64(code))
    flag = cgutils.alloca_once_value(builder, is_occupied(context, site))
    with builder.if_then(builder.icmp_signed("!=", seen, context.get("changes")), likely=False):
        first = _search(context, name, site, seen)
        with builder.if_then(builder.icmp_signed("<", first, INT64(0))):
            was_left = builder.icmp_signed("==", first, INT64(_FIRST_LEFT))
            builder.store(builder.zext(was_left, INT64), flag)
    return builder.load(flag)


@contextmanager
def each_site_taken(context: KernelContext) -> Iterator[ir.Value]:
    """Loop over the changes of the turn so far, and give the site that each has filled, if any."""
    builder, length = context.builder, context.get("changes")
    with cgutils.for_range_slice(builder, INT64(1), length, INT64(2)) as (position, _):
        yield context.load("site_changes", INT64, position)
        latch = builder.block
    keep_short(latch)


def _search(context: KernelContext, name: str, site: ir.Value, seen: ir.Value) -> ir.Value:
    log, builder = context.element("site_changes", INT64, INT64(0)), context.builder
    return builder.call(builder.module.globals[name], [log, site, seen, context.get("changes")])


@contextmanager
def _each_entry(
    module: ir.Module, name: str
) -> Iterator[tuple[ir.IRBuilder, *tuple[ir.Value, ...]]]:
    """Define a function that goes over a part of the log, and returns one variable.

    Give its builder, that variable, which starts as a site, and each entry's position and sites.
    """
    function = ir.Function(module, _SEARCH, name)
    function.linkage = "linkonce_odr"
    for attribute in ("noinline", "nounwind"):  # compiler/polling.py says why it is not "cold".
        function.attributes.add(attribute)
    builder, (log, site, start, end) = ir.IRBuilder(function.append_basic_block()), function.args
    result = cgutils.alloca_once_value(builder, site)
    with cgutils.for_range_slice(builder, start, end, INT64(2)) as (position, _):
        left, taken = (
            builder.load(builder.gep(log, [builder.add(position, INT64(part))])) for part in (0, 1)
        )
        yield builder, result, position, left, taken
    builder.ret(builder.load(result))
