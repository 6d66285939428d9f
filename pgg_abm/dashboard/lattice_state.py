"""The state of the lattice page, which shows one run that can be changed and painted on."""

import functools
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeGuard

import numpy as np

from pgg_abm.dashboard import brushes, presets, stories
from pgg_abm.dashboard.cards import Inspection, card_of
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.images import Panel
from pgg_abm.dashboard.layers import STRATEGY, Layer, numbers_of_players, numbers_of_sites
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls
from pgg_abm.dashboard.pictures import GridPicture, picture_for
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.dashboard.run_charts import charts_of, predicted_levels
from pgg_abm.dashboard.sections import PICTURE, sections_of
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter

_PRESET, _LAYER, _BRUSH = f"{VIEW}preset", f"{VIEW}colour_by", f"{VIEW}paint_with"
_SITE_LAYER, _NO_LAYER, _UNDER = f"{VIEW}site_layer", "(none)", "under the players"
_PLACE = Parameter(
    f"{VIEW}show_it",
    str,
    _UNDER,
    "Where the site layer is drawn",
    choices=(_UNDER, "beside the players"),
)
_VALUE = Parameter(f"{VIEW}brush_value", float, 0.0, "What the brush sets the sites' state to")
_RADIUS = Parameter(f"{VIEW}brush_radius", int, 3, "In sites; 0 paints single players", 0, 20)
_CHART_SECONDS = 0.25
_MAX_STROKE = 500


