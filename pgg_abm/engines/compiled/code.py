"""A class of players in compiled form, and the settings that shaped it."""

import hashlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from types import FunctionType
from typing import NamedTuple, cast

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.effects import Effects, Verb
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.packing import Packing
from pgg_abm.engines.compiled.pass_spec import DRAWN_BY, Body
from pgg_abm.engines.data.columns import OCCUPIED, Column
from pgg_abm.engines.data.growable_rows import LINKS, WEIGHTS
from pgg_abm.engines.data.relations import AGENTS
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.protocols import RevisionProtocol
from pgg_abm.game.schedules import Order
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.introspection import SourceLine, is_users

MODEL_PREFIX = "model."


class CallShape(NamedTuple):
    """What the code of a call depends on. The values of its arguments are not among that."""

    method: str
    positional: int  # So many arguments come first. They are packed under their positions.
    keywords: tuple[str, ...]
    packing: Packing
    texts: tuple[str, ...]


class Recipe(NamedTuple):
    """The settings that compiled code depends on. The values of parameters are not among them."""

    columns: tuple[Column, ...]  # Of the model's, it has only those that the players mention.
    packing: Packing  # It lists the parameters that the code reads from an array.
    texts: tuple[str, ...]  # Those of these names are texts, which the array holds as numbers.
    unpacked: tuple[tuple[str, object], ...]  # These cannot be packed, and become constants.
    has_coordinates: bool
    measures: tuple[str, ...]  # The class may read these on the model.
    call: CallShape | None  # With one, the code has only the bodies that the call needs.
    protocol: RevisionProtocol

    @property
    def strategy_space(self) -> StrategySpace:
        """The domain of the first column. For Player itself its names are blank."""
        return cast(StrategySpace, self.columns[0].domain)

    @property
    def is_mobile(self) -> bool:
        """Whether the players may move, be born and die."""
        return any(column.name == OCCUPIED for column in self.columns)

    @property
    def inherits(self) -> bool:
        """Whether some state is copied along with a strategy."""
        return any(column.inherited for column in self.columns)

    def digest(self, with_protocol: bool = True) -> str:
        """Return a hash that is the same in every process."""
        parts = (*self[:-1], with_protocol and self.protocol.__name__)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


@dataclass
class Code:
    """The bitcode of each body for one class of players, and what the planner must know of it."""

    recipe: Recipe
    player_class: type | None
    inputs: Inputs  # This is what the compiler read of the class.
    overridden: list[str]  # The class has its own versions of these methods of Player.
    effects: dict[Body, Effects]
    read_distances: dict[Body, float]  # A body reads nothing that is more links away than this.
    bitcode: bytes
    untried: object = None  # It is the program, until that has been compared with Python.
    compile_error: CompileError | None = None  # It is set if the comparison has failed.
    call: "Code | None" = None  # See `with_call`.

    def __post_init__(self) -> None:
        self._program = self.untried  # It holds any large array that the code points to.

    @property
    def all_effects(self) -> Effects:
        """The effects of all bodies together."""
        return Effects(effect for effects in self.effects.values() for effect in effects)

    @property
    def measures_read(self) -> set[str]:
        """The names of the model's measures that the players read, cooperation apart."""
        return self.all_effects.subjects(Verb.MEASURE)

    @cached_property
    def changes_links(self) -> bool:
        """Whether the players may change a link or its weight."""
        return bool(self.all_effects.subjects(Verb.WRITE) & {LINKS, WEIGHTS})

    @cached_property
    def reads_agents(self) -> bool:
        """Whether the players read `model.agents`."""
        return AGENTS in self.all_effects.subjects(Verb.FOLLOW)

    def with_call(self, call: "Code") -> "Code":
        """Return the code from which a call's passes are planned, those that fill caches too."""
        effects, read_distances = (
            self.effects | call.effects,
            self.read_distances | call.read_distances,
        )
        return replace(self, effects=effects, read_distances=read_distances, call=call)

    def of_body(self, body: Body) -> "Code":
        """Return the code whose bitcode has a body."""
        return self.call if self.call and body is Body.CALL else self

    def effects_of(self, body: Body, order: Order) -> Effects:
        """Return the effects of a pass, with those of drawing whose turn it is."""
        return Effects(self.effects[body] | self.effects[DRAWN_BY.get(order, body)])

    def key(self, with_protocol: bool = True) -> str:
        """Return `code_key` for this code."""
        return code_key(self.recipe, self.inputs, with_protocol)


compiling = threading.RLock()


def names_used_by(settings: Settings) -> set[str]:
    """Return the names of the attributes and globals that the players' own code mentions."""
    cls = own_class(settings)
    return Fingerprint(cls).names if cls else set()


def own_class(settings: Settings) -> type | None:
    """Return the user's class of players, or None if the compiled code is that of Player."""
    definition = settings.agent_class.definition
    return definition.cls if definition.opted_in else None


def line_of_class(cls: type | None) -> SourceLine:
    """Return the line for a message about a class as a whole."""
    codes = (function.__code__ for function in own_methods(cls))
    places = (SourceLine(code.co_filename, code.co_firstlineno) for code in codes)
    return next(places, SourceLine(cls.__name__ if cls else "Player", 1))


def code_key(recipe: Recipe, inputs: Inputs, with_protocol: bool = True) -> str:
    """Return the key under which code is cached. Without the protocol it serves every rule."""
    return recipe.digest(with_protocol) + inputs.digest


def own_methods(cls: type | None) -> Iterator[FunctionType]:
    """Yield the methods that the user has written, in a class and in its bases."""
    if cls is None:
        return
    for base in cls.__mro__:
        for member in vars(base).values():
            if isinstance(member, FunctionType) and is_users(member.__module__, cls):
                yield member
