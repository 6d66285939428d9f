"""The state of the fronts page, which runs two settings from the same stripes."""

import functools
import math
import time
from collections.abc import Mapping
from dataclasses import replace

from pgg_abm.analysis.fronts import Front, FrontTracker
from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Chart, Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.fronts_limits import LIMITS, check_takes, taken_choices
from pgg_abm.dashboard.grid_picture import GridPicture
from pgg_abm.dashboard.layers import STRATEGY, Layer, LayerPair
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, control_values, free_texts_of, texts_in_controls
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.dashboard.sections import changed_by_step, sections_of, with_present_values
from pgg_abm.errors import InputError
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.keywords import with_defaults
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array
from pgg_abm.model.model_files import command_line
from pgg_abm.parameters import Parameter

SIDES = ("left", "right")

_SHARED = ("game", "stripes", "size")
_FIXED = ("initial", "density", "measures")
_SIDE = Parameter(
    f"{VIEW}parameters_of", str, "left", "The side that the controls below set", choices=SIDES
)
_PAPERS_STEEPNESSES = (1, 10)
_MAX_STRIPES = 8
_MAX_OBSERVATIONS = 1000


class FrontsRun:
    """One side of the page: a run from stripes, with a tracker for each front between two."""

    def __init__(self, settings: Settings, seed: int) -> None:
        stripes = settings.keywords()["stripes"]
        if not 2 <= len(set(stripes)) == len(stripes) <= _MAX_STRIPES:
            raise InputError(f"Give 2 to {_MAX_STRIPES} different values.")
        check_takes(settings)
        self.run = LiveRun(settings, seed)
        self.picture, self.frame = GridPicture(self.run.latest.structure), self.run.latest
        pairs = zip(stripes, (*stripes[1:], stripes[0]), strict=True)
        first = self._lattice()
        number = functools.partial(settings.strategy_space.checked, what="stripes")
        self.trackers = {
            f"{text_of(left)} | {text_of(right)}": FrontTracker(number(left), number(right), first)
            for left, right in pairs
        }
        self.show_latest()

    def prepare_step(self) -> None:
        """Take the step after the frame on screen, unless that has been done."""
        if ending := self.frame.ending:
            raise InputError(ending)
        if self.run.latest is self.frame:
            self.run.advance(1)

    def show_latest(self) -> None:
        """Put the run's latest frame on screen, and give it to each tracker."""
        self.frame = self.run.latest
        lattice = self._lattice()
        for tracker in self.trackers.values():
            tracker.observe(self.frame.step, lattice)
            tracker.thin(_MAX_OBSERVATIONS)

    def drawing(self) -> Drawing:
        """Return the lattice, with a mark at each front that still exists."""
        side = self.frame.structure.shape[0]
        alive = (tracker.front() for tracker in self.trackers.values() if not tracker.lost)
        marks = [front.positions[-1] % side / side for front in alive]
        return self.picture.drawing(LayerPair(Layer.of_players(self.frame, STRATEGY))) | {
            "marks": marks
        }

    def table(self) -> list[list[str]]:
        """Return a heading, and each front's position, speed and roughness as texts."""
        rows = [["front", "position", "speed", "roughness"]]
        for name, front in self._fronts().items():
            position = f"{front.positions[-1] % self.frame.structure.shape[0]:.1f}"
            position = "gone" if self.trackers[name].lost else position
            has_speed = not math.isnan(front.speed_error)
            speed = f"{front.speed:+.3f} ± {front.speed_error:.3f}" if has_speed else ""
            roughness = "" if self.trackers[name].lost else f"{front.roughness[-1]:.2f}"
            rows.append([name, position, speed, roughness])
        return (
            rows if len(rows) > 1 else [["No front was found at step 0. Is it still in stripes?"]]
        )

    def chart(self) -> Drawing:
        """Return the chart of how far each front has moved."""
        fronts = self._fronts()
        moves = {name: front.positions - front.positions[0] for name, front in fronts.items()}
        reach = max([5, *(abs(moved).max() for moved in moves.values())])
        end = max([10, *(front.steps[-1] for front in fronts.values())])
        chart = Chart("Sites moved to the right", "step", (0, end), (-reach, reach))
        for index, (name, front) in enumerate(fronts.items()):
            chart.line(front.steps, moves[name], name, colour=index, dashed=index % 3 == 2)
        return chart.drawing

    def command(self) -> str:
        """Return the command line that repeats this run up to the step on screen."""
        return command_line(self.frame.entered, self.frame.seed, self.frame.step)

    def _lattice(self) -> Array:
        return Layer.of_players(self.frame, STRATEGY).values.reshape(self.frame.structure.shape)

    def _fronts(self) -> dict[str, Front]:
        """Return the fronts that have been seen at least once."""
        fronts = {name: tracker.front() for name, tracker in self.trackers.items()}
        return {name: front for name, front in fronts.items() if len(front.steps)}


