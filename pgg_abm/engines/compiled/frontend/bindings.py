"""What compiled code may ask of a player, of its model and of its seat."""

import functools
from typing import Any

from numba import types

from pgg_abm.compiler import texts
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.objects import ObjectProgram
from pgg_abm.compiler.packing import Layout
from pgg_abm.compiler.references import Bindings, Primitive
from pgg_abm.compiler.versions import helper
from pgg_abm.engines.compiled.code import MODEL_PREFIX, Recipe
from pgg_abm.engines.compiled.codegen import kernel_context, reference_types
from pgg_abm.engines.compiled.codegen import primitives as p
from pgg_abm.engines.compiled.codegen.kernel_context import BYTE, FLOAT64, INT64, LINK
from pgg_abm.engines.compiled.kernels import player_context, sampling
from pgg_abm.engines.compiled.runtime.payoff_table import MAX_NARROW
from pgg_abm.engines.data.columns import starts
from pgg_abm.game.player_specs import StateField
from pgg_abm.introspection import attribute
from pgg_abm.players.opting_in import SEAT
from pgg_abm.players.player import Player, group_of
from pgg_abm.players.player_rng import Dice

_CHECKS = {float: player_context.as_float, int: player_context.as_int, bool: player_context.as_bool}
_GROUP, _ROLE_MODELS = (
    reference_types.neighbour_list(with_centre=True),
    reference_types.neighbour_list(role_models=True),
)
# Player's own code goes by the first name, and that of seats.py by the second.
_TO_SEAT = dict.fromkeys((SEAT, "seat_"), p.seen_as(reference_types.SEAT))

_OF_A_PLAYER = (
    "Of a player, compiled code knows your class's fields and methods, and strategy, payoff, "
    "public_good, neighbours, group, role_models, random, model, unique_id and cell.coordinate. "
    "Declare any other number with state(...)."
)
_OF_THE_MODEL = (
    "Of the model, compiled code knows the keywords, steps, cooperation, variance, mean_payoff, "
    "the shares and the means of state. Make any other number a parameter of your player."
)
_OF_A_CELL = (
    "Of a cell, compiled code knows the coordinate on a lattice. Use self.neighbours, or "
    "self.unique_id."
)

# Python's own code for these distributions is compiled as it stands.
_DISTRIBUTIONS = (
    *("betavariate", "expovariate", "gammavariate", "lognormvariate"),
    *("paretovariate", "weibullvariate"),
)
_DICE = Bindings(
    reference_types.DICE,
    {
        **_TO_SEAT,
        "random": player_context.roll,
        **{"choices": sampling.choices, "sample": sampling.sample, "shuffle": sampling.shuffle},
    },
    Dice,
    "Draw with random, uniform, gauss, randrange, randint, choice, choices, sample, shuffle or "
    f"one of {', '.join(_DISTRIBUTIONS)}.",
)


def program_for(
    cls: type[Player], recipe: Recipe, inputs: Inputs
) -> tuple[ObjectProgram, Bindings]:
    """Return an empty program for a player class, and the bindings of a kernel body's seat."""
    fields = list(zip(recipe.state, starts(recipe.state), strict=True))
    held = BYTE if recipe.kinds else FLOAT64
    check = player_context.as_position if recipe.names else player_context.as_strategy
    kind = types.float64 if recipe.is_two_level else None
    strategy = p.entry("strategies", held, "read strategy", below=recipe.kinds, kind=kind)
    own, models = _packed(recipe.layout, recipe.texts)
    members = {
        "group": property(_GROUP),
        "role_models": property(_ROLE_MODELS),
        "random": p.seen_as(reference_types.DICE),
        "model": p.seen_as(reference_types.MODEL),
        "cell": p.seen_as(reference_types.CELL),
        "unique_id": property(player_context.unique_id),
    }
    members = {
        name: member
        for name, member in members.items()
        if inputs.member(cls, name) is attribute(Player, name)
    }
    setter = player_context.number_setter(
        strategy.fget, strategy.fset, check, p.mode("matters strategy")
    )
    members |= {
        "strategy": property(strategy.fget, setter),
        "neighbours": property(reference_types.neighbour_list()),
        "public_good": property(player_context.public_good),
        "payoff": property(player_context.payoff),
        **{field.name: _state(field, start) for field, start in fields},
    }
    player = Bindings(
        reference_types.PLAYER, members | own | dict(recipe.constants) | _TO_SEAT, cls, _OF_A_PLAYER
    )
    clock = {
        "steps": p.slot("step", "read clock"),
        "cooperation": p.slot("cooperation", "read clock"),
    }
    # The engines add up a named game's public good in different orders.
    measures = {
        name: property(p.measure(name, position))
        for position, name in enumerate(recipe.measures)
        if not (recipe.names and name == "public_good")
    }
    model = Bindings(reference_types.MODEL, measures | models | clock, None, _OF_THE_MODEL)
    cell = Bindings(
        reference_types.CELL,
        _TO_SEAT
        | ({"coordinate": property(player_context.coordinate)} if recipe.on_lattice else {}),
        None,
        _OF_A_CELL,
    )
    seat = _seat(recipe, strategy, [placed for placed in fields if placed[0].inherited])
    program = ObjectProgram(
        cls, inputs, [player, seat, model, cell, _kernel_context(recipe), _DICE], {group_of: _GROUP}
    )
    program.names = recipe.names
    program.giving_strategies = (Player.imitate,)
    program.borrowed = {getattr(Dice, name) for name in _DISTRIBUTIONS}
    for function, effect in (
        (player_context.roll, "draw"),
        (player_context.Seat.draw, "draw"),
        (player_context.Seat.draw_for_rule, "draw"),
        (player_context.Seat.choose, "choose"),
        (player_context.Seat.take_up, "take up"),
        (player_context.Seat.take_up, "write strategy"),
        (player_context.Seat.inherit_from, "inherit"),
        (setter, "write strategy"),
    ):
        program.effects[function].add(effect)
    return program, seat


