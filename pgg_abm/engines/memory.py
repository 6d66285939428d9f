"""How much memory a run needs, so that one that would not fit is refused before it starts."""

from pgg_abm.engines.data.columns import Owner, declared_columns
from pgg_abm.engines.special.square import is_papers_case
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.measures import reads_links
from pgg_abm.game.schedules import Order
from pgg_abm.game.space.learning import Same
from pgg_abm.game.space.topologies import Lattice, WellMixed

_BYTES_TO_LINK_UP = 100  # for each end of a link, while a run's own graph is made
_BYTES_TO_LIST = 28  # for each end of a link, while a measure reads the links
_BYTES_TO_MOVE = 40  # for each site, while the first sites are drawn and the turns are listed


def bytes_needed(settings: Settings) -> int:
    """Estimate the memory of a run on an engine of machine code."""
    lists_links = any(map(reads_links, settings.measures))
    return _bytes_to_step(settings) + (
        _BYTES_TO_LIST * settings.playing.links if lists_links else 0
    )


def _bytes_to_step(settings: Settings) -> int:
    topology = settings.playing
    if is_papers_case(settings):
        return 40 * topology.players
    is_named = settings.strategy_space.is_named
    # Each column is held twice, so that a step can be undone. The rest is the engine's scratch.
    each = 2 * bytes_per_player(settings) + (14 if is_named else 40)
    each += 4 * any(phase.order is Order.SHUFFLED for phase in settings.phases)
    each += _BYTES_TO_MOVE * settings.is_mobile
    keeps_stencil = settings.is_mobile and isinstance(settings.learning_topology, Same)
    if not (settings.topology_gives_all_links or (keeps_stencil and isinstance(topology, Lattice))):
        fields = vars(settings.learning_topology)
        links = topology.links + settings.players * fields.get("degree", 0)
        return each * topology.players + _BYTES_TO_LINK_UP * links
    if isinstance(topology, Lattice) and (is_named or settings.reach > 1):
        return each * topology.players
    return each * topology.players + (12 if isinstance(topology, WellMixed) else 4) * topology.links


def bytes_per_player(settings: Settings) -> int:
    """Return the size of one player's strategy and state, with the state of its site."""
    columns = declared_columns(settings)
    return sum(
        column.entry_size for column in columns if column.owner in (Owner.PLAYER, Owner.SITE)
    )


def bytes_for_agents(settings: Settings) -> int:
    """Estimate the memory of a run whose players are Mesa agents."""
    return 2000 * settings.topology.players + 200 * settings.playing.links


def describe_population(settings: Settings) -> str:
    """Name the population for a message that says it does not fit."""
    return f"{settings.topology.space.describe()} ({settings.players:,} players)"
