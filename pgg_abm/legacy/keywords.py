"""Keywords that came after the first release, and so must yield to users' own uses of the names.

A new keyword is added to `LATER_KEYWORDS`, and the code that reads these lists does the rest.
"""

# If a plug-in has a field of one of these names, that field gets the keyword.
LATER_KEYWORDS = (
    "game",
    "density",
    "learning_topology",
    "read_as",
    "measures",
    "model_class",
    "reach",
)
# These came after users could write measures, so a measure may have such a name, as "model_class".
# It is refused only in a model that also uses the keyword.
LATER_THAN_MEASURES = LATER_KEYWORDS[LATER_KEYWORDS.index("measures") + 1 :]
# A plug-in's field also gets these keys of a study.
LATER_STUDY_KEYS = ("average_last", "series_every", "keep_states")
# At their defaults these are left out of files and of a point's key, which so stay as they were.
OMITTED_AT_DEFAULT = ("agent_class", *LATER_KEYWORDS)
# A subclass of the model may have attributes of these names. The last are those of random graphs.
LATER_NAMES = frozenset((*LATER_KEYWORDS, "players", "degree", "rewiring"))
# These values of a keyword came after the second release.
LATER_VALUES = {"schedule": ("shuffled",)}
# The second release had these words for `read_as`, and no others.
RELEASED_WORDS = frozenset(("unweighted", "undirected", "header", "no-header", "verbatim"))
# A class of players may have a field, a method or an attribute of its own under these names.
LATER_MEMBERS = frozenset(("groups", "link_to", "unlink", "weight_to", "set_weight"))
