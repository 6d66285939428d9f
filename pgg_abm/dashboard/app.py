"""The app that Solara's server runs for each browser tab. Solara finds both components by name."""

from collections.abc import Iterable

import solara

from pgg_abm.dashboard.pages import Dashboard
from pgg_abm.dashboard.server import opening


@solara.component
def Layout(children: Iterable[object] = ()) -> None:
    """Replace Solara's own layout, which adds a margin and a second bar."""
    solara.v.Html(tag="div", children=list(children))


@solara.component
def Page() -> None:
    """Show the dashboard with the arguments that `serve` was given."""
    solara.Title("pgg-abm")
    Dashboard(**opening)
