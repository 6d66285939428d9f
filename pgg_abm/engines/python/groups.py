"""What the Python engine works out for one group: a player's own, or one of a hypergraph's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

from pgg_abm.engines.data.relations import Relation
from pgg_abm.engines.python.population import Population
from pgg_abm.errors import FormulaError, show
from pgg_abm.game.numerics import is_within
from pgg_abm.players.group import Group
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.player import Player, given_to

_CONTRIBUTION = "A contribution must be a finite number."


class GroupContext(ABC):
    """`Player.produce` needs no more of a context than this."""

    __slots__ = ("_group",)
    _population: Population
    is_named: bool

    @property
    @abstractmethod
    def members(self) -> list[Player]:
        """A new list of the group's players."""

    @property
    @abstractmethod
    def public_good(self) -> float:
        """The group's present public good."""

    @property
    def group(self) -> Group[Player]:
        """The group as users get it. It is always the same object, as in compiled code."""
        if not hasattr(self, "_group"):
            self._group = Group[Player](self)  # type: ignore[arg-type]
        return self._group

    @property
    def gives_by_group(self) -> bool:
        """Whether the class's `contribute` takes a group."""
        return self._population.gives_by_group

    @staticmethod
    def group_around(centre: Player | Group[Player]) -> Group[Player]:
        """Return the group that a player centres. On a hypergraph, a group stands for itself."""
        return context_of(centre).group

    def payoffs_here(self) -> tuple[float, ...]:
        """Return what each named strategy earns in the group."""
        return self._population.run.formulas.payoffs.of_group(self._make_up())

    def tabulated_good(self) -> float:
        """Return the public good with the last digit that the table of payoffs has."""
        return self._population.run.formulas.payoffs.row(self._make_up())[-2]

    def benefit(self, total: float, group_size: int) -> float:
        """Return a group's public good, which in a game with named strategies is its total."""
        if self.is_named:
            return total
        if self._population.opted_in and not math.isfinite(total):
            for member in self.members:
                given = given_to(member, self.group) if self.gives_by_group else member.contribute()
                self._checked(given, "contribute", _CONTRIBUTION)
        return self._population.run.formulas.benefit(total, group_size)

    def _make_up(self) -> tuple[int, ...]:
        held = [int(member.strategy) for member in self.members]
        names = self._population.run.formulas.strategy_space.names
        return tuple(map(held.count, range(len(names))))

    def _checked(
        self,
        value: float,
        method: str,
        promise: str,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> float:
        is_plain = type(value) is float and low < value < high  # This test is only a quicker one.
        if is_plain or not self._population.opted_in:
            return value
        if not (is_within(value, low, high) and math.isfinite(value)):
            name = self._population.agent_class.__name__
            raise FormulaError(f"{name}.{method} returned {show(value)}. {promise}")
        return float(value)


class _ListedGroup(GroupContext):
    """The context of one of a hypergraph's groups."""

    __slots__ = ("_number", "_population", "is_named")

    def __init__(self, population: Population, number: int) -> None:
        self._population, self._number = population, number
        self.is_named = population.run.settings.strategy_space.is_named

    @property
    def members(self) -> list[Player]:
        return self._population.related(self._number, Relation.MEMBERS)

    @property
    def public_good(self) -> float:
        return self._population.memo.recall(self._produce)

    def _produce(self) -> float:
        """The group takes the place of the player who would centre it."""
        return Player.produce(cast(Player, self.group))


def listed_groups(population: Population) -> Sequence[Group[Player]]:
    """Return the groups of a hypergraph in their order. The first call makes them."""
    if not population.groups:
        numbers = range(population.run.structure.group_count)
        population.groups = [_ListedGroup(population, number).group for number in numbers]
    return population.groups


def groups_of(population: Population, index: int) -> list[Group[Player]]:
    """Return a new list of the groups that one player of a hypergraph is in."""
    run, groups = population.run, listed_groups(population)
    first, table = run.relations[Relation.GROUPS].at(run.key, run.step)
    return [groups[number] for number in table[first[index] : first[index + 1]].tolist()]
