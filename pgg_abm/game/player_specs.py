"""A class of players as a component: its name, its parameters and the state that it declares."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pgg_abm.errors import InputError
from pgg_abm.game.component import Component
from pgg_abm.spelling import by_place, spelled

_TAKEN = ("name", "family", "available", "definition")


# A user's fingerprint holds the names and fields of the next two classes, and the names of the
# members of a spec. To change one, see legacy/fingerprints.py.


class StateField(NamedTuple):
    """What `state(...)` declares."""

    name: str
    kind: type  # float, int or bool
    default: Any
    shape: tuple[int, ...]
    inherited: bool
    help: str


class Definition(NamedTuple):
    """What a class of players declares besides its parameters."""

    player_class: Any  # None for Player itself, whose import takes Mesa's seconds
    state: tuple[StateField, ...] = ()
    opted_in: bool = False

    @property
    def is_default(self) -> bool:
        """Whether the class is Player itself."""
        return self.player_class is None


@dataclass(frozen=True)
class PlayerSpec(Component, family="agent_class"):
    """Each subclass of Player has one, as `__breed__`. Its fields are that class's parameters."""

    # Give it no further public member: no user's parameter could then have that name.
    definition: ClassVar[Definition]

    @classmethod
    def _interpret(cls, value: object) -> Any:
        if isinstance(value, type) and hasattr(value, "__player_spec__"):
            value = value.__player_spec__
        is_spec = isinstance(value, PlayerSpec) or (
            isinstance(value, type) and issubclass(value, PlayerSpec)
        )
        if not (is_spec or isinstance(value, str)):
            allowed = by_place(
                python="a subclass of Player, or the name of one",
                command="the name of a subclass of Player",
            )
            raise InputError(f"{spelled('agent_class', value)} must be {allowed}.")
        spec = super()._interpret(value)
        assignments_to(spec)  # Asking for them also makes them the spec's defaults.
        return spec

    def _keywords(self) -> dict[str, Any]:
        """Stores and checkpoints from before players had names hold no such keyword."""
        return super()._keywords() if self.definition.opted_in else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _remade, (self.definition.player_class, vars(self))


@dataclass(frozen=True)
class DefaultSpec(PlayerSpec, name="player"):
    """The paper's player."""

    definition = Definition(None)


def make_spec(definition: Definition, name: str, parameters: Mapping[str, Any]) -> type[PlayerSpec]:
    """`parameters` gives each one's annotation and dataclass field."""
    cls = definition.player_class
    if taken := [key for key in parameters if key in _TAKEN or hasattr(PlayerSpec, key)]:
        raise InputError(
            f"{cls.__name__} cannot call a parameter {taken[0]!r}, because pgg-abm uses that "
            "name. Rename it."
        )
    # Its module says whose code it is: a class that has not opted in is no plug-in.
    module = cls.__module__ if definition.opted_in else __name__
    members = {
        "__module__": module,
        "__doc__": cls.__doc__ or cls.__name__,
        "__annotations__": {key: annotation for key, (annotation, _) in parameters.items()},
        "definition": definition,
        **{key: field for key, (_, field) in parameters.items()},
    }
    spec: Any = type(cls.__name__, (PlayerSpec,), members, name=name)
    return dataclasses.dataclass(frozen=True, kw_only=True)(spec)


def assignments_to(spec: PlayerSpec | type[PlayerSpec]) -> Sequence[tuple[str, object]]:
    """Return every value that has been assigned to a parameter on the class, the oldest first."""
    definition = spec.definition
    return definition.player_class.__assignments__() if definition.opted_in else ()


def _remade(player_class: Any, fields: dict[str, Any]) -> PlayerSpec:
    return player_class.__player_spec__(**fields) if player_class else DefaultSpec()
