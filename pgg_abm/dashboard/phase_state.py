"""The state of the phase page, which shows a measure over two parameters."""

import math
from collections.abc import Callable

import numpy as np

from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Drawing, round_limits
from pgg_abm.dashboard.forms import REFUSALS, VIEW, Field, message_of
from pgg_abm.dashboard.heat_maps import PlanePoint, heat_map
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, within_limits
from pgg_abm.dashboard.phase_view import PhaseView
from pgg_abm.dashboard.planes import MAX_STEPS, Plane, SimulatedPlane
from pgg_abm.dashboard.playback import SHOWN_SEED, PageState, split
from pgg_abm.dashboard.sections import sections_of
from pgg_abm.dashboard.stored_planes import StoredSweep
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.changes import changed
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter
from pgg_abm.plots.colourings import ColourScale
from pgg_abm.plots.panels import is_share

_FOLDER = Parameter(
    f"{VIEW}results", str, "", "The --out folder of a sweep or a boundary; empty to simulate here"
)


class PhaseState(PageState):
    """Shows a stored sweep if it is given a folder, and else simulates one run for each cell."""

    name = "phase"

    def __init__(self, keywords: Keywords, results: PathLike | None, rng: object = 1) -> None:
        super().__init__(rng)
        self.menu, self.playing = Menu(keywords), True
        self.view = PhaseView(self.menu, self.menu.opening, None, {}, {})
        self._results = str(results or "")
        self._plane: Plane | None = None
        self._measured = self.view.measured.measure_labels  # The plane's runs take these.
        if results:
            self.set(_FOLDER.name, self._results)

    @property
    def plane(self) -> Plane:
        """The cells on show. They are made on first use, since predicting them all takes time."""
        self._plane = self._plane or _plane_of(self.view, self.seed)
        return self._plane

    def toggle(self) -> None:
        """Stop the simulating thread too. While the page plays, the next tick starts it again."""
        super().toggle()
        self.plane.stop()

    def tick(self) -> None:
        """Let the thread go on simulating for a moment."""
        if self.playing:
            self.plane.keep_simulating()

    def pick(self, cell: int) -> Settings | None:
        """Return the settings of a cell, or set `error` and return None."""
        try:
            point = self.plane.points[cell]
            return (self.plane.settings_at if self.view.sweep else _settings_at(self.view))(point)
        except Exception as error:
            self.error = f"This point cannot be opened. {message_of(error)}"
            return None

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """The cells are kept unless the settings, the axes or the seed change.

        They are also made again for a measure that their runs have not taken.
        """
        keywords, seed, entries = split(texts, self.seed)
        settings, sweep, carried = self.view.settings, self.view.sweep, self.view.carried
        if (folder := entries.pop(_FOLDER.name, None)) is not None:
            if folder and is_address:
                raise InputError("It may not name a folder. Type that in the results field.")
            sweep, carried = StoredSweep(folder.strip(), self.menu) if folder.strip() else None, {}
        if keywords:
            settings, sweep = self.menu.changed(settings, keywords, is_address=is_address), None
        view = PhaseView(self.menu, settings, sweep, {} if is_address else carried, entries)
        is_measured = {*view.measured.measure_labels} <= {*self._measured}
        if (view.key(), seed) != (self.view.key(), self.seed) or not is_measured:
            earlier, self._plane = self._plane, _plane_of(view, seed)
            self._measured = view.measured.measure_labels
            if earlier:
                earlier.stop()
        self.menu.remember(self.view.settings)
        self.view, self.seed, self.error = view, seed, ""

    def fields(self) -> dict[str, list[Field]]:
        """A stored sweep has no controls for the game."""
        view, settings = self.view, self.view.settings
        folder = view.sweep.folder if view.sweep else ""
        values = view.values | {_FOLDER.name: folder, SHOWN_SEED.name: self.seed}
        if view.sweep:
            return {"Plane": self.form.fields([_FOLDER, *view.controls], values)}
        hidden = {*view.names, *settings.parts().keys() & {"measures"}}
        controls = self.menu.controls(settings)
        game = {name: control for name, control in controls.items() if name not in hidden}
        plane = self.form.fields([_FOLDER, *view.controls, SHOWN_SEED], values)
        return {"Plane": plane, **sections_of(self.form, game, settings)}

    def texts(self) -> tuple[dict[str, str], list[str]]:
        """An address names no folder, so it can hold only the sweep that the app opened with."""
        view = self.view
        chosen = {name: text_of(value) for name, value in view.chosen.items()}
        if view.sweep:
            return (chosen, []) if view.sweep.folder == self._results else ({}, [_FOLDER.name])
        texts = self.menu.texts_of(view.settings)
        emptied = {_FOLDER.name: ""} if self._results else {}
        omitted = sorted(free_texts_of(view.settings) & texts.keys())
        return texts | emptied | chosen | {SHOWN_SEED.name: str(self.seed)}, omitted

    def about(self) -> dict[str, str]:
        view, plane = self.view, self.plane
        cell = "the mean of stored runs" if view.sweep else f"one run of up to {MAX_STEPS:,} steps"
        colours = f"Each cell is {cell}; the higher its {view.measure}, the yellower."
        if plane.boundaries:
            colours += " Dots are stored boundaries, and their bars 95% intervals."
        try:
            settings = plane.settings_at(plane.points[0]) if view.sweep else view.settings
            game = stories.game_of(settings)
        except REFUSALS:
            game = "These runs need a plug-in or a file that the dashboard has not been given."
        return {
            "The game": game,
            "The colours": colours,
            "Try": "Click a cell to watch its run, and compare cells on both sides of an edge. "
            "Then put other parameters on the axes.",
        }

    def drawing(self) -> Drawing:
        """Return the heat maps, their colour bar and notes. Any prediction is the first map."""
        plane, measure = self.plane, self.view.measure
        values = plane.values(measure)
        numbers = np.array([*values.values()], dtype=float)
        scale = ColourScale((0, 1) if is_share(measure) else round_limits(numbers))
        done = f"{len(plane.results):,} of {len(numbers):,} points"
        title = f"Sweep's mean: {done}" if self.view.sweep else f"One run each: {done}"
        maps = [heat_map(title, plane.axes, values, scale, plane.boundaries)]
        causes = [plane.refusal, plane.failures.get(measure)]
        causes.append("All players have died." * (plane.has_extinction and measure != POPULATION))
        notes = [*(f"Where blank: {cause}" for cause in causes if cause), *plane.notes]
        if measure == "cooperation" and any(map(math.isfinite, plane.predicted.values())):
            title = "Theory: the highest stable level"
            maps.insert(0, heat_map(title, plane.axes, plane.predicted, scale))
            notes.append("Where 0 is stable too, a run may collapse before it reaches that level.")
        if measure == "cooperation" and plane.reason:
            notes.append(f"No prediction{' where blank' * (len(maps) > 1)}: {plane.reason}")
        return {"maps": maps, "bar": scale.key(measure)[1], "notes": notes}


def _plane_of(view: PhaseView, seed: int) -> Plane:
    if view.sweep:
        return view.sweep.plane(view.names, view.stored_points(view.sweep))
    return SimulatedPlane(view.axes(), _settings_at(view), seed)


def _settings_at(view: PhaseView) -> Callable[[PlanePoint], Settings]:
    return lambda point: within_limits(
        changed(view.measured, dict(zip(view.names, point, strict=True)))
    )
