"""The model inside Mesa's own SolaraViz: solara run visualization/mesa_solaraviz.py"""

import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component

from pgg_abm import PublicGoodsModel
from pgg_abm.dashboard import LatticeView

PARAMETERS = {
    "rng": 1,
    "steepness": Slider("Steepness", 1.0, 0.0, 10.0, 0.1),
    "threshold": Slider("Threshold", 2.5, 0.0, 5.0, 0.1),
    "cost": Slider("Cost", 0.1, 0.0, 1.0, 0.01),
}


@solara.component
def Page() -> None:
    model = solara.use_memo(lambda: PublicGoodsModel(rng=1), [])  # one for each browser tab
    series = make_plot_component(["cooperation", "public_good"])
    SolaraViz(model, components=[LatticeView, series], model_params=PARAMETERS, name="pgg-abm")
