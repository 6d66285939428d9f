"""Lists of groups: the members of one group on each line."""

import re
from collections import Counter
from itertools import chain, islice

import numpy as np

from pgg_abm.errors import counted, show
from pgg_abm.files.networks import headers, names
from pgg_abm.files.networks.groups import GroupListing, GroupReading, normalise_groups
from pgg_abm.files.networks.listing import NetworkFile
from pgg_abm.files.networks.rows import LinkTable
from pgg_abm.files.tables import REMARK_TITLES, Row, is_heading, is_number
from pgg_abm.parameters import fold

_SAMPLE_LINES = 200
_SEPARATORS = re.compile(r"[\s,;|]+")
_IN_BRACKETS = re.compile(r"\s*[(\[{]([^(\[{}\])]*)[)\]}],?\s*")  # as Python prints a group
_NAMES_MEMBERS = re.compile(r"(member|node|player|person|author|name|vertex|vertice)s?_?\d*")
_NAMES_GROUPS = re.compile(r"((hyper)?edge|group|team)(_?(id|name))?|id|index|")
_NAMES_NO_MEMBER = re.compile(
    "|".join(("weight|time(stamp)?|date|year|size|count", *REMARK_TITLES))
)
_BLANKS = ("NA", "N/A", "#N/A", "NaN", "nan", "NULL", "None")


class GroupTable(LinkTable):
    """A table whose rows differ in length, and often have a single cell."""

    def split(self, number: int, line: str) -> list[str]:
        """Brackets around a group, and a comment after it, are no part of a name."""
        if " # " in line and '"' not in line:
            line = line.partition(" # ")[0]
        if inside := _IN_BRACKETS.fullmatch(line):
            return [cell.strip(" '") for cell in super().split(number, inside[1])]
        return super().split(number, line)

    def _find_delimiter(self) -> str:
        """Take spaces only if no other mark parts the members, since names may hold spaces."""
        lines = (
            re.sub(r'"[^"]*"', "q", line).partition(" # ")[0].strip() for _, line in self.lines()
        )
        sample = list(islice(filter(_SEPARATORS.search, lines), _SAMPLE_LINES))
        body = sample[1:] or sample  # The first line may be a title, with punctuation of its own.
        if all(word.isdecimal() for line in body for word in line.split()):
            return " "
        votes = Counter(next((mark for mark in ";\t|," if mark in line), "") for line in body)
        del votes[""]
        return votes.most_common(1)[0][0] if votes else " "


def read_group_list(text: str, file: NetworkFile) -> GroupReading:
    """Read the groups under any title or header. Empty cells are skipped."""
    table = GroupTable(file, text)
    listing = GroupListing(file, "a list of groups", int, "on line {}".format)
    start = _start(table)
    for line, cells, _ in islice(table.rows(), start, None):
        listing.add(cells if all(cells) else list(filter(None, cells)), line)
    spellings = listing.spellings()
    _check_names(listing, table)
    nodes, positions = names.as_typed(spellings, file, listing.location_with, listing.notes)
    if start:
        listing.notes.append(headers.note_on_skipped(table, start))
    elif "no-header" not in file.read_as:
        _check_first_group(listing, table)
    _check_comments(listing, table, start)
    return normalise_groups(listing, nodes, positions)


def _start(table: GroupTable) -> int:
    """Return the position of the first group. Words above numbered members are no group."""
    head, read_as, start = table.head, table.file.read_as, 0
    if "no-header" in read_as:
        return 0
    if all(is_number(cell) for cell in head[-1].cells if cell):
        while start < len(head) - 1 and is_heading(head[start].cells):
            start += 1
    if not start:
        # Below a title of words, only a usual header shows where the groups begin.
        usual = next((at for at, row in enumerate(head[:3]) if _is_usual_header(row)), None)
        if usual is not None and "header" not in read_as:
            _check_header(table, head[usual], head[usual + 1 :])
            raise headers.ambiguous(table, head[usual], "these look like titles", "a group")
        start = (usual or 0) + 1 if "header" in read_as else 0
    if start:
        _check_header(table, head[start - 1], head[start : start + 1])
    return start


def _is_usual_header(row: Row) -> bool:
    """Know a header by names such as member1, unless these are numbered out of turn."""
    titles = [fold(cell) for cell in row.cells]
    if len(titles) > 1 and _NAMES_GROUPS.fullmatch(titles[0]):
        del titles[0]
    titles = [title for title in titles if not _NAMES_NO_MEMBER.fullmatch(title)]
    if not titles or not all(map(_NAMES_MEMBERS.fullmatch, titles)):
        return False
    numbers = [int(digits) for title in titles for digits in re.findall(r"\d{1,9}", title)]
    return row.line <= 3 and numbers in (list(range(1, len(numbers) + 1)), [*range(len(numbers))])


