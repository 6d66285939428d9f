"""The kernel context: one record with the settings, the arrays' addresses and a turn's values.

A pass is given the context and works on a copy of its own, which LLVM keeps in registers.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import binding, ir

from pgg_abm.engines.compiled.pass_spec import Switch
from pgg_abm.engines.compiled.spans import OFFSETS
from pgg_abm.engines.data.relations import Relation
from pgg_abm.engines.shortcuts import Shortcut
from pgg_abm.game.contexts import Constants

INT64, FLOAT64, BYTE, INT32 = ir.IntType(64), ir.DoubleType(), ir.IntType(8), ir.IntType(32)
ADDRESS = BYTE.as_pointer()

INTERIOR_MARGIN = 2  # An update reads the cached goods of the groups that a neighbour belongs to.
BENEFIT_FAULT, RULE_FAULT, PLAYER_FAULT = KINDS_OF_FAULT = 1, 2, 4
# A route says how a player was reached from another. It has two flags, and above them the relation.
FROM_INSIDE, BY_INDEXING, RELATION_SHIFT = 1, 2, 2

# These are the arrays of `GrowableRows`, in its order.
GROWABLE = (
    "NEIGHBOURS_first",
    "degrees",
    "capacities",
    "NEIGHBOURS_table",
    "link_weights",
    "usage",
)
REMOVAL_SIZE = (
    3  # An entry of `removal_log` has a player, a position in its row, and who stood there.
)
# These name the two arrays of each relation that is stored as compressed rows.
ROWS = {relation: (f"{relation.name}_first", f"{relation.name}_table") for relation in Relation}
SEEN = ("seen_strategies", "seen_payoffs", "seen_random")  # These are the arguments of `revise`.
# These hold the arguments of the benefit function for so many groups at once.
IN_VECTOR, VECTOR_GROUPS = ("vector_totals", "vector_sizes"), 8
# These are the fields that hold addresses. runtime/workspace.py makes the arrays.
ARRAYS = (
    *("strategies", "columns", "columns_before", "goods", "payoffs", "choices", "teachers"),
    *(name for names in ROWS.values() for name in names),
    *("by_degree", "sites", "shuffled", "tree", "seen", "batch", "uses", "measures"),
    *("occupied", "counters", "default_row", "site_changes", "found_sites", "marks"),
    *("starting_sites", "present_sites"),
    *("by_size", "degrees", "capacities", "link_weights", "usage", "removal_log", "next_rows"),
)
OF_THE_TABLE = ("weights", "payoff_rows", "hash_table")  # Python may write to these during a pass.
# No pass writes to these. The last has the address of each column that is not the players'.
PACKED = ("parameters", "arguments", "benefit_values", "rule_values", "separate")


class OfARun:
    """The numbers that the engine and the driver fill in, besides the game's `Constants`."""

    step: int
    cooperation: float
    key: int
    first_draw: int  # It is that of the call under way, and otherwise 0.
    players: int
    size: int  # It is the side of a lattice. The next two serve to divide by it.
    reciprocal: int
    shift: int
    seen_length: int
    tree_length: int
    hash_table_length: int
    listed_turns: int  # The driver has listed so many turns of mobile players.
    log_length: int  # Both `site_changes` and `found_sites` have so many numbers.
    link_slots: int  # Growable rows have so many slots in all.
    removal_capacity: int  # `removal_log` has so many numbers.
    batch_length: int
    batching: int  # See `Jobs._run_batched`.
    # These are the addresses of functions: the two formulas, and what adds a row to the table.
    benefit_code: int
    rule_code: int
    fill_code: int


class OfATurn:
    """The values that start afresh in each turn."""

    turn: int
    # These number the next draw on four lanes of the stream.
    mutation_draws: int  # Only a call uses it.
    pairing_draws: int
    rule_draws: int
    rng_draws: int
    first_rng_draw: int
    # The pending choice is in one of these two, by the strategy space. They are -1 without one.
    chosen_level: float
    chosen_position: int
    teacher: int  # The choice comes with this player's inherited state.
    # While `supposing`, the player `supposer` appears to hold the strategy `supposed`.
    supposing: bool
    supposer: int
    supposed: float
    # While it is true, `produce` stops short of the benefit function, and notes the group's size.
    wants_total: bool
    group_size: int
    # With mobile players, so many numbers of `site_changes` and `found_sites` are in use.
    changes: int
    found: int
    logged: int  # So many numbers of `removal_log` are in use.


