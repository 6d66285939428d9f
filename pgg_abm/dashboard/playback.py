"""The base classes of the pages' states: entries, the address, the seed and playing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from pgg_abm.dashboard import address
from pgg_abm.dashboard.forms import VIEW, Field, Form, message_of
from pgg_abm.dashboard.menus import Texts
from pgg_abm.errors import InputError, suggest
from pgg_abm.game.config.run_options import SEED, make_seed
from pgg_abm.parameters import Parameter

STEPS_PER_FRAME = Parameter(
    f"{VIEW}steps_per_frame", int, 1, "Fewer are taken if a frame would be slow", 1, 200
)
SHOWN_SEED = Parameter(SEED.name, int, None, "The same seed gives the same run", 0)
FRAME_SECONDS = 0.06  # A frame is short, so that Pause acts soon.


class PageState(ABC):
    """A page without its widgets. The browser asks for each frame, so a closed tab does no work."""

    name: ClassVar[str]

    def __init__(self, rng: object) -> None:
        self.seed = make_seed(rng)
        self.form = Form()
        self.playing = False
        self.error = ""
        self.edits = 0

    @property
    def revision(self) -> int:
        """The controls, the texts and the address are rebuilt when this changes."""
        return self.edits

    @abstractmethod
    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """Take entries, by the names of their controls."""

    @abstractmethod
    def fields(self) -> dict[str, list[Field]]:
        """Return the controls, by the titles of their groups."""

    @abstractmethod
    def about(self) -> dict[str, str]:
        """Return what the page says of itself, by heading."""

    @abstractmethod
    def texts(self) -> tuple[dict[str, str], list[str]]:
        """Return the entries that lead here from the opening page, and those a link must omit."""

    @abstractmethod
    def tick(self) -> None:
        """Do one frame's work if the page is playing. The browser asks for this."""

    def toggle(self) -> None:
        """Switch between playing and pausing."""
        self.playing = not self.playing

    def set(self, name: str, text: str) -> None:
        """Take one entry. If it is refused, the message appears beside its control."""
        self.form.submit(name, text, self.apply)
        self.edits += 1

    def attempt(self, action: Callable[[], None]) -> None:
        """Do an action. If it raises, pause and show the message."""
        try:
            action()
        except Exception as error:
            self.fail(error)
        else:
            self.error = ""

    def fail(self, error: Exception) -> None:
        """Pause, and show what has gone wrong."""
        self.playing, self.error = False, message_of(error)

    def address(self) -> tuple[str, str]:
        """Return the query, and a note if that lacks something."""
        texts, omitted = self.texts()
        named = {} if self.name == "lattice" else {f"{VIEW}page": self.name}
        texts = named | {name: text for name, text in texts.items() if name not in omitted}
        if len(query := address.query_of(texts)) > address.MAX_LENGTH:
            return address.query_of(named), "These settings are too long for an address."
        listed = ", ".join(name.removeprefix(VIEW) for name in omitted)
        return query, listed and f"A link leaves out {listed}: it holds no file or free text."


class Playback(PageState):
    """A page that shows runs, which can be played, stepped and started again."""

    def __init__(self, rng: object) -> None:
        super().__init__(rng)
        self.steps_per_frame = STEPS_PER_FRAME.default

    @abstractmethod
    def restart(self, seed: int) -> None:
        """Go back to step 0 with the present settings."""

    @abstractmethod
    def advance(self, steps: int, seconds: float) -> None:
        """Take up to `steps` steps, and fewer if they would take longer than `seconds`."""

    def tick(self) -> None:
        if self.playing:
            self.attempt(lambda: self.advance(self.steps_per_frame, FRAME_SECONDS))

    def step(self) -> None:
        """Pause, and take one step."""
        self.playing = False
        self.attempt(lambda: self.advance(1, FRAME_SECONDS))

    def reset(self, seed: int | None = None) -> None:
        """Start again, with another seed if one is given, and forget refused entries."""
        self.attempt(lambda: self.restart(self.seed if seed is None else seed))
        self.form.refused.clear()
        self.edits += 1

    def reseed(self) -> None:
        """Start again with a random seed."""
        self.reset(make_seed(None) % 10**6)  # This is short enough to read out in class.

    def pace_fields(self) -> list[Field]:
        """Return the controls for the steps per frame and the seed."""
        values = {STEPS_PER_FRAME.name: self.steps_per_frame, SEED.name: self.seed}
        return self.form.fields((STEPS_PER_FRAME, SHOWN_SEED), values)

    def pace_texts(self) -> dict[str, str]:
        """Return the address's entries for the seed and for any unusual pace."""
        is_usual = self.steps_per_frame == STEPS_PER_FRAME.default
        pace = {} if is_usual else {STEPS_PER_FRAME.name: str(self.steps_per_frame)}
        return {SEED.name: str(self.seed), **pace}


def split(texts: Texts, seed: int) -> tuple[dict[str, str], int, dict[str, str]]:
    """Tell apart the model's keywords, the seed and the page's own entries."""
    view = {name: text for name, text in texts.items() if name.startswith(VIEW)}
    keywords = {name: text for name, text in texts.items() if name not in (*view, SEED.name)}
    return keywords, SEED.parse(texts[SEED.name]) if SEED.name in texts else seed, view


def read_view(texts: Texts, controls: list[Parameter]) -> dict[str, Any]:
    """Parse entries for the page's own controls, and refuse any other name."""
    known = {control.name: control for control in controls}
    if unknown := sorted(texts.keys() - known.keys()):
        raise InputError(f"This page has no control {unknown[0]!r}. {suggest(unknown[0], known)}")
    try:
        return {name: known[name].parse(text) for name, text in texts.items()}
    except InputError as error:
        raise InputError(str(error).removeprefix(VIEW)) from None
