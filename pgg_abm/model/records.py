"""Settings as plain data for a file to hold."""

from typing import Any

from pgg_abm.files.archive import can_store
from pgg_abm.game.initial import Given
from pgg_abm.game.named_starts import Placed
from pgg_abm.game.space.hypergraphs import Hypergraph, numbered_hypergraph
from pgg_abm.game.space.learning import LearningNetwork
from pgg_abm.game.space.networks import Network
from pgg_abm.game.space.topologies import Adjacency


def to_record(value: object) -> Any:
    """Return a keyword's value with a graph or an initial array spelt out."""
    if isinstance(value, Given):
        kind = "placed" if isinstance(value, Placed) else "given"
        return {"kind": kind, "strategies": value.strategies, "source": value.source}
    if not isinstance(value, Network | LearningNetwork | Hypergraph):
        return value
    nodes = value.nodes if can_store(value.nodes) else list(range(len(value.nodes)))
    record: dict[str, object] = {"nodes": nodes, "source": value.source}
    if isinstance(value, LearningNetwork):
        return {"kind": "learning network", **record, "edges": value.edges}
    record["spellings"] = value.spellings
    if isinstance(value, Hypergraph):
        return {"kind": "hypergraph", **record, "members": tuple(value.members)}
    weights = {} if value.weights is None else {"weights": value.weights}
    return {"kind": "network", **record, "edges": value.edges, **weights}


def from_record(value: Any) -> Any:
    """Return the value that `to_record` has spelt out."""
    kind = value.get("kind") if isinstance(value, dict) else None
    if kind in ("given", "placed"):
        return (Given if kind == "given" else Placed)(value["strategies"], value["source"])
    if kind == "network":
        return Network(
            value["nodes"],
            value["edges"],
            value["source"],
            value.get("spellings"),
            value.get("weights"),
        )
    if kind == "hypergraph":
        members = Adjacency(*value["members"])
        return numbered_hypergraph(value["nodes"], members, value["source"], value["spellings"])
    if kind == "learning network":
        return LearningNetwork(value["nodes"], value["edges"], value["source"])
    return value