class OfDrawnTurns:
    """What the bodies that prepare a turn hand on to it."""

    player: int  # It is this player's turn.
    other: int  # It would compare itself with this one.
    word: int  # This random word has decided that.
    first_rng_word: int  # These two give the first numbers of `self.random`.
    second_rng_word: int
    will_mutate: bool
    would_change: bool  # Adopting the choice that was made ahead would change something.
    is_choosing_ahead: bool
    has_chosen_ahead: bool  # Then the next three hold a choice that is still valid.
    chosen_level_ahead: float
    chosen_position_ahead: int
    teacher_ahead: int
    best: float  # The fitnesses in the tree are relative to this payoff.
    fault: int


RNG_WORDS = ("first_rng_word", "second_rng_word")
GIVEN: dict[str, type] = {
    **OfARun.__annotations__,
    **Constants.__annotations__,
    **dict.fromkeys((*ARRAYS, *OF_THE_TABLE, *PACKED), object),
}
FAULT_SLOTS = ("fault", *(f"fault {kind}" for kind in KINDS_OF_FAULT))
SLOTS: dict[str, type] = {
    **GIVEN,
    **OfATurn.__annotations__,
    **OfDrawnTurns.__annotations__,
    **dict.fromkeys((*OFFSETS, "in_vectors", "vector_length", *FAULT_SLOTS), int),
    **dict.fromkeys((*SEEN, *IN_VECTOR), object),
}
RECORD = np.dtype([(name, "f8" if kind is float else "i8") for name, kind in SLOTS.items()])


def llvm_type_of(dtype: type[np.generic]) -> ir.Type:
    """Return LLVM's type for an element of an array."""
    return FLOAT64 if dtype is np.float64 else ir.IntType(8 * np.dtype(dtype).itemsize)


def llvm_type(name: str) -> ir.Type:
    """Return LLVM's type for a field of the context."""
    return FLOAT64 if SLOTS[name] is float else ADDRESS if SLOTS[name] is object else INT64


STRUCT = ir.LiteralStructType(list(map(llvm_type, SLOTS)))

# These functions are defined when a pass is linked. Each has the types of its result and arguments.
LINKED = {
    "degree": (INT64, ADDRESS, INT64, INT64),  # Its arguments are context, player and relation.
    # Then come the margin, the position, and the value of `logged` when the list was made.
    "neighbour": (INT64, ADDRESS, INT64, INT64, INT64, INT64, INT64),
    "margin_after": (INT64, ADDRESS, INT64, INT64, INT64),  # The margin follows them.
    "is_interior": (ir.IntType(1), ADDRESS, INT64),  # It says if a player has INTERIOR_MARGIN.
    "benefit": (FLOAT64, ADDRESS, FLOAT64, FLOAT64),
    "rule": (FLOAT64, ADDRESS, FLOAT64, FLOAT64),
    "revise": (ir.IntType(1), ADDRESS, INT64),  # Given how many are seen, it says if it has ended.
}
# A body takes the context, a player and its margin, and says whether it has raised.
BODY = (ir.IntType(1), ADDRESS, INT64, INT64)


