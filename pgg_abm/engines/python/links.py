"""A player's methods for links and their weights in the Python engine. They check each change."""

import math

from pgg_abm.engines.data.growable_rows import LINKS, GrowableRows, append_slot, remove_slot
from pgg_abm.engines.python.population import Population
from pgg_abm.errors import InputError, show
from pgg_abm.game.numerics import is_within
from pgg_abm.game.strategies import largest_group
from pgg_abm.players.opting_in import context_of
from pgg_abm.players.player import Player


class LinkMethods:
    """A base of the player context. engines/compiled/kernels/links.py does the same."""

    __slots__ = ()
    _population: Population
    index: int

    def link_to(self, other: Player, weight: float) -> None:
        """It stands for `Player.link_to`."""
        ends, population = self._ends_to_change("link_to", other), self._population
        weight = self._checked_weight("link_to", weight)
        if ends[0] == ends[1]:
            raise self._refusal(
                "link_to", "a player cannot be linked to itself. Test `other is not self` first."
            )
        rows = [population.weights_from(end) for end in ends]
        if ends[1] in rows[0]:
            raise self._refusal(
                "link_to",
                "the two players are linked already. Test `other not in self.neighbours` first.",
            )
        names = population.run.settings.strategy_space.names
        if max(map(len, rows)) + 2 > (most := largest_group(len(names))):
            raise self._refusal(
                "link_to",
                f"with {len(names)} strategies a group has at most {most:,} members. Test "
                "`len(other.neighbours)` first.",
            )
        links = self._changeable()
        for player, neighbour in ends, ends[::-1]:
            while not append_slot(*links.arrays, player, neighbour, weight):
                links.make_room()
        population.show_links_of(ends)

    def unlink(self, other: Player) -> None:
        """It stands for `Player.unlink`."""
        ends, links = self._linked_ends("unlink", other), self._changeable()
        for player, neighbour in ends, ends[::-1]:
            remove_slot(*links.arrays, player, _position(links, player, neighbour))
        self._population.show_links_of(ends)

    def set_weight(self, other: Player, value: float) -> None:
        """It stands for `Player.set_weight`."""
        ends = self._linked_ends("set_weight", other)
        weight, links = self._checked_weight("set_weight", value), self._changeable()
        for player, neighbour in ends, ends[::-1]:
            links.weights[links.row(player)][_position(links, player, neighbour)] = weight
        self._population.show_links_of(ends)

    def weight_to(self, other: Player) -> float:
        """It stands for `Player.weight_to`."""
        player, neighbour = self._ends("weight_to", other)
        return self._population.weights_from(player).get(neighbour, 0.0)

    def _ends(self, method: str, other: object) -> tuple[int, int]:
        context = context_of(other) if isinstance(other, Player) else None
        if getattr(context, "_population", None) is not self._population:
            raise self._refusal(
                method, f"{show(other)} is not a player of this model. Give one that is."
            )
        return self.index, context_of(other).index

    def _checked_weight(self, method: str, weight: float) -> float:
        if not (is_within(weight, -math.inf, math.inf) and math.isfinite(weight)):
            raise self._refusal(method, f"the weight is {show(weight)}. Give a finite number.")
        return float(weight)

    def _ends_to_change(self, method: str, other: Player) -> tuple[int, int]:
        ends = self._ends(method, other)
        if reason := self._population.run.why_links_are_fixed():
            raise self._refusal(method, reason)
        return ends

    def _linked_ends(self, method: str, other: Player) -> tuple[int, int]:
        player, neighbour = self._ends_to_change(method, other)
        if neighbour not in self._population.weights_from(player):
            raise self._refusal(
                method, "the two players are not linked. Test `other in self.neighbours` first."
            )
        return player, neighbour

    def _changeable(self) -> GrowableRows:
        """Call it after all checks, since a run then leaves its quicker fixed links for good."""
        self._population.note_write(LINKS)
        return self._population.run.changeable_links()

    def _refusal(self, method: str, reason: str) -> InputError:
        return InputError(
            f"{self._population.agent_class.__name__}.{method} is refused, because {reason}"
        )


def _position(links: GrowableRows, player: int, other: int) -> int:
    return int(links.table[links.row(player)].tolist().index(other))
