"""The Solara layout of each page, which connects the page's state to the Vue widgets."""

import base64
from collections.abc import Callable
from typing import Any, NamedTuple

import solara

from pgg_abm.dashboard import commands, downloads, widgets
from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.playback import PageState, Playback
from pgg_abm.dashboard.widgets import packed
from pgg_abm.game.config.settings import Settings
from pgg_abm.model.model_files import command_line

_FRAME_MILLISECONDS = 20
_POLL_MILLISECONDS = 400
# Without the second, JupyterLab takes the arrow keys for its own shortcuts.
_PAGE_ATTRIBUTES = {"tabindex": "-1", "data-lm-suppress-shortcuts": "true"}
_BUTTONS = {"step": "Step", "reset": "Reset", "reseed": "New seed"}


class Address(NamedTuple):
    """Given to a page that owns the browser's address. `complaint` says why that was refused."""

    complaint: str = ""


class _Panel:
    """Turns changes of a page's state into event handlers that also redraw it."""

    def __init__(self, state: PageState, address: Address | None) -> None:
        self._state, self._address = state, address
        self._redraw = solara.use_state(0)[1]
        self._answered: dict[str, Any] = solara.use_memo(dict, [])

    def after(self, action: Callable[..., Any]) -> Callable[[Any], None]:
        """Return a handler that calls an action with an event's arguments, and then redraws."""

        def handle(arguments: list[object]) -> None:
            try:
                action(*arguments)
            except Exception as error:
                self._state.fail(error)
            self._redraw(lambda count: count + 1)

        return handle

    def drawn(self, draw: Callable[[], list[Drawing]]) -> list[Drawing]:
        """Return what a function draws. If it raises, draw nothing, so that the buttons stay."""
        try:
            return draw()
        except Exception as error:
            self._state.fail(error)
            return []

    def about(self) -> None:
        """Show the page's explanation, and update the browser's address if the page owns it."""
        state, address = self._state, self._address
        first = solara.use_memo(lambda: state.edits, [state])

        def contents() -> str:
            query, note = state.address() if address else (None, "")
            complaint = address.complaint if address and state.edits == first else ""
            texts = {"about": [*state.about().items()], "note": note, "complaint": complaint}
            # A refused address stays in the browser, so that the user can correct it.
            return packed(texts | {"query": None if complaint else query})

        widgets.About(json=solara.use_memo(contents, [state, state.revision]))

    def fields(self) -> None:
        """Show the controls, which are rebuilt only when they may have changed."""
        state = self._state

        def groups() -> str:
            filled = [group for group in state.fields().items() if group[1]]
            return packed({"groups": filled, "edits": state.edits})

        contents = solara.use_memo(groups, [state, state.revision])
        enter = self.after(lambda name, text: state.set(str(name), str(text)))
        widgets.Fields(json=contents, event_entered=enter)

    def transport(self, actions: dict[str, Callable[..., None]], **shown: object) -> None:
        """Show the buttons. The browser waits for each tick's answer, so no queue builds up."""
        state, beat = self._state, self._answered.get("beat", 0)

        def ask(name: str, *values: int) -> None:
            """Do what a button asks. A tick counts only if it carries the present beat."""
            self._answered["requests"] = self._answered.get("requests", 0) + 1
            if name != "tick":
                ({"toggle": state.toggle} | actions)[name](*values)
            elif values == (self._answered.get("beat", 0),):
                self._answered["beat"] = values[0] + 1
                state.tick()

        buttons = [(name, label) for name, label in _BUTTONS.items() if name in actions]
        usual = {"playing": state.playing, "error": state.error, "interval": _FRAME_MILLISECONDS}
        # With this count every request has an answer, even one that repeats a lost one.
        counts = {"beat": beat, "requests": self._answered.get("requests")}
        contents = usual | counts | {"buttons": buttons, "actions": [*actions]} | shown
        widgets.Transport(json=packed(contents), event_asked=self.after(ask))

    def picture(self, state: LatticeState, index: int, drawing: Drawing) -> None:
        """Show one of the pictures, and pass on pointing, pinning and painting."""

        def touch(report: dict[str, Any]) -> None:
            """Note the report's number, by which the browser knows that it has been answered."""
            self._answered[f"touch {index}"] = report["number"]
            if report["pins"]:
                state.pin(report["site"], report["step"])
            else:
                state.point(report["site"])
            state.paint(report["stroke"], report["isNew"])

        shown = drawing | {"touch": self._answered.get(f"touch {index}"), "playing": state.playing}
        geometry = state.picture.geometry(state.frame.columns)
        widgets.Picture(json=packed(shown), geometry=geometry, event_touched=self.after(touch))

    def downloads(self, state: LatticeState) -> None:
        """Show the download buttons. Solara's own would take half of each frame's time."""
        makers = downloads.offered(state)

        def make(name: str) -> None:
            made = makers[name](state)
            encoded = base64.b64encode(made.encode() if isinstance(made, str) else made).decode()
            self._answered["file"] = packed([name, encoded])
            state.download_advice = commands.advice_on(name, state.frame)

        def want(name: str | None) -> None:
            """Drop the file that was last sent, and make the one that is asked for, if any."""
            self._answered["file"] = ""
            if name in makers:
                state.attempt(lambda: make(name))

        file = self._answered.get("file", "")
        widgets.Downloads(json=packed([*makers]), file=file, event_wanted=self.after(want))


