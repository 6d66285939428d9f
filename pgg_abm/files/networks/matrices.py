"""Adjacency matrices: as a table, or in the Matrix Market format."""

import inspect
import io
import re
from collections.abc import Iterable
from itertools import filterfalse, islice

import numpy as np

from pgg_abm.errors import show
from pgg_abm.files.networks import names
from pgg_abm.files.networks.listing import Listing, NetworkFile, Nodes, WeightColumn
from pgg_abm.files.networks.rows import HEAD_ROWS, LinkTable
from pgg_abm.files.tables import Row, as_number, is_heading, is_number
from pgg_abm.files.text import numbered_lines

_WIDEST_EDGE_LIST = 4


def read_adjacency(table: LinkTable) -> Listing | None:
    """Return nothing unless the table is a matrix, with or without the names of its nodes."""
    head, width = table.head, len(table.head[-1].cells)
    if width < 3 or not all(map(is_number, head[-1].cells[1:])):
        return None
    rows = list(islice(table.rows(), width + HEAD_ROWS))
    for has_labels in (True, False):
        size = width - has_labels
        above, body = rows[:-size], rows[-size:]
        widths = {len(row.cells) for row in body}
        if len(body) < size or len(above) >= HEAD_ROWS or widths != {width}:
            continue
        top = above[-1].cells if above else []
        corner, header = top[:-size], top[-size:]
        is_named = len(set(header)) == size and (
            header == [row.cells[0] for row in body] and not any(map(is_number, corner))
            if has_labels
            else not corner and (is_heading(header) or header == list(map(str, range(size))))
        )
        titles = above[:-1] if is_named else above
        if (is_named or not has_labels) and all(is_heading(row.cells) for row in titles):
            body = [row._replace(cells=row.cells[has_labels:]) for row in body]
            if (is_named and has_labels) or _is_no_edge_list(body):
                return _listing(table, body, header if is_named else [])
    if _resembles_a_matrix(head):
        raise table.error(
            head[-1].line,
            "this looks like a row of an adjacency matrix, but the table is not a whole one. Give "
            "as many rows as columns, all of numbers. Only the first row and the first column may "
            "hold names, and those must be the same.",
        )
    return None


def entries(rows: Iterable[Row], file: NetworkFile) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and column of each of a matrix's entries other than 0, and their values."""
    indices, values = [np.zeros((0, 2), dtype=np.int64)], [np.zeros(0)]
    for row, (line, cells, _) in enumerate(rows):
        for cell in filterfalse(is_number, set(cells)):
            raise file.error(line, f"{show(cell)} in this matrix is not a number.")
        numbers = {cell: as_number(cell) for cell in set(cells)}
        found = np.fromiter(map(numbers.__getitem__, cells), float, len(cells))
        columns = np.flatnonzero(found)
        indices.append(np.stack([np.full_like(columns, row), columns], axis=1))
        values.append(found[columns])
    return np.concatenate(indices), np.concatenate(values)


def read_matrix_market(text: str, file: NetworkFile) -> Listing:
    """Read a square matrix through SciPy. Its nodes are numbered from 1, as in the file."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # Some collections begin with one per cent sign, or leave a comment without one.
    raw = re.sub(r"(?i)^\s*%+ ?MatrixMarket", "%%MatrixMarket", text.rstrip(), count=1).encode()
    try:
        size, width, count, layout, entry_type, symmetry = mminfo(io.BytesIO(raw + b"\n"))
        if size != width:
            raise ValueError(f"it has {size:,} rows and {width:,} columns, and must be square")
        if count > len(raw) * (1 if symmetry == "general" else 2):
            raise ValueError(f"it is too short for its {count:,} entries")
        file.check_declared(0, size)
        # SciPy 1.18 warns unless it is given this keyword, which 1.14 does not have.
        has_keyword = "spmatrix" in inspect.signature(mmread).parameters
        keywords = {"spmatrix": False} if has_keyword else {}
        matrix = coo_array(mmread(io.BytesIO(raw + b"\n"), **keywords))
    except (ValueError, OverflowError, RuntimeError) as error:
        cause = str(error).removeprefix(f"{file.path}: ").rstrip(".")
        raise file.error(0, f"this Matrix Market file cannot be a network: {cause}.") from None
    is_mirrored = symmetry != "general"
    kept = matrix.row >= matrix.col if is_mirrored else slice(None)
    ends = np.stack([matrix.row[kept], matrix.col[kept]], axis=1).astype(np.int64)

    def line_of(link: int) -> int:
        pair = [str(end + 1) for end in ends[link]]
        wanted = (pair, pair[::-1] if is_mirrored else pair)
        rows = ((at, line.split()) for at, line in numbered_lines(text) if "%" not in line)
        below_size = islice(((at, words) for at, words in rows if words), 1, None)
        found = (at for at, words in below_size if words[:2] in wanted)
        earlier = int((ends[:link] == ends[link]).all(axis=1).sum())  # listings of this entry
        return next(islice(found, earlier, None), 0) if layout == "coordinate" else 0

    weights = matrix.data[kept]
    if np.iscomplexobj(weights):
        weights = np.where(weights.imag == 0, weights.real, np.nan)
    if symmetry == "skew-symmetric" and "weighted" in file.read_as:
        raise file.error(
            1,
            "in a skew-symmetric matrix, each link has two weights of opposite sign. Make it "
            f"symmetric, or give {file.keyword('unweighted')}.",
        )
    columns = [] if entry_type == "pattern" else [WeightColumn("weight", weights)]
    nodes = Nodes(np.arange(1, size + 1), {})
    return Listing(nodes, ends, line_of, "Matrix Market", columns, not is_mirrored, True)


def _is_no_edge_list(body: list[Row]) -> bool:
    """Three or four links with their weights are a square of numbers too."""
    if not all(is_number(cell) for row in body[:HEAD_ROWS] for cell in row.cells):
        return False
    if len(body) > _WIDEST_EDGE_LIST:
        return True
    square = np.array([[as_number(cell) for cell in row.cells] for row in body])
    if (square[:, 2:] == 1).all() and (square[:, 0] != square[:, 1]).all():
        return False
    is_symmetric = (square == square.T).all()
    return bool(np.isin(square, (0, 1)).all() or not square.diagonal().any() or is_symmetric)


def _resembles_a_matrix(head: list[Row]) -> bool:
    """Read as an edge list, a damaged matrix would give two players called 0 and 1."""
    top, *rows = (row.cells for row in head)
    labels = {row[0] for row in rows if not is_number(row[0])}
    if not top[0] and len(labels.intersection(top)) > 1:
        return True
    numbers = [[as_number(cell) for cell in row if is_number(cell)] for row in rows]
    is_odd = any(
        len(row) > _WIDEST_EDGE_LIST or (len(row) > 2 and row[0] == row[1]) for row in numbers
    )
    return len(rows) > 1 and is_odd and {value for row in numbers for value in row} == {0, 1}


def _listing(table: LinkTable, body: list[Row], header: list[str]) -> Listing:
    if "weighted" in table.file.read_as:
        for line, cells, _ in body:
            for cell in set(cells):
                table.number_text(cell, line)  # This refuses what may have a thousands separator.
    indices, values = entries(body, table.file)
    nodes, positions = names.verbatim(header or list(map(str, range(len(body)))))
    lines = np.array([row.line for row in body])

    def line_of(link: int) -> int:
        return int(lines[indices[link, 0]])

    columns = [WeightColumn("weight", values)] * bool((values != 1).any())
    return Listing(nodes, positions[indices], line_of, "an adjacency matrix", columns, True, True)
