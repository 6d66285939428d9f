"""Reads and writes the query of a page's address. Anyone can send a link, so none is trusted."""

import re
from collections.abc import Mapping
from urllib.parse import parse_qsl, quote, urlencode

from pgg_abm.errors import InputError, show
from pgg_abm.model.model_files import spellings
from pgg_abm.parameters import fold

MAX_LENGTH = 4000
# Solara has the first two. Mail programs and social networks add the others to a link.
_FOREIGN_KEYS = re.compile(r"kernelid|solara-no-close-beacon|utm_\w+|mc_[ce]id|\w*clid|igshid")


def texts_in(query: str) -> dict[str, str]:
    """Return a query's texts by the names of controls. Refuse a long query or a repeated name."""
    if len(query) > MAX_LENGTH:
        raise InputError(f"It has {len(query):,} characters, and the limit is {MAX_LENGTH:,}.")
    names, texts = spellings() | {"rng": "seed"}, {}
    for key, text in parse_qsl(query, keep_blank_values=True):
        side, dot, word = key.rpartition(".")
        name = side + dot + (fold(word) if side == "view" else names.get(fold(word), word))
        if name in texts:
            raise InputError(f"It gives {show(name)} twice. Keep one.")
        if fold(word) in names or not _FOREIGN_KEYS.fullmatch(key):
            texts[name] = text
    return texts


def query_of(texts: Mapping[str, str]) -> str:
    """Return the query that `texts_in` reads back. Commas stay unescaped, to be readable."""
    return urlencode(texts, quote_via=quote, safe=",", errors="replace")
