"""The rules of the game, free of any engine: formulas, topologies, initial states, settings."""
