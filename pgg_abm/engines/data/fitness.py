"""Drawing a player by fitness, with a tree whose leaves are fitnesses and whose nodes are sums."""

import math

import numpy as np

from pgg_abm.compiler.jit import kernel
from pgg_abm.game.numerics import Floats


def empty_tree(players: int) -> Floats:
    """Return a tree as an array, in which node n has the children 2n and 2n + 1."""
    return np.zeros(2 << (players - 1).bit_length())


@kernel
def build_tree(tree: Floats, payoffs: Floats, selection: float) -> float:
    """Fill the tree with fitnesses relative to the best payoff, which is returned.

    An empty site is given as a payoff of minus infinity, and gets no fitness.
    """
    leaves, best = len(tree) // 2, -math.inf
    for payoff in payoffs:
        best = max(best, payoff)
    for player in range(len(payoffs)):
        is_empty = payoffs[player] == -math.inf
        tree[leaves + player] = 0.0 if is_empty else math.exp((payoffs[player] - best) * selection)
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    return best


@kernel
def update_leaf(tree: Floats, player: int, lead: float, selection: float) -> None:
    """Take in a player's new lead over the payoff that `build_tree` returned."""
    node = len(tree) // 2 + player
    total = math.exp(lead * selection)
    while node > 0:
        tree[node] = total
        total += tree[node ^ 1]  # its sibling
        node >>= 1


@kernel
def has_drifted(tree: Floats) -> bool:
    """Say whether the sum is so far from 1 that the tree should be built again."""
    return not 1e-100 < tree[1] < 1e100


@kernel
def pick(tree: Floats, chance: float) -> int:
    """Return a player in proportion to its fitness, given a uniform number in (0, 1)."""
    leaves, node = len(tree) // 2, 1
    chance *= tree[1]
    while node < leaves:
        node *= 2
        if chance >= tree[node] and tree[node + 1] > 0.0:
            chance -= tree[node]
            node += 1
    return node - leaves
