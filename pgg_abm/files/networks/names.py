"""Nodes from their names, in the players' order: by value if all are integers, or else as text."""

import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from pgg_abm.errors import InputError, show
from pgg_abm.files.networks.listing import NetworkFile, Nodes
from pgg_abm.files.tables import is_number

_PLAIN = re.compile(r"0|-?[1-9][0-9]{0,99}")
_INTEGER = re.compile(r"-?\d{1,100}(\.0*)?")
_SCIENTIFIC = re.compile(r"-?\d(?:\.(\d{1,99}))?e\+(\d\d)", re.I)  # as NumPy and R write numbers
# Leading zeros may tell two nodes apart, and so may zeros after a thousands separator.
_MEANINGFUL_ZEROS = re.compile(r"-?0\d+|-?[1-9]\d{0,2}\.000")
_ESCAPED = re.compile(r"'[=+@-]")  # Our own CSV files keep a spreadsheet from running such a name.
_EXACT_IN_A_FLOAT = 2**53


def numbered(numbers: np.ndarray) -> tuple[Nodes, np.ndarray]:
    """Return the nodes in an array of integers, and each number's position among them."""
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > 2 * numbers.size:
        import pandas as pd

        positions, names = pd.factorize(numbers.ravel(), sort=True)
        return Nodes(names, {}), positions.reshape(numbers.shape)
    is_used, offsets = np.zeros(high - low + 1, dtype=bool), numbers - low if low else numbers
    is_used[offsets] = True
    position_of = np.cumsum(is_used, dtype=np.int32) - 1
    return Nodes(np.flatnonzero(is_used) + low, {}), position_of[offsets]


def verbatim(spellings: Sequence[str]) -> tuple[Nodes, np.ndarray]:
    """Return a node for each of some distinct names, and the position of each."""
    are_numbers = all(map(_PLAIN.fullmatch, spellings))
    names, positions = _sorted([int(text) for text in spellings] if are_numbers else spellings)
    return Nodes(names, {}), positions


def labelled(keys: Sequence[object], labels: Sequence[object]) -> tuple[Nodes, np.ndarray]:
    """Name nodes by their labels if each has its own, and otherwise by their keys."""
    texts = ["" if label is None else str(label) for label in labels]
    return verbatim(texts if all(texts) and len(set(texts)) == len(keys) else list(map(str, keys)))


def as_typed(
    spellings: Sequence[str], file: NetworkFile, line_of: Callable[[int], int], notes: list[str]
) -> tuple[Nodes, np.ndarray]:
    """Do as `verbatim` for a table that people may have edited, so that 7 and 7.0 are one node.

    Names that may be slips for one another are refused. `line_of` gives the line of a spelling.
    """
    if "verbatim" in file.read_as:
        return verbatim(spellings)
    way_out = f"or give {file.keyword('verbatim')} to take each name as it is written"
    spellings = [text[1:] if _ESCAPED.match(text) else text for text in spellings]
    texts = [text if text.isascii() else unicodedata.normalize("NFKC", text) for text in spellings]
    numbers = []
    for text in texts:
        if (number := _as_int(text)) is None:
            break
        numbers.append(number)

    def refuse_twins(keys: Sequence[object], differ: Callable[[str, str], bool], how: str) -> None:
        """Refuse two texts with the same key, if they `differ` in a way that may be meant."""
        first: dict[object, int] = {}
        for index, key in enumerate(keys if len(set(keys)) < len(keys) else ()):
            twin = first.setdefault(key, index)
            if twin != index and differ(texts[twin], texts[index]):
                raise file.error(
                    line_of(index),
                    f"the nodes {show(texts[twin])} and {show(texts[index])} differ only in "
                    f"{how}. If they are one node, spell it in one way, {way_out}.",
                )

    if are_numbers := len(numbers) == len(texts):
        refuse_twins(numbers, lambda *twins: any(map(_MEANINGFUL_ZEROS.fullmatch, twins)), "zeros")
    elif sum(map(is_number, texts)) > len(texts) / 2:
        raise file.ambiguity(
            line_of(len(numbers)),
            f"{show(texts[len(numbers)])} stands among numbered nodes, and is not an exact whole "
            "number.",
            f"Correct it, start the line with # if it is a comment, {way_out}.",
        )
    else:
        keys = [text.casefold().rstrip(".") for text in texts]
        refuse_twins(keys, operator.ne, "letter case or a full stop")
    names, positions = _sorted(numbers if are_numbers else texts)
    if len(names) < len(texts):
        notes.append(f"merged {len(texts):,} spellings into {len(names):,} names")
    written = {
        int(positions[index]): typed
        for index, typed in enumerate(spellings)
        if (typed[:1] == "0" and typed[1:].isdigit() if are_numbers else typed is not texts[index])
    }
    return Nodes(names, written), positions


def _as_int(text: str) -> int | None:
    """Return the integer that a text spells exactly, as 7.0 and 7e+00 do, or else None."""
    if _INTEGER.fullmatch(text):
        return int(text.partition(".")[0])
    if not (parts := _SCIENTIFIC.fullmatch(text)):
        return None
    number, may_be_rounded = Decimal(text), parts[1] and len(parts[1]) < int(parts[2])
    is_exact = abs(number) < _EXACT_IN_A_FLOAT and number == int(number) and not may_be_rounded
    return int(number) if is_exact else None


def _sorted(names: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    if not names:
        raise InputError("The network has no edges. Give a graph with at least one.")
    ordered = sorted(set(names))
    position_of = dict(zip(ordered, range(len(ordered)), strict=True))
    positions = np.fromiter(map(position_of.__getitem__, names), np.int64, len(names))
    return np.array(ordered, dtype=object), positions
