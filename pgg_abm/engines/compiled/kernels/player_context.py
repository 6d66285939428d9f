"""The player context of the compiled engine, and what a player's properties do there.

game/contexts.py says what most members are for. Where Python would raise, `require` or `expect`
fails, and the step is taken again in Python.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, Self

from pgg_abm.compiler.versions import require
from pgg_abm.engines.compiled.codegen.kernel_context import (
    BENEFIT_FAULT,
    VECTOR_GROUPS,
    OfARun,
    OfATurn,
    OfDrawnTurns,
)
from pgg_abm.engines.compiled.codegen.primitives import (
    add_weight,
    apply_benefit_to_vector,
    call_revise,
    expect_of_player,
    expect_of_rule,
    formula_call,
    has_failed,
    new_row,
    next_row,
    put_next_row,
    use_counter,
    wrapping_sum,
)
from pgg_abm.engines.compiled.kernels import switches
from pgg_abm.engines.compiled.runtime.payoff_table import CENTRE_WEIGHT, bucket_of
from pgg_abm.engines.data import stream
from pgg_abm.engines.data.columns import NO_CHOICE
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game import protocols
from pgg_abm.game.contexts import Constants
from pgg_abm.game.numerics import Array, Floats, either
from pgg_abm.game.strategies import MAX_STRATEGIES

_benefit, _probability = formula_call("benefit"), formula_call("rule")
_count_update = use_counter(Shortcut.UPDATED_GOODS)
_count_next_row = use_counter(Shortcut.NEXT_ROWS)
_count_vector = use_counter(Shortcut.VECTOR_GOODS)
_count_skip = use_counter(Shortcut.SKIP_EQUALS)


class CompiledPlayer(Protocol):
    """The reference that stands for a `Player`. frontend/bindings.py gives it its members."""

    context_: "CompiledContext"
    centre_: "CompiledPlayer"  # A group has this member too.
    strategy: float
    payoff: float
    neighbours: Sequence["CompiledPlayer"]
    # These are the methods of the user's class.
    produce: Callable[[], float]
    play: Callable[[], float]
    adoption_chance: Callable[["CompiledPlayer"], float]
    on_start: Callable[[], None]
    step: Callable[[], None]
    advance: Callable[[], None]
    after_step: Callable[[], None]


class Kernel(OfARun, OfATurn, OfDrawnTurns, Constants):
    """The kernel context as kernels see it. frontend/bindings.py adds the members below."""

    chosen: float  # It is below 0 while the player has no choice.
    chosen_ahead: float
    tree: Floats
    all_payoffs: Floats
    hash_table: Array
    seen_strategies: Floats
    seen_payoffs: Floats
    seen_random: Floats
    vector_totals: Floats
    vector_sizes: Floats
    # Only mobile players have these. runtime/workspace.py says what they hold.
    site_changes: Array
    found_sites: Array
    marks: Array
    removal_log: Array  # Only players who change their links have it.


class CompiledContext:
    """frontend/bindings.py supplies the members that are only declared here."""

    player: CompiledPlayer
    index: int
    site: int
    kernel: Kernel
    constants: Constants
    in_interior: Self  # It is the same context, for a player who is far from the lattice's edge.
    numbered: Callable[[int], "CompiledContext"]
    of: Callable[[CompiledPlayer], "CompiledContext"]
    # These are the relations. The last is the player itself, and then its role models.
    members: Sequence[CompiledPlayer]
    groups: Sequence[CompiledPlayer]
    role_models: Sequence[CompiledPlayer]
    seen: Sequence[CompiledPlayer]
    only_first: Callable[[Sequence[CompiledPlayer]], Sequence[CompiledPlayer]]
    # Where players stand still these are constants, and `with_empty_sites` changes nothing.
    is_mobile: bool
    is_empty: bool  # The context is that of an empty site.
    is_alive: bool
    with_empty_sites: Callable[[Sequence[CompiledPlayer]], Sequence[CompiledPlayer]]
    # These are the player's entries in arrays.
    strategy: float
    choice: float
    teacher: int  # The player inherits from this one.
    cached_payoff: float
    wide_good: float
    narrow_good: float
    # These depend on the strategy space.
    is_named: bool
    contributions: tuple[float, ...]
    largest_group: int
    is_tabulated: bool  # Then a group's entry in the cache is its row in the table of payoffs.
    position_of: Callable[[float | str], float]
    table_entry: Callable[[float, float], float]
    copy: Callable[[float, float], float]
    alternative: Callable[[int, float], float]
    inherit: Callable[[], None]

    @property
    def cached_good(self) -> float:
        """The entry in the cache for the group that the player centres."""
        return self.narrow_good if switches.narrow_rows() else self.wide_good

    @cached_good.setter
    def cached_good(self, value: float) -> None:
        if switches.narrow_rows():
            self.narrow_good = value
        else:
            self.wide_good = value

    @property
    def inherits(self) -> bool:
        return switches.inherits()

    @property
    def counted_groups(self) -> Sequence[CompiledPlayer]:
        """The centres of the groups that count for this player's payoff."""
        groups = self.groups
        if switches.own_group():
            return self.only_first(groups)
        # The row of an empty site's group holds zeros, and adding those is quicker than a branch.
        if self.is_mobile and switches.dense_table() and not switches.averages():
            return self.with_empty_sites(groups)
        return groups

    @property
    def averages(self) -> bool:
        """Whether a payoff is the mean over the player's groups."""
        return switches.averages()

    def earned_with(self, centre: CompiledPlayer) -> float:
        """Return what the player earns in one group of a game with named strategies."""
        return self.table_entry(_of_group(centre), self.strategy)

    def benefit(self, total: float, group_size: int) -> float:
        """Return a group's public good, which in a game with named strategies is its total."""
        if self.is_named:
            return total
        is_in_doubt = switches.overrides_contribute() or switches.overrides_produce()
        checked = _finite(self, total) if is_in_doubt else total
        if self.kernel.wants_total:
            self.kernel.group_size = group_size
            return checked
        good = _benefit(self, checked, group_size)
        _stop_at_fault(self)
        return good

    def probability(self, own_payoff: float, other_payoff: float) -> float:
        chance = _probability(self, own_payoff, other_payoff)
        _stop_at_fault(self)
        return chance

    def adoption_chance(self, other: CompiledPlayer) -> float:
        chance = self.player.adoption_chance(other)
        return _within_unit(self, chance) if switches.overrides_adoption_chance() else float(chance)

    def has_nothing_to_learn(self, other: CompiledPlayer) -> bool:
        """Say whether both hold one strategy. Choosing ahead skips this, to stay in vectors."""
        may_skip = switches.skip_equals() and not self.kernel.is_choosing_ahead
        if may_skip and other.strategy == self.player.strategy:
            _count_skip(self)
            return True
        return False

    def payoff_if(self, strategy: float) -> float:
        """The strategy stands in the kernel context, where the column's getter finds it."""
        kernel = self.kernel
        kernel.supposing, kernel.supposer, kernel.supposed = True, self.index, 1.0 * strategy
        earned = played(self.player)
        kernel.supposing = False
        return earned

    def draw(self, choices: int) -> tuple[int, float, float]:
        """A turn's first word has been drawn already if its window was drawn ahead."""
        kernel = self.kernel
        if switches.draw_ahead() and kernel.pairing_draws == 0:
            word = kernel.word
        else:
            key = stream.spare_key(kernel.key, kernel.pairing_draws)
            word = stream.draw_word(key, kernel.step, stream.PAIRING, kernel.turn)
        kernel.pairing_draws += 1
        slot, chance, jitter = stream.cut(word, choices)
        return slot, float(chance), float(jitter)

    def key_for_rule(self) -> int:
        kernel = self.kernel
        kernel.rule_draws += 1
        return stream.spare_key(kernel.key, kernel.rule_draws - 1)

    def revise(self, key: int, labelled: bool) -> float:
        """It fills the three arrays that the rule gets."""
        kernel, seen = self.kernel, self.seen
        strategies, payoffs, random = (
            kernel.seen_strategies,
            kernel.seen_payoffs,
            kernel.seen_random,
        )
        for position, other in enumerate(seen):
            strategies[position] = protocols.label_of(position) if labelled else other.strategy
            payoffs[position] = other.payoff
        stream.draw_for_rule(key, kernel.step, kernel.turn, random)
        has_ended = call_revise(self, len(seen))  # It leaves its result in random[0].
        highest = max(1, kernel.name_count - 1)
        expect_of_rule(self, has_ended & (random[0] >= 0.0) & (random[0] <= highest))
        _stop_at_fault(self)
        if self.is_named:
            require(labelled or random[0] == int(random[0]))
        return float(random[0])

    def inherit_from(self, other: CompiledPlayer) -> None:
        self.kernel.teacher = other.context_.index

    def choose(self, strategy: float) -> None:
        """Check a strategy, and keep it in the kernel context."""
        if self.is_named:  # The pass goes on after a fault, so a wrong position must not be kept.
            position = self.position_of(strategy)
            fits = (
                (position == int(position)) & (position >= 0) & (position < self.kernel.name_count)
            )
            expect(self, fits)
            self.kernel.chosen = either(fits, int(position), 0)
        else:
            checked = (
                _within_unit(self, strategy) if switches.overrides_imitate() else float(strategy)
            )
            self.kernel.chosen = checked

    def adopt(self) -> None:
        """Take on the chosen strategy and the state that comes with it, if there is a choice."""
        kernel = self.kernel
        strategy, before = kernel.chosen, self.strategy
        has_chosen = (
            not (switches.overrides_step() or switches.overrides_advance()) or strategy >= 0
        )
        if switches.mutates() and has_chosen:  # A deferred choice has mutated in a pass of its own.
            strategy = mutated(self, strategy, kernel.key)
        strategy = either(has_chosen, strategy, before)
        changes = strategy != before
        if changes or not switches.adopts_at_once():
            self.strategy = strategy
        if switches.inherits() and has_chosen and kernel.teacher >= 0:
            self.inherit()
            kernel.teacher = -1
            changes = True
        kernel.chosen = -1
        if switches.updated_goods() and changes:
            update_goods(self.player, before)


