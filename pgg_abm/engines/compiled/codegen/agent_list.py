"""`model.agents` in compiled code, where players stand still."""

from llvmlite import ir
from numba.core import cgutils
from numba.core.base import BaseContext

from pgg_abm.compiler.effects import Effect, Verb
from pgg_abm.compiler.references import primitive
from pgg_abm.engines.compiled.codegen.kernel_context import INT64, KernelContext
from pgg_abm.engines.compiled.codegen.reference_types import (
    MODEL,
    PLAYER,
    UnstoredList,
    define_list,
    new_reference,
    one_by_one,
    register_struct,
    unpacked,
)
from pgg_abm.engines.data.relations import AGENTS


class _AgentList(UnstoredList):
    """All players, in their order."""


AGENT_LIST = _AgentList("agents", PLAYER)
register_struct(_AgentList, model=MODEL)


@primitive(AGENT_LIST, MODEL, effects=[Effect(Verb.FOLLOW, AGENTS)])
def all_agents(target: BaseContext, builder: ir.IRBuilder, model: ir.Value) -> ir.Value:
    """It stands for `model.agents`."""
    return cgutils.make_anonymous_struct(builder, [model])


def _context_of(builder: ir.IRBuilder, agents: ir.Value) -> KernelContext:
    return unpacked(builder, builder.extract_value(agents, 0))[0]


def _count(builder: ir.IRBuilder, agents: ir.Value) -> ir.Value:
    return _context_of(builder, agents).get("players")


def _agent(builder: ir.IRBuilder, agents: ir.Value, position: ir.Value) -> ir.Value:
    return new_reference(_context_of(builder, agents), position, INT64(0))


define_list(AGENT_LIST, _count, _agent, one_by_one(_count, _agent))
