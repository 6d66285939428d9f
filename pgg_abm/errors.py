"""The errors and warnings that pgg-abm raises, and help in wording them."""

import difflib
import importlib
import reprlib
import warnings
import weakref
from collections.abc import Collection, Iterable
from types import ModuleType
from typing import SupportsInt


class InputError(ValueError):
    """A value, file or request cannot be used. The message says why, and what to do."""


class KeywordError(InputError, TypeError):
    """An unknown or misplaced keyword, which Python callers expect to be a TypeError."""


class FormulaError(ValueError):
    """A benefit function, update rule or player failed, or gave a value that it must not."""


class PayoffError(InputError, FormulaError):
    """A game's payoff failed. That is found before the run where it can be."""


class SlowPathWarning(UserWarning):
    """A benefit function, update rule or player could not be compiled and runs in Python."""


class NetworkWarning(UserWarning):
    """Something in a network file was dropped, or may have been meant otherwise."""


# Papers and other programs use these words for our keywords. The glossary explains the symbols.
_SYNONYMS = {
    "synergy": ("r",),
    "noise": ("K", "kappa", "temperature"),
    "steepness": ("beta",),
    "threshold": ("T",),
    "benefit": ("b",),
    "cost": ("c",),
    "imitation_error": ("w",),
    "mutation_rate": ("mu",),
    "loner_payoff": ("sigma",),
    "size": ("L", "width", "height"),
    "degree": ("k",),
    "group_size": ("N", "G"),
    "density": ("rho",),
    "seed": ("rng",),
}
_warned: weakref.WeakKeyDictionary[type, set[str]] = weakref.WeakKeyDictionary()


def warn_once(cls: type, text: str, category: type[Warning] = UserWarning) -> None:
    """Warn about a user's class, unless this definition of it has had that warning."""
    if text not in _warned.setdefault(cls, set()):
        warnings.warn(text, category, stacklevel=3)
        _warned[cls].add(text)


def nearest_word(word: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    """Return the known word that is a synonym of this one, or that is spelt most like it."""
    synonyms = [name for name in known if word in _SYNONYMS.get(name, ())]
    return next(iter(synonyms or difflib.get_close_matches(word.lower(), known, 1, cutoff)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known word or, failing that, all of them."""
    options = sorted(known)
    nearest = nearest_word(word, options)
    return f"Did you mean {nearest!r}?" if nearest else f"Choose from: {', '.join(options)}."


def show(value: object) -> str:
    """Return a repr that is short enough for a message."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return short.repr(value)


def counted(count: SupportsInt, noun: str) -> str:
    """Return a count with its noun, such as "1 link" or "1,200 links"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {error.name or module}, which is not installed. In your pgg-abm "
            f'checkout, run: pip install ".[{extra}]"'
        ) from error