class FrontsState(Playback):
    """Any change starts both sides again, so that each speed belongs to one setting."""

    name = "fronts"

    def __init__(
        self,
        sides: Mapping[str, Keywords] | None,
        shared: Keywords,
        rng: object = 1,
        left_out: str = "",
    ) -> None:
        """Without `sides`, they differ in steepness as in the paper, if they have one.

        `left_out` is a sentence on the app's own settings that the page could not take.
        """
        super().__init__(rng)
        self._left_out = left_out
        self.side, self.menus = SIDES[0], {}
        for side, steepness in zip(SIDES, _PAPERS_STEEPNESSES, strict=True):
            given = {**shared, **(sides[side] if sides else {}), "initial": "stripes"}
            if not sides and "steepness" in with_defaults(given, steepness=steepness):
                given["steepness"] = steepness
            self.menus[side] = Menu(with_defaults(given, size=200, imitation_error=0))
        self._start({side: menu.opening for side, menu in self.menus.items()}, self.seed)

    @property
    def revision(self) -> int:
        """The step of a model class may change parameters, which the controls then follow."""
        frame = self.races[self.side].frame
        return hash((self.edits, frame.step if frame.settings.has_model_class else 0))

    def restart(self, seed: int) -> None:
        self._start(self.settings, seed)

    def advance(self, steps: int, seconds: float) -> None:
        """Fronts are measured at every step. A step shows only once both sides have taken it."""
        deadline = time.monotonic() + seconds
        for _ in range(steps):
            for race in self.races.values():
                race.prepare_step()
            for race in self.races.values():
                race.show_latest()
            if time.monotonic() > deadline:
                break

    def title(self, side: str) -> str:
        """Name a side by the present settings in which it differs from the other."""
        frames = (self.races[key].frame for key in (side, *{*SIDES} - {side}))
        own, other = (texts_in_controls(it.entered) | changed_by_step(it) for it in frames)
        differences = [f"{name} {text}" for name, text in own.items() if other.get(name) != text]
        return f"{side.capitalize()}: {', '.join(differences) or 'the same settings'}"

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """An address names a side as in left.cost. A name without a side sets both there."""
        keywords, seed, view = split(texts, self.seed)
        chosen = read_view(view, [_SIDE, STEPS_PER_FRAME])
        prefixes = tuple(f"{side}." for side in SIDES)
        plain = {key: text for key, text in keywords.items() if not key.startswith(prefixes)}
        settings = {}
        for side, present in self.settings.items():
            is_meant = is_address or side == self.side
            own = {key: text for key, text in plain.items() if is_meant or key in self._shared()}
            prefixed = (key for key in keywords if key.startswith(f"{side}."))
            own |= {key.partition(".")[2]: keywords[key] for key in prefixed}
            if fixed := own.keys() & present.parts().keys() & {*_FIXED}:
                raise InputError(f"The fronts page does not take {min(fixed)}. Leave it out.")
            settings[side] = self.menus[side].changed(present, own, is_address=is_address)
        if keywords or seed != self.seed:
            before = self.settings
            self._start(settings, seed)
            for side, menu in self.menus.items():
                menu.remember(before[side])
        self.side = chosen.get(_SIDE.name, self.side)
        self.steps_per_frame = chosen.get(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> dict[str, list[Field]]:
        """The first group holds for both sides, and the others for the chosen side."""
        frame = self.races[self.side].frame
        settings = frame.settings
        controls = self.menus[self.side].controls(settings)
        for name in settings.parts().keys() & {*_FIXED}:
            del controls[name]
        for family in controls.keys() & settings.components().keys():
            controls[family] = replace(controls[family], choices=taken_choices(controls[family]))
        shared = [controls.pop(name) for name in self._shared()]
        values = control_values(settings) | {_SIDE.name: self.side}
        return {
            "Both sides": [*self.form.fields(shared, values), *self.pace_fields()],
            "One side": self.form.fields([_SIDE], values),
            **with_present_values(sections_of(self.form, controls, settings), frame),
        }

    def texts(self) -> tuple[dict[str, str], list[str]]:
        """A name gets its side in front only where the two sides differ."""
        left, right = (self.menus[side].texts_of(self.settings[side]) for side in SIDES)
        texts, is_free_text = {}, {}
        for side, own in zip(SIDES, (left, right), strict=True):
            for name, text in own.items():
                texts[key := name if left.get(name) == right.get(name) else f"{side}.{name}"] = text
                is_free_text[key] = name in free_texts_of(self.settings[side])
        return texts | self.pace_texts(), [key for key in is_free_text if is_free_text[key]]

    def about(self) -> dict[str, str]:
        settings = self.settings[self.side]
        return {
            "The game": stories.game_of(settings),
            "The colours": f"{stories.colours_of(settings)} A dashed line marks each front.",
            "Try": "Two settings start from the same stripes. Press Play to see which strategy "
            "invades which; a positive speed is to the right. Then change one side's parameters.",
            "Limits": f"{LIMITS} {self._left_out}".strip(),
        }

    def _shared(self) -> list[str]:
        """Name the controls that set both sides. A plug-in's field called game is not one."""
        return [key for key in _SHARED if key != "game" or key in self.settings[self.side].parts()]

    def _start(self, settings: dict[str, Settings], seed: int) -> None:
        self.races = {side: FrontsRun(settings[side], seed) for side in settings}
        self.settings, self.seed, self.error = settings, seed, ""
