"""Making the players of a population, each with its context."""

from collections.abc import Iterator
from types import SimpleNamespace

from pgg_abm.engines.data.run import Run
from pgg_abm.engines.memory import bytes_for_agents, describe_population
from pgg_abm.engines.python.grids import make_grid
from pgg_abm.engines.python.player_context import PythonContext
from pgg_abm.engines.python.population import Population
from pgg_abm.errors import InputError
from pgg_abm.memory import require_memory
from pgg_abm.players.opting_in import CONTEXT
from pgg_abm.players.player import Player
from pgg_abm.spelling import by_place, spelled


def built(population: Population) -> Population:
    """Make a population's grid and players, unless they exist, and return it."""
    if population.grid is not None or population.is_complete:
        return population
    run, model = population.run, population.model
    if model is None:
        for player in _stand_ins(population.agent_class, run):
            _add(population, player)
    else:
        arrays = by_place(python=" and read arrays such as model.strategies", command="")
        require_memory(
            bytes_for_agents(run.settings),
            f"{describe_population(run.settings)} as Mesa agents",
            f"Use fewer players, or use {spelled('engine', 'fast')}{arrays}.",
        )
        population.grid, cells = make_grid(run.settings.topology, run.structure, model.random)
        for cell in cells:
            population.agent_class(model, cell)  # Mesa registers it, which calls `admit`.
    population.is_complete = True
    return population


def admit(population: Population, player: Player) -> None:
    """Take in a player that `built` is making, and refuse any other."""
    if population.grid is None or len(population.players) == len(population.run.strategies):
        raise InputError(
            "The model makes its own players, so you cannot add one. Give your class as "
            f"{spelled('agent_class')} instead."
        )
    _add(population, player)


def _add(population: Population, player: Player) -> None:
    player.__dict__[CONTEXT] = PythonContext(population, player, len(population.players))
    population.players.append(player)


def _stand_ins(cls: type[Player], run: Run) -> Iterator[Player]:
    """Yield players without a grid or a Mesa model, which have all that compiled code reads."""
    model, structure = _ModelView(run), run.structure
    for number, coordinate in enumerate(structure.of_players(structure.space.coordinates()), 1):
        player, cell = object.__new__(cls), SimpleNamespace(coordinate=coordinate)
        player.__dict__.update(model=model, unique_id=number, _mesa_cell=cell)
        yield player


class _ModelView:
    """It stands in for the model, with the attributes that compiled code knows."""

    def __init__(self, run: Run) -> None:
        vars(self).update(run.settings.keywords())
        self._run = run

    @property
    def steps(self) -> int:
        return self._run.step

    @property
    def cooperation(self) -> float:
        return self._run.cooperation

    def __getattr__(self, name: str) -> float:
        # A copy is asked for attributes before it has a run.
        names = self._run.measure_row.names if "_run" in vars(self) else ()
        if name not in names:
            raise AttributeError(name)
        return self._run.measures[names.index(name)]
