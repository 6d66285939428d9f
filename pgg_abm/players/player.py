"""The Mesa agent. Its methods are the game as the paper tells it; subclass it to change them."""

from typing import Any

import mesa
from mesa.discrete_space import Cell, FixedAgent

from pgg_abm.errors import InputError
from pgg_abm.game import formulas
from pgg_abm.game.player_specs import DefaultSpec
from pgg_abm.players.context import GameContext
from pgg_abm.players.group import Group
from pgg_abm.players.opting_in import once_opted_in, register_subclass, take_assignments


class Player(FixedAgent):
    """A player of the game, and the base class of your own players.

    A player forms one group with its neighbours, and also belongs to each neighbour's group. On a
    hypergraph it belongs to the groups that list it. Its methods are the game, so override them to
    change it. A subclass is compiled if it has a name, or a field from `parameter` or `state`. The
    model makes the players, so you write no `__init__`.

    `contribute`, `produce` and `play` are called whenever their value is needed. They must not
    change anything or draw random numbers.

    Example:
        >>> import pgg_abm as pgg
        >>> class Reputable(pgg.Player, name="reputable"):
        ...     memory: float = pgg.parameter(0.1, "Weight of the newest contribution")
        ...     reputation: float = pgg.state(0.5)
        ...
        ...     def adoption_chance(self, other):
        ...         return super().adoption_chance(other) * other.reputation
        ...
        ...     def after_step(self):
        ...         self.reputation += self.memory * (self.contribute() - self.reputation)
        >>> pgg.PublicGoodsModel(agent_class="reputable").run(100).engine
        'fast'
    """

    __spec_class__: Any = DefaultSpec
    __is_mobile__ = False
    __context__: GameContext["Player"]  # The engine gives each player its context.

    def __init_subclass__(cls, name: str = "", **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        register_subclass(cls, name)

    @classmethod
    def __assignments__(cls) -> list[tuple[str, object]]:
        """The class's spec calls this, since `game` cannot import `players`."""
        return take_assignments(cls)

    def __init__(self, model: mesa.Model, cell: Cell) -> None:
        super().__init__(model)
        self.cell = cell

    def contribute(self) -> float:
        """Return what this player puts into each of its groups.

        To give a different amount to each, override it as `contribute(self, group)`. It is then
        asked once for each of the player's `groups`, and the player pays for the sum.
        """
        if self.__context__.is_named:
            return self.__context__.contributions[int(self.strategy)]
        return self.strategy

    def produce(self) -> float:
        """Return the public good B of the group around this player."""
        members = group_of(self)
        total = 0.0
        if self.__context__.gives_by_group:
            for member in members:  # not sum(), which rounds otherwise from Python 3.12 on
                total += given_to(member, self.__context__.group_around(self))
        else:
            for member in members:
                total += member.contribute()
        return self.__context__.benefit(total, len(members))

    def play(self) -> float:
        """Return the player's payoff, which by default is the sum over all its groups."""
        groups = self.__context__.counted_groups
        if self.__context__.is_named:  # then the game's own `payoff` says what each group gives
            earned = 0.0
            for centre in groups:
                earned += self.__context__.earned_with(centre)
            return earned / len(groups) if self.__context__.averages and len(groups) > 0 else earned
        goods = 0.0
        for centre in groups:
            goods += self.__context__.good_around(centre)
        if self.__context__.gives_by_group:
            given = 0.0
            for centre in groups:
                given += given_to(self, self.__context__.group_around(centre))
            contribution = given / max(1, len(groups))
        else:
            contribution = self.contribute()
        constants = self.__context__.constants
        return formulas.payoff(
            constants.benefit, constants.cost, constants.averaged, goods, len(groups), contribution
        )

    @once_opted_in
    def adoption_chance(self, other: "Player") -> float:
        """Return the chance of copying another player's strategy, under a pairwise rule.

        Args:
            other: The role model that has been drawn for this player.
        """
        return self.__context__.probability(self.payoff, other.payoff)

    def imitate(self) -> float:
        """Return the strategy that the update rule gives this player next."""
        return self.__context__.revised_strategy()

    def step(self) -> None:
        """Choose the next strategy, which may mutate. Nobody sees it until `advance`."""
        self.__context__.choose(self.imitate())

    def advance(self) -> None:
        """Adopt the chosen strategy."""
        self.__context__.adopt()

    @once_opted_in
    def on_start(self) -> None:
        """Override this to set up the player's state. The strategies have been drawn by then."""

    @once_opted_in
    def after_step(self) -> None:
        """Override this to update the player's state. It runs once at the end of every step."""

    @once_opted_in
    def link_to(self, other: "Player", weight: float = 1.0) -> None:
        """Link two players at once. Each comes last among the other's `neighbours`.

        Args:
            other: A player who is neither this one nor its neighbour.
            weight: The weight of the new link.
        """
        self.__context__.link_to(other, weight)

    @once_opted_in
    def unlink(self, other: "Player") -> None:
        """Remove a link at once. The remaining `neighbours` of both players keep their order.

        Args:
            other: A neighbour.
        """
        self.__context__.unlink(other)

    @once_opted_in
    def weight_to(self, other: "Player") -> float:
        """Return the weight of a link, which is 1 unless it has been given another.

        Args:
            other: Any player. If it is not a neighbour, the result is 0.
        """
        return self.__context__.weight_to(other)

    @once_opted_in
    def set_weight(self, other: "Player", value: float) -> None:
        """Change the weight of a link, for both of its players.

        Args:
            other: A neighbour.
            value: Any finite number. A link of weight 0 remains a link.
        """
        self.__context__.set_weight(other, value)

    @property
    def strategy(self) -> float:
        """The live value in the model's array of strategies."""
        return self.__context__.strategy

    @strategy.setter
    def strategy(self, value: float) -> None:
        self.__context__.strategy = value

    @property
    def public_good(self) -> float:
        """What `produce` returns now."""
        return self.__context__.public_good

    @property
    def payoff(self) -> float:
        """What `play` returns now."""
        return self.__context__.payoff

    @property
    def neighbours(self) -> list["Player"]:
        """A new list of the players that this one is linked to."""
        return self.__context__.neighbours

    @once_opted_in  # type: ignore[prop-decorator]
    @property
    def group(self) -> list["Player"]:
        """A new list of this player and then its neighbours."""
        return group_of(self)

    @once_opted_in  # type: ignore[prop-decorator]
    @property
    def groups(self) -> list[Group["Player"]]:
        """A new list of the groups that this player is in. If it centres one, that comes first."""
        return self.__context__.memberships

    @once_opted_in  # type: ignore[prop-decorator]
    @property
    def role_models(self) -> list["Player"]:
        """A new list of the players that this one may copy. By default they are its neighbours."""
        return self.__context__.role_models

    @property
    def random(self) -> Any:
        """Seeded random numbers. A class with a name or a field gets the same in both engines."""
        return self.__context__.random

    @property
    def _next_strategy(self) -> float | None:
        """A subclass may set its choice here, in place of calling `step`."""
        return self.__context__.chosen

    @_next_strategy.setter
    def _next_strategy(self, value: float | None) -> None:
        self.__context__.chosen = value

    def remove(self) -> None:
        """Raise an InputError, since only a `MobilePlayer` can be removed."""
        raise InputError(
            "A player cannot be removed, because the population of a run is fixed. Change its "
            "strategy instead, or derive your class from MobilePlayer."
        )


def group_of(player: Player) -> list[Player]:
    """Return the members of the group that a player centres, with that player first."""
    return player.__context__.members


def given_to(player: Player, group: Group[Player]) -> float:
    """Return what a player whose `contribute` takes a group puts into one of its own."""
    return player.contribute(group)  # type: ignore[call-arg]


AS_WRITTEN = {name: getattr(Player, name) for name in vars(Player) if not name.startswith("_")}
