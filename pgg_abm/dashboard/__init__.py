"""Solara components, for `pgg-abm dashboard`, for Jupyter and for apps of your own."""

from pgg_abm.errors import import_extra

import_extra("solara", "dashboard")

from pgg_abm.dashboard.pages import (  # noqa: E402
    Dashboard,
    FrontsPage,
    LatticePage,
    LatticeView,
    PhasePage,
)

__all__ = ["Dashboard", "FrontsPage", "LatticePage", "LatticeView", "PhasePage"]
