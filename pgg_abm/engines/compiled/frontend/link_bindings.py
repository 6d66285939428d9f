"""The members by which compiled code reaches groups, links and their weights."""

import functools
from collections.abc import Callable

from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.references import Bindings, Primitive, primitive
from pgg_abm.engines.compiled.codegen import group_types, reference_types, site_lists
from pgg_abm.engines.compiled.codegen.reference_types import UnstoredList
from pgg_abm.engines.compiled.kernels import links, player_context
from pgg_abm.engines.data.growable_rows import LINKS, WEIGHTS
from pgg_abm.engines.data.relations import GROUPS_OF_PLAYER, MEMBERS_OF_GROUP, Relation

# A player has these members of the group that it centres.
OF_CENTRE = {
    "public_good": property(player_context.public_good),
    "centre_": property(group_types.as_centre),
}
# A link belongs to another player too.
_WRITES_LINKS, _WRITES_WEIGHTS = (
    [Effect(Verb.WRITE, name, on_others) for on_others in (False, True)]
    for name in (LINKS, WEIGHTS)
)
EFFECTS = {
    links.link_to: _WRITES_LINKS,
    links.unlink: _WRITES_LINKS,
    links.set_weight: _WRITES_WEIGHTS,
    links.weight_to: [Effect(Verb.READ, WEIGHTS)],
}


@functools.cache
def related(
    is_mobile: bool, relation: Relation, with_self: bool = False, subject: str = ""
) -> Primitive:
    """Return the primitive that gives the players of a relation, if need be after the player."""
    kind = site_lists.OCCUPANT_LIST if is_mobile else reference_types.NEIGHBOUR_LIST
    return _listing(is_mobile)(relation, with_self, kind, subject or relation.name)


@functools.cache
def groups_of_player(is_mobile: bool) -> Primitive:
    """Return the primitive that stands for `Player.groups`."""
    kind = group_types.MOBILE_GROUP_LIST if is_mobile else group_types.GROUP_LIST
    return _listing(is_mobile)(Relation.GROUPS, False, kind, GROUPS_OF_PLAYER)


@functools.cache
def group(is_mobile: bool) -> Bindings:
    """Return the bindings of a group."""
    members = related(is_mobile, Relation.MEMBERS, subject=MEMBERS_OF_GROUP)
    return Bindings(
        group_types.MOBILE_GROUP if is_mobile else group_types.GROUP,
        {"members": property(members), **OF_CENTRE},
        advice="Of a group, compiled code can use only members, public_good and its length.",
        shared=(*OF_CENTRE,),
    )


def of_context(is_mobile: bool) -> dict[str, object]:
    """Return the members of a player context that concern groups and links."""
    as_group = primitive(group(is_mobile).kind, reference_types.PLAYER)(
        lambda _, __, centre: centre
    )
    return {
        "group_around": staticmethod(as_group),
        "good_around": staticmethod(player_context.good_around),
        **{method.__name__: method for method in EFFECTS},
    }


def _listing(is_mobile: bool) -> Callable[[Relation, bool, UnstoredList, str], Primitive]:
    return site_lists.related_occupants if is_mobile else reference_types.related
