"""The picture as an image to download, with its step and the keys to its colours."""

import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.layers import Layer
from pgg_abm.dashboard.pictures import GridPicture, Picture, grid_image
from pgg_abm.engines.data.columns import Columns
from pgg_abm.plots.images import enlarged

Panel = tuple[Layer, Layer | None]  # It is a layer, and any layer under it.

_GRAPH_PIXELS, _OVERSAMPLING = 900, 2
_GAP, _LINE, _BAR = 8, 20, 200


def image_of_frame(
    picture: Picture, columns: Columns, step: int, panels: Sequence[Panel]
) -> Image.Image:
    """Return the panels side by side, above a caption."""
    images = [_panel(picture, columns, *panel) for panel in panels]
    drawings = [layer.key() for panel in panels for layer in panel if layer]
    if panels[0][1]:  # A site without a player then shows its own state.
        drawings[0] = panels[0][0]._replace(has_gaps=False).key()
    side = images[0].width
    width = max(len(images) * (side + _GAP) - _GAP, 2 * _BAR)
    caption = _caption(json.dumps(drawings), width)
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


def _panel(picture: Picture, columns: Columns, layer: Layer, under: Layer | None) -> Image.Image:
    if isinstance(picture, GridPicture):
        return enlarged(grid_image(layer, under)).convert("RGB")
    return _graph(json.loads(picture.outline(columns)), picture.drawing(layer, under))


def _graph(outline: Drawing, drawing: Drawing) -> Image.Image:
    """Draw as picture.vue does, but for a red line in the place of a dashed one."""
    side = _GRAPH_PIXELS * _OVERSAMPLING
    image = Image.new("RGB", (side, side), "white")
    pen, dots = ImageDraw.Draw(image, "RGBA"), np.array(outline["dots"]) * side
    alpha = round(255 * outline["opacity"])
    for line in outline["lines"]:
        ink = (200, 60, 60, alpha) if line["dashed"] else (136, 136, 136, alpha)
        for ends in dots[line["ends"], :2].reshape(-1, 4).tolist():
            pen.line(ends, ink, max(1, round(line["width"] * side)))
    for hull in outline["groups"]:
        corners = dots[[*hull, hull[0]], :2].ravel().tolist()
        pen.polygon(corners, (136, 136, 136, alpha // 2))
        pen.line(corners, (136, 136, 136, 2 * alpha), 3)
    for colours, scale in ((drawing["halos"], 1.8), (drawing["colours"], 1)):
        for node in dots[:, 2].argsort(kind="stable").tolist() if colours else ():
            (x, y), radius = dots[node, :2], scale * dots[node, 2]
            fill = colours[7 * node : 7 * node + 7]
            ring = "#888888" if fill == "#ffffff" else None
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), fill, ring, 2)
    return image.reduce(_OVERSAMPLING)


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
