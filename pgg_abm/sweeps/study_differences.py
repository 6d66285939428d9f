"""How the studies in two stores differ, in words for a merge that has to refuse them."""

from collections.abc import Iterator, Mapping
from typing import Any

from pgg_abm.errors import show
from pgg_abm.model.identity import named
from pgg_abm.sweeps.store import are_alike, omitted_defaults_in

Description = Mapping[str, Any]  # This is a study as a store holds it.

_SHARED = ("seed", "steps", "max_steps", "replicates", "stop_rule")


def differences(one: Description, other: Description) -> Iterator[str]:
    """Yield a clause for each difference, apart from those in the points themselves."""
    defaults = omitted_defaults_in([dict(one), dict(other)])
    yield from _unequal(_settings(one, defaults), _settings(other, defaults))
    yield from _unequal(one["keeps"], other["keeps"])
    theirs = {(record["family"], record["name"]): record for record in other["inputs"]}
    for record in one["inputs"]:
        if twin := theirs.get((record["family"], record["name"])):
            yield from _of_input(record, twin)


def differences_in_axes(one: Description, other: Description) -> Iterator[str]:
    """Yield a clause for each axis whose values differ. Two paths may still be one file."""
    for name in dict.fromkeys([*one["sweep"], *other["sweep"]]):
        mine, theirs = (study["sweep"].get(name, []) for study in (one, other))
        for which, values, rest in ("first", mine, theirs), ("second", theirs, mine):
            if only := [value for value in values if value not in rest]:
                yield f"only the {which} sweeps {name} over {show(only)}"


def _settings(study: Description, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return what all runs share. A file stands for its contents, wherever it lay."""
    omitted = {name: value for name, value in defaults.items() if name not in study["axes"]}
    files = {record["name"]: record for record in study["inputs"] if not record["python"]}
    fixed = {
        name: _File(files[value]) if isinstance(value, str) and value in files else value
        for name, value in (omitted | study["fixed"]).items()
    }
    return {name: study[name] for name in _SHARED} | fixed


class _File:
    """A file that equals another with the same contents."""

    def __init__(self, record: Mapping[str, str]) -> None:
        self._name, self._digest = record["name"], record["fingerprint"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _File) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"{self._name} (contents {self._digest[:8]})"


def _unequal(one: Mapping[str, Any], other: Mapping[str, Any]) -> Iterator[str]:
    for name in dict.fromkeys([*one, *other]):
        if (mine := one.get(name)) != (theirs := other.get(name)):
            first, second = ("not set" if it is None else repr(it) for it in (mine, theirs))
            yield f"{name} is {first} in the first and {second} in the second"


def _of_input(one: Mapping[str, Any], other: Mapping[str, Any]) -> Iterator[str]:
    if not one["python"]:
        if one["fingerprint"] != other["fingerprint"]:
            yield f"the file {one['name']} had other contents"
    elif one["python"] != other["python"]:
        yield (
            f"{named(one)} ran on Python {one['python']} and {other['python']}, so its code "
            "cannot be compared"
        )
    elif one["fingerprint"] != other["fingerprint"]:
        yield f"the code of {named(one)} differs, or a value that this code uses"
    elif not all(map(_agree, one.get("samples", ()), other.get("samples", ()))):
        yield f"{named(one)} computes other values, so something that it reads differs"


def _agree(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return one["fields"] != other["fields"] or all(map(are_alike, one["values"], other["values"]))
