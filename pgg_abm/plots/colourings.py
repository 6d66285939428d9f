"""How values become colours, in figures, in images and in the dashboard.

Numbers get a colour scale with a colour bar, and named strategies one colour each with a legend.
`colouring_of` chooses between them for a strategy space. Only figures follow Matplotlib's settings.
"""

import math
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.patches import Patch

from pgg_abm.game.numerics import Array
from pgg_abm.game.space.structure import are_empty
from pgg_abm.game.strategies import EMPTY
from pgg_abm.game.strategy_spaces import StrategySpace
from pgg_abm.plots import style
from pgg_abm.plots.labels import texts_of
from pgg_abm.plots.style import Limits
from pgg_abm.plots.targets import PlotTarget

# Okabe and Ito's eight, with blue and vermilion for cooperators and defectors as is the custom.
COLOURS = ("#0072B2", "#D55E00", "#F0E442", "#009E73", "#CC79A7", "#000000", "#56B4E9", "#E69F00")

_WHITE = b"\xff\xff\xff"
_VIRIDIS = mpl.colormaps["viridis"](np.arange(256), bytes=True)[:, :3]
# The dashboard draws the state of sites in these, against which every player's colour stands out.
GREYS = np.linspace(240, 70, 256).astype(np.uint8).repeat(3).reshape(-1, 3)


class ColourScale:
    """Colours numbers between two limits. Those beyond a limit get the colour of that limit."""

    empty = math.nan  # This value marks an empty site, which is drawn white.

    def __init__(self, limits: Limits = (0, 1), palette: Array = _VIRIDIS) -> None:
        """`palette` has 256 rows of RGB bytes. Figures do not use it."""
        self.limits, self._palette = limits, palette

    @property
    def colour_map(self) -> Colormap:
        """The colours in a figure."""
        return mpl.colormaps.get_cmap(mpl.rcParams["image.cmap"])

    def css(self, value: float) -> str:
        """Return a value's colour as #rrggbb."""
        low, high = self.limits
        return _css(self._palette[round(255 * min(max((value - low) / (high - low), 0), 1))])

    def indexed(self, lattice: Array) -> tuple[Array, bytes]:
        """Return each site's index into a palette, and the palette's RGB bytes."""
        low, high = self.limits
        shades = np.clip((lattice - low) * (255 / ((high - low) or 1)) + 0.5, 0, 255)
        if (gaps := are_empty(shades)).any():  # White then takes the last shade's index.
            palette = self._palette[:-1].tobytes() + _WHITE
            return np.where(gaps, 255, np.minimum(shades, 254)), palette
        return shades, self._palette.tobytes()

    def add_key(self, target: PlotTarget, image: ScalarMappable, shrink: float = 0.85) -> None:
        """Put a colour bar for an image of strategies beside all panels."""
        target.colour_bar(image, target.panels, "Strategy", shrink)

    def key(self, label: str) -> tuple[list[tuple[str, str]], dict[str, object] | None]:
        """Return the legend and the colour bar for the dashboard. The legend is empty."""
        values = np.linspace(*self.limits, 3).tolist()
        ticks = [*map(texts_of(values).get, values)]
        return [], {"label": label, "ticks": ticks, "colours": [*map(_css, self._palette[::17])]}


class NamedColours:
    """Colours positions among some names. Its methods are those of `ColourScale`."""

    empty = EMPTY

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.limits = names, (-0.5, len(names) - 0.5)

    @property
    def colours(self) -> list[str]:
        """The colours in a figure: those of the user's cycle, and ours when they run out."""
        ours = (style.text_colour() if it == "#000000" else it.lower() for it in COLOURS)
        return list(dict.fromkeys([*style.users_colours(), *ours]))[: len(self.names)]

    @property
    def colour_map(self) -> Colormap:
        """The same colours, for an image."""
        return ListedColormap(self.colours)

    def css(self, value: float) -> str:
        """Return a position's colour as #rrggbb."""
        return COLOURS[int(value)]

    def indexed(self, lattice: Array) -> tuple[Array, bytes]:
        """The palette has all of `COLOURS`, and then white."""
        palette = bytes.fromhex("".join(COLOURS).replace("#", "")) + _WHITE
        return np.where(are_empty(lattice), len(COLOURS), lattice), palette

    def add_key(self, target: PlotTarget, *_: object, fits_in: Axes | None = None) -> None:
        """Put a legend beside all panels. It needs no image."""
        edge = style.faded(0.3)
        patches = [Patch(facecolor=fill, edgecolor=edge, linewidth=0.5) for fill in self.colours]
        target.legend(patches, self.names, fits_in=fits_in)

    def key(self, label: str) -> tuple[list[tuple[str, str]], dict[str, object] | None]:
        """Return the legend for the dashboard, and no colour bar."""
        return list(zip(self.names, COLOURS, strict=False)), None


Colouring = ColourScale | NamedColours


def colouring_of(space: StrategySpace) -> Colouring:
    """Return the colouring of a game's strategies."""
    return NamedColours(space.names) if space.is_named else ColourScale(space.limits)


def colouring_by_dtype(strategies: Array) -> Colouring:
    """Colour an array whose game is unknown. Ints are taken for positions of named strategies."""
    return NamedColours(COLOURS) if strategies.dtype.kind == "i" else ColourScale()


def _css(rgb: Array) -> str:
    return "#" + rgb.tobytes().hex()
