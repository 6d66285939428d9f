"""The public components. Each keeps its state to itself, so every browser tab has its own."""

from collections.abc import Mapping
from typing import Any, cast

import solara
import solara.lab

from pgg_abm.dashboard import charts, widgets
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.panels import FrontsPanel, LatticePanel, PhasePanel
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.settings import Settings

_PAGES = ("Lattice", "Fronts", "Phase")
_PAPERS_RACE = {"left": {"steepness": 1}, "right": {"steepness": 10}}


def _styled() -> Any:
    with solara.v.Html(tag="div", class_="pgg") as root:
        solara.Style(widgets.STYLE)
    return root


@solara.component
def Dashboard(results: PathLike | None = None, page: str = "Lattice") -> None:
    """All three pages. `results` is a sweep's folder for the phase page."""
    shown, show = solara.use_state(_PAGES.index(page.capitalize()))
    lattice = solara.use_memo(lambda: LatticeState({}), [])
    fronts = solara.use_memo(lambda: FrontsState(_PAPERS_RACE, {}), [])
    phase = solara.use_memo(lambda: PhaseState({}, results), [])

    def watch(settings: Settings, seed: int) -> None:
        lattice.open(settings, seed)
        show(0)

    with _styled():
        with solara.v.Html(tag="div", class_="pgg-top"):
            solara.v.Html(tag="strong", children=["pgg-abm"])
            with solara.v.Tabs(
                v_model=shown, on_v_model=show, height=40, background_color="transparent"
            ):
                for name in _PAGES:
                    solara.v.Tab(children=[name])
            solara.lab.ThemeToggle(enable_auto=False)
        if shown == 0:
            LatticePanel(lattice)
        elif shown == 1:
            FrontsPanel(fronts)
        else:
            PhasePanel(phase, watch)


@solara.component
def LatticePage(rng: Any = 1, **keywords: Any) -> None:
    """One run, with controls and charts. `keywords` are the model's, to start from."""
    state = solara.use_memo(lambda: LatticeState(keywords, rng), [])
    with _styled():
        LatticePanel(state)


@solara.component
def FrontsPage(
    left: Mapping[str, Any] | None = None,
    right: Mapping[str, Any] | None = None,
    rng: Any = 1,
    **keywords: Any,
) -> None:
    """Two runs from the same stripes. `left` and `right` add to the `keywords` that they share."""
    sides: Any = {"left": left or {}, "right": right or {}} if left or right else _PAPERS_RACE
    state = solara.use_memo(lambda: FrontsState(sides, keywords, rng), [])
    with _styled():
        FrontsPanel(state)


@solara.component
def PhasePage(results: PathLike | None = None, rng: Any = 1, **keywords: Any) -> None:
    """The threshold-steepness plane; a click opens that point below it."""
    state = solara.use_memo(lambda: PhaseState(keywords, results, rng), [])
    picked, pick = solara.use_state(cast(LatticeState | None, None))
    with _styled():
        PhasePanel(state, lambda settings, seed: pick(LatticeState(settings.parts(), seed)))
        if picked:
            LatticePanel(picked)


def LatticeView(model: Any) -> Any:
    """A model's strategies with a colour bar; pass it to Mesa's SolaraViz as a component."""
    children = [
        solara.Style(widgets.STYLE),
        widgets.Lattice(picture=charts.lattice(model.strategies, "strategy")),
    ]
    return solara.v.Html(tag="div", class_="pgg pgg-view", children=children)
