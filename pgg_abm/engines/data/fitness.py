"""Birth-death's lottery: a tree whose leaves are fitnesses, and whose other nodes are sums."""

import math
from typing import Any

import numpy as np

from pgg_abm.compiler.jit import kernel


def empty_tree(players: int) -> Any:
    return np.zeros(2 << (players - 1).bit_length())


@kernel
def plant(tree: Any, payoffs: Any, selection: float) -> float:
    """Fill the tree with fitnesses relative to the best payoff, which is returned."""
    leaves, best = len(tree) // 2, -math.inf
    for payoff in payoffs:
        best = max(best, payoff)
    for player in range(len(payoffs)):
        tree[leaves + player] = math.exp((payoffs[player] - best) * selection)
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    return best


@kernel
def regrow(tree: Any, player: int, lead: float, selection: float) -> None:
    """Take in a player's new lead over the payoff that `plant` returned."""
    node = len(tree) // 2 + player
    total = math.exp(lead * selection)
    while node > 0 and total != tree[node]:
        tree[node] = total
        total += tree[node ^ 1]  # its sibling
        node >>= 1


@kernel
def has_drifted(tree: Any) -> bool:
    return not 1e-100 < tree[1] < 1e100


@kernel
def pick(tree: Any, lot: float) -> int:
    leaves, node = len(tree) // 2, 1
    lot *= tree[1]
    while node < leaves:
        node *= 2
        if lot >= tree[node] and tree[node + 1] > 0.0:
            lot -= tree[node]
            node += 1
    return node - leaves
