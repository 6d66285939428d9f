"""Tables for other programs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pgg_abm.errors import InputError, import_extra
from pgg_abm.files.atomic import PathLike, atomic_path

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a DataFrame, without its index, as CSV or Parquet."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{path} must end in .csv or .parquet.")
    if suffix == ".csv":
        write_pages([table], path, overwrite=overwrite)
        return
    import_extra("pyarrow", "parquet")
    with atomic_path(path, overwrite=overwrite) as scratch:
        _one_type_each(table).to_parquet(scratch, index=False)


def write_pages(pages: Iterable[Any], path: PathLike, *, overwrite: bool = False) -> int:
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


def csv_text(table: Any) -> str:
    return _for_spreadsheets(table).to_csv(index=False, lineterminator="\n")


def _for_spreadsheets(table: Any) -> Any:
    return _map_text(table, _inert).rename(columns=_inert)


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, tuple):
        return str(list(value))
    return (
        "'" + value
        if isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA)
        else value
    )


def _one_type_each(table: Any) -> Any:
    """Parquet has no column of both names and numbers, such as `initial` can be."""
    mixed = [
        n for n in table if table[n].dtype == object and table[n].dropna().map(type).nunique() > 1
    ]
    return table.assign(**{name: table[name].map(str, na_action="ignore") for name in mixed})


def _map_text(table: Any, function: Any) -> Any:
    textual = [name for name in table if table[name].dtype.kind == "O"]
    return table.assign(**{name: table[name].map(function, na_action="ignore") for name in textual})
