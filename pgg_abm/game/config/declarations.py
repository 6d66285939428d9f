"""The model's own keywords, each declared once with its default, help text and limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pgg_abm.files.networks.listing import WORDS
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.games import Game
from pgg_abm.game.initial import InitialState
from pgg_abm.game.measures import Measure
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.rules import UpdateRule
from pgg_abm.game.schedules import SCHEDULES
from pgg_abm.game.space.learning import Learning
from pgg_abm.game.space.topologies import Topology
from pgg_abm.parameters import declared, parameter

# These say how a run is computed and recorded; they never change its trajectory.
EXECUTION = ("engine", "threads", "record_every", "snapshot_every")


@dataclass(frozen=True)
class ModelKeywords:
    """A keyword that chooses a component brings in that component's fields as further keywords."""

    game: Game = parameter("continuous", "What is played, by its name")
    benefit: float = parameter(1.0, "Value b of the public good", low=0, high=1e9, slider=(0, 5))
    cost: float = parameter(0.1, "Cost c of a full contribution", low=0, high=1e9, slider=(0, 1))
    benefit_function: BenefitFunction = parameter(
        "sigmoid", "What a group makes of its total: a name or a file of points"
    )
    update_rule: UpdateRule = parameter("fermi", "How players change strategy")
    schedule: str = parameter(
        "synchronous",
        "Update all players at once, or one at a time",
        choices=tuple(SCHEDULES),
    )
    topology: Topology = parameter("square", "Who plays with whom: a name or a network file")
    density: float = parameter(1.0, "Share of a lattice's sites that hold a player", low=0, high=1)
    learning_topology: Learning = parameter(
        "same", "Who learns from whom: a name or a network file"
    )
    read_as: str = parameter("", f"How to take a network file: any of {', '.join(WORDS)}")
    initial: InitialState = parameter(
        "uniform", "Strategies at step 0: a name, number, file or shares"
    )
    agent_class: PlayerSpec = parameter("player", "The class of the players, by its name")
    payoff_mode: str = parameter(
        "accumulated",
        "Sum a player's payoffs over its groups, average them, or count only the group it centres",
        choices=("accumulated", "averaged", "own-group"),
    )
    mutation_rate: float = parameter(
        0.0, "Chance of a mutation after each update", low=0, high=1, slider=(0, 0.1)
    )
    mutation: str = parameter(
        "uniform",
        "A mutant's strategy: drawn afresh, or a normal step from the old one",
        choices=("uniform", "gaussian"),
    )
    mutation_width: float = parameter(
        0.05, "Standard deviation of a gaussian mutation", low=0, high=1e9, slider=(0, 0.5)
    )
    measures: Sequence[Measure] = parameter((), "Further measures, by name and joined by commas")
    engine: str = parameter(
        "auto",
        "Compiled loops or Mesa agents; auto is fast unless your player is not compiled",
        choices=("auto", "fast", "agents"),
    )
    threads: int = parameter(
        1,
        "Threads for a large population under the synchronous schedule",
        low=1,
        high=1024,
    )
    record_every: int = parameter(1, "Steps between recorded rows", low=1, high=10**12)
    snapshot_every: int = parameter(
        0, "Steps between stored snapshots; 0 stores none", low=0, high=10**12
    )


def default_of(name: str) -> Any:
    """Return the default of one of the model's own keywords."""
    return declared(ModelKeywords)[name].default


def is_default(name: str, value: object) -> bool:
    """Say whether a value is the plain default, without comparing an array or a graph with it."""
    return isinstance(value, str | float | int) and value == default_of(name)
