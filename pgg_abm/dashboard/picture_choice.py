"""Which kind of picture a run gets."""

from pgg_abm.dashboard.graph_picture import GraphPicture
from pgg_abm.dashboard.grid_picture import GridPicture
from pgg_abm.dashboard.limits import CAPS
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.structure import Structure
from pgg_abm.game.space.topologies import Mixed
from pgg_abm.players.link_usage import may_change_links


def picture_for(settings: Settings, structure: Structure) -> Picture:
    """A small lattice whose links may change is drawn as a graph, so that those show."""
    is_small = structure.space.sites <= CAPS["players"]
    can_rewire = not (structure.is_mobile or isinstance(structure.playing, Mixed))
    if not structure.space.is_grid or (is_small and can_rewire and may_change_links(settings)):
        return GraphPicture(structure)
    return GridPicture(structure)
