"""The compiled engine's memory: its arrays, and the kernel context that points to them."""

from typing import cast

import numpy as np

from pgg_abm.compiler.packing import PADDED_SLOTS
from pgg_abm.engines.compiled.code import Recipe
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import divider
from pgg_abm.engines.compiled.codegen.asynchronous import WINDOW
from pgg_abm.engines.compiled.pass_spec import good_type
from pgg_abm.engines.compiled.runtime import work_queue
from pgg_abm.engines.compiled.runtime.driver import DriverArrays, Redrawing
from pgg_abm.engines.compiled.runtime.living import Living
from pgg_abm.engines.compiled.runtime.payoff_table import PayoffTable
from pgg_abm.engines.data.columns import Columns, columns_for
from pgg_abm.engines.data.fitness import empty_tree
from pgg_abm.engines.data.measures import MeasureRow, state_table
from pgg_abm.engines.data.occupancy import default_row
from pgg_abm.engines.data.relations import (
    Growable,
    Links,
    Redrawn,
    Relation,
    Relations,
    Stencil,
    relations_of,
    stored_as,
)
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game.contexts import Constants
from pgg_abm.game.numerics import Array
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.game.schedules import Order
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import weights_in_rows

_NO_LINKS = np.zeros(0, dtype=np.uint32)
_SHARED_WITH_DRIVER = ("goods", "payoffs", "columns_before", "shuffled", "uses")
_OF_THE_LIVING = ("occupied", "counters", "starting_sites", "present_sites")
_LEAST_LOG_LENGTH = 2**18


