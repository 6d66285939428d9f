"""The figure of what adaptive dynamics predicts for the continuous game."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pgg_abm import theory
from pgg_abm.errors import InputError
from pgg_abm.plots import plain_text, style
from pgg_abm.plots.targets import AxesLike, Layout, plot_target
from pgg_abm.spelling import by_place


def plot_invasibility(*, ax: AxesLike = None, **keywords: Any) -> Figure:
    """Draw the selection gradients, and which mutants invade a well-mixed population.

    Args:
        ax: Two axes of your own to draw in, for the gradients and for the mutants.
        **keywords: Keywords of the model.

    Returns:
        A new Matplotlib figure, or that of `ax`.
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
    here = theory.selection_gradient(levels, **keywords)
    mixed = theory.well_mixed_gradient(levels, **keywords)
    fitness = theory.invasion_fitness(levels[:, None], levels[None, :], **keywords)
    with plot_target(ax, Layout(1, 2, (8.4, 4.2)), "the gradients and the mutants") as target:
        slopes, plane = target.panels
        width = min(slopes.bbox.width, plane.bbox.width)
        ink, paper, thin = style.text_colour(), style.background_colour(), style.line_width(0.8)
        slopes.axhline(0, color=style.faded(0.7), linewidth=thin)
        slopes.plot(levels, here, label="This population", **style.line(0))
        slopes.plot(levels, mixed, label="Well mixed", **style.line(1))
        for label, found, fill in (("Stable", stable, ink), ("Unstable", unstable, paper)):
            if found:
                zeros = np.zeros(len(found))
                slopes.scatter(found, zeros, c=fill, edgecolors=ink, zorder=3, label=label)
        slopes.set(xlabel="Resident strategy", ylabel="Selection gradient")
        plain_text.wrap(slopes.set_title("Cooperation grows above the line"), width)
        slopes.legend()
        shades = ListedColormap([paper, style.faded(0.5, style.colour(1))])
        plane.imshow(fitness > 0, origin="lower", extent=(0, 1, 0, 1), cmap=shades, vmin=0, vmax=1)
        plane.plot([0, 1], [0, 1], color=ink, linewidth=thin)
        plane.set(xlabel="Resident strategy", ylabel="Mutant strategy")
        plain_text.wrap(plane.set_title("Shaded: the mutant invades if well mixed"), width)
    return target.figure
