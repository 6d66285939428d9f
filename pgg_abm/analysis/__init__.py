"""Experiments on the model: fronts between strategies, and the fate of one mutant."""
