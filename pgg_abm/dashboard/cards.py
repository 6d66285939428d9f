"""The card of an inspected site or player: its values, and its groups."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.layers import numbers_of_players, numbers_of_sites
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.engines.data.columns import COUNTERS, LAST_ID, PLAYER_ID
from pgg_abm.engines.python.accounts import accounts_of
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.strategies import EMPTY

_MAX_GROUPS = 200


class Inspection(NamedTuple):
    """A site under the pointer, or one that a click has pinned. A pinned player is followed."""

    site: int
    is_pinned: bool = False
    player_id: int = 0  # It is 0 unless a mobile player is followed.

    @classmethod
    def pinned(cls, frame: LiveFrame, site: int) -> Self:
        """Pin a site, or the mobile player who is on it in a frame."""
        ids = frame.columns.arrays.get(PLAYER_ID)
        return cls(site, True, 0 if ids is None else ids.item(site))

    def is_unborn(self, frame: LiveFrame) -> bool:
        """Say whether the followed player appears only after a frame."""
        return self.player_id > 0 and self.player_id > frame.columns.arrays[COUNTERS].item(LAST_ID)


def card_of(
    inspection: Inspection,
    frame: LiveFrame,
    picture: Picture,
    simulation: Callable[[], Simulation | None],
) -> Drawing:
    """Return a card's texts, and the sites to mark. `simulation` may give one to ask."""
    site, ids = inspection.site, frame.columns.arrays.get(PLAYER_ID)
    card = {"pinned": inspection.is_pinned, "group": [], "rows": [], "groups": []}
    if inspection.player_id and ids is not None:
        if not len(found := np.flatnonzero(ids == inspection.player_id)):
            fate = "is not born yet" if inspection.is_unborn(frame) else "has died"
            return card | {"title": f"Player {inspection.player_id} {fate}"}
        site = int(found[0])
    title, row = picture.describe(site), int(frame.structure.rows_at_sites[site])
    of_site = _texts_at(numbers_of_sites(frame.columns), site)
    if row == EMPTY or (ids is not None and not ids[row]):
        return card | {"title": f"{title}: empty", "group": [site], "rows": of_site}
    strategy = frame.settings.strategy_space.text_of(frame.columns.strategies[row], digits=4)
    rows = [("strategy", strategy), *_texts_at(numbers_of_players(frame), row), *of_site]
    if not frame.structure.playing.has_centres:
        groups = _groups(frame, row, simulation)
        rows.append(("groups", str(len(groups))))
        return card | {
            "title": title,
            "group": [site],
            "rows": rows,
            "groups": groups[:_MAX_GROUPS],
        }
    group, sites = frame.group_around(row), frame.structure.sites
    return card | {
        "title": title if ids is None else f"Player {ids[row]} · {title}",
        "group": group if sites is None else sites[group].tolist(),
        "rows": [*rows, ("group size", str(len(group)))],
    }


def _groups(
    frame: LiveFrame, row: int, simulation: Callable[[], Simulation | None]
) -> list[Drawing]:
    """Return each of a player's groups on a hypergraph, with what it gave and got there."""
    groups, asked = frame.listed_groups(row), simulation()
    accounts = accounts_of(asked.population, row) if asked else [(None, None)] * len(groups)
    rows = []
    for (number, members), (given, earned) in zip(groups.items(), accounts, strict=True):
        values = (len(members), given, frame.goods.item(number), earned)
        cells = ["" if value is None else _short(value) for value in values]
        rows.append({"number": number, "members": members, "cells": cells})
    return rows


def _texts_at(numbers: dict[str, np.ndarray], index: int) -> list[tuple[str, str]]:
    return [(label, _short(array[index].item())) for label, array in numbers.items()]


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else text_of(value)
