"""A JSON file, parsed, with the means to find the line of any item in it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pgg_abm.errors import InputError, show
from pgg_abm.files.networks.listing import NetworkFile
from pgg_abm.memory import require_memory

_REMARK = r"(//|#|```).*\n"  # JSON has no comments, but a file that has one is still no table.
JSON_START = re.compile(
    rf"(\s|{_REMARK})*+" + r'(\{\s*("[^"\n]*"\s*:|\}\s*\Z)|\[\s*(\{|\[\s*[-\d"\[\]]))'
)

Place = tuple[str | int, ...]  # These keys and indices lead from the top to an item.

_MEMORY_PER_BYTE = 30
_BETWEEN_ITEMS = re.compile(r"[\s,:]*")


class JsonFile:
    """`top` is the parsed content of the file."""

    def __init__(self, text: str, file: NetworkFile) -> None:
        self.text, self.file = text, file
        require_memory(_MEMORY_PER_BYTE * len(text), f"Reading {file.path}", "Export a list.")
        try:
            self.top: Any = json.loads(text)
        except json.JSONDecodeError as error:
            if re.compile(_REMARK).match(text, error.pos):
                raise file.error(
                    error.lineno, "JSON cannot have a comment or a code fence. Remove it."
                ) from None
            raise file.error(
                error.lineno,
                f"this is not valid JSON ({error.msg.removesuffix(' at')} at column "
                f"{error.colno}). Correct it, or copy or export the file again.",
            ) from None
        except (RecursionError, ValueError):
            raise file.error(
                0, "its JSON is nested too deeply, or has too long a number. Export it again."
            ) from None

    def has(self, key: str) -> bool:
        """Say whether the top is an object with a key."""
        return isinstance(self.top, dict) and key in self.top

    def objects(self, key: str, *required: str) -> list[dict[str, Any]]:
        """Return the objects that are listed under a key of the top, which may be absent."""
        items = self.top.get(key, [])
        if not isinstance(items, list):
            raise self.error((key,), "must be a list.")
        keys = set(required)
        for index, item in enumerate(items):
            if not (isinstance(item, dict) and keys <= item.keys()):
                having = f" with {' and '.join(map(show, required))}" * bool(required)
                raise self.error((key, index), f"must be an object{having}, not {show(item)}.")
        return items

    def name(self, value: object, *place: str | int) -> str:
        """Return the name that an item holds, as text."""
        if isinstance(value, str | int) and not isinstance(value, bool) and value != "":
            return str(value)
        if isinstance(value, float) and value.is_integer():
            return str(int(value))
        raise self.error(place, f"has the name {show(value)}. Give text or a whole number.")

    def refuse_twins(self, values: list[Any], what: str) -> None:
        """Refuse names such as 7 and "7", which other programs would keep apart."""
        distinct = set(values)
        numbers = {str(int(value)) for value in distinct if not isinstance(value, str)}
        for twin in sorted(numbers & distinct):
            raise self.file.error(
                0, f'it has both {twin} and "{twin}" as the name of {what}. Spell it in one way.'
            )

    def refuse_repeated_keys(self, key: str) -> None:
        """Refuse an object of the top that has a key twice, since parsing keeps only the last."""
        seen: set[str | int] = set()
        for name, offset in self._items(self._offset((key,))):
            if name in seen:
                raise self.file.error(
                    self._line_at(offset), f"{show(key)} has {show(name)} twice. Rename one."
                )
            seen.add(name)

    def line(self, *place: str | int) -> int:
        """Return an item's line. This parses all that precedes it again, so it is for messages."""
        return self._line_at(self._offset(place))

    def error(self, place: Place, cause: str) -> InputError:
        """Return an error whose subject is an item, since the whole file may be on one line."""
        steps = [f"item {step + 1:,}" if isinstance(step, int) else show(step) for step in place]
        return self.file.error(self.line(*place), f"{' of '.join(reversed(steps))} {cause}")

    def _line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def _offset(self, place: Place) -> int:
        offset = self._skip(0)
        for step in place:
            offset = next((at for key, at in self._items(offset) if key == step), offset)
        return offset

    def _items(self, offset: int) -> Iterator[tuple[str | int, int]]:
        """Yield the key or index, and the offset, of each value in an object or a list."""
        text, decode, index = self.text, json.JSONDecoder().raw_decode, 0
        if text[offset] not in "[{":
            return
        is_object, offset = text[offset] == "{", self._skip(offset + 1)
        while text[offset] not in "]}":
            key, offset = decode(text, offset) if is_object else (index, offset)
            yield key, (offset := self._skip(offset))
            offset, index = self._skip(decode(text, offset)[1]), index + 1

    def _skip(self, offset: int) -> int:
        between = _BETWEEN_ITEMS.match(self.text, offset)
        return between.end() if between else offset
