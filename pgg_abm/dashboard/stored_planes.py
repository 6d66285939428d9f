"""The planes in a sweep's results, each with the boundaries that were found in it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pgg_abm.dashboard.heat_maps import Axis
from pgg_abm.dashboard.limits import CAPS
from pgg_abm.dashboard.menus import Menu
from pgg_abm.dashboard.planes import Plane
from pgg_abm.errors import InputError, counted
from pgg_abm.files.networks.read_as import words_of
from pgg_abm.game.config.declarations import EXECUTION, default_of
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.settings import Settings
from pgg_abm.legacy.keywords import OMITTED_AT_DEFAULT
from pgg_abm.plots.labels import is_missing
from pgg_abm.plots.phases import Boundaries, boundaries_in, fixed_parameters
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import parameters_of, summarise

_MAX_CELLS = 2500
_MAX_SLICES = 200
_MAX_NOTES = 3


class StoredSweep:
    """A sweep's summary and boundaries. `numeric` names the parameters that can be axes."""

    def __init__(self, folder: str, menu: Menu) -> None:
        try:
            self._summary = summary = summarise(folder)
            with stores.reading(folder) as store:
                boundaries = store.boundaries()
        except OSError as error:
            raise InputError(str(error)) from None
        self.folder, self._menu, self._defaults = folder, menu, resolve({})
        self._searched = {boundary["along"] for boundary in boundaries}
        self._boundaries = [boundary for boundary in boundaries if boundary["value"] is not None]
        self._not_found = [boundary for boundary in boundaries if boundary["value"] is None]
        self._parameters = [name for name in parameters_of(summary) if name not in EXECUTION]
        counts = summary[self._parameters].nunique()
        numeric = [name for name in self._parameters if summary[name].dtype.kind in "iuf"]
        self.numeric = sorted(numeric, key=lambda name: (name not in self._searched, -counts[name]))
        if len(numeric) < 2 or counts[numeric].max() < 2:
            raise InputError("The sweep must have finished runs at two values of a number.")
        after = summary.columns[summary.columns.get_loc("runs") + 1 :]
        errors = {f"{name}_se" for name in after}
        self.measures = tuple(name for name in after if name not in errors)

    def slices(self, names: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return the points of each plane of two parameters by its name, the fullest first."""
        others = [name for name in self._parameters if name not in names]
        points = self._summary.dropna(subset=list(names))
        if points.empty:
            raise InputError(f"No run has both {' and '.join(names)}.")
        varying = [name for name in others if points[name].nunique(dropna=False) > 1]
        groups = points.groupby(varying, dropna=False, sort=False) if varying else [((), points)]
        slices = {}
        for key, rows in sorted(groups, key=lambda group: -len(group[1]))[:_MAX_SLICES]:
            pairs = zip(varying, key, strict=True)
            label = ", ".join(f"{name} {text_of(at)}" for name, at in pairs if not is_missing(at))
            slices[label or "all"] = rows
        return slices

    def plane(self, names: Sequence[str], rows: pd.DataFrame) -> Plane:
        """Return the plane of one slice's rows, or refuse one with too many cells to draw."""
        if len(rows) > _MAX_CELLS:
            raise InputError(
                f"The plane has {len(rows):,} cells; the page draws {_MAX_CELLS:,}. Use "
                "pgg-abm plot."
            )
        records = {(row[names[0]], row[names[1]]): row for row in rows.to_dict("records")}
        axes = [Axis(key, rows[key].tolist(), is_searched=key in self._searched) for key in names]
        plane = Plane(axes, list(records), lambda point: self._settings(records[point]))
        plane.results, plane.boundaries = records, boundaries_in(rows, names, self._boundaries)
        plane.notes = _notes_on(boundaries_in(rows, names, self._not_found), names)
        plane.has_extinction = bool("extinct" in rows and (rows["extinct"] == 1).any())
        plane.predict()
        plane.refusal = ""  # A point that cannot be opened here says so when it is picked.
        return plane

    def _settings(self, record: dict[str, Any]) -> Settings:
        """Go through the menu, so that a store opens no other file. A large lattice is shrunk."""
        values = {name: record[name] for name in self._parameters if not is_missing(record[name])}
        for name in values.keys() & {"size", "players"}:
            if isinstance(values[name], int | float):
                values[name] = min(values[name], CAPS[name])
        omitted = [name for name in OMITTED_AT_DEFAULT if values.get(name) == default_of(name)]
        texts = {name: text_of(value) for name, value in values.items() if name not in omitted}
        named = {name: self._menu.name_for(name, text) for name, text in texts.items()}
        opening = self._menu.opening
        if named != texts and words_of(named.pop("read_as", "")) != words_of(opening.read_as):
            raise InputError("Its network was read with another read_as than the dashboard's.")
        return self._menu.changed(self._defaults, named)


def _notes_on(not_found: Boundaries, names: Sequence[str]) -> list[str]:
    """Say where a search has found no boundary, and why."""
    notes = []
    for search in not_found[:_MAX_NOTES]:
        fixed = fixed_parameters(search)
        held = (name for name in names if name != search["along"] and name in fixed)
        where = "".join(f" at {name} {text_of(fixed[name])}" for name in held)
        notes.append(f"No boundary was found{where}. {search['note']}")
    more = len(not_found) - len(notes)
    return notes + [f"Nor was one found on {counted(more, 'further line')}."] * bool(more)
