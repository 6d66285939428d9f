"""A class of players as a component: its name, its parameters and the state that it declares."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pgg_abm.errors import InputError, show
from pgg_abm.game.component import Component

_TAKEN = ("name", "family", "available", "definition")


class StateField(NamedTuple):
    name: str
    kind: type  # float, int or bool
    default: Any
    shape: tuple[int, ...]
    inherited: bool
    help: str


class Definition(NamedTuple):
    player_class: Any  # None for Player itself, whose import takes Mesa's seconds
    state: tuple[StateField, ...] = ()
    opted_in: bool = False


@dataclass(frozen=True)
class Breed(Component, family="agent_class"):
    """Each subclass of Player has one, as `__breed__`. Its fields are that class's parameters."""

    definition: ClassVar[Definition]

    @property
    def is_plain(self) -> bool:
        return self.definition.player_class is None

    @classmethod
    def _interpret(cls, value: Any) -> Any:
        if isinstance(value, type) and hasattr(value, "__breed__"):
            value = value.__breed__
        is_breed = isinstance(value, Breed) or (
            isinstance(value, type) and issubclass(value, Breed)
        )
        if not (is_breed or isinstance(value, str)):
            raise InputError(
                f"agent_class={show(value)} must be a subclass of Player, or the name of one."
            )
        breed = super()._interpret(value)
        assignments_to(breed)  # Asking for them also makes them the breed's defaults.
        return breed

    def _keywords(self) -> dict[str, Any]:
        """Stores and checkpoints from before players had names hold no such keyword."""
        return super()._keywords() if self.definition.opted_in else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _remade, (self.definition.player_class, vars(self))


@dataclass(frozen=True)
class Plain(Breed, name="player"):
    """The paper's player."""

    definition = Definition(None)


def make_breed(definition: Definition, name: str, parameters: Mapping[str, Any]) -> type[Breed]:
    """`parameters` gives each one's annotation and dataclass field."""
    cls = definition.player_class
    if taken := [it for it in parameters if it in _TAKEN or hasattr(Breed, it)]:
        raise InputError(f"{cls.__name__} cannot call a parameter {taken[0]!r}. Rename it.")
    # Its module says whose code it is: a class that has not opted in is no plug-in.
    module = cls.__module__ if definition.opted_in else __name__
    members = {
        "__module__": module,
        "__doc__": cls.__doc__ or cls.__name__,
        "__annotations__": {it: annotation for it, (annotation, _) in parameters.items()},
        "definition": definition,
        **{it: field for it, (_, field) in parameters.items()},
    }
    breed: Any = type(cls.__name__, (Breed,), members, name=name)
    return dataclasses.dataclass(frozen=True, kw_only=True)(breed)


def assignments_to(breed: Breed | type[Breed]) -> Sequence[tuple[str, object]]:
    """Return every value that has been assigned to a parameter on the class, the oldest first."""
    definition = breed.definition
    return definition.player_class.__assignments__() if definition.opted_in else ()


def _remade(player_class: Any, fields: dict[str, Any]) -> Breed:
    return player_class.__breed__(**fields) if player_class else Plain()
