"""Settings as plain data for a file to hold."""

from typing import Any

from pgg_abm.files.archive import can_store
from pgg_abm.game.initial import Given
from pgg_abm.game.named_starts import Placed
from pgg_abm.game.space.learning import LearningNetwork
from pgg_abm.game.space.networks import Network


def to_record(value: object) -> Any:
    """Return a keyword's value with a graph or an initial array spelt out."""
    if isinstance(value, Given):
        kind = "placed" if isinstance(value, Placed) else "given"
        return {"kind": kind, "strategies": value.strategies, "source": value.source}
    if isinstance(value, Network | LearningNetwork):
        nodes = value.nodes if can_store(value.nodes) else list(range(len(value.nodes)))
        record = {"nodes": nodes, "edges": value.edges, "source": value.source}
        if isinstance(value, Network):
            return {"kind": "network", **record, "spellings": value.spellings}
        return {"kind": "learning network", **record}
    return value


def from_record(value: Any) -> Any:
    """Return the value that `to_record` has spelt out."""
    kind = value.get("kind") if isinstance(value, dict) else None
    if kind in ("given", "placed"):
        return (Given if kind == "given" else Placed)(value["strategies"], value["source"])
    if kind == "network":
        return Network(value["nodes"], value["edges"], value["source"], value.get("spellings"))
    if kind == "learning network":
        return LearningNetwork(value["nodes"], value["edges"], value["source"])
    return value
