"""Delimited tables, in the dialects that people and spreadsheets write."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgg_abm.errors import InputError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import MAX_TEXT_BYTES, at_line, numbered_lines, read_text

REMARK_TITLES = ("notes", "note", "remarks", "remark", "comments", "comment")

_NUMBER = re.compile(r"[-+]?(\d+\.?|\d*[.,]\d+)(e[-+]?\d+)?|[-+]?(inf|infinity|nan)", re.I)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's error values start with # too, but a row that holds one is no comment.
_COMMENT = re.compile(r'[ "]*(sep=|#(?!N/A|NV\b|#{4,}[,;\t]|[A-Z/0]+[!?]))')
_SAMPLE_LINES = 200


class Row(NamedTuple):
    """The stripped cells of a line, without empty ones at its end. Lines count from 1."""

    line: int
    cells: list[str]
    width: int  # This counts the empty cells at the row's end too.


class Table:
    """A text file split at tabs, semicolons, commas, bars or spaces.

    Blank rows, # comments and empty columns at either edge are left out. Numbers may have a
    decimal comma wherever that cannot be mistaken for something else.
    """

    def __init__(self, path: PathLike, limit: int = MAX_TEXT_BYTES, text: str = "") -> None:
        """`text` is that of the file, if it has been read."""
        self.path = path
        self.text = (text or read_text(path, limit)).replace("\u2212", "-")
        self.delimiter = self._find_delimiter()
        if next(self.rows(), None) is None:
            raise InputError(f"{path} holds no rows. Check that the whole file was saved.")

    @property
    def line_count(self) -> int:
        """The number of line breaks, which bounds the number of rows without splitting any."""
        return self.text.count("\n")

    @cached_property
    def margin(self) -> int:
        """The number of empty columns on the left."""
        margin = None
        for _, cells, _ in self._split_rows() if self.delimiter != " " else ():
            empty = next(column for column, cell in enumerate(cells) if cell)
            margin = empty if margin is None else min(margin, empty)
            if margin == 0:
                break
        return margin or 0

    def rows(self) -> Iterator[Row]:
        """Yield the rows, title and header included. Each call splits the text anew."""
        margin = self.margin
        for line, cells, width in self._split_rows():
            yield Row(line, cells[margin:], width - margin)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the lines that are neither blank nor comments, with their numbers."""
        for number, line in numbered_lines(self.text):
            if line.strip(' \t,;"|') and not self.is_comment(line):
                yield number, line

    def is_comment(self, line: str) -> bool:
        """Say whether a line is a # comment, or the `sep=` line that Excel reads."""
        return _COMMENT.match(line) is not None

    def split(self, number: int, line: str) -> list[str]:
        """Return a line's cells, with quotes honoured. `number` is the line's, for an error."""
        if '"' not in line:
            return line.split(None if self.delimiter == " " else self.delimiter)
        reader = csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True)
        try:
            return next(reader)
        except csv.Error as error:
            raise self.error(
                number, f"this line cannot be split into cells: {error}. Check its quotes."
            ) from None

    def error(self, line: int, cause: str) -> InputError:
        """Return an error that names the file and a line, for the caller to raise."""
        return at_line(self.path, line, cause)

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
                    line,
                    f"this row has {len(cells)} values; line {lines[0]} has {len(rows[0])}. "
                    "Give every row the same length.",
                )
            for column, cell in enumerate(cells, 1):
                if not is_number(cell):
                    raise self.error(
                        line,
                        f"{show(cell)} in column {column} is not a number. Correct it, or start "
                        "the line with # if it is a comment.",
                    )
            lines.append(line)
            rows.append(np.array([self.number_text(cell, line) for cell in cells], dtype=float))
        if not rows:
            raise InputError(
                f"{self.path} holds no rows of numbers. Check that it is the right file."
            )
        return header, lines, np.array(rows)

    def _split_rows(self) -> Iterator[Row]:
        for number, line in self.lines():
            cells = [cell.strip() for cell in self.split(number, line)]
            width = len(cells)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(number, cells, width)

    def _sample(self) -> list[str]:
        return [line for _, line in islice(self.lines(), _SAMPLE_LINES)]

    def _find_delimiter(self) -> str:
        sample = self._sample()
        # The first line may be a title, with punctuation of its own.
        body = [re.sub(r'"[^"]*"', "q", line) for line in sample[1:] or sample]
        votes = Counter(_delimiter_of(line) for line in body)
        del votes[""]
        if not votes:
            return (len(sample) == 1 and _delimiter_of(sample[0])) or "\t"
        return votes.most_common(1)[0][0]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that this file uses somewhere where they can only be decimal marks."""
        return {
            mark
            for _, cells, _ in self.rows()
            for cell in cells
            for mark in ".,"
            if mark in cell and is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
        }


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with a decimal point or comma. NaN and infinity count."""
    return _NUMBER.fullmatch(cell) is not None


def as_number(cell: str) -> float:
    """Read a cell that passes `is_number`, where a comma can only be a decimal mark."""
    return float(cell.replace(",", "."))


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
