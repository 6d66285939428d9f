"""Each page's layout around its state."""

import base64
from collections.abc import Callable
from typing import Any, NamedTuple

import solara

from pgg_abm.dashboard import downloads, widgets
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.playback import Page
from pgg_abm.dashboard.widgets import packed
from pgg_abm.game.config.settings import Settings
from pgg_abm.model.model_files import command_line

_FRAME_MILLISECONDS = 20
_POLL_MILLISECONDS = 400
_BUTTONS = {"step": "Step", "reset": "Reset", "reseed": "New seed"}


class Address(NamedTuple):
    """A page that has the browser's address to itself. `complaint` is about how it was opened."""

    complaint: str = ""


class _Panel:
    """Turns changes of a page's state into event handlers that also redraw it."""

    def __init__(self, state: Page, address: Address | None) -> None:
        self._state, self._address = state, address
        self._redraw = solara.use_state(0)[1]
        self._answered: dict[str, Any] = solara.use_memo(dict, [])

    def after(self, action: Callable[..., Any]) -> Callable[[Any], None]:
        def handle(arguments: Any) -> None:
            action(*arguments)
            self._redraw(lambda count: count + 1)

        return handle

    def about(self) -> None:
        state, address = self._state, self._address
        first = solara.use_memo(lambda: state.edits, [state])

        def contents() -> str:
            query, note = state.address() if address else (None, "")
            complaint = address.complaint if address and state.edits == first else ""
            told = {"about": [*state.about().items()], "note": note, "complaint": complaint}
            return packed(told | {"query": None if complaint else query})  # a typo can be mended

        widgets.About(json=solara.use_memo(contents, [state, state.edits]))

    def fields(self) -> None:
        state = self._state
        contents = solara.use_memo(
            lambda: packed({"groups": state.fields(), "edits": state.edits}), [state, state.edits]
        )
        enter = self.after(lambda name, text: state.set(str(name), str(text)))
        widgets.Fields(json=contents, event_entered=enter)

    def transport(self, actions: dict[str, Callable[..., None]], **shown: Any) -> None:
        """The browser waits for each tick's answer, so that no queue builds up."""
        state, beat = self._state, self._answered.get("beat", 0)

        def ask(name: str, *values: Any) -> None:
            if name != "tick":
                ({"toggle": state.toggle} | actions)[name](*values)
            elif values == (self._answered.get("beat", 0),):
                self._answered["beat"] = values[0] + 1
                state.tick()

        buttons = [it for it in _BUTTONS.items() if it[0] in actions]
        usual = {"playing": state.playing, "error": state.error, "interval": _FRAME_MILLISECONDS}
        contents = usual | {"beat": beat, "buttons": buttons, "actions": [*actions]} | shown
        widgets.Transport(json=packed(contents), event_asked=self.after(ask))

    def picture(self, state: LatticeState) -> None:
        def touch(number: int, *touched: Any) -> None:
            self._answered["touch"] = number
            state.touch(*touched)

        shown = state.picture() | {"touch": self._answered.get("touch"), "playing": state.playing}
        outline = state.ground.outline
        widgets.Picture(json=packed(shown), outline=outline, event_touched=self.after(touch))

    def downloads(self, state: LatticeState) -> None:
        """Solara's own buttons would take half of each frame's time."""
        makers = downloads.offered(state)

        def make(name: str) -> None:
            made = makers[name](state)
            encoded = base64.b64encode(made.encode() if isinstance(made, str) else made).decode()
            self._answered["file"] = packed([name, encoded])

        def want(name: str | None) -> None:
            self._answered["file"] = ""
            if name in makers:
                state.attempt(lambda: make(name))

        file = self._answered.get("file", "")
        widgets.Downloads(json=packed([*makers]), file=file, event_wanted=self.after(want))


def _box(name: str) -> Any:
    return solara.v.Html(tag="div", class_=name)


def _page(name: str) -> Any:
    return solara.v.Html(tag="div", class_=f"pgg-page {name}", attributes={"tabindex": "-1"})


def _playing(state: Any) -> dict[str, Callable[..., None]]:
    return {name: getattr(state, name) for name in _BUTTONS}


@solara.component
def LatticePanel(state: LatticeState, address: Address | None = None) -> None:
    panel, frame = _Panel(state, address), state.frame
    notes = solara.use_memo(
        lambda: downloads.notes_on(state.settings, state.run.simulation.in_python),
        [state, state.edits],
    )
    charts = state.charts()
    last = len(state.run.frames) - 1
    history = [last if state.scrubbed is None else state.scrubbed, last]
    moves: Any = {"back": state.back, "forward": state.forward, "scrub": state.scrub}
    with _page("pgg-watch"):
        panel.about()
        with _box("pgg-main"):
            panel.transport(_playing(state) | moves, readout=state.readout(), history=history)
            panel.picture(state)
            panel.downloads(state)
            command = command_line(frame.settings, state.seed, frame.step)
            told = {"text": command, "caveats": downloads.caveats(state), "notes": notes}
            widgets.Command(json=packed(told))
        panel.fields()
        widgets.Charts(json=solara.use_memo(lambda: packed(charts), [charts]))


@solara.component
def FrontsPanel(state: FrontsState, address: Address | None = None) -> None:
    panel = _Panel(state, address)
    with _page("pgg-races"):
        panel.about()
        with _box("pgg-main"):
            step = min(it.run.latest.step for it in state.races.values())
            panel.transport(_playing(state) | {"forward": state.step}, readout=f"Step {step:,}")
            with _box("pgg-sides"):
                for side, race in state.races.items():
                    with _box("pgg-race"):
                        shown = race.picture() | {"title": state.title(side)}
                        widgets.Picture(json=packed(shown), outline=race.ground.outline)
                        widgets.Table(json=packed(race.table()))
                        widgets.Charts(json=packed([race.chart()]))
                        notes = downloads.notes_on(race.run.settings, race.run.simulation.in_python)
                        widgets.Command(json=packed({"text": race.command(), "notes": notes}))
        panel.fields()


@solara.component
def PhasePanel(
    state: PhaseState, on_open: Callable[[Settings, int], None], address: Address | None = None
) -> None:
    panel, plane = _Panel(state, address), state.plane
    solara.use_effect(lambda: plane.stop, [plane])
    busy = bool(plane.pending)  # read first: a cell that ends meanwhile then still gets drawn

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
