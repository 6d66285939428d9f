"""Loops that could go on without end, or for very long.

A loop is *open* if the values that it meets decide when it ends: a `while`, a `for` over a list
that grows meanwhile, a `for` over a range with such a bound, or one over a long range that it may
leave early. Given a state that Python never meets, it might not end. Every open loop, and every
long range, looks for a Ctrl-C as it goes.
"""

import itertools
from collections.abc import Iterator

from numba import types
from numba.core import analysis, ir
from numba.core.compiler import StateDict

from pgg_abm.compiler import statements
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.program import HELPER, NJIT


def loops_to_poll(state: StateDict) -> set[int]:
    """Return the first blocks of the loops that must poll, and note if one of them is open."""
    blocks, headers = state.func_ir.blocks, set()
    for header, loop in analysis.compute_cfg_from_blocks(blocks).loops().items():
        advancing = next(blocks[header].find_exprs("iternext"), None)
        sources = list(_parts(state.typemap[advancing.value.name])) if advancing else []
        lists = {source.container for source in sources if isinstance(source, types.ListIter)}
        grown = {kind for label in loop.body for kind in _grown_in(state, blocks[label])}
        is_long = state.has_long_range and types.range_iter64_type in sources
        targets = (blocks[label].terminator.get_targets() for label in loop.body - {header})
        may_leave_early = not loop.body.issuperset(itertools.chain(*targets))
        is_open = advancing is None or lists & grown or (is_long and may_leave_early)
        if is_open:
            state.effects.add(Effect(Verb.OPEN_LOOP))
        if is_open or is_long:
            headers.add(header)
    return headers


def _parts(kind: types.Type) -> Iterator[types.Type]:
    """Yield a type, and those within it if it is a tuple or comes from `zip` or `enumerate`."""
    yield kind
    if isinstance(kind, types.EnumerateType):
        yield from _parts(kind.source_type)
    elif isinstance(kind, types.ZipType | types.BaseTuple):
        for part in getattr(kind, "source_types", kind):
            yield from _parts(part)


def _grown_in(state: StateDict, block: ir.Block) -> Iterator[types.Type]:
    """Yield the types of the values that a block may add to."""
    code, handed_over = state.func_ir, [value.lhs for value in block.find_exprs("inplace_binop")]
    for store in block.find_insts((ir.SetItem, ir.StaticSetItem)):
        if isinstance(state.typemap[store.value.name], types.IterableType):  # It fills a slice.
            handed_over += [] if _is_being_built(code, store.target) else [store.target]
    for call in block.find_exprs("call"):
        callee = statements.sole_origin(code, call.func)
        if isinstance(callee, ir.Global):
            handed_over += call.args if callee.name in (HELPER, NJIT) else []
        elif statements.operation(callee) == "getattr" and not _is_being_built(code, callee.value):
            handed_over.append(callee.value)
    for variable in handed_over:
        yield from _parts(state.typemap[variable.name])


def _is_being_built(code: ir.FunctionIR, variable: ir.Var) -> bool:
    """Say whether it is the list of a comprehension, which no loop can go over yet."""
    made = statements.origins(code, variable)
    is_unnamed = all(name.startswith("$") for name in statements.aliases(code, variable))
    return is_unnamed and all(
        statements.operation(value) in ("build_list", "phi") for value in made
    )
