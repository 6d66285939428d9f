"""A CSV file of parameter points: a header of keywords, and a point on each row."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.tables import REMARK_TITLES, Row, Table, is_number
from pgg_abm.files.text import read_text
from pgg_abm.game.config.keywords import parse_keywords
from pgg_abm.model.model_files import located, spellings
from pgg_abm.parameters import fold

MAX_POINT_TABLE_BYTES = 64 * 2**20

_TITLE_ROWS = 10
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')


class PointTable:
    """The points in a CSV file. An empty cell leaves its parameter at the default."""

    def __init__(self, path: PathLike, max_points: int) -> None:
        # A spreadsheet puts quotes around a remark of several lines.
        text = read_text(path, MAX_POINT_TABLE_BYTES)
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
        self._table = Table(path, text=text)
        if self._table.line_count > max_points + _TITLE_ROWS:
            raise InputError(
                f"{path} has {self._table.line_count:,} lines; the limit is {max_points:,} points. "
                "Split it into several studies."
            )
        self._header = self._find_header()
        if len(self._header.cells) == self._header.width == 1 and self._table.delimiter == ",":
            self._table.delimiter = "\t"  # Under one heading a comma is a decimal mark.
        known = spellings()
        self._columns = [known.get(fold(cell), "") for cell in self._header.cells]
        self.names = list(filter(None, self._columns))
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise self._table.error(
                self._header.line, f"two columns are named {twice[0]}. Keep one."
            )
        self._length = sum(row.line > self._header.line for row in self._table.rows())
        if not self._length:
            raise InputError(f"{path} has a header but no points. Add a row for each point.")

    def __len__(self) -> int:
        return self._length

    def rows(self, model: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each row's file and line, as a message starts, and its keywords.

        `model` holds the study's other keywords, on which the meaning of a cell may depend.
        """
        table = self._table
        # A row may end before its remarks.
        needed = max(column for column, name in enumerate(self._columns, 1) if name)
        for line, cells, width in table.rows():
            if line <= self._header.line:
                continue
            if len(cells) > len(self._columns) or width < needed:
                raise table.error(
                    line,
                    f"this row has {width} cells under {len(self._columns)} headings. Give "
                    "each heading a cell, and use semicolons between decimal commas.",
                )
            pairs = zip(self._columns, cells, strict=False)
            texts = {name: table.number_text(cell, line) for name, cell in pairs if name and cell}
            try:
                values = parse_keywords(texts, model)
            except InputError as error:
                raise table.error(line, str(error)) from None
            origin = f"{table.path}, line {line}: "
            yield origin, {name: located(name, values[name], table.path) for name in values}

    def _find_header(self) -> Row:
        """Pass over titles: rows without a number or a keyword in them."""
        known = spellings()
        rows = self._table.rows()
        header = next(rows)
        for _, row in zip(range(_TITLE_ROWS), rows, strict=False):
            has_keyword = any(fold(cell) in known for cell in header.cells)
            is_wide_enough = len(header.cells) >= len(row.cells)
            if (has_keyword and is_wide_enough) or any(map(is_number, row.cells)):
                break
            header = row
        has_keyword = any(fold(cell) in known for cell in header.cells)
        for column, cell in enumerate(header.cells, 1):
            if fold(cell) not in known and not (has_keyword and fold(cell) in REMARK_TITLES):
                hint = (
                    "Start with a row of keywords."
                    if is_number(cell)
                    else f"To keep it as a column of remarks, name it {REMARK_TITLES[0]}. "
                    f"Otherwise remove or rename it. {suggest(cell, known)}"
                )
                raise self._table.error(
                    header.line, f"{show(cell)} in column {column} is not a parameter. {hint}"
                )
        return header
