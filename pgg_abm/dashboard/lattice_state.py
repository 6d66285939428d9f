"""The state of the lattice page, which shows one run that can be changed and painted on."""

import time
from typing import Any

import numpy as np

from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.live import LiveFrame, LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls, values_of
from pgg_abm.dashboard.pictures import Display, Layer
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.dashboard.presets import PRESETS, preset_of, preset_settings
from pgg_abm.dashboard.run_charts import charts_of, predicted_levels
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array
from pgg_abm.game.strategies import EMPTY
from pgg_abm.parameters import Parameter
from pgg_abm.plots.panels import entries_of

_PRESET = Parameter(
    f"{VIEW}preset", str, "custom", "Settings with a story to tell", choices=tuple(PRESETS)
)
_LAYER, _BRUSH = f"{VIEW}colour_by", f"{VIEW}paint_with"
_RADIUS = Parameter(f"{VIEW}brush_radius", int, 3, "In sites; 0 paints single players", 0, 20)
_NO_BRUSH = "(no brush)"
_LEVELS = tuple(f"{tenths / 10:g}" for tenths in range(11))
_CHART_SECONDS = 0.25
_MAX_STROKE = 500
_MAX_ENTRIES = 32


class LatticeState(Playback):
    """`scrubbed` is the index of an earlier frame on screen, and `pointed` the site pointed at."""

    name = "lattice"

    def __init__(self, keywords: Keywords, rng: object = 1) -> None:
        super().__init__(rng)
        self.menu = Menu(keywords)
        self.view: dict[str, Any] = {_LAYER: "strategy", _BRUSH: _NO_BRUSH, _RADIUS.name: 3}
        self._story = ""
        self._cached_charts: tuple[float, LiveFrame | None, list[Drawing]] = (0.0, None, [])
        self._cached_levels: tuple[Settings | None, list[float]] = (None, [])
        self.open(self.menu.opening, self.seed)

    @property
    def frame(self) -> LiveFrame:
        """The frame on screen."""
        return self.run.latest if self.scrubbed is None else self.run.frames[self.scrubbed]

    @property
    def settings(self) -> Settings:
        """The settings of the next step, which may differ from those of an earlier frame."""
        return self.run.settings

    def open(self, settings: Settings, seed: int) -> None:
        """Start a new run. A control of the view is reset if its choice no longer exists."""
        run, display = LiveRun(settings, seed), getattr(self, "display", None)
        if not (display and display.has_graph_of(run.structure)):
            self.display = Display(run.structure)
        self.run, self.seed, self.error = run, seed, ""
        self.scrubbed: int | None = None
        self.pointed: int | None = None
        for control in self._view_controls():
            if control.choices and self.view[control.name] not in control.choices:
                self.view[control.name] = control.choices[0]
        self.edits += 1

    def restart(self, seed: int) -> None:
        self.open(self.settings, seed)

    def advance(self, steps: int, seconds: float) -> None:
        self.scrubbed = None
        self.run.advance(min(steps, self.run.steps_in(seconds)))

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

    def touch(self, site: int | None, stroke: list[list[float]], is_new_stroke: bool) -> None:
        """Point at a site or at none, and paint through some points of the picture."""
        self.pointed = site if site in range(self.run.structure.space.sites) else None
        if not stroke or (brush := self.view[_BRUSH]) == _NO_BRUSH:
            return
        strategy, self.scrubbed = self.settings.strategy_space.read(brush, "brush"), None
        points = np.array(stroke[-_MAX_STROKE:], dtype=float).clip(-0.1, 1.1)
        players = self.display.players_along(points, self.view[_RADIUS.name])
        self.attempt(lambda: self.run.paint(players, strategy, is_new_stroke=is_new_stroke))

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """A preset is applied first, then the model's keywords, then the controls of the view."""
        keywords, seed, view = split(texts, self.seed)
        if _PRESET.name in view:
            name = read_view({_PRESET.name: view.pop(_PRESET.name)}, [_PRESET])[_PRESET.name]
            self.open(preset_settings(name, self.settings), self.seed)
        if keywords or seed != self.seed:
            self._change(self.menu.changed(self.settings, keywords, is_address=is_address), seed)
        self.view |= read_view(view, [*self._view_controls(), STEPS_PER_FRAME])
        self.steps_per_frame = self.view.pop(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> list[list[Field]]:
        shown = self.view | {_PRESET.name: preset_of(self.settings) or _PRESET.default}
        view = self.form.fields([_PRESET, *self._view_controls()], shown)
        controls = self.menu.controls(self.settings).values()
        game = self.form.fields(controls, values_of(self.settings))
        return [[*view, *self.pace_fields()], game]

    def texts(self) -> tuple[dict[str, str], list[str]]:
        """Of the view, an address holds only the pace and what the picture shows."""
        texts = self.menu.texts_of(self.settings) | self.pace_texts()
        if self.view[_LAYER] != "strategy":
            texts[_LAYER] = self.view[_LAYER]
        return texts, sorted(free_texts_of(self.settings) & texts.keys())

    def about(self) -> dict[str, str]:
        """A preset's story stays while only numbers change, since it may ask for such changes."""
        settings, name = self.settings, preset_of(self.settings)
        story = self._story
        if name or (story and _kinds(preset_settings(story, settings)) != _kinds(settings)):
            self._story = name
        heading = "Try" if name or not self._story else f"Try (from “{self._story}”)"
        return {
            "The game": stories.game_of(settings),
            "The colours": stories.colours_of(settings, self.view[_LAYER]),
            heading: PRESETS[self._story].story if self._story else stories.ANY_RUN,
        }

    def layer(self) -> Layer:
        """Return what the user has chosen to colour the players by."""
        frame, name = self.frame, self.view[_LAYER]
        if name == "strategy":
            return frame.strategy_layer
        return Layer.of_numbers(name, _numbers_in(frame)[name])

    def picture(self) -> Drawing:
        """Return the picture, with the details of the site that is pointed at."""
        is_painting = self.view[_BRUSH] != _NO_BRUSH
        return self.display.picture(self.layer()) | {"focus": self._focus(), "paints": is_painting}

    def charts(self) -> list[Drawing]:
        """Return the charts. While the run plays, they are redrawn at most four times a second."""
        drawn_at, drawn, drawings = self._cached_charts
        frame, now = self.frame, time.monotonic()
        if frame is not drawn and (not self.playing or now - drawn_at > _CHART_SECONDS):
            if self._cached_levels[0] is not frame.settings:
                self._cached_levels = (frame.settings, predicted_levels(frame.settings))
            drawings = list(charts_of(self.run, frame, self._cached_levels[1]))
            self._cached_charts = (now, frame, drawings)
        return drawings

    def readout(self) -> str:
        """Return the step and the main measures as one line."""
        frame = self.frame
        is_named = frame.settings.strategy_space.is_named
        names = ("cooperation", *(["mean_payoff"] if is_named else ["variance", "public_good"]))
        numbers = (f"{name.replace('_', ' ')} {frame.measures[name]:.6f}" for name in names)
        return " · ".join([f"Step {frame.step:,}", *numbers])

    def _focus(self) -> Drawing | None:
        """Describe the site that is pointed at: its player's values, and the sites of its group."""
        if (site := self.pointed) is None:
            return None
        frame, structure = self.frame, self.run.structure
        title = self.display.canvas.describe(site)
        if (player := int(self.display.players_at[site])) == EMPTY:
            return {"title": f"{title}: empty", "group": [site], "rows": []}
        group, space = self.run.group(frame, player), frame.settings.strategy_space
        rows = {"strategy": space.text_of(frame.columns.strategies[player], digits=4)}
        rows |= {name: _short(array[player].item()) for name, array in _numbers_in(frame).items()}
        rows["group size"] = str(len(group))
        sites = group if structure.sites is None else structure.sites[group].tolist()
        return {"title": title, "group": sites, "rows": list(rows.items())}

    def _view_controls(self) -> list[Parameter]:
        layers = ("strategy", *_numbers_in(self.run.latest))
        brushes = (_NO_BRUSH, *(self.settings.strategy_space.names or _LEVELS))
        how = "Drag over the picture to give players this strategy, playing or paused"
        return [
            Parameter(_LAYER, str, "", "What the picture shows of each player", choices=layers),
            Parameter(_BRUSH, str, "", how, choices=brushes),
            _RADIUS,
        ]

    def _change(self, settings: Settings, seed: int) -> None:
        """Give new settings to the present run where that is possible, and else start again."""
        before, after = texts_in_controls(self.settings), texts_in_controls(settings)
        names = [name for name in after if after[name] != before.get(name)]
        measuring = settings.measure_keywords() | self.settings.measure_keywords()
        played = [name for name in names if name not in measuring]
        # A run that has not begun starts again, so that the players' on_start sees the change.
        is_unplayed = self.run.latest.step == 0 and self.run.latest.painted_at is None
        if seed != self.seed or is_unplayed or settings.structural().intersection(played):
            self.open(settings, seed)
        elif names:
            change = (f"{name.replace('_', ' ')} {after[name][:20]}" for name in played[:1])
            self.run.reconfigure(settings, "".join(change))
            self.scrubbed, self.error = None, ""


def _numbers_in(frame: LiveFrame) -> dict[str, Array]:
    """Return all that the picture can show besides the strategy, by its label."""
    numbers = {"payoff": frame.payoffs, "public good": frame.goods}
    for name, column in frame.columns.state.items():
        numbers |= entries_of(name, column, _MAX_ENTRIES)
    return numbers


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else text_of(value)


def _kinds(settings: Settings) -> list[type]:
    return [type(settings.game), type(settings.benefit_function), type(settings.agent_class)]
