"""A table of links, split into columns: by pandas where that is sure to agree with Table."""

import contextlib
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.networks.listing import NetworkFile
from pgg_abm.files.tables import Row, Table, is_number
from pgg_abm.files.text import numbered_lines

if TYPE_CHECKING:
    import pandas as pd

HEAD_ROWS = 10  # A title and a header lie within these.

_SPREAD_ROWS = 2000
_PERCENT = re.compile(r" *%([%\s]|$)")
_NUMBERED = re.compile(r"^\s?\d+[\s,;]+\d", re.M)
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b")
_HASHTAG = re.compile(r'[ "]*#[^#\s]')
_TUPLES = re.compile(r"\([^()]*\)|\S+")  # NetworkX names the nodes of a grid like (0, 1)
_NOT_DELIMITED = re.compile(r"\{.*|^ *\([^()]*\) \([^()]*\)|\s# .*")
_SAVETXT = re.compile(rb"(\d\.\d{18}e\+\d\d[ ,;\t])+\d\.\d{18}e\+\d\d\n")
_CHUNK_BYTES = 2**18  # This many stay in the processor's cache.
_ODD_SPACE = re.compile(r"[^\S \t\n]")
_QUOTED_START = re.compile(r'"[^\n]*"\s*\n"')  # R quotes the titles and the names of the rows.


class LinkTable(Table):
    """A Table that also knows KONECT's % comments, and NetworkX's tuples and attributes."""

    def __init__(self, file: NetworkFile, text: str) -> None:
        self.file = file
        self.konect = found[1] if (found := _KONECT.match(text)) else ""  # its kind of network
        self._is_numbered = _NUMBERED.search(text[: 2**16]) is not None
        super().__init__(file.path, text=text)
        self.head = list(islice(self.rows(), HEAD_ROWS))

    def is_comment(self, line: str) -> bool:
        """A line of % may be a comment too. With read_as='verbatim', one like #name is none."""
        if super().is_comment(line):
            return not ("verbatim" in self.file.read_as and _HASHTAG.match(line))
        # Where nodes are named by words, a line of two words may be a link from the node %.
        return bool(_PERCENT.match(line)) and (self._is_numbered or len(line.split()) != 2)

    def split(self, number: int, line: str) -> list[str]:
        """A tuple such as (0, 1) is one cell, and a quote that is not closed is refused."""
        if self.delimiter == " " and line.startswith("("):
            return _TUPLES.findall(line)
        cells = super().split(number, line)
        if line.count('"') % 2 and '"' not in "".join(cells) and not self.is_comment(line):
            raise self.error(number, "a quote is not closed. Keep each row on one line.")
        return cells

    def add_title_of_row_names(self) -> None:
        """R's `write.table` starts each row with its name in quotes, and gives that no title."""
        header, *rows = self.head
        are_longer = rows and all(len(row.cells) == len(header.cells) + 1 for row in rows)
        if are_longer and len(header.cells) > 1 and _QUOTED_START.match(self.text):
            self.head[0] = Row(header.line, ["", *header.cells], header.width + 1)

    def row(self, position: int) -> Row:
        """Return the row at a position. This splits all rows above it, so it is for messages."""
        return next(islice(self.rows(), position, None))

    def spread_rows(self, start: int) -> list[list[str]]:
        """Return the cells of rows from all parts of the text, beginning with the row `start`."""
        text, offset, rows = self.text, self._offset_of(start), []
        step = (len(text) - offset) // _SPREAD_ROWS
        step *= step > len(self.head[start].cells) * 8  # A short text is taken whole.
        while offset < len(text):
            line = text[offset : text.find("\n", offset) % (len(text) + 1)]
            if not self.is_comment(line):
                with contextlib.suppress(InputError):
                    cells = [cell.strip() for cell in self.split(0, line)][self.margin :]
                    while cells and not cells[-1]:
                        cells.pop()
                    rows += [cells] * bool(cells)
            offset = text.find("\n", offset + step) + 1 or len(text)
        return rows

    def exact(self, cell: str, line: Callable[[], int]) -> str:
        """Do as `number_text`, but look for the cell's line only if the cell is refused."""
        with contextlib.suppress(InputError):
            return self.number_text(cell, 0)
        return self.number_text(cell, line())

    def comments(self, start: int) -> Iterator[tuple[int, str]]:
        """Yield the comments with their line numbers, quickly if none is below the row `start`."""
        offset = self._offset_of(start)
        text = self.text if _may_hold_comments(self.text, offset) else self.text[:offset]
        return ((number, line) for number, line in numbered_lines(text) if self.is_comment(line))

    def columns(self, start: int, most: int, ends: tuple[int, int]) -> list[np.ndarray]:
        """Return the rows from `start` on as arrays. The last of `most` holds all further cells.

        An array holds text, or numbers; but at the `ends`, numbers only if they are plain.
        """
        return self._by_pandas(start, most, ends) or self._row_by_row(start, most)

    def _row_by_row(self, start: int, most: int) -> list[np.ndarray]:
        columns: list[list[str]] = []
        known: dict[str, str] = {}  # so that each name is held once
        for count, (_, cells, _) in enumerate(islice(self.rows(), start, None)):
            if len(cells) > most:
                cells[most - 1 :] = [" ".join(cells[most - 1 :])]
            while len(columns) < len(cells):
                columns.append([""] * count)
            cells += [""] * (len(columns) - len(cells))
            for column, cell in zip(columns, cells, strict=True):
                column.append(known.setdefault(cell, cell))
        return [np.array(column, dtype=object) for column in columns]

    def _by_pandas(self, start: int, most: int, ends: tuple[int, int]) -> list[np.ndarray] | None:
        """Return None wherever pandas might split or read the rows otherwise than Table does."""
        offset, first = self._offset_of(start), self.head[start]
        body = self.text[offset:]
        if _may_hold_comments(self.text, offset):
            body = "\n".join(line for number, line in self.lines() if number >= first.line)
        by_space = self.delimiter == " "
        is_odd = by_space and ('"' in body or "(" in body or _has_odd_space(body))
        if is_odd or self.margin or not max(ends) < len(first.cells) <= most or "\ufeff" in body:
            return None
        raw = (body if body.endswith("\n") else body + "\n").encode()
        are_digits = all(first.cells[end].isdecimal() for end in ends) and not _has_padding(raw)
        are_floats = "verbatim" not in self.file.read_as and _is_savetxt(raw)
        frame = self._parsed(raw, () if are_digits or are_floats else ends)
        if frame is not None and are_floats:
            _floats_to_ints(frame, ends)
        if frame is not None and not _are_names(frame, ends):
            frame = self._parsed(raw, ends)
        if frame is None or ('"' in body and len(frame) != body.rstrip("\n").count("\n") + 1):
            return None
        is_padded = not by_space and (" " in body or "\t" in body or _has_odd_space(body))
        columns = [_as_array(frame[name], is_padded) for name in frame]
        lacks_an_end = any(columns[end].dtype == object and not columns[end].all() for end in ends)
        return None if len(columns) > most or lacks_an_end else columns

    def _parsed(self, raw: bytes, as_text: tuple[int, ...]) -> "pd.DataFrame | None":
        import pandas as pd

        sep = r"\s+" if self.delimiter == " " else self.delimiter
        dtype: object = dict.fromkeys(as_text, object)
        options = {"header": None, "na_filter": False, "skipinitialspace": True, "engine": "c"}
        if "weighted" in self.file.read_as:
            options |= _exact_floats()
            if self.delimiter == ";" and b"." in raw:  # There, 1.234 may be a whole number.
                dtype = object
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # of a column whose type changes on the way
                return pd.read_csv(io.BytesIO(raw), sep=sep, dtype=dtype, **options)
        except (ValueError, OverflowError, csv.Error, Warning):
            return None

    def _offset_of(self, position: int) -> int:
        """Return where in the text one of the rows of `head` begins."""
        offset = 0
        for _ in range(self.head[position].line - 1):
            offset = self.text.index("\n", offset) + 1
        return offset

    def _sample(self) -> list[str]:
        lines = [_NOT_DELIMITED.sub(_placeholder, line).strip(" ") for line in super()._sample()]
        # Some files of KONECT mix tabs and spaces.
        text = "\n".join(lines)
        is_mixed = " " in text and "," not in text and all(map(is_number, text.split()))
        return [line.replace("\t", " ") for line in lines] if is_mixed else lines


