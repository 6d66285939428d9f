"""Finding the compiled form of a class: in memory, on the disk, or by compiling it."""

import copy
import dataclasses
import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from types import SimpleNamespace

from pgg_abm.compiler import cache, linking
from pgg_abm.compiler.compile_errors import (
    CompileError,
    CompilerFailure,
    failures_as_compile_errors,
)
from pgg_abm.compiler.effects import Effect, Effects, Verb
from pgg_abm.compiler.inputs import Inputs, Read
from pgg_abm.compiler.names import Refused
from pgg_abm.compiler.packing import Packing, kind_of, pack
from pgg_abm.compiler.texts import are_texts, code_of
from pgg_abm.engines.compiled.code import (
    MODEL_PREFIX,
    CallShape,
    Code,
    Recipe,
    code_key,
    compiling,
    line_of_class,
    names_used_by,
    own_class,
    own_methods,
)
from pgg_abm.engines.compiled.pass_spec import Body
from pgg_abm.engines.data.columns import declared_columns, pending_column
from pgg_abm.engines.data.measures import MeasureRow
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import protocol_of
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.interpreter import with_roomy_stack

_MAX_VARIANTS = 8  # of the reads that are stored under one index
# What has come of each attempt to compile, by `_index`.
_attempts: dict[str, list[tuple[Inputs, Code | CompileError]]] = defaultdict(list)


def code_for(settings: Settings, space: StrategySpace) -> tuple[Code, Floats]:
    """Return the players' code and the values that it reads, or raise a CompileError."""
    cls, names = own_class(settings), names_used_by(settings)
    values = dict(vars(settings.agent_class))
    for name, value in settings.keywords().items():
        if name in names and name not in (*settings.components(), "engine"):
            values[MODEL_PREFIX + name] = value
    packing, texts, packed = pack_with_texts(values)
    parameters = sorted(vars(settings.agent_class).items())
    if cls is None:  # Player never mentions a name, so its code serves games with other names.
        space = dataclasses.replace(space, names=("",) * len(space.names))
    # So one class of players is compiled once for all the models whose state it does not use.
    row = MeasureRow(settings)
    measures = row.names if names.intersection(row.names[row.width :]) else row.names[: row.width]
    columns = declared_columns(settings, space)
    recipe = Recipe(
        tuple(
            column._replace(default=None)
            for column in columns
            if not column.is_separate or column.name in names
        ),
        packing,
        texts,
        tuple(
            (name, _as_constant(name, value))
            for name, value in parameters
            if name not in dict(packing)
        ),
        "coordinate" in names and settings.topology.space.is_grid,
        measures if cls else (),
        None,
        protocol_of(settings.update_rule),
    )
    return _cached_or_compiled(cls, recipe), packed


def code_of_call(code: Code, shape: CallShape) -> Code:
    """Return the code of a call on the same players, or raise a CompileError."""
    pending = pending_column(code.recipe.strategy_space)
    recipe = code.recipe._replace(columns=(*code.recipe.columns, pending), call=shape)
    return _cached_or_compiled(code.player_class, recipe)


def pack_with_texts(values: Mapping[str, object]) -> tuple[Packing, tuple[str, ...], Floats]:
    """Pack some values, with a number for each text. The second result names those texts."""
    texts = {
        name: code_of(value) for name, value in sorted(values.items()) if isinstance(value, str)
    }
    packing, packed = pack(SimpleNamespace(**{**values, **texts}), values)
    return packing, tuple(texts), packed


def _cached_or_compiled(cls: type | None, recipe: Recipe) -> Code:
    with compiling:
        attempts = _attempts[_index(cls, recipe)]
        code = next((result for inputs, result in attempts if inputs.are_unchanged_for(cls)), None)
        if code is None:
            inputs, code = _stored(cls, recipe) or _translated(cls, recipe)
            attempts.insert(0, (inputs, code))
    if isinstance(code, CompileError):
        raise copy.copy(code)
    if code.compile_error:
        raise copy.copy(code.compile_error)
    return code


def repack_numbers(recipe: Recipe, packed: Floats, settings: Settings) -> bool:
    """Bring the numbers among the packed values up to date, and say whether all still fit."""
    for position, (name, kind) in enumerate(recipe.packing):
        if (keyword := name.removeprefix(MODEL_PREFIX)) in settings.numbers:
            if kind_of(number := settings.values_of_numbers[keyword]) != kind:
                return False
            packed[2 * position] = number
    return True


def _as_constant(name: str, value: object) -> object:
    if value is None or are_texts(value):
        return value
    return Refused(
        f"The parameter {name} is of the type {type(value).__name__}, which is not compiled. Make "
        "it a number, a text or a tuple, or else a plain attribute of the class."
    )


def accept(code: Code) -> None:
    """Trust newly compiled code, and keep it on the disk for later processes."""
    code.untried = None
    if not (code.inputs.is_portable and linking.is_portable(code.bitcode)):
        return
    effects = {
        body: sorted((verb.name, *rest) for verb, *rest in found)
        for body, found in code.effects.items()
    }
    facts = json.dumps([code.overridden, effects, code.read_distances]).encode()
    cache.save(code.key(), facts + b"\n" + code.bitcode)
    index = _index(code.player_class, code.recipe)
    others = [reads for reads in _stored_reads(index) if reads != code.inputs.reads]
    cache.save(index, json.dumps([code.inputs.reads, *others][:_MAX_VARIANTS]).encode())


def _index(cls: type | None, recipe: Recipe) -> str:
    """Say where to look for a class's code. Only its inputs tell whether what is there fits."""
    bytecode = b"".join(function.__code__.co_code for function in own_methods(cls))
    return f"index {recipe.digest()} {cls is None} {hashlib.sha256(bytecode).hexdigest()}"


def _stored_reads(index: str) -> list[list[Read]]:
    variants = json.loads(cache.load(index) or "[]")
    return [[Read(*read) for read in reads] for reads in variants]


def _stored(cls: type | None, recipe: Recipe) -> tuple[Inputs, Code] | None:
    """Read again what the compiler read for earlier code, and look for code of those values."""
    for reads in _stored_reads(_index(cls, recipe)):
        inputs = Inputs(cls, reads)
        if inputs.is_portable and (content := cache.load(code_key(recipe, inputs))):
            facts, _, bitcode = content.partition(b"\n")
            overridden, listed, read_distances = json.loads(facts)
            effects = {
                Body(body): Effects(Effect(Verb[verb], *rest) for verb, *rest in found)
                for body, found in listed.items()
            }
            return inputs, Code(recipe, cls, inputs, overridden, effects, read_distances, bitcode)
    return None


def _translated(cls: type | None, recipe: Recipe) -> tuple[Inputs, Code | CompileError]:
    """A failure of the compiler's own is raised and not kept, since it may not come again."""
    from pgg_abm.engines.compiled.frontend.translation import translate  # it imports Mesa

    inputs = Inputs(cls)
    try:
        with failures_as_compile_errors(lambda: line_of_class(cls)):
            code = with_roomy_stack(lambda: translate(cls, recipe, inputs))
    except CompilerFailure:
        raise
    except CompileError as compile_error:
        return inputs, compile_error
    if cls is None:
        accept(code)
    return inputs, code
