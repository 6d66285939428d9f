"""A player's seat in Python: its view of a simulation's live state."""

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import checked_array, checked_number
from pgg_abm.errors import FormulaError, InputError, show
from pgg_abm.game import protocols
from pgg_abm.game.methods import PROMISES
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.game.strategies import Strategy, position_of
from pgg_abm.players.opting_in import seat_of
from pgg_abm.players.player import Player, group_of
from pgg_abm.players.player_rng import Dice

if TYPE_CHECKING:
    from pgg_abm.engines.python.population import Population

_PAYOFF = "A payoff must be a finite number."
_CONTRIBUTION = "A contribution must be a finite number."


class Seat:
    __slots__ = ("_population", "_teacher", "chosen", "index", "is_named", "player")
    chosen: float | None
    _teacher: Any  # what gives the state that comes with that strategy

    def __init__(self, population: "Population", player: Player, index: int) -> None:
        self._population, self.player, self.index = population, player, index
        self.is_named = bool(population.names)
        self.forget_choice()

    @property
    def game(self) -> Any:
        return self._population.engine.game

    @property
    def breed(self) -> Any:
        return self._population.simulation.settings.agent_class

    @property
    def is_busy(self) -> bool:
        """Whether an engine is calling the players' methods."""
        return self._population.is_busy

    @property
    def is_settled(self) -> bool:
        """Whether the players' constructors have ended."""
        return self._population.is_whole

    @property
    def inherits(self) -> bool:
        return bool(self._population.inherited)

    @property
    def contributions(self) -> tuple[float, ...]:
        return self._population.engine.payoffs.contributions

    @property
    def strategy(self) -> float:
        value = self._population.simulation.strategies.item(self.index)
        return Strategy(value, self._population.names) if self.is_named else value

    @strategy.setter
    def strategy(self, value: Any) -> None:
        if self.is_named:
            value = position_of(value, self._population.names, "strategy")
        elif not _is_within(value, 0, 1):
            raise InputError(f"strategy={show(value)} is not allowed: give a number from 0 to 1.")
        self._population.note_write("strategy")
        self._population.simulation.strategies[self.index] = value

    def read(self, name: str) -> Any:
        array = self._population.simulation.state.arrays[name]
        self._population.note_read(name, is_view=array.ndim > 1)
        return (
            self._population.array_of(name, self.index)
            if array.ndim > 1
            else array.item(self.index)
        )

    def write(self, name: str, value: Any) -> None:
        state = self._population.simulation.state
        field = state.fields[name]
        value = (
            checked_array(field, value, field.shape)
            if field.shape
            else checked_number(field, value)
        )
        self._population.note_write(name)
        if field.shape:
            self._population.assign_array(name, self.index, value)
        else:
            state.arrays[name][self.index] = value

    @property
    def neighbours(self) -> list[Player]:
        return self._population.neighbours(self.index, stream.GROUPS)

    @property
    def centres(self) -> list[Player]:
        """Those of the groups that count for this player's payoff."""
        own_group = self._population.simulation.settings.own_group
        return [self.player] if own_group else group_of(self.player)

    @property
    def role_models(self) -> list[Player]:
        if self._population.simulation.structure.learns_apart:
            return self._population.neighbours(self.index, stream.ROLE_MODELS)
        return self.player.neighbours

    @property
    def public_good(self) -> float:
        population = self._population
        good = population.recall(self.player.produce)
        return self._checked(good, "produce", PROMISES["__call__"]) if population.opted_in else good

    @property
    def payoff(self) -> float:
        return self._checked(self._population.recall(self.player.play), "play", _PAYOFF)

    def payoff_if(self, strategy: float) -> float:
        with self._population.supposing(self.index, strategy):
            return self.player.payoff

    @property
    def averages(self) -> bool:
        return self.game.averaged

    def earned_with(self, centre: Player) -> float:
        return self._population.recall(seat_of(centre).payoffs_here)[self.player.strategy]

    def payoffs_here(self) -> tuple[float, ...]:
        """Return what each strategy earns in the group that this player centres."""
        held = [int(member.strategy) for member in group_of(self.player)]
        counts = tuple(map(held.count, range(len(self._population.names))))
        return self._population.engine.payoffs.of_group(counts)

    def benefit(self, total: float, group_size: int) -> float:
        if self.is_named:
            return total
        if self._population.opted_in and not math.isfinite(total):
            for member in group_of(self.player):
                self._checked(member.contribute(), "contribute", _CONTRIBUTION)
        return self._population.engine.benefit(total, group_size)

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        engine = self._population.engine
        if not (engine.rule and engine.rule.method == "probability"):
            raise InputError("Player.adoption_chance needs a pairwise update_rule, such as fermi.")
        return engine.rule(own_payoff, other_payoff)

    def adoption_chance(self, other: Player) -> float:
        if not self._population.opted_in:
            return self.probability(self.player.payoff, other.payoff)
        chance = self.player.adoption_chance(other)
        return self._checked(chance, "adoption_chance", PROMISES["probability"], 0, 1)

    def has_nothing_to_learn(self, other: Player) -> bool:
        return False

    def revise(self, lot: tuple[int, int, int], labelled: bool) -> float:
        seen, random = [self.player, *self.role_models], np.empty(RANDOM_NUMBERS)
        stream.draw_for_rule(*lot, random)
        strategies = [
            protocols.label_of(i) if labelled else other.strategy for i, other in enumerate(seen)
        ]
        payoffs = np.array([player.payoff for player in seen], dtype=float)
        rule = self._population.engine.rule
        chosen = rule(np.array(strategies, dtype=float), payoffs, random)
        if self.is_named and chosen % 1 and not labelled:
            raise FormulaError(f"{rule.component!r}.revise returned {chosen}. {rule.promise}")
        return chosen

    def update(self) -> float:
        if (way := self._population.engine.way) is protocols.reproduce:
            raise InputError("Under birth-death no player chooses its strategy, so none imitates.")
        return Strategy(way(self), self._population.names) if self.is_named else way(self)

    def of(self, player: Player) -> "Seat":
        return seat_of(player)

    def choose(self, strategy: float) -> None:
        strategy = self._checked_strategy(strategy)
        game = self.game
        if game.mutation_rate:
            law = (game.mutation_rate, game.gaussian, game.mutation_width, game.kinds)
            moment = self._population.moment(self.index, stream.MUTATION)
            strategy = stream.mutated(float(strategy), *law, *moment)
        self.chosen = strategy

    def inherit_from(self, other: Player) -> None:
        self._teacher = self._population.legacy_of(seat_of(other).index)

    def take_up(self) -> None:
        if self.chosen is not None:
            self.player.strategy = self.chosen
            for name, value in (self._teacher() if self._teacher else {}).items():
                self.write(name, value)
            self._population.note_adoption()
            self.forget_choice()

    def forget_choice(self) -> None:
        self.chosen = self._teacher = None

    def draw(self, choices: int) -> tuple[int, float, float]:
        return stream.draw_pairing(*self._population.moment(self.index, stream.PAIRING), choices)

    def draw_for_rule(self) -> tuple[int, int, int]:
        return self._population.moment(self.index, stream.RULE)

    @property
    def random(self) -> Any:
        return Dice(self._roll) if self._population.opted_in else self.player.model.random

    def _roll(self) -> float:
        lane = stream.DICE if self.is_busy else stream.DICE_BETWEEN_STEPS
        key, step, index = self._population.moment(self.index, lane)
        return stream.draw_unit(key, step, lane, index)

    def _checked_strategy(self, value: Any) -> float:
        if not self.is_named:
            return self._checked(value, "imitate", PROMISES["revise"], 0, 1)
        try:
            return position_of(value, self._population.names, "strategy")
        except InputError as error:
            name = type(self.player).__name__
            raise FormulaError(f"{name}.imitate returned {show(value)}: {error}") from None

    def _checked(
        self, value: Any, method: str, promise: str, low: float = -math.inf, high: float = math.inf
    ) -> float:
        if not self._population.opted_in:
            return value
        if not (_is_within(value, low, high) and math.isfinite(value)):
            name = type(self.player).__name__
            raise FormulaError(f"{name}.{method} returned {show(value)}. {promise}")
        return float(value)


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, float | numbers.Real | np.bool_) and low <= float(value) <= high
