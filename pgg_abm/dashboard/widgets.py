"""The Python side of the Vue templates in front_end/."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara

STYLE = (Path(__file__).parent / "front_end" / "style.css").read_text(encoding="utf-8")

Handler = Callable[[Any], None]


@solara.component_vue("front_end/fields.vue")
def Fields(fields: Any, event_entered: Handler) -> None:
    """Controls; an entry arrives as [name, text]."""


@solara.component_vue("front_end/lattice.vue")
def Lattice(picture: Any) -> None:
    """One pixel for each player, and a colour bar."""


@solara.component_vue("front_end/chart.vue")
def Chart(chart: Any) -> None:
    """A charts.Chart."""


@solara.component_vue("front_end/planes.vue")
def Planes(planes: Any, bar: Any, event_picked: Handler) -> None:
    """Heat maps; a click arrives as [row, column]."""


@solara.component_vue("front_end/table.vue")
def Table(rows: Any) -> None:
    """Rows of text, the first of them the heading."""


@solara.component_vue("front_end/command.vue")
def Command(text: str) -> None:
    """A command line that wraps between its flags."""


@solara.component_vue("front_end/scrubber.vue")
def Scrubber(position: int, last: int, event_scrubbed: Handler) -> None:
    """A slider over the stored frames."""


@solara.component_vue("front_end/ticker.vue")
def Ticker(active: bool, beat: int, interval: int, event_ticked: Handler) -> None:
    """Answers each new `beat` with one tick, at most one every `interval` milliseconds."""
