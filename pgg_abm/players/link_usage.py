"""What the code of a user's classes does with groups and links, as far as its names show."""

import warnings

from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.errors import InputError
from pgg_abm.game.component import is_built_in
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.topologies import is_weighted
from pgg_abm.spelling import spelled

NO_CENTRES = (
    "Nobody centres a group on a hypergraph, so a player has no group, produce or public_good "
    "there. Use self.groups, each of which has members and a public_good."
)


# Code can reach the weights by these names. `G` is the NetworkX graph of `model.grid`.
_READING_WEIGHTS = {"weight_to", "weights", "G"}


def check_no_centre_needed(settings: Settings) -> None:
    """Refuse a class that needs a group of its own on a hypergraph."""
    cls = settings.agent_class.definition.cls
    if cls is None or settings.topology.has_centres:
        return
    if names := {"group", "produce"} & (Fingerprint(cls).names | _own_members(cls)):
        raise InputError(f"The code of {cls.__name__} uses the name {min(names)}. {NO_CENTRES}")


def warn_of_unused_weights(settings: Settings) -> None:
    """Warn if the links have weights that neither the players, the model nor a measure reads."""
    if not is_weighted(settings.topology):
        return
    measures = (type(measure) for measure in settings.measures if not is_built_in(type(measure)))
    names = _mentioned(settings).union(*(Fingerprint(measure).names for measure in measures))
    if not names & _READING_WEIGHTS:
        cls = settings.agent_class.definition.cls
        warnings.warn(
            f"The links have weights, but {cls.__name__ if cls else 'Player'} never calls "
            "weight_to, and by itself a weight changes nothing in the game. Call weight_to in your "
            f"own class of players, or leave {spelled('read_as', 'weighted')} out.",
            stacklevel=2,
        )


def may_change_links(settings: Settings) -> bool:
    """Say whether the players or the model mention one of Player's methods that change links.

    `Path.unlink` counts too, so this decides only what is stored, and is no ground for a refusal.
    """
    cls = settings.agent_class.definition.cls
    changing = {"link_to", "unlink", "set_weight"} - (_own_members(cls) if cls else set())
    return bool(changing & _mentioned(settings))


def _own_members(cls: type) -> set[str]:
    users = (base for base in cls.__mro__ if not base.__module__.startswith("pgg_abm."))
    return {name for base in users for name in vars(base)}


def _mentioned(settings: Settings) -> set[str]:
    classes = (settings.agent_class.definition.cls, settings.model_class.definition.cls)
    return {name for cls in filter(None, classes) for name in Fingerprint(cls).names}
