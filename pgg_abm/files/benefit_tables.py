"""Files of measured points: a group total and its public good on each line."""

import numpy as np

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike
from pgg_abm.files.tables import Table
from pgg_abm.parameters import fold

MAX_BENEFIT_TABLE_BYTES = 2**20

_TOTALS = {"total", "totals", "s", "contribution", "contributions"}
_GOODS = {"benefit", "benefits", "b", "good", "goods", "public_good"}


def read_benefit_table(path: PathLike) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the totals in rising order, and their public goods."""
    table = Table(path, MAX_BENEFIT_TABLE_BYTES)
    header, lines, points = table.numbers()
    if points.shape[1] != 2:
        raise table.error(
            lines[0],
            f"this row has {points.shape[1]} values. Give two, the total and its benefit. If your "
            "numbers have decimal commas, separate them with semicolons.",
        )
    if len(points) < 2:
        raise InputError(f"{path} holds one point. Give at least two.")
    if len(header) == 2 and (fold(header[0]) in _GOODS or fold(header[1]) in _TOTALS):
        points = points[:, ::-1]
    seen: dict[float, int] = {}
    for line, (total, good) in zip(lines, points.tolist(), strict=True):
        if not np.isfinite([total, good]).all():
            raise table.error(line, f"{total:g} and {good:g} must both be finite numbers.")
        if seen.setdefault(total, line) != line:
            raise table.error(
                line,
                f"the total {total:g} is on line {seen[total]} too. Keep one of the two lines.",
            )
    totals, goods = points[points[:, 0].argsort()].T.tolist()
    return tuple(totals), tuple(goods)
