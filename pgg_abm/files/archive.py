"""Nested plain values and arrays in one .npz file: JSON and .npy members, never pickle."""

import json
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from pgg_abm.memory import require_memory

_CONTAINERS: dict[str, type] = {"list": list, "tuple": tuple, "set": set}
_CONTENTS = "contents"
_LONG_LIST = 64


class Reference(int):
    """A number that stands for an object which the reader has too."""


def write_archive(
    file: IO[bytes], value: Any, refer: Callable[[Any], Reference | None] = lambda _: None
) -> None:
    packer = _Packer(refer)
    contents = json.dumps(packer.pack(value)).encode()
    np.savez(file, **{_CONTENTS: np.frombuffer(contents, np.uint8), **packer.arrays})


def can_store(value: Any, refer: Callable[[Any], Reference | None] = lambda _: None) -> bool:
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
            require_memory(2 * size, "Opening the file", "Use a larger machine.")

            def array(name: str) -> Any:
                with members.open(f"{name}.npy") as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            return _unpack(json.loads(array(_CONTENTS).tobytes()), array)
    except ValueError:
        raise
    except Exception as error:  # damage can surface in zipfile, zlib, NumPy or our own walk
        raise ValueError(str(error) or repr(error)) from error


class _Packer:
    def __init__(self, refer: Callable[[Any], Reference | None]) -> None:
        self.arrays: dict[str, Any] = {}
        self._refer = refer

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is np.ndarray and not value.dtype.hasobject:
            return {"array": self._keep(value)}
        if kind is list and len(value) > _LONG_LIST and _fits_an_array(value):
            return {"numbers": self._keep(np.array(value))}
        if kind is dict:
            return {"dict": [[self.pack(key), self.pack(item)] for key, item in value.items()]}
        if kind in _CONTAINERS.values():
            return {kind.__name__: [self.pack(item) for item in value]}
        if kind is np.random.Generator and isinstance(value.bit_generator, np.random.PCG64):
            return {"generator": self.pack(value.bit_generator.state)}
        if (reference := self._refer(value)) is not None:
            return {"reference": int(reference)}
        raise TypeError(f"a {kind.__name__} cannot be stored")

    def _keep(self, array: Any) -> str:
        name = f"array{len(self.arrays)}"
        self.arrays[name] = array
        return name


def _fits_an_array(values: list[Any]) -> bool:
    kinds = set(map(type, values))
    return kinds == {float} or (kinds == {int} and max(map(abs, values)) < 2**63)


def _unpack(packed: Any, array: Callable[[str], Any]) -> Any:
    if not isinstance(packed, dict):
        return packed
    [(kind, content)] = packed.items()
    match kind:
        case "array":
            return array(content)
        case "numbers":
            return array(content).tolist()
        case "reference":
            return Reference(content)
        case "dict":
            return {_unpack(key, array): _unpack(item, array) for key, item in content}
        case "generator":
            bits = np.random.PCG64()
            bits.state = _unpack(content, array)
            return np.random.Generator(bits)
    return _CONTAINERS[kind](_unpack(item, array) for item in content)


def follow_references(value: Any, objects: list[Any]) -> Any:
    """Put each Reference's object in its place."""
    if isinstance(value, Reference):
        return objects[value]
    if isinstance(value, dict):
        return dict(follow_references(list(value.items()), objects))
    if isinstance(value, list | tuple | set):
        return type(value)(follow_references(item, objects) for item in value)
    return value
