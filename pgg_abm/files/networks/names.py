"""Nodes from their names, in the players' order: by value if all are whole numbers, or as text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from pgg_abm.errors import InputError, show
from pgg_abm.files.networks.listing import Nodes, Source
from pgg_abm.files.tables import is_number

_PLAIN = re.compile(r"0|-?[1-9][0-9]{0,99}")
_WHOLE = re.compile(r"-?\d{1,100}(\.0*)?")
_SCIENTIFIC = re.compile(r"-?\d(?:\.(\d{1,99}))?e\+(\d\d)", re.I)  # as NumPy and R write numbers
# Leading zeros, or what may be a thousands separator.
_TELLING = re.compile(r"-?0\d+|-?[1-9]\d{0,2}\.000")
_EXACT_IN_A_FLOAT = 2**53


def numbered(numbers: Any) -> tuple[Nodes, Any]:
    """Return the nodes in an array of whole numbers, and each number's position among them."""
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > 2 * numbers.size:
        import pandas as pd

        positions, names = pd.factorize(numbers.ravel(), sort=True)
        return Nodes(names, {}), positions.reshape(numbers.shape)
    is_used, offsets = np.zeros(high - low + 1, dtype=bool), numbers - low if low else numbers
    is_used[offsets] = True
    places = np.cumsum(is_used, dtype=np.int32) - 1
    return Nodes(np.flatnonzero(is_used) + low, {}), places[offsets]


def verbatim(spellings: Sequence[str]) -> tuple[Nodes, Any]:
    """Return a node for each of some distinct names, and the position of each."""
    are_numbers = all(map(_PLAIN.fullmatch, spellings))
    names, positions = _sorted([int(it) for it in spellings] if are_numbers else spellings)
    return Nodes(names, {}), positions


def labelled(keys: Sequence[Any], labels: Sequence[Any]) -> tuple[Nodes, Any]:
    """Name nodes by their labels if each has its own, and otherwise by their keys."""
    texts = ["" if it is None else str(it) for it in labels]
    return verbatim(texts if all(texts) and len(set(texts)) == len(keys) else list(map(str, keys)))


def as_typed(
    spellings: Sequence[str], source: Source, line_of: Callable[[int], int], notes: list[str]
) -> tuple[Nodes, Any]:
    """As `verbatim`, for a table that people may have edited. `line_of` finds a spelling."""
    if "verbatim" in source.read_as:
        return verbatim(spellings)
    way_out = f"or give {source.keyword('verbatim')} to take each name as it is written"
    texts = [it if it.isascii() else unicodedata.normalize("NFKC", it) for it in spellings]
    numbers = []
    for text in texts:
        if (number := _whole_number(text)) is None:
            break
        numbers.append(number)

    def refuse_twins(keys: Sequence[Any], differ: Callable[[int, int], Any], how: str) -> None:
        first: dict[Any, int] = {}
        for place, key in enumerate(keys if len(set(keys)) < len(keys) else ()):
            if (twin := first.setdefault(key, place)) != place and differ(twin, place):
                raise source.error(
                    line_of(place),
                    f"the nodes {show(texts[twin])} and {show(texts[place])} differ only in {how}. "
                    f"Spell one node one way, {way_out}.",
                )

    if are_numbers := len(numbers) == len(texts):
        refuse_twins(numbers, lambda *two: any(_TELLING.fullmatch(texts[i]) for i in two), "zeros")
    elif sum(map(is_number, texts)) > len(texts) / 2:
        raise source.error(
            line_of(len(numbers)),
            f"{show(texts[len(numbers)])} stands among numbered nodes, and is no exact whole "
            f"number. Fix it, start a note with #, {way_out}.",
        )
    else:
        keys = [it.casefold().rstrip(".") for it in texts]
        refuse_twins(keys, lambda i, j: texts[i] != texts[j], "letter case or a full stop")
    names, positions = _sorted(numbers if are_numbers else texts)
    if len(names) < len(texts):
        notes.append(f"merged {len(texts):,} spellings into {len(names):,} names")
    written = {
        int(positions[place]): it
        for place, it in enumerate(spellings)
        if (it[:1] == "0" and it[1:].isdigit() if are_numbers else it is not texts[place])
    }
    return Nodes(names, written), positions


def _whole_number(text: str) -> int | None:
    if _WHOLE.fullmatch(text):
        return int(text.partition(".")[0])
    if not (parts := _SCIENTIFIC.fullmatch(text)):
        return None
    number, may_be_rounded = Decimal(text), parts[1] and len(parts[1]) < int(parts[2])
    is_exact = abs(number) < _EXACT_IN_A_FLOAT and number == int(number) and not may_be_rounded
    return int(number) if is_exact else None


def _sorted(names: Sequence[Any]) -> tuple[Any, Any]:
    if not names:
        raise InputError("topology has no edges. Give a graph with at least one.")
    ordered = sorted(set(names))
    places = dict(zip(ordered, range(len(ordered)), strict=True))
    positions = np.fromiter(map(places.__getitem__, names), np.int64, len(names))
    return np.array(ordered, dtype=object), positions
