"""What figures with several panels share: how data is split among them, and their labels."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pgg_abm.errors import InputError
from pgg_abm.game.numerics import Array
from pgg_abm.plots import style
from pgg_abm.plots.labels import Labels
from pgg_abm.plots.targets import Layout

_OF_RUNS = ("collapsed", "capped", "extinct")  # A summary has the share of runs that ended so.
LABELS = style.LABELS | {"steps": "Steps"} | {name: f"Share {name}" for name in _OF_RUNS}
SHARES = ("cooperation", "cooperation_avg", *_OF_RUNS)
MAX_PANELS = 36


def is_share(measure: str) -> bool:
    """Say whether a measure lies between 0 and 1."""
    return measure in SHARES or measure.startswith("share_")


def name_of(measure: str) -> str:
    """Return a measure's name as an axis shows it."""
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
    labels = Labels(table, names)
    return [(labels.title(dict(zip(names, key, strict=True))), rows) for key, rows in groups]


def described(names: list[str]) -> str:
    """Say what the panels of `split` show, for a message."""
    return f"each value of {' and '.join(names)}" if names else "its only panel"


def set_title(axes: Axes, *lines: str) -> None:
    """Give a panel a title. If there is nothing to say, a title of the user's stays."""
    if title := "\n".join(filter(None, lines)):
        axes.set_title(title)


def levels_of(column: pd.Series) -> pd.Index:
    """Return a parameter's distinct values without gaps, sorted if they are numbers."""
    levels = pd.Index(column.dropna().unique(), tupleize_cols=False)
    return levels.sort_values() if levels.dtype.kind in "iuf" else levels


def layout_for(count: int) -> Layout:
    """Return a grid of `count` panels, or refuse more than `MAX_PANELS`."""
    if count > MAX_PANELS:
        raise InputError(
            f"This would take {count:,} panels; the limit is {MAX_PANELS}. Load or export the "
            "results, and plot a part of them."
        )
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    size = (6.0, 4.2) if count == 1 else (3.3 * columns + 1, 3.0 * rows + 0.3)
    return Layout(rows, columns, size, blank=range(count, rows * columns))


def evenly(count: int, most: int) -> list[int]:
    """Return at most `most` evenly spaced indices below `count`, with the first and last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def entries_of(name: str, column: Array, most: int) -> dict[str, Array]:
    """Return a column by its name, or the first entries of an array-valued one as `name[0, 1]`."""
    indices = itertools.islice(np.ndindex(column.shape[1:]), most)
    return {f"{name}{list(index) or ''}": column[(slice(None), *index)] for index in indices}


def is_spread_widely(values: Array) -> bool:
    """Say whether sorted, distinct values are better seen on a logarithmic axis."""
    if len(values) <= 2 or values[0] <= 0:
        return False
    return values[-1] > 8 * max(values[0], np.median(values) / 2)


def is_numeric(column: pd.Series) -> bool:
    """Say whether a column can go on a numeric axis, which infinity cannot."""
    return column.dtype.kind in "iuf" and not np.isinf(column).any()
