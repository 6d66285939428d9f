"""What the phase page shows: its axes, its measure and, of a stored sweep, which slice."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pgg_abm.dashboard.forms import VIEW, slider_range
from pgg_abm.dashboard.heat_maps import Axis
from pgg_abm.dashboard.menus import Menu, Texts, name_of
from pgg_abm.dashboard.playback import read_view
from pgg_abm.dashboard.stored_planes import StoredSweep
from pgg_abm.engines.data.measures import measure_names
from pgg_abm.errors import InputError
from pgg_abm.game.benefits import Sigmoid
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.topologies import group_sizes
from pgg_abm.parameters import Parameter, declared

_AXES = (f"{VIEW}across", f"{VIEW}up")
_ENDS = ("from", "to")
_MEASURE, _SLICE = f"{VIEW}measure", f"{VIEW}slice"
_POINTS = Parameter(f"{VIEW}points", int, 21, "Values on each axis, at most", 2, 50)
_PAPERS_AXES = ("steepness", "threshold")
_PAPERS_STEEPNESSES = (0.1, 30)
_LADDER = (1, 1.5, 2, 3, 5, 7)


class PhaseView:
    """Each control's choices follow from those before it. One that no longer fits starts anew."""

    def __init__(
        self,
        menu: Menu,
        settings: Settings,
        sweep: StoredSweep | None,
        earlier: Mapping[str, Any],
        texts: Texts,
    ) -> None:
        """`earlier` is the `kept` of the view that the entries `texts` change."""
        self.settings, self.sweep = settings, sweep
        self.controls: list[Parameter] = []
        self.values: dict[str, Any] = {}
        self._menu, self._earlier, self._texts = menu, _swapped(earlier, texts), texts
        self._choose_axes()
        if not sweep:
            self._add(_POINTS)
        elif len(slices := tuple(sweep.slices(self.names))) > 1:
            self._add(Parameter(_SLICE, str, slices[0], "The sweep's other axes", choices=slices))
        self._choose_measure()
        read_view(texts, self.controls)  # to refuse the rest

    @property
    def names(self) -> list[str]:
        return [self.values[it] for it in _AXES]

    @property
    def measure(self) -> str:
        return self.values[_MEASURE]

    @property
    def chosen(self) -> dict[str, Any]:
        """The values that are not the defaults."""
        return {
            it.name: value for it in self.controls if (value := self.values[it.name]) != it.default
        }

    @property
    def kept(self) -> dict[str, Any]:
        return self.chosen | dict(zip(_AXES, self.names, strict=True))

    def key(self) -> Any:
        """Views of one key differ in their measure alone, and can share their runs."""
        places = {name: it for name, it in self.values.items() if name != _MEASURE}
        return self._menu.texts_of(self.settings), self.sweep, places

    def stored_points(self, sweep: StoredSweep) -> Any:
        slices = sweep.slices(self.names)
        return slices[self.values.get(_SLICE) or min(slices)]

    def axes(self) -> list[Axis]:
        ends = [[self.values[f"{axis}_{end}"] for end in _ENDS] for axis in _AXES]
        return [
            Axis(name, _spread(low, high, self.values[_POINTS.name]))
            for name, (low, high) in zip(self.names, ends, strict=True)
        ]

    def _add(self, control: Parameter, *, is_kept: bool = True) -> Any:
        name = control.name
        value = self._earlier.get(name) if is_kept else None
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
            free = next(it for it in names if it not in taken)
            told = f"The parameter that runs {axis.removeprefix(VIEW)}"
            control = Parameter(axis, str, free, told, choices=tuple(names))
            taken.append(self._add(control, is_kept=self._earlier.get(axis) not in taken))
            if numeric:
                self._choose_range(axis, numeric[taken[-1]])
        if taken[0] == taken[1]:
            raise InputError("The axes need two different parameters.")

    def _choose_range(self, axis: str, declaration: Parameter) -> None:
        name, defaults = declaration.name, _range(declaration, self.settings)
        low, high = (
            self._add(
                replace(declaration, name=f"{axis}_{end}", help=f"One end of {name}", default=it),
                is_kept=self._earlier.get(axis) == name,
            )
            for end, it in zip(_ENDS, defaults, strict=True)
        )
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
            self.settings = self._menu.changed(settings, more)

    def _numeric(self) -> dict[str, Parameter]:
        """Those of the players and of what they play come first."""
        settings, controls = self.settings, self._menu.controls(self.settings)
        parts = (settings.agent_class, settings.game, settings.benefit_function)
        first = [name for part in parts for name in declared(type(part))]
        return {
            name: controls[name]
            for name in (*first, "cost", "noise", *controls)
            if name in controls and controls[name].kind in (int, float)
        }


def _swapped(earlier: Mapping[str, Any], texts: Texts) -> Mapping[str, Any]:
    """To give an axis the other's parameter is to swap them."""
    for axis, other in itertools.permutations(_AXES):
        if texts.get(axis) == earlier.get(other, "") and other not in texts:
            ways = {axis: other, other: axis}
            parts = {name: name.partition("_") for name in earlier}
            return {ways.get(a, a) + b + c: earlier[name] for name, (a, b, c) in parts.items()}
    return earlier


def _range(declaration: Parameter, settings: Settings) -> tuple[float, ...]:
    low, high = slider_range(declaration, 0)
    if declaration == declared(Sigmoid)["threshold"]:
        high = group_sizes(settings.topology)[-1]
    if declaration == declared(Sigmoid)["steepness"]:
        low, high = _PAPERS_STEEPNESSES
    return declaration.kind(low), declaration.kind(high)


def _spread(low: float, high: float, count: int) -> list[float]:
    """A range of over a hundredfold climbs by round factors."""
    values = [low * (1 - it) + high * it for it in np.linspace(0, 1, count).tolist()]
    if isinstance(low, int):
        return list(map(round, values))
    if 0 < low < high / 100:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        rungs = [float(f"{it}e{power}") for power in powers for it in _LADDER]
        values = [low, *(it for it in rungs if low < it < high), high]
        values = [values[round(it)] for it in np.linspace(0, len(values) - 1, count)]
    return [float(f"{it:.10g}") for it in values]
