"""Export of tables as CSV or Parquet. In CSV, text is escaped so that no spreadsheet runs it."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pgg_abm.errors import InputError, import_extra
from pgg_abm.files.atomic import PathLike, atomic_path

if TYPE_CHECKING:
    import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: "pd.DataFrame", path: PathLike, *, overwrite: bool = False) -> None:
    """Write a DataFrame, without its index, as CSV or Parquet."""
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        write_pages([table], path, overwrite=overwrite)
    elif suffix == ".parquet":
        import_extra("pyarrow", "parquet")
        with atomic_path(path, overwrite=overwrite) as scratch:
            _one_type_each(table).to_parquet(scratch, index=False)
    else:
        raise InputError(f"{path} must end in .csv or .parquet.")


def write_pages(pages: Iterable["pd.DataFrame"], path: PathLike, *, overwrite: bool = False) -> int:
    """Write DataFrames with the same columns as one CSV file, and return the number of rows."""
    count = 0
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        for number, page in enumerate(pages):
            _for_spreadsheets(page).to_csv(
                file, header=not number, index=False, lineterminator="\n"
            )
            count += len(page)
    return count


def csv_text(table: "pd.DataFrame") -> str:
    """Return what `write_table` would write to a CSV file."""
    return _for_spreadsheets(table).to_csv(index=False, lineterminator="\n")


def _for_spreadsheets(table: "pd.DataFrame") -> "pd.DataFrame":
    textual = [name for name in table if table[name].dtype.kind == "O"]
    escaped = {name: table[name].map(_escaped, na_action="ignore") for name in textual}
    return table.assign(**escaped).rename(columns=_escaped)


def _escaped(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, tuple):
        return str(list(value))
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA)
    return f"'{value}" if is_formula else value


def _one_type_each(table: "pd.DataFrame") -> "pd.DataFrame":
    """Parquet has no column of both names and numbers, such as `initial` can be."""
    objects = [name for name in table if table[name].dtype == object]
    mixed = [name for name in objects if table[name].dropna().map(type).nunique() > 1]
    return table.assign(**{name: table[name].map(str, na_action="ignore") for name in mixed})
