"""The picture as an image to download, with its step and the keys to its colours."""

import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.grid_picture import GridPicture, grid_image
from pgg_abm.dashboard.layers import LayerPair
from pgg_abm.dashboard.pictures import Picture
from pgg_abm.engines.data.columns import Columns
from pgg_abm.game.numerics import Floats
from pgg_abm.plots.images import enlarged

_GRAPH_PIXELS, _OVERSAMPLING = 900, 2
_GAP, _LINE, _BAR = 8, 20, 200


def image_of_frame(
    picture: Picture, columns: Columns, step: int, pairs: Sequence[LayerPair]
) -> Image.Image:
    """Return a picture of each pair side by side, above a caption."""
    images = [_image(picture, columns, layers) for layers in pairs]
    keys = [key for layers in pairs for key in layers.colour_keys()]
    side = images[0].width
    width = max(len(images) * (side + _GAP) - _GAP, 2 * _BAR)
    caption = _caption(json.dumps(keys), width)
    whole = Image.new("RGB", (width, side + caption.height), "white")
    for index, image in enumerate(images):
        whole.paste(image, (index * (side + _GAP), 0))
    whole.paste(caption, (0, side))
    ImageDraw.Draw(whole).text((_GAP, side + _GAP), f"Step {step:,}", "black", _font())
    return whole


def in_one_palette(images: Iterable[Image.Image], last: Image.Image) -> Iterator[Image.Image]:
    """Give images the 256 colours that suit the last one, whose keys hold all that can occur."""
    palette = last.quantize(256, Image.Quantize.MAXCOVERAGE)
    return (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)


def _image(picture: Picture, columns: Columns, layers: LayerPair) -> Image.Image:
    if isinstance(picture, GridPicture):
        return enlarged(grid_image(*layers)).convert("RGB")
    return _graph(json.loads(picture.geometry(columns)), picture.drawing(layers))


def _graph(geometry: Drawing, drawing: Drawing) -> Image.Image:
    """Draw as picture.vue does, except for a red line in the place of a dashed one."""
    side = _GRAPH_PIXELS * _OVERSAMPLING
    image = Image.new("RGB", (side, side), "white")
    pen, dots = ImageDraw.Draw(image, "RGBA"), np.array(geometry["dots"]) * side
    alpha = round(255 * geometry["opacity"])
    for line in geometry["lines"]:
        ink = (200, 60, 60, alpha) if line["dashed"] else (136, 136, 136, alpha)
        for ends in dots[line["ends"], :2].reshape(-1, 4).tolist():
            pen.line(ends, ink, max(1, round(line["width"] * side)))
    for hull in geometry["groups"]:
        corners = dots[[*hull, hull[0]], :2].ravel().tolist()
        pen.polygon(corners, (136, 136, 136, alpha // 2))
        pen.line(corners, (136, 136, 136, 2 * alpha), 3)
        if len(hull) == 1:
            pen.ellipse(_box(dots[hull[0]], 1.8), None, (136, 136, 136, 2 * alpha), 3)
    for colours, scale in ((drawing["halos"], 1.8), (drawing["colours"], 1)):
        for node in dots[:, 2].argsort(kind="stable").tolist() if colours else ():
            fill = colours[7 * node : 7 * node + 7]
            ring = "#888888" if fill == "#ffffff" else None
            pen.ellipse(_box(dots[node], scale), fill, ring, 2)
    return image.reduce(_OVERSAMPLING)


def _box(dot: Floats, scale: float) -> tuple[float, float, float, float]:
    x, y, radius = dot
    return x - scale * radius, y - scale * radius, x + scale * radius, y + scale * radius


@functools.lru_cache(maxsize=2)
def _caption(keys: str, width: int) -> Image.Image:
    """Draw the keys, given as JSON, under a free line for the step."""
    image = Image.new("RGB", (width, 20 * _LINE), "white")
    pen, font, top = ImageDraw.Draw(image), _font(), _GAP + _LINE
    for key in json.loads(keys):
        if bar := key["bar"]:
            shades = np.array([[*bytes.fromhex(css[1:])] for css in bar["colours"]], np.uint8)
            strip = Image.fromarray(shades[None]).resize((_BAR, 14), Image.Resampling.BILINEAR)
            image.paste(strip, (_GAP, top))
            pen.text((_BAR + 2 * _GAP, top), bar["label"], "black", font)
            for share, tick, anchor in zip(
                (0, 0.5, 1), bar["ticks"], ("la", "ma", "ra"), strict=True
            ):
                pen.text((_GAP + share * _BAR, top + 16), tick, "black", font, anchor)
            top += 2 * _LINE
        left = _GAP
        for name, colour in key["legend"]:
            length = _LINE + pen.textlength(name, font) + 2 * _GAP
            if left > _GAP and left + length > width:
                left, top = _GAP, top + _LINE
            pen.rectangle((left, top + 1, left + 13, top + 14), colour, "#888888")
            pen.text((left + _LINE, top), name, "black", font)
            left += round(length)
        top += _LINE * bool(key["legend"])
    return image.crop((0, 0, width, top + _GAP // 2))


@functools.cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 13)
