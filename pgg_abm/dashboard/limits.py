"""The most that a browser may ask of the server."""

from pgg_abm.errors import InputError
from pgg_abm.game.config.settings import Settings

CAPS = {"size": 400, "group_size": 20, "players": 2000, "degree": 50, "reach": 4}
MAX_DRAWN_LINKS = 50_000
_MAX_LEARNING_LINKS = 1_000_000


def within_limits(settings: Settings) -> Settings:
    """Return the settings, or refuse a population that a page cannot show."""
    topology, most = settings.topology, CAPS["players"]
    is_graph = not topology.space.is_grid
    if is_graph and (topology.players > most or topology.links > 2 * MAX_DRAWN_LINKS):
        raise InputError(
            f"The graph has {topology.players:,} nodes and {topology.links // 2:,} links. The "
            f"dashboard draws {most:,} and {MAX_DRAWN_LINKS:,}; draw it with pgg-abm run --out."
        )
    degree = vars(settings.learning_topology).get("degree", 0)
    if settings.players * degree > 2 * _MAX_LEARNING_LINKS:
        raise InputError(
            f"The dashboard takes {_MAX_LEARNING_LINKS:,} links of learning. Lower size or degree."
        )
    return settings
