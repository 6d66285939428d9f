"""What a reader is given, the links that it lists, and the simple graph that is made of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgg_abm.errors import InputError, show, suggest
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.text import at_line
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
MAX_DECLARED_NODES = 10**7  # in a format that numbers its nodes without listing them

_OPPOSED = (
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
    for one, other in _OPPOSED:
        if {one, other} <= words:
            raise InputError(
                f"{spelled('read_as')} has both {one} and {other}. Keep one of the two."
            )
    return frozenset(words)


def as_word(name: str) -> str:
    """Reduce a name to what can be typed in `read_as`: lower case, with dashes between words."""
    return re.sub(r"[\W_]+", "-", name.lower()).strip("-")


class Choice(NamedTuple):
    """One way to read a file: what it does, and the words that ask for it."""

    meaning: str
    words: tuple[str, ...]


class AmbiguityError(InputError):
    """A refusal that another way of reading the file may settle.

    `finding` says what is wrong, and `advice` is what to do if no choice is meant.
    """

    finding: str
    advice: str
    choices: list[Choice]


class NetworkFile(NamedTuple):
    """The file that is being read, and the words of `read_as` that say how to read it.

    The same words serve a model's other file. Only that of the population can hold groups, and
    only there is it a doubt if a word finds no use.
    """

    path: PathLike
    read_as: frozenset[str]
    is_population: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """The name or number of the column that the user gives each role."""
        return dict(word.split("=", 1) for word in self.read_as if "=" in word)

    @property
    def wants_groups(self) -> bool:
        """Whether the user says that this file lists groups."""
        return self.is_population and "groups" in self.read_as

    def with_words(self, *words: str) -> "NetworkFile":
        """Add words to `read_as`, in place of any that they contradict."""
        roles = {word.partition("=")[0] for word in words}
        opposed = {word for pair in _OPPOSED if roles.intersection(pair) for word in pair}
        columns = {word.partition("=")[2] for word in words}
        opposed |= {
            f"{role}={column}"
            for role, column in self.columns.items()
            if role in roles or column in columns
        }
        return self._replace(read_as=self.read_as.difference(opposed).union(words))

    def keyword(self, *words: str) -> str:
        """Spell the `read_as` that a message suggests: the present words and these."""
        order = (*WORDS, *ROLES)
        wanted = self.with_words(*words).read_as
        ordered = sorted(wanted, key=lambda word: order.index(word.partition("=")[0]))
        return spelled("read_as", ",".join(ordered))

    def doubts_on_unused(self, used: set[str]) -> list[str]:
        """Return a doubt if the user has named columns for other roles than those `used`."""
        columns = self.columns
        unused = [f"{role}={columns[role]}" for role in ROLES if role in columns.keys() - used]
        if not (unused and self.is_population):
            return []
        return [f"found no use for {','.join(unused)} in this file"]

    def error(self, line: int, cause: str) -> InputError:
        """Return an error that names the file, and the line unless that is 0."""
        return at_line(self.path, line, cause) if line else InputError(f"{self.path}: {cause}")

    def ambiguity(
        self, line: int, finding: str, advice: str = "", choices: Sequence[Choice] = ()
    ) -> AmbiguityError:
        """Return an error to whose `choices` a caller may add other ways to read the file."""
        finding = str(self.error(line, finding))
        error = AmbiguityError(f"{finding} {advice}".rstrip())
        error.finding, error.advice, error.choices = finding, advice, list(choices)
        return error

    def check_declared(self, line: int, nodes: int) -> None:
        """Refuse a stated number of nodes that is too large to allocate arrays for."""
        if nodes > MAX_DECLARED_NODES:
            raise self.error(
                line,
                f"it has {nodes:,} nodes; the limit is {MAX_DECLARED_NODES:,}. Give a smaller "
                "network.",
            )


class Nodes(NamedTuple):
    """The names of a file's nodes, in the order that the players will have."""

    names: np.ndarray  # They are sorted, and all integers or all text.
    spellings: dict[int, str]  # The file writes the names at these positions otherwise.

    def split(self, used: np.ndarray) -> tuple["Nodes", np.ndarray, np.ndarray]:
        """Return the nodes at the positions `used`, those among them, and the others' names."""
        is_used = np.zeros(len(self.names), dtype=bool)
        is_used[used.ravel()] = True
        if is_used.all():
            return self, used, self.names[:0]
        index = is_used.cumsum() - 1
        spellings = {int(index[at]): text for at, text in self.spellings.items() if is_used[at]}
        return Nodes(self.names[is_used], spellings), index[used], self.names[~is_used]


class WeightColumn(NamedTuple):
    """A column or an attribute that may hold the links' weights."""

    name: str  # This is what the file calls it, or else its number from 1.
    values: np.ndarray  # What is no number is NaN, and what is missing is 1.
    is_missing: np.ndarray | None = None
    may_be_missing: bool = False  # A link can lack an attribute, but an empty cell is a slip.

    def at(self, rows: np.ndarray) -> "WeightColumn":
        """Return the column with these rows."""
        is_missing = None if self.is_missing is None else self.is_missing[rows]
        return self._replace(values=self.values[rows], is_missing=is_missing)


@dataclass
class Listing:
    """Links as the file has them. A doubt is a note that deserves a warning."""

    nodes: Nodes
    ends: np.ndarray  # Each link has a pair of positions among the nodes.
    line_of: Callable[[int], int]  # It gives a link's line, or 0 if that is not known.
    kind: str  # This names the format in messages.
    weight_columns: list[WeightColumn] = field(default_factory=list)
    directed: np.ndarray | bool = False  # There is one flag for all links, or one for each.
    is_mirrored: bool = False  # The format lists each link both ways.
    said_directed: int = 0  # A comment on this line calls the graph directed; 0 if none does.
    used_roles: set[str] = field(default_factory=set)  # The user has named the columns of these.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def link(self, index: int) -> str:
        """Name a link by its two nodes, for a message."""
        one, other = self.nodes.names[self.ends[index]].tolist()
        return f"the link from {show(one)} to {show(other)}"


class Reading(NamedTuple):
    """A file's simple graph. `notes` and `doubts` say how it differs from what the file lists."""

    nodes: Nodes  # These have a link.
    edges: np.ndarray
    isolated: np.ndarray  # These are the names of the others.
    kind: str
    notes: list[str]
    doubts: list[str]
    weights: np.ndarray | None = None  # With `weighted`, there is one for each row of `edges`.


def first_on(line: int) -> str:
    """Return the words that follow a count to say where the first case is, if that is known."""
    return f", the first on line {line}" if line else ""


def simple_edges(ends: np.ndarray) -> np.ndarray:
    """Return each link once, with its lower end first, and all in order."""
    return edges_of(distinct(link_codes(ends)))


def link_codes(ends: np.ndarray) -> np.ndarray:
    """Pack each link into one integer, with its lower end in the upper 32 bits."""
    codes = np.minimum(*ends.T, dtype=np.int64)
    codes <<= 32
    codes |= np.maximum(*ends.T)
    return codes


def edges_of(codes: np.ndarray) -> np.ndarray:
    """Unpack what `link_codes` has packed."""
    edges = np.empty((len(codes), 2), dtype=np.uint32)
    edges[:, 0], edges[:, 1] = codes >> 32, codes
    return edges


def distinct(values: np.ndarray) -> np.ndarray:
    """Do as np.unique, which may hash, and then takes far longer on many values."""
    return values if (values[1:] > values[:-1]).all() else without_repeats(np.sort(values))


def without_repeats(ordered: np.ndarray) -> np.ndarray:
    """Return each value of a sorted array once."""
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]
