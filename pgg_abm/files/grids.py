"""Files of strategies: a .npy array, or a table of numbers or names."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.tables import Table, is_heading, is_number
from pgg_abm.files.text import checked_file
from pgg_abm.parameters import fold

_PREAMBLE_ROWS = 10
_UNKNOWN = 255


def read_grid(path: PathLike, max_npy_bytes: int) -> np.ndarray:
    """Read continuous strategies. A table's are checked here, and an array's by the caller."""
    if _is_npy(path):
        return _read_npy(path, max_npy_bytes)
    table = Table(path)
    _, lines, grid = table.numbers()
    if not (grid.min() >= 0 and grid.max() <= 1):
        row, column = first_invalid(grid)
        raise table.error(
            lines[row],
            f"{grid[row, column]:g} in column {column + 1} is not a strategy from 0 to 1. Leave "
            "out row and column numbers. If your numbers have decimal commas, separate them with "
            "semicolons.",
        )
    return grid


def read_named_grid(path: PathLike, names: Sequence[str], max_npy_bytes: int) -> np.ndarray:
    """Read strategies that are all names, or all positions among them."""
    if _is_npy(path):
        return _read_npy(path, max_npy_bytes)
    table, positions = Table(path), {fold(name): index for index, name in enumerate(names)}
    head = [row.cells for row in itertools.islice(table.rows(), _PREAMBLE_ROWS)]
    if all(map(is_number, head[-1])) and not is_heading(head[-1]):
        return _read_positions(table, len(names))
    rows: list[bytes] = []
    for line, cells, _ in table.rows():
        found = [positions.get(fold(cell), _UNKNOWN) for cell in cells]
        is_like_a_row = len(cells) == len(head[-1]) and set(found) != {_UNKNOWN}
        if not (rows or is_like_a_row) and cells in head[:-1]:  # a title or a header
            continue
        if _UNKNOWN in found:
            cell = cells[column := found.index(_UNKNOWN)]
            fix = "Leave out row numbers." if is_number(cell) else suggest(cell, names)
            raise table.error(
                line, f"{show(cell)} in column {column + 1} is not a strategy of this game. {fix}"
            )
        if rows and len(found) != len(rows[0]):
            raise table.error(
                line,
                f"this row has {len(found)} strategies, but the first row has {len(rows[0])}. "
                "Give every row the same length.",
            )
        rows.append(bytes(found))
    return np.frombuffer(b"".join(rows), dtype=np.int8).reshape(len(rows), -1)


def _read_positions(table: Table, count: int) -> np.ndarray:
    _, lines, grid = table.numbers()
    if (wrong := ~np.isin(grid, range(count))).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise table.error(
            lines[row],
            f"{grid[row, column]:g} in column {column + 1} is not the number of a strategy. Give "
            f"whole numbers from 0 to {count - 1}, and leave out row and column numbers.",
        )
    return grid


def _is_npy(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".npy"


def _read_npy(path: PathLike, limit: int) -> np.ndarray:
    file = checked_file(path, limit)
    try:
        # Mapping checks the stated shape against the file's length before any allocation.
        return np.lib.format.open_memmap(file, mode="r")
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers: {error}. Write it again with numpy.save."
        ) from None


def first_invalid(strategies: np.ndarray) -> tuple[int, ...]:
    """Return the index of the first value that is NaN or outside [0, 1]. There must be one."""
    valid = (strategies >= 0) & (strategies <= 1)
    return tuple(map(int, np.unravel_index(valid.argmin(), valid.shape)))
