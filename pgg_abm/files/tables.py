"""Delimited tables, in the dialects that people and spreadsheets write."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgg_abm.errors import InputError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import MAX_TEXT_BYTES, read_text

_NUMBER = re.compile(r"[-+]?(\d+\.?|\d*[.,]\d+)(e[-+]?\d+)?|[-+]?(inf|infinity|nan)", re.I)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's error values start with # too, but a row that holds one is no comment.
_COMMENT = re.compile(r'[ "]*(sep=|#(?!N/A|NV\b|#{4,}[,;\t]|[A-Z/0]+[!?]))')
_SAMPLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]
    width: int  # counts the empty cells at its end too


class Table:
    """A text file split at tabs, semicolons, commas, bars or spaces.

    Blank rows, # comments and empty columns at either edge are left out. Numbers may have a
    decimal comma wherever that cannot be mistaken for something else.
    """

    def __init__(self, path: PathLike, limit: int = MAX_TEXT_BYTES) -> None:
        self.path = path
        self._text = read_text(path, limit)
        self.line_count = self._text.count("\n")
        self.delimiter = self._find_delimiter()
        if next(self.rows(), None) is None:
            raise InputError(f"{path} holds no rows.")

    def rows(self) -> Iterator[Row]:
        margin = self._margin if self.delimiter != " " else 0
        for line, cells, width in self._split_rows():
            yield Row(line, cells[margin:], width - margin)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def number_text(self, cell: str, line: int) -> str:
        """Return a number with a decimal point, and any other cell as it is."""
        if not is_number(cell):
            return cell
        mark = "," if "," in cell else "."
        if mark == "." and self.delimiter == ",":
            return cell
        if _MAYBE_THOUSANDS.fullmatch(cell):
            marks = self._decimal_marks or ({"."} if self.delimiter != ";" else set())
            if marks != {mark}:
                raise self.error(
                    line,
                    f"{cell} could be a decimal or have a thousands separator. Write "
                    f"{cell.replace(mark, '')} or {cell.replace(mark, '.')}0.",
                )
        return cell.replace(",", ".")

    def numbers(self) -> tuple[list[str], list[int], NDArray[np.float64]]:
        """Read rows of numbers under an optional title and header: (header, lines, values)."""
        header: list[str] = []
        lines: list[int] = []
        rows: list[NDArray[np.float64]] = []
        for line, cells, _ in self.rows():
            if not rows and is_heading(cells):
                header = cells
                continue
            if rows and len(cells) != len(rows[0]):
                raise self.error(
                    line, f"this row has {len(cells)} values; line {lines[0]} has {len(rows[0])}."
                )
            for column, cell in enumerate(cells, 1):
                if not is_number(cell):
                    raise self.error(line, f"{show(cell)} in column {column} is not a number.")
            lines.append(line)
            rows.append(np.array([self.number_text(cell, line) for cell in cells], dtype=float))
        if not rows:
            raise InputError(f"{self.path} holds no rows of numbers.")
        return header, lines, np.array(rows)

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.StringIO(self._text), 1):
            if line.strip(' \t\n,;"|') and not _COMMENT.match(line):
                yield number, line.rstrip("\n").replace("\u2212", "-")

    def _split_rows(self) -> Iterator[Row]:
        for number, line in self._lines():
            if self.delimiter == " " and '"' not in line:
                cells = line.split()
            elif '"' not in line:
                cells = line.split(self.delimiter)
            else:
                reader = csv.reader(
                    [line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True
                )
                try:
                    cells = next(reader)
                except csv.Error as error:
                    raise self.error(number, f"{error}.") from None
            cells, width = [cell.strip() for cell in cells], len(cells)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(number, cells, width)

    @cached_property
    def _margin(self) -> int:
        """The number of empty columns on the left."""
        margin = None
        for _, cells, _ in self._split_rows():
            empty = next(column for column, cell in enumerate(cells) if cell)
            margin = empty if margin is None else min(margin, empty)
            if margin == 0:
                break
        return margin or 0

    def _find_delimiter(self) -> str:
        sample = [line for _, (_, line) in zip(range(_SAMPLE_LINES), self._lines(), strict=False)]
        # The first line may be a title, with punctuation of its own.
        body = [re.sub(r'"[^"]*"', "q", line) for line in sample[1:] or sample]
        votes = Counter(_delimiter_of(line) for line in body)
        del votes[""]
        if not votes:
            return _delimiter_of(sample[0]) if sample and len(sample) == 1 else "\t"
        return votes.most_common(1)[0][0]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that stand in numbers where they can only be decimal marks."""
        return {
            mark
            for _, cells, _ in self.rows()
            for cell in cells
            for mark in ".,"
            if mark in cell and is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
        }


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_heading(cells: list[str]) -> bool:
    """Tell a title or header from a row of numbers with a typing error in it."""
    words = sum(re.search(r"[^\W\d_]", cell) is not None and not is_number(cell) for cell in cells)
    return words > sum(map(is_number, cells))


def _delimiter_of(line: str) -> str:
    for delimiter in ";\t|":
        if delimiter in line.strip():
            return delimiter
    words = line.split()
    if len(words) > 1 and ("," not in line or all(map(is_number, words))):
        return " "
    return "," if "," in line else ""
