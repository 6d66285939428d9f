"""Which rows of a table of runs are the replicates of one point.

Users join the tables of several stores and add columns, so the table itself has to tell.
"""

import re
import warnings
from collections.abc import Collection

import pandas as pd

from pgg_abm.errors import InputError, counted
from pgg_abm.sweeps.store import OUTCOME

_DECIMALS = 9  # The last digits of one run's means differ between processors.
_ROW_NUMBERS = re.compile(r"index|level_0|Unnamed: [\d.]+")
_KEEP_APART = (
    'To keep stores apart, label them: pd.concat([one.assign(store="a"), other.assign(store="b")]).'
)


def point_numbers(runs: pd.DataFrame, parameters: list[str]) -> pd.Series:
    """Number the points in the order in which they first appear."""
    if not parameters:
        return pd.Series(0, runs.index)
    return runs.groupby(parameters, dropna=False, sort=False, observed=True).ngroup()


def varying_among_replicates(
    runs: pd.DataFrame, parameters: list[str], added: Collection[str]
) -> list[str]:
    """Tell which added columns hold a result of each run, and not a parameter or a store's label.

    Each store numbers its replicates 0, 1, ... So where two stores are joined, replicate 0 occurs
    twice at a point, and a label has at most two values there. A column with more is a result.
    """
    if not added or "replicate" not in runs or runs.empty:
        return []
    runs = runs.drop_duplicates()
    points, stores = point_numbers(runs, parameters), _repeats(runs, parameters).max()
    values = {name: _most_values(runs[name], points) for name in added}
    labels = [name for name in added if values[name] <= stores]
    # A result may have few values too, so a label must tell runs apart that nothing else does.
    for name in [name for name in reversed(labels) if values[name] > 1]:
        others = [label for label in labels if label != name]
        repeats = _repeats(runs, [*parameters, *labels])
        is_label = len(repeats) > len(_repeats(runs, [*parameters, *others]))
        # A yes or no can tell some runs apart by chance, so it has to pass a further test.
        may_be_chance = runs[name].isin((0, 1)).all() and repeats.max() > 1
        if not is_label or (may_be_chance and not _fits_whole_stores(runs, [*parameters, name])):
            labels = others
        elif may_be_chance or is_row_number(name):
            warnings.warn(
                f"The column {name} is taken for a label, and keeps rows apart. If it is one, make "
                "it text. If it is a result, start its name with mean_. Otherwise drop it.",
                stacklevel=4,
            )
    return [name for name in added if name not in labels]


def is_joined_parameter(
    runs: pd.DataFrame, parameters: list[str], name: str, is_declared: bool
) -> bool:
    """Say whether a column that is named like a measure is a parameter of a later store.

    pandas puts a column that the first store lacks at the right end, among the measures. Each value
    of a parameter has a whole set of replicates, which shows only if there are several.
    """
    if "replicate" not in runs or runs[name].notna().all() or runs[name].isna().all():
        return False
    runs, columns = runs.dropna(subset=name), [*parameters, name]
    replicates = runs["replicate"].groupby(point_numbers(runs, columns)).nunique()
    is_swept = _most_values(runs[name], point_numbers(runs, parameters)) > 1
    return is_swept and (is_declared or replicates.min() > 1) and _fits_whole_stores(runs, columns)


def is_row_number(column: str) -> bool:
    """Say whether a column has a name that pandas gives to a table's former index."""
    return bool(_ROW_NUMBERS.fullmatch(str(column)))


def warn_of_split_points(runs: pd.DataFrame, parameters: list[str], unknown: list[str]) -> None:
    """Warn if an `unknown` parameter has more values at a point than a label could have."""
    if not unknown or "replicate" not in runs or runs.empty:
        return
    others = [name for name in parameters if name not in unknown]
    points, stores = point_numbers(runs, others), _repeats(runs, others).max()
    if splitting := [name for name in unknown if _most_values(runs[name], points) > stores]:
        warnings.warn(
            f"The column {splitting[0]} stands among the parameters and keeps rows apart, though "
            "it differs among replicates. If it is a result, move it to the table's right end.",
            stacklevel=3,
        )


def _repeats(runs: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Count the rows that agree in these columns and in the replicate."""
    return point_numbers(runs, [*columns, "replicate"]).value_counts()


def _fits_whole_stores(runs: pd.DataFrame, columns: list[str]) -> bool:
    """Say whether the rows that agree in these columns could be all the runs of some stores.

    A store that has a replicate has all earlier ones, so no replicate occurs more often than those.
    """
    counts = pd.crosstab(point_numbers(runs, columns).to_numpy(), runs["replicate"].to_numpy())
    return not (counts.diff(axis=1) > 0).any(axis=None)


def _most_values(column: pd.Series, points: pd.Series) -> int:
    return column.groupby(points).nunique(dropna=False).max()


def refuse_mixed_lengths(runs: pd.DataFrame, points: pd.Series) -> None:
    """Raise InputError if the runs of one point were made with different limits on their steps.

    The runs of one study that were cut off all took its length, and no other took longer.
    """
    steps, reasons = runs["steps"], runs["stop_reason"]
    for limit in ("steps", "max_steps"):
        length = steps.where(reasons == limit).groupby(points).transform("min")
        is_open_ended = reasons.isin(("stationary", "max_steps")) & (limit == "steps")
        is_foreign = (steps > length) | (is_open_ended & length.notna())
        if is_foreign.any():
            row = is_foreign.idxmax()
            is_cut_off = reasons[row] in ("steps", "max_steps")
            other = f"{reasons[row]}={steps[row]:,.0f}" if is_cut_off else "another length"
            raise InputError(
                f"One point has runs that were made with {limit}={length[row]:,.0f} and with "
                f"{other}, which cannot be pooled. {_KEEP_APART}"
            )


def without_repeats(runs: pd.DataFrame, points: pd.Series, further: list[str]) -> pd.DataFrame:
    """Keep one row of each run, with any `further` measure that one of its rows has."""
    if "seed" not in runs:
        return runs
    keys = pd.DataFrame({"point": points, "seed": runs["seed"]}).dropna()
    keys = keys[keys.duplicated(keep=False)]
    if keys.empty:
        return runs
    identity = point_numbers(keys, ["point", "seed"])
    rows = runs.loc[keys.index, [*OUTCOME, *further]]
    differs = rows.round(_DECIMALS).groupby(identity).transform("nunique") > 1
    ends_otherwise = differs[list(OUTCOME)].any(axis=1)
    if conflicts := [name for name in further if differs[name][~ends_otherwise].any()]:
        raise InputError(
            f"One run has two values of {conflicts[0]}, so its stores measured it in different "
            f"ways. {_KEEP_APART}"
        )
    if ends_otherwise.any():
        warnings.warn(
            "Some runs of one point share a seed but end differently. They are pooled, though "
            f"their code or settings must differ and they are not independent. {_KEEP_APART}",
            stacklevel=3,
        )
    identity = identity[~ends_otherwise]
    repeated = identity.index[identity.duplicated()]
    if repeated.empty:
        return runs
    warnings.warn(
        f"Left out {counted(len(repeated), 'row')} whose run is in the table already. To count "
        "every row, as in a resample, drop the seed column.",
        stacklevel=3,
    )
    merged = runs.loc[identity.index, further].groupby(identity).transform("first")
    return runs.fillna(merged).drop(repeated)
