"""A compiler from users' Python methods to machine code that gives the same results.

`frontend` turns bytecode into Numba's IR. `reading` and `objects` rewrite that, and raise a
CompileError for all that is not known to be safe. `translate` has Numba infer the types, which
`typed` checks, and `linking` makes the machine code.
"""
