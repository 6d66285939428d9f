"""What a picture can show at each site: something of its player, or the site's own state."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pgg_abm.dashboard.charts import Drawing, round_limits
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import Columns, Owner
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.plots.colourings import GREYS, Colouring, ColourScale, colouring_of
from pgg_abm.plots.panels import entries_of

STRATEGY = "strategy"
_MAX_ENTRIES = 32


class Layer(NamedTuple):
    """A value for each site, and how to colour it. `has_gaps` says if sites may be empty."""

    label: str
    values: Array
    colouring: Colouring
    has_gaps: bool = False

    @classmethod
    def of_strategies(cls, columns: Columns, structure: Structure, space: StrategySpace) -> Self:
        """Colour the strategies as their space asks."""
        colouring = colouring_of(space)
        values = occupancy.spread(columns, structure, columns.strategies, colouring.empty)
        return cls(STRATEGY, values.ravel(), colouring, _may_have_gaps(structure))

    @classmethod
    def of_players(cls, frame: LiveFrame, label: str) -> Self:
        """Colour the strategies, or one of the `numbers_of_players` between round limits."""
        columns, structure = frame.columns, frame.structure
        if label == STRATEGY:
            return cls.of_strategies(columns, structure, frame.settings.strategy_space)
        numbers = numbers_of_players(frame)[label].astype(float)
        values = occupancy.spread(columns, structure, numbers, np.nan).ravel()
        return cls(label, values, ColourScale(round_limits(values)), _may_have_gaps(structure))

    @classmethod
    def of_sites(cls, frame: LiveFrame, label: str) -> Self:
        """Colour one of the `numbers_of_sites` in greys."""
        values = numbers_of_sites(frame.columns)[label].astype(float)
        return cls(label, values, ColourScale(round_limits(values), GREYS))

    def key(self) -> Drawing:
        """Return the legend and the colour bar. White is listed as empty if it can occur."""
        legend, bar = self.colouring.key(self.label)
        return {"legend": legend + [("empty", "#ffffff")] * self.has_gaps, "bar": bar}


class LayerPair(NamedTuple):
    """What one picture shows: a layer, and any layer under it."""

    top: Layer
    under: Layer | None = None

    def colour_keys(self) -> list[Drawing]:
        """Return the key of each. Over another layer, an empty site is not white."""
        if self.under:
            return [self.top._replace(has_gaps=False).key(), self.under.key()]
        return [self.top.key()]


def with_common_limits(
    frames: Iterable[Sequence[LayerPair]],
) -> Callable[[Sequence[LayerPair]], list[LayerPair]]:
    """Return what gives one frame's layers the colour scales that span those of all frames."""
    ends: dict[str, list[float]] = {}
    for layer in (it for pairs in frames for pair in pairs for it in pair if it):
        ends.setdefault(layer.label, []).extend(layer.colouring.limits)

    def rescaled(layer: Layer) -> Layer:
        colouring = copy.copy(layer.colouring)
        colouring.limits = min(ends[layer.label]), max(ends[layer.label])
        return layer._replace(colouring=colouring)

    return lambda pairs: [LayerPair(*(rescaled(it) for it in pair if it)) for pair in pairs]


def numbers_of_players(frame: LiveFrame) -> dict[str, Array]:
    """Return all that a frame has of each player besides its strategy, by its label."""
    numbers = {"payoff": frame.payoffs}
    if frame.structure.playing.has_centres:
        numbers["public good"] = frame.goods
    for name, column in frame.columns.state.items():
        numbers |= entries_of(name, column, _MAX_ENTRIES)
    return numbers


def numbers_of_sites(columns: Columns) -> dict[str, Array]:
    """Return a view of each field that a model class declares for its sites, by its label."""
    numbers: dict[str, Array] = {}
    for name, column in columns.model_state.items():
        if columns.declared[name].owner is Owner.SITE:
            numbers |= entries_of(name, column, _MAX_ENTRIES)
    return numbers


def _may_have_gaps(structure: Structure) -> bool:
    return structure.sites is not None or structure.is_mobile
