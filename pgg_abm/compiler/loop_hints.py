"""Hints that tell LLVM how to optimise a loop."""

from collections.abc import Sequence

from llvmlite import ir

MAY_UNROLL = "pgg.loop.may.unroll"  # LLVM ignores this one, unless `link` replaces it.
UNROLL, KEEP_ROLLED = "llvm.loop.unroll.full", "llvm.loop.unroll.runtime.disable"


def interleave(latch: ir.Block, vectors: int = 4) -> None:
    """Ask for several vectors at a time in the loop that a block closes.

    LLVM leaves a long loop body at one vector, where the processor waits on its chain of
    dependent operations. Python has no way to spell the hint that asks for more.
    """
    _hint(latch, "llvm.loop.interleave.count", ir.IntType(32)(vectors))


def keep_short(latch: ir.Block) -> None:
    """Spare LLVM the work of unrolling or vectorizing a loop that takes few turns."""
    _hint(latch, "llvm.loop.disable_nonforced")


def keep_for_vectors(latch: ir.Block) -> None:
    """Keep a loop of a few turns from being unrolled, after which it would not be vectorized."""
    _hint(latch, "llvm.loop.unroll.count", ir.IntType(32)(1))


def note_short_loop(builder: ir.IRBuilder) -> None:
    """Note that the present block starts a loop whose length may be known once it is linked."""
    vars(builder.module).setdefault("loop_heads", []).append(builder.block)


def mark_short_loops(module: ir.Module) -> None:
    """Give those loops the hint `MAY_UNROLL`, which has to wait until their ends are written."""
    for head in vars(module).get("loop_heads", ()):
        node, blocks = _loop_node(module, [MAY_UNROLL]), head.function.blocks
        for end in (block.terminator for block in blocks[blocks.index(head) :]):
            if end and any(target is head for target in end.operands):
                end.set_metadata("llvm.loop", node)


def _hint(latch: ir.Block, *words: str | ir.Constant) -> None:
    latch.terminator.set_metadata("llvm.loop", _loop_node(latch.module, words))


def _loop_node(module: ir.Module, words: Sequence[str | ir.Constant]) -> ir.MDValue:
    hint = module.add_metadata(list(words))
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)
    return node
