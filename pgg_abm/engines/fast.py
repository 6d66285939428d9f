"""The choice among the compiled engines, and the memory that each engine needs."""

from pgg_abm.engines.base import Engine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.engines.square import SquareEngine
from pgg_abm.engines.state import words_per_player
from pgg_abm.engines.two_levels import TwoLevelEngine, keeps_two_levels
from pgg_abm.game.learning import Same
from pgg_abm.game.rules import way_of
from pgg_abm.game.settings import Settings
from pgg_abm.game.structure import Structure
from pgg_abm.game.topologies import Lattice, Square, WellMixed
from pgg_abm.game.ways import compare_with_one

_BYTES_TO_LINK_UP = 100  # for each end of a link, while a run's own graph is made


def fast_engine(settings: Settings, structure: Structure, shortcuts: Shortcuts) -> Engine:
    """Raises an Obstacle if the players' class cannot be compiled."""
    if Shortcut.SQUARE_KERNEL in shortcuts and _is_papers_case(settings):
        engine = SquareEngine(settings, structure, shortcuts)
        # Its kernels also feed formulas the values in their border, which no player has.
        if engine.benefit.takes_any_value and engine.rule and engine.rule.takes_any_value:
            return engine
    if Shortcut.TWO_LEVELS in shortcuts and keeps_two_levels(settings, structure):
        return TwoLevelEngine(settings, structure, shortcuts)
    return CompiledEngine(settings, structure, shortcuts)


def bytes_needed(settings: Settings) -> int:
    topology = settings.topology
    if _is_papers_case(settings):
        return 40 * topology.players
    each = (16 if settings.names else 56) + 16 * words_per_player(
        settings.agent_class.definition.state
    )
    if not _is_uniform(settings):
        fields = vars(settings.learning_topology)
        links = topology.links + settings.players * fields.get("degree", 0)
        return each * topology.players + _BYTES_TO_LINK_UP * links
    if settings.names and isinstance(topology, Lattice):
        return each * topology.players
    return each * topology.players + (12 if isinstance(topology, WellMixed) else 4) * topology.links


def bytes_for_agents(settings: Settings) -> int:
    return 2000 * settings.topology.players + 200 * settings.topology.links


def describe_population(settings: Settings) -> str:
    topology = settings.topology
    size = f"size={topology.shape[0]}" if len(topology.shape) == 2 else "The graph"
    return f"{size} ({settings.players:,} players)"


def _is_uniform(settings: Settings) -> bool:
    """Say whether the topology alone tells all links."""
    return not settings.is_drawn and isinstance(settings.learning_topology, Same)


def _is_papers_case(settings: Settings) -> bool:
    return (
        type(settings.topology) is Square
        and _is_uniform(settings)
        and settings.synchronous
        and way_of(settings.update_rule) is compare_with_one
        and not (settings.names or settings.own_group)
        and not settings.agent_class.definition.opted_in
    )
