"""What a brush can do to the sites under it."""

from collections.abc import Callable

from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.layers import numbers_of_sites
from pgg_abm.engines.data import occupancy
from pgg_abm.engines.data.columns import OCCUPIED, Columns
from pgg_abm.game.numerics import Array
from pgg_abm.game.strategies import EMPTY

NO_BRUSH, REMOVE = "(no brush)", "(remove players)"
SITE_PREFIX = "site: "
_LEVELS = tuple(f"{tenths / 10:g}" for tenths in range(11))


def brushes_for(frame: LiveFrame) -> tuple[str, ...]:
    """Name what can be painted: strategies, the removal of mobile players, and sites' state."""
    strategies = frame.settings.strategy_space.names or _LEVELS
    fields = (SITE_PREFIX + label for label in numbers_of_sites(frame.columns))
    return (NO_BRUSH, *strategies, *[REMOVE] * frame.structure.is_mobile, *fields)


def edit_by(brush: str, value: float, frame: LiveFrame, sites: Array) -> Callable[[Columns], bool]:
    """Return what paints some sites, and says whether that has changed anything.

    A strategy puts a new mobile player on each empty site. `value` is for the state of sites.
    """

    def remove(columns: Columns) -> bool:
        taken = sites[columns.arrays[OCCUPIED][sites]].tolist()
        for site in taken:
            occupancy.remove(columns, site)
        return bool(taken)

    def set_state(columns: Columns) -> bool:
        label = brush.removeprefix(SITE_PREFIX)
        name, view = label.partition("[")[0], numbers_of_sites(columns)[label]
        is_whole = view.dtype.kind != "f" and value.is_integer()
        is_flag = view.dtype.kind == "b" and value in (0, 1)
        number = bool(value) if is_flag else int(value) if is_whole else value
        return _assign(view, sites, columns.declared[name].domain.checked(number, label))

    def set_strategy(columns: Columns) -> bool:
        free = sites[~columns.arrays[OCCUPIED][sites]].tolist() if frame.structure.is_mobile else []
        for site in free:
            occupancy.add(columns, site)
        rows = frame.structure.rows_at_sites[sites]
        strategy = frame.settings.strategy_space.read(brush, "brush")
        return _assign(columns.strategies, rows[rows != EMPTY], strategy) or bool(free)

    if brush in frame.settings.strategy_space.names or brush in _LEVELS:
        return set_strategy
    return remove if brush == REMOVE else set_state


def _assign(array: Array, indices: Array, value: float) -> bool:
    is_change = bool((array[indices] != value).any())
    array[indices] = value
    return is_change
