"""What each name means in compiled code: the members of a player, its context, model and cell."""

import functools
from collections.abc import Mapping

import numpy as np

from pgg_abm.compiler import texts
from pgg_abm.compiler.effects import Effect, Effects, Verb
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.objects import ObjectProgram
from pgg_abm.compiler.references import Bindings, Primitive
from pgg_abm.compiler.versions import helper
from pgg_abm.engines.compiled.code import MODEL_PREFIX, Recipe
from pgg_abm.engines.compiled.codegen import agent_list, kernel_context, primitives, reference_types
from pgg_abm.engines.compiled.codegen.entries import ColumnAccess, entry
from pgg_abm.engines.compiled.codegen.primitives import seen_as, switch
from pgg_abm.engines.compiled.frontend import link_bindings, mobile_bindings
from pgg_abm.engines.compiled.frontend.calls import members_for_call
from pgg_abm.engines.compiled.kernels import members, player_context, sampling
from pgg_abm.engines.compiled.kernels.player_context import CallContext, CompiledContext
from pgg_abm.engines.compiled.pass_spec import OWN_NUMBERS, Cache, GoodsDependOn, good_type
from pgg_abm.engines.compiled.runtime.payoff_table import MAX_NARROW
from pgg_abm.engines.data.columns import Owner
from pgg_abm.engines.data.measures import Basic
from pgg_abm.engines.data.relations import Relation
from pgg_abm.game.strategies import Names, largest_group
from pgg_abm.introspection import attribute
from pgg_abm.legacy.keywords import LATER_KEYWORDS, LATER_MEMBERS
from pgg_abm.players.mobile_player import MobilePlayer
from pgg_abm.players.opting_in import CONTEXT
from pgg_abm.players.overrides import gives_by_group
from pgg_abm.players.player import Player, group_of
from pgg_abm.players.player_rng import PlayerRNG

# Player's own code goes by the first name, and that of the kernels by the second.
_TO_CONTEXT = dict.fromkeys((CONTEXT, "context_"), seen_as(reference_types.PLAYER_CONTEXT))
# These functions of the kernels have effects that no primitive within them shows.
_EFFECTS = {
    members.next_rng_word: [Effect(Verb.DRAW, OWN_NUMBERS)],
    CompiledContext.draw: [Effect(Verb.DRAW)],
    CompiledContext.key_for_rule: [Effect(Verb.DRAW)],
    CompiledContext.choose: [Effect(Verb.CHOOSE)],
    CompiledContext.inherit_from: [Effect(Verb.INHERIT)],
    CompiledContext.adopt: [Effect(Verb.ADOPT)],
}

_OF_A_PLAYER = (
    "Of a player, compiled code can use only your class's fields and methods, and strategy, "
    "payoff, public_good, neighbours, group, groups, role_models, random, model, unique_id, "
    "cell.coordinate and the methods for links. Declare any other number with state(...)."
)
_OF_THE_MODEL = (
    "Of the model, compiled code can use only the keywords, the declared state, steps, "
    "cooperation, variance, mean_payoff, the shares, the means of state and, unless players are "
    "mobile, agents. Declare any other number with parameter(...) or state(...)."
)
_DRAW = "Draw from self.random."
_PLAYER_ADVICE = {"rng": _DRAW, "neighbors": "Write neighbours."}
_MODEL_ADVICE = {
    **dict.fromkeys(("random", "rng"), _DRAW),
    **dict.fromkeys(
        LATER_KEYWORDS,
        "The model has this keyword as an attribute only if it is not at its default. Make the "
        "number that you need a parameter of your player.",
    ),
}
_OF_A_CELL = (
    "Of a cell, compiled code can use only the state that the model declares for each site, and "
    "on a lattice the coordinate. Reach other cells through self.neighbours, or derive your class "
    "from MobilePlayer."
)

# Python's own code for these distributions is compiled as it stands.
_DISTRIBUTIONS = (
    *("betavariate", "expovariate", "gammavariate", "lognormvariate"),
    *("paretovariate", "weibullvariate"),
)
_RNG = Bindings(
    reference_types.RNG,
    {
        **_TO_CONTEXT,
        "random": members.uniform,
        "_position_among": members.position_among,
        **{"choices": sampling.choices, "sample": sampling.sample, "shuffle": sampling.shuffle},
    },
    PlayerRNG,
    "Draw with random, uniform, gauss, randrange, randint, choice, choices, sample, shuffle or "
    f"one of {', '.join(_DISTRIBUTIONS)}.",
)


