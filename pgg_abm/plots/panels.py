"""What the figures of a sweep share: its axes, their panels, and names for what they show."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pgg_abm.errors import InputError
from pgg_abm.plots import style

LABELS = style.LABELS | {"steps": "Steps", "collapsed": "Share collapsed", "capped": "Share capped"}
SHARES = ("cooperation", "cooperation_avg", "collapsed", "capped")
MAX_PANELS = 36


def is_share(measure: str) -> bool:
    return measure in SHARES or measure.startswith("share_")


def name_of(measure: str) -> str:
    if measure.endswith("_avg"):
        return f"{name_of(measure.removesuffix('_avg'))}, time average"
    if measure.startswith(("share_", "mean_")):
        return LABELS.get(measure, measure.replace("_", ": ", 1).capitalize())
    return LABELS.get(measure, measure.replace("_", " ").capitalize())


def varying(parameters: pd.DataFrame) -> list[str]:
    """Return the columns that vary, numeric ones with many values first."""
    counts = parameters.nunique()
    names = counts.index[counts > 1]
    return sorted(names, key=lambda name: (not is_numeric(parameters[name]), -counts[name]))


def split(table: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Return the rows for each panel, with its title."""
    groups = table.groupby(names, dropna=False, sort=False) if names else [((), table)]
    return [(title_of(dict(zip(names, key, strict=True))), rows) for key, rows in groups]


def title_of(values: dict[str, Any]) -> str:
    return "\n".join(f"{name} = {text_of(it)}" for name, it in values.items() if not is_gap(it))


def new_panels(count: int) -> tuple[Figure, list[Any]]:
    if count > MAX_PANELS:
        raise InputError(f"This would take {count:,} panels; the limit is {MAX_PANELS}.")
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    size = (6.0, 4.2) if count == 1 else (3.3 * columns + 1, 3.0 * rows + 0.3)
    figure, grid = style.new_figure(rows, columns, size)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def evenly(count: int, most: int) -> list[int]:
    """Return at most so many positions, the first and last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def is_spread_widely(values: Any) -> bool:
    """Say whether sorted, distinct values are better seen on a logarithmic axis."""
    return (
        len(values) > 2 and values[0] > 0 and values[-1] > 8 * max(values[0], np.median(values) / 2)
    )


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and not np.isinf(column).any()


def is_gap(value: Any) -> bool:
    return pd.isna(value) is True


def text_of(value: Any) -> str:
    if is_gap(value):
        return "n/a"
    if isinstance(value, float):
        return f"{value:.3g}"
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else str(value)
