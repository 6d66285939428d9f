"""A class of players in compiled form, from memory, from the disk or from the compiler."""

import copy
import hashlib
import json
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

from pgg_abm.compiler import cache, linking
from pgg_abm.compiler.attributes import Layout, pack
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.compiler.inputs import Inputs, Step
from pgg_abm.compiler.names import Refused
from pgg_abm.compiler.obstacles import CompilerFailure, Obstacle, failures_as_obstacles
from pgg_abm.compiler.reach import Place, is_users
from pgg_abm.compiler.texts import are_texts, code_of
from pgg_abm.engines.measures import measure_names
from pgg_abm.game.breeds import StateField
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import way_of
from pgg_abm.game.settings import Settings
from pgg_abm.game.strategies import contributions_of

MODEL_PREFIX = "model."
_MAX_VARIANTS = 8  # of the reads that are stored under one index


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
    obstacle: Obstacle | None = None  # if it failed that comparison

    def __post_init__(self) -> None:
        self._program = self.untried  # it holds any large array that the code points to

    @property
    def measures_read(self) -> set[str]:
        """The names of the model's measures that the players read, cooperation apart."""
        effects = (effect for found in self.effects.values() for effect in found)
        return {name.removeprefix("measure ") for name in effects if name.startswith("measure ")}

    def key(self, with_way: bool = True) -> str:
        return _key(self.recipe, self.inputs, with_way)

    def accept(self) -> None:
        """Keep the code for later processes."""
        self.untried = None
        if not (self.inputs.is_portable and linking.is_portable(self.bitcode)):
            return
        facts = json.dumps([self.overridden, self.effects, self.reaches]).encode()
        cache.save(self.key(), facts + b"\n" + self.bitcode)
        index = _index(self.player_class, self.recipe)
        others = [steps for steps in _stored_steps(index) if steps != self.inputs.steps]
        cache.save(index, json.dumps([self.inputs.steps, *others][:_MAX_VARIANTS]).encode())


# What has come of each attempt to compile, by `_index`.
_attempts: dict[str, list[tuple[Inputs, Code | Obstacle]]] = defaultdict(list)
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
    codes = (function.__code__ for function in _methods(cls))
    places = (Place(code.co_filename, code.co_firstlineno) for code in codes)
    return next(places, Place(cls.__name__ if cls else "Player", 1))


def code_for(settings: Settings, is_two_level: bool) -> tuple[Code, Floats]:
    """Return the players' code and the values that it reads, or raise an Obstacle."""
    cls, names = own_class(settings), names_used_by(settings)
    values = dict(vars(settings.agent_class))
    for name, value in settings.keywords().items():
        if name in names and name not in (*settings.components(), "engine"):
            values[MODEL_PREFIX + name] = value
    texts = {name: code_of(it) for name, it in sorted(values.items()) if isinstance(it, str)}
    layout, packed = pack(SimpleNamespace(**values | texts), values)
    parameters = sorted(vars(settings.agent_class).items())
    recipe = Recipe(
        tuple(it._replace(default=None, help="") for it in settings.agent_class.definition.state),
        layout,
        tuple(texts),
        tuple(
            (name, _as_constant(name, value))
            for name, value in parameters
            if name not in dict(layout)
        ),
        "coordinate" in names and len(settings.topology.shape) == 2,
        settings.names if cls else ("",) * len(settings.names),
        measure_names(settings) if cls else (),
        contributions_of(settings.game),
        is_two_level,
        way_of(settings.update_rule),
    )
    with compiling:
        attempts = _attempts[_index(cls, recipe)]
        code = next((result for inputs, result in attempts if inputs.are_unchanged_for(cls)), None)
        if code is None:
            inputs, code = _stored(cls, recipe) or _translated(cls, recipe)
            attempts.insert(0, (inputs, code))
    if isinstance(code, Obstacle):
        raise copy.copy(code)
    if code.obstacle:
        raise copy.copy(code.obstacle)
    return code, packed


def _as_constant(name: str, value: object) -> object:
    if value is None or are_texts(value):
        return value
    return Refused(
        f"The parameter {name} is of the type {type(value).__name__}, which is not compiled. Make "
        "it a number, a text or a tuple, or else a plain attribute of the class."
    )


def _key(recipe: Recipe, inputs: Inputs, with_way: bool = True) -> str:
    return recipe.digest(with_way) + inputs.digest


def _index(cls: type | None, recipe: Recipe) -> str:
    """Say where to look for a class's code. Only its inputs tell whether what is there fits."""
    bytecode = b"".join(function.__code__.co_code for function in _methods(cls))
    return f"index {recipe.digest()} {cls is None} {hashlib.sha256(bytecode).hexdigest()}"


def _methods(cls: type | None) -> Iterator[FunctionType]:
    if cls is None:
        return
    for base in cls.__mro__:
        for member in vars(base).values():
            if isinstance(member, FunctionType) and is_users(member.__module__, cls):
                yield member


def _stored_steps(index: str) -> list[list[Step]]:
    variants = json.loads(cache.load(index) or "[]")
    return [[Step(*step) for step in steps] for steps in variants]


def _stored(cls: type | None, recipe: Recipe) -> tuple[Inputs, Code] | None:
    """Read again what the compiler read for earlier code, and look for code of those values."""
    for steps in _stored_steps(_index(cls, recipe)):
        inputs = Inputs(cls, steps)
        if inputs.is_portable and (content := cache.load(_key(recipe, inputs))):
            facts, _, bitcode = content.partition(b"\n")
            overridden, effects, reaches = json.loads(facts)
            return inputs, Code(recipe, cls, inputs, overridden, effects, reaches, bitcode)
    return None


def _translated(cls: type | None, recipe: Recipe) -> tuple[Inputs, Code | Obstacle]:
    """A failure of the compiler's own is raised and not kept, since it may not come again."""
    from pgg_abm.engines.compiled.translation import translate  # it imports Mesa

    inputs = Inputs(cls)
    try:
        with failures_as_obstacles(lambda: place_of_class(cls)):
            code = translate(cls, recipe, inputs)
    except CompilerFailure:
        raise
    except Obstacle as obstacle:
        return inputs, obstacle
    if cls is None:
        code.accept()
    return inputs, code
