"""What the server runs for each browser tab."""

from typing import Any

import solara

from pgg_abm.dashboard.pages import Dashboard
from pgg_abm.dashboard.server import opening


@solara.component
def Layout(children: Any = ()) -> None:
    """In place of Solara's, which adds a margin and a second bar."""
    solara.v.Html(tag="div", children=list(children))


@solara.component
def Page() -> None:
    solara.Title("pgg-abm")
    Dashboard(**opening)
