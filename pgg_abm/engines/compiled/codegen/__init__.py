"""Writes LLVM instructions: the loops over players, the lookups of neighbours, and the passes."""