def _check_header(table: GroupTable, header: Row, below: list[Row]) -> None:
    """Refuse a column that holds no members, since its cells would become players."""
    if len(header.cells) < 2 or not below or not below[0].cells[0]:
        return
    # Split at its spaces, a title such as "Notes on the teams" would look like a header.
    may_be_sentence = table.delimiter == " " and not _is_usual_header(header)
    for number, cell in enumerate(header.cells, 1):
        if may_be_sentence and fold(cell) in REMARK_TITLES:
            continue
        if (number == 1 and _NAMES_GROUPS.fullmatch(fold(cell))) or (
            _NAMES_NO_MEMBER.fullmatch(fold(cell))
        ):
            raise table.error(
                header.line,
                f"column {number}, {show(cell)}, seems to hold no members. Remove that column. "
                "If it does hold members, remove this line instead.",
            )


def _check_names(listing: GroupListing, table: GroupTable) -> None:
    """Refuse names that are rather several members, a group's label, or a matrix's entries."""
    file, codes = listing.file, listing.codes
    if "verbatim" in file.read_as:
        return
    way_out = f"If it is one name, give {file.keyword('verbatim')}."
    if codes.keys() <= {"0", "1", "0.0", "1.0"} and max(np.diff(listing.first)) > 2:
        raise table.error(
            listing.locations[0],
            "this looks like a row of a matrix. List the members of one group on each line.",
        )
    for name, code in codes.items():
        if name.isdecimal():
            continue
        parts = _SEPARATORS.split(name)
        if len(parts) > 1 and all(part.isdecimal() or part in codes for part in parts):
            raise table.error(
                listing.location_with(code),
                f"{show(name)} may be several members. Separate them as the other lines do, with "
                f"{show(table.delimiter)}. {way_out}",
            )
        if parts[0].endswith(":"):
            raise table.error(
                listing.location_with(code),
                f"{show(parts[0])} may be the label of a group. Give only the members. {way_out}",
            )
        if name in _BLANKS:
            raise table.error(
                listing.location_with(code),
                f"{show(name)} may stand for an empty cell. Leave such cells empty. {way_out}",
            )


def _check_first_group(listing: GroupListing, table: GroupTable) -> None:
    """Refuse or doubt a first line that may be a title, a header, or counts."""
    first, keyword = table.head[0], listing.file.keyword
    members, others = np.asarray(listing.members), len(listing.locations) - 1
    rest = members[listing.first[1] :]
    if others < 2:
        return
    is_apart = not np.isin(members[: listing.first[1]], rest).any()
    players = np.count_nonzero(np.bincount(rest))
    if others > 2 and {*first.cells[:2]} == {str(others), str(players)} and len(first.cells) < 4:
        cause = "these may be the numbers of groups and of nodes"
        if any(len(row.cells) != len(first.cells) for row in table.head):
            raise headers.ambiguous(table, first, cause, "a group")
    is_pandas = table.delimiter != " " and {row.width for row in table.head} == {first.width}
    titles = [cell for cell in first.cells if cell]
    if is_pandas and titles == list(map(str, range(len(titles)))) and len(titles) > 1:
        cause = "pandas numbers its columns in this way"
        if not first.cells[0]:
            _check_header(table, first, table.head[1:])
    elif is_apart and players < len(rest) and not all(map(is_number, titles)):
        cause = "its members are in no other group"
    else:
        return
    listing.doubts.append(
        f"took line {first.line} for a group, though {cause} (give {keyword('header')} to skip "
        f"it, or {keyword('no-header')} to confirm that)"
    )


def _check_comments(listing: GroupListing, table: GroupTable, start: int) -> None:
    """Refuse a comment that may be a group, since a name may begin with # as hashtags do."""
    skipped = 0
    for number, line in table.comments(start):
        skipped += number > listing.locations[0]
        tag, *others = chain(filter(None, _SEPARATORS.split(line)), [""])
        is_tag = re.match(r"#[^\W\d]", tag) and tag[1:] not in listing.codes
        if tag in listing.codes or (is_tag and others[0] in listing.codes):
            raise table.error(
                number,
                f"this may be a comment, or a group with the member {show(tag)}. Put a space "
                f"after the # of a comment, or give {table.file.keyword('verbatim')} to keep it "
                "as a group.",
            )
    if skipped:
        listing.notes.append(f"skipped {counted(skipped, 'comment')} among the groups")