class KernelContext(NamedTuple):
    """The kernel context within one LLVM function. Each method writes instructions there."""

    builder: ir.IRBuilder
    address: ir.Value

    def get(self, name: str) -> ir.Value:
        """Load a field of the context."""
        return self.builder.load(self._slot(name))

    def put(self, **values: ir.Value) -> None:
        """Store some fields of the context."""
        for name, value in values.items():
            self.builder.store(value, self._slot(name))

    def element(self, array: str, kind: ir.Type, index: ir.Value) -> ir.Value:
        """Return the address of an element in one of the arrays that the context points to."""
        start = self.builder.bitcast(self.get(array), kind.as_pointer())
        return self.builder.gep(start, [index], inbounds=True)

    def load(self, array: str, kind: ir.Type, index: ir.Value) -> ir.Value:
        """Load an element of one of the arrays."""
        return self.builder.load(self.element(array, kind, index))

    def store(self, array: str, index: ir.Value, value: ir.Value) -> None:
        """Store an element of one of the arrays."""
        self.builder.store(value, self.element(array, value.type, index))

    def call(self, name: str, *arguments: ir.Value) -> ir.Value:
        """Call one of the functions in `LINKED`."""
        return self.builder.call(function(self.builder.module, name), [self.address, *arguments])

    def note_fault(self, failed: ir.Value, fault: int) -> None:
        """Note a fault if `failed` holds.

        Each kind is counted apart, since a vector's comparison can be added as it is.
        """
        name = f"fault {fault}"
        self.put(**{name: self.builder.add(self.get(name), self.builder.zext(failed, INT64))})

    def faults(self) -> ir.Value:
        """Return the faults that the pass has met so far, as a sum of their kinds."""
        builder, found = self.builder, self.get("fault")
        for fault in KINDS_OF_FAULT:
            has_failed = builder.icmp_signed("!=", self.get(f"fault {fault}"), INT64(0))
            found = builder.or_(found, builder.select(has_failed, INT64(fault), INT64(0)))
        return found

    def count_uses(self, shortcut: Shortcut, uses: ir.Value) -> None:
        """Add to the number of times that a shortcut has acted."""
        counter = self.element("uses", INT64, INT64(int(shortcut)))
        self.builder.store(self.builder.add(self.builder.load(counter), uses), counter)

    def _slot(self, name: str) -> ir.Value:
        fields = self.builder.bitcast(self.address, STRUCT.as_pointer())
        return self.builder.gep(fields, [INT32(0), INT32(list(SLOTS).index(name))], inbounds=True)


def function(module: ir.Module, name: str, kinds: tuple[ir.Type, ...] = ()) -> ir.Function:
    """Declare a function that is defined when a pass is linked, unless it is declared already."""
    result, *arguments = kinds or LINKED[name]
    symbol = _symbol(name)
    known = module.globals.get(symbol)
    return known or ir.Function(module, ir.FunctionType(result, arguments), symbol)


def _symbol(name: str) -> str:
    """Return the symbol of something that is defined when a pass is linked.

    Numba emits its own routines, such as `list(players)`, on their own as well. Nothing calls that
    copy, but LLVM would abort the process if one of its symbols had no address.
    """
    binding.add_symbol(symbol := f"pgg.{name}", id(None))
    return symbol


def reader(module: ir.Module, bits: int, below: int, scope: int) -> ir.Function:
    """Declare the function that loads a player's entry of so many bits from an array.

    It takes the context, the array and the player, and then the player's origin, route and slot.
    Unless they are 0, `below` is a bound for the entry, and `scope` is passed to `apart`.
    """
    held = ir.IntType(bits)
    kinds = (held, ADDRESS, held.as_pointer(), *[INT64] * 4)
    return function(module, f"read.{bits}.{below}.{scope}", kinds)


def switch_variable(module: ir.Module, name: str) -> ir.GlobalVariable:
    """Declare the constant that holds the value of a mode or a shortcut."""
    if (symbol := _symbol(f"switch.{name}")) not in module.globals:
        ir.GlobalVariable(module, BYTE, symbol).global_constant = True
    return module.globals[symbol]


def is_on(builder: ir.IRBuilder, switch: Switch) -> ir.Value:
    """Return the value of a mode or a shortcut, which is fixed when the pass is linked."""
    return builder.trunc(builder.load(switch_variable(builder.module, switch.name)), ir.IntType(1))


def apart(builder: ir.IRBuilder, access: ir.Value, scope: int) -> ir.Value:
    """Promise that accesses to one array in different scopes never meet. 0 is no scope."""
    if not scope:
        return access
    add = builder.module.add_metadata
    kind = add([f"scope {scope}", add(["pgg-abm"]), INT64(0)])
    access.set_metadata("tbaa", add([kind, kind, INT64(0)]))
    return access