@cache
def _exact_floats() -> dict[str, str]:
    """Return the option that older pandas needs to get the last digit right. Newer warns of it."""
    import pandas as pd

    hard = 0.1 + 0.2
    is_exact = pd.read_csv(io.StringIO(repr(hard)), header=None).iloc[0, 0] == hard
    return {} if is_exact else {"float_precision": "round_trip"}


def _placeholder(found: re.Match[str]) -> str:
    """Replace text whose spaces and commas must not count towards the choice of a delimiter."""
    return "a b" if found[0].endswith(")") else ""


def _may_hold_comments(text: str, offset: int) -> bool:
    return any(text.find(mark, offset) >= 0 for mark in "#%=")  # the last as in sep=


def _has_odd_space(text: str) -> bool:
    if text.isascii():
        return any(space in text for space in "\v\f\x1c\x1d\x1e\x1f")
    return _ODD_SPACE.search(text) is not None


def _has_padding(raw: bytes) -> bool:
    """Say whether a number may begin with a plus or a needless zero, which pandas would drop."""
    if b"+" in raw or (b"-" in raw and b"-0" in raw) or re.match(rb"0\d", raw):
        return True
    content = np.frombuffer(raw, np.uint8)
    for start in range(0, len(raw), _CHUNK_BYTES):
        chunk = content[start : start + _CHUNK_BYTES + 2]
        is_digit = chunk - ord("0") < 10
        starts_number = ~is_digit[:-2] & (chunk[:-2] != ord("."))
        if (starts_number & (chunk[1:-1] == ord("0")) & is_digit[2:]).any():
            return True
    return False


def _is_savetxt(raw: bytes) -> bool:
    """Say whether all lines have NumPy's default form, which spells each number in one way."""
    if not (line := _SAVETXT.match(raw)) or len(raw) % line.end():
        return False
    lines = np.frombuffer(raw, np.uint8).reshape(-1, line.end())
    marks = np.flatnonzero(lines[0] - ord("0") >= 10)
    return bool((lines[:, marks] == lines[0, marks]).all())


def _are_names(frame: "pd.DataFrame", ends: tuple[int, int]) -> bool:
    are_text = all(frame[end].dtype == object and isinstance(frame[end][0], str) for end in ends)
    return are_text or all(frame[end].dtype == np.int64 for end in ends)


def _floats_to_ints(frame: "pd.DataFrame", ends: tuple[int, int]) -> None:
    for end in ends:
        values = frame[end].to_numpy()
        if values.dtype == float and values.max() < 2**40 and (values == values.round()).all():
            frame[end] = values.astype(np.int64)


def _as_array(column: "pd.Series", is_padded: bool) -> np.ndarray:
    import pandas as pd

    is_text = column.dtype.kind == "O" and isinstance(column.iloc[0], str)
    if column.dtype.kind in "iuf" or (is_text and not is_padded):
        return column.to_numpy()
    codes, cells = pd.factorize(column)
    return np.array([str(cell).strip() for cell in cells.tolist()], dtype=object)[codes]
