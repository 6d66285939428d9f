"""A class of players in compiled form, from memory, from the disk or from the compiler."""

import hashlib
import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

from pgg_abm.compiler import cache, linking
from pgg_abm.compiler.attributes import Layout, pack
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.compiler.handles import code_of
from pgg_abm.compiler.obstacles import Obstacle
from pgg_abm.game.breeds import StateField
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import way_of
from pgg_abm.game.settings import Settings
from pgg_abm.game.strategies import contributions_of

MODEL_PREFIX = "model."


class Recipe(NamedTuple):
    """All that the compiled code depends on. The values of parameters are not among that."""

    fingerprint: str
    state: tuple[StateField, ...]
    layout: Layout
    texts: tuple[str, ...]
    on_lattice: bool
    names: tuple[str, ...]  # of the strategies, if the class may speak of them; else blanks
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
    overridden: list[str]
    effects: dict[str, list[str]]  # of each pass's body
    reaches: dict[str, float]
    bitcode: bytes
    untried: Any = None  # the program, until it has been compared with Python

    def __post_init__(self) -> None:
        self._program = self.untried  # it holds any large array that the code points to

    def accept(self) -> None:
        """Keep the code for later processes."""
        self.untried = None
        if linking.is_portable(self.bitcode):
            facts = json.dumps([self.overridden, self.effects, self.reaches]).encode()
            cache.save(self.recipe.digest(), facts + b"\n" + self.bitcode)

    def reject(self, obstacle: Obstacle) -> None:
        _known[self.recipe.digest()] = obstacle


# Compiled code, or what stood in its way.
_known: dict[str, Code | Obstacle] = {}
compiling = threading.RLock()


def fingerprint_of(settings: Settings) -> Fingerprint | None:
    definition = settings.agent_class.definition
    return Fingerprint(definition.player_class) if definition.opted_in else None


def code_for(settings: Settings, is_two_level: bool) -> tuple[Code, Floats]:
    """Return the players' code and the values that it reads, or raise an Obstacle."""
    definition, fingerprint = settings.agent_class.definition, fingerprint_of(settings)
    names = fingerprint.names if fingerprint else set()
    values = dict(vars(settings.agent_class))
    for name, value in settings.keywords().items():
        if name in names and name not in (*settings.components(), "engine"):
            values[MODEL_PREFIX + name] = value
    texts = {name: code_of(it) for name, it in sorted(values.items()) if isinstance(it, str)}
    layout, packed = pack(SimpleNamespace(**values | texts), values)
    recipe = Recipe(
        fingerprint.digest if fingerprint else "",
        tuple(it._replace(default=None, help="") for it in definition.state),
        layout,
        tuple(texts),
        "coordinate" in names and len(settings.topology.shape) == 2,
        settings.names if fingerprint else ("",) * len(settings.names),
        contributions_of(settings.game),
        is_two_level,
        way_of(settings.update_rule),
    )
    with compiling:
        if (key := recipe.digest()) not in _known:
            _known[key] = _stored(recipe) or _translated(
                fingerprint and definition.player_class, recipe
            )
        if isinstance(code := _known[key], Obstacle):
            raise Obstacle(code.place, code.advice)
    return code, packed


def _stored(recipe: Recipe) -> Code | None:
    if (content := cache.load(recipe.digest())) is None:
        return None
    facts, _, bitcode = content.partition(b"\n")
    overridden, effects, reaches = json.loads(facts)
    return Code(recipe, overridden, effects, reaches, bitcode)


def _translated(player_class: Any, recipe: Recipe) -> Code | Obstacle:
    from pgg_abm.engines.compiled.translation import translate  # it imports Mesa

    try:
        code = translate(player_class, recipe)
    except Obstacle as obstacle:
        return obstacle
    if player_class is None:
        code.accept()
    return code
