"""The player context of the Python engine. game/contexts.py says what most members do."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import NO_CHOICE, PENDING, STRATEGY
from pgg_abm.engines.data.relations import Relation
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.python.groups import GroupContext, groups_of
from pgg_abm.engines.python.links import LinkMethods
from pgg_abm.engines.python.population import Population
from pgg_abm.errors import FormulaError, InputError, show
from pgg_abm.game import protocols
from pgg_abm.game.contexts import Constants
from pgg_abm.game.methods import PROMISES
from pgg_abm.game.numerics import Array
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.players.group import Group
from pgg_abm.players.link_usage import NO_CENTRES
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.player import Player
from pgg_abm.players.player_rng import PlayerRNG

# Python 3.11 is slow to find a member of an enum.
_NEIGHBOURS, _ROLE_MODELS = Relation.NEIGHBOURS, Relation.ROLE_MODELS
_PUBLIC_GOOD = PROMISES["__call__"]
_PAYOFF = "A payoff must be a finite number."


class PythonContext(GroupContext, LinkMethods):
    """Connects the methods of one `Player` to its run. It checks what users' code returns."""

    __slots__ = ("_population", "chosen", "index", "inheritance", "is_named", "player")
    chosen: float | None  # The player will adopt this strategy.
    inheritance: Callable[[], dict[str, Array]] | None  # This gives the state that comes with it.

    is_alive = True

    def __init__(self, population: Population, player: Player, index: int) -> None:
        self._population, self.player, self.index = population, player, index
        self.is_named = population.run.settings.strategy_space.is_named
        self.forget_choice()

    # The settings.

    @property
    def constants(self) -> Constants:
        return self._population.run.formulas.constants

    @property
    def spec(self) -> PlayerSpec:
        """The present values of the class's parameters."""
        return self._population.run.settings.agent_class

    @property
    def contributions(self) -> tuple[float, ...]:
        """What each named strategy puts into a group."""
        return self._population.run.formulas.strategy_space.contributions

    @property
    def averages(self) -> bool:
        """Whether a payoff is the mean over the player's groups."""
        return self.constants.averaged

    @property
    def inherits(self) -> bool:
        return bool(self._population.inherited)

    def refuses_attribute(self, shadows_member: bool) -> bool:
        """Say whether it is too late to give the player an attribute that is not declared."""
        return self._population.is_busy or (shadows_member and self._population.is_complete)

    def note_shadowing_attribute(self, name: str) -> None:
        """Note that the player has an attribute of its own, which hides a member of Player."""
        self._population.note_shadowing_attribute(name)

    # The player's columns.

    @property
    def strategy(self) -> float:
        """It has a getter of its own, since it is read far more often than any other column."""
        run = self._population.run
        number = run.columns.arrays[STRATEGY].item(self.index)
        return run.settings.strategy_space.as_seen(number) if self.is_named else number

    @strategy.setter
    def strategy(self, value: float) -> None:
        self._population.write(STRATEGY, self.index, value)

    def read(self, name: str) -> float | Array:
        """Return the player's entry in a column."""
        return self._population.read(name, self.index)

    def write(self, name: str, value: ArrayLike) -> None:
        """Check a value, and store it as the player's entry in a column."""
        self._population.write(name, self.index, value)

    # Its relations. Groups follow the player's own `neighbours`, which a subclass may override.

    @property
    def neighbours(self) -> list[Player]:
        return self._population.related(self.index, _NEIGHBOURS)

    @property
    def role_models(self) -> list[Player]:
        """Where they are the neighbours, a subclass's own `neighbours` counts here too."""
        relations = self._population.run.relations
        if relations[_ROLE_MODELS] is relations[_NEIGHBOURS]:
            return self.player.neighbours
        return self._population.related(self.index, _ROLE_MODELS)

    @property
    def members(self) -> list[Player]:
        """The group that this player centres."""
        if not self._population.has_centres:
            raise InputError(NO_CENTRES)
        return [self.player, *self.player.neighbours]

    @property
    def memberships(self) -> list[Group[Player]]:
        """What the player gets as `self.groups`."""
        return [*map(self.group_around, self._centres())]

    @property
    def counted_groups(self) -> Sequence[Player | Group[Player]]:
        """The centres of the groups that count for this player's payoff."""
        return [self.player] if self._population.run.settings.own_group else self._centres()

    def _centres(self) -> Sequence[Player | Group[Player]]:
        population = self._population
        return self.members if population.has_centres else groups_of(population, self.index)

    def of(self, player: Player) -> "PythonContext":
        return context_of(player)

    # Public goods and payoffs.

    @property
    def public_good(self) -> float:
        """What the player's `produce` returns now."""
        good = self._population.memo.recall(self.player.produce)
        return self._checked(good, "produce", _PUBLIC_GOOD) if self._population.opted_in else good

    @property
    def payoff(self) -> float:
        """What the player's `play` returns now."""
        earned = self._population.memo.recall(self.player.play)
        return self._checked(earned, "play", _PAYOFF) if self._population.opted_in else earned

    good_around = staticmethod(operator.attrgetter("public_good"))

    def payoff_if(self, strategy: float) -> float:
        """The strategy stands in the live array for the time of the call."""
        strategies = self._population.run.strategies
        actual, strategies[self.index] = strategies[self.index], strategy
        try:
            with self._population.memo.frozen():
                return self.player.payoff
        finally:
            strategies[self.index] = actual

    def earned_with(self, centre: Player) -> float:
        """Return what the player earns in one group of a game with named strategies."""
        return self._population.memo.recall(context_of(centre).payoffs_here)[self.player.strategy]

    # Choosing a strategy.

    def revised_strategy(self) -> float:
        """Follow the rule's revision protocol, and return the strategy that it gives."""
        formulas = self._population.run.formulas
        if formulas.protocol is protocols.reproduce:
            raise InputError(
                "Under birth-death no player chooses its strategy, so imitate cannot be called. "
                "Remove the call, or choose another update rule."
            )
        if self._population.turn.is_in_call:  # An earlier call may have left a choice.
            self.inheritance = None
        return formulas.strategy_space.as_seen(formulas.protocol(self))

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        rule = self._population.run.formulas.rule
        if not (rule and rule.method == "probability"):
            raise InputError("Player.adoption_chance needs a pairwise update rule, such as fermi.")
        return rule(own_payoff, other_payoff)

    def adoption_chance(self, other: Player) -> float:
        if not self._population.opted_in:
            return self.probability(self.player.payoff, other.payoff)
        chance = self.player.adoption_chance(other)
        return self._checked(chance, "adoption_chance", PROMISES["probability"], 0, 1)

    def has_nothing_to_learn(self, other: Player) -> bool:
        """The Python engine never skips a turn."""
        return False

    def revise(self, key: int, labelled: bool) -> float:
        seen, random = [self.player, *self.role_models], np.empty(RANDOM_NUMBERS)
        run = self._population.run
        stream.draw_for_rule(key, run.step, self._turn_number(), random)
        strategies = [
            protocols.label_of(position) if labelled else other.strategy
            for position, other in enumerate(seen)
        ]
        payoffs = np.array([player.payoff for player in seen], dtype=float)
        rule = cast(Formula, run.formulas.rule)
        chosen = rule(np.array(strategies, dtype=float), payoffs, random)
        if self.is_named and chosen % 1 and not labelled:
            raise FormulaError(f"{rule.component!r}.revise returned {chosen}. {rule.promise}")
        return chosen

    def copy(self, strategy: float, jitter: float) -> float:
        return self._population.run.formulas.strategy_space.copy(self, strategy, jitter)

    def alternative(self, choice: int, jitter: float) -> float:
        return self._population.run.formulas.strategy_space.alternative(self, choice, jitter)

    def choose(self, strategy: float) -> None:
        """Check a strategy, give it its chance of a mutation, and keep it for `adopt`."""
        strategy = self._checked_strategy(strategy)
        if self.constants.mutation_rate:
            strategy = self._mutated(strategy, *self._unused_draw(stream.MUTATION))
        self.chosen = strategy

    def _mutated(self, strategy: float, key: int, step: int, turn: int) -> float:
        constants = self.constants
        law = (constants.mutation_rate, constants.gaussian, constants.mutation_width)
        return stream.mutated(float(strategy), *law, constants.name_count, key, step, turn)

    def inherit_from(self, other: Player) -> None:
        self.inheritance = partial(self._population.inherited_from, context_of(other).index)
        # Users' code may then change the other before `advance`.
        if not self._population.is_busy or self._population.turn.is_in_call:
            self.inheritance = partial(dict, self.inheritance())

    def adopt(self) -> None:
        """Take on the chosen strategy and the state that comes with it, if there is a choice."""
        if self.chosen is not None:
            self.player.strategy = self.chosen
            if self.inheritance:
                for name, value in self.inheritance().items():
                    self.write(name, value)
            self._population.run.draws.adopted = True
            self._population.turn.note_adoption()
            self.forget_choice()

    def forget_choice(self) -> None:
        """Drop a pending choice, so that `advance` changes nothing."""
        self.chosen = self.inheritance = None

    # Random numbers.

    def draw(self, choices: int) -> tuple[int, float, float]:
        key, step, turn = self._unused_draw(stream.PAIRING)
        return stream.draw_pairing(key, step, turn, choices)

    def key_for_rule(self) -> int:
        return self._unused_draw(stream.RULE)[0]

    @property
    def random(self) -> Random:
        """What the player gets as `self.random`."""
        return PlayerRNG(self._uniform) if self._population.opted_in else self.player.model.random

    def _uniform(self) -> float:
        return self._population.uniform(self._turn_number())

    def _turn_number(self) -> int:
        number = self._population.turn.number
        return self.index if number is None else number

    def _unused_draw(self, lane: int) -> tuple[int, int, int]:
        return self._population.unused_draw(lane, self._turn_number())

    # Checks of users' code.

    def _checked_strategy(self, value: float) -> float:
        if not self.is_named:
            return self._checked(value, "imitate", PROMISES["revise"], 0, 1)
        try:
            return self._population.run.settings.strategy_space.checked(value, STRATEGY)
        except InputError as error:
            name = type(self.player).__name__
            raise FormulaError(f"{name}.imitate returned {show(value)}: {error}") from None


class ColumnChoiceContext(PythonContext):
    """The context in a model class. Its choice is in a column, where compiled calls find it."""

    __slots__ = ()

    def __init__(self, population: Population, player: Player, index: int) -> None:
        """A compiled call may have left a choice by now, which it must not forget."""
        site = population.site_of(index)
        pending = population.run.columns.arrays[PENDING].item(site)
        super().__init__(population, player, index)
        population.run.columns.arrays[PENDING][site] = pending

    @property
    def _site(self) -> int:
        return self._population.site_of(self.index)

    @property
    def chosen(self) -> float | None:
        number = self._population.run.columns.arrays[PENDING].item(self._site)
        return None if number == NO_CHOICE else number

    @chosen.setter
    def chosen(self, strategy: float | None) -> None:
        run = self._population.run
        space = run.settings.strategy_space
        number = NO_CHOICE if strategy is None else space.checked(strategy, STRATEGY)
        run.columns.arrays[PENDING][self._site] = number

    def __getstate__(self) -> tuple[None, dict[str, object]]:
        # The column has the choice, and may not exist yet when a copy sets these.
        names = {*GroupContext.__slots__, *PythonContext.__slots__} - {"chosen"}
        return None, {name: getattr(self, name) for name in names if hasattr(self, name)}
