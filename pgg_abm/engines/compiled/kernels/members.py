"""What stands in compiled code for the setters of a player, and for what Mesa gives it."""

from collections.abc import Callable
from typing import Any, cast

from pgg_abm.compiler.references import Primitive
from pgg_abm.compiler.versions import require
from pgg_abm.engines.compiled.codegen.primitives import scaled_down, wrapping_sum
from pgg_abm.engines.compiled.kernels import switches
from pgg_abm.engines.compiled.kernels.player_context import (
    CompiledPlayer,
    Kernel,
    expect,
    update_goods,
)
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.domains import Domain, Numbers
from pgg_abm.game.numerics import Array, either
from pgg_abm.game.strategy_spaces import NamedSpace

Setter = Callable[[CompiledPlayer, Any], None]


def number_setter(stored: property, domain: Domain, goods_depend_on_it: Primitive) -> Setter:
    """Return the setter for a column of numbers, given the property that loads and stores one."""
    get, put = cast(Primitive, stored.fget), cast(Primitive, stored.fset)
    checked = _check_for(domain)

    def set_number(owner: CompiledPlayer, value: float) -> None:
        player = owner.context_.player  # The owner may be its cell or its model.
        number = checked(player, value)
        before = get(player)
        put(player, number)
        if switches.updated_goods() and goods_depend_on_it() and number != before:
            update_goods(player, before)

    return set_number


def array_setter(get: Primitive) -> Setter:
    """Return the setter for a column of arrays, given the getter of a view."""

    def set_array(player: CompiledPlayer, values: Array) -> None:
        get(player)[:] = values

    return set_array


def unique_id(player: CompiledPlayer) -> int:
    """Mesa numbers its agents from 1."""
    return player.context_.index + 1


def coordinate(cell: CompiledPlayer) -> tuple[int, int]:
    """Return the row and the column of a player's cell."""
    context = cell.context_
    site = context.site if switches.has_gaps() else context.index
    return site // context.kernel.size, site % context.kernel.size


def uniform(rng: CompiledPlayer) -> float:
    """It stands for `self.random.random()`."""
    return float(stream.unit_of(next_rng_word(rng)))


def position_among(rng: CompiledPlayer, count: int) -> int:
    """It stands for the method of `PlayerRNG`, without the checks that `int` would bring."""
    word = next_rng_word(rng)
    return scaled_down(word, stream.unit_of(word), count)


def next_rng_word(rng: CompiledPlayer) -> int:
    """Use up one draw of `self.random`. The first two of a turn may have been made before it."""
    kernel = rng.context_.kernel
    draw, earlier = kernel.rng_draws, wrapping_sum(kernel.rng_draws, -kernel.first_rng_draw)
    kernel.rng_draws += 1
    if switches.early_draws() and earlier < 2:
        return either(earlier == 0, kernel.first_rng_word, kernel.second_rng_word)
    return rng_word(kernel, draw)


def rng_word(kernel: Kernel, draw: int) -> int:
    """Return the word for one of the draws that `self.random` makes in the present turn."""
    key = stream.spare_key(kernel.key, draw)
    return stream.draw_word(key, kernel.step, stream.PLAYER_RNG, kernel.turn)


def _as_level(player: CompiledPlayer, value: float) -> float:
    require(0.0 <= 1.0 * value <= 1.0)
    return float(value)


def _as_position(player: CompiledPlayer, given: float | str) -> int:
    value = player.context_.position_of(given)
    require(value == int(value) and 0 <= value < player.context_.kernel.name_count)
    return int(value)


def _as_float(player: CompiledPlayer, value: float) -> float:
    expect(player.context_, value == value)
    return float(value)


def _as_int(player: CompiledPlayer, value: float) -> int:
    require(value == int(value))
    return int(value)


def _as_bool(player: CompiledPlayer, value: float) -> bool:
    require(value == 0 or value == 1)
    return bool(value)


def _check_for(domain: Domain) -> Callable[[CompiledPlayer, Any], float]:
    """Return what does in compiled code as a domain's `checked` does in Python."""
    if isinstance(domain, Numbers):
        return {float: _as_float, int: _as_int, bool: _as_bool}[domain.kind]
    return _as_position if isinstance(domain, NamedSpace) else _as_level
