"""Groups in compiled code. A reference to one is laid out as a player's, with the group's index."""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from pgg_abm.compiler import linking
from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.references import primitive
from pgg_abm.compiler.texts import Implementation
from pgg_abm.compiler.versions import overloading
from pgg_abm.engines.compiled.codegen import kernel_context, site_lists
from pgg_abm.engines.compiled.codegen.kernel_context import INT64
from pgg_abm.engines.compiled.codegen.reference_types import (
    PLAYER,
    ROUTE,
    KernelReference,
    RelatedList,
    define_identity,
    define_related_list,
    length_of,
    neighbour_list,
    register_reference,
)
from pgg_abm.engines.compiled.pass_spec import Mode
from pgg_abm.engines.data.relations import Relation


class _GroupReference(KernelReference):
    has_length = True


GROUP, MOBILE_GROUP = _GroupReference("group"), _GroupReference("group of mobile players")
register_reference(_GroupReference)
GROUP_LIST = RelatedList("groups", GROUP)
MOBILE_GROUP_LIST = site_lists.SiteList("groups of mobile players", MOBILE_GROUP)


@primitive(PLAYER, KernelReference, effects=[Effect(Verb.SAME_OBJECT)])
def as_centre(target: BaseContext, builder: ir.IRBuilder, owner: ir.Value) -> ir.Value:
    """Return what stands for a group in the kernels, given that group or the player at its centre.

    On a hypergraph it raises for a player, which was not reached by the relation `GROUPS`.
    """
    relation = builder.lshr(
        builder.extract_value(owner, ROUTE), INT64(kernel_context.RELATION_SHIFT)
    )
    is_player = builder.icmp_signed("!=", relation, INT64(Relation.GROUPS.value))
    with cgutils.if_unlikely(
        builder, builder.and_(is_player, kernel_context.is_on(builder, Mode.IS_HYPERGRAPH))
    ):
        linking.target().call_conv.return_exc(builder)
    return owner


def _define_group(
    kind: KernelReference,
    listed: Callable[[ir.IRBuilder, ir.Value, Relation], ir.Value],
    count: Callable[[ir.IRBuilder, ir.Value], ir.Value],
) -> None:
    """Define `len` and comparisons for a type of group, given how to list and count its members."""
    define_identity(kind, follows=True)
    size_of = primitive(types.int64, kind)(
        lambda _, builder, group: count(builder, listed(builder, group, Relation.MEMBERS))
    ).function

    @overloading(len)
    def _len(group: types.Type) -> Implementation:
        return (lambda group: size_of(group)) if group == kind else None


_define_group(GROUP, neighbour_list, length_of)
_define_group(MOBILE_GROUP, site_lists.occupants, site_lists.count_members)
define_related_list(GROUP_LIST)
site_lists.define_site_list(MOBILE_GROUP_LIST)
