"""What all pages share: entries, the address, the seed, and playing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from pgg_abm.dashboard import address
from pgg_abm.dashboard.forms import REFUSALS, VIEW, Field, Form
from pgg_abm.dashboard.menus import Texts
from pgg_abm.errors import InputError, suggest
from pgg_abm.game.config.run_options import SEED, make_seed
from pgg_abm.parameters import Parameter

STEPS_PER_FRAME = Parameter(
    f"{VIEW}steps_per_frame", int, 1, "Fewer are taken if a frame would be slow", 1, 200
)
SHOWN_SEED = Parameter(SEED.name, int, None, "The same seed gives the same run", 0)
FRAME_SECONDS = 0.06  # so that a click on Pause waits for little


class Page(ABC):
    """The browser asks for each frame, so nothing runs once its tab is closed."""

    name: ClassVar[str]

    def __init__(self, rng: object) -> None:
        self.seed = make_seed(rng)
        self.form = Form()
        self.playing = False
        self.error = ""
        self.edits = 0  # the controls, the texts and the address change with this alone

    @abstractmethod
    def apply(self, texts: Texts, *, is_address: bool = False) -> None:
        """Take entries, by the names of their controls."""

    @abstractmethod
    def fields(self) -> list[list[Field]]:
        """Return the controls, in groups."""

    @abstractmethod
    def about(self) -> dict[str, str]:
        """Return what the page says of itself, by heading."""

    @abstractmethod
    def texts(self) -> tuple[dict[str, str], list[str]]:
        """Return the entries that lead here from the opening page, and those it cannot tell."""

    @abstractmethod
    def tick(self) -> None: ...

    def toggle(self) -> None:
        self.playing = not self.playing

    def set(self, name: str, text: str) -> None:
        self.form.submit(name, text, self.apply)
        self.edits += 1

    def address(self) -> tuple[str, str]:
        """Return the query, and a note if that lacks something."""
        texts, untold = self.texts()
        named = {} if self.name == "lattice" else {f"{VIEW}page": self.name}
        texts = named | {name: it for name, it in texts.items() if name not in untold}
        if len(query := address.query_of(texts)) > address.MAX_LENGTH:
            return address.query_of(named), "These settings are too long for an address."
        listed = ", ".join(it.removeprefix(VIEW) for it in untold)
        return query, listed and f"A link leaves out {listed}: it holds no file or free text."


class Playback(Page):
    def __init__(self, rng: object) -> None:
        super().__init__(rng)
        self.steps_per_frame = STEPS_PER_FRAME.default

    @abstractmethod
    def restart(self, seed: int) -> None: ...

    @abstractmethod
    def advance(self, steps: int, seconds: float) -> None: ...

    def tick(self) -> None:
        if self.playing:
            self.attempt(lambda: self.advance(self.steps_per_frame, FRAME_SECONDS))

    def step(self) -> None:
        self.playing = False
        self.attempt(lambda: self.advance(1, FRAME_SECONDS))

    def reset(self, seed: int | None = None) -> None:
        self.attempt(lambda: self.restart(self.seed if seed is None else seed))
        self.form.refused.clear()
        self.edits += 1

    def reseed(self) -> None:
        self.reset(make_seed(None) % 10**6)  # short enough to read out in class

    def pace_fields(self) -> list[Field]:
        values = {STEPS_PER_FRAME.name: self.steps_per_frame, SEED.name: self.seed}
        return self.form.fields((STEPS_PER_FRAME, SHOWN_SEED), values)

    def pace_texts(self) -> dict[str, str]:
        is_usual = self.steps_per_frame == STEPS_PER_FRAME.default
        pace = {} if is_usual else {STEPS_PER_FRAME.name: str(self.steps_per_frame)}
        return {SEED.name: str(self.seed), **pace}

    def attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except REFUSALS as error:
            self.playing, self.error = False, str(error)
        else:
            self.error = ""


def split(texts: Texts, seed: int) -> tuple[dict[str, str], int, dict[str, str]]:
    """Tell apart the model's keywords, the seed and the page's own entries."""
    view = {name: it for name, it in texts.items() if name.startswith(VIEW)}
    keywords = {name: it for name, it in texts.items() if name not in (*view, SEED.name)}
    return keywords, SEED.parse(texts[SEED.name]) if SEED.name in texts else seed, view


def read_view(texts: Texts, controls: list[Parameter]) -> dict[str, object]:
    known = {it.name: it for it in controls}
    if unknown := sorted(texts.keys() - known.keys()):
        raise InputError(f"{unknown[0]!r} is no control of this page. {suggest(unknown[0], known)}")
    try:
        return {name: known[name].parse(text) for name, text in texts.items()}
    except InputError as error:
        raise InputError(str(error).removeprefix(VIEW)) from None
