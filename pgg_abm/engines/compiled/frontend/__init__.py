"""Translates a class of players to LLVM bitcode, and finds what its methods read and write."""