def _box(name: str) -> Any:
    return solara.v.Html(tag="div", class_=name)


def _page(name: str) -> Any:
    return solara.v.Html(tag="div", class_=f"pgg-page {name}", attributes=_PAGE_ATTRIBUTES)


def _playing(state: Playback) -> dict[str, Callable[..., None]]:
    return {name: getattr(state, name) for name in _BUTTONS}


@solara.component
def LatticePanel(state: LatticeState, address: Address | None = None) -> None:
    """Lay out one run: its buttons, picture, downloads, command, controls and charts."""
    panel, frame = _Panel(state, address), state.frame
    notes = solara.use_memo(
        lambda: commands.notes_on(frame, state.run.simulation.in_python),
        [state, state.edits, bool(frame.state.losses)],
    )
    charts, drawings = panel.drawn(state.charts), panel.drawn(state.drawings)
    last = len(state.run.frames) - 1
    history = [last if state.scrubbed is None else state.scrubbed, last]
    moves: Any = {"back": state.back, "forward": state.forward, "scrub": state.scrub}
    with _page("pgg-watch"):
        panel.about()
        with _box("pgg-main"):
            texts = {"readout": state.readout(), "notice": frame.ending, "isNew": not frame.step}
            panel.transport(_playing(state) | moves, history=history, **texts)
            with _box("pgg-pictures"):
                for index, drawing in enumerate(drawings):
                    panel.picture(state, index, drawing)
            panel.downloads(state)
            command = {"text": command_line(frame.entered, frame.seed, frame.step), "notes": notes}
            remarks = {"caveats": commands.caveats(frame), "advice": state.download_advice}
            widgets.Command(json=packed(command | remarks))
        panel.fields()
        widgets.Charts(json=solara.use_memo(lambda: packed(charts), [charts]))


@solara.component
def FrontsPanel(state: FrontsState, address: Address | None = None) -> None:
    """Lay out two runs side by side, with one set of buttons and controls."""
    panel = _Panel(state, address)
    with _page("pgg-races"):
        panel.about()
        with _box("pgg-main"):
            step = state.races[state.side].frame.step
            panel.transport(_playing(state) | {"forward": state.step}, readout=f"Step {step:,}")
            with _box("pgg-sides"):
                for side, race in state.races.items():
                    with _box("pgg-race"):
                        shown = race.drawing() | {"title": state.title(side)}
                        geometry = race.picture.geometry(race.frame.columns)
                        widgets.Picture(json=packed(shown), geometry=geometry)
                        widgets.Table(json=packed(race.table()))
                        widgets.Charts(json=packed([race.chart()]))
                        notes = commands.notes_on(race.frame, race.run.simulation.in_python)
                        widgets.Command(json=packed({"text": race.command(), "notes": notes}))
        panel.fields()


@solara.component
def PhasePanel(
    state: PhaseState, on_open: Callable[[Settings, int], None], address: Address | None = None
) -> None:
    """Lay out the heat maps. `on_open` gets the settings and seed of a clicked cell."""
    panel, plane = _Panel(state, address), state.plane
    solara.use_effect(lambda: plane.stop, [plane])
    busy = bool(plane.pending)  # It is read first, so a cell that ends meanwhile still gets drawn.

    def pick(cell: int) -> None:
        if settings := state.pick(int(cell)):
            on_open(settings, state.seed)

    with _page("pgg-phase"):
        panel.about()
        with _box("pgg-main"):
            polling = {"playing": state.playing and busy, "interval": _POLL_MILLISECONDS}
            panel.transport({}, verb="Simulate", idle=not busy, **polling)
            widgets.Planes(json=packed(state.drawing()), event_picked=panel.after(pick))
        panel.fields()
