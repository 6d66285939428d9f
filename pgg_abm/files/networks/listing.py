"""What a reader is given, the links that it lists, and the simple graph that is made of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgg_abm.errors import InputError, show
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.networks.read_as import OPPOSED, ROLES, WORDS, named_columns
from pgg_abm.files.text import at_line
from pgg_abm.spelling import spelled

MAX_DECLARED_NODES = 10**7  # in a format that numbers its nodes without listing them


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
    only there does an unused word cause a warning.
    """

    path: PathLike
    read_as: frozenset[str]
    is_playing_topology: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """The name or number of the column that the user gives each role."""
        return named_columns(self.read_as)

    @property
    def wants_groups(self) -> bool:
        """Whether the user says that this file lists groups."""
        return self.is_playing_topology and "groups" in self.read_as

    def with_words(self, *words: str) -> "NetworkFile":
        """Add words to `read_as`, in place of any that they contradict."""
        roles = {word.partition("=")[0] for word in words}
        opposed = {word for pair in OPPOSED if roles.intersection(pair) for word in pair}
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
        """Return a doubt if the user has given a role, or `distinct`, that is not `used`."""
        columns = self.columns
        unused = [f"{role}={columns[role]}" for role in ROLES if role in columns.keys() - used]
        unused += sorted(self.read_as & {"distinct"} - used)
        if not (unused and self.is_playing_topology):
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
