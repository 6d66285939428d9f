"""Finding the attributes that a checkpoint can hold, but that loading would not give back alike."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

_MUTABLE = (list, dict, set, np.ndarray, np.random.Generator)
_PLAIN = {float, int, bool, str}
_LIKE_PYTHONS = (np.float64, np.int64, np.bool_, np.str_)


def changes_on_loading(
    attributes: Iterable[Mapping[str, object]], ours: Mapping[str, object]
) -> Iterator[str]:
    """Yield a warning for each object that is shared, and each number of a narrow type.

    `attributes` has those of each of the user's objects. `ours` has the objects that the model
    itself owns, each under the words that name it.
    """
    owners = {id(_base_of(value)): (words, value) for words, value in ours.items()}
    for name, value in (item for held in attributes for item in held.items()):
        for part in _parts_of(value):
            if isinstance(part, np.generic) and not isinstance(part, _LIKE_PYTHONS):
                yield (
                    f"The attribute {name!r} holds a {type(part).__name__}, which will be loaded "
                    "as a Python number. Convert it with float or int."
                )
            elif isinstance(part, _MUTABLE):
                words, first = owners.get(id(_base_of(part)), ("", None))
                if not words:
                    owners[id(_base_of(part))] = (f"the attribute {name!r}", part)
                elif not isinstance(part, np.ndarray) or np.may_share_memory(part, first):
                    yield (
                        f"The attribute {name!r} shares its contents with {words}, but it will be "
                        "loaded as a copy. Keep them in one place, and look them up there."
                    )


def _parts_of(value: object) -> Iterator[object]:
    """Yield a value, and all that it contains."""
    yield value
    if isinstance(value, dict | list | tuple | set):
        items = value.values() if isinstance(value, dict) else value
        if not set(map(type, items)) <= _PLAIN:  # A long list of numbers is passed over quickly.
            for item in items:
                yield from _parts_of(item)


def _base_of(value: object) -> object:
    """Return the array of which a view shows a part, or any other value itself."""
    return value.base if isinstance(value, np.ndarray) and value.base is not None else value
