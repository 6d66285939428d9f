"""What the phase page shows: its axes, its measure and, of a stored sweep, which slice."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pgg_abm.dashboard.forms import VIEW, slider_range
from pgg_abm.dashboard.heat_maps import Axis
from pgg_abm.dashboard.menus import Menu, Texts, name_of
from pgg_abm.dashboard.playback import read_view
from pgg_abm.dashboard.stored_planes import StoredSweep
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.errors import InputError
from pgg_abm.game.benefits import Sigmoid
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter, declared

_AXES = (f"{VIEW}across", f"{VIEW}up")
_ENDS = ("from", "to")
_MEASURE, _SLICE = f"{VIEW}measure", f"{VIEW}slice"
_POINTS = Parameter(f"{VIEW}points", int, 21, "Values on each axis, at most", 2, 50)
_PAPERS_AXES = ("steepness", "threshold")
_PAPERS_STEEPNESSES = (0.1, 30)
_ROUND_FACTORS = (1, 1.5, 2, 3, 5, 7)


class PhaseView:
    """Each control's choices follow from those before it. A value that no longer fits is reset."""

    def __init__(
        self,
        menu: Menu,
        settings: Settings,
        sweep: StoredSweep | None,
        earlier: Mapping[str, Any],
        texts: Texts,
    ) -> None:
        """`earlier` is the `carried` of the view that the entries `texts` change."""
        self.settings, self.sweep = settings, sweep
        self.measured = settings  # These have the chosen measure too.
        self.controls: list[Parameter] = []
        self.values: dict[str, Any] = {}
        self._menu, self._earlier, self._texts = menu, _swapped(earlier, texts), texts
        self._choose_axes()
        if not sweep:
            self._add(_POINTS)
        elif len(slices := tuple(sweep.slices(self.names))) > 1:
            self._add(Parameter(_SLICE, str, slices[0], "The sweep's other axes", choices=slices))
        self._choose_measure()
        read_view(texts, self.controls)  # This refuses an entry for any other control.

    @property
    def names(self) -> list[str]:
        """The parameters across and up."""
        return [self.values[axis] for axis in _AXES]

    @property
    def measure(self) -> str:
        """The name of the measure that colours the cells."""
        return self.values[_MEASURE]

    @property
    def chosen(self) -> dict[str, Any]:
        """The values that are not the defaults."""
        defaults = {control.name: control.default for control in self.controls}
        return {name: value for name, value in self.values.items() if value != defaults[name]}

    @property
    def carried(self) -> dict[str, Any]:
        """The values that the next view starts from: the chosen ones, and both axes."""
        return self.chosen | dict(zip(_AXES, self.names, strict=True))

    def key(self) -> object:
        """Views of one key differ in their measure alone."""
        others = {name: value for name, value in self.values.items() if name != _MEASURE}
        return self._menu.texts_of(self.settings), self.sweep, others

    def stored_points(self, sweep: StoredSweep) -> pd.DataFrame:
        """Return the rows of the chosen slice of a sweep."""
        slices = sweep.slices(self.names)
        return slices[self.values.get(_SLICE) or min(slices)]

    def axes(self) -> list[Axis]:
        """Return the two axes of a plane that is to be simulated."""
        ends = [[self.values[f"{axis}_{end}"] for end in _ENDS] for axis in _AXES]
        return [
            Axis(name, _spread(low, high, self.values[_POINTS.name]))
            for name, (low, high) in zip(self.names, ends, strict=True)
        ]

    def _add(self, control: Parameter, *, is_carried: bool = True) -> Any:
        """Add a control, and return its value: the entered one, the carried one or the default."""
        name = control.name
        value = self._earlier.get(name) if is_carried else None
        if name in self._texts:
            value = read_view({name: self._texts[name]}, [control])[name]
        elif value is None or (control.choices and value not in control.choices):
            value = control.default
        self.controls.append(control)
        self.values[name] = value
        return value

    def _choose_axes(self) -> None:
        numeric = {} if self.sweep else self._numeric()
        names = list(self.sweep.numeric if self.sweep else numeric)
        if {*_PAPERS_AXES} == {*names[:2]}:
            names[:2] = _PAPERS_AXES
        taken: list[str] = []
        for axis in _AXES:
            free = next(name for name in names if name not in taken)
            help = f"The parameter that runs {axis.removeprefix(VIEW)}"
            control = Parameter(axis, str, free, help, choices=tuple(names))
            taken.append(self._add(control, is_carried=self._earlier.get(axis) not in taken))
            if numeric:
                self._choose_range(axis, numeric[taken[-1]])
        if taken[0] == taken[1]:
            raise InputError("The axes need two different parameters.")

    def _choose_range(self, axis: str, declaration: Parameter) -> None:
        name, defaults = declaration.name, _range(declaration, self.settings)
        is_carried, ends = self._earlier.get(axis) == name, []
        for end, default in zip(_ENDS, defaults, strict=True):
            control = replace(declaration, name=f"{axis}_{end}", help=f"One end of {name}")
            ends.append(self._add(replace(control, default=default), is_carried=is_carried))
        low, high = ends
        if not -math.inf < low <= high < math.inf:
            raise InputError(f"{name} must run from a finite number up to another.")

    def _choose_measure(self) -> None:
        settings, further = self.settings, tuple[str, ...]()
        if not self.sweep and "measures" in settings.parts():
            further = self._menu.controls(settings)["measures"].choices
        choices = self.sweep.measures if self.sweep else (*measure_names(settings), *further)
        self._add(Parameter(_MEASURE, str, "cooperation", "What is coloured", choices=choices))
        taken = list(map(name_of, settings.measures))
        if self.measure in further and self.measure not in taken:
            more = {"measures": ",".join([*taken, self.measure])}
            self.measured = self._menu.changed(settings, more)

    def _numeric(self) -> dict[str, Parameter]:
        """Return the numeric parameters, first those of the chosen classes."""
        settings, controls = self.settings, self._menu.controls(self.settings)
        parts = (
            settings.model_class,
            settings.agent_class,
            settings.game,
            settings.benefit_function,
        )
        first = [name for part in parts for name in declared(type(part))]
        return {
            name: controls[name]
            for name in (*first, "cost", "noise", *controls)
            if name in controls and controls[name].kind in (int, float)
        }


