"""Reading look-ups in a dict of constants, and in an IntEnum."""

import enum
from collections.abc import Sequence

from numba import types
from numba.core import ir

from pgg_abm.compiler.advice import NAME_IS_NO_KEY
from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.compiler.flows import DECIDES, Trait
from pgg_abm.compiler.names import Name
from pgg_abm.compiler.rewriter import Rewriter
from pgg_abm.compiler.versions import helper, require, type_check

_OTHER_KEYS = (
    "The keys of this dict are of another kind than the value that is looked up. "
    f"{NAME_IS_NO_KEY} Write positions as keys: {{0: ..., 1: ...}}."
)


class LookupReader(Rewriter):
    """The part of the reader that turns a dict into a tuple of keys and a tuple of values."""

    def _dict_in(self, variable: ir.Var) -> Name | None:
        name = self._names.of(variable)
        return name if name and type(name.value) is dict and name.value else None

    def _look_up(self, table: Name, key: ir.Var, target: ir.Var, *default: ir.Var) -> ir.Var:
        position = self._position(table, key)
        values = self._variable_for(Name(tuple(table.value.values()), f"A value in {table.text}"))
        self._link([values, *default], target)
        return self._call_to(
            _value_or if default else _value, self._uniform(values), position, *default
        )

    def _has_key(self, table: Name, key: ir.Var, target: ir.Var) -> ir.Var:
        self._mark(target, Trait.TRUTH | Trait.PLAIN)
        return self._call_to(_is_found, self._position(table, key))

    def _member_of(self, cls: type[enum.IntEnum], number: ir.Var, target: ir.Var) -> ir.Var:
        members = {int(member): int(member) for member in cls}
        return self._look_up(Name(members, cls.__name__), number, target)

    def _position(self, table: Name, key: ir.Var) -> ir.Var:
        """Add a search for a key, and return the variable for its position, which may be -1."""
        self._program.flows.mark(self._node(key), DECIDES)
        keys = self._uniform(self._variable_for(Name(tuple(table.value), f"A key of {table.text}")))
        source_line = self._source_line

        def check(row: types.Type, wanted: types.Type) -> None:
            """Refuse a look-up that no key could match."""
            if _sort_of(getattr(row, "dtype", row)) != _sort_of(wanted):
                raise CompileError(source_line, _OTHER_KEYS)

        self._call_to(type_check(check), keys, key)
        return self._call_to(_search, keys, key)


def _sort_of(kind: types.Type) -> object:
    """Values of different sorts are never equal."""
    if isinstance(kind, types.BaseTuple):
        return [_sort_of(types.unliteral(part)) for part in kind]
    return "number" if isinstance(kind, types.Number | types.Boolean) else kind


@helper
def _search(keys: Sequence[object], wanted: object) -> int:
    found = -1
    for position, key in enumerate(keys):
        found = position if key == wanted else found
    return found


@helper
def _is_found(position: int) -> bool:
    return position >= 0


@helper
def _value(values: Sequence[object], position: int) -> object:
    require(position >= 0)
    return values[position]


@helper
def _value_or(values: Sequence[object], position: int, default: object) -> object:
    return values[position] if position >= 0 else default
