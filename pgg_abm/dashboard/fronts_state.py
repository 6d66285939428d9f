"""The fronts page, apart from its widgets: two settings from the same stripes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pgg_abm.analysis.fronts import FrontTracker
from pgg_abm.dashboard import stories
from pgg_abm.dashboard.charts import Chart, Drawing
from pgg_abm.dashboard.forms import VIEW, Field
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.menus import Menu, Texts, free_texts_of, texts_in_controls, values_of
from pgg_abm.dashboard.pictures import Ground, Layer
from pgg_abm.dashboard.playback import STEPS_PER_FRAME, Playback, read_view, split
from pgg_abm.errors import InputError
from pgg_abm.game.component import knows, named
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


class Race:
    def __init__(self, settings: Settings, seed: int) -> None:
        stripes, names = settings.keywords()["stripes"], settings.strategy_space.names
        if not 2 <= len(set(stripes)) == len(stripes) <= _MAX_STRIPES:
            raise InputError(f"Give 2 to {_MAX_STRIPES} different values.")
        self.run = LiveRun(settings, seed)
        self.ground = Ground(self.run.structure)
        pairs = zip(stripes, (*stripes[1:], stripes[0]), strict=True)
        first = self.ground.shaped(self._layer())
        number: Any = names.index if names else float
        self.trackers = {
            f"{text_of(left)} | {text_of(right)}": FrontTracker(number(left), number(right), first)
            for left, right in pairs
        }
        self.observe()

    def observe(self) -> None:
        lattice = self.ground.shaped(self._layer())
        for tracker in self.trackers.values():
            tracker.observe(self.run.latest.step, lattice)
            tracker.thin(_MAX_OBSERVATIONS)

    def picture(self) -> Drawing:
        side = self.run.structure.shape[0]
        alive = (tracker.front() for tracker in self.trackers.values() if not tracker.lost)
        marks = [it.positions[-1] % side / side for it in alive]
        return self.ground.picture(self._layer()) | {"marks": marks}

    def table(self) -> list[list[str]]:
        rows = [["front", "position", "speed", "roughness"]]
        for name, tracker in self.trackers.items():
            if not len((front := tracker.front()).steps):
                continue
            position = f"{front.positions[-1] % self.run.structure.shape[0]:.1f}"
            speed = (
                ""
                if math.isnan(front.speed_error)
                else f"{front.speed:+.3f} ± {front.speed_error:.3f}"
            )
            rows.append(
                [name, "gone" if tracker.lost else position, speed, f"{front.roughness[-1]:.2f}"]
            )
        return rows

    def chart(self) -> Drawing:
        fronts = {
            name: it
            for name, tracker in self.trackers.items()
            if len((it := tracker.front()).steps)
        }
        moves = {name: front.positions - front.positions[0] for name, front in fronts.items()}
        reach = max([5, *(abs(moved).max() for moved in moves.values())])
        end = max([10, *(front.steps[-1] for front in fronts.values())])
        chart = Chart("Sites moved to the right", "step", (0, end), (-reach, reach))
        for index, (name, front) in enumerate(fronts.items()):
            chart.line(front.steps, moves[name], name, colour=index, dashed=index % 3 == 2)
        return chart.drawing

    def command(self) -> str:
        return command_line(self.run.settings, self.run.simulation.seed, self.run.latest.step)

    def _layer(self) -> Layer:
        return Layer(
            "strategy",
            self.run.latest.columns.strategies,
            names=self.run.settings.strategy_space.names,
        )


class FrontsState(Playback):
    """Any change starts both sides again, so that each speed belongs to one setting."""

    name = "fronts"

    def __init__(
        self,
        sides: Mapping[str, Mapping[str, Any]] | None,
        shared: Mapping[str, Any],
        rng: Any = 1,
    ) -> None:
        """Without `sides`, they differ in steepness as in the paper, if they have one."""
        super().__init__(rng)
        self.side, self.menus = SIDES[0], {}
        for side, steepness in zip(SIDES, _PAPERS_STEEPNESSES, strict=True):
            given = {**shared, **(sides[side] if sides else {}), "initial": "stripes"}
            if not sides and "steepness" in with_defaults(given, steepness=steepness):
                given["steepness"] = steepness
            self.menus[side] = Menu(with_defaults(given, size=200, imitation_error=0))
        self._start({side: it.opening for side, it in self.menus.items()}, self.seed)

    def restart(self, seed: int) -> None:
        self._start(self.settings, seed)

    def advance(self, steps: int, seconds: float) -> None:
        runs = [race.run for race in self.races.values()]
        steps = min(steps, *(it.steps_in(seconds / 2) for it in runs))
        if any(it.simulation.in_python for it in runs):  # it takes one step, so both must
            steps = 1
        for race in self.races.values():
            race.run.advance(steps)
            race.observe()

    def title(self, side: str) -> str:
        own, other = (texts_in_controls(self.settings[it]) for it in (side, *{*SIDES} - {side}))
        differences = [f"{name} {it}" for name, it in own.items() if other.get(name) != it]
        return f"{side.capitalize()}: {', '.join(differences) or 'the same settings'}"

    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """An address names a side as in left.cost. Without one, it sets both."""
        keywords, seed, view = split(texts, self.seed)
        chosen: Any = read_view(view, [_SIDE, STEPS_PER_FRAME])
        settings = {}
        for side, present in self.settings.items():
            is_meant = is_address or side == self.side
            own = {k: it for k, it in keywords.items() if is_meant or k in self._shared()}
            own = {
                k: it for k, it in own.items() if k.partition(".")[0] not in SIDES or "." not in k
            }
            prefix = f"{side}."
            own |= {
                k.removeprefix(prefix): it for k, it in keywords.items() if k.startswith(prefix)
            }
            if fixed := own.keys() & present.parts().keys() & {*_FIXED}:
                raise InputError(f"The fronts page does not take {min(fixed)}. Leave it out.")
            settings[side] = self.menus[side].changed(present, own, is_address=is_address)
        if keywords or seed != self.seed:
            self._start(settings, seed)
        self.side = chosen.get(_SIDE.name, self.side)
        self.steps_per_frame = chosen.get(STEPS_PER_FRAME.name, self.steps_per_frame)

    def fields(self) -> list[list[Field]]:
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
        left, right = (self.menus[it].texts_of(self.settings[it]) for it in SIDES)
        texts, untold = {}, {}
        for side, own in zip(SIDES, (left, right), strict=True):
            for name, text in own.items():
                texts[key := name if left.get(name) == right.get(name) else f"{side}.{name}"] = text
                untold[key] = name in free_texts_of(self.settings[side])
        return texts | self.pace_texts(), [key for key, it in untold.items() if it]

    def about(self) -> dict[str, str]:
        settings = self.settings[self.side]
        return {
            "The game": stories.game_of(settings),
            "The colours": f"{stories.colours_of(settings)} A dashed line marks each front.",
            "Try": "Two settings start from the same stripes. Press Play to see which strategy "
            "invades which; a positive speed is to the right. Then change one side's parameters.",
        }

    def _shared(self) -> list[str]:
        """A plug-in's own field may be called game."""
        return [it for it in _SHARED if it != "game" or it in self.settings[self.side].parts()]

    def _start(self, settings: dict[str, Settings], seed: int) -> None:
        self.races = {side: Race(it, seed) for side, it in settings.items()}
        self.settings, self.seed, self.error = settings, seed, ""


def _has_rows(topology: str) -> bool:
    return not (knows(Topology, topology) and issubclass(named(Topology, topology), RandomGraph))
