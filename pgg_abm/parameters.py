"""Parameter declarations: the one source of validation, flags, study keys, sliders and docs."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from pgg_abm.errors import InputError, suggest
from pgg_abm.spelling import spelled

_KINDS: dict[str, type] = {"float": float, "int": int, "bool": bool, "str": str, "tuple": tuple}
_MISSING = type(dataclasses.MISSING)  # a class sent to a worker brings its own copy of the marker
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parameter(
    default: Any,
    help: str = "",
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    slider: tuple[float, float] | None = None,
    kw_only: bool = False,
) -> Any:
    """Declare a parameter of your class, which has one value for all players.

    It becomes a keyword of the model, a flag, a possible axis of a sweep, and a control in the
    dashboard.

    Args:
        default: The value that applies unless the user gives another.
        help: A few words that say what the parameter means.
        low: The lowest value that is allowed.
        high: The highest value that is allowed. Infinity is refused unless it is one of the bounds.
        choices: The only values that a text parameter may have.
        slider: The range of the dashboard's slider, if it should be narrower than what is allowed.
        kw_only: Whether a dataclass takes this field only as a keyword argument.

    Returns:
        A declaration to assign in the body of the class.

    Example:
        >>> import pgg_abm as pgg
        >>> class Taxed(pgg.Player, name="taxed"):
        ...     tax: float = pgg.parameter(0.1, "Share of a payoff that is lost", low=0, high=1)
        >>> pgg.PublicGoodsModel(agent_class="taxed", tax=0.3, size=5, engine="agents").tax
        0.3
    """
    details = {"help": help, "low": low, "high": high, "choices": choices, "slider": slider}
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"parameter": details})


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One declared keyword. `kind` is float, int, bool, str, tuple (of floats) or object."""

    name: str
    kind: type
    default: Any
    help: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    slider: tuple[float, float] | None = None

    @property
    def required(self) -> bool:
        """Whether the keyword must be given, because it has no default."""
        return isinstance(self.default, _MISSING)

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind in (bool, str, object):
            return {bool: "true or false", str: "text", object: "a name"}[self.kind]
        noun = {float: "a number", int: "a whole number", tuple: "a list of numbers"}[self.kind]
        low, high = (_format_bound(bound) for bound in (self.low, self.high))
        if low and high:
            return f"{noun} from {low} to {high}"
        if low or high:
            return f"{noun} of at least {low}" if low else f"{noun} of at most {high}"
        return noun

    def check(self, value: object) -> Any:
        """Return `value` as the declared type, or raise InputError."""
        if self.kind is object:
            return value
        if self.kind is tuple:
            if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
                raise self._refusal(value)
            return tuple(self._check_number(item) for item in value)
        if self.kind is str:
            return self._check_text(value)
        if self.kind is bool:
            if isinstance(value, Iterable) or value not in (True, False):
                raise self._refusal(value)
            return bool(value)
        return self._check_number(value)

    def read(self, value: object) -> Any:
        """Return a checked value, which may have been typed as text."""
        return self.parse(value) if isinstance(value, str) else self.check(value)

    def parse(self, text: str) -> Any:
        """Read a value as it is typed on a command line or in a table cell."""
        text = text.strip()
        value: Any = text
        try:
            if self.kind is bool:
                value = _TRUTH[text.lower()]
            elif self.kind is tuple:
                value = [float(item) for item in text.strip("[]()").replace(",", " ").split()]
            elif self.kind in (int, float):
                value = int(text) if text.isdecimal() else float(text)
        except (KeyError, ValueError):
            raise self._refusal(text) from None
        return self.check(value)

    def _check_text(self, value: object) -> str:
        if not isinstance(value, str):
            raise self._refusal(value)
        if not self.choices or value in self.choices:
            return str(value)
        for choice in self.choices:
            if fold(choice) == fold(value):
                return choice
        raise InputError(f"{spelled(self.name, value)} is unknown. {suggest(value, self.choices)}")

    def _check_number(self, value: object) -> float:
        if isinstance(value, str):
            raise InputError(f"{spelled(self.name, value)} is text: give {self.allowed}, unquoted.")
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self._refusal(value)
        try:
            number = float(value) + 0.0  # -0.0 and 0.0 are one value
        except OverflowError:
            raise self._refusal(value) from None
        if (
            not (math.isfinite(number) or number in (self.low, self.high))
            or (self.low is not None and number < self.low)
            or (self.high is not None and number > self.high)
            or (self.kind is int and not number.is_integer())
        ):
            raise self._refusal(value)
        return int(value) if self.kind is int else number  # type: ignore[call-overload]

    def _refusal(self, value: object) -> InputError:
        return InputError(f"{spelled(self.name, value)} is not allowed: give {self.allowed}.")


def fold(name: str) -> str:
    """Reduce a name to what matters: not its case, nor dash against underscore or space."""
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def declared(cls: type) -> dict[str, Parameter]:
    """Return the parameters of a dataclass; a plain field counts as one without bounds."""
    return _declared(cls)


@functools.lru_cache(maxsize=256)
def _declared(cls: type) -> dict[str, Parameter]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: _describe(field) for field in fields if field.init}


def set_default(cls: type, name: str, value: object) -> None:
    """Give a field of a dataclass another default."""
    vars(cls)["__dataclass_fields__"][name].default = value
    init = vars(cls)["__init__"]
    positional = init.__code__.co_varnames[: init.__code__.co_argcount]
    if name in positional:
        defaults = list(init.__defaults__)
        defaults[positional.index(name) - len(positional)] = value
        init.__defaults__ = tuple(defaults)
    else:
        init.__kwdefaults__ = {**init.__kwdefaults__, name: value}
    setattr(cls, name, value)
    _declared.cache_clear()


def check_fields(instance: object) -> None:
    """Validate the fields of a frozen dataclass and store each as its declared type."""
    for name, declaration in declared(instance.__class__).items():
        object.__setattr__(instance, name, declaration.check(getattr(instance, name)))


def _describe(field: dataclasses.Field[Any]) -> Parameter:
    default = field.default
    if callable(field.default_factory):
        default = field.default_factory()
    # Under `from __future__ import annotations` the type is a string.
    annotation = field.type if isinstance(field.type, str) else getattr(field.type, "__name__", "")
    kind = _KINDS.get(annotation.replace("[float, ...]", ""), object)
    return Parameter(field.name, kind, default, **field.metadata.get("parameter", {}))


def _format_bound(bound: float | None) -> str:
    if bound is None:
        return ""
    return f"{bound:,}" if isinstance(bound, int) else f"{bound:g}"
