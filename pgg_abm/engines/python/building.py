"""Making the players of a population, each with its context."""

from collections.abc import Iterator
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import mesa
from mesa.discrete_space import Cell

from pgg_abm.engines.data.run import Run
from pgg_abm.engines.memory import bytes_for_agents, describe_population
from pgg_abm.engines.python.grids import make_grid
from pgg_abm.engines.python.mobile_context import MobileColumnChoiceContext, MobileContext
from pgg_abm.engines.python.mobile_grids import GridRNG
from pgg_abm.engines.python.mobile_population import MobilePopulation
from pgg_abm.engines.python.player_context import ColumnChoiceContext, PythonContext
from pgg_abm.engines.python.population import Population
from pgg_abm.engines.python.sites import SiteState, attach
from pgg_abm.errors import InputError
from pgg_abm.game.config.collisions import POPULATION
from pgg_abm.memory import require_memory
from pgg_abm.players.opting_in import CONTEXT
from pgg_abm.players.player import Player
from pgg_abm.spelling import by_place, spelled


def new_population(run: Run, model: mesa.Model | None) -> Population:
    """Return a population of the kind that a run needs, as yet without players."""
    if run.structure.is_mobile:
        return MobilePopulation(run, model, _make_mobile_player)
    return Population(run, model)


def built(population: Population) -> Population:
    """Make a population's grid and players, unless they exist, and return it."""
    if population.grid is not None or population.is_complete:
        if population.link_view and population.link_view.is_blank:
            population.show_links_of(None)
        return population
    run, model = population.run, population.model
    if model:
        arrays = by_place(python=" and read arrays such as model.strategies", command="")
        require_memory(
            bytes_for_agents(run.settings),
            f"{describe_population(run.settings)} as Mesa agents",
            f"Use fewer players, or use {spelled('engine', 'fast')}{arrays}.",
        )
    if isinstance(population, MobilePopulation):
        population.grid, population.cells = make_grid(population, GridRNG(population))
        population.follow_columns()
    elif model is None:
        for player in _stand_ins(population):
            _add(population, player)
    else:
        population.grid, cells = make_grid(population, model.random)
        population.show_links_of(None)
        for cell in cells:
            population.agent_class(model, cell)  # Mesa registers it, which calls `admit`.
    population.is_complete = True
    return population


def admit(population: Population, player: Player) -> None:
    """Take in a player that `built` is making, or any mobile one, and refuse any other."""
    if isinstance(population, MobilePopulation) and type(player) is population.agent_class:
        has_column = built(population).run.settings.has_model_class
        context_class = MobileColumnChoiceContext if has_column else MobileContext
        player.__dict__[CONTEXT] = context_class(population, player)
    elif isinstance(population, MobilePopulation):
        raise InputError(
            f"All players of this model are of the class {population.agent_class.__name__}, so "
            f"you cannot add a {type(player).__name__}. Tell players apart by a field of state."
        )
    elif population.grid is None or len(population.players) == len(population.run.strategies):
        raise InputError(
            "The model makes its own players, so you cannot add one. Give your class as "
            f"{spelled('agent_class')} instead."
        )
    else:
        _add(population, player)


def _make_mobile_player(population: MobilePopulation, cell: Cell) -> Player:
    if population.model:
        return population.agent_class(population.model, cell)
    player = object.__new__(population.agent_class)
    player.__dict__["model"] = _ModelView(population)
    admit(population, player)
    player.cell = cell
    return player


def _add(population: Population, player: Player) -> None:
    shares_choices = population.opted_in and population.run.settings.has_model_class
    context_class = ColumnChoiceContext if shares_choices else PythonContext
    player.__dict__[CONTEXT] = context_class(population, player, len(population.players))
    population.players.append(player)


def _stand_ins(population: Population) -> Iterator[Player]:
    """Yield players without a grid or a Mesa model, which have all that compiled code reads."""
    model, structure = _ModelView(population), population.run.structure
    for index, coordinate in enumerate(structure.of_players(structure.space.coordinates())):
        player, cell = object.__new__(population.agent_class), _CellView(coordinate=coordinate)
        attach(cell, population, population.site_of(index))
        player.__dict__.update(model=model, unique_id=index + 1, _mesa_cell=cell)
        yield player


class _CellView(SiteState, SimpleNamespace):
    """It stands in for a cell."""


class _ModelView:
    """It stands in for the model, with the attributes that compiled code knows."""

    def __init__(self, population: Population) -> None:
        vars(self).update(_population=population, _run=population.run)

    @property
    def steps(self) -> int:
        return self._run.step

    @property
    def cooperation(self) -> float:
        return self._run.cooperation

    @cached_property
    def agents(self) -> tuple[Player, ...]:
        return tuple(self._population.players)

    def __getattr__(self, name: str) -> Any:
        if "_run" not in vars(self):  # A copy is asked for attributes before it has a run.
            raise AttributeError(name)
        settings, names = self._run.settings, self._run.measure_row.names
        if name in self._run.columns.separate:
            return self._population.read(name, 0)
        if name in settings.keyword_names:
            return (
                settings.values_of_numbers if name in settings.numbers else settings.keywords()
            )[name]
        if settings.is_mobile and name in ("grid", POPULATION):
            return self._population.grid if name == "grid" else self._run.living
        if name not in names:
            raise AttributeError(name)
        return self._run.measures[names.index(name)]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._run.columns.separate:
            self._population.write(name, 0, value)
        else:
            super().__setattr__(name, value)
