"""The public components. Each keeps its state to itself, so every browser tab has its own."""

import weakref
from typing import Any, cast

import solara

from pgg_abm.dashboard import widgets
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.grid_picture import grid_drawing
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.layers import STRATEGY, Layer, LayerPair
from pgg_abm.dashboard.panels import Address, FrontsPanel, LatticePanel, PhasePanel
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.picture_choice import picture_for
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.dashboard.session import PAGES, Session
from pgg_abm.dashboard.widgets import packed
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.settings import Settings
from pgg_abm.plots.colourings import ColourScale, colouring_by_dtype

_pictures: weakref.WeakKeyDictionary[object, Picture] = weakref.WeakKeyDictionary()


def _styled() -> Any:
    with solara.v.Html(tag="div", class_="pgg") as root:
        solara.Style(widgets.STYLE)
    return root


@solara.component
def Dashboard(
    results: PathLike | None = None, page: str = "Lattice", rng: object = 1, **keywords: Any
) -> None:
    """Show all three pages, and keep their settings in the browser's address.

    Args:
        results: The folder of a sweep to show on the phase page.
        page: The page to open first: "Lattice", "Fronts" or "Phase".
        rng: The seed with which the pages start.
        **keywords: The keywords of the model with which the pages start.
    """
    query = solara.use_router().search or ""
    session = solara.use_memo(lambda: Session(keywords, rng, results, page, query), [])
    redraw = solara.use_state(0)[1]

    def show(name: str) -> None:
        """Switch to the page whose tab was clicked."""
        session.show(name)
        redraw(lambda count: count + 1)

    def watch(settings: Settings, seed: int) -> None:
        """Open a point of the phase page on the lattice page."""
        session.watch(settings, seed)
        redraw(lambda count: count + 1)

    def follow(query: str) -> None:
        """Show the page that the browser's Back or Forward has led to."""
        session.follow(str(query))
        redraw(lambda count: count + 1)

    with _styled():
        tabs = packed({"pages": PAGES, "shown": session.shown})
        widgets.Top(json=tabs, event_chosen=show, event_returned=follow)
        state, address = session.page, Address(session.complaint)
        if isinstance(state, PhaseState):
            PhasePanel(state, watch, address)
        else:
            (LatticePanel if isinstance(state, LatticeState) else FrontsPanel)(state, address)


@solara.component
def LatticePage(rng: object = 1, **keywords: Any) -> None:
    """Show one run, with its controls and charts.

    Args:
        rng: The seed with which the page starts.
        **keywords: The keywords of the model with which the page starts.
    """
    state = solara.use_memo(lambda: LatticeState(keywords, rng), [])
    with _styled():
        LatticePanel(state)


@solara.component
def FrontsPage(
    left: Keywords | None = None, right: Keywords | None = None, rng: object = 1, **keywords: Any
) -> None:
    """Show two runs side by side, which start from the same stripes.

    Args:
        left: The keywords of the model that only the left run has.
        right: The keywords that only the right run has.
        rng: The seed of both runs.
        **keywords: The keywords that both runs have.
    """
    sides = {"left": left or {}, "right": right or {}} if left or right else None
    state = solara.use_memo(lambda: FrontsState(sides, keywords, rng), [])
    with _styled():
        FrontsPanel(state)


@solara.component
def PhasePage(results: PathLike | None = None, rng: object = 1, **keywords: Any) -> None:
    """Show a measure in the plane of two parameters. A click on a point opens its run below.

    Args:
        results: The folder of a sweep to show. Without it, the page makes its own runs.
        rng: The seed of those runs.
        **keywords: The keywords of the model with which the page starts.
    """
    state = solara.use_memo(lambda: PhaseState(keywords, results, rng), [])
    picked, pick = solara.use_state(cast(LatticeState | None, None))
    with _styled():
        PhasePanel(state, lambda settings, seed: pick(LatticeState(settings.parts(), seed)))
        if picked:
            LatticePanel(picked)


def LatticeView(model: Any) -> Any:
    """Draw a model's strategies with a key to their colours, as a component of SolaraViz.

    Args:
        model: The `PublicGoodsModel` that SolaraViz passes to its components.
    """
    if simulation := getattr(model, "_simulation", None):
        settings, structure = simulation.settings, simulation.structure
        if simulation not in _pictures:
            _pictures[simulation] = picture_for(settings, structure)
        picture, columns = _pictures[simulation], simulation.columns.copy()
        shown = picture.drawing(
            LayerPair(Layer.of_strategies(columns, structure, settings.strategy_space))
        )
        geometry = picture.geometry(columns)
    else:
        lattice = model.strategies
        layer = Layer(STRATEGY, lattice.ravel(), colouring_by_dtype(lattice))
        bars = [Layer(STRATEGY, lattice, ColourScale()).key()["bar"]]
        shown = {"label": STRATEGY, "legend": [], "bars": bars} | grid_drawing(layer)
        geometry = packed({"side": len(lattice)})
    children = [solara.Style(widgets.STYLE), widgets.Picture(json=packed(shown), geometry=geometry)]
    return solara.v.Html(tag="div", class_="pgg pgg-view", children=children)
