"""From the phases of a schedule to passes, each with the shortcuts that are safe for it.

A payoff is what `play` returns now. A pass that writes nothing that payoffs read *caches* them: it
looks them up in an array. One that changes a player at a time *updates* the public goods around
each change. Any other works them out whenever it needs them.
"""

from collections.abc import Iterable, Sequence
from typing import cast

from pgg_abm.compiler.effects import Effects, Verb
from pgg_abm.engines.compiled.codegen.kernel_context import INTERIOR_MARGIN, VECTOR_GROUPS
from pgg_abm.engines.compiled.pass_spec import (
    DRAWN_BY,
    OWN_NUMBERS,
    Body,
    Cache,
    GoodsDependOn,
    Mode,
    Pass,
    Switch,
    body_of,
)
from pgg_abm.engines.compiled.situation import Situation
from pgg_abm.engines.compiled.spans import Dependence
from pgg_abm.engines.data.columns import OCCUPIED, STRATEGY, Owner
from pgg_abm.engines.data.growable_rows import LINKS, WEIGHTS
from pgg_abm.engines.data.relations import GROUPS_OF_PLAYER, Relation
from pgg_abm.engines.shortcuts import PLAIN, Shortcut, Shortcuts, applicable
from pgg_abm.game import protocols
from pgg_abm.game.component import is_built_in
from pgg_abm.game.schedules import START, Order, Phase
from pgg_abm.game.space.topologies import Lattice

# If a choice read further than this, most that are made ahead would have to be made again.
_MAX_SITES_AWAY = 6
_LOOKS_UP = {Cache.GOODS: Shortcut.CACHED_GOODS, Cache.PAYOFFS: Shortcut.CACHED_PAYOFFS}
# With these, a payoff is worked out in states in which Python might never ask for it.
_EAGER = {Shortcut.UPDATED_GOODS, Shortcut.LOCAL_FITNESS}


