"""What every engine offers to a simulation."""

from abc import ABC, abstractmethod

from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.rounds import Round
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import Structure


class LeftToPython(Exception):
    """Compiled code has met what only the players' own methods can settle or explain."""


class Engine(ABC):
    """Advances the columns of a run. It keeps nothing of the run itself, only scratch space.

    In each method, `key` stands for the run's seed and `step` is the number of steps so far.
    """

    def __init__(self, formulas: ModelFormulas, structure: Structure, shortcuts: Shortcuts) -> None:
        """`shortcuts` are those that it is allowed to take."""
        self.formulas, self.structure, self.shortcuts = formulas, structure, shortcuts
        self.settings = formulas.settings
        self._taken: set[Shortcut] = set()

    def shortcuts_taken(self) -> set[Shortcut]:
        """Return the shortcuts that have acted so far."""
        return set(self._taken)

    @property
    def measures_read(self) -> set[str]:
        """The names of the model's measures that compiled players read, cooperation apart."""
        return set()

    @property
    def reads_agents(self) -> bool:
        """Whether compiled players read `model.agents`, which they take to be just the players."""
        return False

    def is_stale(self) -> bool:
        """Say whether something that the players' compiled code has taken in has changed."""
        return False

    def take_numbers(self, formulas: ModelFormulas) -> bool:
        """Go on with formulas whose settings differ in numbers alone, and say whether it can."""
        return False

    def start(self, columns: Columns, key: int) -> None:  # noqa: B027
        """Call each player's `on_start`."""

    @abstractmethod
    def advance(
        self, columns: Columns, key: int, step: int, count: int, until_uniform: bool
    ) -> Floats:
        """Take from one to `count` steps in place, and return a row of measures after each.

        If it raises, the columns are as they were.
        """

    def take_round(self, columns: Columns, round_: Round) -> None:
        """Take one round of a model class in place, and measure nothing.

        If it raises, the columns are as they were. A model class never gets one of the engines in
        `special`, so those leave this method out.
        """
        raise NotImplementedError

    @abstractmethod
    def measure(self, columns: Columns, key: int, step: int) -> Floats:
        """Return the row of measures of the present state."""

    @abstractmethod
    def outcomes(self, columns: Columns, key: int, step: int) -> tuple[Floats, Floats]:
        """Return the public good of each group, and each player's payoff."""


class KernelEngine(Engine):
    """An engine of machine code, which measures each state on its way to the next."""

    def advance(
        self, columns: Columns, key: int, step: int, count: int, until_uniform: bool
    ) -> Floats:
        return self.run(columns, key, step, count, until_uniform)[1:]

    def measure(self, columns: Columns, key: int, step: int) -> Floats:
        return self.run(columns, key, step, 0, False)[0]

    @abstractmethod
    def run(self, columns: Columns, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        """Do as `advance`, but return the measures of the starting state as well."""
