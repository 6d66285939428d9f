"""A race of fronts at two costs: solara run visualization/front_propagation.py"""

import solara

from pgg_abm.dashboard import FrontsPage


@solara.component
def Page() -> None:
    FrontsPage(left={"cost": 0.1}, right={"cost": 0.15}, stripes=(0.1, 0.55, 1.0))
