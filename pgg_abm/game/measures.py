"""Measures: numbers that are worked out from a population, and that do not change it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.game.component import Component, interpret
from pgg_abm.game.games import Classic
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.strategies import Names, position_of
from pgg_abm.parameters import parameter
from pgg_abm.spelling import by_place, spelled


class FrameLike(Protocol):
    """What the built-in measures use of the engine's `Frame`."""

    names: Names
    strategies: Array
    payoffs: Floats
    links: Array
    degrees: Array


@dataclass(frozen=True)
class Measure(Component, family="measures"):
    """The base class of measures, which describe the whole population by one number.

    Subclass it as a frozen dataclass with a name, and write `__call__`. The name is also that of
    the measure's column in all results.

    Example:
        >>> from dataclasses import dataclass
        >>> import pgg_abm as pgg
        >>> @dataclass(frozen=True)
        ... class Lowest(pgg.Measure, name="lowest"):
        ...     def __call__(self, frame):
        ...         return frame.strategies.min()
        >>> pgg.PublicGoodsModel(measures=["lowest"], initial=0.25, size=10).lowest
        0.25
    """

    def __call__(self, frame: Any) -> float:
        """Return the measure's value, as a finite number.

        Args:
            frame: The population at one step. Its `strategies`, `payoffs`, `degrees` and
                `state[name]` are arrays with an entry for each player, and `public_goods` has one
                for each group. Each row of `links` has the positions of two linked players, and
                `weights` has the weights of those links. `names` has the names of the game's
                strategies. `frame.shaped(array)` lays one of the arrays out on the lattice.
                `state` also has the fields of a model class, each as the model has it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define __call__.")


@dataclass(frozen=True)
class Gini(Measure, name="gini"):
    """The inequality of payoffs: the mean gap between two, over twice their mean absolute value.

    Without negative payoffs, that is the Gini coefficient. With them, it still lies in [0, 1].
    """

    def __call__(self, frame: FrameLike) -> float:
        ordered = np.sort(frame.payoffs)
        count, scale = len(ordered), np.abs(ordered).sum()
        gaps = (ordered - ordered[0]) * np.arange(1 - count, count, 2)
        return gaps.sum() / (count * scale) if scale else 0.0


@dataclass(frozen=True)
class UnlikeNeighbours(Measure, name="unlike_neighbours"):
    """The share of links that join different strategies, or the mean gap of continuous ones."""

    def __call__(self, frame: FrameLike) -> float:
        one, other = frame.strategies[frame.links.T]
        return np.mean(one != other if frame.names else np.abs(one - other)) if len(one) else 0.0


@dataclass(frozen=True)
class _OfClusters(Measure):
    clusters_of: str = parameter("all", "The one strategy whose clusters count")

    def _position(self, names: Names) -> int | None:
        if self.clusters_of == "all":
            return None
        return position_of(self.clusters_of, names or Classic.strategies, "clusters_of")

    def _sizes(self, frame: FrameLike) -> Any:
        from scipy.sparse import coo_array, csgraph

        kinds = frame.strategies if frame.names else frame.strategies < 0.5
        ends = frame.links.T
        ends = ends[:, kinds[ends[0]] == kinds[ends[1]]].astype(np.int32)
        alike = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(kinds),) * 2)
        labels = csgraph.connected_components(alike, directed=False)[1]
        wanted = self._position(frame.names)
        return np.bincount(labels if wanted is None else labels[kinds == wanted])


class Clusters(_OfClusters, name="clusters"):
    """The number of connected sets of one strategy. A contribution from 0.5 up is a cooperator."""

    def __call__(self, frame: FrameLike) -> float:
        return int(np.count_nonzero(self._sizes(frame)))


class LargestCluster(_OfClusters, name="largest_cluster"):
    """The share of all players who are in the largest of those clusters."""

    def __call__(self, frame: FrameLike) -> float:
        return self._sizes(frame).max(initial=0) / len(frame.strategies)


@dataclass(frozen=True)
class _OfDegrees(Measure):
    _yields = True


class DegreeMean(_OfDegrees, name="degree_mean"):
    """The players' mean degree: their number of neighbours or, on a hypergraph, of groups."""

    def __call__(self, frame: FrameLike) -> float:
        return frame.degrees.mean()


class DegreeVariance(_OfDegrees, name="degree_variance"):
    """The variance of the players' degrees."""

    def __call__(self, frame: FrameLike) -> float:
        return frame.degrees.var()


class DegreeMax(_OfDegrees, name="degree_max"):
    """The highest degree that any player has."""

    def __call__(self, frame: FrameLike) -> float:
        return frame.degrees.max()


def reads_links(measure: Measure) -> bool:
    """Say whether a measure is known to need a list of all links."""
    return isinstance(measure, UnlikeNeighbours | _OfClusters | _OfDegrees)


def measure_choices(value: object) -> tuple[Any, ...]:
    """Return the instances or classes that a value of `measures` stands for."""
    if isinstance(value, str):
        value = [name.strip() for name in value.strip("[]()").split(",") if name.strip()]
    listed = value if isinstance(value, Iterable) else [] if value is None else [value]
    if isinstance(listed, dict | set):
        raise InputError(
            f"{spelled('measures', value)} is not allowed: give a list of "
            f"{by_place(python='names or classes', command='names')}."
        )
    return tuple(interpret(Measure, choice) for choice in listed)


def check_strategy(measure: Measure, names: Names) -> None:
    """Refuse a measure of clusters whose strategy the game does not have."""
    if isinstance(measure, _OfClusters):
        measure._position(names)
