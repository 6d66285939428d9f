"""What a pass does in one turn. There is a function for each member of `Body`.

With mobile players a turn may be that of an empty site. Where players stand still, the compiler
drops those tests.
"""

import math

from pgg_abm.engines.compiled.codegen.primitives import is_interior, use_counter
from pgg_abm.engines.compiled.kernels import switches
from pgg_abm.engines.compiled.kernels.members import rng_word
from pgg_abm.engines.compiled.kernels.player_context import (
    CallContext,
    CompiledContext,
    CompiledPlayer,
    Kernel,
    mutated,
    played,
    produced,
    total_of,
)
from pgg_abm.engines.data import fitness, stream
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game import protocols

_count_interior = use_counter(Shortcut.INTERIOR)
_count_local_update = use_counter(Shortcut.LOCAL_FITNESS)
_FIRST_DRAW_OF_ADVANCE = stream.FIRST_DRAW["advance"]


def produce(context: CompiledContext) -> None:
    """Cache the public good of the group that the player centres."""
    if not switches.dense_table() and context.is_empty:
        context.cached_good = 0
    elif not context.is_tabulated and switches.split_goods():
        context.cached_good = total_of(context.player)
    else:
        context.cached_good = produced(context.player)


def apply_benefit(context: CompiledContext) -> None:
    """Replace the cached total of a group by its public good."""
    context.cached_good = context.benefit(context.cached_good, len(context.members))


def play(context: CompiledContext) -> None:
    """Cache the player's payoff."""
    context.cached_payoff = 0.0 if context.is_empty else played(context.player)


def on_start(context: CompiledContext) -> None:
    if not context.is_empty:
        context.player.on_start()


def step(context: CompiledContext) -> None:
    """Let the player choose, and keep its choice in an array for the pass of `advance`."""
    if context.is_empty:
        return
    context.player.step()
    context.choice = context.kernel.chosen
    if switches.inherits():
        context.teacher = context.kernel.teacher


def mutate(context: CompiledContext) -> None:
    """Give the choice that `step` has kept, if there is one, its chance of a mutation."""
    if not context.is_empty and context.choice >= 0 and _is_due_to_mutate(context.kernel):
        context.choice = mutated(context, context.choice, context.kernel.key)


def advance(context: CompiledContext) -> None:
    """Let the player adopt the choice that `step` has kept."""
    if context.is_empty:
        return
    kernel, chooser = context.kernel, context
    if context.is_mobile and switches.is_listed():  # The player may have been moved since.
        chooser = context.numbered(kernel.turn)
    kernel.chosen = chooser.choice
    if switches.inherits():
        kernel.teacher = chooser.teacher
    context.player.advance()


def after_step(context: CompiledContext) -> None:
    if context.is_empty:
        return
    if context.is_mobile and switches.interior() and is_interior(context):
        _count_interior(context)
        context.in_interior.player.after_step()
    else:
        context.player.after_step()


def call(context: CallContext) -> None:
    """Call the method that `do` or `shuffle_do` was given."""
    if context.is_empty:
        return
    if switches.interior() and is_interior(context):
        _count_interior(context)
        context.in_interior.call_method()
    else:
        context.call_method()


def draw_player(any_context: CompiledContext) -> None:
    """Draw whose turn it is, unless a shuffle has, and whom that player would compare with."""
    kernel = any_context.kernel
    if not switches.is_shuffled():
        kernel.player = stream.draw_player(kernel.key, kernel.step, kernel.turn, kernel.players)
    kernel.word = stream.draw_word(kernel.key, kernel.step, stream.PAIRING, kernel.turn)
    kernel.will_mutate = switches.mutates() and _is_due_to_mutate(kernel)
    kernel.other, role_models = kernel.player, any_context.numbered(kernel.player).role_models
    if switches.drop_equals() and len(role_models) > 0:
        kernel.other = role_models[stream.cut(kernel.word, len(role_models))[0]].context_.index


def draw_numbers(any_context: CompiledContext) -> None:
    """Draw the words for the first two numbers that `self.random` gives in a turn."""
    kernel = any_context.kernel
    kernel.first_rng_word = rng_word(kernel, kernel.rng_draws)
    kernel.second_rng_word = rng_word(kernel, kernel.rng_draws + 1)


def choose_ahead(context: CompiledContext) -> None:
    """Let the player choose before its turn, and note whether adopting would change anything."""
    kernel = context.kernel
    context.player.step()
    inherits_now = switches.inherits() and kernel.teacher >= 0
    mutates_now = switches.mutates() and _is_due_to_mutate(kernel)
    kernel.would_change = (kernel.chosen != context.strategy) | inherits_now | mutates_now


def update(context: CompiledContext) -> None:
    """Let the player choose, unless it has a valid choice already, and then adopt."""
    if context.is_empty:
        return
    if switches.interior() and is_interior(context):
        # This copy of the code finds neighbours without testing for the lattice's edges.
        _count_interior(context)
        _choose_and_adopt(context.in_interior)
    else:
        _choose_and_adopt(context)


def draw_parent(any_context: CompiledContext) -> None:
    """Draw whose turn it is by fitness, from a tree that is built anew unless it is up to date."""
    kernel = any_context.kernel
    if kernel.turn == 0 or not switches.local_fitness() or fitness.has_drifted(kernel.tree):
        for index in range(kernel.players):
            context = any_context.numbered(index)
            context.cached_payoff = -math.inf if context.is_empty else played(context.player)
        kernel.best = fitness.build_tree(kernel.tree, kernel.all_payoffs, kernel.selection)
    chance = stream.draw_unit(kernel.key, kernel.step, stream.PLAYER, kernel.turn)
    kernel.player = fitness.pick(kernel.tree, chance)


def birth(parent: CompiledContext) -> None:
    """Let a child adopt the parent's strategy, and update the fitness of those it affects."""
    if parent.is_empty:  # All have died in this phase.
        return
    child = protocols.reproduce(parent)
    before = child.strategy
    _adopt(child.context_)
    if switches.local_fitness() and (switches.birth_changes_state() or child.strategy != before):
        _count_local_update(child)
        _update_fitness(child)
        # On a graph, the members of the child's own group are also in those of its neighbours.
        for centre in child.context_.groups if switches.is_hypergraph() else child.neighbours:
            for member in centre.context_.members:
                if member != child:
                    _update_fitness(member)


def _is_due_to_mutate(kernel: Kernel) -> bool:
    return stream.mutates(kernel.mutation_rate, kernel.key, kernel.step, kernel.turn)


def _choose_and_adopt(context: CompiledContext) -> None:
    kernel = context.kernel
    if kernel.has_chosen_ahead:
        kernel.chosen, kernel.teacher = kernel.chosen_ahead, kernel.teacher_ahead
    else:
        context.player.step()
    _adopt(context)


def _adopt(context: CompiledContext) -> None:
    kernel = context.kernel
    kernel.pairing_draws = kernel.rule_draws = kernel.rng_draws = _FIRST_DRAW_OF_ADVANCE
    if context.is_alive:
        context.player.advance()


def _update_fitness(player: CompiledPlayer) -> None:
    context, kernel, payoff = player.context_, player.context_.kernel, played(player)
    # A player comes here for each group that it shares with the child. Its leaf was made from the
    # cached payoff, so an equal payoff needs no update.
    if payoff != context.cached_payoff:
        context.cached_payoff = payoff
        fitness.update_leaf(kernel.tree, context.index, payoff - kernel.best, kernel.selection)
