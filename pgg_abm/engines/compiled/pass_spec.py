"""The description of a pass, which is one loop of machine code over the turns of a phase."""

import enum
from typing import NamedTuple

import numpy as np

from pgg_abm.engines.compiled.spans import Dependence
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.schedules import BIRTH, UPDATE, Order, Phase
from pgg_abm.game.strategy_spaces import StrategySpace

OWN_NUMBERS = "self.random"  # It is the subject of the effect that such a draw has.


class Body(enum.StrEnum):
    """A function of kernels/kernel_bodies.py: what a pass does in one turn."""

    # These fill the caches.
    PRODUCE = enum.auto()
    APPLY_BENEFIT = enum.auto()  # It follows a pass of PRODUCE that has only cached the totals.
    PLAY = enum.auto()
    # Each of these calls the player's method of the same name.
    ON_START = enum.auto()
    STEP = enum.auto()
    ADVANCE = enum.auto()
    AFTER_STEP = enum.auto()
    CALL = enum.auto()  # It calls the method that `do` or `shuffle_do` was given.
    # It comes before ADVANCE, whose loop could not be vectorized with mutation in it.
    MUTATE = enum.auto()
    # In these a strategy is both chosen and adopted.
    UPDATE = enum.auto()
    BIRTH = enum.auto()
    # These are no pass of their own. They prepare a turn of another body.
    DRAW_PLAYER = enum.auto()
    DRAW_NUMBERS = enum.auto()
    DRAW_PARENT = enum.auto()
    CHOOSE_AHEAD = enum.auto()

    @property
    def is_of_groups(self) -> bool:
        """Whether its turns are those of the groups, which on a hypergraph are not the players."""
        return self in (Body.PRODUCE, Body.APPLY_BENEFIT)

    @property
    def adopts_at_once(self) -> bool:
        """Whether each turn can change a strategy that later turns of the same pass see."""
        return self in (Body.UPDATE, Body.BIRTH)


# In these orders, a body draws whose turn it is. The driver lists any other order beforehand.
DRAWN_BY = {Order.WITH_REPLACEMENT: Body.DRAW_PLAYER, Order.BY_FITNESS: Body.DRAW_PARENT}


def body_of(phase: Phase) -> Body:
    """Return the body that calls the methods of a phase."""
    combined: dict[tuple[str, ...], Body] = {UPDATE: Body.UPDATE, BIRTH: Body.BIRTH}
    return combined.get(phase.methods) or Body(*phase.methods)


class Cache(enum.StrEnum):
    """An array in which the engine may keep values that players ask for."""

    GOODS = enum.auto()
    PAYOFFS = enum.auto()


class Mode(enum.Enum):
    """A fact that is fixed when a pass is linked, so that the code for its opposite drops out.

    Unlike a `Shortcut`, a mode cannot be switched off.
    """

    # These follow from the settings.
    OWN_GROUP = enum.auto()
    AVERAGES = enum.auto()
    HAS_GAPS = enum.auto()
    IS_HYPERGRAPH = enum.auto()
    HAS_WEIGHTS = enum.auto()
    LINKS_CHANGE = enum.auto()
    # The class overrides a method. What one of Player's returns needs no check.
    OVERRIDES_CONTRIBUTE = enum.auto()
    OVERRIDES_PRODUCE = enum.auto()
    OVERRIDES_ADOPTION_CHANCE = enum.auto()
    OVERRIDES_IMITATE = enum.auto()
    OVERRIDES_STEP = enum.auto()
    OVERRIDES_ADVANCE = enum.auto()
    # These follow from the pass.
    IS_SHUFFLED = enum.auto()
    INHERITS = enum.auto()
    ADOPTS_AT_ONCE = enum.auto()
    MUTATES = enum.auto()  # Such a pass and a call also mutate, if the settings ask for that.
    SUPPOSES = enum.auto()  # A player asks what it would earn with another strategy, or elsewhere.
    BIRTH_CHANGES_STATE = enum.auto()  # So payoffs may change even where no strategy does.
    MAY_CHANGE_SITES = enum.auto()  # Mobile players may move, be born and die in this pass.
    IS_LISTED = enum.auto()  # The driver lists their turns beforehand.
    TRACKS_PLAYERS = enum.auto()  # One of those may be moved or removed before its turn.
    STOPS_AT_FAULT = enum.auto()  # It has a loop that a wrong value could keep from ending.


class GoodsDependOn(NamedTuple):
    """The mode in which a write to a column must update the cached public goods."""

    column: str

    @property
    def name(self) -> str:
        """The name of its constant in a pass, as a member of an enum has one."""
        return f"GOODS_DEPEND_ON {self.column}"


Switch = Mode | GoodsDependOn | Shortcut


class Pass(NamedTuple):
    """All that the planner decides about one pass."""

    body: Body
    order: Order
    switches: frozenset[Switch]  # These are on, and all others are off.
    dependence: Dependence
    formulas: tuple[str, ...]  # The pass calls these often enough to have them written into it.


def good_type(space: StrategySpace, is_narrow: bool) -> type[np.number]:
    """Return the type of an entry in the cache of public goods.

    Where strategies are discrete, it is the number of the group's row in the table of payoffs.
    """
    if not space.is_discrete:
        return np.float64
    return np.int8 if is_narrow else np.int32
