"""Running one setting in Python, in plain mode and with some shortcuts, and comparing the ends."""

from typing import NamedTuple

import numpy as np

from pgg_abm import FormulaError
from pgg_abm.engines.shortcuts import ALL, Shortcut
from pgg_abm.engines.simulation import Simulation
from pgg_abm.game.config.resolution import resolve
from pgg_abm.players.link_usage import may_change_links

PYTHON = None  # In place of a set of shortcuts, it asks for the Python engine without any.


class Outcome(NamedTuple):
    arrays: dict  # what the players hold and earn at the end
    measures: np.ndarray  # after each step
    taken: set[Shortcut]
    error: str = ""


def outcome_of(keywords, seed, steps, shortcuts=ALL, in_python=False):
    """Take some steps with these shortcuts, or in Python. A class that is not compiled raises."""
    in_python = in_python or shortcuts is PYTHON
    settings = resolve({**keywords, "engine": "agents" if in_python else "fast"})
    rows = []
    try:
        simulation = Simulation(
            settings, seed, in_python=in_python, shortcuts=shortcuts or frozenset()
        )
        while len(rows) < steps:
            rows += list(simulation.advance(steps - len(rows)))
        goods, payoffs = simulation.outcomes()
    except FormulaError as error:
        return Outcome({}, np.array(rows), set(), str(error))
    arrays = {**simulation.columns.arrays, "public good": goods, "payoff": payoffs}
    if may_change_links(settings):
        arrays |= simulation.links_of_play()._asdict() | {"weights": simulation.present_weights()}
    taken = simulation.engine.shortcuts_taken()
    return Outcome(arrays, np.array(rows), taken)


def differences(one, other):
    """Name what differs. Players must agree to the bit; means may be added up in another order."""
    if one.error or other.error:
        return [] if one.error == other.error else [one.error, other.error]
    found = [
        name for name in one.arrays if not np.array_equal(one.arrays[name], other.arrays[name])
    ]
    are_close = np.allclose(one.measures, other.measures, 1e-11, 1e-12, equal_nan=True)
    return found + ["measures"] * (not are_close)