class LatticeState(Playback):
    """All that it shows or does refers to `frame`. `scrubbed` is the index of an earlier one."""

    name = "lattice"

    def __init__(self, keywords: Keywords, rng: object = 1) -> None:
        super().__init__(rng)
        self.menu = Menu(keywords)
        self.view: dict[str, Any] = {}
        self._preset, self._site_labels = "", list[str]()
        self._charted: tuple[float, LiveFrame | None, list[Drawing]] = (0.0, None, [])
        self._levels: tuple[Settings | None, list[float]] = (None, [])
        self._revised: tuple[Settings | None, int] = (None, 0)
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
        frame = self._charted[1] if self.playing else self.frame
        if frame and frame.settings is not self._revised[0]:
            self._revised = (frame.settings, self._revised[1] + 1)
        return self.edits + self._revised[1]

    def open(self, settings: Settings, seed: int, preset: str = "") -> None:
        """Start a new run. Without a `preset`, it has the one that its settings equal, if any."""
        run = LiveRun(settings, seed)
        self.picture = picture_for(settings, run.latest.structure)
        self.run, self.seed, self.error = run, seed, ""
        self._preset = preset or presets.preset_of(settings)
        self.scrubbed: int | None = None
        self.inspection: Inspection | None = None
        self.download_advice: Drawing | None = None
        self._simulation_at = functools.lru_cache(1)(lambda frame: self.run.simulation_at(frame))
        if self._site_labels != (labels := [*numbers_of_sites(run.latest.columns)]):
            self._site_labels = labels
            self.view.pop(_SITE_LAYER, None)  # A new model's first layer is shown at once.
        for control in self._view_controls():  # A choice that no longer exists is reset.
            if control.name not in self.view or not _allows(control, self.view[control.name]):
                self.view[control.name] = control.default
        self.edits += 1

    def restart(self, seed: int) -> None:
        self.open(self.frame.entered, seed, self._preset_shown())

    def advance(self, steps: int, seconds: float) -> None:
        with self._acting() as run:
            run.advance(min(steps, run.steps_in(seconds)))
        self.playing &= not self.frame.ending

    def scrub(self, index: int) -> None:
        """Pause, and show one of the run's frames. An index out of range shows the latest."""
        self.playing = False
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
        if not stroke or (brush := self.view[_BRUSH]) == brushes.NO_BRUSH:
            return
        frame, points = self.frame, np.array(stroke[-_MAX_STROKE:], dtype=float).clip(-0.1, 1.1)
        sites = self.picture.sites_along(frame.columns, points, self.view[_RADIUS.name])
        edit = brushes.edit_by(brush, self.view[_VALUE.name], frame, sites)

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
        self.view |= read_view(view, [*self._view_controls(), STEPS_PER_FRAME])
        self.steps_per_frame = self.view.pop(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> dict[str, list[Field]]:
        frame, name = self.frame, self._preset_shown()
        if name and not presets.is_unchanged(name, frame.entered):
            name += " (changed)"
        game = sections_of(self.form, self.menu.controls(frame.settings), frame.settings)
        entered = texts_in_controls(frame.entered)
        for field in (it for fields in game.values() for it in fields):
            if field["text"] != entered.get(field["name"], field["text"]):
                field |= {"text": _rounded(field["text"]), "note": "The model's step has set this."}
        used = filter(self._is_in_use, self._view_controls())
        game[PICTURE] = [*self.form.fields(used, self.view), *self.pace_fields(), *game[PICTURE]]
        return {"": self.form.fields([_preset_control()], {_PRESET: name or "custom"}), **game}

    def texts(self) -> tuple[dict[str, str], list[str]]:
        """Of the view, an address holds only the pace and what the picture shows."""
        entered = self.frame.entered
        texts = self.menu.texts_of(entered) | self.pace_texts()
        for control in self._view_controls():
            is_shown = control.name in (_LAYER, _SITE_LAYER, _PLACE.name)
            if is_shown and self.view[control.name] != control.default:
                texts[control.name] = self.view[control.name]
        return texts, sorted(free_texts_of(entered) & texts.keys())

    def about(self) -> dict[str, str]:
        settings, name, layer = self.settings, self._preset_shown(), self.view[_SITE_LAYER]
        site_layer, is_grid = layer * (layer != _NO_LAYER), isinstance(self.picture, GridPicture)
        return {
            "The game": stories.game_of(settings),
            "The colours": stories.colours_of(settings, is_grid, self.view[_LAYER], site_layer),
            "Try": presets.PRESETS[name].story if name else stories.ANY_RUN,
        }

    def panels(self, frame: LiveFrame) -> list[Panel]:
        """Return the layers of a frame that the user has chosen, for one picture or for two."""
        players = Layer.of_players(frame, self.view[_LAYER])
        if self.view[_SITE_LAYER] == _NO_LAYER:
            return [(players, None)]
        sites = Layer.of_sites(frame, self.view[_SITE_LAYER])
        is_under = self.view[_PLACE.name] == _UNDER
        return [(players, sites)] if is_under else [(players, None), (sites, None)]

    def drawings(self) -> list[Drawing]:
        """Return the pictures. The first has the card of the site that is inspected."""
        frame, card = self.frame, self._card()
        shared = {
            "paints": self.view[_BRUSH] != brushes.NO_BRUSH,
            "step": frame.step,
            "focus": card,
        }
        first, *others = (self.picture.drawing(*panel) | shared for panel in self.panels(frame))
        return [first | {"hasCard": True}, *others]

    def charts(self) -> list[Drawing]:
        """Return the charts. While the run plays, they are redrawn at most four times a second."""
        drawn_at, drawn, drawings = self._charted
        frame, now = self.frame, time.monotonic()
        if frame is not drawn and (not self.playing or now - drawn_at > _CHART_SECONDS):
            if self._levels[0] is not frame.entered:
                self._levels = (frame.entered, predicted_levels(frame.entered))
            drawings = list(charts_of(self.run, frame, self._levels[1]))
            self._charted = (now, frame, drawings)
        return drawings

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
                self._simulation_at.cache_clear()

    def _card(self) -> Drawing | None:
        if not self.inspection:
            return None
        frame = self.frame
        try:
            return card_of(self.inspection, frame, self.picture, lambda: self._simulation_at(frame))
        except Exception as error:  # On a hypergraph, it calls the user's own methods.
            self.inspection = None
            self.fail(error)
            return None

    def _change(self, keywords: Texts, seed: int, is_address: bool) -> None:
        """Give new settings to the run on screen where that is possible, and else start again."""
        frame = self.frame
        entered = self.menu.changed(frame.entered, keywords, is_address=is_address)
        before, after = texts_in_controls(frame.entered), texts_in_controls(entered)
        present = texts_in_controls(frame.settings)
        names = [
            name
            for name, text in after.items()
            if text != (present if name in keywords else before).get(name)
            or text != before.get(name)
        ]
        measuring = entered.measure_keywords() | frame.entered.measure_keywords()
        played = [name for name in names if name not in measuring]
        # A run that has not begun starts again, so that the players' on_start sees the change.
        is_unplayed = frame.step == 0 and frame.painted_at is None
        if seed != self.seed or is_unplayed or entered.structural().intersection(played):
            is_kept = self._preset and presets.has_classes_of(self._preset, entered)
            self.open(entered, seed, self._preset if is_kept and not is_address else "")
        elif names:
            settings = entered if present == before else self.menu.changed(frame.settings, keywords)
            change = (f"{name.replace('_', ' ')} {after[name][:20]}" for name in played[:1])
            with self._acting() as run:
                run.reconfigure(entered, settings, "".join(change))
            self.error = ""
        self.menu.remember(frame.entered)

    def _preset_shown(self) -> str:
        """A preset stays while only numbers change, since its story may ask for such changes."""
        is_kept = self._preset and presets.has_classes_of(self._preset, self.frame.entered)
        return self._preset if is_kept else ""

    def _view_controls(self) -> list[Parameter]:
        frame = self.frame
        layers, of_sites = (STRATEGY, *numbers_of_players(frame)), numbers_of_sites(frame.columns)
        how = "Drag over the picture to paint, while it plays or not"
        return [
            Parameter(_LAYER, str, STRATEGY, "What the picture shows of a player", choices=layers),
            Parameter(
                _SITE_LAYER,
                str,
                next(iter(of_sites), _NO_LAYER),
                "What the picture shows of a site",
                choices=(*of_sites, _NO_LAYER),
            ),
            _PLACE,
            Parameter(_BRUSH, str, brushes.NO_BRUSH, how, choices=brushes.brushes_for(frame)),
            _VALUE,
            _RADIUS,
        ]

    def _is_in_use(self, control: Parameter) -> bool:
        brush = self.view[_BRUSH]
        return {
            _SITE_LAYER: len(control.choices or ()) > 1,
            _PLACE.name: self.view[_SITE_LAYER] != _NO_LAYER,
            _VALUE.name: brush.startswith(brushes.SITE_PREFIX),
            _RADIUS.name: brush != brushes.NO_BRUSH,
        }.get(control.name, True)

    def _is_site(self, site: int | None) -> TypeGuard[int]:
        return site in range(self.frame.structure.space.sites)


def _preset_control() -> Parameter:
    names = presets.available()
    return Parameter(_PRESET, str, "custom", "Settings with a story to tell", choices=names)


def _allows(control: Parameter, value: object) -> bool:
    return not control.choices or value in control.choices


def _rounded(text: str) -> str:
    """Shorten a number that changes in every frame."""
    try:
        return f"{float(text):.6g}"
    except ValueError:
        return text
