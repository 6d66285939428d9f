"""Shows the declared keywords in `help(PublicGoodsModel)` and in a notebook's completion."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

from pgg_abm.game.config.ownership import RESERVED, all_parameters
from pgg_abm.game.config.reference import describe_in_python
from pgg_abm.parameters import Parameter

_Class = TypeVar("_Class", bound=type)
_ENTRY = textwrap.TextWrapper(92, " " * 4, " " * 8, break_on_hyphens=False)


def with_keyword_help(cls: _Class) -> _Class:
    """Add every declared keyword to a class's signature, and to the `Args` of its docstring.

    Both are made when they are read, so they include the plug-ins that are loaded by then.
    """
    text, init = inspect.cleandoc(cls.__doc__ or ""), vars(cls)["__init__"]
    written = list(inspect.signature(init).parameters.values())[1:]

    def signature(subclass: type) -> inspect.Signature | None:
        if inspect.getattr_static(subclass, "__init__") is not init:
            return None  # Python then reads the subclass's own signature.
        taken = RESERVED | {argument.name for argument in written}
        added = [_argument(field) for name, field in all_parameters().items() if name not in taken]
        return inspect.Signature([*written[:-1], *added, written[-1]])

    def docstring(_: type) -> str:
        entries = "".join(map(_entry, all_parameters().values()))
        return text.replace("Args:\n", f"Args:\n{entries}", 1)

    type.__setattr__(cls, "__signature__", _OnDemand(signature))
    type.__setattr__(cls, "__doc__", _OnDemand(docstring))
    return cls


class _OnDemand:
    """A class attribute whose value is computed from the class each time that it is read."""

    def __init__(self, compute: Callable[[type], object]) -> None:
        self._compute = compute

    def __get__(self, instance: object, owner: type) -> object:
        return self._compute(owner)


def _argument(declaration: Parameter) -> inspect.Parameter:
    default = ... if declaration.required else declaration.default
    return inspect.Parameter(declaration.name, inspect.Parameter.KEYWORD_ONLY, default=default)


def _entry(declaration: Parameter) -> str:
    return _ENTRY.fill(f"{declaration.name}: {describe_in_python(declaration)}") + "\n"
