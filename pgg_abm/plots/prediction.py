"""The figure of what adaptive dynamics predicts for the continuous game."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pgg_abm import theory
from pgg_abm.errors import InputError
from pgg_abm.plots import style
from pgg_abm.spelling import by_place


@style.styled()
def plot_invasibility(**keywords: Any) -> Figure:
    """Draw the selection gradients, and which mutants invade a well-mixed population.

    Args:
        **keywords: Keywords of the model.

    Returns:
        A Matplotlib figure.
    """
    prediction = theory.predict(**keywords)
    if prediction.rest_points is not None:
        raise InputError(
            "Invasibility is drawn only for the continuous game. "
            + by_place(python="Use theory.predict instead.", command="Leave out --plot.")
        )
    stable, unstable = prediction.stable_levels, prediction.unstable_levels
    if stable is None or unstable is None:
        raise InputError(f"There is no prediction to plot: {prediction.reason}")
    levels = np.linspace(0, 1, 601)
    figure, axes = style.new_figure(1, 2, (8.4, 4.2))
    slopes, plane = axes.flat
    slopes.axhline(0, color="0.7", linewidth=0.8)
    here = theory.selection_gradient(levels, **keywords)
    mixed = theory.well_mixed_gradient(levels, **keywords)
    slopes.plot(levels, here, label="This population", **style.line(0))
    slopes.plot(levels, mixed, label="Well mixed", **style.line(1))
    for label, found, fill in (("Stable", stable, "black"), ("Unstable", unstable, "white")):
        if found:
            zeros = np.zeros(len(found))
            slopes.scatter(found, zeros, c=fill, edgecolors="black", zorder=3, label=label)
    slopes.set(xlabel="Resident strategy", ylabel="Selection gradient")
    slopes.set_title("Cooperation grows above the line")
    slopes.legend()
    fitness = theory.invasion_fitness(levels[:, None], levels[None, :], **keywords)
    shades = ListedColormap(["white", "#7FB8D8"])
    plane.imshow(fitness > 0, origin="lower", extent=(0, 1, 0, 1), cmap=shades, vmin=0, vmax=1)
    plane.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    plane.set(xlabel="Resident strategy", ylabel="Mutant strategy")
    plane.set_title("Shaded: the mutant invades if well mixed")
    return figure
