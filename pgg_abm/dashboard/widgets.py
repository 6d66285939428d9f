"""The Python side of the Vue templates in front_end/.

Each takes its contents as JSON text. Solara would walk through every list at every frame, and
take a user's text that begins like a widget's address for one.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara

STYLE = (Path(__file__).parent / "front_end" / "style.css").read_text(encoding="utf-8")

Handler = Callable[[Any], None]


def packed(contents: object) -> str:
    """Return compact JSON. NaN and infinity raise, since a browser cannot parse them."""
    return json.dumps(contents, allow_nan=False, separators=(",", ":"))


@solara.component_vue("front_end/top.vue")
def Top(json: str, event_chosen: Handler, event_returned: Handler) -> None:
    """The pages' tabs and the theme button. The browser's Back arrives as its address's query."""


@solara.component_vue("front_end/about.vue")
def About(json: str) -> None:
    """What a page says of itself. It also puts the page's query into the browser's address."""


@solara.component_vue("front_end/transport.vue")
def Transport(json: str, event_asked: Handler) -> None:
    """Buttons, their keys, and a tick for each new `beat`. A request arrives as [name, value]."""


@solara.component_vue("front_end/fields.vue")
def Fields(json: str, event_entered: Handler) -> None:
    """Controls; an entry arrives as [name, text]."""


@solara.component_vue("front_end/picture.vue")
def Picture(json: str, geometry: str, event_touched: Handler | None = None) -> None:
    """The players, with a key to their colours. It reports pointing, clicks and strokes."""


@solara.component_vue("front_end/downloads.vue")
def Downloads(json: str, file: str, event_wanted: Handler) -> None:
    """A button for each file's name. `file` is the name and contents of the one asked for."""


@solara.component_vue("front_end/charts.vue")
def Charts(json: str) -> None:
    """Some of charts.Chart."""


@solara.component_vue("front_end/planes.vue")
def Planes(json: str, event_picked: Handler) -> None:
    """Heat maps; a click arrives as the number of a cell."""


@solara.component_vue("front_end/table.vue")
def Table(json: str) -> None:
    """Rows of text, the first of them the heading."""


@solara.component_vue("front_end/command.vue")
def Command(json: str) -> None:
    """A command line that wraps between its flags, and what it does not repeat."""
