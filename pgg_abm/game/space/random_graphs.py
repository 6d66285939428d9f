"""Graphs that each run draws from its seed.

A seed must give the same graph in every later release. So these draw through `Random.random` alone,
whose numbers Python promises to keep, and not through NetworkX, which may change its methods.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import ClassVar

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.topologies import Graph, Topology
from pgg_abm.parameters import parameter
from pgg_abm.spelling import spelled

MAX_LINKS = 10**7
_MANY_DRAWS = 20
_MAX_DRAWS = 5 * 10**9  # They take about a minute.

Link = tuple[int, int]
Draw = Callable[[], float]


@dataclass(frozen=True)
class RandomGraph(Topology):
    """A kind of graph, of which each run draws its own."""

    _yields = True
    _is_even: ClassVar[str] = ""  # why the degree must be

    players: int = parameter(
        1000, "Number of players on a random graph", low=2, high=MAX_LINKS, slider=(10, 2000)
    )
    degree: int = parameter(
        4,
        "Mean number of neighbours (on a hypergraph, of groups per player)",
        low=1,
        slider=(1, 20),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        asked = (
            f"A {self.name} graph of {self.players:,} players cannot have "
            f"{spelled('degree', self.degree)}"
        )
        if self.degree >= self.players:
            raise InputError(
                f"{asked}: each player has only {self.players - 1:,} others to link to. Lower "
                f"{spelled('degree')}."
            )
        if self._is_even and self.degree % 2:
            raise InputError(f"{asked}: {self._is_even}. Give an even {spelled('degree')}.")
        if isinstance(self, RandomRegular) and self.players * self.degree % 2:
            raise InputError(
                f"{asked}: each link has two ends, so players times degree must be even. Make "
                f"{spelled('players')} or {spelled('degree')} even."
            )
        if self.links // 2 > MAX_LINKS:
            raise InputError(
                f"{asked}: the limit is {MAX_LINKS:,} links. Lower {spelled('players')} or "
                f"{spelled('degree')}."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.players,)

    @property
    def links(self) -> int:
        """An upper bound, which is known before a graph is drawn."""
        return self.players * self.degree

    def drawn(self, seed: int) -> Array:
        """Return all that a seed decides, as rows of players. Here a row is a link."""
        return Graph(range(self.players), self._links(Random(seed).random)).edges

    def graph_of(self, drawn: Array) -> Graph:
        """Return the graph that such rows make."""
        return Graph(range(self.players), drawn)

    def _links(self, draw: Draw) -> list[Link]:
        raise NotImplementedError


class ScaleFree(RandomGraph, name="scale-free"):
    """Barabási and Albert's graph, in which a few players have very many neighbours.

    It grows from a complete graph of degree / 2 + 1 players. Each newcomer links to degree / 2
    others, and prefers them in proportion to the number of links that they have.
    """

    _is_even = "each newcomer brings degree / 2 links"

    def _links(self, draw: Draw) -> list[Link]:
        brought = self.degree // 2
        ends = [end for link in itertools.combinations(range(brought + 1), 2) for end in link]
        for newcomer in range(brought + 1, self.players):
            chosen: dict[int, None] = {}
            while len(chosen) < brought:
                chosen[ends[int(draw() * len(ends))]] = None
            for other in chosen:
                ends += (other, newcomer)
        return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True)
class SmallWorld(RandomGraph, name="small-world"):
    """Watts and Strogatz's: a ring, in which each link's far end may move to anyone."""

    _is_even = "the ring has degree / 2 neighbours on each side"

    rewiring: float = parameter(0.1, "Chance that a link of the ring is moved", low=0, high=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.links / 2 * self.rewiring * self._draws_per_move > _MAX_DRAWS:
            raise InputError(
                f"A small-world graph of {self.players:,} players with "
                f"{spelled('degree', self.degree)} is so nearly complete that moving its links "
                f"would take too long. Lower {spelled('degree')} or {spelled('rewiring')}, or "
                f"choose {spelled('topology', 'random')}."
            )

    def drawn(self, seed: int) -> Array:
        if self._draws_per_move < _MANY_DRAWS:
            return super().drawn(seed)
        return Graph(range(self.players), self._dense_links(seed)).edges

    @property
    def _draws_per_move(self) -> float:
        """A link's new end is drawn until it is no neighbour. A seed's graph depends on that."""
        strangers = self.players - 1 - self.degree
        return self.players / strangers if strangers else 0

    def _ring(self) -> list[Link]:
        players, steps = self.players, range(1, self.degree // 2 + 1)
        return [(one, (one + step) % players) for step in steps for one in range(players)]

    def _links(self, draw: Draw) -> list[Link]:
        players, links = self.players, self._ring()
        linked, degrees = {_ordered(*link) for link in links}, [self.degree] * players
        for position, (one, old) in enumerate(links):
            if draw() < self.rewiring and degrees[one] < players - 1:
                new = one
                while new == one or _ordered(one, new) in linked:
                    new = int(draw() * players)
                linked ^= {_ordered(one, old), _ordered(one, new)}
                degrees[old], degrees[new] = degrees[old] - 1, degrees[new] + 1
                links[position] = (one, new)
        return links

    def _dense_links(self, seed: int) -> list[Link]:
        """Return what `_links` does, but test many draws at once. NumPy can draw as Random does."""
        players, links, generator = self.players, self._ring(), np.random.RandomState()
        *key, used = Random(seed).getstate()[1]
        generator.set_state(("MT19937", np.array(key, np.uint32), used, 0, 0.0))
        is_free = ~np.eye(players, dtype=bool)
        ones, others = np.array(links).T
        is_free[ones, others] = is_free[others, ones] = False
        degrees, draws, window = [self.degree] * players, np.empty(0), 2 * int(self._draws_per_move)

        def upcoming(count: int) -> Array:
            nonlocal draws
            if len(draws) < count:
                draws = np.concatenate([draws, generator.random_sample(64 * window)])
            return draws[:count]

        for position, (one, old) in enumerate(links):
            moves, draws = upcoming(1)[0] < self.rewiring and degrees[one] < players - 1, draws[1:]
            while moves:
                candidates = (upcoming(window) * players).astype(np.intp)
                first = is_free[one].take(candidates).argmax()
                if is_free[one, new := int(candidates[first])]:
                    is_free[one, old] = is_free[old, one] = True
                    is_free[one, new] = is_free[new, one] = moves = False
                    degrees[old], degrees[new] = degrees[old] - 1, degrees[new] + 1
                    links[position] = (one, new)
                draws = draws[window if moves else first + 1 :]
        return links


class RandomRegular(RandomGraph, name="random-regular"):
    """Everyone has the same number of neighbours, paired off at random."""

    def _links(self, draw: Draw) -> list[Link]:
        lacking = self.players - 1 - self.degree
        if lacking < self.degree:
            return _all_but(self.players, _paired(self.players, lacking, draw))
        return _paired(self.players, self.degree, draw)


class ErdosRenyi(RandomGraph, name="random"):
    """Erdős and Rényi's: players x degree / 2 links, between any pairs alike."""

    def _links(self, draw: Draw) -> list[Link]:
        players, count = self.players, self.links // 2
        lacking = players * (players - 1) // 2 - count
        links: set[Link] = set()
        while len(links) < min(count, lacking):
            one, other = int(draw() * players), int(draw() * players)
            if one != other:
                links.add(_ordered(one, other))
        return _all_but(players, list(links)) if lacking < count else list(links)


def _paired(players: int, degree: int, draw: Draw) -> list[Link]:
    """Join loose ends at random, again and again for those that would repeat a link."""
    links: list[Link] = []
    linked: set[Link] = set()
    loose = list(range(players)) * degree
    while loose:
        ends, loose = sorted(loose, key=lambda _: draw()), []
        for link in map(_ordered, ends[::2], ends[1::2]):
            if link[0] == link[1] or link in linked:
                loose += link
            else:
                links.append(link)
                linked.add(link)
        if len(loose) == len(ends) and links:  # these may fit no longer, so one link is undone
            linked.remove(link := links.pop(int(draw() * len(links))))
            loose += link
    return links


def _all_but(players: int, links: list[Link]) -> list[Link]:
    return list(set(itertools.combinations(range(players), 2)).difference(links))


def _ordered(one: int, other: int) -> Link:
    return (one, other) if one < other else (other, one)
