"""What a player and its seat do in compiled code. The compiler reads this.

Where Python would raise, `require` or `expect` fails, and the step is taken again in Python.
"""

import math
from collections.abc import Callable
from typing import Any

from pgg_abm.compiler.versions import require
from pgg_abm.engines.compiled.codegen.kernel_context import BENEFIT_FAULT
from pgg_abm.engines.compiled.codegen.primitives import (
    call_revise,
    expect_of_player,
    expect_of_rule,
    formula,
    has_failed,
    new_row,
    use_counter,
    weighed,
    wrapping_sum,
)
from pgg_abm.engines.compiled.codegen.reference_types import only_first
from pgg_abm.engines.compiled.kernels import modes
from pgg_abm.engines.compiled.runtime.payoff_table import GOOD_OF_TWO_LEVELS, place_of
from pgg_abm.engines.data import stream
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game import protocols
from pgg_abm.game.numerics import either
from pgg_abm.game.strategies import MAX_STRATEGIES

_benefit, _probability = formula("benefit"), formula("rule")
_count_update = use_counter(Shortcut.UPDATED_GOODS)
_count_skip = use_counter(Shortcut.SKIP_EQUALS)


def expect(seat: "Seat", holds: bool) -> None:
    """Fail the pass unless a condition holds."""
    expect_of_player(seat, holds)
    _stop_at_fault(seat)


def _stop_at_fault(seat: "Seat") -> None:
    """A pass goes on after a fault, unless a wrong value could keep a loop from ending."""
    if modes.stops_at_fault():
        require(not has_failed(seat))


def produced(player: Any) -> Any:
    """Return what is cached for a group: its public good, or its row in the table of payoffs."""
    if player.seat_.is_coded:
        return _row_of(player.seat_)
    good = player.produce()
    return _finite(player, good) if modes.own_good() else float(good)


def _row_of(seat: Any) -> int:
    low = high = 0
    for member in seat.group:
        low = weighed(seat, low, int(member.strategy))
        high = weighed(seat, high, MAX_STRATEGIES + int(member.strategy))
    if modes.is_dense():
        return low
    context = seat.game
    row = context.finder[place_of(context.finder, low, high) + 2] or new_row(seat, low, high)
    if row == 0:
        context.fault |= BENEFIT_FAULT
        _stop_at_fault(seat)
    return row


def played(player: Any) -> float:
    earned = player.play()
    return float(earned) if modes.unchecked_payoffs() else _finite(player, earned)


def public_good(player: Any) -> float:
    if player.seat_.is_named:
        return float(player.produce())
    if player.seat_.is_coded:
        return player.seat_.table_entry(_of_group(player), GOOD_OF_TWO_LEVELS)
    return _of_group(player)


def _of_group(player: Any) -> Any:
    seat = player.seat_
    if modes.caches_goods() and not (modes.supposes() and seat.game.supposing):
        return seat.cached_good
    return produced(player)


def payoff(player: Any) -> float:
    return player.seat_.cached_payoff if modes.caches_payoffs() else played(player)


def update_goods(player: Any, before: Any) -> None:
    """Bring up to date the groups of a player, of whom one number was `before` until now."""
    seat = player.seat_
    _count_update(seat)
    if seat.is_coded and modes.is_dense():
        change = weighed(seat, -weighed(seat, 0, int(before)), int(seat.strategy))
        for centre in seat.group:
            centre.seat_.cached_good = wrapping_sum(centre.seat_.cached_good, change)
        return
    for centre in seat.group:
        centre.seat_.cached_good = produced(centre)


def _finite(seat: Any, value: Any) -> float:
    expect(seat, abs(1.0 * value) < math.inf)
    return float(value)


def _within_unit(seat: Any, value: Any) -> float:
    expect(seat, (1.0 * value >= 0.0) & (1.0 * value <= 1.0))
    return float(value)


def as_strategy(player: Any, value: Any) -> float:
    require(0.0 <= 1.0 * value <= 1.0)
    return float(value)


def as_position(player: Any, given: Any) -> int:
    value = player.seat_.position_of(given)
    require(value == int(value) and 0 <= value < player.seat_.game.kinds)
    return int(value)


def as_float(player: Any, value: Any) -> float:
    expect(player, value == value)
    return float(value)


def as_int(player: Any, value: Any) -> int:
    require(value == int(value))
    return int(value)


def as_bool(player: Any, value: Any) -> bool:
    require(value == 0 or value == 1)
    return bool(value)


def number_setter(get: Any, put: Any, checked: Any, matters: Any) -> Any:
    def set_number(player: Any, value: Any) -> None:
        number = checked(player, value)
        before = get(player)
        put(player, number)
        if modes.updates_goods() and matters() and number != before:
            update_goods(player, before)

    return set_number


def array_setter(get: Any) -> Any:
    def set_array(player: Any, values: Any) -> None:
        get(player)[:] = values

    return set_array


def unique_id(player: Any) -> int:
    return player.seat_.number + 1


def coordinate(cell: Any) -> tuple[int, int]:
    seat = cell.seat_
    site = seat.site if modes.has_gaps() else seat.number
    return site // seat.game.size, site % seat.game.size


