"""A few steps in both engines, before a newly compiled class of players or call is trusted."""

import dataclasses
from collections.abc import Callable
from contextlib import nullcontext
from typing import cast

import numpy as np

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.effects import Verb
from pgg_abm.engines.compiled.cache import accept
from pgg_abm.engines.compiled.code import Code, compiling
from pgg_abm.engines.data.columns import Columns
from pgg_abm.engines.data.growable_rows import LINKS, WEIGHTS
from pgg_abm.engines.line_limit import TooManyLines, line_limit
from pgg_abm.errors import FormulaError
from pgg_abm.game.config.families import build, interpret_choice
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.numerics import Array
from pgg_abm.game.space.hypergraphs import Hypergraph
from pgg_abm.game.space.learning import Learning, learning_choice
from pgg_abm.game.space.networks import Network
from pgg_abm.game.space.topologies import Lattice, Mixed, Topology, WellMixed, is_weighted
from pgg_abm.introspection import Dependencies

_STEPS = 3
_SIZE, _WIDE_SIZE = 4, 6
_MAX_LINES = 100_000
_DENSITY = 0.75
_EDGES = ((0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5), (5, 6), (6, 0), (6, 7))
_GROUPS = ((0, 1, 2), (0, 3), (3, 4, 5, 6), (6, 0), (1, 6, 7))

_Outcome = dict[str, Array] | FormulaError
# It starts a run, in Python or not, and returns the columns after a number of steps.
Runner = Callable[[Settings, bool, int], Columns]


def try_out(code: Code, settings: Settings, run: Runner) -> None:
    """Raise a CompileError if the engines differ on a small population; else cache the code."""
    with compiling:
        program, code.untried = code.untried, None
        if program is None:
            return
        # If such a loop did not end on the small population, nothing could end it.
        if code.all_effects.has(Verb.NJIT_WHILE):
            accept(code)
            return
        start_at_random = interpret_choice("initial", "uniform", settings.strategy_space.names)
        small = dataclasses.replace(
            settings,
            topology=_small(settings.topology, _SIZE if settings.reach == 1 else _WIDE_SIZE),
            reach=min(settings.reach, 2),  # At its default, players could not read it.
            read_as="",
            density=_DENSITY if settings.has_gaps else 1,
            learning_topology=_small_learning(settings.learning_topology),
            initial=build(start_at_random, {}),
        )
        cls = settings.agent_class.definition.cls
        try:
            # A class that is sound at the user's size may never end at this one.
            may_not_end = code.all_effects.has(Verb.OPEN_LOOP)
            with line_limit(_MAX_LINES, cls) if may_not_end else nullcontext():
                python = _outcome(run, small, in_python=True)
            compiled = _outcome(run, small, in_python=False)
        except TooManyLines:
            accept(code)
            return
        except BaseException:
            code.untried = program
            raise
        if not (difference := _difference(python, compiled)):
            accept(code)
            return
        call = code.recipe.call
        method = call.method if call else next(iter(code.overridden), "step")
        line = Dependencies(cls, method).start
        code.compile_error = CompileError(line, difference)
        raise code.compile_error


def _difference(python: _Outcome, compiled: _Outcome) -> str:
    """Say how the two ends differ, if they do."""
    if isinstance(python, FormulaError) and isinstance(compiled, FormulaError):
        return ""
    if isinstance(python, FormulaError):
        return (
            "In a trial on a small population, the class fails in Python but not in compiled "
            f"code.\n{python}"
        )
    if isinstance(compiled, FormulaError):
        return (
            "In a trial on a small population, the class fails in compiled code but not in "
            f"Python.\n{compiled}"
        )
    for name in python | compiled:
        if not np.array_equal(python.get(name, ()), compiled.get(name, ())):
            return (
                f"After {_STEPS} steps its {name} differs between Python and compiled code. "
                "Write it more plainly, with floats throughout and one name for each array."
            )
    return ""


def _outcome(run: Runner, settings: Settings, in_python: bool) -> _Outcome:
    try:
        columns = run(settings, in_python, _STEPS)
    except FormulaError as error:
        return error
    arrays = dict(columns.arrays)
    if (links := columns.links) and not links.are_unchanged():
        arrays |= {LINKS: np.concatenate(links.adjacency()), WEIGHTS: links.weights_in_rows()}
    return arrays


def _small(topology: Topology, size: int) -> Topology:
    if not topology.has_centres:
        return Hypergraph(_GROUPS)
    if not topology.space.is_grid:
        weights = np.linspace(0.25, 1, len(_EDGES)) if is_weighted(topology) else None
        return Network(range(8), _EDGES, weights=weights)
    if isinstance(topology, WellMixed):
        return WellMixed(size, min(topology.group_size, size**2))
    return dataclasses.replace(cast(Lattice, topology), size=size)


def _small_learning(learning: Learning) -> Learning:
    fits_any_size = learning.kind is Topology or issubclass(learning.kind, Lattice | Mixed)
    return learning if fits_any_size else learning_choice("small-world", frozenset())()
