"""What a seat does in compiled code, and what each pass does at a seat. The compiler reads this.

Where Python would raise, `require` or `expect` fails, and the step is taken again in Python.
"""

import math
from typing import Any

from pgg_abm.compiler.versions import require
from pgg_abm.engines import fitness, stream
from pgg_abm.engines.compiled.desk import BENEFIT_FAULT
from pgg_abm.engines.compiled.payoff_table import GOOD_OF_TWO_LEVELS, place_of
from pgg_abm.engines.compiled.places import only_first
from pgg_abm.engines.compiled.primitives import (
    call_revise,
    expect,
    expect_of_rule,
    formula,
    is_deep,
    known_deep,
    mode,
    new_row,
    weighed,
    wrapping_sum,
)
from pgg_abm.game import ways
from pgg_abm.game.numerics import either
from pgg_abm.game.strategies import MAX_STRATEGIES

# How a pass comes by public goods and payoffs: see schedule.py.
keeps_goods, keeps_payoffs, mends = mode("keeps goods"), mode("keeps payoffs"), mode("mends")
supposes, is_local = mode("supposes"), mode("is local")
skips_alike, inherits, one_by_one = mode("skips alike"), mode("inherits"), mode("one by one")
changes_state, is_dense, own_group = mode("changes state"), mode("dense"), mode("own group")
draws_ahead, averages, has_gaps = mode("draws ahead"), mode("averages"), mode("has gaps")
is_narrow, mutates = mode("narrow"), mode("mutates")
# What a method of Player's own returns needs no check.
own_total, own_good = mode("own contribute"), mode("own produce")
own_chance, own_choice = mode("own adoption_chance"), mode("own imitate")
own_step, own_advance = mode("own step"), mode("own advance")
is_bounded = mode("bounded")
_benefit, _probability = formula("benefit"), formula("rule")


def produced(player: Any) -> Any:
    """Return what is kept of a group: its public good, or its row in the table of payoffs."""
    if player.seat_.is_coded:
        return _row_of(player.seat_)
    good = player.produce()
    return _finite(player, good) if own_good() else float(good)


def _row_of(seat: Any) -> int:
    low = high = 0
    for member in seat.group:
        low = weighed(seat, low, int(member.strategy))
        high = weighed(seat, high, MAX_STRATEGIES + int(member.strategy))
    if is_dense():
        return low
    desk = seat.game
    row = desk.finder[place_of(desk.finder, low, high) + 2] or new_row(seat, low, high)
    if row == 0:
        desk.fault |= BENEFIT_FAULT
    return row


def played(player: Any) -> float:
    earned = player.play()
    return float(earned) if is_bounded() else _finite(player, earned)


def public_good(player: Any) -> float:
    if player.seat_.is_named:
        return float(player.produce())
    if player.seat_.is_coded:
        return player.seat_.table_entry(_of_group(player), GOOD_OF_TWO_LEVELS)
    return _of_group(player)


def _of_group(player: Any) -> Any:
    seat = player.seat_
    if keeps_goods() and not (supposes() and seat.game.supposing):
        return seat.kept_good
    return produced(player)


def payoff(player: Any) -> float:
    return player.seat_.kept_payoff if keeps_payoffs() else played(player)


def mend(player: Any, before: Any) -> None:
    """Bring up to date the groups of a player, of whom one number was `before` until now."""
    seat = player.seat_
    if seat.is_coded and is_dense():
        change = weighed(seat, -weighed(seat, 0, int(before)), int(seat.strategy))
        for centre in seat.group:
            centre.seat_.kept_good = wrapping_sum(centre.seat_.kept_good, change)
        return
    for centre in seat.group:
        centre.seat_.kept_good = produced(centre)


def _finite(seat: Any, value: Any) -> float:
    expect(seat, abs(1.0 * value) < math.inf)
    return float(value)


def _within_unit(seat: Any, value: Any) -> float:
    expect(seat, (1.0 * value >= 0.0) & (1.0 * value <= 1.0))
    return float(value)


def as_strategy(player: Any, value: Any) -> float:
    require(0.0 <= 1.0 * value <= 1.0)
    return float(value)


def as_position(player: Any, value: Any) -> int:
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
        if mends() and matters() and number != before:
            mend(player, before)

    return set_number


def array_setter(get: Any) -> Any:
    def set_array(player: Any, values: Any) -> None:
        get(player)[:] = values

    return set_array


