"""The words of the keyword `read_as`."""

import re

from pgg_abm.errors import InputError, suggest
from pgg_abm.spelling import spelled

WORDS = (
    "weighted",
    "unweighted",
    "undirected",
    "groups",
    "distinct",
    "header",
    "no-header",
    "verbatim",
)
ROLES = ("source", "target", "weight")  # A word such as source=2 gives a column one of these.

OPPOSED = (
    ("header", "no-header"),
    ("weighted", "unweighted"),
    ("weighted", "groups"),
    ("weighted", "distinct"),
)


def words_of(read_as: str) -> frozenset[str]:
    """Return the words in a value of the keyword `read_as`, and refuse unknown or opposed ones."""
    typed = re.sub(r"\s*=\s*", "=", read_as).replace(",", " ").split()
    words = {"=".join(map(as_word, word.split("=", 1))) for word in typed}
    columns: dict[str, str] = {}
    for word in sorted(words.difference(WORDS)):
        role, has_column, column = word.partition("=")
        if role not in ROLES:
            advice = suggest(role, ROLES if has_column else WORDS)
            raise InputError(f"{spelled('read_as', word)} is unknown. {advice}")
        if not column.strip("0") or re.search(r"=\s*-\d", read_as):
            raise InputError(
                f"{spelled('read_as', read_as)} names no column. Give its number from 1, as in "
                f"{role}=3, or its name."
                + " To keep the weights, the word is weighted."
                * (word == "weight")
            )
        if role in columns or column in columns.values():
            raise InputError(
                f"{spelled('read_as', read_as)} must give each of source, target and weight one "
                "column of its own."
            )
        columns[role] = column
    if ("source" in columns) != ("target" in columns):
        raise InputError(
            f"{spelled('read_as', read_as)} names the column of one node. Name both, as in "
            "source=2,target=3."
        )
    for one, other in OPPOSED:
        if {one, other} <= words:
            raise InputError(
                f"{spelled('read_as')} has both {one} and {other}. Keep one of the two."
            )
    return frozenset(words)


def as_word(name: str) -> str:
    """Reduce a name to what can be typed in `read_as`: lower case, with dashes between words."""
    return re.sub(r"[\W_]+", "-", name.lower()).strip("-")


def named_columns(words: frozenset[str]) -> dict[str, str]:
    """Return the name or number of the column that some words give each role."""
    return dict(word.split("=", 1) for word in words if "=" in word)
