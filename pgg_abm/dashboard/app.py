"""What the server runs for each browser tab."""

import os
from typing import Any

import solara

from pgg_abm.dashboard.pages import Dashboard
from pgg_abm.dashboard.server import RESULTS_VARIABLE


@solara.component
def Layout(children: Any = ()) -> None:
    """In place of Solara's, which adds a margin and a second bar."""
    solara.v.Html(tag="div", children=list(children))


@solara.component
def Page() -> None:
    results = os.environ.get(RESULTS_VARIABLE)
    solara.Title("pgg-abm")
    Dashboard(results, "Phase" if results else "Lattice")