def _kernel_context(recipe: Recipe) -> Bindings:
    members: dict[str, Any] = {
        name: p.slot(name) for name, kind in kernel_context.SLOTS.items() if kind is not object
    }
    members |= {
        **{name: p.row(name, "room") for name in kernel_context.SEEN},
        "chosen": members["picked" if recipe.names else "chosen"],  # below 0 while there is none
        "chosen_ahead": members["picked ahead" if recipe.names else "chosen ahead"],
        "teacher_ahead": members["teacher ahead"],
        "kinds": len(recipe.names),
        "tree": p.row("tree", "leaves"),
        "all_payoffs": p.row("payoffs", "players"),
        "finder": p.row("finder", "finder_length", element=int),
    }
    return Bindings(reference_types.CONTEXT, members)


def _seat(recipe: Recipe, strategy: property, inherited: list[tuple[StateField, int]]) -> Bindings:
    members = {
        "player": p.seen_as(reference_types.PLAYER),
        "game": p.seen_as(reference_types.CONTEXT),
        "number": property(reference_types.number),
        "numbered": p.seat_numbered,
        "of": p.seat_of,
        "group": property(_GROUP),
        "role_models": property(_ROLE_MODELS),
        "site": p.entry("sites", LINK),
        "seen": property(reference_types.neighbour_list(role_models=True, with_centre=True)),
        "strategy": strategy,
        "is_named": bool(recipe.names),
        "position_of": _position_of(recipe.names),
        "contributions": recipe.contributions,
        "is_coded": bool(recipe.kinds),
        "table_entry": p.table_entry(recipe.kinds),
        "wide_good": p.entry("goods", LINK if recipe.kinds else FLOAT64, "read goods"),
        "narrow_good": p.entry("goods", BYTE, "read goods", below=MAX_NARROW),
        "cached_payoff": p.entry("payoffs", FLOAT64, "read payoffs"),
        "following": p.entry("following", BYTE if recipe.names else FLOAT64),
        "teacher": p.entry("teachers", INT64),
        "inherit": p.inheritance(inherited),
        "update": recipe.way,
    }
    return Bindings(reference_types.SEAT, members, player_context.Seat)


@functools.cache
def _position_of(names: tuple[str, ...]) -> Primitive:
    convert = texts.to_positions(names)
    return Primitive(helper(lambda seat, value: convert(value)), None, Trait.PLAIN, frozenset())


def _state(field: StateField, start: int) -> property:
    if field.shape:
        view = p.state_array(field, start)
        return property(view, player_context.array_setter(view))
    get, put = p.state_number(field, start)
    matters = p.mode(f"matters {field.name}")
    return property(get, player_context.number_setter(get, put, _CHECKS[field.kind], matters))


def _packed(layout: Layout, text_names: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the player's parameters and the model's keywords."""
    own: dict[str, Any] = {}
    models: dict[str, Any] = {}
    for position, (name, kind) in enumerate(layout):
        owner = models if name.startswith(MODEL_PREFIX) else own
        owner[name.removeprefix(MODEL_PREFIX)] = property(
            p.packed_value(position, kind, name in text_names)
        )
    return own, models
