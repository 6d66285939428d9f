"""The paper's game as one would write it without pgg-abm: in Mesa, in NumPy and in C."""
