"""Lattices as pixels: in a figure, as PNG frames, and as animated GIFs."""

import functools
import io
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from PIL import Image

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike, atomic_path
from pgg_abm.game.numerics import Floats
from pgg_abm.game.space.structure import are_empty
from pgg_abm.memory import require_memory
from pgg_abm.parameters import Parameter
from pgg_abm.plots.shares import COLOURS
from pgg_abm.plots.style import COLOUR_MAP

_RATE = Parameter("frames_per_second", float, 10, low=0.01, high=50)
_SIDE = 400
_MAX_PIXELS = 1000
_BLANK = np.full(3, 255, dtype=np.uint8)


def save_gif(
    snapshots: Mapping[int, Floats],
    path: PathLike,
    *,
    frames_per_second: float = 10,
    overwrite: bool = False,
) -> None:
    """Write `model.snapshots` as an animation, coloured from strategy 0 to 1.

    Whole numbers are the positions of named strategies, and get the colours of `plot_snapshots`.
    """
    lattices = [snapshots[step] for step in sorted(snapshots)]
    if not lattices or lattices[0].ndim != 2:
        raise InputError("A GIF needs snapshots of a lattice. Draw a graph with plot_snapshots.")
    size = 2 * len(lattices) * max(lattices[0].size, _SIDE**2)
    require_memory(size, f"A GIF of {len(lattices):,} frames", "Raise snapshot_every.")
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(gif_bytes(lattices, _RATE.check(frames_per_second)))


def gif_bytes(lattices: Iterable[Floats], frames_per_second: float = 10) -> bytes:
    first, *rest = (_enlarged(_image(lattice, 0, 1)) for lattice in lattices)
    timing = {"duration": 1000 / frames_per_second, "loop": 0}
    return _encoded(first, "GIF", save_all=True, append_images=rest, optimize=False, **timing)


def png_bytes(lattice: Floats, low: float = 0, high: float = 1, *, enlarge: bool = False) -> bytes:
    image = _image(lattice, low, high)
    return _encoded(_enlarged(image) if enlarge else image, "PNG", compress_level=1)


def draw_lattice(axes: Any, values: Floats, limits: Any = (0, 1)) -> Any:
    """Empty sites stay blank."""
    every = -(-len(values) // _MAX_PIXELS)
    shown = values[::every, ::every]
    axes.set_axis_off()
    return axes.imshow(np.ma.array(shown, mask=are_empty(shown)), clim=limits)


@functools.cache
def palette() -> Any:
    """Return the colour map as 256 rows of red, green and blue."""
    return mpl.colormaps[COLOUR_MAP](np.arange(256), bytes=True)[:, :3]


def _image(lattice: Floats, low: float, high: float) -> Image.Image:
    if lattice.dtype.kind == "i":
        return _named(lattice)
    shades = np.clip((lattice - low) * (255 / ((high - low) or 1)) + 0.5, 0, 255)
    colours, gaps = palette(), are_empty(shades)
    if gaps.any():  # the last shade makes room for them
        shades, colours = np.minimum(shades, 254), np.vstack([colours[:-1], _BLANK])
        shades[gaps] = 255
    image = Image.fromarray(shades.astype(np.uint8))
    image.putpalette(colours.tobytes())
    return image


def _named(lattice: Any) -> Image.Image:
    image = Image.fromarray(np.where(are_empty(lattice), len(COLOURS), lattice).astype(np.uint8))
    image.putpalette(bytes.fromhex("".join(it[1:] for it in COLOURS)) + _BLANK.tobytes())
    return image


def _enlarged(image: Image.Image) -> Image.Image:
    zoom = max(1, _SIDE // image.width)
    return image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST)


def _encoded(image: Image.Image, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