class CallContext(CompiledContext):
    """The context in a call of `do` or `shuffle_do`, whose choices a later call may adopt."""

    pending: float
    call_method: Callable[[], None]

    def choose(self, strategy: float) -> None:
        """Check a strategy, give it its chance of a mutation, and keep it in its column."""
        kernel = self.kernel
        CompiledContext.choose(self, strategy)
        if switches.mutates():
            key = stream.spare_key(kernel.key, kernel.mutation_draws)
            kernel.mutation_draws += 1
            kernel.chosen = mutated(self, kernel.chosen, key)
        self.pending = kernel.chosen

    def adopt(self) -> None:
        if self.pending >= 0:
            self.player.strategy = self.pending
            self.pending = NO_CHOICE


def mutated(context: CompiledContext, strategy: float, key: int) -> float:
    """Return a chosen strategy after its chance of a mutation."""
    kernel = context.kernel
    rate, gaussian, width = kernel.mutation_rate, kernel.gaussian, kernel.mutation_width
    step, turn = kernel.step, kernel.turn
    mutant = stream.mutated(
        1.0 * strategy, rate, gaussian, width, kernel.name_count, key, step, turn
    )
    return int(mutant) if context.is_named else mutant


def public_good(owner: CompiledPlayer) -> float:
    """It stands for `Player.public_good` and `Group.public_good`."""
    return good_around(owner.centre_)


