"""The fronts page, apart from its widgets: two settings from the same stripes."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from pgg_abm.analysis.fronts import FrontTracker
from pgg_abm.dashboard import charts, forms
from pgg_abm.dashboard.charts import Chart, Drawing
from pgg_abm.dashboard.live import LiveRun
from pgg_abm.dashboard.playback import Playback
from pgg_abm.errors import InputError
from pgg_abm.game.keywords import with_defaults
from pgg_abm.game.settings import Settings
from pgg_abm.model.model_files import command_line
from pgg_abm.parameters import Parameter

SIDES = ("left", "right")

_SHARED = ("stripes", "size")
_SIDE = Parameter(
    "parameters_of", str, "left", "The side that the controls below set", choices=SIDES
)
_MAX_STRIPES = 5
_MAX_OBSERVATIONS = 1000


class Race:
    def __init__(self, settings: Settings, seed: int) -> None:
        values = settings.keywords()["stripes"]
        if not 2 <= len(set(values)) == len(values) <= _MAX_STRIPES:
            raise InputError(f"Give 2 to {_MAX_STRIPES} different values.")
        self.run = LiveRun(settings, seed)
        pairs = zip(values, (*values[1:], values[0]), strict=True)
        self.trackers = {
            f"{left:g} | {right:g}": FrontTracker(left, right, self.run.latest.strategies)
            for left, right in pairs
        }
        self.observe()

    def observe(self) -> None:
        for tracker in self.trackers.values():
            tracker.observe(self.run.latest.step, self.run.latest.strategies)
            tracker.thin(_MAX_OBSERVATIONS)

    def picture(self) -> Drawing:
        lattice = self.run.latest.strategies
        alive = (tracker.front() for tracker in self.trackers.values() if not tracker.lost)
        return charts.lattice(
            lattice, "strategy", marks=[it.positions[-1] % len(lattice) for it in alive]
        )

    def table(self) -> list[list[str]]:
        rows = [["front", "position", "speed", "roughness"]]
        for name, tracker in self.trackers.items():
            if not len((front := tracker.front()).steps):
                continue
            position = f"{front.positions[-1] % len(self.run.latest.strategies):.1f}"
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
        return command_line(
            self.run.latest.settings, self.run.simulation.seed, self.run.latest.step
        )


class FrontsState(Playback):
    """Any change starts both sides again, so that each speed belongs to one setting."""

    def __init__(
        self, sides: Mapping[str, Mapping[str, Any]], shared: Mapping[str, Any], rng: Any = 1
    ) -> None:
        super().__init__(rng)
        self.side = SIDES[0]
        given = {side: {**shared, **sides[side], "initial": "stripes"} for side in SIDES}
        self._start(
            {
                side: forms.watchable(with_defaults(it, size=200, imitation_error=0))
                for side, it in given.items()
            },
            self.seed,
        )

    def restart(self, seed: int) -> None:
        self._start(self.settings, seed)

    def advance(self, steps: int, seconds: float) -> None:
        steps = min(steps, *(race.run.steps_in(seconds / 2) for race in self.races.values()))
        for race in self.races.values():
            race.run.advance(steps)
            race.observe()

    def title(self, side: str) -> str:
        own, other = (self.settings[it].keywords() for it in (side, *(set(SIDES) - {side})))
        differences = [
            f"{name} {forms.text_of(it)}" for name, it in own.items() if other.get(name) != it
        ]
        return f"{side.capitalize()}: {', '.join(differences) or 'the same settings'}"

    def view_fields(self) -> list[dict[str, Any]]:
        shared = [self._controls()[name] for name in _SHARED]
        values = self.settings[self.side].keywords() | {_SIDE.name: self.side}
        return [*self.pace_fields(), *self.form.fields([*shared, _SIDE], values)]

    def game_fields(self) -> list[dict[str, Any]]:
        own = [it for name, it in self._controls().items() if name not in _SHARED]
        return self.form.fields(own, self.settings[self.side].keywords())

    def set(self, name: str, text: str) -> None:
        if name == _SIDE.name:
            self.form.refused.clear()
            self.form.submit(_SIDE, text, lambda it: setattr(self, "side", it))
        elif name in (controls := self._controls()):
            self.form.submit(controls[name], text, functools.partial(self._change, name))
        else:
            self.set_pace(name, text)

    def _controls(self) -> dict[str, Parameter]:
        controls = forms.declarations_of(self.settings[self.side])
        del controls["initial"]
        return controls

    def _change(self, name: str, value: Any) -> None:
        sides = SIDES if name in _SHARED else [self.side]
        changes = {side: forms.changed(self.settings[side], name, value) for side in sides}
        self._start(self.settings | changes, self.seed)

    def _start(self, settings: dict[str, Settings], seed: int) -> None:
        self.races = {side: Race(it, seed) for side, it in settings.items()}
        self.settings = settings