def roll(dice: Any) -> float:
    context = dice.seat_.game
    key = stream.spare_key(context.key, context.rolls)
    context.rolls += 1
    return float(stream.draw_unit(key, context.step, stream.DICE, context.turn))


class Seat:
    """The members of game.ways.Seat and of Python's seat. bindings.py adds those only declared."""

    strategy: Any
    number: int
    game: Any
    player: Any
    seen: Any
    group: Any
    is_named: bool
    is_coded: bool  # then a strategy is a byte, and what is cached for a group is a row's number
    position_of: Callable[[float | str], float]
    inherit: Any
    table_entry: Any
    wide_good: Any
    narrow_good: Any

    @property
    def cached_good(self) -> Any:
        if self.is_coded:
            return self.narrow_good if modes.is_narrow() else self.wide_good
        return self.wide_good

    @cached_good.setter
    def cached_good(self, value: Any) -> None:
        if not self.is_coded:
            self.wide_good = value
        elif modes.is_narrow():
            self.narrow_good = value
        else:
            self.wide_good = value

    @property
    def inherits(self) -> bool:
        return modes.inherits()

    @property
    def centres(self) -> Any:
        return only_first(self.group) if modes.own_group() else self.group

    @property
    def averages(self) -> bool:
        return modes.averages()

    def earned_with(self, centre: Any) -> float:
        return self.table_entry(_of_group(centre), self.strategy)

    def benefit(self, total: float, group_size: int) -> float:
        if self.is_named:
            return total
        is_in_doubt = modes.own_total() or modes.own_good()
        good = _benefit(self, _finite(self, total) if is_in_doubt else total, group_size)
        _stop_at_fault(self)
        return good

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        chance = _probability(self, own_payoff, other_payoff)
        _stop_at_fault(self)
        return chance

    def adoption_chance(self, other: Any) -> float:
        chance = self.player.adoption_chance(other)
        return _within_unit(self, chance) if modes.own_chance() else float(chance)

    def has_nothing_to_learn(self, other: Any) -> bool:
        may_skip = modes.skips_equals() and not self.game.is_ahead
        if may_skip and other.strategy == self.player.strategy:
            _count_skip(self)
            return True
        return False

    def payoff_if(self, strategy: float) -> float:
        context = self.game
        context.supposing, context.supposer, context.supposed = True, self.number, 1.0 * strategy
        earned = played(self.player)
        context.supposing = False
        return earned

    def draw(self, choices: int) -> tuple[int, float, float]:
        context = self.game
        if modes.draws_ahead() and context.pairings == 0:
            word = context.word
        else:
            word = stream.pairing_word(
                stream.spare_key(context.key, context.pairings), context.step, context.turn
            )
        context.pairings += 1
        slot, chance, jitter = stream.cut(word, choices)
        return slot, float(chance), float(jitter)

    def draw_for_rule(self) -> int:
        context = self.game
        context.lots += 1
        return stream.spare_key(context.key, context.lots - 1)

    def revise(self, lot: int, labelled: bool) -> float:
        context, seen = self.game, self.seen
        strategies, payoffs, random = (
            context.seen_strategies,
            context.seen_payoffs,
            context.seen_random,
        )
        for place, other in enumerate(seen):
            strategies[place] = protocols.label_of(place) if labelled else other.strategy
            payoffs[place] = other.payoff
        stream.draw_for_rule(lot, context.step, context.turn, random)
        has_ended = call_revise(self, len(seen))
        expect_of_rule(
            self, has_ended & (random[0] >= 0.0) & (random[0] <= max(1, context.kinds - 1))
        )
        _stop_at_fault(self)
        if self.is_named:
            require(labelled or random[0] == int(random[0]))
        return float(random[0])

    def inherit_from(self, other: Any) -> None:
        self.game.teacher = other.seat_.number

    def choose(self, strategy: float) -> None:
        if self.is_named:  # the pass goes on, so a wrong position must not become an index
            position = self.position_of(strategy)
            fits = (position == int(position)) & (position >= 0) & (position < self.game.kinds)
            expect(self, fits)
            self.game.chosen = either(fits, int(position), 0)
        else:
            self.game.chosen = (
                _within_unit(self, strategy) if modes.own_choice() else float(strategy)
            )

    def take_up(self) -> None:
        context = self.game
        strategy = context.chosen
        has_chosen = not (modes.own_step() or modes.own_advance()) or strategy >= 0
        before = self.strategy
        # When all move at once a pass of its own does this, where it holds up no vectors.
        if modes.one_by_one() and modes.mutates() and has_chosen:
            strategy = mutated(self, strategy)
        strategy = either(has_chosen, strategy, before)
        changes = strategy != before
        if changes or not modes.one_by_one():
            self.strategy = strategy
        if modes.inherits() and has_chosen and context.teacher >= 0:
            self.inherit()
            changes = True
        context.chosen = -1
        if modes.updates_goods() and changes:
            update_goods(self.player, before)


def mutated(seat: Any, strategy: Any) -> Any:
    context = seat.game
    rate, gaussian, width = context.mutation_rate, context.gaussian, context.mutation_width
    mutant = stream.mutated(
        1.0 * strategy,
        rate,
        gaussian,
        width,
        context.kinds,
        context.key,
        context.step,
        context.turn,
    )
    return int(mutant) if seat.is_named else mutant