def unique_id(player: Any) -> int:
    return player.seat_.number + 1


def coordinate(cell: Any) -> tuple[int, int]:
    seat = cell.seat_
    site = seat.site if has_gaps() else seat.number
    return site // seat.game.size, site % seat.game.size


def roll(dice: Any) -> float:
    desk = dice.seat_.game
    key = stream.spare_key(desk.key, desk.rolls)
    desk.rolls += 1
    return float(stream.draw_unit(key, desk.step, stream.DICE, desk.turn))


class Seat:
    """The members of game.ways.Seat and of seats.Seat. roles.py adds those only declared."""

    strategy: Any
    number: int
    game: Any
    player: Any
    seen: Any
    group: Any
    is_named: bool
    is_coded: bool  # then a strategy is a byte, and what is kept of a group is a row's number
    inherit: Any
    table_entry: Any
    wide_good: Any
    narrow_good: Any

    @property
    def kept_good(self) -> Any:
        if self.is_coded:
            return self.narrow_good if is_narrow() else self.wide_good
        return self.wide_good

    @kept_good.setter
    def kept_good(self, value: Any) -> None:
        if not self.is_coded:
            self.wide_good = value
        elif is_narrow():
            self.narrow_good = value
        else:
            self.wide_good = value

    @property
    def inherits(self) -> bool:
        return inherits()

    @property
    def centres(self) -> Any:
        return only_first(self.group) if own_group() else self.group

    @property
    def averages(self) -> bool:
        return averages()

    def earned_with(self, centre: Any) -> float:
        return self.table_entry(_of_group(centre), self.strategy)

    def benefit(self, total: float, group_size: int) -> float:
        if self.is_named:
            return total
        is_in_doubt = own_total() or own_good()
        return _benefit(self, _finite(self, total) if is_in_doubt else total, group_size)

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        return _probability(self, own_payoff, other_payoff)

    def adoption_chance(self, other: Any) -> float:
        chance = self.player.adoption_chance(other)
        return _within_unit(self, chance) if own_chance() else float(chance)

    def has_nothing_to_learn(self, other: Any) -> bool:
        return skips_alike() and not self.game.is_ahead and other.strategy == self.player.strategy

    def payoff_if(self, strategy: float) -> float:
        desk = self.game
        desk.supposing, desk.supposer, desk.supposed = True, self.number, 1.0 * strategy
        earned = played(self.player)
        desk.supposing = False
        return earned

    def draw(self, choices: int) -> tuple[int, float, float]:
        desk = self.game
        if draws_ahead() and desk.pairings == 0:
            word = desk.word
        else:
            word = stream.pairing_word(
                stream.spare_key(desk.key, desk.pairings), desk.step, desk.turn
            )
        desk.pairings += 1
        slot, chance, jitter = stream.cut(word, choices)
        return slot, float(chance), float(jitter)

    def draw_for_rule(self) -> int:
        desk = self.game
        desk.lots += 1
        return stream.spare_key(desk.key, desk.lots - 1)

    def revise(self, lot: int, labelled: bool) -> float:
        desk, seen = self.game, self.seen
        strategies, payoffs, random = desk.seen_strategies, desk.seen_payoffs, desk.seen_random
        for place, other in enumerate(seen):
            strategies[place] = ways.label_of(place) if labelled else other.strategy
            payoffs[place] = other.payoff
        stream.draw_for_rule(lot, desk.step, desk.turn, random)
        has_ended = call_revise(self, len(seen))
        expect_of_rule(self, has_ended & (random[0] >= 0.0) & (random[0] <= max(1, desk.kinds - 1)))
        if self.is_named:
            require(labelled or random[0] == int(random[0]))
        return float(random[0])

    def inherit_from(self, other: Any) -> None:
        self.game.teacher = other.seat_.number

    def choose(self, strategy: float) -> None:
        if self.is_named:  # the pass goes on, so a wrong position must not become an index
            fits = (strategy == int(strategy)) & (strategy >= 0) & (strategy < self.game.kinds)
            expect(self, fits)
            self.game.chosen = either(fits, int(strategy), 0)
        else:
            self.game.chosen = _within_unit(self, strategy) if own_choice() else float(strategy)

    def take_up(self) -> None:
        desk = self.game
        strategy = desk.chosen
        has_chosen, before = not (own_step() or own_advance()) or strategy >= 0, self.strategy
        # When all move at once a pass of its own does this, where it holds up no vectors.
        if one_by_one() and mutates() and has_chosen:
            strategy = _mutated(self, strategy)
        strategy = either(has_chosen, strategy, before)
        changes = strategy != before
        if changes or not one_by_one():
            self.strategy = strategy
        if inherits() and has_chosen and desk.teacher >= 0:
            self.inherit()
            changes = True
        desk.chosen = -1
        if mends() and changes:
            mend(self.player, before)


