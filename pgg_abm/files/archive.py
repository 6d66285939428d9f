"""Nested plain values and arrays in one .npz file: JSON and .npy members, never pickle."""

import json
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from pgg_abm.memory import require_memory

_CONTAINERS: dict[str, type] = {"list": list, "tuple": tuple, "set": set}
_CONTENTS = "contents"
BYTES_PER_LISTED_NUMBER = 40  # A list takes a pointer and an object for each.
_LONG_LIST = 64  # A longer list of numbers is stored as an array.


class Reference(int):
    """A number that stands for an object which the reader has too."""


# It returns the Reference for an object that is not stored itself, or None if there is none.
Refer = Callable[[object], Reference | None]


def write_archive(file: IO[bytes], value: object, refer: Refer = lambda _: None) -> None:
    """Write a value. One that cannot be stored raises TypeError before anything is written."""
    packer = _Packer(refer)
    contents = json.dumps(packer.pack(value)).encode()
    np.savez(file, **{_CONTENTS: np.frombuffer(contents, np.uint8), **packer.arrays})


def can_store(value: object, refer: Refer = lambda _: None) -> bool:
    """Say whether `write_archive` would accept a value."""
    try:
        _Packer(refer).pack(value)
    except (TypeError, RecursionError):
        return False
    return True


def read_archive(file: IO[bytes]) -> Any:
    """Read a value back. A damaged file raises ValueError."""
    try:
        with zipfile.ZipFile(file) as members:
            size = sum(member.file_size for member in members.infolist())
            _require_memory(size)

            def read_array(name: str) -> np.ndarray:
                with members.open(f"{name}.npy") as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            return _unpack(json.loads(read_array(_CONTENTS).tobytes()), read_array)
    except ValueError:
        raise
    except Exception as error:  # damage can surface in zipfile, zlib, NumPy or our own walk
        raise ValueError(str(error) or repr(error)) from error


def _require_memory(size: int) -> None:
    require_memory(size, "Opening the file", "Use a larger machine.")


class _Packer:
    def __init__(self, refer: Refer) -> None:
        self.arrays: dict[str, Any] = {}
        self._refer = refer

    def pack(self, value: Any) -> Any:
        """Return a value as JSON can hold it, with its arrays moved to `arrays`."""
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is np.ndarray and not value.dtype.hasobject:
            return {"array": self._add_array(value)}
        if kind is list and len(value) > _LONG_LIST and _fits_an_array(value):
            return {"numbers": self._add_array(np.array(value))}
        if kind is dict:
            return {"dict": [[self.pack(key), self.pack(item)] for key, item in value.items()]}
        if kind in _CONTAINERS.values():
            return {kind.__name__: [self.pack(item) for item in value]}
        if kind is np.random.Generator and isinstance(value.bit_generator, np.random.PCG64):
            return {"generator": self.pack(value.bit_generator.state)}
        if (reference := self._refer(value)) is not None:
            return {"reference": int(reference)}
        raise TypeError(f"a {kind.__name__} cannot be stored")

    def _add_array(self, array: np.ndarray) -> str:
        name = f"array{len(self.arrays)}"
        self.arrays[name] = array
        return name


def _fits_an_array(values: list[Any]) -> bool:
    kinds = set(map(type, values))
    return kinds == {float} or (kinds == {int} and max(map(abs, values)) < 2**63)


def _unpack(packed: object, read_array: Callable[[str], np.ndarray]) -> Any:
    if not isinstance(packed, dict):
        return packed
    [(kind, content)] = packed.items()
    match kind:
        case "array":
            return read_array(content)
        case "numbers":
            numbers = read_array(content)
            _require_memory(BYTES_PER_LISTED_NUMBER * numbers.size)
            return numbers.tolist()
        case "reference":
            return Reference(content)
        case "dict":
            return {_unpack(key, read_array): _unpack(item, read_array) for key, item in content}
        case "generator":
            bits = np.random.PCG64()
            bits.state = _unpack(content, read_array)
            return np.random.Generator(bits)
    return _CONTAINERS[kind](_unpack(item, read_array) for item in content)


def follow_references(value: object, object_at: Callable[[int], object]) -> Any:
    """Return a value in which each Reference is replaced by the object at that index."""
    if isinstance(value, Reference):
        return object_at(value)
    if isinstance(value, dict):
        return dict(follow_references(list(value.items()), object_at))
    if type(value) is list and len(value) > _LONG_LIST and _fits_an_array(value):
        return value
    if isinstance(value, list | tuple | set):
        return type(value)(follow_references(item, object_at) for item in value)
    return value
