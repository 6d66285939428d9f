"""The lattice page's own controls, which choose the layers of the picture and the brush."""

from typing import Any, NamedTuple

from pgg_abm.dashboard import brushes
from pgg_abm.dashboard.forms import VIEW, Field, Form
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.layers import (
    STRATEGY,
    Layer,
    LayerPair,
    numbers_of_players,
    numbers_of_sites,
)
from pgg_abm.parameters import Parameter

_LAYER, _BRUSH, _SITE_LAYER = f"{VIEW}colour_by", f"{VIEW}paint_with", f"{VIEW}site_layer"
_NO_LAYER, _UNDER, _BESIDE = "(none)", "under the players", "beside the players"
_PLACE = Parameter(
    f"{VIEW}site_layer_place",
    str,
    _UNDER,
    "Where the site layer is drawn",
    choices=(_UNDER, _BESIDE),
)
_VALUE = Parameter(f"{VIEW}brush_value", float, 0.0, "What the brush sets the sites' state to")
_RADIUS = Parameter(f"{VIEW}brush_radius", int, 3, "In sites; 0 paints single players", 0, 20)


class Brush(NamedTuple):
    """One of `brushes_for` a frame, with its radius in sites and its value for their state."""

    name: str
    radius: int
    value: float


class ViewControls:
    """Their choices come from the run, and their values outlast it where they can."""

    def __init__(self) -> None:
        self.controls: dict[str, Parameter] = {}
        self.values: dict[str, Any] = {}

    @property
    def layer(self) -> str:
        """The label of what the players are coloured by."""
        return self.values[_LAYER]

    @property
    def site_layer(self) -> str:
        """The label of the sites' state that is shown, or an empty text."""
        return "" if self.values[_SITE_LAYER] == _NO_LAYER else self.values[_SITE_LAYER]

    @property
    def brush(self) -> Brush | None:
        """The brush, if one is chosen."""
        name, radius, value = (self.values[key] for key in (_BRUSH, _RADIUS.name, _VALUE.name))
        return None if name == brushes.NO_BRUSH else Brush(name, radius, value)

    def fit_to(self, frame: LiveFrame) -> None:
        """Offer the choices of a new run. If its sites have other state, show the first field."""
        earlier, self.controls = self.controls, {it.name: it for it in _controls_for(frame)}
        if earlier.get(_SITE_LAYER) != self.controls[_SITE_LAYER]:
            self.values.pop(_SITE_LAYER, None)
        for name, control in self.controls.items():
            is_offered = not control.choices or self.values.get(name) in control.choices
            if name not in self.values or not is_offered:
                self.values[name] = control.default

    def fields(self, form: Form) -> list[Field]:
        """Return the controls that have an effect as things stand."""
        is_in_use = {
            _SITE_LAYER: self.controls[_SITE_LAYER].default != _NO_LAYER,
            _PLACE.name: self.site_layer,
            _VALUE.name: self.values[_BRUSH].startswith(brushes.SITE_PREFIX),
            _RADIUS.name: self.brush,
        }
        used = (control for name, control in self.controls.items() if is_in_use.get(name, True))
        return form.fields(used, self.values)

    def texts(self) -> dict[str, str]:
        """Return the entries for an address, which holds the layers but not the brush."""
        names = (_LAYER, _SITE_LAYER, _PLACE.name)
        return {it: self.values[it] for it in names if self.values[it] != self.controls[it].default}

    def layers(self, frame: LiveFrame) -> list[LayerPair]:
        """Return the chosen layers of a frame, for one picture or for two."""
        players = Layer.of_players(frame, self.layer)
        if not self.site_layer:
            return [LayerPair(players)]
        sites = Layer.of_sites(frame, self.site_layer)
        if self.values[_PLACE.name] == _UNDER:
            return [LayerPair(players, sites)]
        return [LayerPair(players), LayerPair(sites)]


def _controls_for(frame: LiveFrame) -> list[Parameter]:
    of_players = (STRATEGY, *numbers_of_players(frame))
    of_sites = (*numbers_of_sites(frame.columns), _NO_LAYER)
    how = "Drag over the picture to paint, while it plays or not"
    return [
        Parameter(_LAYER, str, STRATEGY, "What the picture shows of a player", choices=of_players),
        Parameter(_SITE_LAYER, str, of_sites[0], "What it shows of a site", choices=of_sites),
        _PLACE,
        Parameter(_BRUSH, str, brushes.NO_BRUSH, how, choices=brushes.brushes_for(frame)),
        _VALUE,
        _RADIUS,
    ]
