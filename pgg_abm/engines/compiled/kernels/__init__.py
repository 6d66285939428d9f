"""Python that never runs as it stands: the compiler reads it, together with the user's class."""
