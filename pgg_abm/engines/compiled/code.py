"""A class of players in compiled form, and the settings that shaped it."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.packing import Layout
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.player_specs import StateField
from pgg_abm.introspection import Place, is_users

MODEL_PREFIX = "model."


class Recipe(NamedTuple):
    """The settings that compiled code depends on. The values of parameters are not among them."""

    state: tuple[StateField, ...]
    layout: Layout
    texts: tuple[str, ...]
    constants: tuple[tuple[str, object], ...]  # the parameters that cannot be packed
    on_lattice: bool
    names: tuple[str, ...]  # of the strategies, if the class may speak of them; else blanks
    measures: tuple[str, ...]  # the names that the class may read on the model
    contributions: tuple[float, ...]
    is_two_level: bool  # continuous strategies that are all 0 or 1
    way: Callable[..., Any]

    @property
    def kinds(self) -> int:
        """How many strategies there are, if each is held in a byte; otherwise 0."""
        return 2 if self.is_two_level else len(self.names)

    def digest(self, with_way: bool = True) -> str:
        parts = (*self[:-1], with_way and self.way.__name__)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


@dataclass
class Code:
    recipe: Recipe
    player_class: type | None
    inputs: Inputs  # what the compiler read of the class
    overridden: list[str]
    effects: dict[str, list[str]]  # of each pass's body
    reaches: dict[str, float]
    bitcode: bytes
    untried: Any = None  # the program, until it has been compared with Python
    compile_error: CompileError | None = None  # if it failed that comparison

    def __post_init__(self) -> None:
        self._program = self.untried  # it holds any large array that the code points to

    @property
    def measures_read(self) -> set[str]:
        """The names of the model's measures that the players read, cooperation apart."""
        effects = (effect for found in self.effects.values() for effect in found)
        return {name.removeprefix("measure ") for name in effects if name.startswith("measure ")}

    def key(self, with_way: bool = True) -> str:
        return code_key(self.recipe, self.inputs, with_way)


compiling = threading.RLock()


def names_used_by(settings: Settings) -> set[str]:
    """Return the names of the attributes and globals that the players' own code mentions."""
    cls = own_class(settings)
    return Fingerprint(cls).names if cls else set()


def own_class(settings: Settings) -> type | None:
    """Return the user's class of players, or None if the compiled code is that of Player."""
    definition = settings.agent_class.definition
    return definition.player_class if definition.opted_in else None


def place_of_class(cls: type | None) -> Place:
    """Return the line for a message about a class as a whole."""
    codes = (function.__code__ for function in own_methods(cls))
    places = (Place(code.co_filename, code.co_firstlineno) for code in codes)
    return next(places, Place(cls.__name__ if cls else "Player", 1))


def code_key(recipe: Recipe, inputs: Inputs, with_way: bool = True) -> str:
    """Return the key under which code is cached. Without the way it serves every update rule."""
    return recipe.digest(with_way) + inputs.digest


def own_methods(cls: type | None) -> Iterator[FunctionType]:
    """Yield the methods that the user has written, in a class and in its bases."""
    if cls is None:
        return
    for base in cls.__mro__:
        for member in vars(base).values():
            if isinstance(member, FunctionType) and is_users(member.__module__, cls):
                yield member
