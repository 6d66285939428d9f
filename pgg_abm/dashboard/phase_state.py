"""The phase page, apart from its widgets."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pgg_abm.dashboard import forms
from pgg_abm.dashboard.planes import Plane
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.component import named
from pgg_abm.game.families import FAMILIES, takers
from pgg_abm.game.runs import make_seed
from pgg_abm.game.settings import EXECUTION, YIELDING, Settings
from pgg_abm.parameters import Parameter

_AXES = ("threshold", "steepness")
_STEEPNESSES = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 30)
_ROWS = 21
_MAX_CELLS = 2500
_MAX_SLICES = 200
_FOLDER = Parameter("results", str, "", "The --out folder of a sweep; empty to simulate here")


class PhaseState:
    def __init__(self, keywords: Mapping[str, Any], results: PathLike | None, rng: Any = 1) -> None:
        self.form = forms.Form()
        self.seed = make_seed(rng)
        self.playing = True
        self.folder = self.slice = ""
        self._slices: dict[str, Any] = {}
        self._settings = _checked(forms.watchable(keywords))
        self._plane: Plane | None = None
        if results:
            self.set(_FOLDER.name, str(results))

    @property
    def plane(self) -> Plane:
        self._plane = self._plane or self._new_plane(self._settings)
        return self._plane

    def toggle(self) -> None:
        self.playing = not self.playing
        self.plane.stop()

    def tick(self) -> None:
        if self.playing:
            self.plane.keep_simulating()

    def status(self) -> str:
        plane = self.plane
        done = f"{np.isfinite(plane.simulated).sum()} of {plane.simulated.size} points"
        return f"Sweep's mean: {done}" if self.folder else f"One run each: {done}"

    def view_fields(self) -> list[dict[str, Any]]:
        controls = [_FOLDER, self._slice_control()] if len(self._slices) > 1 else [_FOLDER]
        return self.form.fields(controls, {_FOLDER.name: self.folder, "slice": self.slice})

    def game_fields(self) -> list[dict[str, Any]]:
        return (
            []
            if self.folder
            else self.form.fields(self._controls().values(), self._settings.keywords())
        )

    def set(self, name: str, text: str) -> None:
        if name == _FOLDER.name:
            self.form.submit(_FOLDER, text, self._load)
        elif name == "slice" and self._slices:
            self.form.submit(self._slice_control(), text, lambda it: self._show(self._slices, it))
        elif name in (controls := self._controls()) and not self.folder:
            self.form.submit(controls[name], text, functools.partial(self._change, name))

    def _slice_control(self) -> Parameter:
        return Parameter("slice", str, "", "The sweep's other axes", choices=tuple(self._slices))

    def _controls(self) -> dict[str, Parameter]:
        controls = {
            k: it for k, it in forms.declarations_of(self._settings).items() if k not in _AXES
        }
        names = tuple(cls.name for cls in takers(_AXES[0]) if cls in takers(_AXES[1]))
        return controls | {"benefit_function": replace(controls["benefit_function"], choices=names)}

    def _change(self, name: str, value: Any) -> None:
        settings = forms.changed(self._settings, name, value)
        self._replace(self._new_plane(settings))
        self._settings = settings

    def _new_plane(self, settings: Settings) -> Plane:
        group_size = settings.topology.links // settings.topology.players + 1
        return Plane(
            settings, np.linspace(0, group_size, _ROWS).round(6).tolist(), _STEEPNESSES, self.seed
        )

    def _replace(self, plane: Plane | None) -> None:
        if self._plane:
            self._plane.stop()
        self._plane = plane

    def _load(self, folder: str) -> None:
        slices = _read_slices(folder) if folder else {}
        if slices:
            self._show(slices, next(iter(slices)))
        else:
            self._replace(None)
        self.folder, self._slices = folder, slices

    def _show(self, slices: dict[str, Any], name: str) -> None:
        keywords, points = slices[name]
        grid = points.pivot_table(index=_AXES[0], columns=_AXES[1], values="cooperation")
        if grid.size > _MAX_CELLS:
            raise InputError(
                f"The plane has {grid.size:,} cells; the page draws {_MAX_CELLS:,}. Use "
                "pgg-abm plot."
            )
        for family in FAMILIES.keys() & keywords.keys() - {*YIELDING}:
            if isinstance(keywords[family], str):  # by name only: a store opens no other file
                keywords = keywords | {family: named(FAMILIES[family], keywords[family])}
        capped = {
            key: min(keywords[key], cap) for key, cap in forms.CAPS.items() if key in keywords
        }
        plane = Plane(
            forms.watchable(keywords | capped),
            grid.index.tolist(),
            grid.columns.tolist(),
            self.seed,
        )
        plane.simulated[:], plane.pending = grid.to_numpy(), []
        self._replace(plane)
        self.slice = name


def _checked(settings: Settings) -> Settings:
    if not settings.keywords().keys() >= set(_AXES):
        raise InputError("The phase page needs a benefit function with threshold and steepness.")
    return settings


def _read_slices(folder: str) -> dict[str, Any]:
    """Return the keywords and points of each threshold-steepness plane in a sweep, by its name."""
    from pgg_abm.sweeps.results import parameters_of, summarise

    try:
        summary = summarise(folder)
    except OSError as error:
        raise InputError(str(error)) from None
    if not all(name in summary and summary[name].nunique() > 1 for name in _AXES):
        raise InputError("The sweep must vary both threshold and steepness.")
    summary = summary.dropna(subset=list(_AXES))
    others = [name for name in parameters_of(summary) if name not in (*_AXES, *EXECUTION)]
    varying = [name for name in others if summary[name].nunique() > 1]
    slices = {}
    groups = sorted(
        (it for _, it in summary.groupby(others, dropna=False, sort=False)), key=len, reverse=True
    )
    for points in groups[:_MAX_SLICES]:
        keywords = points[others].iloc[:1].dropna(axis=1).to_dict("records")[0]
        name = ", ".join(
            f"{key} {forms.text_of(keywords[key])}" for key in varying if key in keywords
        )
        slices[name] = (keywords, points)
    return slices
