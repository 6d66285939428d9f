"""What the lattice and fronts pages share: playing, stepping, the seed and the error shown."""

from abc import ABC, abstractmethod
from typing import Any

from pgg_abm.dashboard.forms import Form
from pgg_abm.errors import FormulaError
from pgg_abm.game.runs import SEED, make_seed
from pgg_abm.parameters import Parameter

STEPS_PER_FRAME = Parameter(
    "steps_per_frame", int, 1, "Fewer are taken if a frame would be slow", 1, 200
)
FRAME_SECONDS = 0.06  # so that a click on Pause waits for little


class Playback(ABC):
    """The browser asks for each frame, so nothing runs once its tab is closed."""

    def __init__(self, rng: Any) -> None:
        self.seed = make_seed(rng)
        self.steps_per_frame = STEPS_PER_FRAME.default
        self.playing = False
        self.error = ""
        self.form = Form()

    @abstractmethod
    def restart(self, seed: int) -> None: ...

    @abstractmethod
    def advance(self, steps: int, seconds: float) -> None: ...

    def toggle(self) -> None:
        self.playing = not self.playing

    def tick(self) -> None:
        if self.playing:
            self._try(self.steps_per_frame, FRAME_SECONDS)

    def step(self) -> None:
        self.playing = False
        self._try(1, FRAME_SECONDS)

    def reset(self, seed: int | None = None) -> None:
        try:
            self.restart(self.seed if seed is None else seed)
        except FormulaError as error:
            self.error = str(error)
        else:
            self.seed, self.error = self.seed if seed is None else seed, ""

    def reseed(self) -> None:
        self.form.refused.pop(SEED.name, None)
        self.reset(make_seed(None) % 10**6)  # short enough to read out in class

    def pace_fields(self) -> list[dict[str, Any]]:
        return self.form.fields((STEPS_PER_FRAME, SEED), vars(self))

    def set_pace(self, name: str, text: str) -> None:
        if name == SEED.name:
            self.form.submit(SEED, text, self.reset)
        elif name == STEPS_PER_FRAME.name:
            self.form.submit(STEPS_PER_FRAME, text, lambda it: setattr(self, "steps_per_frame", it))

    def _try(self, steps: int, seconds: float) -> None:
        try:
            self.advance(steps, seconds)
        except FormulaError as error:
            self.playing, self.error = False, str(error)
        else:
            self.error = ""
