"""The planes in a sweep's results, each with the boundaries that were found in it."""

from collections.abc import Sequence
from typing import Any

from pgg_abm.dashboard.heat_maps import Axis, Point
from pgg_abm.dashboard.menus import CAPS, Menu
from pgg_abm.dashboard.planes import Plane
from pgg_abm.errors import InputError
from pgg_abm.game.config.declarations import EXECUTION, default_of
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.settings import Settings
from pgg_abm.legacy.keywords import OMITTED_AT_DEFAULT
from pgg_abm.plots.panels import is_gap
from pgg_abm.plots.phases import of_line
from pgg_abm.sweeps import store as stores
from pgg_abm.sweeps.results import parameters_of, summarise

_MAX_CELLS = 2500
_MAX_SLICES = 200


class StoredSweep:
    def __init__(self, folder: str, menu: Menu) -> None:
        try:
            self._summary = summary = summarise(folder)
            with stores.reading(folder) as store:
                findings = store.boundaries()
        except OSError as error:
            raise InputError(str(error)) from None
        self.folder, self._menu, self._defaults = folder, menu, resolve({})
        self._searched = {it["along"] for it in findings}
        self._findings = [it for it in findings if it["value"] is not None]
        self._parameters = [it for it in parameters_of(summary) if it not in EXECUTION]
        counts = summary[self._parameters].nunique()
        numeric = [it for it in self._parameters if summary[it].dtype.kind in "iuf"]
        self.numeric = sorted(numeric, key=lambda it: (it not in self._searched, -counts[it]))
        if len(numeric) < 2 or counts[numeric].max() < 2:
            raise InputError("The sweep must have finished runs at two values of a number.")
        after = summary.columns[summary.columns.get_loc("runs") + 1 :]
        self.measures = tuple(it for it in after if it.removesuffix("_se") not in {*after} - {it})

    def slices(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the points of each plane of two parameters by its name, the fullest first."""
        others = [it for it in self._parameters if it not in names]
        points = self._summary.dropna(subset=list(names))
        if points.empty:
            raise InputError(f"No run has both {' and '.join(names)}.")
        varying = [it for it in others if points[it].nunique(dropna=False) > 1]
        groups = points.groupby(varying, dropna=False, sort=False) if varying else [((), points)]
        return {
            ", ".join(
                f"{name} {text_of(it)}"
                for name, it in zip(varying, key, strict=True)
                if not is_gap(it)
            )
            or "all": rows
            for key, rows in sorted(groups, key=lambda it: -len(it[1]))[:_MAX_SLICES]
        }

    def plane(self, names: Sequence[str], rows: Any) -> Plane:
        if len(rows) > _MAX_CELLS:
            raise InputError(
                f"The plane has {len(rows):,} cells; the page draws {_MAX_CELLS:,}. Use "
                "pgg-abm plot."
            )
        records = {(it[names[0]], it[names[1]]): it for it in rows.to_dict("records")}
        axes = [Axis(it, rows[it].tolist(), is_searched=it in self._searched) for it in names]

        def settings_at(point: Point) -> Settings:
            return self._settings(records[point])

        plane = Plane(axes, list(records), settings_at)
        plane.results = records
        plane.findings = [
            it for it in self._findings if it["along"] in names and of_line(rows, it).any()
        ]
        plane.predict()
        plane.refusal = ""  # a point that cannot be opened here says so when it is picked
        return plane

    def _settings(self, record: dict[str, Any]) -> Settings:
        """By texts, so that a store opens no other file. A large lattice opens smaller."""
        values = {name: record[name] for name in self._parameters if not is_gap(record[name])}
        for name in values.keys() & {"size", "players"}:
            if isinstance(values[name], int | float):
                values[name] = min(values[name], CAPS[name])
        unsaid = [it for it in OMITTED_AT_DEFAULT if values.get(it) == default_of(it)]
        texts = {name: text_of(it) for name, it in values.items() if name not in unsaid}
        return self._menu.changed(self._defaults, texts)
