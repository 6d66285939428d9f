"""The lattice page, apart from its widgets."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.live import Frame, LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls, values_of
from pgg_abm.dashboard.pictures import Ground, Layer, entries_of
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.dashboard.presets import PRESETS, preset_of, preset_settings
from pgg_abm.dashboard.run_charts import charts_of, predicted_levels
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.strategies import EMPTY, position_of
from pgg_abm.parameters import Parameter

_PRESET = Parameter(
    f"{VIEW}preset", str, "custom", "Settings with a story to tell", choices=tuple(PRESETS)
)
_LAYER, _BRUSH = f"{VIEW}colour_by", f"{VIEW}paint_with"
_RADIUS = Parameter(f"{VIEW}brush_radius", int, 3, "In sites; 0 paints single players", 0, 20)
_NO_BRUSH = "(no brush)"
_LEVELS = tuple(f"{it / 10:g}" for it in range(11))
_CHART_SECONDS = 0.25
_MAX_STROKE = 500


class LatticeState(Playback):
    name = "lattice"

    def __init__(self, keywords: Mapping[str, Any], rng: Any = 1) -> None:
        super().__init__(rng)
        self.menu = Menu(keywords)
        self.view: dict[str, Any] = {_LAYER: "strategy", _BRUSH: _NO_BRUSH, _RADIUS.name: 3}
        self._story = ""
        self._drawn: tuple[float, Frame | None, list[Drawing]] = (0.0, None, [])
        self._predicted: tuple[Settings | None, list[float]] = (None, [])
        self.open(self.menu.opening, self.seed)

    @property
    def frame(self) -> Frame:
        return self.run.latest if self.scrubbed is None else self.run.frames[self.scrubbed]

    @property
    def settings(self) -> Settings:
        return self.run.settings

    def open(self, settings: Settings, seed: int) -> None:
        run, ground = LiveRun(settings, seed), getattr(self, "ground", None)
        is_as_before = ground and _have_one_picture(ground, run)  # a graph's layout takes seconds
        self.ground: Ground = ground if ground and is_as_before else Ground(run.structure)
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

    def scrub(self, position: int) -> None:
        self.playing = False
        self.scrubbed = int(position) if 0 <= position < len(self.run.frames) - 1 else None

    def back(self) -> None:
        self.scrub(
            max(0, (len(self.run.frames) - 1 if self.scrubbed is None else self.scrubbed) - 1)
        )

    def forward(self) -> None:
        if self.scrubbed is None:
            self.step()
        else:
            self.scrub(self.scrubbed + 1)

    def touch(self, site: int | None, stroke: list[list[float]], is_new_stroke: bool) -> None:
        """Point at a site or at none, and paint through some points of the picture."""
        self.pointed = site if site in range(self.ground.sites) else None
        if not stroke or (brush := self.view[_BRUSH]) == _NO_BRUSH:
            return
        names, self.scrubbed = self.settings.strategy_space.names, None
        strategy = position_of(brush, names, "brush") if names else float(brush)
        points = np.array(stroke[-_MAX_STROKE:], dtype=float).clip(-0.1, 1.1)
        players = self.ground.players_along(points, self.view[_RADIUS.name])
        self.attempt(lambda: self.run.paint(players, strategy, is_new_stroke=is_new_stroke))

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        keywords, seed, view = split(texts, self.seed)
        if _PRESET.name in view:
            name = read_view({_PRESET.name: view.pop(_PRESET.name)}, [_PRESET])[_PRESET.name]
            self.open(preset_settings(str(name), self.settings), self.seed)
        if keywords or seed != self.seed:
            self._change(self.menu.changed(self.settings, keywords, is_address=is_address), seed)
        self.view |= read_view(view, [*self._view_controls(), STEPS_PER_FRAME])
        self.steps_per_frame = self.view.pop(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> list[list[Field]]:
        shown = self.view | {_PRESET.name: preset_of(self.settings) or _PRESET.default}
        view = self.form.fields([_PRESET, *self._view_controls()], shown)
        game = self.form.fields(
            self.menu.controls(self.settings).values(), values_of(self.settings)
        )
        return [[*view, *self.pace_fields()], game]

    def texts(self) -> tuple[dict[str, str], list[str]]:
        texts = self.menu.texts_of(self.settings) | self.pace_texts()
        if self.view[_LAYER] != "strategy":
            texts[_LAYER] = self.view[_LAYER]
        return texts, sorted(free_texts_of(self.settings) & texts.keys())

    def about(self) -> dict[str, str]:
        """A preset's story stays while only numbers change, as it may ask for that."""
        settings, name = self.settings, preset_of(self.settings)
        if name or (
            self._story and _kinds(preset_settings(self._story, settings)) != _kinds(settings)
        ):
            self._story = name
        heading = "Try" if name or not self._story else f"Try (from “{self._story}”)"
        return {
            "The game": stories.game_of(settings),
            "The colours": stories.colours_of(settings, self.view[_LAYER]),
            heading: PRESETS[self._story].story if self._story else stories.ANY_RUN,
        }

    def layer(self) -> Layer:
        frame, name = self.frame, self.view[_LAYER]
        if name == "strategy":
            return Layer(name, frame.columns.strategies, names=frame.settings.strategy_space.names)
        return Layer.of_numbers(name, _numbers_in(frame)[name])

    def picture(self) -> Drawing:
        is_painting = self.view[_BRUSH] != _NO_BRUSH
        return self.ground.picture(self.layer()) | {"focus": self._focus(), "paints": is_painting}

    def charts(self) -> list[Drawing]:
        drawn_at, drawn, drawings = self._drawn
        frame, now = self.frame, time.monotonic()
        if frame is not drawn and (not self.playing or now - drawn_at > _CHART_SECONDS):
            if self._predicted[0] is not frame.settings:
                self._predicted = (frame.settings, predicted_levels(frame.settings))
            drawings = list(charts_of(self.run, frame, self._predicted[1]))
            self._drawn = (now, frame, drawings)
        return drawings

    def readout(self) -> str:
        frame = self.frame
        others = (
            ("mean_payoff",)
            if frame.settings.strategy_space.is_named
            else ("variance", "public_good")
        )
        numbers = (
            f"{it.replace('_', ' ')} {frame.measures[it]:.6f}" for it in ("cooperation", *others)
        )
        return " · ".join([f"Step {frame.step:,}", *numbers])

    def _focus(self) -> Drawing | None:
        if (site := self.pointed) is None:
            return None
        frame, structure = self.frame, self.run.structure
        if self.ground.is_graph:
            nodes: Any = getattr(structure.playing, "labels", range(self.ground.sites))
            title = f"Node {str(nodes[site])[:60]}"
        else:
            title = "Row {}, column {}".format(*divmod(site, structure.shape[0]))
        if (player := int(self.ground.players_at[site])) == EMPTY:
            return {"title": f"{title}: empty", "group": [site], "rows": []}
        group, names = self.run.group(frame, player), frame.settings.strategy_space.names
        strategy = frame.columns.strategies[player]
        rows = {"strategy": names[strategy] if names else f"{strategy:.4g}"}
        rows |= {name: _short(it[player].item()) for name, it in _numbers_in(frame).items()}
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
        before, after = (texts_in_controls(it) for it in (self.settings, settings))
        names = [it for it in after if after[it] != before.get(it)]
        measuring = settings.measure_keywords() | self.settings.measure_keywords()
        played = [it for it in names if it not in measuring]
        is_unplayed = self.run.latest.step == 0 and self.run.latest.painted_at is None  # on_start
        if seed != self.seed or is_unplayed or settings.structural().intersection(played):
            self.open(settings, seed)
        elif names:
            told = (f"{it.replace('_', ' ')} {after[it][:20]}" for it in played[:1])
            self.run.reconfigure(settings, "".join(told))
            self.scrubbed, self.error = None, ""


def _numbers_in(frame: Frame) -> dict[str, Any]:
    return {"payoff": frame.payoffs, "public good": frame.goods, **entries_of(frame.columns.state)}


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else text_of(value)


def _kinds(settings: Settings) -> list[type]:
    return [type(it) for it in (settings.game, settings.benefit_function, settings.agent_class)]


def _have_one_picture(ground: Ground, run: LiveRun) -> bool:
    old, new = ground.structure, run.structure
    return ground.is_graph and old.shape == new.shape and np.array_equal(old.edges, new.edges)