class Planner:
    """Lists the passes for each purpose. The constructor does all the work."""

    def __init__(self, situation: Situation) -> None:
        self._situation, self._code = situation, situation.code
        self._payoffs_may_not_end = any(
            situation.may_not_end(self._code.effects[body]) for body in (Body.PRODUCE, Body.PLAY)
        )
        self._allowed = situation.allowed - (_EAGER if self._payoffs_may_not_end else set())
        of_goods = self._code.effects[Body.PRODUCE]
        # This is what the values in each cache depend on.
        self._inputs = {
            Cache.GOODS: of_goods,
            Cache.PAYOFFS: Effects(of_goods | self._code.effects[Body.PLAY]),
        }
        self._current: set[Cache] = set()  # These are up to date after the passes so far.
        measured = {Cache.GOODS} if situation.group_weight else {*Cache}

        self.starting = self._for_phases([START])
        self._current.clear()
        self.outcomes = self._refresh({*Cache})  # These give each public good and each payoff.
        self._current.clear()
        self.opening = self._refresh(measured)  # These measure a state of which nothing is known.
        self.stepping = self._for_phases(situation.settings.phases)
        if situation.structure.is_mixed or self._inputs[Cache.PAYOFFS].has(Verb.CLOCK):
            self._current.clear()
        self.closing = self._refresh(measured)  # These measure the state that a step leaves.

    def calling(self, order: Order) -> list[Pass]:
        """Return the passes of the call that the code has, on a state of which nothing is known."""
        self._current.clear()
        return self._with_caches(Body.CALL, order)

    def schedule_alone(self) -> list[Pass]:
        """Return the passes of the schedule, on a state of which nothing is known."""
        self._current.clear()
        return self._for_phases(self._situation.settings.phases)

    def _for_phases(self, phases: Sequence[Phase]) -> list[Pass]:
        passes = []
        for phase in phases:
            if not phase.is_idle(self._code.overridden):
                if body_of(phase) is Body.ADVANCE and self._situation.settings.mutation_rate > 0:
                    passes += self._with_caches(Body.MUTATE, Order.BY_INDEX)
                passes += self._with_caches(body_of(phase), phase.order)
        return passes

    def _with_caches(self, body: Body, order: Order) -> list[Pass]:
        """Return the pass of a body, after those that fill the caches which it looks up."""
        effects = self._code.effects_of(body, order)
        order, of_order = self._order_of_pass(body, order, effects)
        writes = effects.subjects(Verb.WRITE)
        stays_valid = {cache for cache in Cache if not writes & self._columns_behind(cache)}
        switches = self._modes(body, order, effects) | self._shortcuts(body, order) | of_order
        needed: set[Cache] = set()
        needs_changing_goods = (
            body is Body.CALL and Cache.GOODS in effects.subjects(Verb.LOOK_UP) - stays_valid
        )
        changes_sites = body is Body.AFTER_STEP and OCCUPIED in writes
        changes_links = body is Body.AFTER_STEP and LINKS in writes
        wants_updates = (
            body.adopts_at_once or changes_sites or changes_links or needs_changing_goods
        )
        if wants_updates and self._can_update_goods(effects):
            switches |= {*map(GoodsDependOn, writes & self._columns_behind(Cache.GOODS))}
            switches.add(Shortcut.UPDATED_GOODS)
            links = self._situation.relations[Relation.GROUPS]
            fits = self._situation.has_stencil(Relation.GROUPS) and links.degree < VECTOR_GROUPS
            fits &= Mode.SUPPOSES not in switches  # The vector slows a myopic turn by a fifth.
            switches |= applicable(
                self._allowed, {Shortcut.VECTOR_GOODS: fits and self._can_split()}
            )
            stays_valid.add(Cache.GOODS)
            needed.add(Cache.GOODS)
        for cache in stays_valid & effects.subjects(Verb.LOOK_UP):
            # Python works out all payoffs only when it measures, so one that may not end must wait.
            is_safe = cache in self._current or not self._payoffs_may_not_end
            if is_safe and _LOOKS_UP[cache] in self._allowed:
                needed.add(cache)
        passes = self._refresh(needed)
        self._current &= stays_valid
        if order is Order.BY_FITNESS:  # It uses the array of payoffs as scratch space.
            self._current.discard(Cache.PAYOFFS)
        return [*passes, self._pass(body, order, switches | {_LOOKS_UP[cache] for cache in needed})]

    def _order_of_pass(
        self, body: Body, order: Order, effects: Effects
    ) -> tuple[Order, set[Switch]]:
        """Return the order in which a pass takes the turns of a phase, with its switches.

        Mobile players who have one turn each are listed beforehand, unless any order will do.
        """
        situation = self._situation
        if not situation.structure.is_mobile or order in DRAWN_BY or body is Body.MUTATE:
            return order, set()
        order = order.for_mobile_players()
        order_matters = (
            body.adopts_at_once
            or _dependence_of(effects) is Dependence.SEQUENTIAL
            or situation.may_not_end(effects)
            or (situation.calls_python and effects.has(Verb.CALL))
        )
        if Shortcut.SITE_ORDER in self._allowed and not order_matters:
            return Order.BY_INDEX, {Shortcut.SITE_ORDER}
        if Shortcut.OWN_MOVES in self._allowed and not effects.has(Verb.LEAVE, on_others=True):
            acted = applicable(self._allowed, {Shortcut.OWN_MOVES: effects.has(Verb.LEAVE)})
            return order, {Mode.IS_LISTED, *acted}
        return order, {Mode.IS_LISTED, Mode.TRACKS_PLAYERS}

    def _refresh(self, needed: set[Cache]) -> list[Pass]:
        """Return the passes that bring some caches up to date."""
        looks_up_goods = self._allowed & {Shortcut.CACHED_GOODS}
        if looks_up_goods and Cache.PAYOFFS in needed - self._current:
            needed = needed | {Cache.GOODS}
        # On a lattice the whole of `produce` is vectorized. Elsewhere its sum prevents that.
        splits = not self._situation.has_stencil(Relation.MEMBERS) and self._can_split()
        splitting = applicable(self._allowed, {Shortcut.SPLIT_GOODS: splits})
        producing = (Body.PRODUCE, Body.APPLY_BENEFIT) if splitting else (Body.PRODUCE,)
        passes = {
            Cache.GOODS: [self._pass(body, Order.BY_INDEX, splitting) for body in producing],
            Cache.PAYOFFS: [self._pass(Body.PLAY, Order.BY_INDEX, looks_up_goods)],
        }
        due = [each for cache in Cache if cache in needed - self._current for each in passes[cache]]
        self._current |= needed
        return due

    def _can_split(self) -> bool:
        """Say whether a group may be added up first, and get its benefit in a vector afterwards.

        A user's benefit function may not vectorize, and would then only gain needless calls.
        """
        situation = self._situation
        return (
            Body.APPLY_BENEFIT in self._code.effects
            and "produce" not in self._code.overridden
            and is_built_in(type(situation.settings.benefit_function))
            and not (situation.calls_python or self._payoffs_may_not_end)
        )

    def _columns_behind(self, cache: Cache) -> set[str]:
        """Every group depends on the links, so a pass that changes those outdates both caches."""
        return self._inputs[cache].subjects(Verb.READ) | {LINKS}

    def _can_update_goods(self, effects: Effects) -> bool:
        """Only a player's own groups are updated, and only where a setter sees the write."""
        columns = self._code.recipe.columns
        shared = (Owner.MODEL, Owner.POPULATION)
        of_model = {column.name for column in columns if column.owner in shared}
        unseen = effects.subjects(Verb.WRITE) & (effects.subjects(Verb.VIEW) | of_model)
        return (
            self._allowed >= {Shortcut.UPDATED_GOODS, Shortcut.CACHED_GOODS}
            and self._code.read_distances[Body.PRODUCE] <= 1
            and not unseen & self._columns_behind(Cache.GOODS)
            and not (
                effects.subjects(Verb.WRITE) & {LINKS, WEIGHTS} and self._goods_see_far_links()
            )
        )

    def _goods_see_far_links(self) -> bool:
        """Say whether a public good may depend on other links than those of the group's centre."""
        of_goods = self._inputs[Cache.GOODS]
        reads_weights = WEIGHTS in of_goods.subjects(Verb.READ, on_others=True)
        return reads_weights or GROUPS_OF_PLAYER in of_goods.subjects(Verb.FOLLOW)

    def _modes(self, body: Body, order: Order, effects: Effects) -> set[Switch]:
        recipe, adopted = self._code.recipe, self._code.effects[Body.ADVANCE].subjects(Verb.WRITE)
        facts = {
            Mode.IS_SHUFFLED: order is Order.SHUFFLED,
            Mode.ADOPTS_AT_ONCE: body.adopts_at_once,
            Mode.MUTATES: (body.adopts_at_once or body is Body.CALL)
            and self._situation.settings.mutation_rate > 0,
            Mode.INHERITS: recipe.inherits,
            Mode.SUPPOSES: effects.has(Verb.SUPPOSE_MOVE)
            or (recipe.protocol is protocols.try_alternative and effects.has(Verb.DRAW)),
            Mode.MAY_CHANGE_SITES: recipe.is_mobile and body is not Body.STEP,
            Mode.BIRTH_CHANGES_STATE: body is Body.BIRTH
            and adopted & self._columns_behind(Cache.PAYOFFS) - {STRATEGY},
        }
        return {mode for mode, holds in facts.items() if holds}

    def _shortcuts(self, body: Body, order: Order) -> Shortcuts:
        """Return the shortcuts that depend on what the turns of a pass do."""
        code, situation = self._code, self._situation
        if body is Body.BIRTH:
            changed = code.effects[Body.ADVANCE].subjects(Verb.WRITE, on_others=True)
            spreads = changed & self._columns_behind(Cache.PAYOFFS)
            is_local = code.read_distances[Body.PLAY] <= 2 and not spreads
            return applicable(self._allowed, {Shortcut.LOCAL_FITNESS: is_local})
        on_stencil, is_mobile = situation.has_stencil(Relation.NEIGHBOURS), code.recipe.is_mobile
        is_interior = order is not Order.BY_INDEX and on_stencil
        if body is Body.AFTER_STEP:
            return applicable(self._allowed, {Shortcut.INTERIOR: is_interior})
        if body is Body.STEP:
            return applicable(self._allowed, {Shortcut.INNER_SPANS: self._can_use_inner_spans()})
        if body not in (Body.UPDATE, Body.CALL):
            return PLAIN
        # Between equal strategies, copying could still change state or have other effects.
        equals_matter = code.recipe.inherits or "adoption_chance" in code.overridden
        is_drawn = order is Order.WITH_REPLACEMENT or (order is Order.SHUFFLED and not is_mobile)
        draws_ahead = body is Body.UPDATE and is_drawn and Shortcut.DRAW_AHEAD in self._allowed
        chooses_ahead = draws_ahead and not is_mobile and self._can_choose_ahead()
        is_pairwise = code.recipe.protocol is protocols.compare_pairwise
        only_copies = is_pairwise and not {"imitate", "step", "advance"} & {*code.overridden}
        equals_are_common = chooses_ahead or (
            draws_ahead and code.recipe.strategy_space.is_discrete
        )
        conditions = {
            Shortcut.DRAW_AHEAD: draws_ahead,
            Shortcut.CHOOSE_AHEAD: chooses_ahead,
            Shortcut.DROP_EQUALS: equals_are_common and only_copies and not equals_matter,
            Shortcut.DROP_EMPTY: draws_ahead and is_mobile,
            Shortcut.SKIP_EQUALS: not equals_matter,
            Shortcut.PREFETCH: draws_ahead and on_stencil,
            Shortcut.INTERIOR: is_interior,
        }
        return applicable(self._allowed, conditions)

    def _can_use_inner_spans(self) -> bool:
        """A trial strategy needs public goods afresh, whose members are two links away."""
        situation, recipe = self._situation, self._code.recipe
        if recipe.protocol is not protocols.try_alternative or recipe.is_mobile:
            return False
        if not situation.has_stencil(Relation.NEIGHBOURS) or situation.structure.learns_apart:
            return False
        lattice = cast(Lattice, situation.structure.playing)
        return lattice.size > 2 * INTERIOR_MARGIN * lattice.extent

    def _can_choose_ahead(self) -> bool:
        """A choice that is made ahead must change nothing, and depend on nearby players alone."""
        code, situation = self._code, self._situation
        return (
            Shortcut.CHOOSE_AHEAD in self._allowed
            and all(map(situation.has_stencil, Relation))
            and code.read_distances[Body.CHOOSE_AHEAD]
            * cast(Lattice, situation.structure.playing).extent
            <= _MAX_SITES_AWAY
            and not {"step", "advance"} & {*code.overridden}
            and not code.effects[Body.STEP].has(Verb.WRITE)
            # It may be made in a state that never arises, which such code must not meet.
            and not (situation.calls_python or situation.may_not_end(code.effects[Body.UPDATE]))
        )

    def _pass(self, body: Body, order: Order, switches: Iterable[Switch]) -> Pass:
        """Complete a pass with all that does not depend on the passes before it."""
        situation, effects = self._situation, self._code.effects_of(body, order)
        may_not_end = situation.may_not_end(effects)
        switches = {*switches, *situation.switches, *[Mode.STOPS_AT_FAULT] * may_not_end}
        changes_others = body.adopts_at_once or Shortcut.UPDATED_GOODS in switches
        in_turn = changes_others or order is not Order.BY_INDEX
        if Shortcut.NO_LINKS in self._allowed and not (in_turn or self._code.read_distances[body]):
            switches.add(Shortcut.NO_LINKS)
        else:
            degrees = [links.degree for links in situation.relations.values()]
            may_reorder = body in (Body.PRODUCE, Body.PLAY) and not may_not_end
            may_reorder &= not situation.structure.links_change
            summed = Relation.MEMBERS if body is Body.PRODUCE else Relation.GROUPS
            conditions = {
                Shortcut.STENCIL: any(degrees),
                Shortcut.DEGREE_ORDER: may_reorder and not degrees[summed],
            }
            switches |= applicable(self._allowed, conditions)
        shares_memory = effects.has(Verb.SUPPOSE_MOVE, Verb.SEARCH)
        is_sequential = in_turn or may_not_end or situation.calls_python or shares_memory
        dependence = Dependence.SEQUENTIAL if is_sequential else _dependence_of(effects)
        if body is Body.APPLY_BENEFIT and not is_sequential:  # It writes over what it reads.
            dependence = Dependence.INDEPENDENT
        # Independent turns draw in vectors anyway, and so do those that are chosen ahead.
        draws = OWN_NUMBERS in effects.subjects(Verb.DRAW)
        if draws and dependence is Dependence.SEQUENTIAL and Shortcut.CHOOSE_AHEAD not in switches:
            switches |= self._allowed & {Shortcut.EARLY_DRAWS}
        formulas = tuple(
            name for name in situation.formulas if _calls(name, body, effects, switches)
        )
        return Pass(body, order, frozenset(switches), dependence, formulas)


def _dependence_of(effects: Effects) -> Dependence:
    writes, seen = effects.subjects(Verb.WRITE), effects.subjects(Verb.READ, on_others=True)
    if writes & seen or effects.has(Verb.WRITE, on_others=True):
        return Dependence.SEQUENTIAL
    return Dependence.INDEPENDENT if writes else Dependence.IDEMPOTENT


def _calls(formula: str, body: Body, effects: Effects, switches: set[Switch]) -> bool:
    """Say whether a pass calls the rule, or the benefit function, in the usual course of a turn."""
    if formula == "rule":
        is_called = body is Body.CALL and formula in effects.subjects(Verb.CALL)
        return is_called or body in (Body.STEP, Body.UPDATE)
    if body.is_of_groups or switches & {Shortcut.UPDATED_GOODS, Mode.SUPPOSES}:
        return True
    return Cache.GOODS in effects.subjects(Verb.LOOK_UP) and Shortcut.CACHED_GOODS not in switches
