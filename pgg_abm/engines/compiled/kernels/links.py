"""What stands in compiled code for a player's methods for links and their weights.

engines/python/links.py does the same in Python, and explains whatever `require` refuses here. A
position counts within one player's row, and a slot within the table of all rows.
"""

import math

from pgg_abm.compiler.versions import require
from pgg_abm.engines.compiled.codegen.kernel_context import REMOVAL_SIZE
from pgg_abm.engines.compiled.codegen.link_primitives import (
    append_to_row,
    degree_of,
    neighbour_at,
    position_hint,
    put_weight,
    remove_from_row,
    slot_at,
    weight_in,
)
from pgg_abm.engines.compiled.codegen.primitives import use_counter
from pgg_abm.engines.compiled.kernels import switches
from pgg_abm.engines.compiled.kernels.player_context import (
    CompiledContext,
    CompiledPlayer,
    produced,
    replace_member,
)
from pgg_abm.engines.shortcuts import Shortcut

_ABSENT = -1
_count_update = use_counter(Shortcut.UPDATED_GOODS)


def link_to(context: CompiledContext, other: CompiledPlayer, weight: float) -> None:
    """It stands for `Player.link_to`."""
    one, two = context.index, other.context_.index
    require(switches.links_change() and one != two and abs(1.0 * weight) < math.inf)
    require(_slot_of_link(context, one, two) == _ABSENT)
    _append(context, one, two, float(weight))
    _append(context, two, one, float(weight))
    update_ends(context, one, two, 1)


def unlink(context: CompiledContext, other: CompiledPlayer) -> None:
    """It stands for `Player.unlink`."""
    one, two = context.index, other.context_.index
    require(switches.links_change() and one != two)
    _remove(context, one, two)
    _remove(context, two, one)
    update_ends(context, one, two, -1)


def set_weight(context: CompiledContext, other: CompiledPlayer, value: float) -> None:
    """It stands for `Player.set_weight`."""
    one, two = context.index, other.context_.index
    require(switches.links_change() and one != two and abs(1.0 * value) < math.inf)
    here = position_hint(other)
    if not _is_at(context, one, two, here):
        here = _position(context, one, two)
    there = _position(context, two, one)
    require(here != _ABSENT and there != _ABSENT)
    put_weight(context, slot_at(context, one, here), float(value))
    put_weight(context, slot_at(context, two, there), float(value))
    update_ends(context, one, two, 0)


def weight_to(context: CompiledContext, other: CompiledPlayer) -> float:
    """It stands for `Player.weight_to`. In a loop over the neighbours it needs no search."""
    one, two = context.index, other.context_.index
    if one == two:
        return 0.0
    if _is_at(context, one, two, position_hint(other)):
        slot = _slot(context, one, position_hint(other))
    else:
        slot = _slot_of_link(context, one, two)
    if slot == _ABSENT:
        return 0.0
    return weight_in(context, slot) if switches.has_weights() else 1.0


def update_ends(context: CompiledContext, one: int, two: int, change: int) -> None:
    """Update the groups around the ends of a link that is new (1), gone (-1) or reweighted (0)."""
    if switches.updated_goods():
        _count_update(context)
        _update_end(context.numbered(one), context.numbered(two), change)
        _update_end(context.numbered(two), context.numbered(one), change)


def _update_end(centre: CompiledContext, member: CompiledContext, change: int) -> None:
    if not centre.is_named:
        centre.cached_good = produced(centre.player)
    elif change:
        nobody, held = centre.kernel.name_count, int(member.strategy)
        replace_member(centre, nobody if change > 0 else held, held if change > 0 else nobody)


def _is_at(context: CompiledContext, player: int, other: int, position: int) -> bool:
    is_in_row = position < degree_of(context, player)
    return is_in_row and neighbour_at(context, player, position) == other


def _position(context: CompiledContext, player: int, other: int) -> int:
    for position in range(degree_of(context, player)):
        if neighbour_at(context, player, position) == other:
            return position
    return _ABSENT


def _slot(context: CompiledContext, player: int, position: int) -> int:
    """Without weights there may be no arrays of links, and any number but `_ABSENT` will do."""
    if position == _ABSENT or not switches.has_weights():
        return position
    return slot_at(context, player, position)


def _slot_of_link(context: CompiledContext, one: int, two: int) -> int:
    """Search the shorter of the two rows, which have the same weight for their link."""
    player, other = one, two
    if degree_of(context, two) < degree_of(context, one):
        player, other = two, one
    return _slot(context, player, _position(context, player, other))


def _append(context: CompiledContext, player: int, other: int, weight: float) -> None:
    require(degree_of(context, player) + 2 <= context.largest_group)
    require(append_to_row(context, player, other, weight))


def _remove(context: CompiledContext, player: int, other: int) -> None:
    """Remove one end of a link, and log that as codegen/removal_log.py describes."""
    kernel, position = context.kernel, _position(context, player, other)
    require(position != _ABSENT and kernel.logged + REMOVAL_SIZE <= kernel.removal_capacity)
    log, start = kernel.removal_log, kernel.logged
    log[start], log[start + 1], log[start + 2] = player, position, other
    kernel.logged += REMOVAL_SIZE
    remove_from_row(context, player, position)
