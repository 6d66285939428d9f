"""Figures of runs, sweeps and predictions. None of them touches pyplot's global state."""
