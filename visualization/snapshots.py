"""The paper's Figure 5, live: solara run visualization/snapshots.py"""

import solara

from pgg_abm.dashboard import LatticePage


@solara.component
def Page() -> None:
    LatticePage(size=200, steepness=10, rng=5)
