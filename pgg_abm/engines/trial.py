"""A few steps in both engines, before a newly compiled class of players is trusted."""

import dataclasses
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.program import NJIT_WHILE, OPEN_LOOP
from pgg_abm.engines.compiled.cache import accept
from pgg_abm.engines.compiled.code import Code, compiling
from pgg_abm.engines.line_limit import TooManyLines, line_limit
from pgg_abm.errors import FormulaError
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Uniform
from pgg_abm.game.named_starts import named_start
from pgg_abm.game.space.learning import Learning, learning_choice
from pgg_abm.game.space.networks import Network
from pgg_abm.game.space.topologies import Lattice, Mixed, Topology, WellMixed
from pgg_abm.introspection import Reach

_STEPS = 3
_SIZE = 4
_MAX_LINES = 100_000
_DENSITY = 0.75
_EDGES = ((0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5), (5, 6), (6, 0), (6, 7))

_Outcome = dict[str, NDArray[np.generic]] | FormulaError


def try_out(code: Code, settings: Settings, start: Callable[[Settings, bool], Any]) -> None:
    """Raise a CompileError if the engines differ. `start` makes a simulation, in Python or not."""
    with compiling:
        program, code.untried = code.untried, None
        if program is None:
            return
        effects = {effect for found in code.effects.values() for effect in found}
        # If such a loop did not end on the small population, nothing could end it.
        if NJIT_WHILE in effects:
            accept(code)
            return
        start_at_random = named_start("uniform", settings.names) if settings.names else Uniform()
        small = dataclasses.replace(
            settings,
            topology=_small(settings.topology),
            density=_DENSITY if settings.has_gaps else 1,
            learning_topology=_small_learning(settings.learning_topology),
            initial=start_at_random,
        )
        cls = settings.agent_class.definition.player_class
        try:
            # A class that is sound at the user's size may never end at this one.
            with line_limit(_MAX_LINES, cls) if OPEN_LOOP in effects else nullcontext():
                python = _outcome(start, small, in_python=True)
            compiled = _outcome(start, small, in_python=False)
        except TooManyLines:
            accept(code)
            return
        except BaseException:
            code.untried = program
            raise
        if not (difference := _difference(python, compiled)):
            accept(code)
            return
        place = Reach(cls, next(iter(code.overridden), "step")).start
        code.compile_error = CompileError(place, difference)
        raise code.compile_error


def _difference(python: _Outcome, compiled: _Outcome) -> str:
    """Say how the two ends differ, if they do."""
    if isinstance(python, FormulaError) and isinstance(compiled, FormulaError):
        return ""
    if isinstance(python, FormulaError):
        return f"On a small population it fails in Python alone.\n{python}"
    if isinstance(compiled, FormulaError):
        return f"On a small population it fails in compiled code alone.\n{compiled}"
    for name in python:
        if not np.array_equal(python[name], compiled[name]):
            return (
                f"After {_STEPS} steps its {name} differs between Python and compiled code. "
                "Write it more plainly, with floats throughout and one name for each array."
            )
    return ""


def _outcome(
    start: Callable[[Settings, bool], Any], settings: Settings, in_python: bool
) -> _Outcome:
    try:
        simulation = start(settings, in_python)
        for _ in range(_STEPS):
            simulation.advance(1)
    except FormulaError as error:
        return error
    return {"strategy": simulation.strategies, **simulation.state.arrays}


def _small(topology: Any) -> Topology:
    if len(topology.shape) == 1:
        return Network(range(8), _EDGES)
    if isinstance(topology, WellMixed):
        return WellMixed(_SIZE, min(topology.group_size, _SIZE**2))
    return dataclasses.replace(topology, size=_SIZE)


def _small_learning(learning: Learning) -> Learning:
    fits_any_size = learning.kind is Topology or issubclass(learning.kind, Lattice | Mixed)
    return learning if fits_any_size else learning_choice("small-world", frozenset())()
