"""What the code of a user's classes does with groups and links, as far as its names show."""

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.errors import InputError, warn_once
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.topologies import is_weighted
from pgg_abm.players.overrides import class_of_players, overrides
from pgg_abm.players.player import AS_WRITTEN
from pgg_abm.spelling import spelled

NO_CENTRES = (
    "Nobody centres a group on a hypergraph, so a player has no group, produce or public_good "
    "there. Use self.groups, each of which has members and a public_good."
)


def check_ties(settings: Settings) -> None:
    """Refuse a class that needs a group of its own on a hypergraph, and warn of unused weights."""
    cls = class_of_players(settings.agent_class)
    if not (settings.topology.has_centres or settings.agent_class.definition.is_default):
        names = Fingerprint(cls).names.union(overrides(cls))
        if used := names & {"group", "produce"}:
            raise InputError(f"{cls.__name__} uses {min(used)}. {NO_CENTRES}")
    if is_weighted(settings.topology) and not _mentioned(settings) & {"weight_to", "weights", "G"}:
        warn_once(
            cls,
            f"The links have weights, but {cls.__name__} never calls weight_to, and by itself a "
            "weight does nothing. Use weight_to in your own class of players, or give "
            f"{spelled('read_as', 'unweighted')} for a file with weights.",
        )


def may_change_links(settings: Settings) -> bool:
    """Say whether the players or the model mention one of Player's methods that change links."""
    cls = class_of_players(settings.agent_class)
    changing = _mentioned(settings) & {"link_to", "unlink", "set_weight"}
    return any(getattr(cls, name, None) is AS_WRITTEN[name] for name in changing)


def _mentioned(settings: Settings) -> set[str]:
    classes = (settings.agent_class.definition.cls, settings.model_class.definition.cls)
    return {name for cls in filter(None, classes) for name in Fingerprint(cls).names}
