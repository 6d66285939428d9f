"""The outcome without simulating. Functions take the model's keywords; docs/model.md derives them."""

from pgg_abm.theory.prediction import (
    Prediction,
    group_optimum,
    invasion_fitness,
    predict,
    selection_gradient,
    well_mixed_gradient,
)

__all__ = [
    "Prediction",
    "group_optimum",
    "invasion_fitness",
    "predict",
    "selection_gradient",
    "well_mixed_gradient",
]
