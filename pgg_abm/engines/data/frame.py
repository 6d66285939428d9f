"""What a Measure sees of a run, and the call that asks it."""

import math
import numbers
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.engines.data.run import Run
from pgg_abm.errors import FormulaError, show
from pgg_abm.game.component import label
from pgg_abm.game.measures import Measure
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.strategies import EMPTY


class Frame:
    """The argument of a `Measure`. It has read-only copies, each made when it is first needed."""

    def __init__(self, run: Run) -> None:
        self._run, self._rows = run, run.rows_of_living
        self.names = run.settings.strategy_space.names

    @cached_property
    def strategies(self) -> Array:
        """Each player's strategy, which in a game with names is a position among them."""
        return _frozen(self._run.copy_of_strategies()[self._rows])

    @property
    def public_goods(self) -> Floats:
        """The public good of the group that each player centres, or of each of a hypergraph's."""
        return self._outcomes[0]

    @property
    def payoffs(self) -> Floats:
        return self._outcomes[1]

    @cached_property
    def state(self) -> dict[str, Array | float]:
        """Each declared field by its name. Those of the model are shaped as the model has them."""
        state = {name: array[self._rows].copy() for name, array in self._run.columns.state.items()}
        return {
            name: _frozen(value) if isinstance(value, np.ndarray) else value
            for name, value in (state | self._run.copy_of_model_state()).items()
        }

    @cached_property
    def links(self) -> Array:
        """Each link of play once, as a pair of the players' numbers."""
        return _frozen(self._run.links_among_living())

    @cached_property
    def weights(self) -> Floats:
        """The weight of each of the `links`."""
        return _frozen(self._run.weights_among_living())

    @cached_property
    def degrees(self) -> Array:
        """Each player's number of neighbours, or on a hypergraph that of its groups."""
        return _frozen(self._run.degrees())

    def shaped(self, values: ArrayLike) -> Array:
        """Lay out an array with an entry for each player in the shape of `model.strategies`."""
        values = np.asarray(values)
        if self._run.structure.is_mobile:
            by_site = np.zeros((len(self._run.strategies), *values.shape[1:]), values.dtype)
            by_site[self._rows], values = values, by_site
        return self._run.spread(values, EMPTY if values.dtype.kind == "i" else math.nan)

    @cached_property
    def _outcomes(self) -> tuple[Floats, ...]:
        return tuple(_frozen(values[self._rows]) for values in self._run.outcomes())


def values_of(measures: Sequence[Measure], run: Run) -> dict[str, float]:
    """Call some measures on the present state, and return their values by their names.

    Once all players have died, each value is NaN.
    """
    if not run.living:
        return {label(type(measure)): math.nan for measure in measures}
    frame, values = Frame(run), {}
    for measure in measures:
        name = label(type(measure))
        culprit = f"At step {run.step:,} the measure {name!r}"
        try:
            value = measure(frame)
        except FormulaError:  # a payoff's own
            raise
        except Exception as error:
            raise FormulaError(f"{culprit} raised {error!r}.") from error
        number = value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]
        if not (isinstance(number, numbers.Real) and math.isfinite(number)):
            raise FormulaError(f"{culprit} returned {show(number)}. It must be a finite number.")
        values[name] = float(number)
    return values


def _frozen(array: Array) -> Array:
    array.flags.writeable = False  # the next measure gets the same array
    return array
