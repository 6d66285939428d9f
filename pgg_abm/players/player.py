"""The Mesa agent. Its methods are the game as the paper tells it; subclass it to change them."""

from typing import Any

from mesa.discrete_space import Cell, FixedAgent

from pgg_abm.errors import InputError
from pgg_abm.game import formulas
from pgg_abm.game.player_specs import Plain
from pgg_abm.players.opting_in import enrol, once_opted_in, take_assignments


class Player(FixedAgent):
    """A player who centres one group and belongs to those of its neighbours.

    A subclass with a name, or with a field from `parameter` or `state`, is compiled.
    `contribute`, `produce` and `play` are called whenever their value is needed, so they must
    change nothing.
    """

    __breed__: Any = Plain
    __seat: Any  # its place in the population, which the model gives it

    def __init_subclass__(cls, name: str = "", **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        enrol(cls, Player, name)

    @classmethod
    def __assignments__(cls) -> list[tuple[str, object]]:
        """The class's breed calls this, since `game` cannot import `players`."""
        return take_assignments(cls)

    def __init__(self, model: Any, cell: Cell) -> None:
        super().__init__(model)
        self.cell = cell

    def contribute(self) -> float:
        """Return what this player puts into each of its groups."""
        if self.__seat.is_named:
            return self.__seat.contributions[self.strategy]
        return self.strategy

    def produce(self) -> float:
        """Return the public good B of the group that this player centres."""
        group = group_of(self)
        total = 0.0
        for member in group:  # not sum(), which rounds otherwise from Python 3.12 on
            total += member.contribute()
        return self.__seat.benefit(total, len(group))

    def play(self) -> float:
        """Return the payoff from the groups that count: as a rule, all that it belongs to."""
        centres = self.__seat.centres
        if self.__seat.is_named:  # then the game's own `payoff` says what each group gives
            earned = 0.0
            for centre in centres:
                earned += self.__seat.earned_with(centre)
            return earned / len(centres) if self.__seat.averages else earned
        goods = 0.0
        for centre in centres:
            goods += centre.public_good
        game = self.__seat.game
        return formulas.payoff(
            game.benefit, game.cost, game.averaged, goods, len(centres), self.contribute()
        )

    @once_opted_in
    def adoption_chance(self, other: "Player") -> float:
        """Return the chance of copying another player's strategy, under a pairwise rule."""
        return self.__seat.probability(self.payoff, other.payoff)

    def imitate(self) -> float:
        """Return the strategy that the update rule gives this player next: see game/ways.py."""
        return self.__seat.update()

    def step(self) -> None:
        """Choose the next strategy, which may mutate. Nobody sees it until `advance`."""
        self.__seat.choose(self.imitate())

    def advance(self) -> None:
        """Take up the chosen strategy."""
        self.__seat.take_up()

    @once_opted_in
    def on_start(self) -> None:
        """Called once, after the strategies are drawn."""

    @once_opted_in
    def after_step(self) -> None:
        """Called once a step for each player, in order, after all have moved."""

    @property
    def strategy(self) -> float:
        """The live value in the model's array of strategies."""
        return self.__seat.strategy

    @strategy.setter
    def strategy(self, value: float) -> None:
        self.__seat.strategy = value

    @property
    def public_good(self) -> float:
        """What `produce` returns now."""
        return self.__seat.public_good

    @property
    def payoff(self) -> float:
        """What `play` returns now."""
        return self.__seat.payoff

    @property
    def neighbours(self) -> list["Player"]:
        return self.__seat.neighbours

    @once_opted_in  # type: ignore[prop-decorator]
    @property
    def group(self) -> list["Player"]:
        """This player, and then its neighbours."""
        return group_of(self)

    @once_opted_in  # type: ignore[prop-decorator]
    @property
    def role_models(self) -> list["Player"]:
        """Whom it learns from: its neighbours, unless `learning_topology` or mixing says others."""
        return self.__seat.role_models

    @property
    def random(self) -> Any:
        """Seeded random numbers; once the class has opted in, the same in both engines."""
        return self.__seat.random

    @property
    def _next_strategy(self) -> float | None:
        """A subclass may set its choice here, in place of calling `step`."""
        return self.__seat.chosen

    @_next_strategy.setter
    def _next_strategy(self, value: float | None) -> None:
        self.__seat.chosen = value

    def remove(self) -> None:
        raise InputError("A player cannot be removed. Set its strategy, or start with a density.")


def group_of(player: Player) -> list[Player]:
    return [player, *player.neighbours]


AS_WRITTEN = {name: getattr(Player, name) for name in vars(Player) if not name.startswith("_")}