def program_for(
    cls: type[Player], recipe: Recipe, inputs: Inputs
) -> tuple[ObjectProgram, Bindings]:
    """Return an empty program for a class of players, and the bindings of a body's argument."""
    access = ColumnAccess(recipe.columns)
    of_player, of_model = _parameters(recipe)
    context = _player_context(recipe, access, gives_by_group(cls))
    cell = _TO_CONTEXT | _columns(recipe, access, Owner.SITE)
    cell |= {"coordinate": property(members.coordinate)} if recipe.has_coordinates else {}
    of_player |= _columns(recipe, access, Owner.PLAYER) | dict(recipe.unpacked)
    of_model |= _columns(recipe, access, Owner.MODEL)
    listed = [Bindings(reference_types.CELL, cell, None, _OF_A_CELL)]
    if recipe.is_mobile:
        of_model |= mobile_bindings.OF_MODEL
        cell |= mobile_bindings.OF_CELL
        cells = Bindings(reference_types.CELL, cell, None, mobile_bindings.CELL_ADVICE)
        listed = [cells, mobile_bindings.COLLECTION, mobile_bindings.GRID]
    else:
        of_model.setdefault("agents", property(agent_list.all_agents))
    listed.append(link_bindings.group(recipe.is_mobile))
    all_bindings = [
        _player(cls, inputs, of_player, recipe, access),
        context,
        _model(recipe, of_model),
        _kernel_context(recipe),
        _RNG,
        *listed,
    ]
    members_of_group = link_bindings.related(recipe.is_mobile, Relation.MEMBERS)
    program = ObjectProgram(cls, inputs, all_bindings, {group_of: members_of_group})
    program.listed, program.result_types = listed, mobile_bindings.RESULT_TYPES
    program.names = recipe.strategy_space.names
    program.giving_strategies = (Player.imitate,)
    program.borrowed = {getattr(PlayerRNG, name) for name in _DISTRIBUTIONS}
    for function, effects in (_EFFECTS | mobile_bindings.EFFECTS | link_bindings.EFFECTS).items():
        program.effects[function].update(effects)
    return program, context


def _player(
    cls: type[Player],
    inputs: Inputs,
    declared: Mapping[str, object],
    recipe: Recipe,
    access: ColumnAccess,
) -> Bindings:
    related = functools.partial(link_bindings.related, recipe.is_mobile)
    base = MobilePlayer if recipe.is_mobile else Player
    overridable = {
        "group": property(related(Relation.MEMBERS)),
        "groups": property(link_bindings.groups_of_player(recipe.is_mobile)),
        "role_models": property(related(Relation.ROLE_MODELS)),
        "random": seen_as(reference_types.RNG),
        "model": seen_as(reference_types.MODEL),
        "cell": seen_as(reference_types.CELL),
        "unique_id": property(members.unique_id),
        **{name: getattr(Player, name) for name in LATER_MEMBERS - {"groups"}},
        **(mobile_bindings.of_player(recipe, access) if recipe.is_mobile else {}),
    }
    ours = {
        **{
            name: member
            for name, member in overridable.items()
            if inputs.member(cls, name) is attribute(base, name)
        },
        "neighbours": property(related(Relation.NEIGHBOURS)),
        **link_bindings.OF_CENTRE,
        "payoff": property(player_context.payoff),
    }
    known = {**ours, **declared, **_TO_CONTEXT}
    return Bindings(reference_types.PLAYER, known, cls, _OF_A_PLAYER, _PLAYER_ADVICE)


def _columns(recipe: Recipe, access: ColumnAccess, owner: Owner) -> dict[str, object]:
    """Return a property for each column of an owner. Its setter checks values as Python's does."""
    found: dict[str, object] = {}
    for column in (column for column in recipe.columns if column.owner is owner):
        if column.shape:
            view = access.view(column)
            found[column.name] = property(view, members.array_setter(view))
        else:
            stored, matters = access.number(column), switch(GoodsDependOn(column.name))
            setter = members.number_setter(stored, column.domain, matters)
            found[column.name] = property(stored.fget, setter)
    return found


def _model(recipe: Recipe, declared: Mapping[str, object]) -> Bindings:
    clock = {
        name: property(primitives.slot(slot, Effect(Verb.CLOCK)).fget)
        for name, slot in (("steps", "step"), ("cooperation", "cooperation"))
    }
    # The engines add up a named game's public good in different orders.
    measures = {
        name: property(primitives.measure(name, position))
        for position, name in enumerate(recipe.measures)
        if not (recipe.strategy_space.is_named and position == Basic.PUBLIC_GOOD)
    }
    known = {**measures, **declared, **clock, **_TO_CONTEXT}
    of_sites = {
        column.name: f"A player finds its own site's value as self.cell.{column.name}."
        for column in recipe.columns
        if column.owner is Owner.SITE
    }
    return Bindings(reference_types.MODEL, known, None, _OF_THE_MODEL, _MODEL_ADVICE | of_sites)


