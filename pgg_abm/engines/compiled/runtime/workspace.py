"""The compiled engine's memory: its arrays, and the kernel context that points to them."""

from typing import Any

import numpy as np

from pgg_abm.engines.base import Engine
from pgg_abm.engines.compiled.code import Code
from pgg_abm.engines.compiled.codegen import kernel_context
from pgg_abm.engines.compiled.codegen.addressing import LEARNING, PLAYING, Rows, divider, layout_of
from pgg_abm.engines.compiled.runtime import work_queue
from pgg_abm.engines.compiled.runtime.driver import Workspace
from pgg_abm.engines.compiled.runtime.payoff_table import PayoffTable
from pgg_abm.engines.data.columns import words_per_player
from pgg_abm.engines.data.fitness import empty_tree
from pgg_abm.engines.data.measures import field_table
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.game import protocols
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Graph, Mixed, group_sizes
from pgg_abm.game.strategies import POSITION

_NO_LINKS = np.zeros(0, dtype=np.uint32)


def allocate(
    engine: Engine, code: Code, values: Floats, table: PayoffTable | None, threads: int
) -> tuple[Workspace, dict[str, Any]]:
    """Return the driver's arrays, and by name all those that the kernel context points to.

    An array that no pass touches takes no memory.
    """
    structure, fields = engine.structure, code.recipe.state
    players, playing = structure.players, structure.playing
    links, rings = _links(structure, engine.shortcuts)
    degrees: Any = playing.degrees if isinstance(playing, Graph) else []
    room = max(group_sizes(structure.learning)[-1], RANDOM_NUMBERS)
    strategy_type: Any = POSITION if table else float
    good_type: Any = (np.int8 if table.is_narrow else np.int32) if table else float
    record = np.zeros(1, kernel_context.RECORD)
    workspace = Workspace(
        record=record.view(np.int64),
        queue=work_queue.new_queue(),
        goods=np.empty(players, dtype=good_type),
        payoffs=np.empty(players),
        strategies_before=np.empty(players, dtype=strategy_type),
        state_before=np.empty(players * words_per_player(fields)),
        fields=field_table(fields, players),
        contributions=np.array(table.contributions if table else (), dtype=float),
        table=np.empty((0, 0)),
        groups=links[PLAYING.table],
        role_models=links[LEARNING.table],
        ring=rings[0],
        learning_ring=rings[1],
        seats=np.zeros(players * structure.is_mixed, dtype=np.uint32),
        uses=np.zeros(len(Shortcut), dtype=np.int64),
    )
    inherits = engine.settings.synchronous and any(field.inherited for field in fields)
    arrays = {
        **{
            name: getattr(workspace, name)
            for name in kernel_context.ARRAYS
            if name in workspace._fields
        },
        **links,
        "following": np.empty(players, dtype=strategy_type),  # the strategies that are chosen
        "sites": _NO_LINKS if structure.sites is None else structure.sites,
        "order": np.argsort(degrees, kind="stable").astype(np.uint32),
        "teachers": np.empty(players * inherits, dtype=np.int64),
        "tree": empty_tree(players if engine.way is protocols.reproduce else 1),
        "seen": np.zeros((threads, len(kernel_context.SEEN), room)),
        "noted": np.empty((3, players)),
        **dict.fromkeys(kernel_context.PACKED, values),
    }
    sizes = {"players": players, "size": structure.shape[0], "room": room}
    sizes |= {"leaves": len(arrays["tree"]), **divider(sizes["size"])}
    addresses = {name: array.ctypes.data for name, array in arrays.items()}
    for name, value in (engine.game._asdict() | sizes | addresses).items():
        record[name] = value
    return workspace, arrays


def _links(structure: Structure, shortcuts: Shortcuts) -> tuple[dict[str, Any], list[Any]]:
    """Return the layouts' arrays by name, and each one's ring if its links are dealt."""
    arrays, rings = dict[str, Any](), []
    topologies = (structure.playing, structure.learning)
    layouts = layout_of(structure, shortcuts, in_spans=True)
    for names, topology, layout in zip((PLAYING, LEARNING), topologies, layouts, strict=True):
        is_read = not isinstance(layout, Rows) and layout.arrays is names
        first, table = topology.adjacency() if is_read else (_NO_LINKS, _NO_LINKS)
        rings.append(table.copy() if isinstance(topology, Mixed) else _NO_LINKS)
        arrays |= zip(names, (first, table), strict=True)
    return arrays, rings