class Workspace:
    """`record` is the kernel context. An array that no pass touches takes no memory."""

    def __init__(
        self,
        recipe: Recipe,
        formulas: ModelFormulas,
        structure: Structure,
        table: PayoffTable | None,
        shortcuts: Shortcuts,
    ) -> None:
        self._arrays: dict[str, Array] = {}  # It keeps alive all that the record points to.
        records = np.zeros(1, kernel_context.RECORD)
        self.record, players, space = records[0], structure.players, recipe.strategy_space
        self._constants = records[[*Constants._fields]]  # It is a view of those fields.
        before = columns_for(formulas.settings, structure, formulas.strategy_space)
        self.measure_count = MeasureRow(formulas.settings, space).width
        # It has the two arguments of a formula, and its value.
        self.batch = np.empty((3, max(players, structure.group_count)))
        relations, phases = relations_of(structure), formulas.settings.phases
        self.for_driver = DriverArrays(
            record=records.view(np.int64),
            queue=work_queue.new_queue(),
            goods=np.empty(
                structure.group_count, dtype=good_type(space, bool(table and table.is_narrow))
            ),
            payoffs=np.empty(players),
            columns_before=before.memory,
            state_table=state_table(before),
            contributions=np.array(space.contributions, dtype=float),
            payoff_rows=np.empty((0, 0)),
            redrawing=self._store_links(relations, shortcuts),
            # What is drawn ahead or early reads past the end, where it must find a player too.
            shuffled=np.zeros(players + WINDOW, dtype=np.uint32)[:players],
            uses=np.zeros(len(Shortcut), dtype=np.int64),
        )
        self.inherits_later = recipe.inherits and any(phase.defers_choices for phase in phases)
        has_births = any(phase.order is Order.BY_FITNESS for phase in phases)
        self.point_at(
            **{name: getattr(self.for_driver, name) for name in _SHARED_WITH_DRIVER},
            batch=self.batch,
            separate=np.zeros(PADDED_SLOTS + len(before.separate), dtype=np.int64),
            arguments=np.zeros(PADDED_SLOTS),
            choices=np.empty(players, dtype=space.dtype),
            teachers=np.empty(players * self.inherits_later, dtype=np.int64),
            sites=_NO_LINKS if structure.sites is None else structure.sites,
            by_size=_by_length(relations[Relation.MEMBERS]),
            by_degree=_by_length(relations[Relation.GROUPS]),
            tree=(tree := empty_tree(players if has_births else 1)),
        )
        if structure.links_change:
            # A turn that needs a longer log is left to Python. Only the part in use takes memory.
            self._fill(
                removal_capacity=(
                    length := _LEAST_LOG_LENGTH + 2 * kernel_context.REMOVAL_SIZE * players
                )
            )
            self.point_at(removal_log=np.empty(length, np.int64))
        elif (weights := weights_in_rows(structure.playing)) is not None:
            self.point_at(link_weights=weights)
        most_seen, size = relations[Relation.ROLE_MODELS].longest + 1, structure.shape[0]
        self._fill(players=players, batch_length=self.batch.shape[1], size=size, **divider(size))
        self._fill(tree_length=len(tree), seen_length=max(most_seen, RANDOM_NUMBERS))

    def point_at(self, **arrays: Array) -> None:
        """Write the addresses of some arrays into the kernel context."""
        self._arrays |= arrays
        for name, array in arrays.items():
            self.record[name] = array.ctypes.data

    def point_at_columns(self, columns: Columns, recipe: Recipe) -> None:
        """Write the addresses of the columns that code of a recipe uses."""
        if self._arrays.get("columns") is not columns.memory:
            self.point_at(strategies=columns.strategies, columns=columns.memory)
            if recipe.is_mobile:
                self._point_at_living(columns)
        if links := columns.links:  # Its arrays are replaced whenever it grows.
            arrays = dict(zip(kernel_context.GROWABLE, links.arrays, strict=True))
            if any(self._arrays.get(name) is not array for name, array in arrays.items()):
                self.point_at(**arrays)
                self._fill(link_slots=len(links.table))
        separate = (column.name for column in recipe.columns if column.is_separate)
        for position, name in enumerate(separate):
            self._arrays["separate"][position] = columns.addresses[name]

    def load_numbers(self, formulas: ModelFormulas, table: PayoffTable | None) -> None:
        """Write the game's numbers, and the addresses of its formulas and its table."""
        self._constants[0] = formulas.constants
        for name, formula in formulas.in_kernels().items():
            self.record[f"{name}_code"], self.record[f"{name}_values"] = formula.handle
        if table:
            self._fill(**table.slots)
            self.for_driver = self.for_driver._replace(payoff_rows=table.rows)

    def prepare(self, threads: int, group_weight: float, saves_once: bool) -> None:
        """Take in what depends on the planned passes."""
        self.point_at(
            seen=np.zeros((threads, len(kernel_context.SEEN), self.record["seen_length"]))
        )
        # A deferred choice inherits from the saved columns, which must then be of the same step.
        self.for_driver = self.for_driver._replace(
            group_weight=float(group_weight), saves_each_step=self.inherits_later or not saves_once
        )

    def _point_at_living(self, columns: Columns) -> None:
        living = Living.of(columns)
        self.for_driver = self.for_driver._replace(living=living)
        # A turn that needs longer logs is left to Python. Only the part in use takes memory.
        self._fill(log_length=(length := _LEAST_LOG_LENGTH + 4 * len(living.occupied)))
        self.point_at(
            **{name: getattr(living, name) for name in _OF_THE_LIVING},
            default_row=default_row(columns).memory,
            site_changes=np.empty(length, np.int64),  # See codegen/site_changes.py.
            found_sites=np.empty(length, np.int64),  # It has the results of `get_neighborhood`.
            marks=np.zeros(length, np.int64),  # It has each site's mark, and then the latest mark.
        )

    def _fill(self, **values: float) -> None:
        for name, value in values.items():
            self.record[name] = value

    def _store_links(self, relations: Relations, shortcuts: Shortcuts) -> Redrawing:
        """Point at the compressed rows of each relation that has no stencil.

        For a relation that is redrawn, those rows are the ring from which the driver fills a table.
        """
        redrawn: dict[Relation, Array] = {}
        for relation in sorted({stored_as(relations, each) for each in Relation}):
            links = relations[relation]
            has_stencil = isinstance(links, Stencil) and Shortcut.STENCIL in shortcuts
            if not (has_stencil or isinstance(links, Growable)):
                rows = links.stored()
                self.point_at(**dict(zip(kernel_context.ROWS[relation], rows, strict=True)))
                if isinstance(links, Redrawn):
                    redrawn[relation] = rows.table
        rings = np.concatenate([_NO_LINKS, *redrawn.values()])
        tables, parts, start = rings.copy(), [], 0
        for relation, ring in redrawn.items():
            parts.append((cast(Redrawn, relations[relation]).lane, start, start + len(ring)))
            self.point_at(**{kernel_context.ROWS[relation][1]: tables[start:]})
            start += len(ring)
        scratch = np.zeros(relations[Relation.NEIGHBOURS].topology.players * bool(parts), np.uint32)
        return Redrawing(np.array(parts, dtype=np.int64).reshape(-1, 3), rings, tables, scratch)


def _by_length(links: Links) -> Array:
    """Return the rows of a relation from the shortest to the longest, unless all are alike."""
    return _NO_LINKS if links.degree else links.lengths.argsort(kind="stable").astype(np.uint32)
