"""The engine that runs the players' own methods in Python."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from pgg_abm.engines.base import Engine
from pgg_abm.engines.data import fitness, stream
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.data.measures import (
    field_table,
    measure_names,
    tally_goods,
    tally_payoffs,
    tally_state,
    tally_strategies,
)
from pgg_abm.engines.python.population import Population
from pgg_abm.engines.shortcuts import PLAIN
from pgg_abm.errors import FormulaError, InputError
from pgg_abm.game import protocols
from pgg_abm.game.numerics import Floats
from pgg_abm.game.strategies import contributions_of
from pgg_abm.introspection import Place, is_installed
from pgg_abm.players.opting_in import seat_of
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import Player


class AgentEngine(Engine):
    """Takes one step a call. Its state must be that of the population's simulation."""

    def __init__(self, population: Population) -> None:
        super().__init__(population.simulation.settings, population.simulation.structure, PLAIN)
        self._population = population
        self._players = population.players
        self._overridden = overrides(population.agent_class)
        self._spoiler = ""  # the method that first left a NaN in an array

    def start(self, state: State, key: int) -> None:
        if "on_start" in self._overridden:
            with self._undoable(state), self._at(state, key, 0):
                self._for_all("on_start", stream.STARTING)
                self._refuse_nan(state)

    def advance(self, state: State, key: int, step: int, count: int, until_uniform: bool) -> Floats:
        with self._undoable(state) as before:
            with self._at(state, key, step):
                if self.settings.synchronous:
                    self._update_together(before)
                else:
                    self._update_singly(key, step)
                if "after_step" in self._overridden:
                    self._for_all("after_step", stream.AFTER_STEP)
                self._refuse_nan(state)
            return self.measure(state, key, step + 1)[np.newaxis]

    def measure(self, state: State, key: int, step: int) -> Floats:
        goods, payoffs = self.outcomes(state, key, step)
        if not (self._population.opted_in or self.settings.names):
            # A seed's trajectory may turn on these very bits.
            offsets = state.strategies - state.strategies[0]
            cooperation = np.clip(state.strategies[0] + offsets.mean(), 0, 1)
            return np.array([cooperation, offsets.var(), goods.mean(), payoffs.mean()])
        row = np.empty(len(measure_names(self.settings)))
        tally_strategies(state.strategies, np.array(contributions_of(self.settings.game)), row)
        tally_goods(goods, np.empty((0, 0)), 0.0, row)
        tally_payoffs(payoffs, row)
        tally_state(state.memory, field_table(list(state.fields.values()), len(goods)), row)
        return row

    def outcomes(self, state: State, key: int, step: int) -> tuple[Floats, Floats]:
        with self._at(state, key, step), self._observing():
            goods = np.array([player.public_good for player in self._players], dtype=float)
            payoffs = np.array([player.payoff for player in self._players], dtype=float)
        if not np.isfinite(payoffs).all():
            raise FormulaError(
                f"{type(self._players[0]).__name__}.play returned "
                f"{payoffs[~np.isfinite(payoffs)][0]}. A payoff must be a finite number."
            )
        return goods, payoffs

    def _update_together(self, before: State) -> None:
        self._population.before = before
        self._for_all("step", stream.CHOOSING)
        self._for_all("advance", stream.MOVING)

    def _update_singly(self, key: int, step: int) -> None:
        population, players = self._population, self._players
        for event in range(len(players)):
            with self._remembering_payoffs("step"):
                if self.way is protocols.reproduce:
                    parent = self._parent(stream.draw_unit(key, step, stream.PLAYER, event))
                    population.begin(event, stream.CHOOSING)
                    player = protocols.reproduce(seat_of(parent))
                else:
                    player = players[stream.draw_player(key, step, event, len(players))]
                    self._call(player, "step", event, stream.CHOOSING)
            self._call(player, "advance", event, stream.MOVING)

    def _parent(self, lot: float) -> Player:
        payoffs = np.array([player.payoff for player in self._players], dtype=float)
        tree = fitness.empty_tree(len(payoffs))
        fitness.plant(tree, payoffs, self.game.selection)
        return self._players[fitness.pick(tree, lot)]

    def _for_all(self, method: str, phase: int) -> None:
        population = self._population
        with self._remembering_payoffs(method):
            for index, player in enumerate(self._players):
                self._call(player, method, index if population.opted_in else None, phase)

    def _remembering_payoffs(self, method: str) -> AbstractContextManager[None]:
        """Let payoffs be remembered during calls of a method, unless it may change them unseen."""
        population = self._population
        if not population.opted_in:  # What such a class keeps in attributes changes as it advances.
            return population.frozen() if method == "step" else nullcontext()
        called = {"step", "imitate", "adoption_chance"} if method == "step" else {method}
        calls_players = self.way is not protocols.reproduce or method != "step"
        may_change = calls_players and called & {*self._overridden} and population.has_hidden_inputs
        return nullcontext() if may_change else population.frozen()

    def _call(self, player: Player, method: str, turn: int | None, phase: int) -> None:
        population, seat = self._population, seat_of(player)
        population.begin(turn, phase)
        if population.opted_in and method == "step":
            seat.forget_choice()
        getattr(player, method)()
        population.end_call()
        if population.opted_in and method != "step":
            seat.forget_choice()
        if population.opted_in and not self._spoiler:
            arrays = population.simulation.state.arrays.values()
            if any(array.ndim > 1 and np.isnan(array[seat.index]).any() for array in arrays):
                self._spoiler = method

    def _refuse_nan(self, state: State) -> None:
        """Nothing sees a write to an element of an array as it happens."""
        method, self._spoiler = self._spoiler, ""
        for name, array in state.arrays.items():
            if np.isnan(array).any():
                culprit = self._population.agent_class.__name__ + (f".{method}" if method else "")
                raise FormulaError(f"{culprit} left nan in {name}. State must hold numbers.")

    @contextmanager
    def _undoable(self, state: State) -> Iterator[State]:
        before = state.copy()
        try:
            yield before
        except BaseException:
            state.restore(before)
            self._spoiler = ""
            for player in self._players:
                seat_of(player).forget_choice()
            raise
        finally:
            self._population.before = None
            self._population.begin(None)

    @contextmanager
    def _at(self, state: State, key: int, step: int) -> Iterator[None]:
        """Set the clock that the players see, and say whose code it is that fails."""
        population = self._population
        population.build()
        busy, population.is_busy = population.is_busy, True
        try:
            with population.simulation.at(key, step), _counting(population, step):
                yield
        except Exception as error:
            if population.opted_in and not isinstance(error, FormulaError):
                raise _explained(error, population.agent_class, step) from error
            raise
        finally:
            population.is_busy = busy
            if not busy:
                population.begin(None)

    @contextmanager
    def _observing(self) -> Iterator[None]:
        """Use up none of the random numbers of users' code."""
        model = self._population.model
        restore: Callable[[], Any] = _generators_of(model) if model else lambda: None
        try:
            with self._population.frozen():
                yield
        finally:
            restore()


@contextmanager
def _counting(population: Population, step: int) -> Iterator[None]:
    """Within a step Mesa's counter is one ahead."""
    if not (population.opted_in and (model := population.model)):
        yield
        return
    ahead, model.steps = model.steps, step
    try:
        yield
    finally:
        model.steps = ahead


def _generators_of(model: Any) -> Callable[[], None]:
    numpys, pythons = model.rng.bit_generator.state, model.random.getstate()

    def restore() -> None:
        model.rng.bit_generator.state = numpys
        model.random.setstate(pythons)

    return restore


def _explained(error: Exception, cls: type, step: int) -> Exception:
    """Name the last of the class's own methods that an error passed through, and its line."""
    own = {
        base.__name__ for base in cls.__mro__ if base is cls or not is_installed(base.__module__)
    }
    method, place = "", ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        path = frame.f_code.co_qualname.split(".")
        if found := [path[at + 1] for at, caller in enumerate(path[:-1]) if caller in own]:
            method, place = f".{found[0]}", f"\n{Place(frame.f_code.co_filename, line)}"
    cause = str(error) if isinstance(error, InputError) else repr(error)
    return FormulaError(f"{cls.__name__}{method} failed at step {step:,}: {cause}{place}")
