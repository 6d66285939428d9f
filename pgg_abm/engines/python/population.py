"""The players as Python objects, and what their seats share."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import State
from pgg_abm.engines.memory import bytes_for_agents, describe_population
from pgg_abm.engines.python.grids import make_grid, stand_ins
from pgg_abm.engines.python.player_context import Seat
from pgg_abm.errors import InputError
from pgg_abm.memory import require_memory
from pgg_abm.players.opting_in import SEAT
from pgg_abm.players.overrides import class_of_players
from pgg_abm.players.payoff_reads import reads_undeclared
from pgg_abm.players.player import Player

if TYPE_CHECKING:
    from pgg_abm.engines.simulation import Simulation

_MUST_NOT = (
    "contribute, produce and play are called whenever their value is needed, so they must not"
)


class Population:
    """With a model the players are its Mesa agents; without, they have only what is compiled."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """One that was pickled by an earlier release lacks some attributes."""
        vars(self).update({"_memo_version": 0, "_viewed": set(), "_replaced": {}} | state)

    def __init__(self, simulation: "Simulation", model: Any = None) -> None:
        breed = simulation.settings.agent_class
        self.simulation = simulation
        self.model = model
        self.agent_class = class_of_players(breed)
        self.opted_in = breed.definition.opted_in
        self.names = simulation.settings.names
        self.inherited = [field.name for field in breed.definition.state if field.inherited]
        self.players: list[Player] = []
        self.grid: Any = None
        self.is_whole = False
        self.is_busy = False
        self.before: State | None = None  # what is inherited from, if not the present state
        self._turn: int | None = None
        self._phase = 0
        self._draws: Counter[int] = Counter()  # within the turn, by lane
        self._memo: dict[Any, Any] | None = None
        self._depth = 0  # of calls of produce and play
        self._read = {"strategy"}  # by those calls
        self._views = 0
        self._memo_version = 0
        # Array state within one call of a player's method, by field and player.
        self._viewed: set[tuple[str, int]] = set()
        self._replaced: dict[tuple[str, int], NDArray[np.generic]] = {}
        self._links: dict[int, tuple[Any, list[list[Player]]]] = {}

    @property
    def engine(self) -> Any:
        return self.simulation.engine

    def build(self) -> None:
        """Make the grid and the agents, unless they exist."""
        if self.grid is not None or self.is_whole:
            return
        settings = self.simulation.settings
        if self.model is None:
            for player in stand_ins(self.agent_class, self.simulation):
                self._seat(player)
        else:
            require_memory(
                bytes_for_agents(settings),
                f"{describe_population(settings)} as Mesa agents",
                "Take fewer, or use the fast engine and its arrays, such as model.strategies.",
            )
            self.grid, cells = make_grid(settings, self.simulation.structure, self.model.random)
            for cell in cells:
                self.agent_class(self.model, cell)
        self.is_whole = True

    def admit(self, player: Player) -> None:
        if self.grid is None or len(self.players) == len(self.simulation.strategies):
            raise InputError("The model makes its own players. Pass your class as agent_class.")
        self._seat(player)

    def neighbours(self, index: int, lane: int) -> list[Player]:
        simulation = self.simulation
        deal = (simulation.key, simulation.step) if simulation.structure.is_mixed else None
        if lane not in self._links or self._links[lane][0] != deal:
            self._links[lane] = (deal, self._link_up(lane))
        return self._links[lane][1][index].copy()  # A player may change the list that it gets.

    def begin(self, turn: int | None, phase: int = 0) -> None:
        """Say whose turn it is: a player's number, or that of an update within the step."""
        self._turn, self._phase = turn, phase
        self._draws.clear()
        self._viewed.clear()
        self._replaced.clear()

    def array_of(self, name: str, index: int) -> NDArray[np.generic]:
        """Return a player's array state, which may be written to."""
        if self._turn is not None:
            self._viewed.add((name, index))
        held = self._replaced.get((name, index))
        return self.simulation.state.arrays[name][index] if held is None else held

    def assign_array(self, name: str, index: int, values: NDArray[np.generic]) -> None:
        """Give a player new array state. Within a call, the array that it had stays as it is."""
        is_viewed = (name, index) in self._viewed
        current = (
            self.array_of(name, index) if is_viewed else self.simulation.state.arrays[name][index]
        )
        is_itself = (values.ctypes.data, values.strides) == (current.ctypes.data, current.strides)
        if is_viewed and not is_itself:
            self._replaced[name, index] = values.astype(current.dtype, order="C")
        else:
            current[...] = values

    def end_call(self) -> None:
        """Store the arrays that were assigned, now that no variable can hold the old ones."""
        for (name, index), values in self._replaced.items():
            self.simulation.state.arrays[name][index] = values
        self._viewed.clear()
        self._replaced.clear()

    def moment(self, index: int, lane: int) -> tuple[int, int, int]:
        """Return an unused place in the random stream for the update that a player is making."""
        simulation, index = self.simulation, index if self._turn is None else self._turn
        if self.opted_in and self._depth:
            raise InputError(f"{_MUST_NOT} draw random numbers. Draw in after_step, into state.")
        if not self.opted_in or self._turn is None:
            return simulation.draws.key_for(simulation.key, lane, index), simulation.step, index
        number = self._draws[lane]
        if lane != stream.MUTATION:  # only the choice that is taken up uses its numbers up
            self._draws[lane] += 1
            number += self._phase * stream.DRAWS_IN_A_PHASE
        return stream.spare_key(simulation.key, number), simulation.step, index

    def note_adoption(self) -> None:
        self.simulation.draws.adopted = True
        self._draws[stream.MUTATION] += 1

    def legacy_of(self, index: int) -> Callable[[], dict[str, Any]]:
        """Return what gives a player's inherited state when its strategy is taken up."""
        if self.is_busy:
            return partial(self._legacy, index)
        return partial(dict, self._legacy(index))

    def note_read(self, name: str, is_view: bool) -> None:
        if self._depth:
            self._read.add(name)
            self._views += is_view
        elif is_view and self._memo is None and not self.is_busy:  # it may be written to, unseen
            self.simulation.touched()

    def note_write(self, name: str) -> None:
        if self.opted_in and self._depth:
            raise InputError(f"{_MUST_NOT} change {name}. Change it in step or after_step.")
        if not (self.opted_in and self.is_busy):
            self.simulation.edited()
        if self._memo and name in self._read:
            self._memo.clear()

    def recall(self, method: Callable[[], Any]) -> Any:
        """Call `produce` or `play`; within `frozen`, only again if what it reads has changed."""
        memo = self._memo
        if self.opted_in and memo and self._memo_version != self.simulation.version:
            memo.clear()  # A player has changed the model.
        self._memo_version = self.simulation.version
        if memo is not None and (value := memo.get(method)) is not None:
            return value
        views = self._views
        self._depth += 1
        try:
            value = method()
        finally:
            self._depth -= 1
        if memo is not None and (views == self._views or self._turn is None):
            memo[method] = value
        return value

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Promise that only strategies and declared state will change within the block."""
        outer, self._memo = self._memo, {}
        try:
            yield
        finally:
            self._memo = outer

    @cached_property
    def has_hidden_inputs(self) -> bool:
        """Whether payoffs may depend on something that players change without declaring it."""
        return self.opted_in and reads_undeclared(
            self.agent_class, self.simulation.settings.keywords()
        )

    @contextmanager
    def supposing(self, index: int, strategy: float) -> Iterator[None]:
        strategies = self.simulation.strategies
        actual, strategies[index] = strategies[index], strategy
        try:
            with self.frozen():
                yield
        finally:
            strategies[index] = actual

    def _seat(self, player: Any) -> None:
        vars(player)[SEAT] = Seat(self, player, len(self.players))
        self.players.append(player)

    def _legacy(self, index: int) -> dict[str, Any]:
        arrays = (self.before or self.simulation.state).arrays
        replaced = {} if self.before else self._replaced
        return {
            name: replaced.get((name, index), arrays[name][index]).copy() for name in self.inherited
        }

    def _link_up(self, lane: int) -> list[list[Player]]:
        simulation, players = self.simulation, self.players
        if len(players) < len(simulation.strategies):
            raise InputError(
                "A player's neighbours do not exist yet in its __init__. Use them in your "
                "model's __init__, after super().__init__()."
            )
        structure = simulation.structure
        topology = structure.playing if lane == stream.GROUPS else structure.learning
        first, table = stream.links_at(topology, simulation.key, simulation.step, lane)
        linked = [players[other] for other in table.tolist()]
        ends = first.tolist()
        return [linked[ends[index] : ends[index + 1]] for index in range(len(players))]
