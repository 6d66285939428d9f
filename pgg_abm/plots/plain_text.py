"""Shows names from the user's data as they are: not as formulas, and in a font that has them."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter

_TEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "$%&#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
)
_LETTER_WIDTH = 0.55  # A letter is about this share of the font's size wide.
_SHORTEST_LINE = 16
_CALLER = 6  # This many frames up, beyond two context managers, is the call of a plot.


@contextmanager
def escaping_new_text(figure: Figure) -> Iterator[None]:
    """Make the text that a block adds to a figure literal.

    The text is escaped, since switching mathtext off would also hold for a label that the user
    puts in its place. Named ticks must have a `FixedFormatter`.
    """
    old_texts = {text: text.get_text() for text in figure.findobj(Text)}
    old_formatters = {axis.get_major_formatter() for axis in figure.findobj(Axis)}
    # A new legend repeats the labels of what the axes held before, which are not ours to escape.
    old_labels = {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}
    yield
    missing: set[str] = set()
    for text in figure.findobj(Text):
        if (words := text.get_text()) != old_texts.get(text, "") and words not in old_labels:
            families, lacking = _fonts_for(words, text)
            text.set(text=_escaped(words, text, lacking), fontfamily=families)
            missing |= lacking
    named = {
        axis: (formatter, list(formatter.seq))
        for axis in figure.findobj(Axis)
        if isinstance(formatter := axis.get_major_formatter(), FixedFormatter)
        and formatter not in old_formatters
    }
    for axis, (formatter, names) in named.items():
        label = axis.majorTicks[0].label1
        families, lacking = _fonts_for("".join(names), label)
        formatter.seq = [_escaped(name, label, lacking) for name in names]
        axis.set_tick_params(labelfontfamily=families)
        missing |= lacking
    if missing:
        warnings.warn(
            f"No font that Matplotlib knows has the characters {''.join(sorted(missing))}, so the "
            "figure shows their codes. Install a font that has them, such as one of the Noto "
            "fonts, and delete fontlist-*.json in matplotlib.get_cachedir().",
            stacklevel=_CALLER,
        )


def wrap(text: Text, pixels: float) -> None:
    """Break a long title or label into lines of about this length."""
    assert text.figure is not None
    letter = _LETTER_WIDTH * text.get_fontproperties().get_size_in_points() * text.figure.dpi / 72
    width = max(int(pixels / letter), _SHORTEST_LINE)
    text.set_text(textwrap.fill(text.get_text(), width, break_long_words=False))


def _escaped(words: str, text: Text, missing: set[str]) -> str:
    """Missing characters become codes, which differ where Matplotlib's boxes would not."""
    words = words.translate({ord(it): it.encode("unicode_escape").decode() for it in missing})
    if text.get_usetex():
        return words.translate(_TEX_ESCAPES)
    return words.replace("$", r"\$") if text.get_parse_math() else words


def _fonts_for(words: str, text: Text) -> tuple[list[str], set[str]]:
    """Return a text's font families with those that `words` need, and what all of them lack."""
    families, font = list(text.get_fontfamily()), text.get_fontproperties()
    missing = {character for character in words if not character.isascii()}
    if not missing or text.get_usetex():
        return families, set()
    if not any(_covered(font, family, {"a"}) for family in families):
        families.append(font_manager.fontManager.defaultFamily["ttf"])
    for family in families:
        missing -= _covered(font, family, missing)
    for family in _installed_with(missing) if missing else ():
        if found := _covered(font, family, missing):
            families.append(family)
            if not (missing := missing - found):
                break
    return families, missing


def _covered(font: FontProperties, family: str, characters: set[str]) -> set[str]:
    """Return the characters that a family has, in the weight and style of `font`."""
    font = font.copy()
    font.set_family(family)
    try:
        return _in_file(font_manager.findfont(font, fallback_to_default=False), characters)
    except ValueError:  # The family is not installed.
        return set()


def _installed_with(characters: set[str]) -> list[str]:
    """Return the families that have some of the characters, those with the most first."""
    counts = {
        entry.name: count
        for entry in font_manager.fontManager.ttflist
        # Last Resort has a box for every character.
        if not entry.name.replace(" ", "").lstrip(".").startswith("LastResort")
        and (count := len(_in_file(entry.fname, characters)))
    }
    return sorted(counts, key=lambda name: (-counts[name], name))


def _in_file(path: str, characters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # Matplotlib's list may name a font that is gone.
        font = font_manager.get_font(path)
        return {character for character in characters if font.get_char_index(ord(character))}
    return set()
