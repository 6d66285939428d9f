"""An object's numbers, packed for compiled code to read as `self`. New values need no new code."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from pgg_abm.compiler.jit import Intrinsic, Values
from pgg_abm.game.numerics import Floats
from pgg_abm.introspection import attribute

# Up to here floats hold every int, so mixing the two changes no value.
LARGEST_INT = 2**53
PADDED_SLOTS = 64  # That many slots can always be read.

_ELEMENTS = {bool: bool, int: int, float: float, np.bool_: bool, np.int64: int, np.float64: float}
NUMBA_TYPES = {bool: types.boolean, int: types.int64, float: types.float64}


class Kind(NamedTuple):
    """The type of a packed attribute, which is a number or a row of numbers."""

    element: type  # bool, int or float
    holder: type | None  # tuple, which stands for a list too, or np.ndarray
    is_numpy: bool


# These are the attributes that compiled code reads from `self`.
Packing = tuple[tuple[str, Kind], ...]


def kind_of(value: Any) -> Kind | None:
    """Describe a number or a row of numbers; give nothing for any other value."""
    if isinstance(value, np.ndarray):
        element = _ELEMENTS.get(value.dtype.type)
        if type(value) is not np.ndarray or value.ndim != 1 or element not in (int, float):
            return None
        return Kind(element, np.ndarray, True) if _fit(element, value.tolist()) else None
    items = value if type(value) in (tuple, list) else [value]
    classes = {int if isinstance(item, enum.IntEnum) else type(item) for item in items}
    if not classes <= _ELEMENTS.keys():
        return None
    elements = {_ELEMENTS[cls] for cls in classes}
    element = elements.pop() if len(elements) == 1 else float
    if not _fit(element, items) or (items is value and bool in map(_ELEMENTS.get, classes)):
        return None
    return Kind(element, tuple if items is value else None, not classes <= NUMBA_TYPES.keys())


def pack(instance: object, names: Iterable[str]) -> tuple[Packing, Floats]:
    """Give each numeric attribute two slots: a number and a blank, or a row's start and length."""
    values = {name: attribute(instance, name) for name in sorted(names)}
    packing = tuple((name, kind) for name, value in values.items() if (kind := kind_of(value)))
    slots: list[float] = []
    rows = [np.zeros(PADDED_SLOTS)]
    for name, kind in packing:
        if kind.holder:
            slots += [2 * len(packing) + sum(map(len, rows)), len(values[name])]
            rows.append(np.array(values[name], dtype=kind.element).view(np.float64))
        else:
            slots += [values[name], 0]
    return packing, np.concatenate([np.array(slots, dtype=np.float64), *rows])


def type_of(kind: Kind) -> types.Type:
    """Return the Numba type of a packed attribute. A row is a read-only array."""
    element = NUMBA_TYPES[kind.element]
    return types.Array(element, 1, "C", readonly=True) if kind.holder else element


def load_attribute(
    context: BaseContext, builder: ir.IRBuilder, packed: ir.Value, position: int, kind: Kind
) -> ir.Value:
    """Emit the loads of the attribute at a position among the packed values."""

    def slot(number: int, wanted: types.Type) -> ir.Value:
        """Load one float, which LLVM may assume never changes, and cast it."""
        value = builder.load(builder.gep(packed, [context.get_constant(types.intp, number)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return context.cast(builder, value, types.float64, wanted)

    if not kind.holder:
        return slot(2 * position, type_of(kind))
    array = context.make_array(type_of(kind))(context, builder)
    data = builder.bitcast(builder.gep(packed, [slot(2 * position, types.intp)]), array.data.type)
    size = context.get_constant(types.intp, 8)
    populate_array(array, data, [slot(2 * position + 1, types.intp)], [size], size, None)
    return array._getvalue()


def unpacker(packing: Packing) -> Any:
    """Return the compiled function that turns packed values into the tuple for `self`."""
    # Numba has no use for an empty tuple.
    result = types.Tuple([types.float64, *(type_of(kind) for _, kind in packing)])

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        values = [
            load_attribute(context, builder, args[0], position, kind)
            for position, (_, kind) in enumerate(packing)
        ]
        return context.make_tuple(builder, result, [context.get_constant(result[0], 0), *values])

    @intrinsic
    def unpack(typing: Context, packed: types.CPointer) -> Intrinsic:
        """Return a tuple of a dummy float and the attributes."""
        return result(packed), emit

    return unpack


def _fit(element: type, items: Iterable[Any]) -> bool:
    return element is not int or all(abs(item) <= LARGEST_INT for item in items)
