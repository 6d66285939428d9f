"""What every engine offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.formulas.formula import Formula, rule_formula
from pgg_abm.engines.formulas.payoffs import Payoffs
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.games import Game
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import Myopic, selection_of, way_of
from pgg_abm.game.space.structure import Structure


class Terms(NamedTuple):
    """The settings as players and kernels take them."""

    benefit: float
    cost: float
    averaged: bool
    imitation_error: float
    mutation_rate: float
    gaussian: bool
    mutation_width: float
    kinds: int  # of named strategies; 0 if they are continuous
    radius: float  # myopic only
    selection: float  # birth-death only: 1 / noise


class LeftToPython(Exception):
    """Compiled code has met what only the players' own methods can settle or explain."""


class Engine(ABC):
    """Advances a state. It keeps scratch space only, never the run's own."""

    def __init__(self, settings: Settings, structure: Structure, shortcuts: Shortcuts) -> None:
        """`shortcuts` are those that it is allowed to take."""
        rule = settings.update_rule
        self.settings, self.structure, self.shortcuts = settings, structure, shortcuts
        self._taken: set[Shortcut] = set()
        self.rule = rule_formula(rule, len(settings.names), settings.engine == "fast")
        self._fingerprint = _fingerprint_of(settings.game)
        self.way = way_of(rule)
        self.game = Terms(
            settings.benefit,
            settings.cost,
            settings.averaged,
            float(rule.imitation_error),
            settings.mutation_rate,
            settings.mutation == "gaussian",
            settings.mutation_width,
            len(settings.names),
            rule.radius if isinstance(rule, Myopic) else 0.0,
            selection_of(rule),
        )

    @cached_property
    def benefit(self) -> Formula:
        return Formula(self.settings.benefit_function, must_compile=self.settings.engine == "fast")

    @cached_property
    def payoffs(self) -> Payoffs:
        return Payoffs(self.settings.game)

    def shortcuts_taken(self) -> set[Shortcut]:
        """Return the shortcuts that have acted so far."""
        return set(self._taken)

    @property
    def measures_read(self) -> set[str]:
        """The names of the model's measures that compiled players read, cooperation apart."""
        return set()

    def is_stale(self) -> bool:
        """Say whether a global that compiled code or a table has taken in has changed."""
        formulas = (vars(self).get("benefit"), self.rule)
        is_edited = _fingerprint_of(self.settings.game) != self._fingerprint
        return is_edited or any(formula and formula.is_stale() for formula in formulas)

    def start(self, state: State, key: int) -> None:  # noqa: B027
        """Call each player's `on_start`."""

    @abstractmethod
    def advance(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        """Take from one to `count` steps in place, and return the measures after each.

        If it raises, the state is as it was.
        """

    @abstractmethod
    def measure(self, state: State, key: int, step: int) -> Floats:
        """Return the measures of the present state."""

    @abstractmethod
    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        """Return the public good of each player's own group, and each player's payoff."""


class KernelEngine(Engine):
    """An engine whose kernels measure each state on their way to the next."""

    def advance(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        return self.run(state, key, step, count, until_uniform)[1:]

    def measure(self, state: State, key: int, step: int) -> Floats:
        return self.run(state, key, step, 0, False)[0]

    @abstractmethod
    def run(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        """Do as `advance`, but return the measures of the starting state as well."""


def _fingerprint_of(game: Game) -> str:
    return "" if is_built_in(type(game)) else Fingerprint(type(game)).digest
