"""The base of every pluggable part, and the registry that finds one by name."""

import functools
import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Self, TypeVar

from pgg_abm.errors import InputError, suggest
from pgg_abm.parameters import check_fields, declared, fold
from pgg_abm.spelling import by_place, spelled

ENTRY_POINT_GROUP = "pgg_abm.plugins"

_Family = TypeVar("_Family", bound="Component")


class Component:
    """A frozen dataclass whose fields are model keywords.

    A class defined with `family="keyword"` starts a family; one defined with `name="..."` joins
    its family under that name.
    """

    name: ClassVar[str] = ""
    family: ClassVar[str]
    _registry: ClassVar[dict[str, type[Any]]]
    _yields: ClassVar[bool] = False  # users may have had a file or a class of its name first

    def __init_subclass__(cls, name: str = "", family: str = "") -> None:
        if family:
            cls.family, cls._registry = family, {}
        # dataclass(slots=True) makes the class again, without the keyword.
        cls.name = name or vars(cls).get("name", "")
        if cls.name:
            cls._register()

    def __post_init__(self) -> None:
        check_fields(self)

    @classmethod
    def available(cls) -> dict[str, type[Self]]:
        """Return a dict of all the classes of this kind by their names, including plug-ins."""
        _load_entry_points()
        return {member.name: member for member in cls._registry.values()}

    @classmethod
    def _interpret(cls, value: object) -> Self | type[Self]:
        """Return the instance or class that the value of the family's keyword stands for."""
        if isinstance(value, str):
            return named(cls, value)
        if isinstance(value, cls) or (isinstance(value, type) and issubclass(value, cls)):
            return value
        instance = by_place(python=f", or an instance of a {cls.__name__} subclass", command="")
        raise InputError(
            f"{spelled(cls.family, value)} is not allowed: give one of "
            f"{', '.join(cls.available())}{instance}."
        )

    @classmethod
    def _register(cls) -> None:
        taken = cls._registry.get(fold(cls.name))
        if taken is not None and is_built_in(taken) and not taken._yields:
            raise InputError(
                f"{cls.__name__} cannot take the name {cls.name!r}, which belongs to a built-in "
                f"{cls.family}. Choose another name."
            )
        cls._registry[fold(cls.name)] = cls

    def _keywords(self) -> dict[str, Any]:
        """Return the flat keywords that make this component again."""
        fields = {name: getattr(self, name) for name in declared(self.__class__)}
        return {self.family: label(type(self)), **fields}


# These are functions, since the name of a public method could meet that of a user's field.


def named(family: type[_Family], name: str) -> type[_Family]:
    """Return the member of a family that has a name, or raise an InputError."""
    if not knows(family, name):
        raise InputError(
            f"{spelled(family.family, name)} is unknown. {suggest(name, family.available())} If "
            f"it is your own class, {how_to_load()}."
        )
    return family._registry[fold(name)]


def how_to_load() -> str:
    """Return the advice for a user's class that has not been loaded, as part of a sentence."""
    return by_place(python="import its module first", command="load it with --plugin FILE.py")


def knows(family: type[Component], name: str) -> bool:
    """Say whether a family has a member of a name, among the installed plug-ins too."""
    if fold(name) not in family._registry:
        _load_entry_points()
    return fold(name) in family._registry


@contextmanager
def names_forgotten(*families: type[Component]) -> Iterator[None]:
    """After the block, the names of some families stand for what they did before it."""
    _load_entry_points()  # Those load only once, and must not be forgotten.
    earlier = [dict(family._registry) for family in families]
    try:
        yield
    finally:
        for family, registry in zip(families, earlier, strict=True):
            family._registry = registry


def is_path(family: type[Component], value: object, folder: str | Path = "") -> bool:
    """Tell a path from a name, or from a misspelt one. A file is looked for in `folder`."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    is_file = os.path.isfile(Path(folder) / value)  # noqa: PTH113  # Path raises on a long name
    if knows(family, value):
        return is_file and named(family, value)._yields
    return is_file or "." in value or os.sep in value


def interpret(family: type[Component], value: object) -> Any:
    """Return the instance or class that a value of a family's keyword stands for."""
    return family._interpret(value)


def keywords_of(component: Component) -> dict[str, Any]:
    """Return the flat keywords that make a component again."""
    return component._keywords()


def is_built_in(definition: type | FunctionType) -> bool:
    """Say whether a component or one of its functions is ours, which is so anywhere in `game`.

    Built-in formulas round otherwise than a user's, so moving one out would change trajectories.
    """
    return (definition.__module__ or "").startswith("pgg_abm.game.")


def label(cls: type[Component]) -> str:
    """Return the name by which results and messages know a class."""
    return cls.name or cls.__name__


def check_definition(cls: type[Component]) -> None:
    """Refuse a class whose fields would be ignored for want of the dataclass decorator."""
    fields = getattr(cls, "__dataclass_fields__", {})
    for name, annotation in inspect.get_annotations(cls).items():
        undecorated = "__dataclass_fields__" not in vars(cls) or name not in fields
        if undecorated and "ClassVar" not in str(annotation):
            raise InputError(
                f"{cls.__name__} declares {name!r} but is not a dataclass. Put "
                "@dataclass(frozen=True) above the class."
            )


@functools.cache
def _entry_points() -> list[metadata.EntryPoint]:
    return list(metadata.entry_points(group=ENTRY_POINT_GROUP))


def _load_entry_points() -> None:
    pending = _entry_points()
    while pending:
        entry = pending.pop(0)
        try:
            entry.load()
        except Exception as error:  # one broken package must not stop every model
            warnings.warn(
                f"The installed plug-in {entry.value} failed to load, so its classes are missing: "
                f"{error!r}. Repair or uninstall its package.",
                stacklevel=2,
            )
