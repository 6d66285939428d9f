"""References to objects in compiled code, and the bindings that say what their members mean."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager, models
from numba.core.typeconv import Conversion
from numba.core.typing import Context
from numba.extending import intrinsic, register_model

from pgg_abm.compiler.effects import Effect, Effects
from pgg_abm.compiler.flows import Trait
from pgg_abm.compiler.inputs import Inputs
from pgg_abm.compiler.jit import Intrinsic, Values
from pgg_abm.introspection import UNKNOWN


class ReferenceType(types.Type):
    """The type of an object whose members are looked up in its `Bindings`."""

    has_length = False


class ReferenceList(types.IterableType):
    """A list of such objects that is not stored."""


class Text(types.Type):
    """A text that may be compared and handed on, held as its `code_of`.

    A name that holds a text in some cases and a position in others has the type TEXT_OR_POSITION.
    """

    def unify(self, typing: Context, other: types.Type) -> types.Type | None:
        """Tell Numba the type of a variable that holds a text, and also a number or other text."""
        is_position = types.unliteral(other) in (types.int64, types.float64)
        return TEXT_OR_POSITION if is_position or isinstance(other, Text) else None

    def can_convert_from(self, typing: Context, other: types.Type) -> Conversion | None:
        """Let Numba convert what unifies to this type."""
        return Conversion.safe if self.unify(typing, other) == self else None


TEXT, TEXT_OR_POSITION = Text("text"), Text("text or position")


@register_model(Text)
class _TextModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, cgutils.intp_t)


@dataclass(frozen=True, eq=False)
class Primitive:
    """A function that is written in LLVM's instructions."""

    function: Any
    result: types.Type
    gives: Trait
    effects: Effects

    def __call__(self, *arguments: object) -> Any:
        raise TypeError("A primitive exists in compiled code alone.")


@dataclass(frozen=True, eq=False)
class Bindings:
    """What the members of one type of reference stand for in compiled code.

    Each is a property or a method, made of primitives or of functions that the compiler can read.
    """

    kind: ReferenceType | ReferenceList
    members: Mapping[str, Any]
    cls: type | None = None  # Any other member is looked up in this class.
    advice: str = ""  # It is given for a member that is not compiled, unless that has its own.
    advice_by_name: Mapping[str, str] = field(default_factory=dict)
    shared: tuple[str, ...] = ()  # The default bindings implement these members identically.

    def advice_on(self, name: str) -> str:
        """Return the advice for a member that is not compiled."""
        return self.advice_by_name.get(name, self.advice)

    def find(self, name: str, inputs: Inputs) -> Any:
        """Return what a member stands for, or UNKNOWN. A read of the class is noted in `inputs`."""
        if name in self.members or self.cls is None:
            return self.members.get(name, UNKNOWN)
        return inputs.member(self.cls, name)


def primitive(
    result: types.Type,
    *arguments: types.Type | type,
    gives: Trait = Trait.PLAIN,
    effects: Iterable[Effect] = (),
) -> Callable[[Callable[..., Any]], Primitive]:
    """Decorate `emit(context, builder, *values)`. A class as an argument stands for its types."""

    def decorate(emit: Callable[..., Any]) -> Primitive:
        def lower(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
            value = emit(context, builder, *cgutils.unpack_tuple(builder, args[0], len(arguments)))
            return context.get_dummy_value() if result is types.none else value

        @intrinsic
        def function(typing: Context, *given: types.Type) -> Intrinsic | None:
            """Match the arguments' types. None tells Numba that they do not fit."""
            kinds = [_fitted(typing, *pair) for pair in zip(given, arguments, strict=False)]
            if None in kinds or len(given) != len(arguments):
                return None
            return result(types.StarArgTuple.from_types(kinds)), lower

        truth = Trait.TRUTH if getattr(result, "dtype", result) == types.boolean else gives
        return Primitive(function, result, gives | truth, Effects(effects))

    return decorate


@functools.cache
def passing_on(*kinds: ReferenceType | ReferenceList) -> Primitive:
    """Return a primitive that passes a reference on, and compiles only for these types."""

    @intrinsic
    def function(typing: Context, given: types.Type) -> Intrinsic | None:
        fitting = next((kind for kind in kinds if _fitted(typing, given, kind)), None)
        return fitting and (fitting(fitting), lambda _, __, ___, args: args[0])

    return Primitive(function, kinds[0], Trait.PLAIN, Effects())


def identity_of(reference: object) -> int:
    """Overload this for a type whose objects may be compared."""
    raise NotImplementedError


def is_reference(kind: types.Type) -> bool:
    """Say whether a type is that of a reference, which may be optional."""
    return isinstance(kind.type if isinstance(kind, types.Optional) else kind, ReferenceType)


def _fitted(typing: Context, given: types.Type, wanted: types.Type | type) -> types.Type | None:
    """Return the type as which an argument is passed, or None if it does not fit."""
    given = types.unliteral(given)
    if is_reference(given) and isinstance(given, types.Optional):  # the cast raises on None
        given = given.type
    if isinstance(wanted, type):
        return given if isinstance(given, wanted) else None
    conversion = typing.can_convert(given, wanted)
    return wanted if conversion is not None and conversion <= Conversion.safe else None
