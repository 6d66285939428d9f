"""The state that a model class declares for each site, as attributes of a cell."""

from typing import Any

from mesa.discrete_space import Cell

from pgg_abm.engines.data.columns import Owner
from pgg_abm.engines.python.population import Population
from pgg_abm.errors import InputError

_PLACE = "__place__"  # Python reserves such names, so no user's field has it.
# Copying a cell sets these before the copy of its population is whole.
_SET_BY_COPIES = (*Cell.__slots__, "__class__")
_SET_LATE = ("empty", "_empty")  # On some cells, Mesa first sets these when an agent arrives.


class SiteState:
    """A base of a cell's class. `attach` connects such a cell to the columns."""

    def __getattr__(self, name: str) -> Any:
        population, site = vars(self).get(_PLACE, (None, 0))
        if population and _is_of_sites(population, name):
            return population.read(name, site)
        return object.__getattribute__(self, name)  # This raises the error that Python had.

    def __setattr__(self, name: str, value: Any) -> None:
        population, site = vars(self).get(_PLACE, (None, 0))
        if name in _SET_BY_COPIES:
            super().__setattr__(name, value)
        elif population and _is_of_sites(population, name):
            population.write(name, site, value)
        elif population and population.is_busy and not (hasattr(self, name) or name in _SET_LATE):
            settings = population.run.settings
            named = type(settings.model_class).__name__
            owner = named if settings.has_model_class else "a model class"
            raise InputError(
                f"{name} is not declared, so a cell cannot store it. Put `{name}: float = "
                f'state(0.0, per="site")` in {owner}.'
            )
        else:
            super().__setattr__(name, value)


def attach(cell: object, population: Population, site: int) -> None:
    """Let a cell whose class derives from `SiteState` stand for a site of a run."""
    vars(cell)[_PLACE] = population, site


def place_of(cell: object) -> tuple[Any, int]:
    """Return the population and the site that `attach` has given to a cell."""
    return vars(cell)[_PLACE]


def site_in(population: Population, cell: object) -> int | None:
    """Return the site for which a cell stands, or None if it is no cell of this population."""
    owner, site = getattr(cell, "__dict__", {}).get(_PLACE, (None, None))
    return site if owner is population else None


def _is_of_sites(population: Population, name: str) -> bool:
    column = population.run.columns.declared.get(name)
    return column is not None and column.owner is Owner.SITE
