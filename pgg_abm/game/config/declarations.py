"""The model's own keywords, each declared once with its default, help text and limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pgg_abm.files.networks.read_as import WORDS
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.games import Game
from pgg_abm.game.initial import InitialState
from pgg_abm.game.measures import Measure
from pgg_abm.game.model_specs import ModelSpec
from pgg_abm.game.player_specs import PlayerSpec
from pgg_abm.game.rules import UpdateRule
from pgg_abm.game.schedules import SCHEDULES
from pgg_abm.game.space.learning import Learning
from pgg_abm.game.space.topologies import Topology
from pgg_abm.game.space.wide_lattices import MAX_REACH
from pgg_abm.parameters import declared, parameter

# These say how a run is computed and recorded; they never change its trajectory.
EXECUTION = ("engine", "threads", "record_every", "snapshot_every")


@dataclass(frozen=True)
class ModelKeywords:
    """A keyword that chooses a component brings in that component's fields as further keywords."""

    game: Game = parameter("continuous", "The game that is played")
    benefit: float = parameter(1.0, "Value b of the public good", low=0, high=1e9, slider=(0, 5))
    cost: float = parameter(0.1, "Cost c of a full contribution", low=0, high=1e9, slider=(0, 1))
    benefit_function: BenefitFunction = parameter(
        "sigmoid", "How a group's total becomes its public good: a name, or a file of points"
    )
    update_rule: UpdateRule = parameter("fermi", "How players change strategy")
    schedule: str = parameter(
        "synchronous",
        "Whether players update all at once, one at a time as they are drawn, or each once in a "
        "shuffled order",
        choices=tuple(SCHEDULES),
    )
    topology: Topology = parameter(
        "square", "Who plays with whom: a name, or a file of a network or of groups"
    )
    density: float = parameter(
        1.0,
        "Share of the sites that hold a player, on a lattice or with mobile players",
        low=0,
        high=1,
    )
    reach: int = parameter(
        1,
        "Number of links across which players on a lattice are neighbours, and share a group",
        low=1,
        high=MAX_REACH,
        slider=(1, 4),
    )
    learning_topology: Learning = parameter(
        "same", "Who learns from whom: a name or a network file"
    )
    read_as: str = parameter(
        "",
        f"How to read a network file: any of {', '.join(WORDS)}, and its columns by number or "
        "title, as in source=2,target=3,weight=4",
    )
    initial: InitialState = parameter(
        "uniform", "The strategies at step 0: a name, a number, a file, or shares"
    )
    agent_class: PlayerSpec = parameter("player", "The class of the players, by its name")
    model_class: ModelSpec = parameter("plain", "The class of the model, by its name")
    payoff_mode: str = parameter(
        "accumulated",
        "Whether a payoff is the sum or the mean over a player's groups, or from its own alone",
        choices=("accumulated", "averaged", "own-group"),
    )
    mutation_rate: float = parameter(
        0.0, "Chance of a mutation after each update", low=0, high=1, slider=(0, 0.1)
    )
    mutation: str = parameter(
        "uniform",
        "Whether a mutant's strategy is drawn afresh, or is a normal step from the old one",
        choices=("uniform", "gaussian"),
    )
    mutation_width: float = parameter(
        0.05, "Standard deviation of a gaussian mutation", low=0, high=1e9, slider=(0, 0.5)
    )
    measures: Sequence[Measure] = parameter(
        (), "Further measures to record, as names joined by commas"
    )
    engine: str = parameter(
        "auto",
        "Whether the steps run as compiled code or as Mesa agents. The choice auto compiles "
        "them unless your player cannot be compiled",
        choices=("auto", "fast", "agents"),
    )
    threads: int = parameter(
        1,
        "Number of threads for a large population under the synchronous schedule",
        low=1,
        high=1024,
    )
    record_every: int = parameter(
        1, "Steps between the rows that the data collector records", low=1, high=10**12
    )
    snapshot_every: int = parameter(
        0,
        "Steps between stored snapshots of the strategies, or 0 to store none",
        low=0,
        high=10**12,
    )


def default_of(name: str) -> Any:
    """Return the default of one of the model's own keywords."""
    return declared(ModelKeywords)[name].default


def is_default(name: str, value: object) -> bool:
    """Say whether a value is the plain default, without comparing an array or a graph with it."""
    return isinstance(value, str | float | int) and value == default_of(name)
