"""What a subclass of Player or of the model gains by a name or a declared field."""

import dataclasses
import inspect
from typing import Any, Generic, TypeVar

from pgg_abm.errors import InputError
from pgg_abm.game.class_specs import ClassSpec, Definition, SiteField, StateField, make_spec
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.legacy.keywords import LATER_MEMBERS
from pgg_abm.parameters import set_default
from pgg_abm.players.fields import declared_in, has_declaration, with_default

CONTEXT = "__context__"  # Python reserves such names, so no user's attribute has it.

_Member = TypeVar("_Member")


def context_of(owner: object) -> Any:
    """Return the context of a player or a model, through which its fields are read and written."""
    return getattr(owner, CONTEXT)


def has_opted_in(cls: Any) -> bool:
    """Say whether a class or a base has a name or a declared field."""
    return cls.__spec_class__.definition.opted_in


def register_subclass(cls: Any, name: str) -> None:
    """Give a new subclass of Player its spec. A mobile one always counts as having opted in."""
    player_class = next(base for base in cls.__mro__[1:] if "__is_mobile__" in vars(base))
    opts_in = bool(name) or cls.__is_mobile__ or has_declaration(cls) or has_opted_base(cls)
    fields = declared_in(cls, player_class) if opts_in else {}
    for key, field in fields.items():
        if (hasattr(player_class, key) and key not in LATER_MEMBERS) or key in (
            "model",
            "unique_id",
            "pos",
        ):
            raise InputError(
                f"{cls.__name__} cannot declare {key!r}, which every player has already. Choose "
                "another name."
            )
        if isinstance(field, SiteField):
            raise InputError(
                f"{cls.__name__} cannot declare {key!r} for each site. Declare it in a subclass of "
                f"PublicGoodsModel, and use it here as self.cell.{key}."
            )
    give_spec(cls, PlayerSpec, name, fields, opts_in)
    if opts_in and cls.__setattr__ is object.__setattr__:
        cls.__setattr__ = checked_setattr


def has_opted_base(cls: type) -> bool:
    """Say whether a new class derives from one that has opted in."""
    return any(map(_is_opted_base, cls.__mro__[1:]))


def give_spec(
    cls: Any, family: type[ClassSpec], name: str, fields: dict[str, Any], opts_in: bool = True
) -> None:
    """Give a class its spec, and put descriptors in the place of its fields."""
    state = tuple(field for field in fields.values() if isinstance(field, StateField))
    parameters = {key: field for key, field in fields.items() if not isinstance(field, StateField)}
    cls.__spec_class__ = make_spec(family, Definition(cls, state, opts_in), name, parameters)
    if opts_in:
        cls.__inherited__ = fields.keys() - vars(cls).keys()
        cls.__assigned__ = []
        cls.__declared__ = _declarations(cls, fields)
        for key in fields:
            setattr(cls, key, (_Parameter if key in parameters else _State)(key))


def take_assignments(cls: type) -> list[tuple[str, object]]:
    """Make each value that was assigned to a field on the class, as in `Shock.onset = 5`, its
    default. Return all such values of parameters so far, for the models that already exist.

    The assignment has replaced the live field, which is put back.
    """
    for base in reversed(cls.__mro__):
        for name in (members := base.__dict__).get("__declared__", ()):
            if name in members and not isinstance(value := members[name], _LIVE):
                is_declaration = isinstance(value, StateField | dataclasses.Field)
                _set_default(
                    base, name, getattr(value, "default", None) if is_declaration else value
                )
    return vars(cls).get("__assigned__", [])


def _set_default(cls: type, name: str, value: object) -> None:
    members = vars(cls)
    spec, declared = members["__spec_class__"], members["__declared__"]
    if isinstance(declared[name], StateField):
        declared[name] = with_default(cls, declared[name], value)
        state = tuple(declared[field.name] for field in spec.definition.state)
        spec.definition = spec.definition._replace(state=state)
        setattr(cls, name, _State(name))
    else:
        declared[name].default = value
        set_default(spec, name, value)
        members["__assigned__"].append((name, value))
        setattr(cls, name, _Parameter(name))
    subclass: type
    for subclass in cls.__subclasses__():
        is_live = isinstance(vars(subclass).get(name), _LIVE)
        if is_live and name in vars(subclass).get("__inherited__", ()):
            _set_default(subclass, name, value)


def checked_setattr(player: object, name: str, value: object) -> None:
    """Compiled code would not see an attribute that is not declared, nor would a sweep."""
    cls = type(player)
    member = _member_of(cls, name)
    is_new = not hasattr(member, "__set__") and CONTEXT in vars(player) and name not in vars(player)
    is_later = name in LATER_MEMBERS and isinstance(member, once_opted_in)
    if is_new and context_of(player).refuses_attribute(member is not None and not is_later):
        raise InputError(
            f"{name} is not declared, so a player cannot store it. Put `{name}: float = "
            f"state(0.0)` in {cls.__name__}."
        )
    object.__setattr__(player, name, value)
    if is_new and is_later:
        context_of(player).note_shadowing_attribute(name)


def _member_of(cls: type, name: str) -> object:
    """Do as `inspect.getattr_static`, which is many times slower."""
    for base in cls.__mro__:
        if name in (members := base.__dict__):
            return members[name]
    return None


class once_opted_in(Generic[_Member]):
    """A member that is new to Player. It yields to what a user's classes mean by its name."""

    def __init__(self, member: _Member) -> None:
        self._member: Any = member
        self.__doc__ = member.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner, self._name = owner, name

    def __get__(self, player: object, cls: Any) -> Any:
        for base in reversed(cls.__mro__):
            if base is self._owner:
                break
            if self._name in base.__dict__:
                return getattr(super(self._owner, cls if player is None else player), self._name)
        if not (cls is self._owner or has_opted_in(cls)):
            raise AttributeError(f"{cls.__name__} has no {self._name}. {how_to_opt_in(cls)}")
        return self._member.__get__(player, cls)


def how_to_opt_in(cls: type) -> str:
    """Return the advice for a class that has not opted in."""
    return (
        "Only a class with a name or a declared field is compiled and has all of Player's members. "
        f'Give it a name: class {cls.__name__}({cls.__mro__[1].__name__}, name="...").'
    )


class _State:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, cls: type) -> Any:
        return self if owner is None else context_of(owner).read(self._name)

    def __set__(self, owner: object, value: object) -> None:
        context_of(owner).write(self._name, value)


class _Parameter:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, cls: Any) -> Any:
        return getattr(cls.__spec_class__ if owner is None else context_of(owner).spec, self._name)

    def __set__(self, owner: object, value: object) -> None:
        raise InputError(
            f"{self._name} is a parameter, which is the same for all players. Set "
            f"model.{self._name} to change it for all, or declare it with state(...) to give each "
            "player its own."
        )


_LIVE = (_State, _Parameter)


def _is_opted_base(base: type) -> bool:
    return "__spec_class__" in vars(base) and has_opted_in(base)


def _declarations(cls: type, fields: dict[str, Any]) -> dict[str, Any]:
    """Keep what the live fields replace, for subclasses to read."""
    kept = {}
    for name, field in fields.items():
        kept[name] = field if isinstance(field, StateField) else field[1]
        if not isinstance(field, StateField):
            cls.__annotations__ = {**inspect.get_annotations(cls), name: field[0]}
    return kept
