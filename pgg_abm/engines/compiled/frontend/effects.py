"""What each of a player's methods reads and writes, and how far it looks.

A function has its own effects and those of all that it calls. compiler/effects.py lists the kinds.
"""

import functools
import math

from pgg_abm.compiler.effects import Effect, Effects, Verb
from pgg_abm.compiler.objects import ObjectProgram
from pgg_abm.compiler.references import Primitive
from pgg_abm.engines.compiled.kernels.links import update_ends
from pgg_abm.engines.compiled.kernels.mobility import update_goods_around
from pgg_abm.engines.compiled.kernels.player_context import update_goods
from pgg_abm.engines.data.columns import OCCUPIED
from pgg_abm.engines.data.relations import (
    AGENTS,
    ANYWHERE,
    GROUPS_OF_PLAYER,
    MEMBERS_OF_GROUP,
    Relation,
)
from pgg_abm.players.player import given_to

# Any other list leads one link away. The size of a group depends on the links of its centre.
_DISTANCES = {ANYWHERE: math.inf, AGENTS: math.inf, GROUPS_OF_PLAYER: 2}


class EffectAnalysis:
    """`effects` and `reach` need the types, which tell a store in an array from one in a name."""

    def __init__(self, program: ObjectProgram) -> None:
        self._program = program
        self._found = functools.cache(self._find)
        self.read_distance = functools.cache(self._read_distance)

    def effects(self, function: object, *, certain: bool = False) -> Effects:
        """Return a function's effects, in which a store into a view counts as a write.

        A Numba function may write to any view that it is given, which `certain` leaves out.
        """
        found = self._found(function)
        stored = found.subjects(Verb.STORE) | (set() if certain else found.subjects(Verb.MAY_STORE))
        # Whose view it was is not known, so it may be any that the function takes.
        views = (
            effect for effect in found if effect.verb is Verb.VIEW and effect.subject in stored
        )
        return Effects(found | {view._replace(verb=Verb.WRITE) for view in views})

    def rebound_by(self, function: object) -> set[str]:
        """Name the array state to which a function assigns. This needs no types."""
        return self._found(function).subjects(Verb.REBIND)

    def _find(self, function: object) -> Effects:
        if isinstance(function, Primitive):
            return function.effects
        found = set(self._program.effects[function])
        for callee, is_own in self._callees(function):
            found |= (effects := self._found(callee))
            if not is_own:
                found |= {effect._replace(on_others=True) for effect in effects}
        return Effects(found)

    def _read_distance(self, function: object, role_models: float = math.inf) -> float:
        """Return how many links away a function may read, if `role_models` are that far away."""
        if isinstance(function, Primitive):
            followed = function.effects.subjects(Verb.FOLLOW)
            far = {**_DISTANCES, Relation.ROLE_MODELS.name: role_models}
            return max((far.get(subject, 1) for subject in followed), default=0)
        if function is given_to and self._stays_in_group(function):
            return 0
        distance = 0.0
        for callee, is_own in self._callees(function):
            further = self.read_distance(callee, role_models)
            # From a player that the callee hands back, code could go on without end.
            gives_players = Effect(Verb.GIVE_OBJECT) in self._program.effects.get(callee, ())
            if further and not is_own:
                further = (
                    math.inf if gives_players or isinstance(callee, Primitive) else further + 1
                )
            distance = max(distance, further)
        return distance

    def _stays_in_group(self, function: object) -> bool:
        """Say whether `contribute` reads no player outside the group that it is given.

        Without a look at any members, it can learn of other groups only how large they are. That
        depends on no column, unless players are mobile.
        """
        found = self._found(function)
        followed = found.subjects(Verb.FOLLOW)
        only_counts = followed == {GROUPS_OF_PLAYER} and OCCUPIED not in found.subjects(Verb.READ)
        return only_counts or followed == {MEMBERS_OF_GROUP}

    def _callees(self, function: object) -> list[tuple[object, bool]]:
        """Updating the cache is the engine's own business, and no effect of the player's."""
        calls = self._program.calls[function]
        return [
            call
            for call in calls
            if call[0] not in (update_goods, update_goods_around, update_ends)
        ]
