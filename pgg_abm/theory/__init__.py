"""Predictions of a model's outcome from its keywords, without a run."""

from pgg_abm.theory.prediction import (
    Prediction,
    group_optimum,
    invasion_fitness,
    predict,
    selection_gradient,
    well_mixed_gradient,
)
from pgg_abm.theory.replicator import RestPoint
from pgg_abm.theory.thresholds import critical_synergy

__all__ = [
    "Prediction",
    "RestPoint",
    "critical_synergy",
    "group_optimum",
    "invasion_fitness",
    "predict",
    "selection_gradient",
    "well_mixed_gradient",
]
