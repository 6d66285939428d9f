"""A benefit function, an update rule or a game's payoffs, made ready for an engine to call."""