def good_around(player: CompiledPlayer) -> float:
    """Return the public good of a group, given what stands for it in the relation `GROUPS`."""
    if player.context_.is_named:
        return float(player.produce())
    if player.context_.is_tabulated:
        return player.context_.table_entry(_of_group(player), len(player.context_.contributions))
    return _of_group(player)


def payoff(player: CompiledPlayer) -> float:
    """It stands for `Player.payoff`."""
    return player.context_.cached_payoff if switches.cached_payoffs() else played(player)


def produced(player: CompiledPlayer) -> float:
    """Work out a group's entry in the cache: its public good, or its row of payoffs."""
    if player.context_.is_tabulated:
        return _row_of(player.context_)
    good = player.produce()
    return _finite(player.context_, good) if switches.overrides_produce() else float(good)


def played(player: CompiledPlayer) -> float:
    """Work out a player's payoff."""
    kernel = player.context_.kernel
    found = kernel.found
    earned = player.play()
    kernel.found = found  # No list of cells outlives the call.
    return float(earned) if switches.unchecked_payoffs() else _finite(player.context_, earned)


def update_goods(player: CompiledPlayer, before: float) -> None:
    """Bring up to date the groups of a player, of whom one number was `before` until now."""
    context = player.context_
    _count_update(context)
    if context.is_tabulated and switches.dense_table():
        change = add_weight(context, -add_weight(context, 0, int(before)), int(context.strategy))
        add_to_rows(context, change)
    elif context.is_named:
        for centre in context.groups:
            replace_member(centre.context_, int(before), int(context.strategy))
    else:
        produce_around(context)