def _kernel_context(recipe: Recipe) -> Bindings:
    """Supply the members of kernels/player_context.py's `Kernel`."""
    slots = {
        name: primitives.slot(name)
        for name, kind in kernel_context.SLOTS.items()
        if kind is not object
    }
    chosen = "position" if recipe.strategy_space.is_named else "level"
    further = {
        **{name: primitives.whole_array(name, "seen_length") for name in kernel_context.SEEN},
        **{
            name: primitives.whole_array(name, "vector_length") for name in kernel_context.IN_VECTOR
        },
        "chosen": slots[f"chosen_{chosen}"],
        "chosen_ahead": slots[f"chosen_{chosen}_ahead"],
        "name_count": len(recipe.strategy_space.names),
        "tree": primitives.whole_array("tree", "tree_length"),
        "all_payoffs": primitives.whole_array("payoffs", "players"),
        "hash_table": primitives.whole_array("hash_table", "hash_table_length", element=int),
        **mobile_bindings.OF_KERNEL,
        "removal_log": primitives.whole_array("removal_log", "removal_capacity", element=int),
    }
    return Bindings(reference_types.KERNEL_CONTEXT, slots | further)


def _player_context(recipe: Recipe, access: ColumnAccess, by_group: bool) -> Bindings:
    """Supply the members that kernels/player_context.py's `CompiledContext` only declares."""
    space = recipe.strategy_space
    goods, payoffs = (Effect(Verb.LOOK_UP, cache) for cache in Cache)
    bound = MAX_NARROW if space.is_discrete else 0
    related = functools.partial(link_bindings.related, recipe.is_mobile)
    own_entry = functools.partial(entry, follows=recipe.is_mobile)
    supplied = {
        "player": seen_as(reference_types.PLAYER),
        "index": property(reference_types.index_of(recipe.is_mobile)),
        "site": entry("sites", np.int32),
        **dict.fromkeys(("kernel", "constants"), seen_as(reference_types.KERNEL_CONTEXT)),
        "in_interior": property(primitives.known_interior),
        "numbered": primitives.context_numbered,
        "of": primitives.context_of_player,
        "members": property(related(Relation.MEMBERS)),
        "groups": property(related(Relation.GROUPS)),
        "role_models": property(related(Relation.ROLE_MODELS)),
        "seen": property(related(Relation.ROLE_MODELS, with_self=True)),
        "strategy": access.number(recipe.columns[0]),
        "choice": own_entry("choices", space.dtype, kind=space.kind),
        "teacher": own_entry("teachers", np.int64),
        "cached_payoff": own_entry("payoffs", np.float64, payoffs),
        "wide_good": own_entry("goods", good_type(space, is_narrow=False), goods),
        "narrow_good": own_entry("goods", good_type(space, is_narrow=True), goods, below=bound),
        "is_named": space.is_named,
        "gives_by_group": by_group,
        "largest_group": largest_group(len(space.names)),
        "is_tabulated": space.is_discrete,
        "contributions": space.contributions,
        "position_of": _position_of(space.names),
        "table_entry": primitives.table_entry(len(space.contributions)),
        "copy": space.copy,
        "alternative": space.alternative,
        "inherit": access.inheritance(),
        "revised_strategy": recipe.protocol,
        **{"is_mobile": False, "is_empty": False, "is_alive": True},
        "only_first": staticmethod(reference_types.only_first),
        "with_empty_sites": staticmethod(reference_types.same_players),
        **link_bindings.of_context(recipe.is_mobile),
        **(mobile_bindings.of_context(recipe, access) if recipe.is_mobile else {}),
    }
    if not recipe.call:
        return Bindings(reference_types.PLAYER_CONTEXT, supplied, CompiledContext)
    of_calls = {
        "pending": access.number(recipe.columns[-1]),
        **members_for_call(recipe.call),
    }
    return Bindings(reference_types.PLAYER_CONTEXT, supplied | of_calls, CallContext)


@functools.cache
def _position_of(names: Names) -> Primitive:
    convert = texts.to_positions(names)
    return Primitive(helper(lambda context, value: convert(value)), None, Trait.PLAIN, Effects())


def _parameters(recipe: Recipe) -> tuple[dict[str, object], dict[str, object]]:
    """Return the properties for the player's parameters, and those for the model's keywords."""
    of_player: dict[str, object] = {}
    of_model: dict[str, object] = {}
    for position, (name, kind) in enumerate(recipe.packing):
        owner = of_model if name.startswith(MODEL_PREFIX) else of_player
        getter = primitives.packed_value("parameters", position, kind, name in recipe.texts)
        owner[name.removeprefix(MODEL_PREFIX)] = property(getter)
    return of_player, of_model
