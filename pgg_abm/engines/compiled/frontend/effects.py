"""What each of a player's methods reads and writes, and how far it looks.

A function has its own effects and those of all that it calls. Each effect is a text:

    read X, write X   X is a field, or one of strategy, goods, payoffs and clock.
    view X            It takes array state, through which it could write.
    store X           It writes into a view of X. This becomes "write X".
    may store X       It passes a view of X to a Numba function. This also becomes "write X".
    rebind X          It assigns a new array to X.
    measure X         It reads a measure of the model.
    call X            It calls the benefit or the rule.
    parameter, draw   It reads a parameter, or draws a random number.
    look around       It takes a player's neighbours or, with "look afar", its role models.
    give object       It may return players, or put them into a list that it was given.

compiler/program.py adds two for loops. "others " comes before an effect on another player.
"""

import functools
import math
from typing import Any

from pgg_abm.compiler.objects import ObjectProgram
from pgg_abm.compiler.references import Primitive
from pgg_abm.engines.compiled.kernels import player_context

OF_OTHERS = "others "


class Survey:
    """`effects` and `reach` need the types, which tell a store in an array from one in a name."""

    def __init__(self, program: ObjectProgram) -> None:
        self._program = program
        self._found = functools.cache(self._find)
        self.reach = functools.cache(self._reach)

    def effects(self, function: Any, *, certain: bool = False) -> set[str]:
        """A Numba function may write to any view that it is given, which `certain` leaves out."""
        found = set(self._found(function))
        verbs = ("store ",) if certain else ("store ", "may store ")
        for verb in verbs:
            for field in {effect.removeprefix(verb) for effect in found if effect.startswith(verb)}:
                # Whose view it was is not known, so it may be any that the function takes.
                whose = ("", OF_OTHERS)
                found |= {f"{who}write {field}" for who in whose if f"{who}view {field}" in found}
        return found

    def rebound_by(self, function: object) -> set[str]:
        """Name the array state to which a function assigns. This needs no types."""
        effects = self._found(function)
        return {name.removeprefix("rebind ") for name in effects if name.startswith("rebind ")}

    def _find(self, function: Any) -> frozenset[str]:
        if isinstance(function, Primitive):
            return function.effects
        found = set(self._program.effects[function])
        for callee, is_own in self._callees(function):
            found |= (effects := self._found(callee))
            if not is_own:
                found |= {OF_OTHERS + effect.removeprefix(OF_OTHERS) for effect in effects}
        return frozenset(found)

    def _reach(self, function: Any, afar: float = math.inf) -> float:
        """Return how many links away it may read, if role models count as `afar`."""
        if isinstance(function, Primitive):
            return afar if "look afar" in function.effects else "look around" in function.effects
        reach = 0.0
        for callee, is_own in self._callees(function):
            further = self.reach(callee, afar)
            # From a player that comes of that, code could go on without end.
            leads_on = (
                isinstance(callee, Primitive) or "give object" in self._program.effects[callee]
            )
            if further and not is_own:
                further = math.inf if leads_on else further + 1
            reach = max(reach, further)
        return reach

    def _callees(self, function: Any) -> list[tuple[Any, bool]]:
        return [
            call
            for call in self._program.calls[function]
            if call[0] is not player_context.update_goods
        ]