def _mutated(seat: Any, strategy: Any) -> Any:
    desk = seat.game
    rate, gaussian, width = desk.mutation_rate, desk.gaussian, desk.mutation_width
    mutant = stream.mutated(
        1.0 * strategy, rate, gaussian, width, desk.kinds, desk.key, desk.step, desk.turn
    )
    return int(mutant) if seat.is_named else mutant


def produce(seat: Any) -> None:
    seat.kept_good = produced(seat.player)


def play(seat: Any) -> None:
    seat.kept_payoff = played(seat.player)


def on_start(seat: Any) -> None:
    seat.player.on_start()


def step(seat: Any) -> None:
    seat.player.step()
    seat.following = seat.game.chosen
    if inherits():
        seat.teacher = seat.game.teacher


def mutate(seat: Any) -> None:
    if seat.following >= 0 and _is_due_to_mutate(seat.game):
        seat.following = _mutated(seat, seat.following)


def _is_due_to_mutate(desk: Any) -> bool:
    return stream.mutates(desk.mutation_rate, desk.key, desk.step, desk.turn)


def advance(seat: Any) -> None:
    seat.game.chosen = seat.following
    if inherits():
        seat.game.teacher = seat.teacher
    seat.player.advance()


def after_step(seat: Any) -> None:
    seat.player.after_step()


def line_up(any_seat: Any) -> None:
    """Draw whose turn it will be under the asynchronous schedule, and whom that player meets."""
    desk = any_seat.game
    desk.player = desk.other = stream.draw_player(desk.key, desk.step, desk.turn, desk.players)
    desk.word = stream.pairing_word(desk.key, desk.step, desk.turn)
    desk.is_due = mutates() and _is_due_to_mutate(desk)
    role_models = any_seat.numbered(desk.player).role_models
    if len(role_models) > 0:
        desk.other = role_models[stream.cut(desk.word, len(role_models))[0]].seat_.number


def look_ahead(seat: Any) -> None:
    desk = seat.game
    seat.player.step()
    inherits_now = inherits() and desk.teacher >= 0
    desk.is_due = (
        (desk.chosen != seat.strategy) | inherits_now | (mutates() and _is_due_to_mutate(desk))
    )


def turn(seat: Any) -> None:
    if is_deep(seat):  # this copy of the update finds neighbours without a look at the seams
        _update(known_deep(seat))
    else:
        _update(seat)


def _update(seat: Any) -> None:
    desk = seat.game
    if desk.is_ready:
        desk.chosen, desk.teacher = desk.chosen_ahead, desk.teacher_ahead
    else:
        seat.player.step()
    _move(seat)


def birth(any_seat: Any) -> None:
    desk = any_seat.game
    if desk.turn == 0 or not is_local() or fitness.has_drifted(desk.tree):
        for number in range(desk.players):
            play(any_seat.numbered(number))
        desk.best = fitness.plant(desk.tree, desk.all_payoffs, desk.selection)
    lot = stream.draw_unit(desk.key, desk.step, stream.PLAYER, desk.turn)
    child = ways.reproduce(any_seat.numbered(fitness.pick(desk.tree, lot)))
    before = child.strategy
    _move(child.seat_)
    if is_local() and (changes_state() or child.strategy != before):
        _regrow(child)
        for centre in child.neighbours:  # everyone within two links shares a group with the child
            for member in centre.seat_.group:
                if member != child:
                    _regrow(member)


def _regrow(player: Any) -> None:
    desk = player.seat_.game
    fitness.regrow(desk.tree, player.seat_.number, played(player) - desk.best, desk.selection)


def _move(seat: Any) -> None:
    desk = seat.game
    desk.pairings = desk.lots = desk.rolls = stream.MOVING * stream.DRAWS_IN_A_PHASE
    seat.player.advance()
