"""The engines' shortcuts. None may change a trajectory, and each can be switched off.

With all of them off an engine is in *plain mode*: it takes one turn after another, looks each
neighbour up, and works each payoff out when it is asked for. The tests compare with that.
"""

import enum
from collections.abc import Mapping


class Shortcut(enum.IntEnum):
    """The number of a member is its index in an array of counters."""

    # Engines for special cases.
    SQUARE_KERNEL = 0  # The paper's case runs in a hand-written kernel.
    TWO_LEVELS = enum.auto()  # Strategies that are all 0 or 1 are held as bytes.
    # Public goods and payoffs.
    CACHED_GOODS = enum.auto()  # A pass that cannot change public goods looks them up.
    CACHED_PAYOFFS = enum.auto()  # A pass that cannot change payoffs looks them up.
    UPDATED_GOODS = enum.auto()  # A change to one player updates the groups around it.
    SPLIT_GOODS = enum.auto()  # On a graph, a pass of its own applies the benefit function.
    VECTOR_GOODS = enum.auto()  # The groups around a change get their benefits in one vector.
    LOCAL_FITNESS = enum.auto()  # A birth updates the fitness of the players around it.
    DENSE_TABLE = enum.auto()  # Every group's payoffs are tabulated beforehand.
    NARROW_ROWS = enum.auto()  # A group's row in that table is held in a byte.
    NEXT_ROWS = enum.auto()  # Other tables remember which row follows a change of one member.
    UNCHECKED_PAYOFFS = enum.auto()  # Sums from that table are not tested for overflow.
    GROUP_SUMS = enum.auto()  # The mean payoff is taken from the groups, not from the players.
    UNCHECKED_RULE = enum.auto()  # A built-in rule's probabilities are not tested.
    BATCHED_FORMULAS = enum.auto()  # A formula in Python is called once for all players.
    # Finding neighbours, and the order of the players.
    STENCIL = enum.auto()  # Neighbours lie at fixed offsets, or their number is fixed.
    INTERIOR = enum.auto()  # A turn far from the lattice's edge does not test for it.
    INNER_SPANS = enum.auto()  # Myopic players far from the edge try strategies in vectors.
    NO_LINKS = enum.auto()  # A pass in which nobody looks at another ignores the topology.
    EDGES_LAST = enum.auto()  # Where order does not matter, the outer columns come last.
    JOINED_ROWS = enum.auto()  # One loop runs across the edges, which are then done again.
    DEGREE_ORDER = enum.auto()  # On a graph, players are taken by their number of neighbours.
    THREADS = enum.auto()  # Threads share the players out.
    # Updates that happen one after another.
    DRAW_AHEAD = enum.auto()  # Who meets whom is drawn for a window of turns at once.
    EARLY_DRAWS = enum.auto()  # The first numbers of `self.random` are drawn before their turn.
    CHOOSE_AHEAD = enum.auto()  # Players choose from the state at the start of their window.
    DROP_EQUALS = enum.auto()  # Turns between equal strategies are dropped from a window.
    SKIP_EQUALS = enum.auto()  # A turn between equal strategies ends before any payoff is needed.
    PREFETCH = enum.auto()  # On a large lattice, the memory of coming turns is fetched early.
    # Mobile players.
    SITE_ORDER = enum.auto()  # Where order does not matter, they are taken site by site.
    DROP_EMPTY = enum.auto()  # Turns at empty sites are dropped from a window.
    OWN_MOVES = enum.auto()  # If nobody moves or removes another, those who wait are not tracked.
    # Undoing a step.
    SAVE_ONCE = enum.auto()  # The state is saved before the first of many steps only.
    # The Python engine.
    ARRAY_PAYOFFS = enum.auto()  # NumPy works out all payoffs, if the class leaves them to Player.


Shortcuts = frozenset[Shortcut]

ALL: Shortcuts = frozenset(Shortcut)
PLAIN: Shortcuts = frozenset()


def applicable(allowed: Shortcuts, conditions: Mapping[Shortcut, object]) -> Shortcuts:
    """Return the allowed shortcuts whose conditions hold."""
    return allowed & {shortcut for shortcut, holds in conditions.items() if holds}