def replace_member(centre: CompiledContext, before: int, after: int) -> None:
    """Bring a group's row up to date, in which one member has changed its named strategy.

    If `before` or `after` is the number of strategies, that member has joined or left the group.
    """
    kinds = centre.kernel.name_count + 1
    position = (int(centre.cached_good) * kinds + before) * kinds + after
    row = next_row(centre, position) if switches.next_rows() else 0
    if row:
        _count_next_row(centre)
    else:
        row = int(produced(centre.player))
        put_next_row(centre, position, row)
    centre.cached_good = row


def add_to_rows(context: CompiledContext, change: int) -> None:
    """Add to the row of each group around a site. A dense table keeps those of empty sites too."""
    for centre in context.with_empty_sites(context.groups):
        centre.context_.cached_good = wrapping_sum(centre.context_.cached_good, change)


def produce_around(context: CompiledContext) -> None:
    """Work out anew the entry of each group around a site."""
    if not context.is_tabulated and switches.vector_goods():
        _produce_in_vector(context)
        return
    for centre in context.groups:
        centre.context_.cached_good = produced(centre)


def _produce_in_vector(context: CompiledContext) -> None:
    """Add up each group first, so that the benefit function is applied to one vector."""
    kernel, groups = context.kernel, context.groups
    totals, sizes = kernel.vector_totals, kernel.vector_sizes
    _count_vector(context)
    for position, centre in enumerate(groups):
        totals[position], sizes[position] = total_of(centre), kernel.group_size
    # The spare places repeat the first, which can cause no further fault.
    for position in range(len(groups), VECTOR_GROUPS):
        totals[position], sizes[position] = totals[0], sizes[0]
    apply_benefit_to_vector(context)
    for position, centre in enumerate(groups):
        centre.context_.cached_good = totals[position]


def total_of(centre: CompiledPlayer) -> float:
    """Return what a group's members give, and leave their number in `group_size`."""
    kernel = centre.context_.kernel
    kernel.wants_total = True
    total = produced(centre)
    kernel.wants_total = False
    return total


def expect(context: CompiledContext, holds: bool) -> None:
    """Fail the pass unless a condition holds."""
    expect_of_player(context, holds)
    _stop_at_fault(context)


def _stop_at_fault(context: CompiledContext) -> None:
    """A pass goes on after a fault, unless a wrong value could keep a loop from ending."""
    if switches.stops_at_fault():
        require(not has_failed(context))


def _of_group(player: CompiledPlayer) -> float:
    context = player.context_
    if switches.cached_goods() and not (switches.supposes() and context.kernel.supposing):
        return context.cached_good
    return produced(player)


def _row_of(context: CompiledContext) -> int:
    low = high = 0
    for member in context.with_empty_sites(context.members):
        position, is_empty = int(member.strategy), member.context_.is_empty
        low = either(is_empty, low, add_weight(context, low, position))
        high = either(is_empty, high, add_weight(context, high, MAX_STRATEGIES + position))
    if switches.dense_table():
        has_centre = context.is_mobile and not context.is_empty
        return either(has_centre, add_weight(context, low, CENTRE_WEIGHT), low)
    kernel = context.kernel
    row = kernel.hash_table[bucket_of(kernel.hash_table, low, high) + 2] or new_row(
        context, low, high
    )
    if row == 0:
        kernel.fault |= BENEFIT_FAULT
        _stop_at_fault(context)
    return row


def _finite(context: CompiledContext, value: float) -> float:
    expect(context, abs(1.0 * value) < math.inf)
    return float(value)


def _within_unit(context: CompiledContext, value: float) -> float:
    expect(context, (1.0 * value >= 0.0) & (1.0 * value <= 1.0))
    return float(value)
