"""Short labels for the values of parameters. Values that differ get labels that differ."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FixedFormatter

_DIGITS = range(3, 18)  # Seventeen digits tell any two floats apart.
_ROUNDING = 0.1  # A label may be off by this share of the distance to the nearest other value.


class Labels:
    """Names the values in a table's columns, in the same way in all panels of a figure."""

    def __init__(self, table: pd.DataFrame, names: Iterable[str]) -> None:
        self._texts = {name: texts_of(table[name].dropna()) for name in names if name}

    def of(self, name: str, value: Hashable) -> str:
        """Return the label of a parameter's value, or say that the parameter does not apply."""
        return independent_of(name) if is_missing(value) else self._texts[name][value]

    def title(self, values: dict[str, Hashable]) -> str:
        """Return a panel's title, with a line for each parameter that applies."""
        given = {name: value for name, value in values.items() if not is_missing(value)}
        return "\n".join(f"{name} = {self.of(name, value)}" for name, value in given.items())

    def independence(self, rows: pd.DataFrame, names: Sequence[str]) -> list[str]:
        """Return lines that say which of a panel's rows lack one of its one or two parameters."""
        lines = []
        for name in names:
            lacking = rows[rows[name].isna()]
            if len(lacking) == len(rows):
                lines.append(independent_of(name))
                continue
            for other in (other for other in names if other != name):
                lines += [
                    f"{self._subject(other, value)} {independent_of(name)}"
                    for value in lacking[other].dropna().unique()
                ]
        return lines

    def _subject(self, name: str, value: Hashable) -> str:
        return self.of(name, value) if isinstance(value, str) else self.title({name: value})


def independent_of(name: str) -> str:
    """Return the words that mark runs to which a parameter does not apply."""
    return f"does not depend on {name}"


def is_missing(value: object) -> bool:
    """Say whether a cell is missing, as where a parameter does not apply. A tuple never is."""
    return pd.isna(value) is True


def name_ticks(axis: Axis, positions: Iterable[float], names: Iterable[str]) -> None:
    """Give an axis a named tick at each position."""
    axis.set_ticks(list(positions))
    axis.set_major_formatter(FixedFormatter(list(names)))


def texts_of(values: Iterable[Hashable]) -> dict[Hashable, str]:
    """Label each value. Numbers get enough digits, and absolute paths enough of their folders."""
    texts = {value: str(value) for value in values}
    numbers = sorted(it for it in texts if isinstance(it, int | float) and math.isfinite(it))
    gaps = np.diff([-math.inf, *numbers, math.inf])
    for number, gap in zip(numbers, np.minimum(gaps[:-1], gaps[1:]), strict=True):
        if isinstance(number, float):
            roundings = (f"{number:.{digits}g}" for digits in _DIGITS)
            texts[number] = next(
                it for it in roundings if abs(float(it) - number) <= _ROUNDING * gap
            )
    paths = {it: Path(it).parts for it in texts if isinstance(it, str) and Path(it).is_absolute()}
    for path, parts in paths.items():
        others = [other for other in paths.values() if other != parts]
        kept = 1
        while any(other[-kept:] == parts[-kept:] for other in others):
            kept += 1
        texts[path] = Path(*parts[-kept:]).as_posix()
    counts = Counter(texts.values())
    return {value: text if counts[text] == 1 else repr(value) for value, text in texts.items()}
