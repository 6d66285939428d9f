"""The state of the lattice page, which shows one run that can be changed and painted on."""

import functools
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeGuard

import numpy as np

from pgg_abm.dashboard import brushes, presets, stories
from pgg_abm.dashboard.cards import Inspection, card_of
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.grid_picture import GridPicture
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls
from pgg_abm.dashboard.picture_choice import picture_for
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.dashboard.run_charts import charts_of, predicted_levels
from pgg_abm.dashboard.sections import PICTURE, sections_of, with_present_values
from pgg_abm.dashboard.view_controls import ViewControls
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter

_PRESET = f"{VIEW}preset"
_CHART_SECONDS = 0.25
_MAX_STROKE = 500


class _Charts(NamedTuple):
    """The charts that were drawn last, and the predicted levels in them."""

    frame: LiveFrame
    drawings: list[Drawing]
    levels: list[float]
    drawn_at: float


class LatticeState(Playback):
    """All that it shows or does refers to `frame`. `scrubbed` is the index of an earlier one."""

    name = "lattice"

    def __init__(self, keywords: Keywords, rng: object = 1) -> None:
        super().__init__(rng)
        self.menu = Menu(keywords)
        self._copy_at = functools.lru_cache(1)(_simulation_to_ask)
        self.view, self._preset = ViewControls(), ""
        self._charts: _Charts | None = None
        self._settings_in_controls: Settings | None = None
        self._changes_of_settings = 0
        self.open(self.menu.opening, self.seed)

    @property
    def frame(self) -> LiveFrame:
        """The frame on screen."""
        return self.run.latest if self.scrubbed is None else self.run.frames[self.scrubbed]

    @property
    def settings(self) -> Settings:
        """The settings of the step after the frame on screen."""
        return self.frame.settings

    @property
    def revision(self) -> int:
        """While the run plays, the controls follow its settings as often as the charts do."""
        frame = self._charts.frame if self._charts and self.playing else self.frame
        if frame.settings is not self._settings_in_controls:
            self._settings_in_controls = frame.settings
            self._changes_of_settings += 1
        return self.edits + self._changes_of_settings

    def open(self, settings: Settings, seed: int, preset: str = "") -> None:
        """Start a new run. Without a `preset`, it has the one that its settings equal, if any."""
        run = LiveRun(settings, seed)
        self.picture = picture_for(settings, run.latest.structure)
        self.run, self.seed, self.error = run, seed, ""
        self._preset = preset or presets.preset_of(settings)
        self.scrubbed: int | None = None
        self.inspection: Inspection | None = None
        self.download_advice: Drawing | None = None
        self.view.fit_to(run.latest)
        self.edits += 1

    def restart(self, seed: int) -> None:
        self.open(self.frame.entered, seed, self._preset_for(self.frame.entered))

    def advance(self, steps: int, seconds: float) -> None:
        with self._acting() as run:
            run.advance(min(steps, run.steps_in(seconds)))
        self.playing &= not self.frame.ending

    def scrub(self, index: int) -> None:
        """Pause, and show one of the run's frames. An index out of range shows the latest."""
        self.playing, self.error = False, ""
        self.scrubbed = int(index) if 0 <= index < len(self.run.frames) - 1 else None

    def back(self) -> None:
        """Show the frame before the one on screen."""
        shown = len(self.run.frames) - 1 if self.scrubbed is None else self.scrubbed
        self.scrub(max(0, shown - 1))

    def forward(self) -> None:
        """Show the next frame, or take a step if the latest is on screen."""
        if self.scrubbed is None:
            self.step()
        else:
            self.scrub(self.scrubbed + 1)

    def point(self, site: int | None) -> None:
        """Inspect the site under the pointer, or none, unless another is pinned."""
        if not (self.inspection and self.inspection.is_pinned):
            self.inspection = Inspection(site) if self._is_site(site) else None

    def pin(self, site: int | None, step: int | None = None) -> None:
        """Keep inspecting a site, or none. `step` is that of the frame which the user saw."""
        previous = self.run.previous
        seen = previous if previous and previous.step == step else self.frame
        self.inspection = Inspection.pinned(seen, site) if self._is_site(site) else None

    def paint(self, stroke: list[list[float]], is_new_stroke: bool) -> None:
        """Paint through some points of the picture, if there is a brush."""
        if not stroke or not (brush := self.view.brush):
            return
        frame, points = self.frame, np.array(stroke[-_MAX_STROKE:], dtype=float).clip(-0.1, 1.1)
        sites = self.picture.sites_along(frame.columns, points, brush.radius)
        edit = brushes.edit_by(brush.name, brush.value, frame, sites)

        def act() -> None:
            with self._acting() as run:
                run.paint(edit, is_new_stroke=is_new_stroke)

        self.attempt(act)

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """A preset is applied first, then the model's keywords, then the controls of the view."""
        keywords, seed, view = split(texts, self.seed)
        if _PRESET in view:
            name = read_view({_PRESET: view.pop(_PRESET)}, [_preset_control()])[_PRESET]
            self.open(presets.preset_settings(name, self.settings), self.seed, name)
        if keywords or seed != self.seed:
            self._change(keywords, seed, is_address)
        chosen = read_view(view, [*self.view.controls.values(), STEPS_PER_FRAME])
        self.steps_per_frame = chosen.pop(STEPS_PER_FRAME.name, self.steps_per_frame)
        self.view.values |= chosen

    def fields(self) -> dict[str, list[Field]]:
        frame, name = self.frame, self._preset_for(self.frame.entered)
        if name and not presets.is_unchanged(name, frame.entered):
            name += " (changed)"
        game = sections_of(self.form, self.menu.controls(frame.settings), frame.settings)
        game = with_present_values(game, frame)
        game[PICTURE] = [*self.view.fields(self.form), *self.pace_fields(), *game[PICTURE]]
        return {"": self.form.fields([_preset_control()], {_PRESET: name or "custom"}), **game}

    def texts(self) -> tuple[dict[str, str], list[str]]:
        """Of the view, an address holds only the pace and what the picture shows."""
        entered = self.frame.entered
        texts = self.menu.texts_of(entered) | self.pace_texts() | self.view.texts()
        return texts, sorted(free_texts_of(entered) & texts.keys())

    def about(self) -> dict[str, str]:
        settings, name, view = self.settings, self._preset_for(self.frame.entered), self.view
        is_grid = isinstance(self.picture, GridPicture)
        return {
            "The game": stories.game_of(settings),
            "The colours": stories.colours_of(settings, is_grid, view.layer, view.site_layer),
            "Try": presets.PRESETS[name].story if name else stories.ANY_RUN,
        }

    def drawings(self) -> list[Drawing]:
        """Return the pictures. The first has the card of the site that is inspected."""
        frame = self.frame
        shared = {"paints": bool(self.view.brush), "step": frame.step, "focus": self._card()}
        first, *others = (self.picture.drawing(it) | shared for it in self.view.layers(frame))
        return [first | {"hasCard": True}, *others]

    def charts(self) -> list[Drawing]:
        """Return the charts. While the run plays, they are redrawn at most four times a second."""
        frame, last, now = self.frame, self._charts, time.monotonic()
        if last and (
            last.frame is frame or (self.playing and now < last.drawn_at + _CHART_SECONDS)
        ):
            return last.drawings
        is_known = last and last.frame.entered is frame.entered
        levels = last.levels if last and is_known else predicted_levels(frame.entered)
        self._charts = _Charts(frame, list(charts_of(self.run, frame, levels)), levels, now)
        return self._charts.drawings

    def readout(self) -> str:
        """Return the step and the main measures as one line."""
        frame = self.frame
        is_named = frame.settings.strategy_space.is_named
        names = ("cooperation", *(["mean_payoff"] if is_named else ["variance", "public_good"]))
        known = (name for name in names if not math.isnan(frame.measures[name]))
        numbers = [f"{name.replace('_', ' ')} {frame.measures[name]:.6f}" for name in known]
        if frame.structure.is_mobile:
            numbers.append(f"{POPULATION} {frame.measures[POPULATION]:,.0f}")
        return " · ".join([f"Step {frame.step:,}", *numbers])

    @contextmanager
    def _acting(self) -> Iterator[LiveRun]:
        """Yield a run at the frame on screen. If the block changes it, the later frames go."""
        frame = self.frame
        run = self.run.back_to(frame)
        try:
            yield run
        finally:
            if run.latest is not frame:
                if run is not self.run and self.inspection and self.inspection.is_unborn(frame):
                    self.inspection = None  # Its id will go to another player.
                self.run, self.scrubbed = run, None

    def _card(self) -> Drawing | None:
        if not self.inspection:
            return None
        frame = self.frame
        try:
            return card_of(self.inspection, frame, self.picture, lambda: self._copy_at(frame))
        except Exception as error:  # On a hypergraph, it calls the user's own methods.
            self.inspection = None
            self.fail(error)
            return None

    def _change(self, keywords: Texts, seed: int, is_address: bool) -> None:
        """Give new settings to the run on screen where that is possible, and else start again."""
        frame = self.frame
        entered = self.menu.changed(frame.entered, keywords, is_address=is_address)
        names = _changed_names(frame, entered, keywords)
        of_measures = entered.measure_keywords() | frame.entered.measure_keywords()
        of_game = [name for name in names if name not in of_measures]
        # A run that has not begun starts again, so that the players' on_start sees the change.
        is_unplayed = frame.step == 0 and frame.painted_at is None
        if seed != self.seed or is_unplayed or entered.structural().intersection(of_game):
            self.open(entered, seed, "" if is_address else self._preset_for(entered))
        elif names:
            is_as_entered = frame.settings is frame.entered
            settings = entered if is_as_entered else self.menu.changed(frame.settings, keywords)
            texts = texts_in_controls(entered)
            mark = "".join(f"{name.replace('_', ' ')} {texts[name][:20]}" for name in of_game[:1])
            with self._acting() as run:
                run.reconfigure(entered, settings, mark)
            self.error = ""
        self.menu.remember(frame.entered)

    def _preset_for(self, settings: Settings) -> str:
        """A preset stays while only numbers change, since its story may ask for such changes."""
        is_kept = self._preset and presets.has_classes_of(self._preset, settings)
        return self._preset if is_kept else ""

    def _is_site(self, site: int | None) -> TypeGuard[int]:
        return site in range(self.frame.structure.space.sites)


def _preset_control() -> Parameter:
    names = presets.available()
    return Parameter(_PRESET, str, "custom", "Settings with a story to tell", choices=names)


def _changed_names(frame: LiveFrame, entered: Settings, typed: Texts) -> list[str]:
    """Name the keywords in which newly entered settings differ from a frame's.

    If a model's step has moved cost from 0.1 to 0.3, then typing 0.1 again is a change too.
    """
    before, present = texts_in_controls(frame.entered), texts_in_controls(frame.settings)
    return [
        name
        for name, text in texts_in_controls(entered).items()
        if text != before.get(name) or (name in typed and text != present.get(name))
    ]


def _simulation_to_ask(frame: LiveFrame) -> Simulation | None:
    """Return a copy of the run at a frame, since a call to users' methods could change the run."""
    return None if frame.state.losses else frame.state.new_simulation()