def _swapped(earlier: Mapping[str, Any], texts: Texts) -> Mapping[str, Any]:
    """Swap the axes and their ranges, if an entry gives one axis the other's parameter."""
    for axis, other in itertools.permutations(_AXES):
        if texts.get(axis) == earlier.get(other, "") and other not in texts:
            ends = ("", *(f"_{end}" for end in _ENDS))
            swaps = {old + end: new + end for old, new in (_AXES, _AXES[::-1]) for end in ends}
            return {swaps.get(name, name): value for name, value in earlier.items()}
    return earlier


def _range(declaration: Parameter, settings: Settings) -> tuple[float, ...]:
    low, high = slider_range(declaration, 0)
    if declaration == declared(Sigmoid)["threshold"]:
        high = settings.playing.group_sizes()[-1]
    if declaration == declared(Sigmoid)["steepness"]:
        low, high = _PAPERS_STEEPNESSES
    return declaration.kind(low), declaration.kind(high)


def _spread(low: float, high: float, count: int) -> list[float]:
    """Return up to `count` values for an axis. Over a hundredfold range they grow by factors."""
    values = [low * (1 - share) + high * share for share in np.linspace(0, 1, count).tolist()]
    if isinstance(low, int):
        return list(map(round, values))
    if 0 < low < high / 100:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        rounds = [float(f"{factor}e{power}") for power in powers for factor in _ROUND_FACTORS]
        values = [low, *(value for value in rounds if low < value < high), high]
        values = [values[round(index)] for index in np.linspace(0, len(values) - 1, count)]
    return [float(f"{value:.10g}") for value in values]
