"""The reference engine, which calls the players' own methods in Python."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import cast

import mesa
import numpy as np

from pgg_abm.engines.base import Engine
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import NAN_ADVICE, Columns
from pgg_abm.engines.data.measures import (
    state_table,
    tally_goods,
    tally_payoffs,
    tally_players,
    tally_state,
)
from pgg_abm.engines.data.rounds import Call, Round
from pgg_abm.engines.python.array_payoffs import array_payoffs
from pgg_abm.engines.python.building import built
from pgg_abm.engines.python.failures import explained
from pgg_abm.engines.python.groups import listed_groups
from pgg_abm.engines.python.orders import turns_among, turns_of
from pgg_abm.engines.python.payoff_memo import AllAtOnce
from pgg_abm.engines.python.population import Population
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.errors import FormulaError
from pgg_abm.game import protocols
from pgg_abm.game.numerics import Floats
from pgg_abm.game.schedules import START, Order, Phase
from pgg_abm.players.group import Group
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.overrides import overrides
from pgg_abm.players.player import Player


class PythonEngine(Engine):
    """It takes one step a call. The columns that it is given must be those of the population."""

    def __init__(self, population: Population, shortcuts: Shortcuts) -> None:
        super().__init__(population.run.formulas, population.run.structure, shortcuts)
        self._population = population
        self._overridden = overrides(population.agent_class)
        self._has_tabulated_goods = (
            self.settings.has_model_class and self.settings.strategy_space.is_named
        )
        state = population.run.columns.state
        self._array_state = [name for name, array in state.items() if array.ndim > 1]
        self._left_nan = ""  # It names the method that first left a NaN in array state.

    def start(self, columns: Columns, key: int) -> None:
        if not START.is_idle(self._overridden):
            with self._undoable(columns) as before, self._at(key, 0):
                self._run_phases([START], before)

    def advance(
        self, columns: Columns, key: int, step: int, count: int, until_uniform: bool
    ) -> Floats:
        with self._undoable(columns) as before:
            with self._at(key, step):
                self._run_phases(self.settings.phases, before)
            return self.measure(columns, key, step + 1)[np.newaxis]

    def take_round(self, columns: Columns, round_: Round) -> None:
        call = round_.call
        # What fails in a function that `do` was given is for its caller to explain.
        explains = call is None or isinstance(call.method, str)
        with self._undoable(columns) as before, self._at(round_.key, round_.step, explains):
            if call:
                self._run_call(call, round_)
            else:
                self._run_phases(self.settings.phases, before)

    def measure(self, columns: Columns, key: int, step: int) -> Floats:
        """It adds up in the compiled engine's order, where users' code may read the result."""
        (goods, payoffs), strategies = self.outcomes(columns, key, step), columns.strategies
        space = self.formulas.strategy_space
        if not (self._population.opted_in or space.is_named or self.settings.has_model_class):
            # The released trajectories of a model that reads these turn on their last bits.
            offsets = strategies - strategies[0]
            cooperation = np.clip(strategies[0] + offsets.mean(), 0, 1)
            return np.array([cooperation, offsets.var(), goods.mean(), payoffs.mean()])
        run = self._population.run
        row, living = np.empty(run.measure_row.width), run.living
        groups = living if self._population.has_centres else len(goods)
        tally_players(columns, space, row)
        if self._has_tabulated_goods:  # Each group then gets a row of its own in a table.
            rows = np.arange(len(goods), dtype=np.int32)
            tally_goods(rows, np.column_stack([goods, goods]), 0.0, row, living, groups)
        else:
            tally_goods(goods, np.empty((0, 0)), 0.0, row, living, groups)
        tally_payoffs(payoffs, row, living)
        tally_state(columns.memory, state_table(columns), row, living)
        return row

    def outcomes(self, columns: Columns, key: int, step: int) -> tuple[Floats, Floats]:
        """It asks each player, and refuses a payoff that is not finite."""
        population = self._population
        goods, payoffs = np.zeros(self.structure.group_count), np.zeros(len(columns.strategies))
        with self._at(key, step), self._observing():
            if not self._has_tabulated_goods and (found := self._array_payoffs()):
                return found
            rows = population.run.rows_of_living
            players = [player for _, player in population.by_row()]
            centres = players if population.has_centres else listed_groups(population)
            goods[rows] = np.array([self._good_of(centre) for centre in centres], dtype=float)
            payoffs[rows] = np.array([player.payoff for player in players], dtype=float)
        if not np.isfinite(payoffs).all():
            raise FormulaError(
                f"{type(players[0]).__name__}.play returned "
                f"{payoffs[~np.isfinite(payoffs)][0]}. A payoff must be a finite number."
            )
        return goods, payoffs

    def _array_payoffs(self) -> tuple[Floats, Floats] | None:
        if Shortcut.ARRAY_PAYOFFS in self.shortcuts and (found := array_payoffs(self._population)):
            self._taken.add(Shortcut.ARRAY_PAYOFFS)
            return found
        return None

    def _all_payoffs(self) -> Iterable[tuple[Callable[[], float], float]]:
        """Return each player's `play` with its result, if arrays can give them all."""
        if not self._population.opted_in and overrides(self._population.agent_class):
            return ()  # Such a class may change the model in its turn, which later payoffs heed.
        methods, found = (player.play for player in self._population.players), self._array_payoffs()
        return zip(methods, found[1].tolist(), strict=True) if found else ()

    def _good_of(self, centre: Player | Group[Player]) -> float:
        tabulates = self._has_tabulated_goods and "produce" not in self._overridden
        return context_of(centre).tabulated_good() if tabulates else centre.public_good

    def _run_call(self, call: Call, round_: Round) -> None:
        population, method = self._population, call.method
        draw = (call.order, round_.key, round_.step, round_.first_draw)
        turns: Iterator[tuple[int, object]] = (
            turns_of(population, *draw)
            if call.agents is None
            else turns_among(population, call.agents, *draw)
        )
        remembers = population.opted_in and not population.has_hidden_inputs
        with population.memo.frozen(self._all_payoffs) if remembers else nullcontext():
            for turn, agent in turns:
                population.turn.begin(turn, round_.first_draw)
                if not isinstance(agent, Player):
                    if agent not in cast(mesa.Model, population.model).agents:  # It was removed.
                        continue
                elif (context := context_of(agent)).chosen is None:
                    context.forget_choice()
                function = (
                    getattr(agent, method) if isinstance(method, str) else partial(method, agent)
                )
                function(*call.arguments, **call.keywords)
                population.turn.end(population.run.columns)
        self._left_nan = method if isinstance(method, str) else ""
        self._refuse_nan()

    def _run_phases(self, phases: Sequence[Phase], before: Columns) -> None:
        moment = (self._population.run.key, self._population.run.step)
        for phase in phases:
            if phase.defers_choices:
                self._population.before = before
            self._population.is_choosing = phase.defers_choices
            if not phase.is_idle(self._overridden):
                self._run_phase(phase, *moment)
        self._refuse_nan()

    def _run_phase(self, phase: Phase, key: int, step: int) -> None:
        first, *rest = phase.methods
        remembering = self._remembering_payoffs(first)
        turns = turns_of(self._population, phase.order, key, step)
        if not rest:  # Payoffs can be remembered only among calls of one method.
            # A class that has not opted in draws by the player, whoever's turn it is.
            draws_by_turn = self._population.opted_in or phase.order is not Order.BY_INDEX
            with remembering(self._all_payoffs):
                for turn, player in turns:
                    self._call(player, first, turn if draws_by_turn else None)
            return
        while True:
            with remembering(self._all_payoffs if phase.order is Order.BY_FITNESS else None):
                if (drawn := next(turns, None)) is None:
                    return
                turn, player = drawn
                player = self._call(player, first, turn)
            for method in rest:
                if context_of(player).is_alive:
                    player = self._call(player, method, turn)

    def _call(self, player: Player, method: str, turn: int | None) -> Player:
        """Call a player's method, and return the player on whom the turn's next one is called."""
        population = self._population
        population.turn.begin(turn, stream.FIRST_DRAW[method])
        if method == "reproduce":
            return cast(Player, protocols.reproduce(context_of(player)))
        if not population.opted_in:
            getattr(player, method)()
            return player
        context = context_of(player)
        if method == "step":
            context.forget_choice()
        getattr(player, method)()
        columns = population.run.columns
        population.turn.end(columns)
        if method != "step":
            context.forget_choice()
        for name in self._array_state if context.is_alive and not self._left_nan else ():
            if np.isnan(columns.arrays[name][context.index]).any():
                self._left_nan = method
        return player

    def _remembering_payoffs(
        self, method: str
    ) -> Callable[[AllAtOnce | None], AbstractContextManager[object]]:
        """Return what lets payoffs be remembered, unless a method may change them unseen."""
        population = self._population
        if population.opted_in:
            called = {"step", "imitate", "adoption_chance"} if method == "step" else {method}
            may_change = called & {*self._overridden} and population.has_hidden_inputs
        else:  # What such a class keeps in attributes changes as it advances.
            may_change = method == "advance"
        return nullcontext if may_change else population.memo.frozen

    def _refuse_nan(self) -> None:
        method, self._left_nan = self._left_nan, ""
        columns = self._population.run.columns
        if name := columns.first_with_nan(columns.state | columns.model_state):
            culprit = self._population.agent_class.__name__ + (f".{method}" if method else "")
            raise FormulaError(f"{culprit} left nan in {name}. {NAN_ADVICE}")

    @contextmanager
    def _undoable(self, columns: Columns) -> Iterator[Columns]:
        """Give a copy of the columns, and go back to it if the block raises."""
        before = columns.copy()
        try:
            yield before
        except BaseException:
            columns.restore(before)
            self._population.follow_columns()
            self._left_nan = ""
            for _, player in self._population.by_row():
                context_of(player).forget_choice()
            raise
        finally:
            self._population.before, self._population.is_choosing = None, False
            self._population.turn.begin(None)

    @contextmanager
    def _at(self, key: int, step: int, explains: bool = True) -> Iterator[None]:
        """Set the clock that the players see, and say whose code it is that fails."""
        population = built(self._population)
        was_busy, population.is_busy = population.is_busy, True
        try:
            with population.run.at(key, step), _counting(population, step):
                yield
        except Exception as error:
            if explains and population.opted_in and not isinstance(error, FormulaError):
                raise explained(error, population.agent_class, step) from error
            raise
        finally:
            population.is_busy = was_busy
            if not was_busy:
                population.turn.begin(None)

    @contextmanager
    def _observing(self) -> Iterator[None]:
        """Remember payoffs within the block, and use up none of the model's random numbers."""
        model = self._population.model
        restore = generators_of(model) if model else lambda: None
        try:
            with self._population.memo.frozen():
                yield
        finally:
            restore()


@contextmanager
def _counting(population: Population, step: int) -> Iterator[None]:
    """Show the players the steps so far, where Mesa's counter is one ahead."""
    if not (population.opted_in and (model := population.model)):
        yield
        return
    ahead, model.steps = model.steps, step
    try:
        yield
    finally:
        model.steps = ahead


def generators_of(model: mesa.Model) -> Callable[[], None]:
    """Return a function that puts a model's generators back to their present state."""
    numpys, pythons = model.rng.bit_generator.state, model.random.getstate()

    def restore() -> None:
        model.rng.bit_generator.state = numpys
        model.random.setstate(pythons)

    return restore
