"""Lattices as pixels: in a figure, and as animated GIFs."""

import io
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from PIL import Image

from pgg_abm.errors import InputError
from pgg_abm.files.atomic import PathLike, atomic_path
from pgg_abm.game.numerics import Array, Floats
from pgg_abm.game.space.structure import are_empty
from pgg_abm.memory import require_memory
from pgg_abm.parameters import Parameter
from pgg_abm.plots.colourings import colouring_by_dtype
from pgg_abm.plots.style import Limits

_RATE = Parameter("frames_per_second", float, 10, low=0.01, high=50)
_SIDE = 400
_MAX_PIXELS = 1000


def save_gif(
    snapshots: Mapping[int, Floats],
    path: PathLike,
    *,
    frames_per_second: float = 10,
    overwrite: bool = False,
) -> None:
    """Write the snapshots of a lattice as an animated GIF, in `plot_snapshots`' default colours.

    Args:
        snapshots: The strategies by step, as in `model.snapshots`.
        path: The file to write.
        frames_per_second: How many snapshots are shown in a second.
        overwrite: Whether to replace a file that exists.
    """
    lattices = [snapshots[step] for step in sorted(snapshots)]
    if not lattices or lattices[0].ndim != 2:
        raise InputError("A GIF needs snapshots of a lattice. Draw a graph with plot_snapshots.")
    size = bytes_for_gif(len(lattices), lattices[0].size)
    require_memory(size, f"A GIF of {len(lattices):,} frames", "Raise snapshot_every.")
    with atomic_path(path, overwrite=overwrite) as scratch:
        images = (enlarged(image_of(*colouring_by_dtype(it).indexed(it))) for it in lattices)
        scratch.write_bytes(gif_bytes(images, _RATE.check(frames_per_second)))


def bytes_for_gif(frames: int, sites: int) -> int:
    """Estimate the memory that `save_gif` needs."""
    return 3 * frames * max(sites, _SIDE**2)


def gif_bytes(images: Iterable[Image.Image], frames_per_second: float = 10) -> bytes:
    """Return an animation that loops for ever."""
    first, *rest = images
    timing = {"duration": 1000 / frames_per_second, "loop": 0}
    return encoded(first, "GIF", save_all=True, append_images=rest, optimize=False, **timing)


def draw_lattice(axes: Axes, values: Array, limits: Limits = (0, 1)) -> AxesImage:
    """Draw a lattice with its empty sites blank. A very large one is thinned to 1,000 rows."""
    every = -(-len(values) // _MAX_PIXELS)
    shown = values[::every, ::every]
    axes.set_axis_off()
    return axes.imshow(np.ma.array(shown, mask=are_empty(shown)), clim=limits, origin="upper")


def image_of(indices: Array, palette: bytes) -> Image.Image:
    """Return an image with a pixel for each index into a palette of RGB bytes."""
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(palette)
    return image


def enlarged(image: Image.Image) -> Image.Image:
    """Enlarge a small image by a whole factor, to a side of at most 400."""
    zoom = max(1, _SIDE // image.width)
    return image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST)


def encoded(image: Image.Image, kind: str, **options: object) -> bytes:
    """Return the contents of an image's file, in a format such as "PNG"."""
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
