"""The state of the fronts page, which runs two settings from the same stripes."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

from pgg_abm.analysis.fronts import Front, FrontTracker
from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Chart, Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls, values_of
from pgg_abm.dashboard.pictures import Display
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.errors import InputError
from pgg_abm.game.component import knows, named
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.keywords import with_defaults
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.random_graphs import RandomGraph
from pgg_abm.game.space.topologies import Topology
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
        self.run = LiveRun(settings, seed)
        self.display = Display(self.run.structure)
        pairs = zip(stripes, (*stripes[1:], stripes[0]), strict=True)
        first = self.display.shaped(self.run.latest.strategy_layer)
        number = functools.partial(settings.strategy_space.checked, what="stripes")
        self.trackers = {
            f"{text_of(left)} | {text_of(right)}": FrontTracker(number(left), number(right), first)
            for left, right in pairs
        }
        self.observe()

    def observe(self) -> None:
        """Give the latest lattice to each tracker."""
        lattice = self.display.shaped(self.run.latest.strategy_layer)
        for tracker in self.trackers.values():
            tracker.observe(self.run.latest.step, lattice)
            tracker.thin(_MAX_OBSERVATIONS)

    def picture(self) -> Drawing:
        """Return the lattice, with a mark at each front that still exists."""
        side = self.run.structure.shape[0]
        alive = (tracker.front() for tracker in self.trackers.values() if not tracker.lost)
        marks = [front.positions[-1] % side / side for front in alive]
        return self.display.picture(self.run.latest.strategy_layer) | {"marks": marks}

    def table(self) -> list[list[str]]:
        """Return a heading, and each front's position, speed and roughness as texts."""
        rows = [["front", "position", "speed", "roughness"]]
        for name, front in self._fronts().items():
            position = f"{front.positions[-1] % self.run.structure.shape[0]:.1f}"
            position = "gone" if self.trackers[name].lost else position
            has_speed = not math.isnan(front.speed_error)
            speed = f"{front.speed:+.3f} ± {front.speed_error:.3f}" if has_speed else ""
            rows.append([name, position, speed, f"{front.roughness[-1]:.2f}"])
        return rows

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
        """Return the command line that repeats this run up to its latest step."""
        return command_line(self.run.settings, self.run.simulation.seed, self.run.latest.step)

    def _fronts(self) -> dict[str, Front]:
        """Return the fronts that have been seen at least once."""
        fronts = {name: tracker.front() for name, tracker in self.trackers.items()}
        return {name: front for name, front in fronts.items() if len(front.steps)}


class FrontsState(Playback):
    """Any change starts both sides again, so that each speed belongs to one setting."""

    name = "fronts"

    def __init__(
        self, sides: Mapping[str, Keywords] | None, shared: Keywords, rng: object = 1
    ) -> None:
        """Without `sides`, they differ in steepness as in the paper, if they have one."""
        super().__init__(rng)
        self.side, self.menus = SIDES[0], {}
        for side, steepness in zip(SIDES, _PAPERS_STEEPNESSES, strict=True):
            given = {**shared, **(sides[side] if sides else {}), "initial": "stripes"}
            if not sides and "steepness" in with_defaults(given, steepness=steepness):
                given["steepness"] = steepness
            self.menus[side] = Menu(with_defaults(given, size=200, imitation_error=0))
        self._start({side: menu.opening for side, menu in self.menus.items()}, self.seed)

    def restart(self, seed: int) -> None:
        self._start(self.settings, seed)

    def advance(self, steps: int, seconds: float) -> None:
        """Advance both sides by the same number of steps."""
        runs = [race.run for race in self.races.values()]
        steps = min(steps, *(run.steps_in(seconds / 2) for run in runs))
        if any(run.simulation.in_python for run in runs):  # It takes one step, so both must.
            steps = 1
        for race in self.races.values():
            race.run.advance(steps)
            race.observe()

    def title(self, side: str) -> str:
        """Name a side by the settings in which it differs from the other."""
        own, other = (texts_in_controls(self.settings[key]) for key in (side, *{*SIDES} - {side}))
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
            self._start(settings, seed)
        self.side = chosen.get(_SIDE.name, self.side)
        self.steps_per_frame = chosen.get(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> list[list[Field]]:
        """The first group holds for both sides, and the second is that of the chosen side."""
        settings = self.settings[self.side]
        controls = self.menus[self.side].controls(settings)
        for name in settings.parts().keys() & {*_FIXED}:
            del controls[name]
        lattices = tuple(filter(_has_rows, controls["topology"].choices))
        controls["topology"] = replace(controls["topology"], choices=lattices)
        shared = [controls.pop(name) for name in self._shared()]
        values = values_of(settings) | {_SIDE.name: self.side}
        view = self.form.fields([*shared, _SIDE], values)
        return [[*self.pace_fields(), *view], self.form.fields(controls.values(), values)]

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
        }

    def _shared(self) -> list[str]:
        """Name the controls that set both sides. A plug-in's field called game is not one."""
        return [key for key in _SHARED if key != "game" or key in self.settings[self.side].parts()]

    def _start(self, settings: dict[str, Settings], seed: int) -> None:
        self.races = {side: FrontsRun(settings[side], seed) for side in settings}
        self.settings, self.seed, self.error = settings, seed, ""


def _has_rows(topology: str) -> bool:
    return not (knows(Topology, topology) and issubclass(named(Topology, topology), RandomGraph))
