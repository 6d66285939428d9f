"""What a Measure sees of a run, and the call that asks it."""

import math
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pgg_abm.engines.data.stream import links_at
from pgg_abm.engines.simulation import Simulation, copy_of_strategies
from pgg_abm.errors import FormulaError, show
from pgg_abm.game.component import label
from pgg_abm.game.measures import Measure
from pgg_abm.game.space.structure import EMPTY
from pgg_abm.game.space.topologies import Mixed, edges_in


class Frame:
    """Read-only copies, each made when it is first asked for."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.names = simulation.settings.names

    @cached_property
    def strategies(self) -> Any:
        return _frozen(copy_of_strategies(self._simulation))

    @property
    def public_goods(self) -> Any:
        return self._outcomes[0]

    @property
    def payoffs(self) -> Any:
        return self._outcomes[1]

    @cached_property
    def state(self) -> dict[str, Any]:
        return {
            name: _frozen(array.copy()) for name, array in self._simulation.state.arrays.items()
        }

    @cached_property
    def links(self) -> Any:
        simulation, structure = self._simulation, self._simulation.structure
        if isinstance(structure.playing, Mixed):
            return _frozen(edges_in(links_at(structure.playing, simulation.key, simulation.step)))
        return _frozen(structure.edges)

    def shaped(self, values: Any) -> Any:
        is_whole = np.asarray(values).dtype.kind == "i"
        return self._simulation.structure.spread(
            np.asarray(values), EMPTY if is_whole else math.nan
        )

    @cached_property
    def _outcomes(self) -> tuple[Any, ...]:
        return tuple(map(_frozen, self._simulation.outcomes()))


def values_of(measures: Sequence[Measure], simulation: Simulation) -> dict[str, float]:
    frame, values = Frame(simulation), {}
    for measure in measures:
        name = label(type(measure))
        culprit = f"At step {simulation.step:,} the measure {name!r}"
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


def _frozen(array: Any) -> Any:
    array.flags.writeable = False  # the next measure gets the same array
    return array
